"""Rank results against R and SciPy, their invariances, and what they say."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ciperm
from ciperm._arrangements.chunks import orders_in

X = [12.1, 9.4, 15.3, 11, 13.8, 10.2, 8.7]
Y = [14.9, 18.2, 13.1, 21.5, 16.4, 12.6, 19.3, 17]
SINGLE = [1.2, -0.45, 2.5, 3.1, 0.8, 1.9, -1.1, 2.2, 4, 0.5]
BEFORE = [10.3, 12.1, 9.8, 14.4, 11.7, 13.2, 8.9, 15.6, 10.9]
AFTER = [11.52, 11.67, 12.91, 16.48, 11.85, 17.93, 8.01, 18.16, 12.67]
FIVE_POINTS = [1, 2, 2, 2, 3, 3, 3, 3, 3, 4], [2, 3, 3, 3, 4, 4, 4, 4, 4, 5]
FRAME = pd.DataFrame({"v": X + Y, "g": ["a"] * 7 + ["b"] * 8, "site": np.arange(15) % 2})
SIDES = ["two-sided", "greater", "less"]
INF = np.inf


def ranks(*samples, **options):
    entry = ciperm.one_sample if len(samples) == 1 else ciperm.two_sample
    return entry(*samples, statistic="rank", **{"rng": 1, **options})


def paired(*samples, **options):
    return ciperm.paired(*samples, statistic="rank", **options)


def numbers(res):
    return np.array([res.params.iloc[0], *res.conf_int().iloc[0]])


def text_of(res):
    return " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    ("entry", "samples", "alternative", "expected", "pvalue"),
    [
        (ranks, (X, Y), "two-sided", [5.15, 1.7, 8.3], 0.00590520590521),
        (ranks, (X, Y), "equal-tailed", [5.15, 1.7, 8.3], 0.00590520590521),
        (ranks, (X, Y), "greater", [5.15, 2.6, INF], 0.0029526029526),
        (ranks, (X, Y), "less", [5.15, -INF, 7.7], 0.998135198135),
        (ranks, (SINGLE,), "two-sided", [1.5, 0.375, 2.6], 20 / 1024),
        (ranks, (SINGLE,), "greater", [1.5, 0.5, INF], 0.009765625),
        (ranks, (SINGLE,), "less", [1.5, -INF, 2.5], 0.9931640625),
        (paired, (BEFORE, AFTER), "two-sided", [1.63, 0.15, 3.11], 0.0390625),
        (paired, (BEFORE, AFTER), "greater", [1.63, 0.44, INF], 0.01953125),
        (paired, (BEFORE, AFTER), "less", [1.63, -INF, 2.595], 0.986328125),
    ],
)
def test_wilcox_test(entry, samples, alternative, expected, pvalue):
    """From R 4.2.2, with exact = TRUE and conf.int = TRUE."""
    res = entry(*samples, alternative=alternative)
    assert res.exact and numbers(res).tolist() == expected
    assert res.pvalues.iloc[0] == pytest.approx(pvalue, rel=1e-10)


TENTHS = [0.1, 0.1, 0.4, 0.4, 0.4, 0.7, 0.9], [0.4, 0.4, 0.7, 0.7, 1, 1.2, 1.2, 1.2, 0.3]
ZEROS = ([0, 0, 1, 1, -1, 2, 2, 2, -2, 3, 0, 4, 3],)
BLOCKED = [3, 5, 5, 8, 10, 12, 1, 2, 2], [5, 9, 7, 12, 15, 11, 2, 4, 6, 1]
BLOCKS = {"strata": ([1, 1, 1, 1, 2, 2, 3, 3, 3], [1, 1, 1, 2, 2, 2, 3, 3, 3, 3])}


@pytest.mark.parametrize(
    ("samples", "options", "theta", "pvalues"),
    [
        (FIVE_POINTS, {}, 0, [0.0224945333304, 0.0112472666652, 0.996027192622]),
        (TENTHS, {}, 0, [0.083479020979, 0.0438811188811, 0.967744755245]),
        (TENTHS, {}, 0.3, [0.815034965035, 0.420891608392, 0.621066433566]),
        (ZEROS, {}, 0, [0.05078125, 0.025390625, 0.986328125]),
        (ZEROS, {}, 1, [0.7998046875, 0.39990234375, 0.65869140625]),
        (BLOCKED, BLOCKS, 0, [0.0944489795918, 0.052, 0.956979591837]),
        (BLOCKED, BLOCKS, 2, [0.648816326531, 0.696244897959, 0.333142857143]),
    ],
)
def test_coin(samples, options, theta, pvalues):
    """From coin 1.4.2, with distribution = "exact", on the data in whole numbers.

    They are wilcox_test's, wilcoxsign_test's with zero.method = "Pratt", and for strata
    independence_test's on each stratum's ranks over its size plus 1.
    """
    for alternative, pvalue in zip(SIDES, pvalues, strict=True):
        res = ranks(*samples, alternative=alternative, n_permutations=INF, **options)
        assert res.pvalues_at(theta).iloc[0] == pytest.approx(pvalue, rel=1e-10)


def test_an_end_that_is_itself_rejected():
    res = ranks(*FIVE_POINTS, n_permutations=INF)
    assert numbers(res).tolist() == [1, 0, 2]
    assert res.pvalues.iloc[0] == 4156 / 184756
    assert res.pvalues_at(1e-9).iloc[0] > 0.05
    assert "0 is an end of the interval and is itself rejected" in text_of(res)
    assert "itself rejected" not in text_of(ranks(X, Y))


def quantiles(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ranks(quantiles(30), 4 * quantiles(10)), "Ranks do not cure"),
        (lambda: ranks([1] + [0] * 199, [1] * 3 + [0] * 17), "two values"),
        (lambda: ranks(*np.tile([1, 2, 3, 4, 5], (2, 60))), "many values are tied"),
        (lambda: paired(X, np.add(X, 0.3).round(1)), "fitted exactly"),
    ],
)
def test_doubts(call, message):
    with pytest.warns(ciperm.CipermWarning, match=message):
        assert call().summary_frame().guarantee.tolist() == ["doubtful"]


def test_an_outlier_is_no_unequal_spread():
    res = ranks(quantiles(30), [*quantiles(9), 1000])
    assert res.summary_frame().guarantee.tolist() == ["finite-sample"]


@pytest.mark.parametrize("n", [400, 3000])
def test_the_estimate_is_the_median_of_all_pairs(n):
    x, y = np.random.default_rng(n).standard_cauchy((2, n // 2))
    assert ranks(x, y, n_permutations=1).params.iloc[0] == pytest.approx(np.median(y[:, None] - x))
    means = (x[:, None] + x)[np.triu_indices(len(x))] / 2
    assert ranks(x, n_permutations=1).params.iloc[0] == pytest.approx(np.median(means))


def test_limits_where_sums_are_past_single_precision():
    y = np.random.default_rng(0).lognormal(size=20_000)
    x = np.arange(len(y)) >= 9_000
    res = ranks(y[~x], y[x], alternative="equal-tailed", n_permutations=5)
    orders = orders_in(res._outcome.parts[0].source.blocks())
    for order, lower, upper in zip(orders, *(side[:, 0] for side in res.limits), strict=True):
        thetas = np.array([lower - 1e-11, lower + 1e-11, upper - 1e-11, upper + 1e-11])
        scores = stats.rankdata(y - np.outer(thetas, x), axis=1)
        excess = (scores[:, order] - scores) @ x
        assert excess[0] < 0 <= excess[1] and excess[2] <= 0 < excess[3]


@pytest.fixture(params=[(1, 25), (2, 12), (2, 80)], ids=str)
def samples(request):
    return np.random.default_rng(3).standard_t(3, request.param).round(1)


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e6), (1 / 3, 0), (1e-90, 0), (1e90, 1e91)])
def test_shift_and_scale(samples, scale, shift):
    moved = scale * samples
    moved[-1] += shift
    res, other = ranks(*samples, n_permutations=499), ranks(*moved, n_permutations=499)
    assert_allclose((numbers(other) - shift) / scale, numbers(res), atol=1e-8)
    assert other.pvalues_at(shift + 0.3 * scale).iloc[0] == res.pvalues_at(0.3).iloc[0]


def test_swapping_the_samples():
    res, swapped = ranks(*TENTHS, n_permutations=INF), ranks(*TENTHS[::-1], n_permutations=INF)
    assert_array_equal(numbers(swapped), -numbers(res)[[0, 2, 1]])
    assert swapped.pvalues_at(-0.3).iloc[0] == res.pvalues_at(0.3).iloc[0]
    assert_array_equal(numbers(paired(AFTER, BEFORE)), -numbers(paired(BEFORE, AFTER))[[0, 2, 1]])


@pytest.mark.filterwarnings("ignore::ciperm.CipermWarning")
@pytest.mark.parametrize("wild", [1e4, 1e9 + 0.1, 1e17, 1e150])
def test_the_largest_value_may_be_anything(samples, wild):
    results = []
    for largest in (50, wild):
        samples[-1, samples[-1].argmax()] = largest
        results.append(ranks(*samples, n_permutations=499))
    assert_array_equal(*map(numbers, results))
    assert_array_equal(*(res.pvalues_at(0.3) for res in results))


def test_a_seed_gives_the_arrangements_of_the_mean(samples):
    entry = ciperm.one_sample if len(samples) == 1 else ciperm.two_sample
    sources = [
        entry(*samples, statistic=name, rng=5, n_permutations=50)._outcome.parts[0].source
        for name in ("mean", "rank")
    ]
    assert_array_equal(*(next(source.blocks()).rows for source in sources))


def test_a_formula_gives_what_two_vectors_do():
    frame = FRAME.sample(frac=1, random_state=0)
    res = ranks("v ~ g", frame, strata="site", n_permutations=199)
    first, second = (frame[frame.g == level] for level in "ab")
    other = ranks(first.v, second.v, strata=(first.site, second.site), n_permutations=199)
    assert_array_equal(res.limits, other.limits)
    assert_allclose(res.resid, other.resid[frame.index])


@pytest.mark.parametrize("strata", [None, "site"])
def test_fitted_values_are_medians(strata):
    res = ranks("v ~ g", FRAME, strata=strata)
    assert_allclose(res.predict(FRAME), res.fittedvalues)
    assert_allclose(res.resid.groupby(FRAME.site * bool(strata)).median(), 0, atol=1e-12)
    assert res.fittedvalues[14] - res.fittedvalues[0] == pytest.approx(res.params.iloc[0])


def test_many_responses_and_workers():
    x, y = np.random.default_rng(4).normal(size=(2, 15, 3))
    res = ranks(x, y, n_permutations=999)
    for k in range(3):
        alone = ranks(x[:, k], y[:, k], n_permutations=999)
        assert_array_equal(res.conf_int().iloc[[k]], alone.conf_int())
        assert_array_equal(res.mc_error().iloc[[k]], alone.mc_error())
        assert res.pvalues.iloc[k] == alone.pvalues.iloc[0]
    widths = [
        np.diff(ends)
        for ends in (res.conf_int(), res.joint().conf_int(), res.conf_int(alpha=0.05 / 3))
    ]
    assert (widths[0] < widths[1]).all() and (widths[1] <= widths[2]).all()
    assert_array_equal(ranks(x, y, n_permutations=999, n_jobs=1).limits, res.limits)


@pytest.mark.parametrize(
    ("call", "label", "words"),
    [
        (lambda: ranks(X, Y), "shift(y - x)", "no difference of means"),
        (lambda: ranks("v ~ g", FRAME), "shift(g[b] - g[a])", "rank sum"),
        (lambda: ranks("v ~ g", FRAME, strata="site"), "shift(g[b] - g[a])", "van Elteren"),
        (lambda: ranks(SINGLE), "pseudomedian", "signed rank"),
        (lambda: paired(BEFORE, AFTER), "pseudomedian(y - x)", "Hodges and Lehmann"),
    ],
)
def test_labels(call, label, words):
    res = call()
    assert res.params.index.tolist() == [label] and res.bse.isna().all()
    assert label in text_of(res) and words in text_of(res) and "std err" not in text_of(res)


def test_the_plots_show_the_limits():
    res = ranks(X, Y, n_permutations=199)
    dots = [line.get_xdata() for line in res.plot_limits(n=3).lines if line.get_marker() == "o"]
    assert_array_equal(dots, np.hstack(res.limits)[:3])
    assert res.plot_pvalue().get_xlabel() == "shift(y - x): difference in location"
    assert_array_equal(res.plot().collections[0].get_segments()[0][:, 0], numbers(res)[1:])
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ranks(X, Y, equal_var=False), "differ by a shift alone"),
        (lambda: ranks(X, Y, compat="R"), "no rank test"),
        (lambda: ranks(X, Y, strata=[0] * 7 + [1] * 8), "does not vary within any stratum"),
        (lambda: ciperm.one_sample(X, statistic="ranks"), "Did you mean 'rank'"),
        (lambda: ciperm.ols("v ~ g", FRAME, statistic="rank"), "use two_sample"),
        (lambda: ranks(np.c_[X, X], np.c_[Y, Y]).joint(method="max-t"), "standard errors"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ciperm.CipermError, match=message):
        call()
