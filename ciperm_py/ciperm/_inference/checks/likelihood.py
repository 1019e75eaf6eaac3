"""Checks of a generalised linear model's working regression."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Doubt
from ciperm._limits.linear.fit import Fit
from ciperm._types import Floats

_HARMLESS_BIAS = 0.5  # in standard errors, which costs 3% of coverage


def too_small_variance(fit: Fit, size: float) -> Iterator[Doubt]:
    """Compare the robust variance with that of binomial or Poisson counts.

    `size` is the length of the Pearson residuals, each of which that model gives the variance 1.
    """
    yield Doubt(
        (size**2 * fit.variance < 0.5) & (size > 0),
        "the robust variance is under half of what the family implies, which few events or a few "
        "rows often cause by chance, so the interval can be too short. Unless the counts are known "
        "to vary so little, add observations, or use the wider of this interval and statsmodels'.",
    )


def biased_estimates(fit: Fit, drift: Floats, size: float) -> Iterator[Doubt]:
    """Doubt the estimates whose bias, to the first order, is large beside their standard error.

    Fitting bends the predictor by `drift`, here times the roots of the weights. The bias is its
    regression on the columns (Cordeiro and McCullagh 1991).
    """
    yield Doubt(
        np.abs(fit.direction @ drift) > _HARMLESS_BIAS * size * np.sqrt(fit.variance),
        "there are so few rows or events for each coefficient or stratum that the estimate is "
        "biased by over half of its standard error. Use fewer terms, or add observations. For "
        "many small strata, pass them as cluster= in place of strata=, which estimates the effect "
        "on the whole population; for the effect within them, use statsmodels' ConditionalLogit.",
    )
