"""Refits after the residuals are permuted or flipped row by row (Freedman and Lane's test)."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._limits.linear.expanded import from_products
from ciperm._limits.linear.refit import CLOSE, ClosedFormRefit, Correlations, Moments, Refit
from ciperm._numerics import fitted_by_strata, without
from ciperm._types import Floats


class PlainRefit(ClosedFormRefit):
    """One regressor, two samples or a mean: all responses are one matrix product."""

    @property
    def cells(self) -> int:
        return self.fit.direction.size

    def regressors(self, chunk: Chunk) -> Floats:
        return chunk.undo(self.fit.direction)[0]

    def correlations(self, chunk: Chunk) -> Correlations:
        products = chunk.cross(self.fit.direction, self.vectors)  # flips and subsets need no u
        c, b = products[:-1], products[-1:]
        gap = 1 - np.abs(b)
        if (close := np.flatnonzero(gap < CLOSE)).size:
            sharp = super().correlations(replace(chunk, rows=chunk.rows[close]))
            c[..., close], gap[..., close] = sharp.c, sharp.gap
        return Correlations(c, b, gap)


class ClassicalRefit(Refit):
    """An arrangement keeps lengths and angles, so its products with the basis tell all."""

    @property
    def cells(self) -> int:
        return min(self.fit.basis.size, 2 * self.vectors.size)

    @property
    def products(self) -> int:
        return len(self.fit.residual) * len(self.fit.basis)

    @cached_property
    def basis(self) -> Floats:
        """Turned so that a single direction is its first row, which spares a product."""
        basis, direction = self.fit.basis, self.fit.direction
        return basis if len(direction) > 1 else np.vstack([direction, without(basis, direction[0])])

    @cached_property
    def vectors(self) -> Floats:
        """Many directions, as of new rows, are arranged through the basis that spans them."""
        return np.vstack([self.fit.residual, min(self.fit.direction, self.basis, key=len)])

    @cached_property
    def loadings(self) -> Floats:
        """T x F: the directions in terms of the basis."""
        return self.fit.direction @ self.basis.T

    def at_estimate(self, chunk: Chunk) -> tuple[Floats, Floats]:
        return self._of_residuals(chunk.cross(self.basis, self.fit.residual))

    def moments(self, chunk: Chunk) -> Moments:
        fit, products = self.fit, chunk.cross(self.basis, self.vectors)
        e, x = products[: len(fit.residual)], products[len(fit.residual) :]
        if len(x) < len(fit.direction):
            x = np.tensordot(self.loadings, x, 1)
        c, v0 = self._of_residuals(e)
        v1 = -np.einsum("kfm,tfm->ktm", e, x)
        v2 = 1 - np.einsum("tfm,tfm->tm", x, x)[None]
        b = np.einsum("tf,tfm->tm", self.loadings, x)[None]
        return Moments(c, b, np.maximum(v0, 0), v1 / fit.df_resid, v2 / fit.df_resid)

    def _of_residuals(self, e: Floats) -> tuple[Floats, Floats]:
        left = np.einsum("kfm,kfm->km", e, e)
        np.subtract(self.fit.residual_length[:, None], left, out=left)
        left *= 1 / self.fit.df_resid
        return e[:, :1] if len(self.loadings) == 1 else self.loadings @ e, left[:, None]


class RowRefit(Refit):
    """A robust variance weighs each row, so it needs the arranged vectors themselves.

    So does any variance after sign flips, if they disturb the means of strata.
    """

    @property
    def cells(self) -> int:
        return self.vectors.size

    @cached_property
    def weights(self) -> Floats:
        """T x N: the variance is these times the squared residuals."""
        fit = self.fit
        if fit.sandwich is None:
            return np.full(fit.direction.shape, 1 / fit.df_resid)
        return fit.direction**2 * fit.sandwich.inflation()

    def at_estimate(self, chunk: Chunk) -> tuple[Floats, Floats]:
        c, e = self._refitted(chunk, self.fit.residual)
        return c, (np.square(e, out=e) @ self.weights.T).transpose(0, 2, 1)

    def scores(self, chunk: Chunk) -> tuple[Floats, Floats]:
        c, e = self._refitted(chunk, self.fit.residual)
        return c, e[:, :, None, :] * np.copysign(np.sqrt(self.weights), self.fit.direction)

    def moments(self, chunk: Chunk) -> Moments:
        fit = self.fit
        products = len(fit.direction) * len(fit.basis)
        if fit.strata is not None or 4 * products > min(len(fit.residual), 2 * fit.basis.shape[1]):
            return self._from_residuals(chunk)
        moments, is_inexact = from_products(self, self.weights, chunk)
        if is_inexact.any():
            exact = self._from_residuals(replace(chunk, rows=chunk.rows[is_inexact]))
            for part, values in zip(moments, exact, strict=True):
                part[..., is_inexact] = values
        return moments

    def _from_residuals(self, chunk: Chunk) -> Moments:
        count = len(self.fit.residual)
        products, refitted = self._refitted(chunk, self.vectors)
        e, x = refitted[:count], refitted[count:]
        weighted = x * self.weights[:, None, :]
        v1 = (e.transpose(1, 0, 2) @ weighted.transpose(1, 2, 0)).transpose(1, 2, 0)
        v2 = np.einsum("tmn,tmn->tm", weighted, x)[None]
        v0 = (np.square(e, out=e) @ self.weights.T).transpose(0, 2, 1)
        return Moments(products[:count], np.einsum("ttm->tm", products[count:])[None], v0, v1, v2)

    @cached_property
    def _spanning(self) -> tuple[Floats, Floats]:
        """Rows that span the basis and the directions, and the directions in terms of them."""
        fit = self.fit
        if fit.strata is None:
            return fit.basis, fit.direction @ fit.basis.T
        count = len(fit.direction)
        return np.vstack([fit.basis, fit.direction]), np.eye(
            count, len(fit.basis) + count, len(fit.basis)
        )

    def _refitted(self, chunk: Chunk, vectors: Floats) -> tuple[Floats, Floats]:
        """Return the arranged vectors' V x T x m coefficients, and their V x m x N residuals."""
        fit, arranged, (spanning, loadings) = self.fit, chunk.apply(vectors), self._spanning
        flat = arranged.reshape(-1, arranged.shape[-1])
        products = flat @ spanning.T
        flat -= products[:, : len(fit.basis)] @ fit.basis
        if fit.strata is not None:
            flat -= fitted_by_strata(flat, fit.strata, fit.root)
        coefficients = (products @ loadings.T).reshape(*arranged.shape[:2], -1)
        return coefficients.transpose(0, 2, 1), flat.reshape(arranged.shape)
