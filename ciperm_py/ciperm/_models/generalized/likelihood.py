"""The maximum of a generalised linear model's likelihood, and its working regression there."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from statsmodels.genmod.generalized_linear_model import GLM

from ciperm._inputs.families import Family
from ciperm._inputs.threads import one_at_a_time
from ciperm._numerics import EPS, TINY
from ciperm._types import Bools, Floats

_STEP = 1e-5  # in standard errors: a fit whose next step is shorter has converged
_MOST_STEPS = 300
_WILDEST = 1e4  # a Pearson residual, in units of the response's spread


class Working(NamedTuple):
    """At a linear predictor η, the working response is η plus these residuals."""

    weights: Floats  # the number of trials, over g'(μ)² V(μ)
    residuals: Floats  # g'(μ) (y - μ)

    @property
    def pearson(self) -> Floats:
        """The residuals times the roots of the weights."""
        return np.sqrt(self.weights) * self.residuals


@dataclass(frozen=True)
class Likelihood:
    """N rows, and P well-conditioned columns that span the model. Predictors hold the offset."""

    family: Family
    y: Floats
    x: Floats
    offset: Floats
    trials: Floats

    def of_rows(self, rows: Bools) -> Likelihood:
        """Keep some rows, and as many columns as they can tell apart."""
        if rows.all():
            return self
        u, sizes, _ = np.linalg.svd(self.x[rows], full_matrices=False)
        x = u[:, sizes > 1e-8 * len(self.y) ** 0.5] * rows.sum() ** 0.5
        return replace(
            self, y=self.y[rows], x=x, offset=self.offset[rows], trials=self.trials[rows]
        )

    @cached_property
    def spread(self) -> float:
        """The usual size of a Pearson residual around the overall mean."""
        mean = np.average(self.y, weights=self.trials)
        variance = self.family.model.variance(np.array([mean]))[0] + TINY
        return float(np.sqrt(np.mean(self.trials * (self.y - mean) ** 2) / variance))

    def working(self, predictor: Floats) -> Working:
        """Return the working regression at a predictor."""
        mean = self.inside(self.family.mean(predictor))
        slope = self.family.link.deriv(mean)
        weights = self.trials / (slope**2 * self.family.model.variance(mean))
        scores = weights * slope * (self.y - mean)
        # A row that the model takes to be impossible has next to no weight, and a residual that
        # would drown the others' digits. A little more weight leaves its score as it is.
        if self.spread:
            weights = np.maximum(weights, np.square(scores / (_WILDEST * self.spread)))
        return Working(weights, scores / weights)

    def inside(self, mean: Floats) -> Floats:
        """Keep means off the ends of their range, where the link has no derivative."""
        low, high = self.family.range
        return np.clip(mean, EPS if self.family.has_log_link else low + EPS, high - EPS)

    @one_at_a_time
    def by_statsmodels(self) -> Floats | None:
        """Return the predictor at which its iterations end, or None if they fail."""
        if not self.x.shape[1]:
            return self.offset
        known = {"offset": self.offset, "var_weights": self.trials, "hasconst": True}
        with warnings.catch_warnings(action="ignore"):  # what they warn of is checked here
            try:
                fit = GLM(self.y, self.x, self.family.model, **known).fit(maxiter=40)
            except (ValueError, np.linalg.LinAlgError):
                return None
        predictor = self.x @ fit.params + self.offset
        return predictor if np.isfinite(self._deviance(predictor)) else None

    def maximum(self, start: Floats | None) -> Floats | None:
        """Go on from a predictor until the fit has converged; None if it does not.

        statsmodels stops when the deviance changes by a fixed amount, which is too soon for some
        scales. And it never shortens a step, so it can overshoot for ever.
        """
        predictor = self._start() if start is None else start
        with np.errstate(all="ignore"):
            deviance = self._deviance(predictor)
            for _ in range(_MOST_STEPS if np.isfinite(deviance) else 0):
                working = self.working(predictor)
                root, pearson = np.sqrt(working.weights), working.pearson
                if not np.isfinite(pearson).all():
                    break
                step = self.x @ np.linalg.lstsq(self.x * root[:, None], pearson, rcond=None)[0]
                # A log has an absolute rounding error, and any other predictor a relative one.
                noise = 1e-11 * np.linalg.norm(
                    root * (np.abs(predictor) + bool(self.family.ratios))
                )
                size = min(np.sqrt(np.mean(pearson**2)), self.spread or np.inf)
                if np.linalg.norm(root * step) <= _STEP * size + noise:
                    return predictor
                for share in 0.5 ** np.arange(30):
                    found = self._deviance(predictor + share * step)
                    # A last full step may gain less than the deviance's rounding, which is no
                    # smaller for a perfect fit.
                    rounding = 1e-11 * deviance + 1e-13 * len(self.y) * self.spread**2
                    if found < deviance + rounding * (share == 1):
                        predictor, deviance = predictor + share * step, found
                        break
                else:
                    break
        return None

    def _start(self) -> Floats:
        """Fit the link of a mean that is pulled towards the middle; or else of the middle."""
        with np.errstate(all="ignore"):
            pulled = self.inside(self.family.model.starting_mu(self.y))
            for mean in (pulled, np.full(len(pulled), pulled.mean())):
                target = np.nan_to_num(self.family.link(mean) - self.offset)
                predictor = self.x @ np.linalg.lstsq(self.x, target, rcond=None)[0] + self.offset
                if np.isfinite(self._deviance(predictor)):
                    break
        return predictor

    def _deviance(self, predictor: Floats) -> float:
        """It is infinite if a mean is outside the family's range."""
        mean, (low, high) = self.family.mean(predictor), self.family.range
        if not (np.isfinite(mean).all() and low <= mean.min() and mean.max() <= high):
            return np.inf
        with np.errstate(all="ignore"):
            return abs(self.family.model.deviance(self.y, self.inside(mean), self.trials))
