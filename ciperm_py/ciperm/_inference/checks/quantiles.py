"""Checks of a quantile regression. Both concern what fitting the other terms does to x̃·a."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._inference.checks.spreads import Spreads
from ciperm._numerics import without
from ciperm._types import Floats

_HARMLESS_VARIANCE = 1.25  # the statistic's over its arrangements', which costs 3% of coverage
_HARMLESS_BIAS = 0.7  # as it is reckoned here, which is up to twice what it is
_ALPHA_DENSITY = 0.01  # of a false alarm


def doubts_about_quantiles(evidence: Evidence, basis: Floats, q: Floats) -> Iterator[Doubt]:
    """Check K quantiles and T terms. `basis` spans the model with its strata."""
    if not evidence.residuals.any() or len(basis) == 1:
        return
    # Each other column takes a row onto the fit, whose score is then about q - 1/2 in place of 0.
    directions = evidence.directions
    leverage = np.square(basis).sum(axis=0) - directions**2
    bias = np.outer((q - 0.5) / np.sqrt(q * (1 - q)), (directions * leverage).sum(axis=1))
    yield Doubt(
        np.abs(bias) > _HARMLESS_BIAS,
        "the model has so many columns or strata for the rows beyond this quantile that the fit is "
        "pulled towards the median. Use fewer terms or strata, a q nearer to 0.5, or more rows.",
    )
    excess = np.maximum(_by_spreads(evidence, basis), _by_densities(evidence, basis, q))
    cause = "the errors seem to have unequal spreads or shapes"
    yield Doubt(
        excess > _HARMLESS_VARIANCE,
        f"{cause}, and the rows that lie close to the quantile so dominate the fit of the other "
        "terms that the interval can be too short. A transform such as the log can even out "
        "spreads, and keeps the quantiles in order. For groups, marginal_means gives each one's "
        "own quantile.",
    )
    yield Doubt(
        (excess > 0) & (excess <= _HARMLESS_VARIANCE) & evidence.is_exact,
        f"{cause}. That does little harm here, but makes the level approximate.",
        "approximate",
    )


def _by_spreads(evidence: Evidence, basis: Floats) -> Floats:
    """Return K x T variances, with densities that fall as the spreads rise; 0 if those are even."""
    found = Spreads.of(evidence, slice(None), np.arange(len(evidence.directions)))
    excess = np.zeros((len(found.vary), len(evidence.directions)))
    for k, spreads in zip(
        np.flatnonzero(found.vary), found.fitted() if found.vary.any() else (), strict=True
    ):
        excess[k] = [_variance(without(basis, x), x, 1 / spreads) for x in evidence.directions]
    return excess


def _by_densities(evidence: Evidence, basis: Floats, q: Floats) -> Floats:
    """Return them with densities from the rows near each fit; 0 if those lie as chance has it."""
    from scipy.special import chdtrc

    sizes, excess = np.abs(evidence.residuals), np.zeros((len(q), len(evidence.directions)))
    shares = np.minimum(1.5 * np.minimum(q, 1 - q), 0.3)
    is_near = np.array([row <= np.quantile(row, s) for row, s in zip(sizes, shares, strict=True)])
    mean = is_near.mean(axis=1, keepdims=True)
    for t, direction in enumerate(evidence.directions):
        others = without(basis, direction)
        products = others * direction
        variances = mean * (1 - mean) * np.square(products).sum(axis=1) + 1e-12
        squares = (np.square((is_near - mean) @ products.T) / variances).sum(axis=1)
        for k in np.flatnonzero(chdtrc(len(others), squares) < _ALPHA_DENSITY / excess.size):
            excess[k, t] = _variance(others, direction, is_near[k] + mean[k] / 10)
    return excess


def _variance(others: Floats, direction: Floats, density: Floats) -> float:
    """Return the variance of x̃·a, over what it is if all rows have one density at the quantile.

    Fitting the other columns projects them out of x̃ with the densities as weights.
    """
    weighted = others * density
    return float(1 + np.square(np.linalg.solve(weighted @ others.T, weighted @ direction)).sum())
