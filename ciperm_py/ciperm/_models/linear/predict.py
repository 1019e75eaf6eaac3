"""Predictions of a linear model for new rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ciperm._hypotheses.estimable import estimable
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.grouping import strata_of
from ciperm._inputs.tables import new_rows
from ciperm._inputs.threads import one_at_a_time
from ciperm._numerics import group_means
from ciperm._types import Floats, Ints


@dataclass(frozen=True)
class Predictor:
    """The coefficients, K x columns, of a design that came from a formula."""

    design: LinearDesign
    coefficients: Floats

    def __call__(self, exog: Any) -> tuple[Floats, pd.Index]:
        design, fitted = self.design, slice(-self.coefficients.shape[1], None)
        x, index, codes = read_rows(design, exog)
        means = x[:, fitted] @ self.coefficients.T
        if design.strata is None or codes is None:
            return means, index
        left = design.y - design.x[:, fitted] @ self.coefficients.T
        levels = group_means(left.T, design.strata.codes, design.weights)
        return means + np.where(codes < 0, np.nan, levels[:, codes]).T, index


@one_at_a_time
def read_rows(design: LinearDesign, exog: Any) -> tuple[Floats, pd.Index, Ints | None]:
    """Return new rows of the design, their labels and their strata: NaN or -1 where missing."""
    assert design.encode is not None
    x, index = design.encode(exog)
    strata = None if design.strata is None else strata_of(new_rows(exog), design.strata)
    if design.structure is not None and not design.structure.kept.all():
        if strata is not None:
            x[strata < 0] = np.nan
        x = estimable(design.structure, x, [f"row {label}" for label in index], strata)
    return x, index, strata
