"""Find a general model's estimate and scales, from nothing but its φ and t."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ciperm._errors import InputError, warn
from ciperm._inputs.design import Curve
from ciperm._limits.limits import EPS, TINY
from ciperm._limits.model import Model
from ciperm._types import Floats

# In units of `reach`, and dense near 0: one outlier can make `reach` a huge step for ranks.
_PROBES = np.concatenate([-(2.0 ** np.arange(2, -30, -1)), [0], 2.0 ** np.arange(-29, 3)])


def prepare(y: Floats, curve: Curve, two_sided: bool) -> Model:
    """Find the scale of θ, whether the statistic is signed, and the θ that minimises T_obs."""
    model = Model(y, curve)
    model = _scaled(model, _start(model))
    # A plain fit leads near the estimate even where the statistic is flat.
    for _ in range(2):
        model = _scaled(model, _minimise(model, _misfit))

    around = model.clip(model.estimate + model.reach * _PROBES)
    around = around[np.isfinite(model.phi(around)).all(axis=1)]
    values = model.observed(around)
    if np.sign(values[0]) * np.sign(values[-1]) < 0:
        model = replace(model, orientation=math.copysign(1, values[0]), absolute=two_sided)

    size = replace(model, absolute=bool(model.orientation)).statistic
    best = _minimise(model, size)
    if min(abs(best - bound) for bound in curve.bounds) < 1e-9 * model.reach:
        raise InputError(
            f"The bounds are too narrow: the statistic is least at a bound, {best:g}. Widen them."
        )
    if not (two_sided or model.orientation):
        raise InputError(
            "A one-sided or equal-tailed alternative needs a signed statistic, which changes sign "
            "at the estimate; this one does not. Remove its abs(), or centre it at 0."
        )
    if abs(best - model.estimate) > 1e8 * model.reach:
        raise InputError(
            "The statistic has no minimum in theta, so there is no estimate. It must grow as the "
            "model fits worse, or be signed and 0 at the best fit."
        )
    least = size(model.residuals(np.array([best])))[0]
    height = np.abs(values - least)[np.abs(around - model.estimate) <= 1.01 * model.reach].max()
    model = replace(model, estimate=best, height=float(height))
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


def _misfit(residuals: Floats) -> Floats:
    return np.abs(residuals - np.median(residuals, axis=1, keepdims=True)).mean(axis=1)


def _start(model: Model) -> float:
    if model.curve.estimate is not None:
        return float(model.clip(model.curve.estimate))
    low, high = model.curve.bounds
    if math.isfinite(high - low):
        grid = np.linspace(low, high, 35)[1:-1]
        return float(grid[_on_grid(model, _misfit, grid).argmin()])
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
            change = model.phi([theta + side * reach])[0] - centre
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
    residuals = model.y - model.phi(grid)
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
    grid = np.unique(model.clip(model.estimate + model.reach * _PROBES))
    widenings = 0  # -1 once a minimum is enclosed
    for _ in range(100):
        values = _on_grid(model, objective, grid)
        first, last = np.flatnonzero(values == values.min())[[0, -1]]
        best, width = (grid[first] + grid[last]) / 2, grid[-1] - grid[0]
        at_edge = first == last and first in (0, len(grid) - 1) and best not in model.curve.bounds
        if at_edge and 0 <= widenings < 30:
            ends, widenings = model.clip(best + width * np.array([-1.0, 1.0])), widenings + 1
        else:
            ends, widenings = grid[[max(first - 1, 0), min(last + 1, len(grid) - 1)]], -1
            if not EPS * (abs(best) + 1e-3 * model.reach) < ends[1] - ends[0] < 0.99 * width:
                break
        grid = np.linspace(ends[0], ends[1], 33)
    return float(best)
