"""What the solver needs of a loss, such as the quantile's or Huber's."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ciperm._types import Floats


class Refitted(NamedTuple):
    """A fit of N values."""

    residuals: Floats
    scores: Floats  # the loss's derivative at each; they are orthogonal to the columns


class Loss(Protocol):
    """A convex loss, with the scale and the rounding of one response."""

    @property
    def jumps(self) -> bool:
        """Whether the scores are a step function of θ."""

    def fit(self, values: Floats, basis: Floats, rounding: Floats) -> Refitted:
        """Fit values, each known to within its `rounding`, on F x N orthonormal rows."""

    def spread(self, residuals: Floats) -> float:
        """Return about √N times the standard error of a centre. It only places the first nodes."""


def typical_size(values: Floats) -> float:
    """Return the median of the sizes that are not 0, or 1 if all are."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0
