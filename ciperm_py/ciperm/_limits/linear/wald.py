"""F and Wald statistics for several degrees of freedom, in the data and in its arrangements."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ciperm._arrangements.chunks import Chunk, Flips
from ciperm._arrangements.source import Batch, split
from ciperm._limits.blas import one_thread
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.probe import probe_response
from ciperm._limits.linear.refit import Refit
from ciperm._limits.linear.regression import Regression
from ciperm._limits.linear.rounding import RESOLUTION
from ciperm._limits.linear.solver import LinearSolver
from ciperm._numerics import TINY, lengths
from ciperm._types import Bools, Floats, Ints


def restricted(
    regression: Regression, fit: Fit, contrasts: Floats, values: Floats
) -> tuple[Fit, Floats, Floats]:
    """Fit the model under the hypothesis that the fit's terms have these values.

    Return a fit whose residuals are that model's and whose directions are orthonormal, the K sums
    of squares of the hypothesis, and the relative rounding errors of those residuals.
    """
    estimate, weights = regression.combine(contrasts)
    length = lengths(weights)
    q, r = np.linalg.qr((weights / length[:, None]).T)
    effects = np.linalg.solve(r.T, ((estimate - values) / length).T).T
    # Terms can be nearly parallel, and a small distance in one may then be a large effect.
    is_small = (lengths(effects) <= RESOLUTION * regression.size) | (regression.size == 0)
    effects[is_small & (np.abs(estimate - values) <= fit.tolerance).all(axis=1)] = 0
    residuals = regression.resid + effects @ q.T
    size = lengths(residuals) + TINY
    under_null = replace(fit, residual=residuals / size[:, None], direction=q.T.copy())
    noise = fit.zero_product + np.minimum(regression.rounding.residuals, size) / size
    return under_null, lengths(effects) ** 2, noise


class FStatistic(Protocol):
    """F for each of K responses."""

    @property
    def batch_size(self) -> int:
        """Arrangements for a unit of work."""

    def observed(self) -> Floats:
        """Return the data's."""

    def is_singular(self) -> bool:
        """Tell whether the data's robust covariance cannot be inverted, for want of clusters."""

    def count(self, observed: Floats, batch: Batch) -> Ints:
        """Count the arrangements whose F is at least the data's."""


@dataclass(frozen=True)
class SquaredT:
    """One degree of freedom, for arrangements that move the regressor and not the residuals."""

    solver: LinearSolver  # two-sided, of one term
    values: Floats  # K

    @property
    def batch_size(self) -> int:
        return self.solver.batch_size

    def observed(self) -> Floats:
        distance, bse = self.solver.estimate - self.values, self.solver.bse
        return np.square(distance / np.where(bse > 0, bse, 1))  # the caller knows a perfect fit

    def is_singular(self) -> bool:
        return False

    def count(self, observed: Floats, batch: Batch) -> Ints:
        t, arranged, tie = self.solver.statistics(batch, self.values)
        return (arranged >= (t - tie)[:, None]).sum(axis=1)


@dataclass(frozen=True)
class WaldTest:
    """Arranges the residuals of the restricted model, and compares F (Freedman and Lane)."""

    refit: Refit  # of a restricted fit
    units: int  # the rows or clusters that are arranged
    noise: Floats  # K

    @property
    def batch_size(self) -> int:
        return max(1, 2**25 // (self.refit.cells + self.refit.products * 8))

    def observed(self) -> Floats:
        return self._f(Flips(np.ones((1, self.units), dtype=np.int8)))[:, 0]

    def is_singular(self) -> bool:
        fit = self.refit.fit
        if fit.sandwich is None:
            return False
        noise = probe_response(fit.residual.shape[1])
        probe = replace(self.refit, fit=replace(fit, residual=noise))  # the refit fits it
        scores = probe.scores(Flips(np.ones((1, self.units), dtype=np.int8)))[1][0, 0]
        sizes = np.linalg.eigvalsh(scores @ scores.T)
        return bool(sizes[0] < 1e-13 * max(sizes[-1], 1e-3) + fit.noise**2)

    def count(self, observed: Floats, batch: Batch) -> Ints:
        return self.reaching(observed, batch).sum(axis=1)

    def reaching(self, observed: Floats, batch: Batch) -> Bools:
        """Mark, K x m, the arrangements whose F is at least the data's."""
        fit = self.refit.fit
        # On the scale of a partial correlation, the rounding error is the same for any F. A small
        # correlation is t / √scale, so ties are capped as those of the limits are.
        scale = fit.df_resid / len(fit.direction)
        tie = np.minimum(16 * self.noise, RESOLUTION / scale**0.5)
        least = np.sqrt(observed / (observed + scale)) - tie
        cells = self.refit.cells * (1 if fit.sandwich is None else len(fit.direction))
        size = max(2**17 // (cells + self.refit.products), min(16, 2**23 // cells), 1)
        with one_thread():
            f = np.hstack([self._f(piece) for piece in split(batch, size)])
        return np.sqrt(f / (f + scale)) >= least[:, None]

    def _f(self, chunk: Chunk) -> Floats:
        """Return K x m."""
        with one_thread():
            if self.refit.fit.sandwich is None:
                return self._classical(*self.refit.at_estimate(chunk))
            return self._robust(*self.refit.scores(chunk))

    def _classical(self, c: Floats, variance: Floats) -> Floats:
        c, floor = self._cleared(c, variance), 1e-14 * self.refit.zero_variance
        return np.square(c).mean(axis=1) / np.maximum(variance[:, 0], floor)

    def _robust(self, c: Floats, scores: Floats) -> Floats:
        covariance = scores @ scores.swapaxes(2, 3)
        # A trace on the diagonal makes F huge, and not an error, where this is singular.
        diagonal = np.einsum("kmtt->kmt", covariance)
        diagonal += 1e-14 * diagonal.max(axis=2, keepdims=True) + 1e-14 * self.refit.zero_variance
        c = self._cleared(c.transpose(0, 2, 1), diagonal)
        return (c * np.linalg.solve(covariance, c[..., None])[..., 0]).mean(axis=2)

    def _cleared(self, c: Floats, variance: Floats) -> Floats:
        """Make 0 of a coefficient that is rounding alone, above all where F would be 0/0."""
        fit = self.refit.fit
        zero = np.where(variance > self.refit.zero_variance, fit.precision, fit.zero_product)
        return np.where(np.abs(c) > zero, c, 0)
