"""A statistic with its reference set: all that can be asked about its single parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np

from ciperm import _caps
from ciperm._arrangements.source import Batch, Source
from ciperm._inference.blocks import map_blocks
from ciperm._inference.intervals import RankRule
from ciperm._inference.procedure import Procedure
from ciperm._inference.tally import Tally
from ciperm._limits.limits import Limits, Tails
from ciperm._limits.run import Workers
from ciperm._limits.solver import Flaws, Selection, Solver, Studentized
from ciperm._types import Floats

Done = TypeVar("Done")


@dataclass(frozen=True)
class Inference(Procedure):
    """The test of each of a solver's parameters against the source's arrangements.

    A small job stores its limits. A wide one finds them again for each question, a block of
    parameters at a time, and stores them only if `limits` is read.
    """

    solver: Solver
    source: Source
    workers: Workers
    stored: Limits | None = None
    flaws: Flaws = field(default_factory=lambda: np.zeros((1, 1), np.uint8))  # if they were stored
    _answers: dict[object, Floats] = field(default_factory=dict, init=False)
    _stored_later: list[Limits] = field(default_factory=list, init=False)

    @classmethod
    def run(cls, solver: Solver, source: Source, workers: Workers) -> Self:
        """Compute the limits, and store them."""
        lower, upper, flaws = workers.collect(solver.limits, source, solver.batch_size)
        return cls(solver, source, workers, Limits(lower, upper, solver.tolerance), flaws)

    @property
    def estimate(self) -> Floats:
        return self.solver.estimate

    @property
    def bse(self) -> Floats | None:
        return self.solver.bse

    @property
    def is_wide(self) -> bool:
        """Whether the limits were left to be computed on demand."""
        return self.stored is None

    @property
    def rule(self) -> RankRule:
        """How limits become intervals."""
        return RankRule(self.source.size, self.solver.alternative)

    @property
    def limits(self) -> Limits:
        """All of them."""
        if self.stored is not None:
            return self.stored
        if not self._stored_later:
            _caps.check_stored(self.source.size, len(self))
            sides, done = np.empty((2, len(self), self.source.size)), 0
            job = partial(_all_limits, self.source)
            for block in map_blocks(job, self.solver, self.source.size, self.workers):
                at = slice(done, done := done + len(block))
                sides[0, at], sides[1, at] = block.lower, block.upper
            sides.flags.writeable = False
            self._stored_later.append(Limits(sides[0], sides[1], self.solver.tolerance))
        return self._stored_later[0]

    def select(self, responses: Selection, terms: Selection) -> Self:
        """Keep some responses and terms."""
        chosen = np.arange(len(self)).reshape(self.solver.shape)[responses][:, terms].ravel()
        if len(chosen) == len(self):
            return self
        stored = None if self.stored is None else self.stored.take(chosen)
        return replace(self, solver=self.solver.select(responses, terms), stored=stored)

    def ends(self, alpha: float) -> Floats:
        """Return the P x 2 intervals."""
        if self.stored is not None or self._stored_later:
            return np.vstack(list(self.scan(partial(self.rule.ends, alpha))))
        if self.rule.rank(alpha) == 0:
            return np.tile([-np.inf, np.inf], (len(self), 1))
        return self.intervals(alpha)[:, :2]

    def intervals(self, alpha: float) -> Floats:
        """Return the P x 2 intervals, and beside them the Monte Carlo errors of the ends."""
        if alpha not in self._answers:
            job = partial(self.rule.intervals, alpha, self.source.exact)
            self._answers[alpha] = np.vstack(list(self.scan(job)))
        return self._answers[alpha]

    def pvalues(self, theta: Floats) -> Floats:
        """Return each parameter's p-value for its own value in `theta`."""
        if not theta.any() and "at zero" in self._answers:
            return self._answers["at zero"]
        if self.solver.jumps:
            job = partial(_count_extreme, self.solver, self.rule, theta)
            counts = self.workers.over(job, self.source, self.solver.batch_size)
            pvalues = self.rule.pvalues(np.sum(list(counts), axis=0))
        else:
            pvalues = self.pvalues_from_limits(theta)
        return pvalues if theta.any() else self._answers.setdefault("at zero", pvalues)

    def pvalues_from_limits(self, theta: Floats) -> Floats:
        """Return the p-values that the limits give. At a jump they can exceed the test's own."""
        return self.rule.pvalues(np.hstack(list(self.scan(self.rule.counts, theta))))

    def smallest_alpha(self) -> Floats:
        """Return the least alpha at which each parameter's interval is bounded."""
        return np.concatenate(list(self.scan(self.rule.smallest_alpha)))

    def scan(self, function: Callable[..., Done], *by_parameter: Floats) -> Iterator[Done]:
        """Call a function on the limits of a few parameters at a time, after their own values."""
        if self.stored is not None or self._stored_later:
            yield from _in_pieces(function, self.limits.pieces(), by_parameter)
            return
        job = partial(_in_block, function, self.source)
        for results in map_blocks(job, self.solver, self.source.size, self.workers, *by_parameter):
            yield from results


def start(
    solver: Solver, source: Source, workers: Workers, parameters: int, tallies: Iterable[Tally] = ()
) -> Inference:
    """Run a small job now. `parameters` counts the whole job's, over all its solvers.

    A wide job waits for its questions. With workers, which may soon be gone, it answers the
    usual ones now. A small job also takes the first of the tallies that waits for its source.
    """
    _caps.check_job(source.size, parameters)
    if not _caps.is_wide(source.size, parameters):
        tally = next((t for t in tallies if t.source is source and t.total is None), None)
        if tally is None:
            return Inference.run(solver, source, workers)
        job = partial(tally.with_limits, solver)
        lower, upper, flaws, marks = workers.collect(job, source, solver.batch_size)
        tally.total = marks.sum(axis=-1)
        return Inference(solver, source, workers, Limits(lower, upper, solver.tolerance), flaws)
    inference = Inference(solver, source, workers)
    if workers.n_jobs is not None:
        inference.intervals(0.05)
        inference.pvalues(np.zeros(len(inference)))
    return inference


def _all_limits(source: Source, solver: Solver) -> Limits:
    return Inference.run(solver, source, Workers()).limits


def _in_block(
    function: Callable[..., Done], source: Source, solver: Solver, *by_parameter: Floats
) -> list[Done]:
    if isinstance(solver, Studentized):
        return _in_pieces(function, solver.tails(source), by_parameter)
    return _in_pieces(function, _all_limits(source, solver).pieces(), by_parameter)


def _in_pieces(
    function: Callable[..., Done], pieces: Iterable[Tails], by_parameter: tuple[Floats, ...]
) -> list[Done]:
    results, done = [], 0
    for piece in pieces:
        at = slice(done, done := done + len(piece))
        results.append(function(*(values[at] for values in by_parameter), piece))
    return results


def _count_extreme(solver: Solver, rule: RankRule, theta: Floats, batch: Batch) -> Floats:
    return rule.count_extreme(solver.statistics(batch, theta))
