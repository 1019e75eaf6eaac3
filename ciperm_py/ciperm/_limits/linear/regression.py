"""Least squares for many responses, in the form that the limits need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ciperm._errors import InputError, listing
from ciperm._inputs.design import LinearDesign, rounding_of
from ciperm._limits.linear.collinearity import check_rank
from ciperm._limits.linear.rounding import Rounding, bound_rounding
from ciperm._limits.linear.span import span_of
from ciperm._numerics import (
    TINY,
    centred,
    few_rows,
    group_means,
    lengths,
    leverage_in_strata,
    overall_means,
)
from ciperm._types import Bools, Floats, Ints

ALL_STRATA = -1


@dataclass(frozen=True)
class Regression:
    """The fit of K responses on N rows and F columns.

    The columns are the design's, less an intercept that strata absorb. They are centred first, so
    that a large offset in x or y costs no digits. In a weighted fit each row is then multiplied by
    the root of its weight, and the basis and the residuals are those of the rows so multiplied.
    """

    columns: slice  # of the design
    constant: Bools  # F: the columns that add up to 1
    strata: Ints | None
    root: Floats | None  # N: √weight
    x_means: Floats  # strata x F, or one row: taken off the columns that are not constant
    y_means: Floats  # K x strata, or one column
    centred_coefficients: Floats  # K x F
    basis: Floats  # F x N: orthonormal rows that span the columns
    loadings: Floats  # F x F: a centred coefficient is its row of loadings @ basis, times y
    resid: Floats  # K x N, or zero for a perfect fit
    size: Floats  # K: the length of the residuals
    residual: Floats  # K x N: the residuals scaled to length 1
    df_resid: int
    rounding: Rounding

    @property
    def coefficients(self) -> Floats:
        """K x F."""
        coefficients = self.centred_coefficients.copy()
        if self.constant.any():
            level = self.y_means[:, 0] - coefficients @ self.x_means[0]
            coefficients[:, self.constant] += level[:, None]
        return coefficients

    def levels(self, contrasts: Floats) -> Floats:
        """Return how far each of T x F combinations moves when 1 is added to y."""
        level = contrasts @ self.constant
        return np.where(np.abs(level) > 1e-13 * (np.abs(contrasts) @ self.constant), level, 0)

    def combine(self, contrasts: Floats, strata: Ints | None = None) -> tuple[Floats, Floats]:
        """Return the K x T estimates of T x F combinations, and the T x N weights on y in them.

        With `strata`, each combination has the level of its stratum added, or for `ALL_STRATA` the
        mean of their levels.
        """
        level = self.levels(contrasts) if strata is None else np.ones(len(strata))
        at = np.zeros(len(level), dtype=np.intp) if strata is None else strata
        x_means = np.vstack([self.x_means, self.x_means.mean(axis=0)])[at]
        y_means = np.column_stack([self.y_means, self.y_means.mean(axis=1)])[:, at]
        contrasts = contrasts - level[:, None] * x_means
        estimates = self.centred_coefficients @ contrasts.T + y_means * level
        weights = contrasts @ self.loadings @ self.basis
        if strata is not None and self.strata is not None:
            root = np.ones(len(self.strata)) if self.root is None else self.root
            sizes, own = np.bincount(self.strata, root**2), self.strata == strata[:, None]
            shares = np.where(strata[:, None] == ALL_STRATA, 1 / len(sizes), own)
            weights += shares * root / sizes[self.strata]
        return estimates, weights

    def residuals_of(self, vectors: Floats) -> Floats:
        """Fit other V x N responses."""
        vectors = _within(vectors, self.strata, self.root)
        return vectors - vectors @ self.basis.T @ self.basis

    @property
    def leverage(self) -> Floats:
        """The diagonal of the hat matrix, strata included."""
        own = np.square(self.basis).sum(axis=0)
        return own if self.strata is None else own + leverage_in_strata(self.strata, self.root)


def least_squares(design: LinearDesign) -> Regression:
    """Fit the design."""
    strata = design.stratum_codes
    columns = slice(0 if strata is None else len(design.columns) - len(design.terms), None)
    x, y, names = design.x.T[columns], design.y.T, design.columns[columns]
    n, constant = y.shape[1], design.constant[columns] & (strata is None)
    df_resid = n - len(x) - (0 if strata is None else int(strata.max()) + 1)
    if df_resid < 1:
        raise InputError(
            f"There are no residual degrees of freedom: {n} row(s) for the terms {listing(names)}"
            f"{'' if strata is None else ' and the strata'}. More rows or fewer terms are needed."
            + design.if_few_rows
        )
    x_rounding, weights = rounding_of(x.T), design.weights
    root = None if weights is None else np.sqrt(weights)
    x_means, y_means = (
        overall_means(v, weights) if strata is None else group_means(v, strata, weights)
        for v in (x, y)
    )
    if is_centred := strata is not None or constant.any():
        x = np.where(constant[:, None], x, centred(x, strata, weights))
    x = x if root is None else x * root

    length, total = lengths(x) + TINY, n if weights is None else weights.sum()
    x_noise = x_rounding * np.sqrt(total) / length
    x = x / length[:, None]
    q, r = np.linalg.qr(x.T)
    check_rank(design, r, x_noise)
    span = span_of(x, q, r, x_noise, partial(_within, strata=strata, root=root))
    projected, resid = np.empty((len(y), len(x))), np.empty(y.shape)
    y_length, size = np.empty((2, len(y)))
    for at in few_rows(*y.shape):  # so that no working copy is as large as y
        some = centred(y[at], strata, weights) if is_centred else y[at]
        some = some if root is None else some * root
        projected[at] = some @ span.basis.T
        resid[at] = some - projected[at] @ span.basis
        y_length[at], size[at] = lengths(some), lengths(resid[at])

    rounding = bound_rounding(y_length, projected, span, design.rounding * np.sqrt(total / n))
    is_perfect = size <= rounding.residuals
    resid[is_perfect], size[is_perfect] = 0, 0
    return Regression(
        columns=columns,
        constant=constant,
        strata=strata,
        root=root,
        x_means=np.where(constant, 0, x_means.T),
        y_means=y_means,
        centred_coefficients=projected @ span.r_inverse.T / length,
        basis=span.basis,
        loadings=span.r_inverse / length[:, None],
        resid=resid,
        size=size,
        residual=resid / (size + TINY)[:, None],
        df_resid=df_resid,
        rounding=rounding,
    )


def _within(vectors: Floats, strata: Ints | None, root: Floats | None) -> Floats:
    """Take any strata's levels off vectors whose rows are already multiplied by `root`."""
    if strata is None:
        return vectors
    return (
        centred(vectors, strata)
        if root is None
        else root * centred(vectors / root, strata, root**2)
    )
