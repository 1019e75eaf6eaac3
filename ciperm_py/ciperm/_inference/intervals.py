"""From limits to the ends, p-values and Monte Carlo errors of single parameters."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from ciperm._limits.limits import Tails
from ciperm._limits.solver import Statistics
from ciperm._numerics import lengths
from ciperm._types import Alternative, Floats


def sides_of(alternative: Alternative) -> list[int]:
    """Return the ends that are meant to be finite: 0 is the lower and 1 the upper."""
    return {"greater": [0], "less": [1]}.get(alternative, [0, 1])


@dataclass(frozen=True)
class RankRule:
    """Ranks among the B = M + 1 arrangements, which are valid for any M."""

    size: int  # M
    alternative: Alternative

    @property
    def total(self) -> int:
        """B: the arrangements, the identity included."""
        return self.size + 1

    @property
    def tails(self) -> int:
        """The number of tests that share alpha."""
        return 2 if self.alternative == "equal-tailed" else 1

    @property
    def sides(self) -> list[int]:
        """The ends that are meant to be finite."""
        return sides_of(self.alternative)

    @property
    def signs(self) -> list[int]:
        """For each tail, the sign that makes an extreme statistic large."""
        return {"less": [-1], "equal-tailed": [1, -1]}.get(self.alternative, [1])

    def rank(self, alpha: float) -> int:
        """Return ⌊αB⌋ for each tail, such that 1 - 0.9 counts as 0.1."""
        return min(math.floor((alpha + 1e-15) / self.tails * self.total), self.size)

    def pvalues(self, counts: Floats) -> Floats:
        """Return the p-values, given how many arrangements are as extreme in each tail."""
        return np.minimum(self.tails * (1 + counts.min(axis=0)) / self.total, 1)

    def count_extreme(self, statistics: Statistics) -> Floats:
        """Count, for each tail, the arrangements whose statistic is as extreme as the data's."""
        observed, arranged, tie = statistics
        extreme = [sign * arranged >= (sign * observed - tie)[:, None] for sign in self.signs]
        return np.sum(extreme, axis=2)

    def ends(self, alpha: float, limits: Tails) -> Floats:
        """Return the P x 2 intervals."""
        rank, ends = self.rank(alpha), np.tile([-np.inf, np.inf], (len(limits), 1))
        for side in self.sides if rank else ():
            ends[:, side] = (1 - 2 * side) * limits.outermost(side, rank)[:, -1]
        return ends

    def intervals(self, alpha: float, exact: bool, limits: Tails) -> Floats:
        """Return the P x 2 intervals, and beside them the bootstrap standard errors of the ends."""
        if exact:
            return np.hstack([self.ends(alpha, limits), np.zeros((len(limits), 2))])
        found = np.zeros((len(limits), 4))
        found[:, 0], found[:, 1], rank = -np.inf, np.inf, self.rank(alpha)
        count = _bootstrap_chances(self.size, max(rank, 1))[1]
        tails = np.vstack([limits.outermost(side, count) for side in self.sides])
        values, errors = (
            part.reshape(len(self.sides), -1).T for part in order_statistic(tails, self.size, rank)
        )
        found[:, self.sides] = values * [1 - 2 * side for side in self.sides] + 0.0
        found[:, [2 + side for side in self.sides]] = errors
        return found

    def counts(self, theta: Floats, limits: Tails) -> Floats:
        """Count, for each tail, the arrangements that are as extreme at each parameter's θ."""
        above = limits.reach(0, theta + limits.tolerance)
        below = limits.reach(1, limits.tolerance - theta)
        extreme = [above, below] if self.tails == 2 else [above & below]
        return np.array([marks.sum(axis=1) for marks in extreme])

    def smallest_alpha(self, limits: Tails) -> Floats:
        """Return the least alpha at which each parameter's interval is bounded."""
        infinite = [limits.reach(side, np.full(len(limits), -np.inf)) for side in self.sides]
        return self.tails * (1 + np.sum(infinite, axis=2).max(axis=0)) / self.total


def order_statistic(smallest: Floats, size: int, rank: int) -> tuple[Floats, Floats]:
    """Return each row's `rank`-th smallest of `size` values, and its bootstrap standard error.

    The rows are in order, and may stop where the chance to be a resample's `rank`-th does.
    """
    if rank == 0:
        return np.full(len(smallest), -np.inf), np.full(len(smallest), np.inf)
    first, last, chances = _bootstrap_chances(size, rank)
    near = smallest[:, first:last]
    value, weights, mass = near[:, rank - 1 - first], chances, np.ones((1, 1))
    if not np.isfinite(near[:, [0, -1]]).all():
        finite = np.isfinite(near)
        weights, near = chances * finite, np.where(finite, near, 0)
        mass = weights.sum(axis=1, keepdims=True)
        weights /= np.maximum(mass, 0.5)
    near = near - near[:, [rank - 1 - first]]
    near -= (weights * near).sum(axis=1, keepdims=True)
    # An end that would be infinite in one run of a hundred has no meaningful error.
    return value, np.where(mass[:, 0] > 0.99, lengths(np.sqrt(weights) * near), np.inf)


@functools.lru_cache(maxsize=16)
def _bootstrap_chances(size: int, rank: int) -> tuple[int, int, Floats]:
    """Return a range of positions, and the chance of each to hold a resample's `rank`-th value.

    No resampling is needed: that value is among the i smallest of the M with probability
    P(Binomial(M, i/M) >= rank).
    """
    from scipy.special import betainc

    span = int(8 * math.sqrt(rank)) + 20
    first, last = max(rank - span, 0), min(rank + span, size)
    cumulative = betainc(rank, size - rank + 1, np.arange(first, last + 1) / size)
    return first, last, np.maximum(np.diff(cumulative), 0)
