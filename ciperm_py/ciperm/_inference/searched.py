"""Intervals whose ends are searched for, as each value of θ costs a fit.

An end is the outermost θ that its own test accepts. Limits that are interpolated between a few
nodes say where to look, and serve the questions that need every arrangement's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ciperm import _caps
from ciperm._arrangements.source import Batch
from ciperm._inference.inference import Done, Inference
from ciperm._inference.intervals import RankRule
from ciperm._limits.limits import Limits
from ciperm._limits.scores.path import Path
from ciperm._limits.scores.solver import ScoreSolver
from ciperm._types import Floats

PRECISION = 1 / 400  # of an end, as a share of its distance from the estimate
_AROUND = np.array([-20, -9, -4, -2, -1, 0, 1, 2, 3, 4.5, 6.5, 9, 13, 18, 26, 38])  # in that unit
_PIECES = 12  # the most into which the cell that holds an end is cut in one round
_MOST_ROUNDS = 40
_CELLS_AT_A_TIME = 2**19  # parameters x rows


@dataclass(frozen=True)
class Searched(Inference):
    """Nothing is computed until it is asked for."""

    solver: ScoreSolver

    @property
    def is_wide(self) -> bool:
        return False

    @property
    def limits(self) -> Limits:
        if not self._stored_later:
            _caps.check_stored(self.source.size, len(self))
            paths = self.solver.paths
            for path, nodes in zip(paths, self._each(Path.first_nodes, paths), strict=True):
                path.kept.update(nodes)
            self._stored_later.append(Inference.run(self.solver, self.source, self.workers).limits)
        return self._stored_later[0]

    def scan(self, function: Callable[..., Done], *by_parameter: Floats) -> Iterator[Done]:
        yield function(*by_parameter, self.limits)

    def ends(self, alpha: float) -> Floats:
        return self.intervals(alpha)[:, :2]

    def intervals(self, alpha: float) -> Floats:
        if alpha not in self._answers:
            found = self.rule.intervals(alpha, self.source.exact, self.limits)
            if self.rule.rank(alpha):
                step = max(_CELLS_AT_A_TIME // self.solver.basis.shape[1], 1)
                for start in range(0, len(self), step):
                    self._search(found[:, :2], range(len(self))[start : start + step], alpha)
            self._answers[alpha] = found
        return self._answers[alpha]

    def pvalues(self, theta: Floats) -> Floats:
        if (key := theta.tobytes()) not in self._answers:
            self._answers[key] = self._pvalues(self.solver.scores_of_tests(theta))
        return self._answers[key]

    def _search(self, ends: Floats, parameters: range, alpha: float) -> None:
        """Improve these parameters' ends in place. Each round is one pass over the arrangements."""
        paths, sides = self.solver.paths, self.rule.sides
        searches = {(i, s): _Search(paths[i], 2 * s - 1, alpha) for i in parameters for s in sides}
        wanted = {key: search.first(ends[key]) for key, search in searches.items()}
        for _ in range(_MOST_ROUNDS):
            jobs = [(paths[i], thetas) for (i, _), thetas in wanted.items()]
            fitted = dict(zip(wanted, self._each(_scores_at, jobs), strict=True))
            none = np.empty((0, self.solver.basis.shape[1]))
            by_path = [
                np.vstack([fitted.get((i, s), none) for s in sides]) for i in range(len(self))
            ]
            counts = np.cumsum([len(thetas) for thetas in wanted.values()])
            for key, pvalues in zip(wanted, np.split(self._pvalues(by_path), counts), strict=False):
                searches[key].add(wanted[key], pvalues, fitted[key])
            wanted = {key: new for key in wanted if len(new := searches[key].next())}
            if not wanted:
                break
        for key, search in searches.items():
            ends[key] = search.end

    def _pvalues(self, scores: list[Floats]) -> Floats:
        job = partial(_count_extreme, self.solver, self.rule, scores)
        counts = self.workers.over(job, self.source, self.solver.batch_size)
        return self.rule.pvalues(np.sum(list(counts), axis=0))

    def _each(self, job: Callable[..., Done], items: Sequence[Any]) -> Iterator[Done]:
        return self.workers.map(job, items, lambda _: 1, len(items), "fits")


@dataclass
class _Search:
    """The nodes on one side of an estimate. `way` is -1 below it and 1 above."""

    path: Path
    way: int
    alpha: float
    pvalues: dict[float, float] = field(default_factory=dict)
    scores: dict[float, Floats] = field(default_factory=dict)  # of the outer nodes
    end: float = np.nan

    def first(self, guess: float) -> Floats:
        """Return nodes around the limits' end. Of the path's own, all beyond it are rejected."""
        estimate = self.path.estimate
        self.pvalues[estimate], self.scores[estimate] = 1, self.path.kept[estimate]
        nodes = [theta for theta in self.path.kept if self.way * (theta - estimate) >= 0][
            :: self.way
        ]
        if np.isinf(guess):
            return np.array(nodes[1:])
        distances = np.abs(np.array(nodes) - estimate)
        inside = max(int(distances[:-1].searchsorted(self.way * (guess - estimate))) - 1, 0)
        around = guess + 0.95 * PRECISION * (guess - estimate) * _AROUND
        around = around[
            (self.way * (around - estimate) > 0) & (abs(around - estimate) < distances[-1])
        ]
        return np.union1d(around, nodes[max(inside, 1) : inside + 3])

    def add(self, thetas: Floats, pvalues: Floats, scores: Floats) -> None:
        """Take in the tests at some nodes."""
        self.pvalues.update(zip(thetas.tolist(), pvalues.tolist(), strict=True))
        self.scores.update(zip(thetas.tolist(), scores, strict=True))

    def next(self) -> Floats:
        """Set the end as far as it is known, and return the nodes that are still needed."""
        thetas = np.array(sorted(self.pvalues)[:: self.way])
        pvalues = np.array([self.pvalues[theta] for theta in thetas])
        last = np.flatnonzero(pvalues > self.alpha + 1e-15)[-1]
        self.scores = {theta: self.scores[theta] for theta in thetas[last:].tolist()}
        if last == len(thetas) - 1:
            self.end = self.way * np.inf
            return np.empty(0)
        cell, rejected = thetas[last : last + 2], thetas[last + 1 :]
        least = max(1e-6 * self.path.unit, 64 * self.path.tolerance)
        precision = max(PRECISION * abs(cell[0] - self.path.estimate), least)
        jump = self.path.jump_between(cell, np.array([self.scores[theta] for theta in cell]))
        self.end = cell[1] if jump is None else jump
        if self.path.loss.jumps and abs(self.end - self.path.estimate) <= least:
            self.end = jump = self.path.estimate  # ties reject all else on this side
        pieces = min(_PIECES, np.ceil(abs(cell[1] - cell[0]) / precision)) if jump is None else 1
        # The p-value need not fall steadily. Where it stays near alpha, look for an accepted θ
        # further out, at steps that grow with the distance.
        steps = np.abs(np.diff(rejected))
        is_coarse = steps > np.maximum(2 * precision, np.abs(rejected[:-1] - self.end) / 2)
        is_near = np.maximum(pvalues[last + 1 : -1], pvalues[last + 2 :]) > 0.7 * self.alpha
        middles = (rejected[:-1] + self.way * steps / 2)[is_coarse & is_near]
        return np.array([*np.linspace(cell[0], cell[1], int(pieces) + 1)[1:-1], *middles])


def _scores_at(job: tuple[Path, Floats]) -> Floats:
    return job[0].scores(job[1])


def _count_extreme(
    solver: ScoreSolver, rule: RankRule, scores: list[Floats], batch: Batch
) -> Floats:
    return rule.count_extreme(solver.at_scores(scores, batch))
