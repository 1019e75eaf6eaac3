"""Limits for the terms of a linear model: in closed form, or from the quartic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._arrangements.source import Batch, Chunks
from ciperm._limits.blas import one_thread
from ciperm._limits.linear import maxima
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.quartic import outer_roots
from ciperm._limits.linear.refit import ClosedFormRefit, Moments, Refit
from ciperm._limits.solver import Flaw, Found, Selection, Statistics
from ciperm._numerics import TINY, side_by_side, snapped
from ciperm._types import Alternative, Bools, Floats

_CACHED_CELLS = 2**16


class _Lines(NamedTuple):
    """The closed form: an arrangement's two limits are c times its two factors."""

    c: Floats
    b: Floats
    factors: Floats
    negligible: Bools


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
        return self._solved(self._products(batch), slice(None), snap=True)

    def limits_in_pieces(self, batch: Batch, snap: bool) -> Iterator[Found]:
        products = self._products(batch)
        step = max(_CACHED_CELLS // (len(batch) * self.shape[1]), 1)
        for start in range(0, self.shape[0], step):
            yield self._solved(products, slice(start, start + step), snap)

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

    def ceilings(self, batch: Batch) -> Floats:
        """Return P x m bounds that |t| stays below at any θ. They cost far less than limits.

        The greatest t² is (c² v2 - 2 c b v1 + b² v0) / (v0 v2 - v1²), by Cauchy and Schwarz.
        """
        c, b, v0, v1, v2 = self._moments(batch)
        # Less a thousand times its rounding error, so that the bound errs upwards.
        determinant = v0 * v2 - v1 * v1 - 1e3 * self.refit.zero_variance * (v0 + v2)
        squares = np.full(c.shape, np.inf)
        top = np.abs(c * (c * v2 - 2 * b * v1) + b * b * v0)
        np.divide(top, determinant, out=squares, where=determinant > 0)
        return np.sqrt(squares).reshape(-1, len(batch))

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
        c, b, gap = maxima.largest_correlations(self._blocks, batch)
        return c, b, np.where(gap <= self._negligible, 0, gap)

    @cached_property
    def _blocks(self) -> list[Refit]:
        starts = range(0, self.shape[0], maxima.RESPONSES)
        terms = np.flatnonzero(~self.fit.is_open) if not self.fit.is_open.all() else slice(None)
        return [self.select(slice(k, k + maxima.RESPONSES), terms).refit for k in starts]

    @property
    def _negligible(self) -> float:
        """The rounding error of 1 - |b|."""
        return (4 * self.fit.precision + 2 * self.fit.noise) ** 2

    def _products(self, batch: Batch) -> Moments | _Lines:
        if not isinstance(self.refit, ClosedFormRefit):
            return self._moments(batch)
        c, b, gap = self._joined(self.refit.correlations, batch)
        # The correlations meet where c - bz = -z and, if two-sided, where c - bz = z.
        slopes = np.array([-np.where(b > 0, gap, 1 - b), np.where(b < 0, gap, 1 + b)])
        negligible = (gap if self.alternative == "two-sided" else -slopes[0]) <= self._negligible
        return _Lines(c, b, 1 / np.where(np.abs(slopes) > self._negligible, slopes, 1), negligible)

    def _solved(self, products: Moments | _Lines, responses: slice, snap: bool) -> Found:
        """Return the limits of some responses."""
        fit, b = self.fit, products.b
        estimate, tolerance = fit.estimate[responses, :, None], fit.tolerance[responses, :, None]
        unit = fit.unit[responses, :, None] + TINY  # so an infinite limit stays infinite
        flaws = np.zeros((1, b.shape[-1]), dtype=np.uint8)
        if isinstance(products, _Lines):
            lower, upper = self._linear_roots(products, products.c[responses] * unit)
        else:
            lower, upper, crosses_again = self._quartic_roots(products, responses)
            lower, upper, flaws[0, crosses_again] = lower * unit, upper * unit, Flaw.CROSSES_AGAIN
        if self.alternative == "greater":
            upper[:] = np.inf
        elif self.alternative == "less":
            lower[:] = -np.inf
        for side, open_end in ((lower, -np.inf), (upper, np.inf)):
            side += estimate
            side[:, fit.is_open] = open_end
            if snap:  # a shallow crossing magnifies errors
                snapped(side, tolerance, slack=1 / np.maximum(1 - np.abs(b), 1 / 256))
        return Found(lower.reshape(-1, b.shape[-1]), upper.reshape(-1, b.shape[-1]), flaws)

    def _linear_roots(self, lines: _Lines, c: Floats) -> tuple[Floats, Floats]:
        root = c * lines.factors[0]
        if self.alternative == "two-sided":
            c *= lines.factors[1]
            lower, upper = np.minimum(root, c), np.maximum(root, c, out=root)
        else:
            lower, upper = root, root.copy()
        if lines.negligible.any():
            np.copyto(lower, -np.inf, where=lines.negligible)
            np.copyto(upper, np.inf, where=lines.negligible)
        return lower, upper

    def _quartic_roots(self, moments: Moments, responses: slice) -> tuple[Floats, Floats, Bools]:
        """Return the least z with T_s >= T_obs, and the greatest with T_s <= T_obs.

        The third array marks the arrangements that cross more than once, for some parameter.
        """
        fit, c, b = self.fit, moments.c[responses], moments.b
        variance, has_error = fit.variance[responses, :, None], fit.bse[responses, :, None] > 0
        w = [v / variance for v in (moments.v0[responses], moments.v1[responses], moments.v2)]
        flat = 1e-10 + 4 * fit.zero_product
        lower, upper = np.array(np.inf), np.array(-np.inf)
        crosses_again = np.zeros(b.shape[-1], dtype=bool)
        for sign in (1, -1) if self.alternative == "two-sided" else (1,):
            least, greatest = outer_roots(sign * c, sign * b, w[0], w[1], w[2], flat)
            is_all_tied = np.isinf(least) & (np.abs(c) < 1e-6)
            crosses_again |= ((least + 1e-6 < greatest) & ~is_all_tied & has_error).any(axis=(0, 1))
            lower, upper = np.minimum(lower, least), np.maximum(upper, greatest)
        return lower, upper, crosses_again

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
            pieces = (refit(piece) for chunk in batch for piece in chunk.split(size))
            return side_by_side(pieces, len(batch))
