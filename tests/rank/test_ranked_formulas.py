"""rank() in a formula: Kruskal and Wallis's test, and Friedman's."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ciperm
from ciperm import CipermError, CipermWarning

pytestmark = pytest.mark.filterwarnings("error::ciperm.CipermWarning")

GROUPS = pd.DataFrame(
    {"y": [2.9, 3.0, 2.5, 3.8, 2.7, 4.0, 2.8, 3.4, 3.8, 4.2], "g": list("aaabbbcccc")}
)
BLOCKS = pd.DataFrame(
    {"y": [1, 2, 2, 3, 5, 4, 2, 6, 7, 4, 3, 8, 5, 5, 9], "t": list("abc") * 5}
).assign(block=np.arange(15) // 3)


def near_coin(pvalue, theirs):
    """coin's p-values are from a million resamples."""
    return abs(pvalue - theirs) < 3 * (theirs * (1 - theirs) / 1e6) ** 0.5


def test_kruskal_and_wallis():
    res = ciperm.ols("rank(y) ~ g", GROUPS)
    table, samples = res.anova(), [rows.y for _, rows in GROUPS.groupby("g")]
    assert 9 * res.rsquared == pytest.approx(2.247713415)  # coin's statistic
    assert near_coin(table["PR(>F)"]["g"], 0.351118)
    exact = stats.permutation_test(
        samples,
        lambda *each, axis: stats.kruskal(*each, axis=axis).statistic,
        alternative="greater",
    )
    assert table["PR(>F)"]["g"] == res.f_pvalue == pytest.approx(exact.pvalue)
    assert table.attrs["guarantee"] == {"g": "finite-sample"}


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("rank(y, by=block) ~ t", {}),
        ("rank(y, block) ~ t", {"strata": "block"}),
        ("rank(y, by=[block]) ~ C(block) + t", {}),
    ],
)
def test_friedman(formula, options):
    res = ciperm.ols(formula, BLOCKS, **options)
    table = res.anova()
    assert 10 * res.rsquared == pytest.approx(5.444444444)  # coin's statistic
    assert near_coin(table["PR(>F)"]["t"], 0.064637)
    ranks = stats.rankdata(BLOCKS.y.to_numpy().reshape(5, 3), axis=1)
    orders = itertools.product(*map(itertools.permutations, ranks))
    squares = np.square(np.sum(list(orders), axis=1)).sum(axis=1)
    assert table["PR(>F)"]["t"] == pytest.approx(np.mean(squares >= squares[0]))
    assert table.attrs["guarantee"] == {"t": "finite-sample"}


def test_two_groups_have_wilcoxons_p_value_but_no_interval():
    two = GROUPS[GROUPS.g != "b"]
    res = ciperm.ols("rank(y) ~ g", two, terms="g")
    assert res.pvalues.item() == ciperm.two_sample("y ~ g", two, statistic="rank").pvalues.item()
    for ask in (res.summary_frame, lambda: res.pvalues_at(1), lambda: res.f_test("g[T.c] = 1")):
        with pytest.warns(CipermWarning, match="an interval in ranks has no guarantee"):
            ask()


def test_a_part_of_the_model_is_doubted():
    rng = np.random.default_rng(0)
    data = {"y": rng.normal(size=40), "a": list("pq") * 20, "b": list("rrss") * 10}
    res = ciperm.ols("rank(y) ~ a*b", data, rng=0, n_permutations=999)
    for ask in (res.anova, lambda: res.pvalues, lambda: res.t_test_pairwise("a").joint().pvalues):
        with pytest.warns(CipermWarning, match="ranks depend on all the effects"):
            ask()
    assert 0 < res.f_pvalue <= 1


def test_rows_are_ranked_once_the_incomplete_are_dropped():
    y = np.column_stack([GROUPS.y, -GROUPS.y])
    y[0, 0] = np.nan
    for table in (y, pd.DataFrame(y, columns=["u", "v"])):
        res = ciperm.ols("rank(Y) ~ g", {"Y": table, "g": GROUPS.g}, n_permutations=9)
        assert_allclose(res.fittedvalues + res.resid, stats.rankdata(y[1:], axis=0))


def test_the_callers_own_rank_is_left_alone():
    def rank(values):
        return 2 * values

    assert ciperm.ols("rank(y) ~ g", GROUPS, n_permutations=9).params.iloc[0] == pytest.approx(5.6)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ciperm.two_sample("y ~ g", GROUPS, statistic="rank"), r"'rank\(y\) ~ group'"),
        (lambda: ciperm.ols("y ~ g", GROUPS, statistic="rank"), r"'rank\(y\) ~ group'"),
        (lambda: ciperm.paired("y ~ t", BLOCKS, by="block"), r"rank\(y, by=subject\)"),
        (lambda: ciperm.paired("rank(y) ~ t", BLOCKS, by="block"), "statistic='rank'"),
        (lambda: ciperm.ols("rank(y, by='block') ~ t", BLOCKS), "without quotes"),
        (lambda: ciperm.ols("rank(t) ~ y", BLOCKS), "Only numbers"),
        (lambda: ciperm.ols("rank(y, by=block // 2) ~ t", BLOCKS), "other blocks as a column"),
        (lambda: ciperm.ols("rank(y) + block ~ t", BLOCKS), "or none is"),
        (lambda: ciperm.ols("rank(y) + rank(y, block) ~ t", BLOCKS), "same blocks"),
        (
            lambda: ciperm.ols("rank(y, by=block) ~ t", BLOCKS, strata=BLOCKS.block // 2),
            "a stratum spans several",
        ),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(CipermError, match=message):
        ask()
