"""A guarantee whose assumptions visibly fail is marked."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.proportion import confint_proportions_2indep

import ciperm
from ciperm import CipermWarning
from tests.results.troubled import QUICK, events, fan, spreads, three_rates

pytestmark = pytest.mark.filterwarnings("error::ciperm.CipermWarning")


def text(res):
    return " ".join(str(res.summary()).split())


def assert_doubtful(res, remedy, row=-1):
    for method in (res.conf_int, res.joint(method="bonferroni").conf_int, res.summary_frame):
        with pytest.warns(CipermWarning, match=remedy) as caught:
            frame = method()
        assert [warning.filename for warning in caught] == [__file__]
    assert frame["guarantee"].iloc[row] == "doubtful"
    assert "Doubtful for" in text(res)


@pytest.mark.parametrize("arms", [((1, 200), (3, 20)), ((18, 900), (10, 100)), ((2, 40), (9, 40))])
@pytest.mark.parametrize("coding", [(0, 1), (1, 1), (5, -2)])
def test_rare_events_or_unequal_arms(arms, coding):
    x, y = (coding[0] + coding[1] * events(*arm) for arm in arms)
    assert_doubtful(ciperm.two_sample(x, y, **QUICK), "two_sample with statistic=.proportion.")


def test_common_events_in_equal_arms_are_approximate():
    res = ciperm.two_sample(events(20, 50), events(30, 50), **QUICK)
    assert res.summary_frame()["guarantee"].tolist() == ["approximate"]
    assert "two values" in text(res)


def test_one_proportion_and_pairs_of_events():
    assert_doubtful(
        ciperm.one_sample(events(7, 60), **QUICK),
        "one_sample or paired with statistic=.proportion.",
    )
    before, after = events(30, 60), np.roll(events(34, 60), 2)
    assert_doubtful(ciperm.paired(before, after, **QUICK), "paired with statistic=.proportion.")
    frame = ciperm.one_sample(events(25, 60), **QUICK).summary_frame()
    assert frame["guarantee"].tolist() == ["approximate"]


def test_constant_data():
    assert_doubtful(ciperm.one_sample([0] * 20, **QUICK), "statistic='proportion'")
    assert_doubtful(ciperm.two_sample([0] * 40, [0] * 40, **QUICK), "single point")
    assert_doubtful(ciperm.one_sample([7.5] * 20, alternative="less", **QUICK), "is constant")


def test_ties_that_leave_one_point():
    x = [3] * 38 + [2, 4]
    res = ciperm.two_sample(x, x, statistic="rank", **QUICK)
    assert_doubtful(res, "so many values are tied")


def test_unequal_spreads_and_their_remedies():
    assert_doubtful(ciperm.two_sample(*spreads(), **QUICK), "equal_var=False")
    assert_doubtful(ciperm.ols("y ~ x", fan(), **QUICK), "cov_type='HC3' with scheme='flip'")
    for res in (
        ciperm.two_sample(*spreads(), equal_var=False, **QUICK),
        ciperm.ols("y ~ x", fan(), cov_type="HC3", scheme="flip", **QUICK),
    ):
        assert set(res.summary_frame()["guarantee"]) == {"approximate"}


def test_unequal_spreads_in_a_users_model():
    group = np.repeat([0, 1], [30, 10])
    model = {"phi": lambda t: t * group, "statistic": lambda r, axis: r @ (group - 0.25)}
    res = ciperm.invert(np.concatenate(spreads()), **model, vectorized=True, **QUICK)
    assert_doubtful(res, "unequal variances")


def test_unequal_spreads_that_do_no_harm_pass():
    equal_groups = ciperm.two_sample(*spreads(sizes=(30, 30)), **QUICK)
    y, block = np.concatenate(spreads(sizes=(32, 32))), np.repeat([0, 1], 32)
    data = {"y": y, "x": np.arange(64) % 4 == 0, "block": block}
    for res in (equal_groups, ciperm.ols("y ~ x", data, strata="block", **QUICK)):
        assert res.summary_frame()["guarantee"].tolist() == ["finite-sample"]


def test_one_warning_names_only_the_responses_concerned():
    x, y = (pd.DataFrame(np.random.default_rng(n).normal(size=(n, 3))) for n in (30, 10))
    x["flat"] = y["flat"] = 1.5
    x["yes"], y["yes"] = events(3, 30), events(5, 10)
    with pytest.warns(CipermWarning, match="for 'flat'.*for 'yes'") as caught:
        frame = ciperm.two_sample(x, y, **QUICK).summary_frame()
    assert len(caught) == 1
    assert frame["guarantee"].tolist() == ["finite-sample"] * 3 + ["doubtful"] * 2


def test_a_group_too_small_for_a_robust_error():
    x, y = spreads(sizes=(9, 3))
    assert_doubtful(ciperm.two_sample(x, y, equal_var=False), "fewer than 5 rows")
    for small in "ab":  # as the reference level, and as another
        data = {"y": np.concatenate(spreads()), "g": [small] * 3 + ["ab".strip(small)] * 37}
        with pytest.warns(CipermWarning, match="fewer than 5 rows"):
            ciperm.ols("y ~ g", data, cov_type="HC3", **QUICK).joint().conf_int()


@pytest.mark.parametrize("small", ["ac", "ad", "bc", "bd"])
def test_a_small_cell_is_found_whichever_is_the_reference(small):
    cells = [small] * 3 + [cell for cell in ("ac", "ad", "bc", "bd") if cell != small] * 15
    data = pd.DataFrame(map(list, cells), columns=["g", "h"])
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    options = QUICK | {"cov_type": "HC3", "scheme": "flip", "terms": ["g", "g:h"]}
    with pytest.warns(CipermWarning, match="fewer than 5 rows"):
        frame = ciperm.ols("y ~ g * h", data, **options).summary_frame()
    assert frame.guarantee["g[T.b]:h[T.d]"] == "doubtful"
    assert (frame.guarantee["g[T.b]"] == "doubtful") == (small[1] == "c")


@pytest.mark.parametrize("seed", range(5))
def test_welch_on_rare_events_always_warns(seed):
    res = ciperm.two_sample(events(18, 900), events(10, 100), equal_var=False, rng=seed)
    with pytest.warns(CipermWarning):
        res.conf_int()


def test_ends_that_vary_with_the_seed():
    x = np.random.default_rng(0).normal(size=30)
    runs = [ciperm.one_sample(x, n_permutations=19, rng=seed) for seed in range(20)]
    unstable = 0
    for res in runs:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            [[low, high]] = res.conf_int().to_numpy()
        is_unstable = res.mc_error().to_numpy().max() > (high - low) / 7
        assert any("varies with the seed" in str(w.message) for w in caught) == is_unstable
        unstable += is_unstable
    assert 0 < unstable < len(runs)


@pytest.mark.parametrize("columns", [1, 50])
def test_healthy_data_is_seldom_doubted(columns):
    rng, runs = np.random.default_rng(0), 200
    samples = [np.split(rng.exponential(size=(40, columns)), [30]) for _ in range(runs)]
    fits = [ciperm.two_sample(*pair, rng=0, n_permutations=1) for pair in samples]
    alarms = sum(bool(res._outcome.doubts) for res in fits)
    assert alarms <= 0.07 * runs + 2 * (0.07 * 0.93 * runs) ** 0.5


def test_ranks_are_doubted_for_unequal_spreads_but_not_for_an_outlier():
    for sizes in [(30, 10), (30, 30)]:
        res = ciperm.two_sample(*spreads(sizes=sizes), statistic="rank", **QUICK)
        assert_doubtful(res, "statistic='mean' with equal_var=False")
    x, y = spreads(scales=(1, 1))
    res = ciperm.two_sample(x, [*y, 1e6], statistic="rank", **QUICK)
    assert res.summary_frame()["guarantee"].tolist() == ["finite-sample"]


@pytest.mark.parametrize("term", ["g", "C(g, Sum)", "C(g, Treatment('b'))", "0 + g"])
@pytest.mark.parametrize("clustered", [False, True])
def test_a_small_level_is_found_whatever_the_coding(term, clustered):
    levels = (
        np.repeat(list("aabbbbbccccc"), 5) if clustered else np.repeat(list("abc"), [3, 15, 15])
    )
    data = {"g": levels, "y": np.random.default_rng(0).normal(size=len(levels))}
    errors = {"cluster": np.arange(60) // 5} if clustered else {"cov_type": "HC3"}
    pairs = ciperm.ols(f"y ~ {term}", data, **errors, **QUICK).t_test_pairwise("g")
    [doubt] = [doubt for doubt in pairs._outcome.doubts if "fewer than" in doubt.message]
    assert doubt.rows.tolist() == [True, True, False]


def test_randomized_clusters_whose_spread_depends_on_the_arm():
    rng, school = np.random.default_rng(0), np.arange(480) % 24

    def trial(spread):
        errors = rng.normal(size=480) + 0.5 * rng.normal(size=24)[school]
        data = {"y": errors * np.where(school < 6, spread, 1), "arm": school < 6}
        return ciperm.ols("y ~ arm", data, randomized="arm", cluster=school, **QUICK)

    assert_doubtful(trial(3), "leave out randomized=")
    assert sum(bool(trial(1)._outcome.doubts) for _ in range(100)) <= 7 + 2 * (7 * 0.93) ** 0.5


def test_many_events_in_unequal_arms_whose_variances_are_alike():
    res = ciperm.two_sample(events(300, 3000), events(880, 8000), **QUICK)
    frame = res.summary_frame()
    assert frame["guarantee"].tolist() == ["approximate"]
    advised = confint_proportions_2indep(880, 8000, 300, 3000)
    assert_allclose(frame[["ci_lower", "ci_upper"]].iloc[0], advised, atol=0.002)


def test_an_f_test_is_exempt_from_two_values_only_at_zero():
    data = {"y": np.r_[events(2, 90), events(2, 10)], "x": np.arange(100) >= 90}
    res = ciperm.ols("y ~ x", data, **QUICK)
    assert res.f_test("x = 0").guarantee == "finite-sample"
    with pytest.warns(CipermWarning, match="two values"):
        assert res.f_test("x = 0.4").guarantee == "doubtful"


@pytest.mark.parametrize(
    "ask",
    [
        lambda res: res.pvalues,
        lambda res: res.pvalues_at(0.1),
        lambda res: res.joint().pvalues,
        lambda res: res.t_test("2 * `mean(y) - mean(x)`").pvalue,
    ],
)
def test_the_p_values_of_a_doubtful_row_warn_once(ask):
    with pytest.warns(CipermWarning, match="unequal variances") as caught:
        ask(ciperm.two_sample(*spreads(), **QUICK))
    assert [warning.filename for warning in caught] == [__file__]


def test_p_values_are_silent_where_the_doubt_spares_their_test():
    res = ciperm.two_sample(events(2, 90), events(2, 10), **QUICK)
    assert res.pvalues.iloc[0] == res.joint().pvalues.iloc[0] == res.pvalues_at(0).iloc[0]
    with pytest.warns(CipermWarning, match="two values"):
        res.pvalues_at(0.4)


def test_a_few_large_clusters_outweigh_the_others():
    def doubts(sizes):
        school = np.repeat(np.arange(12), [*sizes, *[10] * 6])
        data = {"y": np.random.default_rng(0).normal(size=len(school)), "arm": school < 6}
        res = ciperm.ols("y ~ arm", data, cluster=school, terms="arm")
        return res._outcome.doubts

    assert not doubts([8, 9, 10, 10, 11, 12])
    assert "outweigh" in doubts([2, 2, 2, 2, 30, 30])[0].message


def test_other_groups_can_distort_the_test_of_two_rates():
    res = ciperm.ols("y ~ g", three_rates(), **QUICK)
    for ask in (lambda: res.pvalues, lambda: res.f_test("g[T.b] = 0")):
        with pytest.warns(CipermWarning, match="even the test of no difference"):
            ask()
    assert res.anova().attrs["guarantee"] == {"g": "finite-sample"}  # all three alike is exact
