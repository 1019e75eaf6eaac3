"""Intervals, p-values and Monte Carlo errors of single parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ciperm._limits.limits import TINY, Limits
from ciperm._types import Alternative, Floats, Ints


@dataclass(frozen=True)
class Inference:
    """Ranks among the B = M + 1 arrangements, which are valid for any M."""

    limits: Limits
    alternative: Alternative

    @property
    def total(self) -> int:
        """B: the arrangements, the identity included."""
        return self.limits.size + 1

    @property
    def tails(self) -> int:
        """The number of tests that share alpha."""
        return 2 if self.alternative == "equal-tailed" else 1

    @property
    def sides(self) -> list[int]:
        """The ends that are meant to be finite: 0 is the lower and 1 the upper."""
        return {"greater": [0], "less": [1]}.get(self.alternative, [0, 1])

    def take(self, parameters: Ints) -> Self:
        """Select parameters, in their own order."""
        if len(parameters) == len(self.limits):
            return self
        return replace(self, limits=self.limits.take(parameters))

    def rank(self, alpha: float) -> int:
        """Return ⌊αB⌋ for each tail, such that 1 - 0.9 counts as 0.1."""
        return min(math.floor((alpha + 1e-15) / self.tails * self.total), self.limits.size)

    def ends(self, alpha: float) -> Floats:
        """Return the P x 2 intervals."""
        rank, size = self.rank(alpha), self.limits.size
        ends = np.tile([-np.inf, np.inf], (len(self.limits), 1))
        for at, piece in self.limits.pieces() if rank else ():
            ends[at, 0] = np.partition(piece.lower, rank - 1)[:, rank - 1]
            ends[at, 1] = np.partition(piece.upper, size - rank)[:, size - rank]
        return ends

    def pvalues(self, theta: Floats) -> Floats:
        """Return each parameter's p-value for its own value in `theta`."""
        counts = np.empty(len(self.limits))
        for at, piece in self.limits.pieces():
            above = piece.lower <= (theta[at] + piece.tolerance)[:, None]
            below = piece.upper >= (theta[at] - piece.tolerance)[:, None]
            if self.tails == 2:
                counts[at] = np.minimum(above.sum(axis=1), below.sum(axis=1))
            else:
                counts[at] = (above & below).sum(axis=1)
        return np.minimum(self.tails * (1 + counts) / self.total, 1)

    def smallest_alpha(self) -> Floats:
        """Return the least alpha at which each parameter's interval is bounded."""
        infinite = np.zeros((len(self.limits), 2))
        for at, piece in self.limits.pieces():
            infinite[at, 0] = (piece.lower == -np.inf).sum(axis=1)
            infinite[at, 1] = (piece.upper == np.inf).sum(axis=1)
        return np.asarray(self.tails * (1 + infinite[:, self.sides].max(axis=1)) / self.total)

    def mc_error(self, alpha: float) -> Floats:
        """Return the P x 2 bootstrap standard errors of the ends."""
        errors = np.zeros((len(self.limits), 2))
        if not self.limits.exact:
            for at, piece in self.limits.pieces():
                for side in self.sides:
                    values = -piece.upper if side else piece.lower
                    errors[at, side] = order_statistic_error(values, self.rank(alpha))
        return errors


def order_statistic_error(values: Floats, rank: int) -> Floats:
    """Return the bootstrap standard error of each row's `rank`-th smallest value.

    No resampling is needed: in a resample it is among the i smallest of the M values with
    probability P(Binomial(M, i/M) >= rank).
    """
    from scipy.special import betainc

    if rank == 0:
        return np.full(len(values), np.inf)
    size, span = values.shape[1], int(8 * math.sqrt(rank)) + 20
    first, last = max(rank - span, 0), min(rank + span, size)
    weights = np.diff(betainc(rank, size - rank + 1, np.arange(first, last + 1) / size))
    near = np.sort(np.partition(values, last - 1)[:, :last])[:, first:]
    finite = np.isfinite(near)
    weights, near = weights * finite, np.where(finite, near, 0)
    mass = weights.sum(axis=1, keepdims=True)
    weights /= np.maximum(mass, 0.5)
    near -= near[:, [rank - 1 - first]]
    near -= (weights * near).sum(axis=1, keepdims=True)
    scale = np.abs(near).max(axis=1) + TINY  # squares could overflow or vanish
    error = scale * np.sqrt((weights * np.square(near / scale[:, None])).sum(axis=1))
    # An end that would be infinite in one run of a hundred has no meaningful error.
    return np.where(mass[:, 0] > 0.99, error, np.inf)
