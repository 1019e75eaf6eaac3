"""What the checks see, and what they return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ciperm._types import Bools, Floats, Ints


class Doubt(NamedTuple):
    """An assumption that visibly fails for some parameters."""

    rows: Bools  # one for each parameter
    message: str  # the cause and the remedy
    label: Literal["approximate", "doubtful"] = "doubtful"


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the checks see of K responses, T terms and F regressors, on N rows."""

    y: Floats  # K x N
    residuals: Floats  # K x N, in any units; zero for a perfect fit
    directions: Floats  # T x N of length 1: each row's weight in each estimate
    regressors: Floats  # F x N
    basis: Floats  # orthonormal rows that span the model, apart from the strata
    strata: Ints | None
    needs_equal_spreads: Bools  # T
    remedy: str  # for unequal spreads, in the options of the entry point
    is_least_squares: bool = True  # or else a statistic that may resist outliers
    is_for_intervals: bool = True  # or else for a test of no effect, which needs no shift
    # The regressors of each term of the model, if the guarantee rests on a robust variance.
    robust_terms: Sequence[Ints] | None = None
    clusters: Ints | None = None

    @property
    def is_mean(self) -> bool:
        """Whether the model is a constant alone."""
        return len(self.regressors) == 1 and np.ptp(self.regressors) == 0


def rows_used(directions: Floats) -> Bools:
    """Mark the rows that have a weight in each estimate."""
    return np.abs(directions) > 1e-9
