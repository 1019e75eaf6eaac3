"""What fitting the model again after an arrangement gives, as a function of z.

At z the residuals are e - z x̃, so an arrangement's t statistic is

    (c - bz) / √(v0 - 2 v1 z + v2 z²),

and the data's is -z / √variance. Each way to arrange the data has its own way to these numbers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._limits.linear.fit import Fit
from ciperm._types import Floats

CLOSE = 1e-5  # a product has lost too many digits of a smaller 1 - |b|


class Moments(NamedTuple):
    """The numbers in an arrangement's t statistic."""

    c: Floats  # K x T x m
    b: Floats  # 1 x T x m
    v0: Floats  # K x T x m, or K x 1 x m
    v1: Floats  # K x T x m
    v2: Floats  # 1 x T x m

    @classmethod
    def of_scores(cls, c: Floats, b: Floats, e: Floats, x: Floats, factor: float) -> Moments:
        """Take the variance from the K x T x m x G scores of e, and the T x m x G ones of x̃."""
        v0, v1 = np.einsum("ktmg,ktmg->ktm", e, e), np.einsum("ktmg,tmg->ktm", e, x)
        return cls(c, b, factor * v0, factor * v1, factor * np.einsum("tmg,tmg->tm", x, x)[None])


class Correlations(NamedTuple):
    """Those of the arranged e and x̃ with the one regressor."""

    c: Floats  # K x T x m
    b: Floats  # 1 x T x m
    gap: Floats  # 1 - |b|, with all its digits


@dataclass(frozen=True)
class Refit(ABC):
    """A fit, and a way to repeat it."""

    fit: Fit

    @cached_property
    def vectors(self) -> Floats:
        """Each response's e, then each term's x̃."""
        return np.vstack([self.fit.residual, self.fit.direction])

    @property
    @abstractmethod
    def cells(self) -> int:
        """The size of the working arrays for one arrangement."""

    @property
    def products(self) -> int:
        """The number of products for one arrangement."""
        return self.fit.estimate.size

    @property
    def zero_variance(self) -> float:
        """The rounding error of v0 and v2, which can come from one minus a sum of squares."""
        return 4 * (self.fit.precision + self.fit.noise**2) / self.fit.df_resid

    def at_estimate(self, chunk: Chunk) -> tuple[Floats, Floats]:
        """Return c and v0 alone. Rounding may leave v0 just under 0."""
        moments = self.moments(chunk)
        return moments.c, moments.v0

    def scores(self, chunk: Chunk) -> tuple[Floats, Floats]:
        """Return c, and K x m x T x (rows or clusters) scores whose products are its covariance."""
        raise NotImplementedError("Only a robust refit of arranged residuals has scores.")

    @abstractmethod
    def moments(self, chunk: Chunk) -> Moments:
        """Return the moments of a few arrangements."""


@dataclass(frozen=True)
class ClosedFormRefit(Refit):
    """One whose t is a monotone function of a correlation, which can then stand for it."""

    @abstractmethod
    def regressors(self, chunk: Chunk) -> Floats:
        """Return the m x N vectors u of length 1 for which c = u·e and b = u·x̃."""

    def correlations(self, chunk: Chunk) -> Correlations:
        """Return the correlations of a few arrangements."""
        u, b, gap = self.sharpened(chunk)
        return Correlations((self.fit.residual @ u.T)[:, None], b[None, None], gap[None, None])

    def sharpened(self, chunk: Chunk) -> tuple[Floats, Floats, Floats]:
        """Return vectors whose products with e are c, and b and 1 - |b|.

        Where u is nearly ±x̃, as when one x is far out, their difference keeps the digits that
        products lose. It gives the same c, since x̃·e = 0.
        """
        u, [direction] = self.regressors(chunk), self.fit.direction
        b = u @ direction
        gap = 1 - np.abs(b)
        close = np.flatnonzero(gap < CLOSE)
        u[close] -= np.sign(b[close, None]) * direction
        gap[close] = np.square(u[close]).sum(axis=1) / 2
        return u, b, gap

    def moments(self, chunk: Chunk) -> Moments:
        c, b, gap = self.correlations(chunk)
        length = self.fit.residual_length[:, None, None]
        left = np.maximum(length - c * c, 0), -c * b, gap * (2 - gap)
        return Moments(c, b, *(v / self.fit.df_resid for v in left))
