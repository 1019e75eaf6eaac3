"""What the results of quantreg and rlm answer, say and refuse."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning
from tests.results.troubled import fan, subjects

QUICK = {"rng": 0, "n_permutations": 199}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(45, 3)), columns=["x", "y", "w"])
DATA = DATA.assign(g=np.repeat(list("abc"), 15), block=np.arange(45) % 3)
BOTH = pytest.mark.parametrize("entry", [ciperm.quantreg, ciperm.rlm], ids=["quantreg", "rlm"])


@BOTH
def test_contrasts_are_coefficients_of_another_coding(entry):
    res, recoded = (entry(f"y ~ {g} + x", DATA, **QUICK) for g in ("g", "relevel(g, ref='b')"))
    near = {"atol": 0.01, "rtol": 0}  # 1/400 of the distance to an end is less
    expected = recoded.conf_int().iloc[2]
    assert_allclose(res.t_test_pairwise("g").conf_int().loc["c-b"], expected, **near)
    assert res.t_test("g[T.c] = g[T.b]").pvalues.item() == recoded.pvalues.iloc[2]
    at_b = res.get_prediction({"g": ["b"], "x": [0]})
    assert_allclose(at_b.conf_int()[0], recoded.conf_int().iloc[0], **near)
    assert_allclose(at_b.predicted_mean, res.predict({"g": ["b"], "x": [0]}))


def test_marginal_quantiles_are_those_of_the_groups():
    res = ciperm.quantreg("y ~ g", DATA, **QUICK).marginal_means("g")
    assert_allclose(res.params, DATA.groupby("g").y.median())
    for level, ends in res.conf_int().iterrows():  # order statistics, or just beyond them
        gaps = np.abs(np.subtract.outer(ends.to_numpy(), DATA.y[DATA.g == level].to_numpy()))
        assert (gaps.min(axis=1) <= abs(ends - res.params[level]) / 400).all()
    assert res.plot().get_ylabel() == "median of y"
    pyplot.close("all")


@BOTH
def test_strata_give_the_estimates_of_dummies(entry):
    res, dummies = entry("y ~ x", DATA, strata="block"), entry("y ~ x + C(block)", DATA)
    assert_allclose(res.params["x"], dummies.params["x"])
    assert_allclose(res.predict(DATA), dummies.fittedvalues)


@BOTH
def test_no_answer_depends_on_workers_other_terms_or_earlier_questions(entry):
    res = entry("y + w ~ x", DATA, **QUICK)
    res.conf_int(0.3), res.joint().conf_int()
    alone = entry("w ~ x", DATA, terms="x", n_jobs=2, **QUICK)
    assert_allclose(res.conf_int().loc["w", "x"], alone.conf_int().loc["x"], rtol=1e-12)
    assert res.pvalues["w", "x"] == alone.pvalues["x"]
    assert pickle.loads(pickle.dumps(res)).conf_int(0.1).equals(res.conf_int(0.1))


def test_a_list_of_quantiles_is_a_band():
    qs = np.arange(2, 9, 2) * 0.1
    res = ciperm.quantreg("y ~ x", DATA, qs, terms="x", rng=0, n_permutations=999)
    single = ciperm.quantreg("y ~ x", DATA, 0.6, terms="x", rng=0, n_permutations=999)
    assert_allclose(res.conf_int().loc["0.6"], single.conf_int())
    joint = res.joint()
    assert 0.05 / 4 <= joint.alpha_adjusted + 1e-3 < 0.05
    assert joint.conf_int().equals(res.conf_int(joint.alpha_adjusted))
    ax = res.plot()
    assert ax.get_xlabel() == "quantile"
    assert_allclose(ax.lines[0].get_xydata(), np.c_[qs, res.params])
    assert list(res.predict({"x": [0]})) == ["0.2", "0.4", "0.6", "0.8"]
    pyplot.close("all")


@BOTH
def test_output(entry, capsys):
    from stargazer.stargazer import Stargazer

    res = entry("y ~ x", DATA, progress=True, **QUICK)
    assert res._outcome.labels.tolist() == ["approximate", "finite-sample"]
    assert entry("y ~ x + w", DATA)._outcome.labels.tolist() == ["approximate"] * 3
    res.conf_int()
    assert "permutations" in capsys.readouterr().err
    assert f"{res.conf_int().iloc[1, 0]:.4f}" in str(res.summary())
    assert res.plot_pvalue().lines and res.plot().lines
    ciperm.register_stargazer()
    assert f"{res.params['x']:.3f}" in Stargazer([res]).render_html()
    pyplot.close("all")


def test_an_extreme_quantile_is_unbounded_and_says_why():
    res = ciperm.quantreg("y ~ 1", DATA, 0.99, **QUICK)
    with pytest.warns(CipermWarning, match="Only about 0.45 of the 45 rows lie beyond"):
        [[low, high]] = res.conf_int().to_numpy()
    assert low < res.params.item() < high == np.inf
    assert res.params.item() == pytest.approx(DATA.y.max())


def test_whole_numbers_give_whole_ends():
    data = DATA.assign(y=(3 * DATA.y).round() + 10)
    ends = ciperm.quantreg("y ~ g", data, **QUICK).conf_int()
    assert ends.equals(ends.round())


@pytest.mark.parametrize("y", [np.ones(45), np.arange(45) % 4 == 0, DATA.x * 2])
def test_a_scale_of_zero(y):
    with pytest.raises(CipermError, match="scale of 'y' is zero"):
        ciperm.rlm("y ~ x", DATA.assign(y=y))


def test_a_perfect_fit_of_a_quantile_is_doubted():
    with pytest.warns(CipermWarning, match="fitted exactly"):
        ends = ciperm.quantreg("I(2 * x) ~ x", DATA, **QUICK).conf_int()
    assert_allclose(ends, [[0, 0], [2, 2]], atol=1e-5)


@pytest.mark.parametrize("q", [0, 1, 1 - 1e-15, 90, "0.5", [], [0.5, np.nan], None, [[0.5]]])
def test_bad_quantiles(q):
    with pytest.raises(CipermError, match="strictly between 0 and 1"):
        ciperm.quantreg("y ~ x", DATA, q)


def test_a_list_is_for_one_response_and_has_no_repeats():
    with pytest.raises(CipermError, match="for one response"):
        ciperm.quantreg("y + w ~ x", DATA, [0.2, 0.5])
    with pytest.raises(CipermError, match="twice"):
        ciperm.quantreg("y ~ x", DATA, [0.3, 3 * 0.1])


@pytest.mark.filterwarnings("error::ciperm.CipermWarning")
def test_the_doubts_and_their_remedies():
    options = {"rng": 0, "n_permutations": 999}
    with pytest.warns(CipermWarning, match="unequal variances.*Use scheme='flip'"):
        ciperm.rlm("y ~ x", fan(), **options).conf_int()
    assert np.isfinite(ciperm.rlm("y ~ x", fan(), scheme="flip", **options).conf_int()).all(
        axis=None
    )
    with pytest.warns(CipermWarning, match="pass the subjects as cluster="):
        ciperm.rlm("y ~ day", subjects(), **options).conf_int()
    ciperm.rlm("y ~ day", subjects(), cluster="subject", **options).conf_int()

    group = np.repeat([0, 1], [150, 50])
    data = {"g": group, "y": np.exp(np.random.default_rng(1).normal(size=200) / 2 - 2 * group)}
    with pytest.warns(CipermWarning, match="unequal spreads.*such as the log"):
        ciperm.quantreg("y ~ g", data, **options).conf_int()
    ciperm.quantreg("log(y) ~ g", data, **options).conf_int()
    ciperm.quantreg("y ~ g", data, **options).marginal_means("g").conf_int()


def test_equal_medians_of_counts_are_not_rejected():
    y = np.r_[np.repeat([1, 2, 3], [45, 50, 5]), np.repeat([1, 2, 3], [5, 50, 45])]
    data = pd.DataFrame({"y": y, "g": np.arange(200) // 100}).sample(frac=1, random_state=0)
    assert ciperm.quantreg("y ~ g", data, **QUICK).pvalues["g"] == 1


def test_an_interval_of_one_point_is_that_point_and_is_doubted():
    rng = np.random.default_rng(0)
    data = {
        "y": rng.poisson(0.2, 189),
        "g": rng.integers(2, size=189),
        "h": rng.integers(2, size=189),
    }
    for formula in ("y ~ g", "y ~ g + h"):
        with pytest.warns(CipermWarning, match="single point"):
            assert not ciperm.quantreg(formula, data, **QUICK).conf_int().any(axis=None)


def test_a_high_quantile_in_small_strata_is_doubted_and_its_differences_are_not():
    data = {"y": np.random.default_rng(0).normal(size=120), "g": list("ab") * 60}
    res = ciperm.quantreg("y ~ g", data, 0.9, strata=np.arange(120) // 4, **QUICK)
    with pytest.warns(CipermWarning, match="pulled towards the median. Use fewer terms or strata"):
        res.marginal_means("g").pvalues  # noqa: B018
    for healthy in (res, ciperm.quantreg("y ~ g", data, 0.9, **QUICK).marginal_means("g")):
        assert "pulled" not in str(healthy.summary())


def test_unequal_densities_are_doubted_though_the_spreads_are_equal():
    g, errors = np.repeat([0, 1], [200, 40]), np.random.default_rng(0).exponential(size=240)
    y = np.where(g, np.log(1 / 0.9) - errors, errors - np.log(10))
    with pytest.warns(CipermWarning, match="unequal spreads or shapes"):
        ciperm.quantreg("y ~ g", {"y": y, "g": g}, 0.9, terms="g", **QUICK).pvalues  # noqa: B018


def test_all_arrangements_of_a_quantile_are_draws_however_many_its_sign_flips():
    asked, drawn = (
        ciperm.quantreg("y ~ 1", DATA, n_permutations=count, rng=0) for count in (math.inf, 99_999)
    )
    assert_allclose(asked.pvalues, drawn.pvalues)
