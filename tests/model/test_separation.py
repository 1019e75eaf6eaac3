"""Separation gives an infinite end, and the other from the score test."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.stats import norm

import ciperm
from ciperm import CipermError, CipermWarning

pytestmark = pytest.mark.filterwarnings("ignore:The .*interval is unbounded:ciperm.CipermWarning")
QUICK = {"rng": 0, "n_permutations": 199}
STEP = {"x": np.arange(1, 9), "y": np.repeat([0, 1], 4)}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"g": np.repeat(list("abc"), 20), "x": RNG.normal(size=60)})
DATA = DATA.assign(y=RNG.poisson(1, 60) * (DATA.g != "c"), id=np.arange(60) // 2)


def test_known_values():
    res = ciperm.logit("y ~ x", STEP)
    with pytest.warns(CipermWarning, match="outcomes are separated"):
        row = res.summary_frame().loc["x"]
    assert (row.coef, row.ci_upper, row.guarantee) == (np.inf, np.inf, "doubtful")
    assert row.ci_lower == pytest.approx(0.184611, abs=1e-6)
    assert norm.isf(row.pvalue / 2) == pytest.approx(2.468854, abs=1e-6)  # R's statmod


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_the_finite_end_is_where_statsmodels_score_test_rejects(alternative):
    data = DATA.assign(y=1 * (DATA.y > 0))
    res = ciperm.logit("y ~ g + x", data, alternative=alternative, **QUICK)
    low, high = res.conf_int().loc["g[T.c]"]
    others, own = np.c_[np.ones(60), data.g == "b", data.x], 1.0 * (data.g == "c").to_numpy()
    held = sm.GLM(data.y, others, sm.families.Binomial(), offset=high * own).fit()
    assert low == -np.inf
    expected = 0.05 if alternative == "two-sided" else 0.1
    assert np.ravel(held.score_test(exog_extra=own[:, None])[1])[0] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}], ids=str)
@pytest.mark.parametrize("right", ["g + x", "0 + x + g", "C(g, Treatment('c')) + x", "g * x"])
def test_what_is_finite_is_as_without_the_separated_rows(right, options):
    res = ciperm.poisson(f"y ~ {right}", DATA, **options, **QUICK)
    rest = ciperm.poisson(f"y ~ {right}".replace("'c'", "'a'"), DATA[:40], **options, **QUICK)
    new = DATA[[True] * 3 + [False] * 54 + [True] * 3]
    found, expected = (
        r.get_prediction(rows).conf_int() for r, rows in [(res, new), (rest, new[:3])]
    )
    assert_allclose(found[:3], expected, rtol=1e-5)
    assert (found[3:, 0] == 0).all() and (found[3:, 1] > 0).all()
    assert_allclose(res.fittedvalues, np.r_[rest.fittedvalues, np.zeros(20)], rtol=1e-5)
    if "*" not in right:
        assert_allclose(res.conf_int().loc["x"], rest.conf_int().loc["x"], rtol=1e-5)
        assert res.f_test("x").pvalue == rest.f_test("x").pvalue
        pairs = res.t_test_pairwise("g").conf_int()
        assert_allclose(pairs[:1], rest.t_test_pairwise("g").conf_int(), rtol=1e-5)
        assert np.isinf(pairs[1:]).to_numpy().tolist() == [[True, False]] * 2


def test_strata_with_one_outcome_add_nothing():
    res, rest = (ciperm.poisson("y ~ x", data, strata="g", **QUICK) for data in (DATA, DATA[:40]))
    assert_allclose(res.conf_int(), rest.conf_int())
    assert res.summary_frame().guarantee.item() == "approximate"
    assert "20 row(s) are fitted exactly" in str(res.summary())
    assert_allclose(res.predict(DATA), res.fittedvalues)


@pytest.mark.parametrize("seed", range(30))
def test_the_open_ends_are_those_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    x = np.c_[
        np.ones(12), rng.permutation(12) % 4 == 0, rng.permutation(12) % 5, rng.normal(size=12)
    ]
    y = rng.logistic(size=12) < x @ [-2, 2, 1, 1]
    link = (sm.families.links.Logit, sm.families.links.Probit, sm.families.links.CLogLog)[seed % 3]
    res = ciperm.glm("y ~ X", {"y": y, "X": x[:, 1:]}, sm.families.Binomial(link()), **QUICK)
    is_open = np.zeros((4, 2), dtype=bool)
    for j, side in itertools.product(range(4), range(2)):
        goal, rows = np.eye(4)[j] * (1 - 2 * side), x * np.where(y, -1, 1)[:, None]
        is_open[j, side] = linprog(goal, rows, np.zeros(12), bounds=(-1, 1)).fun < -1e-9
    is_separated = is_open.any(axis=1)
    assert (np.isfinite(res.params) == ~is_separated).all()
    assert (np.isinf(res.conf_int()) == is_open)[is_separated].all(axis=None)


def test_no_events_at_all():
    ends = ciperm.poisson("y ~ 1", {"y": [0] * 10}).conf_int()
    assert_allclose(np.exp(ends), [[0, norm.isf(0.025) ** 2 / 10]])
    assert ciperm.logit("y ~ x", STEP | {"y": [1] * 8}).params.isna().all()


def test_a_strong_effect_is_not_taken_for_separation():
    x = np.linspace(-40, 40, 200)
    y = (x > 0) ^ (abs(x) < 0.5)
    expected = sm.Logit(y, np.c_[np.ones(200), x]).fit(disp=False).params
    assert_allclose(ciperm.logit("y ~ x", {"x": x, "y": y}, **QUICK).params, expected, atol=1e-6)


def test_what_needs_a_finite_estimate_is_refused_and_the_rest_is_shown():
    res = ciperm.poisson("y ~ g + x", DATA, **QUICK)
    with pytest.raises(CipermError, match="outcomes are separated"):
        res.f_test("g")
    with pytest.warns(CipermWarning, match="'g' is not tested"):
        assert res.anova()["PR(>F)"].isna().tolist() == [True, False, True]
    with pytest.raises(CipermError, match="bonferroni"):
        res.joint()
    assert np.isinf(res.joint(method="bonferroni").conf_int().to_numpy()).sum() == 1
    assert np.isfinite(res.joint(terms=["g[T.b]", "x"]).conf_int()).all(axis=None)
    for shown in (res, res.marginal_means("g"), ciperm.logit("y ~ x", STEP)):
        assert "inf" in str(shown.summary())
        assert np.isfinite(shown.plot().axis()).all()
    assert np.isfinite(res.plot_pvalue("g[T.c]").axis()).all()
    pyplot.close("all")


def test_counts_that_vary_little_do_not_shorten_the_finite_end():
    data = {"g": np.repeat([0, 1], 5), "y": [0] * 5 + [4, 5, 5, 6, 5]}
    ends = [
        ciperm.glm("y ~ g", data, f, terms="Intercept").conf_int().iloc[0, 1]
        for f in ("poisson", "negative_binomial")
    ]
    assert np.log(norm.isf(0.025) ** 2 / 5) == pytest.approx(ends[0]) and ends[0] < ends[1]
