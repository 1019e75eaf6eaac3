"""What counts as parity, and the right answer where R has none."""

import functools
import re
from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from ciperm import CipermError, r
from ciperm._limits.limits import Limits
from ciperm._rcompat.rules import quantile
from ciperm.bridge._compare import comparison
from ciperm.r._array import Origin, RArray
from r_parity.sides import in_python, quietly


def differences(case, theirs, ours):
    """Return the comparison's rows for what R computed."""
    table = comparison(case.function, theirs, ours)
    if getattr(theirs, "adjusted_ci", None) is None:  # R's search for the level stopped
        table = table[~table.index.str.startswith("adjusted_ci")]
    return table


def assert_parity(case, theirs, ours):
    assert np.shape(theirs) == np.shape(ours)
    table = differences(case, theirs, ours)
    assert table["verdict"].isin(["agree", "ties"]).all(), table


def through_formula(case):
    """Run the case with compat="R", and shape the result as R's."""
    res = case.formula(rng=case.seed, n_permutations=case.options["M"])
    alpha = 1 - case.options["level"]
    joint = res.joint(alpha)
    ends = quietly(res.conf_int, alpha)
    if case.function == "ciperm_linreg":  # where R reports its lower bound, ols has none
        ends = ends.replace(-np.inf, case.arguments(r)[2][0])
    if case.samples[0].ndim == 1:
        return RArray(ends.iloc[-1])
    adjusted = quietly(joint.conf_int)
    lower, upper = (side[:, ends.index.get_indexer(adjusted.index)].T for side in res.limits)
    limits = Limits(lower, upper, np.zeros(len(lower)))
    attributes = {"alpha_multiple": joint.alpha_multiple}
    if case.options["adjusted_ci"]:
        attributes["adjusted_ci"] = RArray(adjusted.T, {"alpha_adjusted": joint.alpha_adjusted})
    return RArray(ends.loc[adjusted.index].T, attributes, Origin(limits, alpha))


@functools.cache
def drawn(seed, n, size):
    r.set_seed(seed)
    return np.array([r.sample(n) - 1 for _ in range(size)])


def assert_right_without_r(case):
    """Check a model of the user's, for which R stops, against the definition."""
    problem = case.problem
    orders = drawn(case.seed, len(problem.x), problem.size)
    columns = problem.y.reshape(len(problem.x), -1).T
    try:
        ours = np.asarray(in_python(case))
    except CipermError as error:
        at_bounds = [problem.gap(b, y, orders) for y in columns for b in problem.bounds]
        if "no minimum" in str(error):
            assert not all(problem.zeros(y) for y in columns)
        elif np.isnan(at_bounds).any():
            assert re.search("not finite|too narrow", str(error)), error
        else:
            assert "too narrow" in str(error)
            assert np.max(at_bounds) > 0
        return
    function = "ciperm0_multi" if len(columns) > 1 else "ciperm0"
    options = {key: value for key, value in case.options.items() if key != "level"}
    limits = np.asarray(in_python(replace(case, function=function, options=options)))
    limits = limits.reshape(len(orders), -1, 2).T  # 2 x K x M
    check = _assert_edges if problem.score == "ranks" else _assert_outermost
    for y, lower, upper in zip(columns, *limits, strict=True):
        check(problem, y, orders, lower, upper)
    if function != case.function:
        level = case.options.get("level", 0.95)
        ends = [quantile(limits[0], 1 - level), quantile(limits[1], level)]
        assert_allclose(ours, np.reshape(ends, ours.shape), rtol=1e-12)


def _is_minimum(problem, y, theta):
    around = theta + 1e-6 * problem.unit * np.array([[0], [-1], [1]])
    heights = abs(problem.signed(y - problem.phi(around)))
    return heights[0] <= heights.min() + 1e-12


def _assert_outermost(problem, y, orders, lower, upper):
    """Each limit is the definition's, or else the estimate, which all limits take in."""
    zeros = problem.zeros(y)
    exact = np.array([problem.limits(y, order, zeros) for order in orders]).T
    for side, ours, expected in zip((-1, 1), (lower, upper), exact, strict=True):
        differs = ~np.isclose(ours, expected, rtol=0, atol=1e-7 * problem.unit)
        assert not (side * expected[differs] > side * ours[differs]).any()
        assert all(_is_minimum(problem, y, theta) for theta in ours[differs])


def _assert_edges(problem, y, orders, lower, upper):
    """Ranks can cross back for a step too short for any grid, so no search is sure of the last.

    Each limit is an edge of {T_s >= T_obs} or the estimate, and a grid finds nothing beyond it.
    """
    grid = np.linspace(*problem.bounds, 65)[:, None]
    for order, *ends in zip(orders, lower, upper, strict=True):
        inside = grid[problem.is_inside(grid, y, order)]
        assert ((ends[0] <= inside) & (inside <= ends[1])).all()
        for side, end in zip((-1, 1), ends, strict=True):
            if np.isinf(end):
                assert problem.is_inside(problem.bounds[side > 0], y, order)
                continue
            within, beyond = problem.is_inside(end + side * np.array([[-1e-9], [1e-9]]), y, order)
            assert (within and not beyond) or _is_minimum(problem, y, end)


def by_definition(case):
    """Solve |x·s(y - θx)| = |x·(y - θx)| for each permutation, and take plain quantiles."""
    y, x = case.samples
    x = x - x.mean()
    orders = drawn(case.seed, len(x), case.options["M"])
    b, s, position = x[orders] @ x, x @ x, (len(orders) - 1) * (1 - case.options["level"])
    negligible = np.isclose(np.abs(b), s)
    ends = []
    for column in np.reshape(y, (len(x), -1)).T:
        with np.errstate(all="ignore"):
            roots = [(column[orders] @ x - sign * column @ x) / (b - sign * s) for sign in (1, -1)]
        for sign in (1, -1):
            outward = np.sort(np.where(negligible, -np.inf, np.min(sign * np.array(roots), axis=0)))
            first = outward[int(position)]
            ends.append(
                sign * (first if np.isinf(first) else np.interp(position, range(len(b)), outward))
            )
    return np.reshape(ends, (-1, 2)).T.squeeze()
