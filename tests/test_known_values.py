"""Published and enumerated values."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ciperm


def interval(res, alpha=0.05):
    return res.conf_int(alpha).iloc[0].tolist()


def test_darwins_maize():
    # 90% and 95%: Glazer and Stark's notebook, github.com/akglazer/monte-carlo-ci
    maize = [49, -67, 8, 6, 16, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48]
    res = ciperm.one_sample(maize, n_permutations=math.inf)
    assert_allclose(interval(res, 0.10), [3.75, 38.142857], atol=5e-7)
    assert_allclose(interval(res, 0.05), [-1 / 6, 41], atol=1e-12)
    assert interval(res, 0.01) == [-9.5, 47]


def test_millions_of_splits():
    # The same notebook.
    a = [32.5, 34.0, 34.4, 31.8, 35.0, 34.6, 33.5, 33.6, 31.5, 33.8, 34.6]
    b = [35.3, 35.9, 37.2, 33.0, 31.9, 33.7, 36.0, 35.0, 33.3, 33.6, 37.9, 35.6, 29.0, 33.7, 35.7]
    res = ciperm.two_sample(b, a, alternative="equal-tailed", n_permutations=math.inf)
    assert res.n_permutations + 1 == 7_726_160
    assert_allclose(interval(res, 0.10), [-2.11429, 0.38571], atol=5e-6)
    assert interval(res, 0.05) == [-2.34, 0.65]
    assert_allclose(interval(res, 0.01), [-2.8143, 1.18], atol=5e-5)


def test_example_of_the_r_package_CIPerm():
    x, y = [23, 33, 40], [19, 22, 25, 26]
    assert interval(ciperm.two_sample(x, y)) == [-21, 3]
    less = ciperm.two_sample(x, y, alternative="less")
    assert less.pvalues.iloc[0] == 3 / 35
    assert interval(less, 2 / 35) == [-np.inf, 2]


@pytest.mark.parametrize(
    ("alternative", "expected"),
    [
        ("two-sided", [-4 / 13, 12.5]),
        ("equal-tailed", [0, 12]),
        ("greater", [1, np.inf]),
        ("less", [-np.inf, 11]),
    ],
)
def test_each_alternative(alternative, expected):
    res = ciperm.two_sample([1, 2, 4, 6], [3, 7, 8, 12, 15], alternative=alternative)
    assert_allclose(interval(res), expected, rtol=1e-13)
    if alternative == "greater":
        assert res.pvalues.iloc[0] == 4 / 126


def test_ties_that_floating_point_loses():
    res = ciperm.two_sample([0, 0.3, 0.5, 0.4], [0.1, 0.2, 0.3], alternative="greater")
    assert res.pvalues.iloc[0] == 29 / 35


def test_too_little_data_for_the_level():
    res = ciperm.two_sample([1, 2, 3], [4, 6, 9])
    with pytest.warns(ciperm.CipermWarning, match=r"unbounded.*best level.* is 90% \(alpha=0.1\)"):
        assert interval(res) == [-np.inf, np.inf]
    assert interval(res, 1 - 0.9) == [1, 8]
