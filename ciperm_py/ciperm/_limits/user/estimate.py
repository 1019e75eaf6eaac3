"""Find a general model's estimate and scales, from nothing but its φ and t."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ciperm._errors import InputError
from ciperm._inputs.design import Curve
from ciperm._limits.user.invariance import IGNORES_ORDER, ignores_order
from ciperm._limits.user.model import Model
from ciperm._numerics import EPS, TINY, snapped
from ciperm._types import Floats, Ints

_LOCAL = 4  # in units of `reach`: where the statistic is looked at first


def prepare(y: Floats, curve: Curve, two_sided: bool, orders: Ints | None = None) -> Model:
    """Find the scale of θ, whether the statistic is signed, and the θ that minimises T_obs.

    `orders` are a few permutations, to see whether they change the statistic.
    """
    _check_range(y)
    model = Model(y, curve)
    model = _scaled(model, _start(model))
    # A plain fit leads near the estimate where the statistic is flat, or has several minima.
    for _ in range(2 if curve.estimate is None else 0):
        model = _scaled(model, minimise(model, _misfit, scan(model)))

    if orders is None or not ignores_order(model, orders):
        return _searched(model, two_sided)
    try:
        return _searched(replace(model, ignores_order=True), two_sided)
    except InputError:  # its remedy would only lead to an unbounded interval
        raise InputError(IGNORES_ORDER) from None


def _searched(model: Model, two_sided: bool) -> Model:
    grid = scan(model)
    values = model.observed(grid)
    try:
        return _located(model, grid, values, two_sided, is_signed=False)
    except InputError:
        if not _turns_back(values, values[grid == model.estimate][0]):
            raise
    return _located(model, grid, values, two_sided, is_signed=True)


def _turns_back(values: Floats, at_fit: float) -> bool:
    """Tell whether T_obs is signed although it has the same sign at both ends.

    A statistic such as |t| - 1 also has two zeros, but the best fit is near its peak between them.
    """
    ends = np.sign(values[0] or values[-1])
    peak = (-ends * values).max()
    return bool(peak > 0 and -ends * at_fit < 0.9 * peak)


def _located(model: Model, grid: Floats, values: Floats, two_sided: bool, is_signed: bool) -> Model:
    """Find the estimate from T_obs on a grid. Ends of opposite sign also show that it is signed."""
    curve = model.curve
    near = np.abs(grid - model.estimate) <= _LOCAL * model.reach
    search = grid[near] if 0 < values[near].argmin() < near.sum() - 1 else grid
    if is_signed or any(
        np.sign(part[0]) * np.sign(part[-1]) < 0 for part in (values[near], values)
    ):
        nonzero = np.flatnonzero(values)
        turns = np.flatnonzero(np.diff(np.sign(values[nonzero])))
        zeros = np.column_stack([nonzero[turns], nonzero[turns + 1]])
        left, right = zeros[np.abs(grid[zeros] - model.estimate).min(axis=1).argsort()[0]]
        search = np.linspace(grid[left], grid[right], 33)
        model = replace(
            model,
            orientation=math.copysign(1, values[left]),
            absolute=two_sided,
        )

    size = replace(model, absolute=bool(model.orientation)).statistic
    best = _jump_beside(model, size, minimise(model, size, search))
    if min(abs(best - bound) for bound in curve.bounds) < 1e-9 * model.reach:
        raise InputError(
            f"The bounds are too narrow: the statistic is least at a bound, {best:g}. Widen them."
        )
    if not (two_sided or model.orientation):
        raise InputError(
            "A one-sided or equal-tailed alternative needs a signed statistic, which changes sign "
            "at the estimate; this one does not. Remove its abs(), or centre it at 0."
        )
    least = size(model.tied_residuals(best))[0]
    if not model.orientation and least >= values[[0, -1]].min() < values.max():
        raise InputError(
            "The statistic has no minimum in theta, so there is no estimate. It must grow on both "
            "sides of the best fit, or be signed and 0 there."
        )
    sides = model.clip(best + model.reach * np.array([-1, 0, 1]))
    heights = _on_grid(model, size, sides) - least
    model = _estimated(replace(model, height=float(heights[np.isfinite(heights)].max())), best)
    if curve.estimate is None:
        return model
    residuals = model.tied_residuals(float(model.clip(curve.estimate)))
    if size(residuals)[0] <= least + model.noise(residuals)[0] * model.height:
        return _estimated(model, float(model.clip(curve.estimate)))
    return replace(model, overrules_estimate=abs(curve.estimate - best) > 1e-3 * model.reach)


def _estimated(model: Model, theta: float) -> Model:
    return replace(model, estimate=theta, at_estimate=model.tied_residuals(theta)[0])


def _jump_beside(model: Model, size: Callable[[Floats], Floats], best: float) -> float:
    """Look for ties at the ends of the flat stretch around `best`, and at the plain fit.

    On tied data a rank statistic can be least at a single θ, where it jumps. A search finds that
    θ only by luck, and luck would depend on the order of the rows.
    """
    tolerance = replace(model, estimate=best).tolerance
    steps = np.geomspace(tolerance / 4, 4 * model.reach, 40)
    signed = replace(model, absolute=False).statistic
    edges = [_edge_of_flat(model, signed, model.clip(best + side * steps)) for side in (-1, 1)]
    near = model.clip(snapped(np.array([best, *edges, model.estimate]), np.array([tolerance])))
    tied = {t: model.tied_residuals(t) for t in near.tolist() if model.is_defined(t)}
    tied = {theta: r for theta, r in tied.items() if len(np.unique(r)) < r.size - 1}
    here, *around = _on_grid(model, size, model.clip(best + model.reach * np.array([0, -1, 1])))
    # What is lower only by rounding leaves `best` as it is.
    margin = 1e-6 * max((abs(value - here) for value in around if value < np.inf), default=0)
    sizes = [here - margin, *(size(residuals)[0] for residuals in tied.values())]
    return [best, *tied][int(np.argmin(sizes))]


def _edge_of_flat(model: Model, statistic: Callable[[Floats], Floats], grid: Floats) -> float:
    """Zoom in on the first θ along the grid at which the statistic changes."""
    flat, second = _on_grid(model, statistic, grid[:2])
    for _ in range(12 if flat == second else 0):
        changed = np.flatnonzero(_on_grid(model, statistic, grid) != flat)
        if not changed.size:
            break
        grid = np.linspace(grid[changed[0] - 1], grid[changed[0]], 33)
    return float(grid[0])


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

    def moved(reach: float) -> float:
        with np.errstate(all="ignore"):
            change = model.phi([theta + side * reach])[0] - centre
            # A φ that only shifts all rows has no spread; its size must do.
            return float(max(change.std(), 1e-3 * np.abs(change).max()) / spread)

    reach = min(1e-8 * (abs(theta) or 1), room)
    while reach > TINY and not moved(reach) <= 1:
        reach /= 16
    now = moved(reach)
    while now < 0.7 and reach < room:
        wider = min(reach * (2 if now > 1e-3 else 16), room)
        then = moved(wider)
        if wider > 1e100:
            reach = abs(theta) or 1.0
        if wider > 1e100 or not math.isfinite(then) or 1e-3 < then < 1.1 * now:
            break  # φ ends, or levels off, before it has moved that far
        reach, now = wider, then
    return replace(model, estimate=theta, reach=reach, spread=spread)


def _check_range(y: Floats) -> None:
    """Ties are judged at the scale of the largest value, which must not drown the others."""
    distances = np.abs(y - np.median(y))
    usual = np.quantile(distances, 0.75, method="lower")
    if 1e3 * EPS * np.median(np.abs(y)) < usual < 1e-8 * distances.max():
        raise InputError(
            f"The value at position {distances.argmax()} of y is over 1e8 times as far out as the "
            "others, which leaves the search too few digits. Check it, or bring it closer."
        )


def scan(model: Model) -> Floats:
    """Return values of θ at all distances, until φ ends, levels off or swamps the data.

    They are dense near the estimate too: one outlier can make `reach` a huge step for ranks.
    """
    grid = [model.estimate]
    for side in (-1, 1):
        previous = np.empty(0)
        for power in np.concatenate([np.arange(-30, -3), np.arange(-3, 40, 0.5)]):
            theta = float(model.clip(model.estimate + side * model.reach * 2.0**power))
            phi = model.phi([theta])[0]
            if not np.abs(phi).max() < 1e150 or (power > 2 and np.array_equal(phi, previous)):
                break
            grid.append(theta)
            previous = phi
            if np.ptp(model.y - phi) > 1e4 * model.spread or theta in model.curve.bounds:
                break
    return np.unique(grid)


def _on_grid(model: Model, objective: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Evaluate an objective of the residuals; it is infinite where φ is not defined."""
    residuals = model.y - model.phi(grid)
    defined = np.abs(residuals).max(axis=1) < 1e150
    values = np.full(len(grid), np.inf)
    if defined.any():
        values[defined] = objective(residuals[defined])
    return values


def minimise(model: Model, objective: Callable[[Floats], Floats], grid: Floats) -> float:
    """Zoom in on the grid's least value.

    SciPy's scalar minimisers stop at half the digits, and lose their way on the steps of a rank
    statistic. On a flat minimum this returns the middle.
    """
    for _ in range(100):
        values = _on_grid(model, objective, grid)
        first, last = np.flatnonzero(values == values.min())[[0, -1]]
        best = (grid[(first + last) // 2] + grid[(first + last + 1) // 2]) / 2
        low, high = grid[[max(first - 1, 0), min(last + 1, len(grid) - 1)]]
        is_flat = high - low > 0.99 * np.ptp(grid)
        if is_flat or high - low < EPS * (abs(best) + 1e-3 * model.reach):
            break
        grid = np.linspace(low, high, 33)
    return float(best)
