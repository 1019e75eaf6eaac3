"""invert: the paper's general case."""

import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import ciperm
from ciperm import CipermError, CipermWarning
from tests.definition import all_permutations, assert_inverts, general_pvalue

RNG = np.random.default_rng(0)
GROUP, X = np.repeat([0, 1], [9, 11]), RNG.uniform(0, 2, 20)
Y, CENTRED = RNG.normal(size=20) + GROUP, X - X.mean()
ORDERS = np.array([np.arange(20), *(RNG.permutation(20) for _ in range(199))])
ALTERNATIVES = ["two-sided", "equal-tailed", "greater", "less"]


def shift(theta):
    return theta * GROUP


def contrast(location):
    return lambda r, axis=-1: location(r[..., 9:], axis=axis) - location(r[..., :9], axis=axis)


def slope(r, axis=-1):
    return r @ CENTRED


def rank_sum(r, axis=-1):
    return difference(stats.rankdata(r, axis=axis))


difference = contrast(lambda r, axis: np.add.reduce(r, axis) / r.shape[axis])  # a quicker mean


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
def test_matches_the_closed_form(alternative, vectorized, scale):
    y, options = scale * Y, {"alternative": alternative, "rng": 3, "n_permutations": 99}
    for closed, phi, statistic in [
        (ciperm.two_sample(y[:9], y[9:], **options), shift, difference),
        (ciperm.ols("y ~ x", {"y": y, "x": X}, **options), lambda t: t * X, slope),
    ]:
        res = ciperm.invert(y, phi, statistic, vectorized=vectorized, **options)
        assert_allclose(res.limits, np.array(closed.limits)[..., -1:], rtol=0, atol=1e-8 * scale)
        assert_allclose(res.params, closed.params.iloc[-1], rtol=1e-8)
        assert_allclose(res.resid + res.fittedvalues, y)


@pytest.mark.parametrize(
    "statistic",
    [
        lambda r: abs(difference(r)),
        lambda r: difference(r) ** 2,
        lambda r: -difference(r),
        lambda r: -stats.t.sf(abs(difference(r)), 5),
        lambda r: abs(difference(r)) / r.std(),
    ],
    ids=["absolute", "squared", "negated", "negative", "bounded"],
)
@pytest.mark.parametrize(
    "extra", [{}, {"bounds": (-50, 9)}, {"bounds": (-9, math.inf)}, {"estimate": difference(Y)}]
)
def test_equivalent_statistics_and_hints(statistic, extra):
    expected = ciperm.two_sample(Y[:9], Y[9:], permutations=ORDERS[1:40]).conf_int()
    res = ciperm.invert(Y, shift, statistic, permutations=ORDERS[1:40], **extra)
    assert_allclose(res.conf_int(), expected, atol=1e-8)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    ("phi", "statistic", "trend"),
    [
        (shift, contrast(partial(stats.trim_mean, proportiontocut=0.2)), 0),
        (shift, rank_sum, 0),
        (lambda t: np.exp(t * X), slope, np.exp(X)),
    ],
    ids=["trimmed mean", "ranks", "exponential"],
)
@pytest.mark.filterwarnings("ignore:The method's conditions fail")
def test_definition(alternative, tied, phi, statistic, trend):
    y = (Y + trend).round(0 if tied else 12)
    res = ciperm.invert(
        y, phi, statistic, vectorized=True, permutations=ORDERS[1:], alternative=alternative
    )
    test = {"orders": ORDERS, "alternative": alternative, "by_row": False}
    pvalue = partial(general_pvalue, y=y, phi=phi, statistic=statistic, **test)
    assert_inverts(pvalue, res.conf_int().iloc[0], 0.05, alternative)
    assert res.pvalues_at(0.123).iloc[0] == pytest.approx(pvalue(0.123))
    assert res.pvalues.iloc[0] == pytest.approx(pvalue(0.0))


@pytest.mark.parametrize("alternative", ["greater", "equal-tailed"])
def test_flat_stretches_belong_to_the_interval(alternative):
    median = contrast(np.median)
    res = ciperm.invert(
        Y, shift, median, vectorized=True, permutations=ORDERS[1:], alternative=alternative
    )
    pvalue = partial(
        general_pvalue, y=Y, phi=shift, statistic=median, orders=ORDERS, alternative=alternative
    )
    assert_inverts(pvalue, res.conf_int().iloc[0], 0.05, alternative)


@pytest.mark.parametrize("outlier", [1e3, 1e7])
@pytest.mark.parametrize("statistic", [difference, rank_sum, lambda r, axis=-1: abs(rank_sum(r))])
def test_an_outlier_does_not_mislead_the_search(statistic, outlier):
    y = np.append(Y[:-1], outlier)
    res = ciperm.invert(y, shift, statistic, vectorized=True, permutations=ORDERS[1:])
    pvalue = partial(general_pvalue, y=y, phi=shift, statistic=statistic, orders=ORDERS)
    assert_inverts(
        pvalue, res.conf_int().iloc[0], 0.05, step=1e-2 if statistic is difference else 1e-4
    )
    assert pvalue(res.params.iloc[0]) > 0.9


def test_enumeration_within_strata():
    x, y, strata = X[:8], Y[:8], np.arange(8) % 2
    centred = x - np.array([x[::2].mean(), x[1::2].mean()])[strata]
    model = {"phi": lambda t: t * x, "statistic": lambda r, axis=-1: r @ centred}
    res = ciperm.invert(y, **model, strata=strata, vectorized=True)
    assert (res.exact, res.n_permutations) == (True, 575)
    pvalue = partial(general_pvalue, y=y, **model, orders=all_permutations(8, strata))
    assert_inverts(pvalue, res.conf_int().iloc[0], 0.05)


def test_one_model_for_each_response():
    models, options = (
        [(shift, difference), (lambda t: t * X, slope)],
        {"rng": 0, "n_permutations": 99},
    )
    res = ciperm.invert(
        {"a": Y, "b": -Y}, *zip(*models, strict=True), bounds=[(-9, 9), (-20, 20)], **options
    )
    alone = [
        ciperm.invert(y, *model, **options).conf_int()
        for y, model in zip([Y, -Y], models, strict=True)
    ]
    assert_allclose(res.conf_int(), np.vstack(alone))
    assert 0.05 <= res.joint().alpha_multiple <= 0.1
    with pytest.raises(CipermError, match="needs standard errors"):
        res.joint(method="max-t")


def test_a_statistic_may_modify_its_argument():
    def statistic(r):
        value, r[:] = difference(r), 0
        return value

    results = [
        ciperm.invert(Y, shift, t, rng=0, n_permutations=39) for t in (statistic, difference)
    ]
    assert results[0].conf_int().equals(results[1].conf_int())


@pytest.mark.parametrize("faulty", ["phi", "statistic"])
@pytest.mark.parametrize("after", [0, 300, 1500])
def test_the_users_exception_reaches_the_user(faulty, after):
    model, calls = {"phi": shift, "statistic": difference}, iter(range(after))
    sound = model[faulty]

    def failing(value):
        if next(calls, None) is None:
            raise ZeroDivisionError("mine")
        return sound(value)

    with pytest.raises(ZeroDivisionError, match="mine"):
        ciperm.invert(Y, **model | {faulty: failing}, rng=0, n_permutations=199)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phi": lambda t: t * X[:5]}, "each of the 20 rows"),
        ({"phi": lambda t: np.sqrt(t - 0.9) * GROUP + 0.7 * GROUP}, "phi is not finite.*bounds="),
        ({"phi": X}, "phi must be a function"),
        ({"phi": [shift, shift]}, "2 functions for 1 response"),
        ({"statistic": lambda r: r}, "one number"),
        ({"statistic": lambda r: math.nan}, "returned NaN"),
        ({"statistic": lambda r: "big"}, "must return numbers"),
        ({"statistic": lambda r: abs(difference(r)), "alternative": "less"}, "signed statistic"),
        ({"statistic": lambda r: -abs(difference(r))}, "no minimum"),
        ({"bounds": 3}, "pair of numbers"),
        ({"bounds": (1, 1)}, "two different numbers"),
        ({"estimate": [1, 2]}, "one per response"),
        ({"compat": "R"}, "ciperm.r.ciperm"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(CipermError, match=message):
        ciperm.invert(
            Y, **{"phi": shift, "statistic": difference} | arguments, rng=0, n_permutations=39
        )


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (
            lambda r: abs(difference(r)) * (1.1 + math.cos(9 * difference(r))),
            "changes sign more than once",
        ),
        (lambda r: abs(difference(r)) + r[r.size // 2 :].std(), "larger even at the estimate"),
    ],
)
def test_failing_conditions_are_reported(statistic, message):
    with pytest.warns(CipermWarning) as caught:
        res = ciperm.invert(Y, shift, statistic, rng=0, n_permutations=99)
    assert any(message in str(warning.message) for warning in caught)
    assert res.summary_frame()["guarantee"].tolist() == ["doubtful"]


def test_a_wrong_estimate_is_reported_and_replaced():
    with pytest.warns(CipermWarning, match="estimate=5 does not minimise"):
        res = ciperm.invert(Y, shift, difference, estimate=5, rng=0, n_permutations=39)
    assert res.params.iloc[0] == pytest.approx(difference(Y))


def test_narrow_bounds_never_shorten_the_interval():
    res = ciperm.invert(
        Y, shift, difference, bounds=(difference(Y) - 0.1, 99), rng=0, n_permutations=99
    )
    with pytest.warns(CipermWarning, match="reached its bounds"):
        assert res.conf_int().iloc[0, 0] == -np.inf


def test_bounds_that_miss_the_estimate():
    for statistic in (difference, lambda r: abs(difference(r))):
        with pytest.raises(CipermError, match="at a bound"):
            ciperm.invert(Y, shift, statistic, bounds=(5, 9))


def test_a_level_cannot_be_found_by_permuting():
    res = ciperm.invert(Y, lambda t: t, lambda r: abs(r.mean()), rng=0, n_permutations=39)
    with pytest.warns(CipermWarning, match="unbounded"):
        assert res.conf_int().iloc[0].tolist() == [-np.inf, np.inf]


def test_a_second_zero_is_reported_and_not_taken_for_the_estimate():
    x = np.linspace(0.5, 8, 20)
    model = (
        10 * np.exp(-2 * x) + Y / 10,
        lambda t: 10 * np.exp(-t * x),
        lambda r: r @ (x - x.mean()),
    )
    with pytest.warns(CipermWarning, match=r"p=1 at theta=0\.0"):
        res = ciperm.invert(*model, permutations=ORDERS[1:])
    bounded = ciperm.invert(*model, bounds=(1, 4), permutations=ORDERS[1:])
    assert_allclose(res.conf_int(), bounded.conf_int())


@pytest.mark.parametrize("estimate", [None, 1.0])
@pytest.mark.filterwarnings("ignore:estimate=1 does not minimise", "ignore:.*unbounded")
def test_a_phi_that_levels_off(estimate):
    x, y = np.linspace(0.5, 8, 20), Y - GROUP + np.linspace(0.5, 8, 20) * 0.7
    res = ciperm.invert(
        y,
        lambda t: x * special.expit(t),
        lambda r: r @ (x - x.mean()),
        estimate=estimate,
        permutations=ORDERS[1:],
    )
    line = ciperm.ols("y ~ x", {"y": y, "x": x}, permutations=ORDERS[1:])
    assert_allclose(special.expit(res.params), line.params["x"])
    assert_allclose(special.expit(res.conf_int().iloc[0]), line.conf_int().loc["x"].clip(0, 1))


@pytest.mark.parametrize("transform", [np.asarray, stats.rankdata])
def test_a_zero_far_from_the_plain_fit(transform):
    rng = np.random.default_rng(0)
    instrument, confounder = np.arange(400) % 2, rng.normal(size=400)
    dose = 0.5 * instrument + confounder
    y = dose + 2 * confounder + 0.2 * rng.normal(size=400)
    orders = np.array([np.arange(400), *(rng.permutation(400) for _ in range(39))])
    model = {"phi": lambda t: t * dose, "statistic": lambda r: transform(r) @ (instrument - 0.5)}
    res = ciperm.invert(y, **model, permutations=orders[1:])
    assert_inverts(
        partial(general_pvalue, y=y, **model, orders=orders), res.conf_int().iloc[0], 0.05
    )


def test_an_outlier_beyond_the_precision_is_refused():
    with pytest.raises(CipermError, match="position 19"):
        ciperm.invert(np.append(Y[:-1], 1e12), shift, contrast(np.median))


@pytest.mark.parametrize("seed", range(30))
def test_heavily_tied_data_match_the_closed_form(seed):
    y = np.random.default_rng(seed).choice([-1, 0, 0, 0, 0, 2], 20) + seed % 3 * GROUP / 10
    res = ciperm.invert(y, shift, difference, vectorized=True, permutations=ORDERS[1:])
    closed = ciperm.two_sample(y[:9], y[9:], permutations=ORDERS[1:])
    assert_allclose(res.conf_int(), closed.conf_int(), atol=1e-8)
    assert res.pvalues.iloc[0] == closed.pvalues.iloc[0]
