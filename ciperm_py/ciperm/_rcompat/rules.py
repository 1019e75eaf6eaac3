"""The R package's rules: plain quantiles, strict counts, and a bisection with a tolerance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ciperm._errors import InputError, warn
from ciperm._inference.corners import largest_union
from ciperm._inference.families import Corners, Family
from ciperm._inference.inference import Inference
from ciperm._inference.intervals import RankRule
from ciperm._inference.procedure import Procedure
from ciperm._limits.limits import Limits, Tails
from ciperm._limits.solver import Selection
from ciperm._types import Floats, Method

LEVEL_TOLERANCE = 0.001


def quantile(values: Floats, probability: float) -> Floats:
    """Return each row's quantile by definition 7 of Hyndman and Fan, which is R's default.

    That definition (1996, The American Statistician 50, 361-365) plots the k-th smallest of n
    values at p = (k - 1) / (n - 1), and joins these points by straight lines. A line with an
    infinite end is infinite, where NumPy's quantile gives NaN.
    """
    left, right, along = _segment(values, probability)
    result, sloped = left.copy(), left < right
    with np.errstate(invalid="ignore"):  # no line joins -inf to inf
        result[sloped] = (1 - along) * left[sloped] + along * right[sloped]
    return result


def _segment(values: Floats, probability: float) -> tuple[Floats, Floats, float]:
    """Return the two ends of each row's line over `probability`, and how far along it that is.

    At a plotted point, both ends are that point.
    """
    k, along = divmod(probability * (values.shape[1] - 1) + 1, 1)  # p solved for k
    ends = [int(k) - 1, int(k) if along else int(k) - 1]
    left, right = np.partition(values, ends)[:, ends].T
    return left, right, along


def quantile_ends(limits: Limits, alpha: float) -> Floats:
    """Return the P x 2 intervals."""
    return np.column_stack([quantile(limits.lower, alpha), quantile(limits.upper, 1 - alpha)])


def alpha_multiple(limits: Limits, alpha: float, shift: float = 0.0) -> tuple[float, float]:
    """Bound the share of the M permutations that lie strictly beyond the worst corner.

    `shift` moves the ends outwards, to see how much the share rests on near ties.
    """
    low, high = quantile_ends(limits, alpha).T
    inner_low, inner_high = _segment(limits.lower, alpha)[1], _segment(limits.upper, 1 - alpha)[0]
    # What ties with the limit just inside an end is not beyond that end.
    low = np.minimum(low, inner_low - limits.tolerance) - shift
    high = np.maximum(high, inner_high + limits.tolerance) + shift
    least, most = largest_union(limits.lower < low[:, None], limits.upper > high[:, None])
    return least / limits.size, most / limits.size


def alpha_adjusted(limits: Limits, alpha: float, tol: float = LEVEL_TOLERANCE) -> float:
    """Bisect until the joint level is within `tol`, or else take the nearest safe level."""
    safe, unsafe, trial = 0.0, alpha, alpha
    while True:
        share = alpha_multiple(limits, trial)[1]
        if abs(share - alpha) <= tol:
            return trial
        safe, unsafe = (safe, trial) if share > alpha else (trial, unsafe)
        trial = (safe + unsafe) / 2
        if unsafe - safe < 1e-7:
            break
    warn(
        f"No adjusted level brings the joint level within tol={tol:g} of {1 - alpha:g}, so R stops "
        f"here. The nearest safe one is used: alpha_adjusted={safe:.4g}. A larger M gives finer "
        "steps."
    )
    return safe


class QuantileRule(RankRule):
    """R's ends are quantiles of the limits."""

    def rank(self, alpha: float) -> int:
        return round(1 + (self.size - 1) * alpha)

    def ends(self, alpha: float, limits: Tails) -> Floats:
        assert isinstance(limits, Limits)  # R's are always stored
        return quantile_ends(limits, alpha)

    def intervals(self, alpha: float, exact: bool, limits: Tails) -> Floats:
        return np.hstack([self.ends(alpha, limits), super().intervals(alpha, exact, limits)[:, 2:]])


@dataclass(frozen=True, kw_only=True)
class RInference(Inference):
    """Intervals from R's limits. R has no p-values, so those come from the true limits."""

    true: Inference

    @property
    def rule(self) -> RankRule:
        return QuantileRule(self.source.size, self.solver.alternative)

    def select(self, responses: Selection, terms: Selection) -> Self:
        return replace(super().select(responses, terms), true=self.true.select(responses, terms))

    def pvalues_from_limits(self, theta: Floats) -> Floats:
        return self.true.pvalues_from_limits(theta)


def r_family(method: Method, parts: Sequence[Procedure], alpha: float) -> Family:
    """Return the one kind of family that R has."""
    if not all(isinstance(part, RInference) for part in parts):
        raise InputError(
            "With compat='R', joint() has only R's method, and no intercepts. Leave out terms=, "
            "or compat=."
        )
    return RCorners(parts, alpha)


class RCorners(Family):
    """The joint and adjusted levels as R finds them. R's alpha is 1 - level, rounding included."""

    name, note = Corners.name, Corners.note

    @cached_property
    def multiple(self) -> tuple[float, float]:
        return alpha_multiple(self.parts[0].limits, 1 - (1 - self.alpha))

    @cached_property
    def adjusted(self) -> float:
        return alpha_adjusted(self.parts[0].limits, 1 - (1 - self.alpha))
