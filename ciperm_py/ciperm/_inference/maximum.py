"""Bands of a common number of standard errors, from one maximum for each arrangement."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from ciperm._arrangements.source import Batch, Source
from ciperm._errors import InputError
from ciperm._inference.blocks import map_blocks
from ciperm._inference.families import Family
from ciperm._inference.inference import Inference
from ciperm._inference.intervals import RankRule, order_statistic
from ciperm._limits.run import Arrays, Workers
from ciperm._limits.solver import Solver, Studentized
from ciperm._numerics import snapped
from ciperm._types import Bools, Floats, Ints


class MaxT(Family):
    """The t statistics are those of the arranged residuals of the full fit."""

    name = "max-t"
    note = "The joint level of max-t intervals is approximate."
    guarantee = "approximate"
    splits_alpha = False

    def __post_init__(self) -> None:
        if not isinstance(self.part.solver, Studentized):
            raise InputError(
                f"method={self.name!r} needs standard errors, as max-t and projection are "
                "bands of them. Ranks and invert have none: use 'corners' or 'bonferroni'."
            )

    @property
    def part(self) -> Inference:
        """The only one."""
        return self.parts[0]

    @property
    def solver(self) -> Studentized:
        """Its t statistic."""
        assert isinstance(self.part.solver, Studentized)
        return self.part.solver

    @property
    def multiple(self) -> tuple[float, float]:
        return (min(1.0, self._shares[0]),) * 2

    @property
    def adjusted(self) -> float:
        return self._shares[1]

    def ends(self) -> Floats:
        solver, rank = self.solver, self.part.rule.rank(self.alpha)
        reach = self._times_bse(self._critical[0], np.inf)
        ends = solver.estimate[:, None] + reach * np.array([-1, 1])
        snapped(ends, solver.tolerance[:, None], 4)
        if self.part.is_wide and self._maxima[1].sum() < rank:
            return ends
        single = self.part.ends(self.alpha)  # what one interval cannot reach, a family cannot
        return np.where(np.isinf(single), single, ends)

    def mc_error(self) -> Floats:
        if self.part.source.exact:
            return np.zeros((self.count, 2))
        return self._times_bse(self._critical[1], 0.0)

    def maxima(self, batch: Batch) -> Arrays:
        """Return the tails x m numbers of standard errors that the arrangements reach.

        Also mark the arrangements that may give a single interval an infinite limit.
        """
        largest, is_flat = self.solver.largest_t(batch)
        return by_tail(largest, self.part.rule), is_flat

    @cached_property
    def _maxima(self) -> Arrays:
        return self.part.workers.collect(self.maxima, self.part.source, self.solver.maxima_size)

    @cached_property
    def _critical(self) -> tuple[Floats, Floats]:
        """For each tail, the band's number of standard errors and its Monte Carlo error."""
        value, error = order_statistic(-self._maxima[0], self.part.rule.rank(self.alpha))
        return -value, error

    @cached_property
    def _shares(self) -> tuple[float, float]:
        """The shares of arrangements beyond some unadjusted t, and beyond the band for one t."""
        part, rule = self.part, self.part.rule
        rank = rule.rank(self.alpha)
        job = partial(_beyond, part.source, rule, rank, self._critical[0])
        missed, single = np.zeros((len(rule.signs), rule.size), dtype=bool), np.zeros(1, np.intp)
        for found in map_blocks(job, part.solver, rule.size, part.workers):
            missed, single = missed | found[0], np.maximum(single, found[1])
        multiple = np.minimum(missed.sum(axis=1), self.count * rank).sum()
        return float(multiple / rule.total), float(np.minimum(single, rank).sum() / rule.total)

    def _times_bse(self, by_tail: Floats, open_end: float) -> Floats:
        """Return the standard errors times each tail's value, for each end."""
        result = np.full((self.count, 2), open_end)
        for side in self.part.rule.sides:
            value = by_tail[-side]
            result[:, side] = value * self.solver.bse if abs(value) < 1e100 else np.inf
        return np.where(np.isnan(result), np.inf, result)  # there is no standard error


class MaxTInParts(Family):
    """A maximum needs common arrangements, so each reference set has a band, and a share of α."""

    name, guarantee, splits_alpha = MaxT.name, MaxT.guarantee, False
    note = f"{MaxT.note} Terms with different kinds of arrangement share alpha by their numbers."

    @cached_property
    def _bands(self) -> list[MaxT]:
        return [MaxT([part], self.alpha * len(part) / self.count) for part in self.parts]

    @cached_property
    def multiple(self) -> tuple[float, float]:
        return (min(1.0, sum(MaxT([part], self.alpha).multiple[1] for part in self.parts)),) * 2

    @property
    def adjusted(self) -> float:
        return max(band.adjusted for band in self._bands)

    def ends(self) -> Floats:
        return np.vstack([band.ends() for band in self._bands])

    def mc_error(self) -> Floats:
        return np.vstack([band.mc_error() for band in self._bands])


def by_tail(largest: Floats, rule: RankRule) -> Floats:
    """From the maxima of a signed quantity and of its negative, take those of each tail."""
    if rule.alternative == "two-sided":
        return largest.max(axis=0, keepdims=True)
    return largest[rule.sides]


def _beyond(
    source: Source, rule: RankRule, rank: int, critical: Floats, solver: Solver
) -> tuple[Bools, Ints]:
    """Mark the arrangements beyond a parameter's own critical t; count those beyond the band's."""
    [t] = Workers().collect(partial(_at_estimate, solver), source, solver.batch_size)
    missed, single = [], []
    for sign, band in zip(rule.signs, critical, strict=True):
        values = sign * t
        own = np.partition(values, -rank)[:, [-rank]] if rank else np.array(np.inf)
        missed.append(_reaches(values, own).any(axis=0))
        single.append(_reaches(values, band).sum(axis=1).max())
    return np.array(missed), np.array(single)


def _at_estimate(solver: Solver, batch: Batch) -> Arrays:
    return (solver.statistics(batch, solver.estimate).arranged,)


def _reaches(t: Floats, critical: Floats) -> Bools:
    """Compare, such that rounding does not break a tie."""
    return t >= critical * (1 - 1e-10 * np.sign(critical))
