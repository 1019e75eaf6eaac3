"""Checks of a quantile regression."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._inference.checks.spreads import Spreads
from ciperm._numerics import without
from ciperm._types import Floats

_HARMLESS = 1.25  # a statistic's variance over its arrangements', which costs 3% of coverage


def doubts_about_quantiles(evidence: Evidence, basis: Floats, q: Floats) -> Iterator[Doubt]:
    """Check K quantiles and T terms. `basis` spans the model with its strata."""
    if not evidence.residuals.any() or len(basis) == 1:
        return
    found = Spreads.of(evidence, slice(None), np.arange(len(evidence.directions)))
    if not found.vary.any():
        return
    excess = np.zeros((len(q), len(evidence.directions)))
    for k, spreads in zip(np.flatnonzero(found.vary), found.fitted(), strict=True):
        excess[k] = [_variance(basis, direction, 1 / spreads) for direction in evidence.directions]
    cause = "the errors seem to have unequal spreads"
    yield Doubt(
        excess > _HARMLESS,
        f"{cause}, and the rows of small spread so dominate the fit of the other terms that the "
        "interval can be too short. A transform such as the log can even them out, and keeps the "
        "quantiles in order. For groups, marginal_means gives each one's own quantile.",
    )
    yield Doubt(
        (excess > 0) & (excess <= _HARMLESS) & evidence.is_exact,
        f"{cause}. That does little harm here, but makes the level approximate.",
        "approximate",
    )


def _variance(basis: Floats, direction: Floats, density: Floats) -> float:
    """Return the variance of x̃·a, over what it is if all rows have one density at the quantile.

    Fitting the other columns projects them out of x̃ with the densities as weights.
    """
    others = without(basis, direction)
    weighted = others * density
    return float(1 + np.square(np.linalg.solve(weighted @ others.T, weighted @ direction)).sum())
