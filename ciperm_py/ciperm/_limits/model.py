"""One response of the general case: the user's φ and t, its estimate and its scales."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ciperm._errors import InputError, warn
from ciperm._inputs.design import Curve
from ciperm._limits.limits import EPS, TINY
from ciperm._types import Floats


@dataclass(frozen=True)
class Model:
    """A response with its functions. The fields after them are found by `prepare`."""

    y: Floats
    curve: Curve
    estimate: float = 0.0
    reach: float = 1.0  # the change in θ that moves φ by about the residuals' spread
    spread: float = 1.0  # of the residuals
    height: float = 0.0  # the change in T_obs over `reach`
    orientation: float = 0.0  # ±1 makes a signed T_obs fall with θ; 0 if it is not signed
    absolute: bool = False

    def phi(self, theta: float) -> Floats:
        """Evaluate φ. What is not finite is returned as it is."""
        with np.errstate(all="ignore"):
            value = _call(self.curve.phi, "phi", theta, float(theta))
        if value.shape not in ((), self.y.shape):
            raise InputError(
                f"phi must return a value for each of the {len(self.y)} rows, but returned shape "
                f"{value.shape}."
            )
        return value if value.ndim else np.full(self.y.shape, value)

    def residuals(self, theta: Floats) -> Floats:
        """Return y - φ(θ), a row for each θ."""
        result = self.y - np.array([self.phi(value) for value in theta.tolist()])
        finite = np.isfinite(result).all(axis=1)
        if not finite.all():
            raise InputError(
                f"phi is not finite at theta={theta[finite.argmin()]:g}. Pass bounds= within "
                "which it is defined."
            )
        return result

    def statistic(self, residuals: Floats) -> Floats:
        """Evaluate t on each row."""
        function = self.curve.statistic
        if self.curve.vectorized:
            values = _call(function, "statistic", None, residuals.copy(), axis=-1)
        else:
            values = np.array([_call(function, "statistic", None, row) for row in residuals.copy()])
        if values.size != len(residuals):
            raise InputError(
                "statistic must return one number for each vector of residuals, but returned "
                f"{values.size} for {len(residuals)}."
            )
        if np.isnan(values).any():
            raise InputError(
                "statistic returned NaN. Make it return a number for any order of the residuals, "
                "or pass bounds= within which it does."
            )
        values = np.clip(values.ravel(), -1e300, 1e300)  # two infinite statistics tie
        return np.abs(values) if self.absolute else values * (self.orientation or 1)

    def observed(self, theta: Floats) -> Floats:
        """Return T_obs at each θ."""
        return self.statistic(self.residuals(theta))

    def noise(self, residuals: Floats) -> Floats:
        """Bound the relative rounding error of the statistic of each row."""
        largest = np.abs(self.y).max() + np.abs(residuals).max(axis=-1)
        return np.asarray(np.minimum(64 * EPS + 2 * np.spacing(largest) / self.spread, 1e-3))

    @property
    def tolerance(self) -> float:
        """The rounding error of a limit."""
        noise = self.noise(self.residuals(np.array([self.estimate])))[0]
        return float(4 * noise * self.reach + 8 * EPS * abs(self.estimate) + 1e10 * TINY)

    def clip(self, theta: Any) -> Floats:
        """Keep θ within the bounds."""
        return np.asarray(np.clip(theta, *self.curve.bounds))

    def is_defined(self, theta: float) -> bool:
        """Tell whether φ is finite at θ."""
        return bool(np.isfinite(self.phi(theta)).all())


def _call(function: Callable[..., Any], name: str, theta: Any, *args: Any, **kwargs: Any) -> Floats:
    try:
        value = function(*args, **kwargs)
    except Exception as error:
        where = "" if theta is None else f" at theta={theta:g}; bounds= limits the search"
        error.add_note(f"Raised by the {name} given to ciperm{where}.")
        raise
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must return numbers, not {type(value).__name__}.") from None


def prepare(y: Floats, curve: Curve, two_sided: bool) -> Model:
    """Find the scale of θ, whether the statistic is signed, and the θ that minimises T_obs."""
    model = Model(y, curve)
    model = _scaled(model, _start(model))
    # Least squares leads near the estimate even where the statistic is flat.
    for _ in range(2):
        model = _scaled(model, _minimise(model, lambda residuals: residuals.std(axis=1)))

    around = model.clip(model.estimate + model.reach * np.array([-4, -2, -1, -0.5, 0.5, 1, 2, 4]))
    values = model.observed(np.array([theta for theta in around if model.is_defined(theta)]))
    if len(values) and values[0] * values[-1] < 0:
        model = replace(model, orientation=math.copysign(1, values[0]), absolute=two_sided)
    elif not two_sided:
        raise InputError(
            "A one-sided or equal-tailed alternative needs a signed statistic, which changes sign "
            "at the estimate; this one does not. Remove its abs(), or widen the bounds."
        )

    size = replace(model, absolute=bool(model.orientation)).statistic
    best = _minimise(model, size)
    least = size(model.residuals(np.array([best])))[0]
    height = float(np.abs(values - least).min(initial=math.inf, where=values != least))
    model = replace(model, estimate=best, height=height if math.isfinite(height) else 0.0)
    if curve.estimate is None:
        return model
    residuals = model.residuals(model.clip([curve.estimate]))
    if size(residuals)[0] <= least + model.noise(residuals)[0] * model.height:
        return replace(model, estimate=float(model.clip(curve.estimate)))
    if abs(curve.estimate - best) > 1e-3 * model.reach:
        warn(
            f"estimate={curve.estimate:g} does not minimise the statistic, so {best:g}, which "
            "does, is used. Check that phi, statistic and estimate belong together."
        )
    return model


def _start(model: Model) -> float:
    if model.curve.estimate is not None:
        return float(model.clip(model.curve.estimate))
    low, high = model.curve.bounds
    if math.isfinite(high - low):
        grid = np.linspace(low, high, 35)[1:-1]
        return float(grid[_on_grid(model, lambda residuals: residuals.std(axis=1), grid).argmin()])
    if low < 0 < high:
        return 0.0 if model.is_defined(0.0) else float(model.clip(1.0))
    return low + max(1, low) if math.isfinite(low) else high - max(1, -high)


def _scaled(model: Model, theta: float) -> Model:
    """Centre the model at θ, and find the step that moves φ by the spread of the residuals."""
    residuals = model.residuals(np.array([theta]))[0]
    centre, (low, high) = model.y - residuals, model.curve.bounds
    floor = 1e-6 * float(model.y.std()) + 1e3 * EPS * float(np.abs(model.y).max())
    spread = max(float(residuals.std()), floor) or 1.0
    side = 1 if high - theta >= theta - low else -1
    room = max(high - theta, theta - low)
    reach = min(1e-8 * (abs(theta) or 1), room)
    for _ in range(200):
        with np.errstate(all="ignore"):
            change = model.phi(theta + side * reach) - centre
            # A φ that only shifts all rows has no spread; its size must do.
            moved = max(change.std(), 1e-3 * np.abs(change).max()) / spread
        if 0.5 <= moved <= 2 or (moved < 1 and reach >= min(room, 1e100)):
            break
        factor = np.clip(1 / (moved + TINY), 1e-4, 64) ** 0.5 if np.isfinite(moved) else 0.25
        reach = min(reach * float(factor), room)
    if reach >= 1e100:  # φ levels off before it has moved that far
        reach = abs(theta) or 1.0
    return replace(model, estimate=theta, reach=reach, spread=spread)


def _on_grid(model: Model, objective: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Evaluate an objective of the residuals; it is infinite where φ is not defined."""
    residuals = model.y - np.array([model.phi(theta) for theta in grid])
    defined = np.abs(residuals).max(axis=1) < 1e150
    values = np.full(len(grid), np.inf)
    if defined.any():
        values[defined] = objective(residuals[defined])
    return values


def _minimise(model: Model, objective: Callable[[Floats], Floats]) -> float:
    """Find a minimum near the model's estimate by zooming a grid.

    SciPy's scalar minimisers stop at half the digits, and lose their way on the steps of a rank
    statistic. On a flat minimum this returns the middle.
    """
    ends = model.clip(model.estimate + model.reach * np.array([-2.0, 2.0]))
    best, widenings = model.estimate, 0
    for _ in range(100):
        grid = np.linspace(ends[0], ends[1], 33)
        values = _on_grid(model, objective, grid)
        first, last = np.flatnonzero(values == values.min())[[0, -1]]
        best, width = (grid[first] + grid[last]) / 2, ends[1] - ends[0]
        at_edge = (first == 0) != (last == 32) and first == last
        if at_edge and widenings >= 0 and best not in model.curve.bounds:
            ends, widenings = model.clip(best + width * np.array([-1.0, 1.0])), widenings + 1
            if widenings == 30:
                break
            continue
        ends, widenings = grid[[max(first - 1, 0), min(last + 1, 32)]], -1
        if not EPS * (abs(best) + model.reach) < ends[1] - ends[0] < 0.99 * width:
            break
    return float(best)
