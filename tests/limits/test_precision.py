"""Data at the edge of floating point."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ciperm


@pytest.mark.parametrize("seed", range(5))
def test_one_columns_offset_leaves_the_other_terms_alone(seed):
    rng = np.random.default_rng(seed)
    time, (x, w, errors) = rng.random(50) / 100 + 1e9, rng.normal(size=(3, 50))
    data = {"y": 1e4 * x + 0.4 * w + errors, "x": x, "w": w}
    far, near = (
        ciperm.ols("y ~ t + x + w", data | {"t": t}, rng=1, n_permutations=999)
        for t in (time, time - 1e9)
    )
    assert far.pvalues.tail(3).equals(near.pvalues.tail(3))
    assert ((far.conf_int() - near.conf_int()).abs().max(axis=1) < 1e-3 * near.bse).tail(3).all()


@pytest.mark.parametrize("far", [10**3, 10**7, 10**8])
def test_one_regressor_value_far_out(far):
    x, y = (
        np.array([*range(1, 10), far], dtype=object),
        np.array([2, 1, 4, 3, 7, 5, 8, 9, 6, 12], dtype=object),
    )
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(10), (399, 1)), axis=1)
    weights = x - Fraction(sum(x), 10)
    roots = np.array(
        [
            [weights @ (y[s] + sign * y) / (weights @ (x[s] + sign * x)) for sign in (1, -1)]
            for s in orders
        ],
        dtype=float,
    )
    res = ciperm.ols("y ~ x", {"x": x, "y": y}, permutations=orders)
    expected = np.sort(roots.min(axis=1))[19], np.sort(roots.max(axis=1))[-20]
    assert_allclose(res.conf_int().loc["x"], expected, rtol=1e-6)


def test_ties_in_degenerate_studentised_fits():
    # The expected values come from enumeration in exact fractions.
    perfect = ciperm.ols("y ~ x + z", {"y": [0, 1, 2, 0], "x": [0, 1, 1, 0], "z": [1, 1, 0, 1]})
    assert perfect.pvalues.tolist()[:2] == [1 / 2, 1 / 6]
    data = {"y": [1, 1, 0, 0, 0], "x": [0, 2, 1, 0, 2], "z": [-1, 1, 0, 1, 0]}
    res = ciperm.ols("y ~ x + z", data, strata=[0, 1, 1, 0, 0], cov_type="HC0", alternative="less")
    assert res.pvalues_at(3)["z"] == 1 / 6


def test_max_t_keeps_ties_and_knows_its_reach():
    tied = ciperm.one_sample(np.c_[[0, 1, 2, 1, 1, 2, -1, 2], [1, 0, 2, 0, 1, 1, 1, 0]])
    assert tied.joint(method="max-t").conf_int().iloc[1, 0] == 0  # q = t = 3
    for res in (
        ciperm.one_sample(np.c_[[1, 1, 1, 0, 0, 0], [1, 0, 1, 0, 1, 0], [1, 0, 0, 1, 1, 0]]),
        ciperm.two_sample(np.ones((3, 2)), np.full((3, 2), 2)),
    ):
        with pytest.warns(ciperm.CipermWarning, match="unbounded"):
            assert np.isinf(res.joint(method="max-t").conf_int()).all(axis=None)


@pytest.mark.parametrize("scale", [1e-200, 1e160])
def test_mc_error_scales(scale):
    y = np.random.default_rng(0).normal(size=20)
    assert_allclose(
        ciperm.one_sample(scale * y, rng=0).mc_error() / scale,
        ciperm.one_sample(y, rng=0).mc_error(),
    )
