"""The statistics of scores, in the data and in its arrangements.

The scores do not depend on the arrangement. So they are fitted at some nodes of θ, and one product
gives every arrangement's statistic at every node.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ciperm._arrangements.chunks import Chunk, Flips, Uniforms
from ciperm._arrangements.source import Batch, regrouped
from ciperm._limits.blas import one_thread
from ciperm._limits.scores.path import Path
from ciperm._limits.scores.quantile import Quantile
from ciperm._limits.solver import Found, Selection, Statistics
from ciperm._numerics import TINY, lengths, side_by_side
from ciperm._types import Alternative, Floats, Ints

_TIE = 1e-10  # between statistics, which are at most about 1
_NOTHING = 1e-11  # a squared length that is rounding alone


@dataclass(frozen=True)
class ScoreSolver:
    """With a for the scores, x̃ at length 1, and H the projection on the other columns:

    - permuted, the statistic is x̃·s(a) / |(I - H) s(a)|;
    - flipped, it is x̃·s(a) / |(I - H) s(x̃)|, which leaves each row its own variance;
    - drawn, x̃·a is compared with x̃·b, for fresh scores b of a true quantile.
    """

    paths: tuple[Path, ...]  # by response, then term
    terms: int
    basis: Floats  # that part of the model's basis to which arranged scores are not orthogonal
    how: Literal["permuted", "flipped", "drawn"]
    clusters: Ints | None  # whose signs are flipped together
    alternative: Alternative

    bse = None
    jumps = True

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.paths) // self.terms, self.terms

    @property
    def estimate(self) -> Floats:
        return np.array([path.estimate for path in self.paths])

    @property
    def tolerance(self) -> Floats:
        return np.array([path.tolerance for path in self.paths]) + TINY

    @property
    def batch_size(self) -> int:
        return max(1, min(2**24 // self.basis.shape[1], 2**16 // len(self.paths)))

    def select(self, responses: Selection, terms: Selection) -> ScoreSolver:
        chosen = np.arange(len(self.paths)).reshape(self.shape)[responses][:, terms]
        return replace(
            self, paths=tuple(self.paths[i] for i in chosen.ravel()), terms=chosen.shape[1]
        )

    def limits(self, batch: Batch) -> Found:
        """Interpolate between the first nodes. The ends themselves are searched for."""
        nodes = [path.first_nodes() for path in self.paths]
        scores = [np.array(list(own.values())) for own in nodes]
        observed, arranged, tie = self.at_scores(scores, batch)
        gaps = np.split(arranged - observed[:, None], np.cumsum(list(map(len, nodes)))[:-1])
        sides = np.full((2, len(nodes), len(batch)), np.array([-np.inf, np.inf])[:, None, None])
        for i, (own, gap) in enumerate(zip(nodes, gaps, strict=True)):
            thetas = np.array(list(own))
            if self.alternative == "two-sided":  # a statistic may jump past 0 at the estimate
                gap = np.where(thetas[:, None] == self.paths[i].estimate, np.maximum(gap, 0), gap)
            if self.alternative != "less":
                sides[0, i] = _first_crossing(thetas, gap + tie[0])
            if self.alternative != "greater":
                gap = gap if self.alternative == "two-sided" else -gap
                sides[1, i] = -_first_crossing(-thetas[::-1], gap[::-1] + tie[0])
        return Found(sides[0], sides[1], np.zeros((1, len(batch)), np.uint8))

    def statistics(self, batch: Batch, theta: Floats) -> Statistics:
        return self.at_scores(self.scores_of_tests(theta), batch)

    def scores_of_tests(self, theta: Floats) -> list[Floats]:
        """Return each parameter's 1 x N scores at its own θ."""
        if not self.paths[0].loss.jumps:
            return [path.scores(np.array([t])) for path, t in zip(self.paths, theta, strict=True)]
        # Rows that tie at a true quantile may owe it any share of the scores on either side, as
        # counts with one median but other chances do. So the least extreme mixture is tested.
        found = []
        for path, t in zip(self.paths, theta, strict=True):
            sides = path.scores(t + np.array([-1, 1]) * (1e-7 * path.unit + 64 * path.tolerance))
            above, below = sides @ path.direction
            share = np.clip(above / max(above - below, TINY**0.5), 0, 1)
            found.append(np.array([[1 - share, share]]) @ sides)
        return found

    def at_scores(self, scores: Sequence[Floats], batch: Batch) -> Statistics:
        """Return the statistics of some rows of scores for each parameter, one after another."""
        owner = np.repeat(np.arange(len(scores)), list(map(len, scores)))
        vectors, directions = np.vstack(scores), np.array([path.direction for path in self.paths])
        if self.how != "drawn":
            vectors /= lengths(vectors)[:, None] + TINY
        size = max(2**18 // self.basis.size, min(48, 2**22 // self.basis.size), 1)
        with one_thread():
            weighted = vectors * directions[owner]
            observed, vectors = weighted.sum(axis=1), weighted if self.how == "flipped" else vectors
            pieces = (
                [self._arranged(chunk, vectors, directions, owner)]
                for chunk in regrouped(batch, size)
            )
            [arranged] = side_by_side(pieces, len(batch))
        # An arrangement whose statistic is 0/0 says nothing, and so counts as extreme.
        arranged = np.where(np.isnan(arranged), observed[:, None], arranged)
        if self.alternative == "two-sided":
            observed, arranged = np.abs(observed), np.abs(arranged)
        return Statistics(observed, arranged, np.full(len(observed), _TIE))

    def _arranged(self, chunk: Chunk, vectors: Floats, directions: Floats, owner: Ints) -> Floats:
        """Return V x m. To be flipped, the vectors are the scores times x̃."""
        if isinstance(chunk, Uniforms):
            found = np.empty((len(directions), len(chunk)))
            for first in range(0, len(found), self.terms):
                loss, own = self.paths[first].loss, slice(first, first + self.terms)
                assert isinstance(loss, Quantile)
                found[own] = directions[own] @ (loss.q - (chunk.rows < loss.q)).T
            return found[owner]
        loadings = directions @ self.basis.T
        if self.how == "permuted":
            products = chunk.cross(self.basis, vectors)
            along, left = _along_and_left(products, loadings[owner])
        else:
            chunk = chunk if self.clusters is None else Flips(chunk.rows[:, self.clusters])
            along = vectors @ chunk.rows.T.astype(np.float64)
            left = _along_and_left(chunk.cross(self.basis, directions), loadings)[1][owner]
        return along / np.sqrt(np.where(left > _NOTHING, left, np.nan))


def _along_and_left(products: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """Return x̃·v and |(I - H) v|², from unit vectors' V x F x m products with the basis."""
    along = np.einsum("vfm,vf->vm", products, loadings)
    return along, 1 - np.einsum("vfm,vfm->vm", products, products) + along**2


def _first_crossing(thetas: Floats, gaps: Floats) -> Floats:
    """Return where each column's gap first reaches 0, along rising θ; -inf if it starts there."""
    is_reached, each = gaps >= 0, np.arange(gaps.shape[1])
    first = is_reached.argmax(axis=0)
    after, before = gaps[first, each], gaps[first - 1, each]
    share = np.divide(after, after - before, out=np.zeros(len(each)), where=first > 0)
    crossing = np.where(
        first > 0, thetas[first] - share * (thetas[first] - thetas[first - 1]), -np.inf
    )
    return np.where(is_reached.any(axis=0), crossing, thetas[-1])
