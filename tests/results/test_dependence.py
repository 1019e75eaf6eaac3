"""Rows that depend on their neighbours, and clusters that depend on each other."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import ciperm
from ciperm import CipermWarning
from ciperm._inference.checks.pooling import rank_f
from ciperm._numerics import mid_ranks
from tests.results.troubled import BEAVER, QUICK, districts, states, subjects

pytestmark = pytest.mark.filterwarnings("error::ciperm.CipermWarning")


def is_doubted(res, words):
    return any(words in doubt.message for doubt in res._outcome.doubts)


def shift_of_activity(data):
    def difference(residuals, axis):
        return residuals @ (data.activ - data.activ.mean()).to_numpy()

    activ = data.activ.to_numpy()
    return ciperm.invert(data.temp, lambda t: t * activ, difference, vectorized=True, **QUICK)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: ciperm.ols("temp ~ activ", BEAVER, **QUICK),
        lambda: ciperm.ols("temp ~ activ", BEAVER, cov_type="HC3", scheme="flip", **QUICK),
        lambda: ciperm.two_sample("temp ~ activ", BEAVER, statistic="rank", **QUICK),
        lambda: ciperm.one_sample(BEAVER.temp, **QUICK),
        lambda: shift_of_activity(BEAVER),
        lambda: ciperm.ols("y ~ day", subjects(), **QUICK),
    ],
)
def test_a_series_and_repeated_measures(fit):
    with pytest.warns(CipermWarning, match="neighbouring rows.*cluster=.*Sorted rows can cause"):
        assert set(fit().summary_frame()["guarantee"]) == {"doubtful"}


def test_every_question_has_the_doubt():
    res = ciperm.ols("y ~ day", subjects(), **QUICK)
    prediction = res.get_prediction({"day": 3})
    for ask in (res.anova, lambda: res.f_test("day"), lambda: prediction.conf_int(obs=True)):
        with pytest.warns(CipermWarning, match="neighbouring rows"):
            ask()


def test_rows_are_taken_in_the_datas_order_though_two_groups_are_sorted():
    wave = np.sin(np.arange(60) / 2) + np.random.default_rng(0).normal(size=60) / 4
    data = {"y": wave, "g": np.arange(60) // 3 % 2}
    r = pd.Series(ciperm.ols("y ~ g", data, **QUICK).resid).rank().autocorr()
    assert r > 0.6 and is_doubted(ciperm.ols("y ~ g", data, **QUICK), "neighbouring")
    # Alternate rows have opposite errors, so within each group the neighbours would be alike.
    data = {"y": wave * np.tile([1, -1], 30), "g": np.arange(60) % 2}
    assert not is_doubted(ciperm.ols("y ~ g", data, **QUICK), "neighbouring")


def test_clusters_and_assignments_need_no_independent_rows():
    data = subjects().assign(arm=np.random.default_rng(0).permutation(180) < 90)
    for options in ({"cluster": "subject"}, {"randomized": "arm"}):
        assert not is_doubted(ciperm.ols("y ~ day + arm", data, **options, **QUICK), "neighbouring")


@pytest.mark.parametrize("order", [["y"], ["g", "y"]])
@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.parametrize("digits", [0, 6])
def test_rows_that_are_sorted_by_the_response_pass(order, ascending, digits):
    y = np.random.default_rng(0).normal(size=60).round(digits)
    data = pd.DataFrame({"y": y, "g": np.arange(60) % 12}).sort_values(order, ascending=ascending)
    assert not is_doubted(ciperm.ols("y ~ C(g)", data, **QUICK), "neighbouring")


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, x: rng.normal(size=(len(x), 100)) + rng.normal(size=(len(x), 1)),
        lambda rng, x: rng.random((len(x), 100)) < 0.02 + 0.1 * x[:, None] ** 2,
        lambda rng, x: rng.poisson(np.exp(2 * x - 2)[:, None], (len(x), 100)),
    ],
)
def test_independent_rows_that_are_sorted_by_a_regressor_pass(draw):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 100)
    once = {"terms": "x", "n_permutations": 1}
    fits = (ciperm.ols("Y ~ x", {"Y": draw(rng, x), "x": x}, **once) for _ in range(50))
    assert sum(is_doubted(res, "neighbouring") for res in fits) <= stats.binom.ppf(0.999, 50, 0.02)


def test_weak_dependence_in_many_responses_is_pooled():
    errors = np.random.default_rng(0).normal(size=(41, 100))
    res = ciperm.one_sample(errors[1:] + 0.35 * errors[:-1], **QUICK)
    with pytest.warns(CipermWarning, match="neighbouring"):
        assert set(res.summary_frame()["guarantee"]) == {"doubtful"}


@pytest.mark.parametrize(
    ("formula", "data", "options", "named"),
    [
        ("y ~ arm", districts(), {"cluster": ["id", "district"]}, "district"),
        ("y ~ x", states(), {"cluster": ["state", "year"]}, "state"),
        ("y ~ x + C(year)", states(), {"cluster": ["state", "year"]}, "state"),
    ],
)
def test_clusters_that_hang_together_within_one_column(formula, data, options, named):
    res = ciperm.ols(formula, data, **options, **QUICK)
    with pytest.warns(CipermWarning, match=f"hang together within '{named}'.*Pass '{named}' alone"):
        frame = res.summary_frame()
    assert set(frame["guarantee"]) == {"doubtful"}
    cells = data.groupby(options["cluster"]).ngroup()
    one_column = ciperm.ols(formula, data, cluster=cells, **QUICK)
    assert_array_equal(frame[["ci_lower", "ci_upper"]], one_column.conf_int())


@pytest.mark.parametrize("plots", [2, 4])
@pytest.mark.parametrize(("right", "strata"), [("", "block"), (" + C(block)", None)])
def test_plots_within_blocks_pass(plots, right, strata):
    rng, unit = np.random.default_rng(0), np.arange(96) // 2
    data = {"block": unit // plots, "plot": unit % plots}
    options = {"cluster": ["block", "plot"], "strata": strata, "terms": "C(plot)"}
    alarms = 0
    for _ in range(40):
        y = 3 * rng.normal(size=24)[data["block"]] + rng.normal(size=48)[unit] + rng.normal(size=96)
        res = ciperm.ols(f"y ~ C(plot){right}", data | {"y": y}, **options, n_permutations=1)
        alarms += is_doubted(res, "hang together")
    assert alarms <= stats.binom.ppf(0.999, 40, 0.01)


def test_ranks_and_their_f_are_scipys():
    values, groups = np.random.default_rng(0).integers(6, size=(3, 20)) * 1.0, np.arange(20) % 3
    ranks = stats.rankdata(values, axis=1)
    assert_array_equal(mid_ranks(values), ranks)
    theirs = stats.f_oneway(*(ranks[:, groups == g] for g in range(3)), axis=1).statistic
    assert rank_f(values, groups) == pytest.approx(theirs)


def test_rising_curves_are_not_taken_for_sorted_rows():
    rng, visit = np.random.default_rng(0), np.arange(320) % 20
    growth = {
        "y": visit + 5 * rng.normal(size=16).repeat(20) + rng.normal(size=320) / 5,
        "t": visit,
    }
    series = {"y": rng.exponential(size=60).cumsum(), "t": np.arange(60)}
    for data in (growth, series):
        assert (np.diff(data["y"]) > 0).mean() > 0.9
        assert is_doubted(ciperm.ols("y ~ t", data, **QUICK), "neighbouring")


def test_two_sorted_files_that_were_stacked_pass():
    """MASS's birthwt has its heavier babies first, and each part nearly in order."""
    y, x = np.random.default_rng(0).normal(size=(2, 180))
    y = np.roll(np.sort(y), 120)
    y[::40] += 0.1
    res = ciperm.ols("y ~ x", {"y": y, "x": x}, **QUICK)
    assert not is_doubted(res, "neighbouring")
