"""A statistic that permuting does not change, and that so can reject nothing."""

from __future__ import annotations

import numpy as np

from ciperm._limits.user.model import Model
from ciperm._types import Ints

IGNORES_ORDER = (
    "Permuting the residuals does not change the statistic, as with their sum of squares, so no "
    "theta can be rejected. Use one that depends on which row has which residual, such as "
    "r @ (x - x.mean()), where x is how fast phi changes with theta in each row. If x is the same "
    "in all rows, or throughout each stratum, no statistic will do; for a centre, use one_sample."
)


def ignores_order(model: Model, orders: Ints) -> bool:
    """Tell whether some permutations all tie with the data, on both sides of the estimate."""
    try:
        with np.errstate(all="ignore"):
            residuals = model.residuals(model.beside_estimate())
            observed = model.statistic(residuals)
            tie = model.noise(residuals).max() * np.abs(observed).max()
            arranged = (model.statistic(residuals[:, order]) for order in orders)
            return all(np.abs(values - observed).max() <= tie for values in arranged)
    except Exception:  # whether the functions must be defined here is for the search to say
        return False
