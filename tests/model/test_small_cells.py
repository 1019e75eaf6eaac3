"""Means of so few rows that sign flips alone could not bound them."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import binom

import ciperm
from ciperm import CipermWarning
from tests.definition import all_signs, contrast_pvalue, covariances, restricted_residuals
from tests.model.layout import ALTERNATIVES, PLANTS

FIVES = pd.DataFrame(PLANTS).groupby("group").head(5)
MIXED = pd.DataFrame(PLANTS).drop(range(4, 10))


def signed_statistics(theta, y, x, weights):
    """Return t after every permutation with every set of signs, and the data's."""
    residuals = restricted_residuals(y, x, np.array([weights]), np.array([theta]))
    permuted = residuals[list(itertools.permutations(range(len(y))))]
    rows = (permuted[:, None] * all_signs(len(y))).reshape(-1, len(y))
    coefficients, covariance = covariances(np.vstack([residuals, rows]), x)
    t = coefficients @ weights / np.sqrt(covariance @ weights @ weights + 1e-22)
    return t[1:], t[0]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_they_follow_the_definition(alternative):
    y, x = np.array([3.1, 4.7, 9.2, 7.5, 8.4]), np.eye(2)[[0, 0, 1, 1, 1]]
    res = ciperm.ols("y ~ 0 + X", {"y": y, "X": x}, alternative=alternative)
    assert res.exact and res.n_permutations + 1 == math.comb(5, 2) * 2**5

    model = {"y": y, "x": x, "weights": [0, 1]}

    def pvalue(theta):
        return contrast_pvalue(theta, alternative, signed_statistics, **model)

    for theta in (7.0, 7.7, 9.1):
        both_sides = contrast_pvalue(theta, "two-sided", signed_statistics, **model)
        assert res.f_test(([0, 1], theta)).pvalue == pytest.approx(both_sides)
    for end, outwards in zip(res.conf_int().iloc[1], (-1e-6, 1e-6), strict=True):
        assert np.isinf(end) or pvalue(end + outwards) <= 0.05 < pvalue(end - outwards)


@pytest.mark.parametrize("count", [9999, math.inf])
def test_means_of_five_are_near_the_t_interval(count):
    res = ciperm.ols("weight ~ group - 1", FIVES, rng=1, n_permutations=count)
    theirs = smf.ols("weight ~ group - 1", FIVES).fit().conf_int()
    assert_allclose(res.conf_int(), theirs, atol=0.05 * np.ptp(theirs.iloc[0]))
    assert "permuted and their signs flipped" in " ".join(str(res.summary()).split())


def test_every_question_about_such_a_mean_is_answered():
    data = FIVES.groupby("group").head(3).assign(weight=lambda d: d.weight + 100)
    res = ciperm.ols("weight ~ group", data, rng=1)
    assert res.pvalues["Intercept"] < 0.005  # flips of three rows give 0.25
    assert res.f_test("Intercept = 104").pvalue == res.pvalues_at(104)["Intercept"]
    prediction = res.get_prediction({"group": ["ctrl"]})
    assert_allclose(prediction.conf_int()[0], res.conf_int().iloc[0])
    assert "few rows" in repr(prediction)


def test_flips_stay_where_they_can_bound_the_interval():
    res, flipped = (
        ciperm.ols("weight ~ group - 1", MIXED, rng=1, scheme=scheme) for scheme in (None, "flip")
    )
    with pytest.warns(CipermWarning, match="unbounded for 'group.ctrl.'"):
        assert_allclose(res.conf_int()[1:], flipped.conf_int()[1:])
    one_sided = ciperm.ols("weight ~ group - 1", FIVES, rng=1, alternative="less")
    assert "Signed" not in str(one_sided.summary())


@pytest.mark.parametrize("method", ["corners", "max-t", "bonferroni"])
def test_a_family_of_small_and_large_cells(method):
    res = ciperm.ols("weight ~ group - 1", MIXED, rng=1)
    joint, single, values = res.joint(method=method).conf_int(), res.conf_int(), [4.5, 4.2, 5.2]
    assert np.isfinite(joint).all(axis=None)
    assert (joint[0] < single[0]).all() and (single[1] < joint[1]).all()
    tests = res.t_test((np.eye(3), values))
    assert (tests.joint(method=method).pvalues >= tests.pvalues).all()


def test_a_small_cell_does_not_make_the_large_ones_assume_equal_spreads():
    rng, group = np.random.default_rng(0), np.repeat(list("abc"), [5, 40, 8])
    data = {"y": rng.normal(size=53) * np.where(group == "c", 3, 1), "g": group}
    res, flipped = (ciperm.ols("y ~ 0 + g", data, rng=1, scheme=s) for s in (None, "flip"))
    ours = res.joint(method="max-t").conf_int()[1:]
    assert_allclose(ours, flipped.joint(0.05 * 2 / 3, method="max-t", terms=ours.index).conf_int())


def test_a_note_explains_the_wide_interval_of_a_small_cell_beside_a_covariate():
    data = MIXED[1:].assign(x=np.cos(np.arange(23)))
    text = " ".join(str(ciperm.ols("weight ~ 0 + group + x", data, rng=1).summary()).split())
    assert "The interval of 'group[ctrl]' is far wider" in text


def test_they_cover():
    rng, runs = np.random.default_rng(0), 1500
    data = {"Y": rng.standard_t(5, (12, runs)), "g": list("abcd") * 3}
    pvalues = ciperm.ols("Y ~ g", data, terms="Intercept", rng=1, n_permutations=999).pvalues
    assert binom.ppf(0.001, runs, 0.04) < (pvalues <= 0.05).sum() < binom.ppf(0.999, runs, 0.06)


def test_the_advice_for_a_mixed_family_counts_each_parts_share():
    def band(count):
        res = ciperm.ols("weight ~ group - 1", MIXED, rng=1, n_permutations=count)
        return res.joint(method="max-t").conf_int()

    with pytest.warns(CipermWarning, match="about 59 are needed"):
        band(19)
    assert np.isfinite(band(599)).all(axis=None)
