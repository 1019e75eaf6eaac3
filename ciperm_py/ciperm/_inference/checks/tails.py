"""How much too often a t statistic reaches a far point of its reference distribution.

To the first order, the chance that a statistic passes z is the normal one times

    exp(z²/2 (1 - 1/v) + λ z³/3 + z⁴/(4 df)),

for its variance v, its estimate's skewness λ, and the degrees of freedom of its standard error.
Each function here gives the exponent's part that the arrangements do not share. They grow quickly
with z, so what one parameter hardly notices can ruin the maximum of hundreds.
"""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from ciperm._numerics import TINY
from ciperm._types import Floats

HARMLESS = np.log(1.5)  # so that 5% of misses become 7.5%


def far_point(parameters: int) -> float:
    """Return the z of a 95% family of independent parameters."""
    return -NormalDist().inv_cdf(0.025 / parameters)


def from_skewness(skewness: Floats | float, z: float, is_one_sided: bool) -> Floats:
    """With two sides, one tail loses some of what the other gains."""
    exponent = np.abs(skewness) * z**3 / 3
    return exponent if is_one_sided else np.logaddexp(exponent, -exponent) - np.log(2)


def from_variance(directions: Floats, spreads: Floats, z: float) -> Floats:
    """Return it for each of T classical statistics, if rows with these N spreads are permuted."""
    variance = directions**2 @ spreads**2 / np.mean(spreads**2)
    return z**2 / 2 * np.maximum(1 - 1 / (variance + TINY), 0)


def from_freedom(directions: Floats, spreads: Floats, z: float) -> Floats:
    """Return it for K x T statistics, if the rows that have each response's spreads are permuted.

    Satterthwaite's 1/df is Σw² for the rows' shares w of the variance. Permuting makes w = x̃².
    """
    shares = spreads**4 @ (directions**4).T / (spreads**2 @ (directions**2).T + TINY) ** 2
    return z**4 / 4 * np.maximum(shares - (directions**4).sum(axis=1), 0)
