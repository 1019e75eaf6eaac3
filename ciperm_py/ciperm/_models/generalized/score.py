"""The score test of a combination whose estimate is infinite, which no working regression has."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.special import ndtr

from ciperm._inference.procedure import FromTails, Tail
from ciperm._limits.solver import Selection
from ciperm._models.generalized.likelihood import Likelihood
from ciperm._models.generalized.separation import Maximum, separated_rows
from ciperm._types import Alternative, Bools, Floats


@dataclass(frozen=True)
class Profile:
    """The model in which one combination of the coefficients is held at θ, as an offset."""

    maximum: Maximum
    combination: Floats
    dispersion: float

    @cached_property
    def _held(self) -> tuple[Likelihood, Floats]:
        """That model at θ = 0, without the rows that it still separates; and the column of θ."""
        whole, combination = self.maximum.whole, self.combination
        others = replace(whole, x=whole.x @ null_space(combination[None]))
        is_left = ~separated_rows(others.x, self.maximum.signs)
        return others.of_rows(is_left), whole.x[is_left] @ combination / (combination @ combination)

    @property
    def unit(self) -> float:
        """A change of θ that moves the predictor by about 1."""
        return float(1 / np.abs(self._held[1]).max())

    def z(self, theta: float) -> float:
        """Return Σ x̃u / √(Σ w x̃²) for the scores u of that fit; NaN if it fails."""
        held, column = self._held
        held = replace(held, offset=held.offset + theta * column)
        if (predictor := held.maximum(None)) is None:
            return np.nan
        working = held.working(predictor)
        root = np.sqrt(working.weights)
        own, others = root * column, root[:, None] * held.x
        own -= others @ np.linalg.lstsq(others, own, rcond=None)[0]
        return float(own @ working.pearson / np.sqrt(own @ own * self.dispersion))


@dataclass(frozen=True)
class ScoreTests(FromTails):
    """For T combinations of one response. `is_open` marks, T x 2, the ends that are infinite."""

    profiles: tuple[Profile, ...]
    estimates: Floats
    is_open: Bools
    alternative: Alternative

    @property
    def estimate(self) -> Floats:
        return self.estimates

    @property
    def bse(self) -> Floats:
        return np.full(len(self), np.nan)

    def select(self, responses: Selection, terms: Selection) -> ScoreTests:
        profiles = tuple(self.profiles[t] for t in np.arange(len(self))[terms])
        return ScoreTests(profiles, self.estimates[terms], self.is_open[terms], self.alternative)

    def never_bounded(self) -> tuple[Bools, str]:
        cause = (
            "The model fits some rows exactly as it goes to infinity, as it does a group with no "
            "events, so the data set no limit on that side. Merge such levels with others, remove "
            "a term, or add observations."
        )
        return np.ones(len(self), dtype=bool), cause

    def tail(self, parameter: int, sign: int) -> Tail:
        def pvalue(theta: float) -> float:
            if self.is_open[parameter, int(sign < 0)]:
                return 1.0
            z = sign * self.profiles[parameter].z(sign * theta)
            # A fit fails only far out: where all is fitted exactly, or where nothing is.
            return (
                float(ndtr(-z)) if np.isfinite(z) else 0.5 * (theta > self._start(parameter, sign))
            )

        return pvalue

    def lower_end(self, parameter: int, sign: int, alpha: float) -> float:
        if not alpha or self.is_open[parameter, int(sign < 0)]:
            return -np.inf
        tail, step = self.tail(parameter, sign), self.profiles[parameter].unit
        alpha, near = min(alpha, 0.499), self._start(parameter, sign)  # the tail stays under a half
        way = 1 if tail(near) < alpha else -1
        for _ in range(24):
            if (tail(far := near + way * step) < alpha) != (way > 0):
                return brentq(lambda theta: tail(theta) - alpha, near, far, xtol=1e-10 * step)
            near, step = far, 2 * step
        return -np.inf

    def _start(self, parameter: int, sign: int) -> float:
        """Return a θ at which the means are in the middle of their range."""
        whole = self.profiles[parameter].maximum.whole
        middle = whole.family.link(
            np.array([0.5 if whole.family.is_binomial else whole.y.mean() or 1])
        )
        coefficients = np.linalg.lstsq(whole.x, middle - whole.offset, rcond=None)[0]
        return sign * float(self.profiles[parameter].combination @ coefficients)
