"""Every design against its test, computed by brute force."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ciperm
from tests.definition import (
    all_permutations,
    all_signs,
    assert_inverts,
    crosses_again,
    linear_pvalue,
    outermost_pvalue,
)

ALPHA = 0.1
pytestmark = [
    pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "greater", "less"]),
    pytest.mark.parametrize("tied", [False, True], ids=["continuous", "tied"]),
    pytest.mark.parametrize("seed", range(3)),
]


@pytest.fixture
def draw(seed, tied):
    rng = np.random.default_rng(seed)

    def values(n):
        if tied:  # tenths, which floating point cannot hold exactly
            return rng.permutation(np.resize([1, 2, 3, 4, 7], n)) / 10
        return rng.normal(size=n)

    return values


def check(res, row, y, x, j, alternative, tiny=False, **test):
    pvalue = partial(linear_pvalue, y=y, x=x, j=j, alternative=alternative, **test)
    if tiny and crosses_again(res):
        # With few degrees of freedom, t can cross again; the limits are the outermost crossings.
        steps = np.tan(np.linspace(-1.5707, 1.5707, 801)) * 4 * res.bse.iloc[row]
        # A crossing can be too brief for any grid, so look next to the farthest limits too.
        far = np.concatenate(
            [
                np.unique(side[:, row])[[*range(30), *range(-30, 0)]]
                for side in res.limits
                if np.isfinite(side).any()
            ]
        )
        far = far[np.isfinite(far)]
        grid = np.concatenate([res.params.iloc[row] + steps, far - 1e-7, far + 1e-7])
        pvalue = outermost_pvalue(grid, alternative, y=y, x=x, j=j, **test)
    assert_inverts(pvalue, res.conf_int(ALPHA).iloc[row], ALPHA, alternative)
    assert res.pvalues.iloc[row] == pytest.approx(pvalue(0.0), abs=1e-12)


def with_constant(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


@pytest.mark.parametrize("equal_var", [True, False])
def test_two_samples(draw, alternative, equal_var):
    y, x = draw(8), with_constant(np.repeat([0, 1], [3, 5]))
    res = ciperm.two_sample(y[:3], y[3:], alternative=alternative, equal_var=equal_var)
    cov_type = "nonrobust" if equal_var else "HC2"
    check(res, 0, y, x, 1, alternative, orders=all_permutations(8), cov_type=cov_type)


def test_one_regressor(draw, alternative):
    y, x = draw(7), draw(7)
    res = ciperm.ols("y ~ x", {"y": y, "x": x}, alternative=alternative)
    assert res.exact
    check(res, 1, y, with_constant(x), 1, alternative, orders=all_permutations(7))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3"])
def test_covariates(draw, alternative, cov_type, seed):
    data = pd.DataFrame({name: draw(18) for name in "yxz"})
    rng = np.random.default_rng(seed)
    orders = np.array([np.arange(18), *(rng.permutation(18) for _ in range(199))])
    res = ciperm.ols(
        "y ~ x + z", data, permutations=orders[1:], alternative=alternative, cov_type=cov_type
    )
    for j in (1, 2):
        x = with_constant(data.x, data.z)
        check(res, j, data.y.to_numpy(), x, j, alternative, orders=orders, cov_type=cov_type)


def test_enumerated_factorial(draw, alternative):
    """Here a permutation can turn one factor into the other."""
    a, b, y = np.repeat([0, 1], 4), np.tile([0, 1], 4), draw(8)
    res = ciperm.ols("y ~ a + b", {"y": y, "a": a, "b": b}, alternative=alternative)
    assert res.n_permutations + 1 == math.factorial(8) // 2**4
    orders = all_permutations(8)
    orders = orders[(orders[:, [0, 1, 4, 5]] < orders[:, [2, 3, 6, 7]]).all(axis=1)]  # twin rows
    check(res, 1, y, with_constant(a, b), 1, alternative, tiny=True, orders=orders)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_intercept(draw, alternative, cov_type):
    y, x = draw(12), draw(12)
    options = {"alternative": alternative, "cov_type": cov_type, "terms": "Intercept"}
    res = ciperm.ols("y ~ x", {"y": y, "x": x}, **options)
    test = {"signs": all_signs(12), "cov_type": cov_type, "tiny": cov_type == "HC3"}
    check(res, 0, y, with_constant(x), 0, alternative, **test)


def test_no_intercept(draw, alternative):
    y, x = draw(9), draw(9)
    res = ciperm.ols("y ~ 0 + x", {"y": y, "x": x}, alternative=alternative)
    check(res, 0, y, x[:, None], 0, alternative, signs=all_signs(9))


def test_one_sample_and_pairs(draw, alternative):
    x, y, ones = draw(9), draw(9), np.ones((9, 1))
    res = ciperm.one_sample(x, alternative=alternative)
    check(res, 0, x, ones, 0, alternative, signs=all_signs(9))
    res = ciperm.paired(x, y, alternative=alternative)
    check(res, 0, y - x, ones, 0, alternative, signs=all_signs(9))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC2"])
def test_strata(draw, alternative, cov_type):
    block, y, x = np.array([0, 1, 0, 1, 1, 0, 0, 1]), draw(8), draw(8)
    data = {"y": y + 5 * block, "x": x, "block": block}
    res = ciperm.ols("y ~ x", data, strata="block", alternative=alternative, cov_type=cov_type)
    test = {"orders": all_permutations(8, block), "cov_type": cov_type, "tiny": cov_type == "HC2"}
    check(res, 0, data["y"], with_constant(x, block), 1, alternative, **test)
