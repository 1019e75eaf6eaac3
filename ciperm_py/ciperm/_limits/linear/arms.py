"""The F of a treatment with several arms, after they are assigned again."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._limits.blas import one_thread
from ciperm._limits.linear.wald import WaldTest
from ciperm._numerics import centred, group_sums, without
from ciperm._types import Floats


@dataclass(frozen=True)
class RedrawnF(WaldTest):
    """The residuals under the null stay as they are, and are regressed on the redrawn arms.

    `refit` is that of sign flips, and serves only to hold the fit and to check its covariance.
    """

    indicators: Floats  # of all arms but one, for each row or cluster

    @cached_property
    def _covariates(self) -> Floats:
        """Orthonormal rows that span the model under the null, apart from any strata."""
        return reduce(without, self.refit.fit.direction, self.refit.fit.basis)

    def _f(self, chunk: Chunk) -> Floats:
        fit = self.refit.fit
        size = max(2**19 // (len(fit.residual) * fit.direction.size), 1)
        with one_thread():
            return np.hstack([self._of_few(piece) for piece in chunk.split(size)])

    def _of_few(self, chunk: Chunk) -> Floats:
        fit, sandwich, u = self.refit.fit, self.refit.fit.sandwich, self._redrawn(chunk)
        c = (u @ fit.residual.T).transpose(2, 1, 0)
        if sandwich is None:
            left = fit.residual_length[:, None, None] - np.square(c).sum(axis=1, keepdims=True)
            return self._classical(c, left / fit.df_resid)
        residuals = fit.residual[:, None] - np.einsum("ktm,mtn->kmn", c, u)
        leverage = sandwich.leverage - np.square(fit.direction).sum(axis=0)
        residuals *= np.sqrt(sandwich.inflation(leverage + np.square(u).sum(axis=1)))
        scores = residuals[:, :, None] * u
        if sandwich.clusters is not None:
            scores = group_sums(scores, sandwich.clusters)
        return self._robust(c, scores)

    def _redrawn(self, chunk: Chunk) -> Floats:
        """Return m x T x N orthonormal vectors that the arms add. What adds nothing is zero."""
        fit, u = self.refit.fit, chunk.undo(self.indicators).swapaxes(0, 1)
        if fit.sandwich is not None and fit.sandwich.clusters is not None:
            u = u.take(fit.sandwich.clusters, axis=2)
        if fit.strata is not None:
            u = centred(u, fit.strata)
        u = u - u @ self._covariates.T @ self._covariates
        for _ in range(2):  # the second pass removes the rounding error of the first
            sizes, turn = np.linalg.eigh(u @ u.swapaxes(1, 2))
            u = turn.swapaxes(1, 2) @ u / np.sqrt(np.where(sizes > 1e-9, sizes, np.inf))[..., None]
        return u
