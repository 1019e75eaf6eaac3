"""randomized=, against every assignment of a small experiment."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError
from tests.definition import (
    assert_inverts,
    contrast_pvalue,
    covariances,
    crosses_again,
    crossing_grid,
    outermost_pvalue,
)
from tests.model.layout import ALTERNATIVES, schools

TRIAL = pd.DataFrame(
    {
        "arm": [0, 1, 0, 1, 1, 0, 0, 1, 0, 1],
        "base": [12, 15, 9, 11, 14, 16, 10, 8, 13, 17],
        "y": [13, 19, 9, 15, 16, 18, 12, 12, 12, 23],
        "site": list("aabbbababb"),
        "dose": [0, 1, 0, 3, 0, 0, 0, 1, 0, 3],
    }
)
SCHOOLS = schools()


def assignments(treatment, strata=None):
    """Return each distinct one, the data's first."""
    treatment = np.asarray(treatment)
    strata = np.zeros(len(treatment)) if strata is None else np.asarray(strata)
    found = [treatment]
    for rows in (np.flatnonzero(strata == s) for s in np.unique(strata)):
        values, ways = treatment[rows], [treatment[rows] * 0]
        for value in set(values) - {0}:
            ways = [
                np.where(np.isin(np.arange(len(rows)), picks), value, way)
                for way in ways
                for picks in itertools.combinations(np.flatnonzero(way == 0), sum(values == value))
            ]
        found = [np.put(new := old.copy(), rows, way) or new for old in found for way in ways]
    return np.array([treatment, *(row for row in found if (row != treatment).any())])


def refitted(y, drawn, others, **errors):
    """Return the test of theta: y - theta x on the covariates and each assignment, by its t.

    For each, the coefficient is linear in theta and its variance quadratic, so three fits tell all.
    """
    fits = []
    for treatment in drawn:
        x = np.column_stack([others, treatment])
        x = x if np.linalg.matrix_rank(x) == x.shape[1] else np.column_stack([others, drawn[0]])
        beta, covariance = covariances(y - np.outer([-1, 0, 1], drawn[0]), x, **errors)
        fits.append([beta[:, -1], covariance[:, -1, -1]])
    (b_left, b, _), (left, middle, right) = np.transpose(fits, (1, 2, 0))
    slope, curvature = (right - left) / 2, (left + right) / 2 - middle
    slope[curvature < 1e-11], curvature[curvature < 1e-11] = 0, 0  # but for rounding

    def statistics(theta):
        variance = middle + theta * slope + theta**2 * curvature
        t = (b + theta * (b - b_left)) / np.sqrt(np.maximum(variance, 1e-22))
        return t, t[0]

    return statistics


def check(res, statistics, alternative, alpha=0.2):
    pvalue = partial(contrast_pvalue, alternative=alternative, statistics=statistics)
    if crosses_again(res):
        pvalue = outermost_pvalue(crossing_grid(res, 0), alternative, statistics)
    assert_inverts(pvalue, res.conf_int(alpha).iloc[0], alpha, alternative)
    assert res.pvalues.iloc[0] == pytest.approx(pvalue(0.0))


def test_a_known_trial():
    res = ciperm.ols("y ~ arm + base", TRIAL, randomized="arm")
    assert res.params.to_dict() == {"arm": pytest.approx(3.0875, abs=5e-5)}
    assert res.pvalues["arm"] == 4 / 252
    assert_allclose(res.conf_int(), [[0.767670, 5.394478]], atol=1e-6)
    text = " ".join(str(res.summary()).split())
    assert "finite-sample" in text and "at random, and its effect is constant" in text


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HC3"])
@pytest.mark.parametrize(
    ("treatment", "strata"), [("arm", None), ("arm", "site"), ("dose", "site")]
)
def test_rows_are_assigned_again(alternative, cov_type, treatment, strata):
    options = {"strata": strata, "cov_type": cov_type, "alternative": alternative}
    res = ciperm.ols(f"y ~ base + {treatment}", TRIAL, randomized=treatment, **options)
    drawn = assignments(TRIAL[treatment], strata and TRIAL[strata])
    others = np.column_stack([np.ones(10), TRIAL.base, *([TRIAL.site == "a"] if strata else [])])
    assert res.n_permutations + 1 == len(drawn)
    check(res, refitted(TRIAL.y.to_numpy(), drawn, others, cov_type=cov_type), alternative)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_an_assignment_that_a_covariate_explains_is_negligible(alternative, cov_type):
    data = TRIAL.assign(early=np.arange(10) < 5)
    options = {"cov_type": cov_type, "alternative": alternative}
    res = ciperm.ols("y ~ arm + early", data, randomized="arm", **options)
    others = np.column_stack([np.ones(10), data.early])
    check(
        res,
        refitted(data.y.to_numpy(), assignments(data.arm), others, cov_type=cov_type),
        alternative,
    )
    assert (np.isinf(res.limits.lower) & np.isinf(res.limits.upper)).sum() >= 2


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    ("covariate", "strata"), [("x", None), ("x", "district"), ("district", None), ("1", "district")]
)
def test_clusters_are_assigned_again(alternative, covariate, strata):
    options = {"cluster": "school", "strata": strata, "alternative": alternative}
    res = ciperm.ols(f"y ~ arm + {covariate}", SCHOOLS, randomized="arm", **options)
    units = SCHOOLS.groupby("school").first()
    drawn = assignments(units.arm, strata and units[strata])[
        :, units.index.get_indexer(SCHOOLS.school)
    ]
    others = SCHOOLS.assign(one=1)[["one", *({covariate, strata} - {"1", None})]].to_numpy(float)
    assert res.n_permutations + 1 == len(drawn)
    test = refitted(SCHOOLS.y.to_numpy(), drawn, others, clusters=SCHOOLS.school.to_numpy())
    check(res, test, alternative)


@pytest.mark.parametrize("n", [30, 150])
def test_without_covariates_it_is_the_two_sample_test(n):
    y, options = np.random.default_rng(0).normal(size=(n, 2)), {"rng": 1, "n_permutations": 199}
    for statistic, equal_var in [("mean", True), ("mean", False), ("rank", True)]:
        options |= {"statistic": statistic, "equal_var": equal_var}
        plain, drawn = (
            ciperm.two_sample(y[:12], y[12:], randomized=r, **options) for r in (False, True)
        )
        assert_allclose(drawn.limits, plain.limits, rtol=1e-7)
        assert "assigned again" in " ".join(str(drawn.summary()).split())


def test_many_responses_bands_contrasts_and_anova():
    data = SCHOOLS.assign(arm=np.where(np.arange(len(SCHOOLS)) % 3, "control", "treated"))
    options = {"randomized": "arm", "rng": 1, "n_permutations": 199}
    res = ciperm.ols("y + w ~ x + arm", data, n_jobs=2, **options)
    one = ciperm.ols("w ~ x + C(arm)", data, **options)
    assert_allclose(res.conf_int().loc["w"], one.conf_int())
    assert set(res.joint(method="projection").summary_frame().guarantee) == {"finite-sample"}
    assert_allclose(one.t_test_pairwise("arm").conf_int(), one.conf_int())
    assert_allclose(one.t_test([-2]).conf_int(), -2 * one.conf_int()[[1, 0]])
    assert_allclose(one.anova().iloc[0, 2:], [one.tvalues.iloc[0] ** 2, one.pvalues.iloc[0]])
    for refused in (lambda: one.t_test("x"), lambda: one.f_test("x, arm"), one.get_prediction):
        with pytest.raises(CipermError, match="without randomized="):
            refused()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ arm * x", {}, "also in 'arm:x'"),
        ("y ~ arm:x", {"randomized": "arm:x"}, "cannot be in an interaction"),
        ("y ~ x + I(x**2)", {"randomized": "x"}, "also in"),
        ("y ~ poly(grade, 2)", {"randomized": "grade"}, "not its arms"),
        ("y ~ 0 + C(arm)", {}, "Keep the intercept"),
        ("y ~ x", {"randomized": "x", "cluster": "school"}, "varies within the cluster"),
        ("y ~ arm", {"cluster": "school", "strata": "grade"}, "more than one stratum"),
        ("y ~ arm", {"randomized": "arms"}, "Did you mean 'arm'"),
        ("y ~ arm", {"randomized": True}, "the treatment's name"),
        ("y ~ arm + x", {"terms": "x"}, "only the treatment"),
        ("y ~ arm", {"compat": "R"}, "no randomized"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(CipermError, match=message):
        ciperm.ols(formula, SCHOOLS, **{"randomized": "arm"} | options)


@pytest.mark.parametrize("errors", [{}, {"cov_type": "HC3"}, {"cluster": "school"}])
def test_a_negative_contrast_swaps_the_tails(errors):
    data = SCHOOLS.assign(arm=SCHOOLS.school.isin(list("abc")) * 1.0)
    options = {"randomized": "arm", "rng": 1, "n_permutations": 199, **errors}
    less, greater = (
        ciperm.ols("y ~ arm", data, alternative=s, **options) for s in ("less", "greater")
    )
    negated = greater.t_test("-arm")
    assert negated.pvalues.iloc[0] == less.pvalues.iloc[0]
    assert_allclose(negated.conf_int(0.2), -less.conf_int(0.2)[[1, 0]])


def test_the_level_holds_over_all_assignments_of_unequal_clusters():
    misses = 0
    for treated in itertools.combinations("abcdefgh", 3):
        data = SCHOOLS.assign(arm=SCHOOLS.school.isin(treated))
        res = ciperm.ols("y ~ x + arm", data, randomized="arm", cluster="school")
        [[low, high]] = res.conf_int(0.25).to_numpy()
        misses += not low <= 0 <= high
    assert 0.2 * 56 < misses <= 0.25 * 56


@pytest.mark.parametrize("options", [{}, {"cluster": "school"}])
def test_the_plots_show_the_interval(options):
    from matplotlib import pyplot

    res = ciperm.ols("y ~ x + arm", SCHOOLS, randomized="arm", n_permutations=199, rng=1, **options)
    [[low, high]] = res.conf_int().to_numpy()
    for ax in (res.plot(), res.plot_pvalue()):
        assert ax.get_xlim()[0] < low < high < ax.get_xlim()[1]
    assert len(res.plot_limits(n=3).lines) == 7  # each arrangement with its limits, and the data
    pyplot.close("all")


def test_redrawing_says_nothing_of_a_stratums_mean():
    data = {"y": np.arange(12.0) ** 2, "arm": [0, 1] * 6, "block": np.arange(12) // 4}
    res = ciperm.ols("y ~ arm", data, randomized="arm", strata="block")
    with pytest.raises(CipermError, match="A prediction involves more than the one effect"):
        res.get_prediction({"arm": 1, "block": 0})
