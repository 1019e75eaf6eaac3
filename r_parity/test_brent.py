"""Our root finder and minimiser call a function at the very points at which R's do."""

import math

import numpy as np
import pytest

from ciperm._rcompat.brent import Point, find_minimum, find_zero
from ciperm.bridge._session import evaluate, r_interface

pytestmark = pytest.mark.needs_r


def wave(x, a, b, c):
    return math.sin(9 * a * x + b) + c * x


SHAPES = {
    "waves": wave,
    "kinks": lambda x, a, b, c: abs(wave(x, a, b, c)) - abs(a * x + b) / 3,
    "steps": lambda x, a, b, c: float(round(3 * wave(x, a, b, c))),
    "steps with no zero": lambda x, a, b, c: math.floor(3 * wave(x, a, b, c)) + 0.5,
    "steep": lambda x, a, b, c: math.exp(9 * a * x) - math.exp(9 * b * x) - c,
    "shallow": lambda x, a, b, c: (x - a) ** 9,
    "tiny": lambda x, a, b, c: 1e-200 * wave(x, a, b, c),
    "huge": lambda x, a, b, c: 1e307 * wave(x, a, b, c),
    "undefined in parts": lambda x, a, b, c: math.nan if x % 1 < 0.3 else wave(x, a, b, c),
    "infinite in parts": lambda x, a, b, c: wave(x, a, b, c) * (math.inf if x % 1 < 0.3 else 1),
}


def problems(shape):
    """Yield functions and intervals, with arguments of very different sizes."""
    rng = np.random.default_rng(0)
    for scale in [1e-3, 1.0, 1.0, 1e3, 1e9, 1e14] * 25:
        constants = rng.normal(size=3).tolist()
        low, high = (scale * rng.uniform([-5, 0], [0, 5])).tolist()
        yield lambda x, s=scale, k=constants: SHAPES[shape](x / s, *k), low, high


def traced(function):
    visited = []
    return visited, lambda x: (visited.append(x), function(x))[1]


# R's function knows only our visits, so it stops the search at the first point that is not ours.
# A call back into Python at every point would take ten times as long.
FOLLOW = """function(search, points, values, ends) {
    visits <- 0
    f <- function(x) {
        visits <<- visits + 1
        at <- if (visits > length(points)) match(x, points) else visits  # it ends at the result
        if (!identical(x, points[at])) stop("astray")
        values[at]
    }
    stopped <- function(e) if (conditionMessage(e) == "astray") Inf else NaN
    result <- tryCatch(suppressWarnings(search(f, ends)[[1]]), error = stopped)
    c(result, visits - 1)
}"""


def follower(search):
    """Give R's result, NaN if it stops or inf if it strays, and its visits but for the last."""
    follow, search, vector = evaluate(FOLLOW), evaluate(search), r_interface().FloatSexpVector

    def in_r(function, points, low, high):
        values = [function(x) for x in points]
        return tuple(follow(search, vector(points), vector(values), vector([low, high])))

    return in_r


@pytest.mark.parametrize("shape", SHAPES)
def test_zero(shape):
    found, in_r = 0, follower("uniroot")
    for function, low, high in problems(shape):
        ours, noting = traced(function)
        root = find_zero(noting, Point(low, noting(low)), Point(high, noting(high)))
        expected, visits = in_r(function, ours, low, high)
        np.testing.assert_equal(root, expected)
        assert math.isnan(root) or visits == len(ours)
        found += math.isfinite(root)
    assert found > 15


@pytest.mark.parametrize("shape", SHAPES)
def test_minimum(shape):
    in_r = follower("optimize")
    for function, low, high in problems(shape):
        ours, noting = traced(function)
        assert (find_minimum(noting, low, high), len(ours)) == in_r(function, ours, low, high)


def test_r_does_not_follow_other_points():
    function, low, high = next(problems("waves"))
    ours, noting = traced(function)
    find_minimum(noting, low, high)
    ours[2] = np.nextafter(ours[2], 1)
    assert follower("optimize")(function, ours, low, high)[0] == math.inf
