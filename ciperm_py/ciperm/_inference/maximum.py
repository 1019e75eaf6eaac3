"""Bands of a common number of standard errors, from one maximum for each arrangement."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from ciperm._arrangements.source import Batch, Source
from ciperm._inference.blocks import map_blocks
from ciperm._inference.checks.pooling import spaced
from ciperm._inference.families import Family
from ciperm._inference.inference import Inference
from ciperm._inference.intervals import RankRule, order_statistic
from ciperm._limits.run import Arrays, Workers
from ciperm._limits.solver import Solver, Studentized
from ciperm._numerics import snapped
from ciperm._types import Bools, Floats, Ints

_HARMLESS = 1.8  # times as many arrangements beyond an end as it allows for


class MaxT(Family[Inference]):
    """The t statistics are those of the arranged residuals of the full fit."""

    name = "max-t"
    note = "The joint level of max-t intervals is approximate."
    guarantee = "approximate"

    @property
    def shares(self) -> int:
        return 1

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

    @cached_property
    def is_too_short(self) -> bool:
        """Make single 95% intervals as the band is made, for a sample, and test their ends.

        The band takes t to vary as it does at the estimate. But a row or cluster of high leverage
        has too small a residual there, which a parameter's own test gives back.
        """
        rule, (responses, terms) = self.part.rule, self.solver.shape
        if self.solver.has_closed_form or not (rank := rule.rank(0.05)):
            return False
        most = max(2**22 // rule.size, 1)
        terms_seen = spaced(np.arange(terms), most)
        responses_seen = spaced(np.arange(responses), min(16, most // len(terms_seen)))
        solver = self.solver.select(responses_seen, terms_seen)
        assert solver.bse is not None
        at_estimate, found = self._arranged(solver, solver.estimate), np.zeros(len(solver.bse))
        for side in rule.sides:
            sign = rule.signs[side % len(rule.signs)]
            critical = np.partition(sign * at_estimate, -rank)[:, -rank]
            is_seen = (solver.bse > 0) & (critical > 0) & (critical < 1e100)
            end = solver.estimate + np.where(is_seen, (2 * side - 1) * critical * solver.bse, 0)
            beyond = sign * self._arranged(solver, end) > critical[:, None] * (1 + 1e-10)
            found += is_seen * beyond.sum(axis=1) / len(rule.sides)
        by_term = found.reshape(solver.shape).mean(axis=0)
        return bool(by_term.max() > _HARMLESS * rank + np.sqrt(rank / len(responses_seen)))

    def _arranged(self, solver: Solver, theta: Floats) -> Floats:
        job = partial(_statistics_at, solver, theta)
        return self.part.workers.collect(job, self.part.source, solver.batch_size)[0]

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
        rule = self.part.rule
        value, error = order_statistic(np.sort(-self._maxima[0]), rule.size, rule.rank(self.alpha))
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


class MaxTInParts(Family[Inference]):
    """A maximum needs common arrangements, so each reference set has a band and a share of α."""

    name, guarantee = MaxT.name, MaxT.guarantee
    note = (
        f"{MaxT.note} Terms with different kinds of arrangement share alpha by their numbers, and "
        "alpha_adjusted is the largest of theirs."
    )

    @property
    def shares(self) -> int:
        return math.ceil(self.count / min(map(len, self.parts)))

    @cached_property
    def _bands(self) -> list[MaxT]:
        return [MaxT([part], self.alpha * len(part) / self.count) for part in self.parts]

    @cached_property
    def multiple(self) -> tuple[float, float]:
        return (min(1.0, sum(MaxT([part], self.alpha).multiple[1] for part in self.parts)),) * 2

    @property
    def adjusted(self) -> float:
        return max(band.adjusted for band in self._bands)

    @property
    def is_too_short(self) -> bool:
        return any(band.is_too_short for band in self._bands)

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
    job = partial(_statistics_at, solver, solver.estimate)
    [t] = Workers().collect(job, source, solver.batch_size)
    missed, single = [], []
    for sign, band in zip(rule.signs, critical, strict=True):
        values = sign * t
        own = np.partition(values, -rank)[:, [-rank]] if rank else np.array(np.inf)
        missed.append(_reaches(values, own).any(axis=0))
        single.append(_reaches(values, band).sum(axis=1).max())
    return np.array(missed), np.array(single)


def _statistics_at(solver: Solver, theta: Floats, batch: Batch) -> Arrays:
    return (solver.statistics(batch, theta).arranged,)


def _reaches(t: Floats, critical: Floats) -> Bools:
    """Compare, such that rounding does not break a tie."""
    return t >= critical * (1 - 1e-10 * np.sign(critical))
