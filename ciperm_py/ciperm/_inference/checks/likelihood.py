"""Checks of a generalised linear model's working regression."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Doubt
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.regression import Regression
from ciperm._limits.linear.sandwich import Sandwich
from ciperm._types import Floats

_HARMLESS_BIAS = 0.5  # in standard errors, which costs 3% of coverage
# The residuals' skewness over √N, with the family's canonical link and with another.
_HARMLESS_SKEW = {True: 0.45, False: 0.3}


def too_small_variance(fit: Fit, regression: Regression, least: Floats) -> Iterator[Doubt]:
    """Compare the HC3 variance with that of binomial or Poisson counts.

    Those would give the Pearson residuals the variances `least`. A clustered variance is too noisy
    to be judged so, but few events make it too small as they do that by row.
    """
    by_row, size = Sandwich.of(regression, "HC3", None), regression.size[0]
    assert by_row is not None
    yield Doubt(
        size**2 * by_row.variances(fit.direction, fit.residual) < fit.direction**2 @ least / 2,
        "the robust variance is under half of what such counts usually have, which few events "
        "often cause by chance, so the interval can be far too short. Unless the counts are known "
        "to vary so little, add observations, or use the wider of this interval and that of "
        "statsmodels' logit or poisson.",
    )


def biased_estimates(fit: Fit, drift: Floats, size: float) -> Iterator[Doubt]:
    """Doubt the estimates whose bias, to the first order, is large beside their standard error.

    Fitting bends the predictor by `drift`, here times the roots of the weights. The bias is its
    regression on the columns (Cordeiro and McCullagh 1991). `size` is the residuals' length.
    """
    yield Doubt(
        np.abs(fit.direction @ drift) > _HARMLESS_BIAS * size * np.sqrt(fit.variance),
        "there are so few rows or events for each coefficient or stratum that the estimate is "
        "biased by over half of its standard error. Use fewer terms, or add observations. For the "
        "effect within many small strata, use statsmodels' ConditionalLogit. Only if the terms are "
        "unrelated to the strata, as a treatment that is assigned within each is, you may pass "
        "them as cluster= in place of strata=, for the effect on the whole population.",
    )


def skewed_residuals(fit: Fit, is_canonical: bool) -> Iterator[Doubt]:
    """Doubt a fit whose residuals are very skewed for their number.

    Unless its link is canonical, a fit follows a large response further than its working weight
    says, which shrinks the very residuals on which the robust variance rests.
    """
    yield Doubt(
        np.abs((fit.residual**3).sum(axis=1, keepdims=True)) > _HARMLESS_SKEW[is_canonical],
        "the residuals are so skewed for their number that the interval can be too short. Add "
        "observations. If the response is positive and a ratio of geometric means will do, fit its "
        "log by ols.",
    )
