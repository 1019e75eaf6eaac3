"""The pooled F, which divides by the trace of a robust covariance in place of inverting it.

With orthonormal directions Q, units g and A = (I - H)^(-1/2) for a unit's own block H of the hat
matrix, F = |Q'y|² / Σ |Q' A e|². A makes the sum unbiased if the errors are all alike.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._limits.blas import one_thread
from ciperm._limits.linear.clusters import ClusterFlipRefit
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.refit import Refit
from ciperm._limits.linear.regression import Regression
from ciperm._limits.linear.residuals import RowRefit
from ciperm._limits.linear.wald import WaldTest
from ciperm._numerics import leverage_in_strata
from ciperm._types import Floats, Ints


@dataclass(frozen=True)
class UnitAdjustment:
    """A for every cluster. H has low rank, so A is I + U D U' with few columns in U."""

    by_size: list[tuple[Ints, Floats, Floats]]  # the rows, U and D of all clusters of one size

    @classmethod
    def of(cls, fit: Regression, clusters: Ints) -> UnitAdjustment:
        """Decompose each cluster's part of the basis and of the strata."""
        sizes, order, by_size = np.bincount(clusters), np.argsort(clusters, kind="stable"), []
        for size in np.unique(sizes):
            rows = order[sizes[clusters[order]] == size].reshape(-1, size)
            span = fit.basis.T[rows]
            if fit.strata is not None:
                span = np.concatenate([span, _own_strata(fit.strata, fit.root, rows)], axis=2)
            u, singular, _ = np.linalg.svd(span, full_matrices=False)
            free = 1 - singular**2
            # What the model fits exactly has no residual, and the pseudo-inverse gives it 0.
            by_size.append((rows, u, np.where(free > 1e-10, free, np.inf) ** -0.5 - 1))
        return cls(by_size)

    def __call__(self, directions: Floats) -> Floats:
        """Return T x N directions times A."""
        adjusted = directions.T.copy()
        for rows, u, d in self.by_size:
            adjusted[rows] += u @ (d[..., None] * (u.swapaxes(1, 2) @ adjusted[rows]))
        return np.ascontiguousarray(adjusted.T)


def _own_strata(strata: Ints, root: Floats | None, rows: Ints) -> Floats:
    """Return the indicators, of length 1 over all rows, of the strata that each cluster meets."""
    codes = strata[rows]
    order = np.argsort(codes, axis=1)
    is_new = np.diff(np.take_along_axis(codes, order, axis=1), axis=1, prepend=-1) > 0
    place = np.empty(rows.shape, dtype=np.intp)
    np.put_along_axis(place, order, is_new.cumsum(axis=1) - 1, axis=1)
    is_member = place[..., None] == np.arange(place.max() + 1)
    return is_member * np.sqrt(leverage_in_strata(strata, root)[rows])[..., None]


@dataclass(frozen=True)
class PooledF(WaldTest):
    """Its `refit` has the directions times A, and so gives the denominator."""

    plain: Fit  # with the directions themselves

    @classmethod
    def of(cls, restricted: Fit, adjustment: UnitAdjustment | None, noise: Floats) -> PooledF:
        """Flip clusters, or else rows, for which A is the factor of HC2."""
        assert restricted.sandwich is not None
        sandwich = replace(restricted.sandwich, factor=1.0, power=int(adjustment is None))
        fit = replace(restricted, sandwich=sandwich)
        if adjustment is None:
            return cls(RowRefit(fit), len(sandwich.leverage), noise, fit)
        assert sandwich.clusters is not None
        refit: Refit = ClusterFlipRefit(replace(fit, direction=adjustment(fit.direction)))
        return cls(refit, int(sandwich.clusters.max()) + 1, noise, fit)

    def is_singular(self) -> bool:
        return False

    @cached_property
    def _by_cluster(self) -> Floats | None:
        """Each cluster's share of Q'y, K x T x G."""
        fit = self.plain
        if fit.sandwich is None or fit.sandwich.clusters is None:
            return None
        return np.ascontiguousarray(fit.sandwich.scores(fit.direction, fit.residual))

    def _f(self, chunk: Chunk) -> Floats:
        with one_thread():
            c, variance = self.refit.at_estimate(chunk)
            if self._by_cluster is not None:
                c = self._by_cluster @ chunk.rows.T.astype(np.float64)
        trace = variance.sum(axis=1)
        c = self._cleared(c, trace[:, None])
        return np.square(c).sum(axis=1) / np.maximum(trace, 1e-14 * self.refit.zero_variance)
