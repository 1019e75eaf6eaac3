"""The t statistics of a linear model's terms: their limits, their values and their maxima."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._arrangements.source import Batch, Chunks, split
from ciperm._limits.blas import one_thread
from ciperm._limits.limits import Tails
from ciperm._limits.linear import maxima
from ciperm._limits.linear.crossings import Crossings, Lines, Quartics
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.refit import ClosedFormRefit, Moments, Refit
from ciperm._limits.solver import Found, Selection, Statistics
from ciperm._numerics import TINY, few_rows, side_by_side
from ciperm._types import Alternative, Bools, Floats

_CACHED_CELLS = 2**16


@dataclass(frozen=True)
class LinearSolver:
    """The t statistic, with its standard error computed again for each arrangement."""

    refit: Refit
    alternative: Alternative

    jumps = False

    @property
    def fit(self) -> Fit:
        """The estimates."""
        return self.refit.fit

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.fit.residual), len(self.fit.direction)

    @property
    def estimate(self) -> Floats:
        return self.fit.estimate.ravel()

    @property
    def bse(self) -> Floats:
        return self.fit.bse.ravel()

    @property
    def tolerance(self) -> Floats:
        return self.fit.tolerance.ravel()

    @property
    def batch_size(self) -> int:
        work = self.refit.cells * (1 + len(self.fit.residual) // 64)
        return max(1, min(_CACHED_CELLS * 2 // self.fit.estimate.size, 2**24 // work))

    @property
    def maxima_size(self) -> int:
        work = self.refit.products * self.fit.residual.shape[1]
        return max(64, 2 ** (2**31 // work).bit_length() // 2)  # a power of 2 splits evenly

    @property
    def df_resid(self) -> int:
        return self.fit.df_resid

    @property
    def has_closed_form(self) -> bool:
        return isinstance(self.refit, ClosedFormRefit) and self.shape[1] == 1

    def select(self, responses: Selection, terms: Selection) -> LinearSolver:
        return replace(self, refit=replace(self.refit, fit=self.fit.select(responses, terms)))

    def limits(self, batch: Batch) -> Found:
        return self._crossings(batch).limits()

    def tails(self, batch: Batch) -> Iterator[Tails]:
        crossings = self._crossings(batch)
        for responses in few_rows(self.shape[0], len(batch) * self.shape[1]):
            yield crossings.of_responses(responses)

    def statistics(self, batch: Batch, theta: Floats) -> Statistics:
        fit, zero = self.fit, self.refit.zero_variance
        distance = theta.reshape(self.shape) - fit.estimate
        # With no standard error, any θ but the estimate is as good as infinitely far from it.
        z = (distance / np.maximum(fit.unit, 1e-30 * np.abs(distance) + TINY))[..., None]
        if z.any():
            c, b, v0, v1, v2 = self._moments(batch)
            shift, variance = c - b * z, v0 - (2 * v1 - v2 * z) * z
            zeros = fit.zero_product * (1 + np.abs(z)), zero * (1 + (v2 > 0) * z * z)
            arranged = maxima.ratio(shift, variance, *zeros)
        else:
            shift, variance = self._joined(self.refit.at_estimate, batch)
            arranged = maxima.ratio(shift, variance, fit.zero_product, zero)
        observed = -z[..., 0] / np.sqrt(fit.variance)
        observed[:, fit.is_open], arranged[:, fit.is_open] = 0, 0
        arranged = arranged.reshape(-1, len(batch))
        if self.alternative == "two-sided":
            observed, arranged = np.abs(observed), np.abs(arranged, out=arranged)
        tie = 4 * fit.tolerance / np.where(fit.bse > 0, fit.bse, np.inf)
        return Statistics(observed.ravel(), arranged, (tie + 1e-10 * np.abs(observed)).ravel())

    def largest_t(self, batch: Batch) -> tuple[Floats, Bools]:
        if self.has_closed_form:  # t grows with c, in the same way for every response
            c, _, gap = self.largest_correlations(batch)
            variance = (1 - c * c) / self.df_resid
            return maxima.ratio(c, variance, 0, self.refit.zero_variance), gap == 0
        batch = Chunks(list(batch))
        is_flat = self.select(slice(1), slice(None))._moments(batch).v2 == 0
        is_flat[:, self.fit.is_open] = True
        return maxima.largest_t(self._blocks, batch), np.asarray(is_flat.any(axis=(0, 1)))

    def largest_correlations(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        assert isinstance(self.refit, ClosedFormRefit)
        c, b, gap = maxima.largest_correlations(self.refit, batch)
        return c, b, self._cleared(gap)

    @cached_property
    def _blocks(self) -> list[Refit]:
        starts = range(0, self.shape[0], maxima.RESPONSES)
        terms = np.flatnonzero(~self.fit.is_open) if not self.fit.is_open.all() else slice(None)
        return [self.select(slice(k, k + maxima.RESPONSES), terms).refit for k in starts]

    def _cleared(self, gap: Floats) -> Floats:
        """Make 0 of a 1 - |b| that is rounding alone."""
        return np.where(gap <= (4 * self.fit.precision + 2 * self.fit.noise) ** 2, 0, gap)

    def _crossings(self, batch: Batch) -> Crossings:
        if not isinstance(self.refit, ClosedFormRefit):
            return Quartics(self.fit, self.alternative, self._moments(batch))
        c, b, gap = self._joined(self.refit.correlations, batch)
        return Lines.of(self.fit, self.alternative, c, b, self._cleared(gap))

    def _moments(self, batch: Batch) -> Moments:
        moments = Moments(*self._joined(self.refit.moments, batch))
        is_flat = moments.v2 <= self.refit.zero_variance  # x̃ is moved into the design's span
        return moments._replace(v2=np.where(is_flat, 0, moments.v2))

    def _joined(self, refit: Callable[[Chunk], Sequence[Floats]], batch: Batch) -> Sequence[Floats]:
        """Refit a few arrangements at a time, so that the working arrays stay in the cache.

        A large basis, or many responses, must still meet enough of them for a fast product.
        """
        with one_thread():
            cells = self.refit.cells
            least = min(max(*self.shape, len(self.fit.basis), 32) // 4, 32, 2**22 // cells)
            size = max(_CACHED_CELLS // cells, least, 1)
            return side_by_side(map(refit, split(batch, size)), len(batch))
