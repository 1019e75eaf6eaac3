"""Brent's methods for a zero and for a minimum, which R's ``uniroot`` and ``optimize`` use.

Both are from Brent (1973), Algorithms for Minimization without Derivatives: procedure *zero* in
chapter 4 and *localmin* in chapter 5. Where a function has several zeros or minima, which one is
found depends on every step. SciPy's versions take slightly different steps, so they cannot stand
in; these are tested to visit the very points that R visits.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

ROOT_TOLERANCE = 2.0**-13  # R's default for both, in units of the argument

_EPS, _LARGEST = sys.float_info.epsilon, sys.float_info.max
_GOLDEN = (3 - math.sqrt(5)) / 2
_MOST_STEPS = 1000  # of the search for a zero


class Point(NamedTuple):
    """An argument, and the function's value there."""

    x: float
    f: float


def find_zero(function: Callable[[float], float], left: Point, right: Point) -> float:
    """Return a zero between two points, or NaN unless they are finite, in order and bracket one."""
    changes_sign = left.f <= 0 <= right.f or right.f <= 0 <= left.f
    if not (changes_sign and -math.inf < left.x < right.x < math.inf):
        return math.nan
    if left.f == 0:
        return left.x
    # The zero stays between `best` and `opposite`; `previous` was the best before.
    best, previous, opposite = right, left, left
    for _ in range(_MOST_STEPS + 1):
        stride = abs(best.x - previous.x)
        if abs(opposite.f) < abs(best.f):
            previous, best, opposite = best, opposite, best
        least_step = 2 * _EPS * abs(best.x) + ROOT_TOLERANCE / 2
        step = half = (opposite.x - best.x) / 2
        if abs(half) <= least_step or best.f == 0:
            break

        # Bisect, unless interpolation stays well inside the bracket and halves the stride. Brent
        # compares with the stride before last; the points that R visits show that it uses the last.
        if stride >= least_step and abs(previous.f) > abs(best.f):
            p, q = _step_to_zero(best, previous, opposite)
            if 2 * p < 3 * half * q - abs(least_step * q) and p < abs(stride * q / 2):
                step = p / q
        x = best.x + _at_least(step, least_step)
        previous, best = best, Point(x, _finite(function(x)))
        if (best.f > 0) == (opposite.f > 0):
            opposite = previous
    return best.x


def _at_least(step: float, least: float) -> float:
    """Lengthen a step that is too short to tell anything. One with no direction goes left."""
    if abs(step) >= least:
        return step
    return least if step > 0 else -least


def _finite(value: float) -> float:
    return _LARGEST if math.isnan(value) else max(-_LARGEST, min(value, _LARGEST))


def _step_to_zero(best: Point, previous: Point, opposite: Point) -> tuple[float, float]:
    """Return the step p / q from `best` to the interpolated zero, with p >= 0 and q perhaps 0."""
    width, s = opposite.x - best.x, best.f / previous.f
    if previous.x == opposite.x:  # two points: the secant
        p, q = width * s, 1 - s
    else:  # three: x as a quadratic in f
        t, r = previous.f / opposite.f, best.f / opposite.f
        p = s * (width * t * (t - r) - (best.x - previous.x) * (r - 1))
        q = (t - 1) * (r - 1) * (s - 1)
    return (p, -q) if p > 0 else (-p, q)


def find_minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """Return a local minimum in (low, high). A value that is not finite counts as the largest."""

    def point(x: float) -> Point:
        value = function(x)
        return Point(x, value if math.isfinite(value) else _LARGEST)

    best = second = third = point(low + _GOLDEN * (high - low))
    step = earlier = 0.0
    while True:
        middle = (low + high) / 2
        least_step = math.sqrt(_EPS) * abs(best.x) + ROOT_TOLERANCE / 3
        if not abs(best.x - middle) > 2 * least_step - (high - low) / 2:
            return best.x

        # Take a golden section of the larger part if the parabola's vertex is outside the
        # interval, or if the steps to it are not shrinking fast.
        p, q = _step_to_vertex(best, second, third) if abs(earlier) > least_step else (0.0, 0.0)
        if abs(p) >= abs(q * earlier / 2) or p <= q * (low - best.x) or p >= q * (high - best.x):
            earlier = (high if best.x < middle else low) - best.x
            step = _GOLDEN * earlier
        else:
            earlier, step = step, p / q if q else math.nan  # NaN if the parabola overflows
            if min(best.x + step - low, high - (best.x + step)) < 2 * least_step:
                step = least_step if best.x < middle else -least_step
        new = point(best.x + _at_least(step, least_step))

        if new.f <= best.f:
            low, high = (low, best.x) if new.x < best.x else (best.x, high)
            best, second, third = new, best, second
        else:
            low, high = (new.x, high) if new.x < best.x else (low, new.x)
            if new.f <= second.f or second.x == best.x:
                second, third = new, second
            elif new.f <= third.f or third.x in (best.x, second.x):
                third = new


def _step_to_vertex(best: Point, second: Point, third: Point) -> tuple[float, float]:
    """Return the step p / q from `best` to the vertex of the points' parabola, with q >= 0."""
    r = (best.x - second.x) * (best.f - third.f)
    t = (best.x - third.x) * (best.f - second.f)
    p, q = (best.x - third.x) * t - (best.x - second.x) * r, 2 * (t - r)
    return (-p, q) if q > 0 else (p, -q)
