"""Estimates and standard errors for some combinations of a regression's coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ciperm._limits.linear.regression import Regression
from ciperm._limits.linear.sandwich import Sandwich
from ciperm._limits.solver import Selection
from ciperm._numerics import lengths, snapped
from ciperm._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Fit:
    """T terms for K responses. A term is a coefficient, or any linear combination of them.

    Vectors have length 1 and θ is measured as z = (θ - estimate) / unit, so that nothing after
    this depends on the scale of the data.
    """

    estimate: Floats  # K x T
    unit: Floats  # K x T, or zero where the standard error is
    variance: Floats  # K x T: the estimate's, in units
    tolerance: Floats  # K x T: a bound on the rounding error of a limit
    residual: Floats  # K x N, or zero for a perfect fit
    direction: Floats  # T x N: each term's regressor, with all others projected out
    is_level: Bools  # T: the term moves with the mean of y, so permuting cannot test it
    is_open: Bools  # T: its robust variance cannot be estimated, so no value is rejected
    basis: Floats  # orthonormal rows that span the design, apart from any strata
    strata: Ints | None
    root: Floats | None  # N: in a weighted fit, what each row was multiplied by
    sandwich: Sandwich | None  # the robust variance, if one is used
    df_resid: int
    precision: float  # the error of a product of two of these vectors
    noise: float  # the error in `direction` from rounding the data

    @property
    def bse(self) -> Floats:
        """K x T standard errors."""
        return np.where(self.is_open, np.nan, self.unit * np.sqrt(self.variance))

    @property
    def zero_product(self) -> float:
        """The most that rounding leaves of a product with a direction that should be 0."""
        return self.precision + self.noise

    @cached_property
    def residual_length(self) -> Floats:
        """K: 1, or 0 for a perfect fit."""
        return np.asarray(self.residual.any(axis=1), dtype=np.float64)

    def select(self, responses: Selection, terms: Selection) -> Fit:
        """Keep some responses and terms."""
        return replace(
            self,
            estimate=self.estimate[responses][:, terms],
            unit=self.unit[responses][:, terms],
            variance=self.variance[responses][:, terms],
            tolerance=self.tolerance[responses][:, terms],
            residual=self.residual[responses],
            direction=self.direction[terms],
            is_level=self.is_level[terms],
            is_open=self.is_open[terms],
        )


def fit_terms(
    regression: Regression,
    contrasts: Floats,
    sandwich: Sandwich | None = None,
    strata: Ints | None = None,
) -> Fit:
    """Estimate the T x F `contrasts`, each plus the level of its stratum if `strata` are given."""
    estimate, weights = regression.combine(contrasts, strata)
    size, df_resid, rounding = regression.size, regression.df_resid, regression.rounding
    n, length = weights.shape[1], lengths(weights)
    direction = weights / length[:, None]
    tolerance = rounding.of_limits(estimate, weights, size, df_resid)

    variance, is_open = np.full(estimate.shape, 1 / df_resid), np.zeros(len(contrasts), dtype=bool)
    if sandwich is not None:
        variance = sandwich.variances(direction, regression.residual)
        is_open = sandwich.cannot_estimate(direction, regression)
    no_error = (size == 0)[:, None] | (
        variance * n < rounding.arithmetic**2 + rounding.direction**2
    )
    is_level = np.abs(direction.sum(axis=1)) > 1e-10 * n**0.5
    if regression.strata is not None or regression.constant.any():
        is_level = (regression.levels(contrasts) != 0) | (strata is not None)
    return Fit(
        estimate=snapped(estimate, tolerance),
        unit=np.where(no_error, 0.0, np.outer(size, length)),
        variance=np.where(no_error, 1 / df_resid, variance),
        tolerance=tolerance,
        residual=regression.residual,
        direction=direction,
        is_level=is_level,
        is_open=is_open,
        basis=regression.basis,
        strata=regression.strata,
        root=regression.root,
        sandwich=sandwich,
        df_resid=df_resid,
        precision=rounding.product,
        noise=rounding.direction,
    )
