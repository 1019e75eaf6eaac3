"""Bounds on the rounding errors of a fit, by which ties are told from near misses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ciperm._limits.linear.span import Span
from ciperm._numerics import EPS, TINY, lengths
from ciperm._types import Floats

RESOLUTION = 1e-4  # in standard errors: values that differ by more never tie


@dataclass(frozen=True)
class Rounding:
    """Errors come from the arithmetic, and from storing x and y in binary."""

    arithmetic: float  # the relative error of one sum over the rows
    condition: float  # how far collinear columns magnify that error
    direction: float  # the relative error of a regressor with the others projected out
    y_noise: Floats  # K: the error of one value
    magnitude: Floats  # K: the length of the largest vector that the fit adds up
    fitted: Floats  # K: the error of the fitted values, as a length
    residuals: Floats  # K: that of the residuals

    @property
    def product(self) -> float:
        """The error of a product of two vectors of length 1."""
        return self.arithmetic * self.condition

    def of_limits(self, estimate: Floats, weights: Floats, size: Floats, df_resid: int) -> Floats:
        """Return the K x T errors of the limits.

        The estimates are the T x N `weights` times y, and `size` is the length of the residuals.
        """
        of_products = 16 * self.arithmetic * (self.magnitude + self.condition * size)
        error = np.outer(self.fitted + of_products + 2 * self.direction * size, lengths(weights))
        error += 2 * np.outer(self.y_noise, np.abs(weights).sum(axis=1))
        error += 4 * EPS * np.abs(estimate) + 1e10 * TINY
        # That is the worst case. It must never be so wide as to matter beside the standard error.
        most = np.outer(RESOLUTION * size, lengths(weights) / df_resid**0.5)
        return np.where(size[:, None] > 0, np.minimum(error, most), error)


def bound_rounding(y_length: Floats, projected: Floats, span: Span, y_noise: Floats) -> Rounding:
    """Bound the errors of fitting K responses, whose products with the basis are `projected`."""
    n = span.basis.shape[1]
    arithmetic = EPS * (16 + n / 8)
    magnitude = np.maximum(y_length, np.abs(projected @ span.mixing.T).sum(axis=1))
    fitted = arithmetic * magnitude + 2 * np.abs(projected @ span.r_inverse.T) @ span.noise
    return Rounding(
        arithmetic=arithmetic,
        condition=float(np.abs(span.mixing).sum(axis=1).max()),
        # A column's error is magnified by its own collinearity, and not by another column's.
        direction=float(span.noise @ np.abs(span.r_inverse).sum(axis=1)),
        y_noise=y_noise,
        magnitude=magnitude,
        fitted=fitted,
        residuals=fitted + 2 * np.sqrt(n) * y_noise,
    )
