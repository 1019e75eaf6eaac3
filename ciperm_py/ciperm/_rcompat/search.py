"""R's search for one response's estimate and limits, which takes φ and t as they come.

R looks for one root of T_s - T_obs between each bound and its own, slightly inexact, estimate.
It returns an end of that bracket where T_s = T_obs there, and fails where both have one sign.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ciperm._errors import InputError
from ciperm._inputs.design import Curve
from ciperm._limits.user.model import Model
from ciperm._numerics import EPS
from ciperm._rcompat.brent import ROOT_TOLERANCE, Point, find_minimum, find_zero
from ciperm._types import Floats, Ints

BATCH_SIZE = 128  # permutations between updates of the progress bar


@dataclass(frozen=True)
class Search:
    """A response with its functions. NaN stands for anything that R fails to find."""

    y: Floats
    curve: Curve
    absolute: bool = False  # R takes a signed statistic as it is; our solver takes its size

    @cached_property
    def estimate(self) -> float:
        """The given estimate, or else a local minimum of T_obs that is clear of the bounds."""
        if self.curve.estimate is not None:
            return self.curve.estimate
        low, high = self.curve.bounds
        if not 2 * ROOT_TOLERANCE <= high - low < math.inf:
            return math.nan
        found = find_minimum(self.observed, low, high)
        return found if low + ROOT_TOLERANCE < found < high - ROOT_TOLERANCE else math.nan

    @property
    def bracket_ends(self) -> tuple[float, float, float]:
        """The lower bound, the estimate and the upper bound: R seeks a root between each two."""
        return self.curve.bounds[0], self.estimate, self.curve.bounds[1]

    def observed(self, theta: float) -> float:
        """Return T_obs."""
        return float(self._statistics(np.empty((0, len(self.y)), np.intp), theta)[0])

    def excess(self, orders: Ints, theta: float) -> Floats:
        """Return T_s - T_obs for each permutation."""
        values = self._statistics(orders, theta)
        with np.errstate(all="ignore"):
            return values[1:] - values[0]

    def rounding(self, theta: float) -> float:
        """Bound the rounding error of `excess` generously. It grows with y's distance from 0."""
        relative = 64 * EPS + np.spacing(np.abs(self.y).max()) / (self.y.std() or 1)
        return float(1000 * relative * abs(self.observed(theta)))

    def roots(self, orders: Ints, left: float, right: float) -> Floats:
        """Return the root that R finds in one bracket, for each permutation."""

        def root(order: Ints, at_left: float, at_right: float) -> float:
            def excess(theta: float) -> float:
                return float(self.excess(order[None], theta)[0])

            return find_zero(excess, Point(left, at_left), Point(right, at_right))

        ends = (self.excess(orders, theta).tolist() for theta in (left, right))
        return np.array(list(map(root, orders, *ends)))

    def flaw(self) -> str | None:
        """Say why R's limits, though it returns some, are not those of a confidence interval."""
        low, estimate, high = self.bracket_ends
        bounds = f"bounds=({low:g}, {high:g})"
        if not math.isfinite(high - low):
            return f"R cannot search up to an infinite bound. Make {bounds} finite."
        if not low < estimate < high:
            return f"estimate={estimate:g} is not inside {bounds}. Widen them."
        heights = {theta: self.observed(theta) for theta in self.bracket_ends}
        for theta, height in heights.items():
            if math.isnan(height):
                return (
                    f"The statistic is NaN at theta={theta:g}. Check y for missing values, and "
                    f"that phi is defined throughout {bounds}."
                )
            if height < heights[estimate]:
                return (
                    f"The statistic is lower at the bound {theta:g} than at the estimate, "
                    f"{estimate:g}. Pass bounds around its minimum, and that as the estimate."
                )
        return None

    def _statistics(self, orders: Ints, theta: float) -> Floats:
        """Return T_obs and then each T_s. R carries on past values that are not finite."""
        statistic = self.curve.statistic
        with np.errstate(all="ignore"):
            residuals = self.y - Model(self.y, self.curve).phi([theta])[0]
            rows = np.concatenate([residuals[None], residuals[orders]])
            values = statistic(rows) if self.curve.vectorized else [*map(statistic, rows)]
        try:
            numbers = np.array(values, dtype=np.float64).reshape(len(rows))
        except (TypeError, ValueError):
            raise InputError(
                "statistic must return one number for each vector of residuals."
            ) from None
        return np.abs(numbers) if self.absolute else numbers
