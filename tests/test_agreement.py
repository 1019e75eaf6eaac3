"""Answers that are reached in different ways, and must agree under every option."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ciperm

pytestmark = pytest.mark.filterwarnings("ignore:.*unbounded", "ignore:No adjusted level")

OPTIONS = {
    "classical": {},
    "HC3": {"cov_type": "HC3"},
    "flips": {"scheme": "flip"},
    "HC1, flips": {"cov_type": "HC1", "scheme": "flip"},
    "strata": {"strata": "block"},
    "strata, HC2, flips": {"strata": "block", "cov_type": "HC2", "scheme": "flip"},
    "clusters": {"cluster": "plot"},
    "clusters, strata": {"cluster": "plot", "strata": "block"},
    "randomized": {"randomized": "arm"},
    "randomized, HC3, strata": {"randomized": "arm", "cov_type": "HC3", "strata": "block"},
    "randomized, clusters": {"randomized": "arm", "cluster": "plot"},
}
ALTERNATIVES = ["two-sided", "equal-tailed", "greater", "less"]
# Each option meets one response and two, and each of those meets every alternative.
each_case = pytest.mark.parametrize(
    ("options", "left", "alternative", "seed"),
    [
        pytest.param(options, left, ALTERNATIVES[(i + 2 * k) % 4], 2 * i + k, id=f"{name}: {left}")
        for i, (name, options) in enumerate(OPTIONS.items())
        for k, left in enumerate(["y", "y + tied"])
    ],
)


def trial(seed):
    """Twelve plots in two blocks and two arms. Each plot has all three levels of g."""
    rng, plot = np.random.default_rng(seed), np.arange(36) // 3
    data = pd.DataFrame({"plot": plot, "block": plot // 6, "g": np.resize(list("pqr"), 36)})
    data["arm"] = np.where(plot % 2, "treated", "control")
    data["x"] = np.round(rng.exponential(size=36) * 1024) / 1024  # a shift loses no digit of it
    data["y"] = 0.6 * (plot % 2) + 0.5 * data.x * (data.g == "q") + rng.normal(size=36)
    data["tied"] = rng.integers(4, size=36) / 10
    return data


def fit(formula, data, **options):
    return ciperm.ols(formula, data, rng=0, n_permutations=99, **options)


def assert_same_numbers(one, other, tolerance):
    """Counts of arrangements are equal, and the other figures but for rounding."""
    for name in one.columns.drop("guarantee", errors="ignore"):
        if name in ("PR(>F)", "pvalue", "reject"):
            assert_array_equal(one[name], other[name], err_msg=name)
        else:
            assert_allclose(one[name], other[name], tolerance, tolerance, err_msg=name)


@each_case
def test_the_types_of_anova_agree_in_a_balanced_design(options, left, alternative, seed):
    right = "arm + g" if "randomized" in options else "arm * g"
    res = fit(f"{left} ~ {right}", trial(seed), alternative=alternative, **options)
    first, second, third = (res.anova(typ=typ) for typ in (1, 2, 3))
    assert first["PR(>F)"].notna().any()
    assert_same_numbers(second, first, 1e-10)
    assert_same_numbers(second, third.loc[second.index], 1e-10)  # it has a row for the intercept


def extreme_at(inference, theta):
    """Mark the arrangements whose t reaches the data's, for each response at its own θ."""
    observed, arranged, tie = inference.solver.statistics(inference.source, theta)
    return arranged >= (observed - tie)[:, None]


def crossing_again(inference, theta):
    """Count the arrangements that fall below the data's t on the way to θ, and reach it beyond.

    The limits only say where to look: each is confirmed by the statistic just inside it.
    """
    solver, limits = inference.solver, inference.limits
    is_below = ~extreme_at(inference, theta)
    side = np.sign(theta - solver.estimate)
    outermost = np.where(side[:, None] > 0, limits.upper, limits.lower)
    counts = np.zeros(len(theta))
    for k, m in np.argwhere(is_below & (side[:, None] * (outermost - theta[:, None]) > 0)):
        reach = min(abs(outermost[k, m] - theta[k]), 1e6 * solver.bse[k])
        counts[k] += extreme_at(inference, theta + side * reach * (1 - 1e-6))[k, m]
    return counts


def compare_f_with_t(res, two_sided, weights, theta):
    """Return how many arrangements the t test counts and the F test does not."""
    f, t = res.f_test((weights, theta)), two_sided.t_test((weights, theta))
    assert_allclose(f.fvalue, ((t.params - theta) / t.bse) ** 2, rtol=1e-9, atol=1e-20)
    [part] = t._outcome.parts
    again = crossing_again(part.inference, np.full(len(t.params), theta))
    assert_allclose(t.pvalues, f.pvalue + again / (t.n_permutations + 1), rtol=1e-12)
    return again.sum()


@each_case
def test_f_is_the_square_of_t(options, left, alternative, seed):
    formula, data = f"{left} ~ arm + g * x", trial(seed)
    res = fit(formula, data, alternative=alternative, **options)
    two_sided, terms = fit(formula, data, **options), res.params.index.unique(level=-1)
    rows = np.eye(len(terms))
    for weights in (rows[0], rows.sum(axis=0) - 3 * rows[-1]):
        tested = two_sided.t_test(weights)
        for theta in (0, tested.params.iloc[0] + 2 * tested.bse.iloc[0]):
            compare_f_with_t(res, two_sided, weights, theta)


@pytest.mark.parametrize("options", ["HC3", "HC1, flips", "clusters"])
def test_t_exceeds_f_by_the_arrangements_that_cross_again(options):
    data = trial(0).head(18).assign(x=lambda rows: rows.x**3)
    res = fit("y ~ x + arm", data, **OPTIONS[options])
    weights = (res.params.index == "x").astype(float)
    tested = res.t_test(weights)
    thetas = tested.params.iloc[0] + tested.bse.iloc[0] * np.linspace(-6, 6, 12)
    assert sum(compare_f_with_t(res, res, weights, theta) for theta in thetas) > 0


@each_case
def test_adjusted_p_values_are_not_below_plain_ones(options, left, alternative, seed):
    data = trial(seed).head(24).assign(x=lambda rows: rows.x**2)
    for right in ("arm", "arm + x"):
        res = fit(f"{left} ~ {right}", data, alternative=alternative, **options)
        terms = res.params.index.unique(level=-1)
        methods = ["corners", "bonferroni", "sidak", "max-t"]
        has_closed_form = options.keys() <= {"strata"} and right == "arm"
        if has_closed_form or options == OPTIONS["randomized"]:
            methods.append("projection")
        slopes = np.eye(len(terms))[terms != "Intercept"]
        for theta in (0, -1, 1):
            tested = res.t_test((slopes, np.full(len(slopes), theta)))
            for method in methods:
                assert (tested.joint(method=method).pvalues >= tested.pvalues).all()


def answers(formula, data, scale, shift, **options):
    """Fit with x in other units, and ask the questions that were meant in the first units."""
    data = data.assign(x=scale * data.x + shift)
    res = fit(formula, data, **options)
    terms = list(res.params.index.unique(level=-1))
    weights = np.diag([scale if term.endswith("x") else 1.0 for term in terms])
    for i, term in enumerate(terms):  # a level at the first origin takes its slope's share
        slope = "x" if term == "Intercept" else f"{term}:x"
        if slope in terms:
            weights[i, terms.index(slope)] = shift
    tested = res.t_test(weights)
    tables = [tested.summary_frame(), tested.joint(0.5, method="bonferroni").summary_frame()]
    tables.append(res.anova(typ=2))
    if "randomized" in options:
        return tables
    third, prediction = res.anova(typ=3), res.get_prediction(data.head(2))
    is_moved = third.index.get_level_values(-1).isin(["Intercept", "g"])  # tested where x is 0
    tables += [res.anova(typ=1), third[~is_moved], res.t_test_pairwise("g").summary_frame()]
    return [*tables, prediction.summary_frame(), pd.DataFrame({"pvalue": np.ravel(res.f_pvalue)})]


@each_case
def test_the_origin_and_unit_of_a_regressor_change_no_number(options, left, alternative, seed):
    units = [(1e-9, 0), (3e5, -4e6), (1, 2**22)][seed % 3]
    first, moved = (
        answers(f"{left} ~ arm + g * x", trial(seed), *change, alternative=alternative, **options)
        for change in [(1, 0), units]
    )
    for one, other in zip(first, moved, strict=True):
        assert_same_numbers(one, other, 1e-6)


def labels(right, options, scale, shift):
    """Return the guarantees of the slopes, for errors that grow with x at different rates."""
    found = []
    for seed in range(6):
        data = trial(seed)
        data = data.assign(y=data.y * (1 + seed * data.x / 4), x=scale * data.x + shift)
        frame = fit(f"y ~ {right}", data, **OPTIONS[options]).summary_frame()
        found += list(frame["guarantee"].filter(regex="x$|^arm"))
    return found


@pytest.mark.parametrize(
    ("right", "options", "scale", "shift"),
    [
        *(("arm + g + x", name, 1e3, 2**32) for name in ("classical", "strata", "randomized")),
        *(("arm + g * x", name, 1e3, 2**32) for name in ("HC3", "clusters")),
        ("arm + g * x", "classical", 1e-9, 0),
        ("arm + g * x", "HC3", 1e-9, 0),
    ],
)
def test_the_origin_and_unit_of_a_regressor_change_no_label(right, options, scale, shift):
    assert labels(right, options, scale, shift) == labels(right, options, 1, 0)
