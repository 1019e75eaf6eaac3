"""Refits after whole clusters have their signs flipped: the restricted wild cluster bootstrap.

One pass sums products by cluster. After it, an arrangement's cost does not depend on N.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ciperm import _caps
from ciperm._arrangements.chunks import Chunk
from ciperm._errors import InputError
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.refit import Moments, Refit
from ciperm._limits.linear.sandwich import Sandwich
from ciperm._numerics import group_sums
from ciperm._types import Floats


class _Sums(NamedTuple):
    """Products summed within each of G clusters. Q is the basis, with the strata."""

    x_e: Floats  # K x T x G
    x_x: Floats  # T x G
    q_e: Floats  # K x F x G
    q_x: Floats  # T x F x G


@dataclass(frozen=True)
class ClusterFlipRefit(Refit):
    """With signs s, a vector v has the coefficients P = Σ s Q'v on the basis.

    The refit's score in a cluster is then s x̃'v - (Q'x̃)·P.
    """

    @property
    def cells(self) -> int:
        responses, terms, clusters = self.sums.x_e.shape
        return (responses + 1) * terms * clusters

    @cached_property
    def sums(self) -> _Sums:
        """The one pass over the rows."""
        fit, scores = self.fit, self._sandwich.scores
        x_x = np.array([scores(x[None], x[None])[0, 0] for x in fit.direction])
        q_e, q_x = (
            np.hstack([scores(fit.basis, vectors), _with_strata(fit, self._sandwich, vectors)])
            for vectors in (fit.residual, fit.direction)
        )
        sums = scores(fit.direction, fit.residual), x_x, q_e, q_x
        return _Sums(*map(np.ascontiguousarray, sums))

    def scores(self, chunk: Chunk) -> tuple[Floats, Floats]:
        c, e = self._of_residuals(chunk.rows.astype(np.float64))
        return c, np.sqrt(self._sandwich.factor) * e.transpose(0, 2, 1, 3)

    def at_estimate(self, chunk: Chunk) -> tuple[Floats, Floats]:
        c, e = self._of_residuals(chunk.rows.astype(np.float64))
        return c, self._sandwich.factor * np.einsum("ktmg,ktmg->ktm", e, e)

    def moments(self, chunk: Chunk) -> Moments:
        signs, sums = chunk.rows.astype(np.float64), self.sums
        c, e = self._of_residuals(signs)
        x = signs * sums.x_x[:, None] - signs @ sums.q_x.transpose(0, 2, 1) @ sums.q_x
        return Moments.of_scores(c, (sums.x_x @ signs.T)[None], e, x, self._sandwich.factor)

    def _of_residuals(self, signs: Floats) -> tuple[Floats, Floats]:
        """Return c, and the K x T x m x G scores."""
        sums = self.sums
        coefficients = signs @ sums.q_e.transpose(0, 2, 1)
        scores = signs * sums.x_e[:, :, None]
        scores -= coefficients[:, None] @ sums.q_x
        return sums.x_e @ signs.T, scores

    @property
    def _sandwich(self) -> Sandwich:
        assert self.fit.sandwich is not None
        return self.fit.sandwich


def _with_strata(fit: Fit, sandwich: Sandwich, vectors: Floats) -> Floats:
    """Return the V x S x G products of vectors with the strata's indicators, of length 1."""
    clusters = sandwich.clusters
    assert clusters is not None
    count = int(clusters.max()) + 1
    if fit.strata is None:
        return np.empty((len(vectors), 0, count))
    # A stratum within one cluster is flipped as a whole, so its mean of 0 stays as it is.
    root = np.ones(len(clusters)) if fit.root is None else fit.root / fit.root.max()
    sizes = np.bincount(fit.strata, root**2)
    is_needed = np.bincount(np.unique(fit.strata * count + clusters) // count) > 1
    is_needed |= (np.abs(group_sums(fit.direction * root, fit.strata)) > 1e-9).any(axis=0)
    if is_needed.sum() * count * len(vectors) > _caps.DESIGN_CELLS:
        raise InputError(
            f"{is_needed.sum():,} strata across {count:,} clusters are past the cap of "
            f"{_caps.DESIGN_CELLS:,} cells. Use fewer responses, or fewer strata."
        )
    rows, shape = is_needed[fit.strata], (len(vectors), int(is_needed.sum()), count)
    cells = ((is_needed.cumsum() - 1)[fit.strata] * count + clusters)[rows]
    sums = [np.bincount(cells, (vector * root)[rows], shape[1] * count) for vector in vectors]
    return np.reshape(sums, shape) / np.sqrt(sizes[is_needed])[:, None]
