"""Refits after the treatment is assigned again, as it was in the experiment.

If the treatment adds θ to each row, y - θx does not depend on the assignment. It is regressed on
the covariates Z and a redrawn treatment. With Z projected out and length 1, that is u, and the
coefficient is c - bz for c = u·e and b = u·x̃.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._limits.linear.refit import ClosedFormRefit, Moments, Refit
from ciperm._numerics import group_sums, without
from ciperm._types import Floats, Ints

_EXPLAINED = 1e-14  # the share of a redrawn treatment that Z leaves, below which there is none


@dataclass(frozen=True)
class _Redraw(Refit):
    """An assignment that Z explains has no t. It counts as the data's own, which is negligible."""

    treatment: Floats  # of each row or cluster, of length 1 over the rows; centred if Z would

    @cached_property
    def covariates(self) -> Floats:
        """Orthonormal rows that span Z, apart from any strata."""
        return without(self.fit.basis, self.fit.direction[0])


class _RowRedraw(_Redraw):
    def regressors(self, chunk: Chunk) -> Floats:
        """Return u, m x N."""
        [u] = chunk.undo(self.treatment[None])
        u -= u @ self.covariates.T @ self.covariates
        left = np.einsum("mn,mn->m", u, u)
        is_explained = left <= _EXPLAINED * (self.treatment @ self.fit.direction[0]) ** 2 + 1e-26
        u /= np.sqrt(np.where(is_explained, 1, left))[:, None]
        u[is_explained] = self.fit.direction
        return u


class ClassicalRedraw(_RowRedraw, ClosedFormRefit):
    """With the classical t, the limits have the closed form whatever the covariates."""

    @property
    def cells(self) -> int:
        return len(self.treatment)


class RobustRedraw(_RowRedraw):
    """HC0 to HC3, with the leverages of the redrawn design."""

    @property
    def cells(self) -> int:
        return 2 * self.vectors.size

    def moments(self, chunk: Chunk) -> Moments:
        sandwich, u = self.fit.sandwich, self.regressors(chunk)
        assert sandwich is not None
        products = self.vectors @ u.T
        scores = self.vectors[:, None] - products[..., None] * u  # so far, the refit's residuals
        if sandwich.power:
            leverage = sandwich.leverage - self.fit.direction**2 + u * u
            u *= np.sqrt(sandwich.inflation(leverage) / sandwich.factor)
        scores *= u
        c, b = products[:-1, None], products[-1:, None]
        return Moments.of_scores(c, b, scores[:-1, None], scores[-1:], sandwich.factor)


@dataclass(frozen=True)
class ClusterRedraw(_Redraw):
    """Whole clusters are assigned, so sums by cluster are all that an assignment needs."""

    strata: Ints | None  # of each cluster

    @property
    def cells(self) -> int:
        return (len(self.vectors) + 2) * len(self.treatment) + len(self.covariates) ** 2

    @cached_property
    def sums(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """By cluster: the sizes, the sums of Z and of the vectors, and Z's products with both."""
        sandwich, z = self.fit.sandwich, self.covariates
        assert sandwich is not None and sandwich.clusters is not None
        sizes = np.bincount(sandwich.clusters).astype(np.float64)
        of_z, of_vectors = (group_sums(values, sandwich.clusters) for values in (z, self.vectors))
        z_z = sandwich.scores(z, z).reshape(-1, len(sizes))
        return sizes, of_z, of_vectors, z_z, sandwich.scores(z, self.vectors)

    def moments(self, chunk: Chunk) -> Moments:
        sandwich, (sizes, of_z, of_vectors, z_z, z_vectors) = self.fit.sandwich, self.sums
        assert sandwich is not None
        [assigned] = chunk.undo(self.treatment[None])
        if self.strata is not None:  # the rows' mean in a stratum depends on the assignment
            means = group_sums(assigned * sizes, self.strata) / group_sums(sizes, self.strata)
            assigned -= means[:, self.strata]
        # Within a cluster, u is its assigned value less Z a.
        a = assigned @ of_z.T
        a_a = (a[:, :, None] * a[:, None]).reshape(len(a), -1)
        u_u = assigned * (assigned * sizes - 2 * a @ of_z) + a_a @ z_z
        u_v = assigned * of_vectors[:, None] - a @ z_vectors
        left = u_u.sum(axis=1, keepdims=True)
        is_explained = left[:, 0] <= 1e3 * _EXPLAINED * (assigned**2 @ sizes) + 1e-26
        left[is_explained] = 1
        u_u, u_v = u_u / left, u_v / np.sqrt(left)
        if is_explained.any():
            own = sandwich.scores(self.fit.direction, self.vectors)
            u_u[is_explained], u_v[:, is_explained] = own[-1], own
        products = u_v.sum(axis=2)
        scores = u_v - products[..., None] * u_u
        c, b = products[:-1, None], products[-1:, None]
        return Moments.of_scores(c, b, scores[:-1, None], scores[-1:], sandwich.factor)
