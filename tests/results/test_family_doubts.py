"""What hardly matters for one parameter, and ruins a family."""

import numpy as np
import pytest
from scipy.stats import binom

import ciperm
from ciperm import CipermWarning
from tests.results.troubled import QUICK, exponential

pytestmark = pytest.mark.filterwarnings("error::ciperm.CipermWarning")


def skewed_mean():
    return ciperm.one_sample(exponential() - 1, **QUICK)


def skewed_both_ways():
    return ciperm.one_sample((exponential() - 1) * np.tile([1, -1], 100), **QUICK)


def unequal_spreads(**options):
    return ciperm.two_sample(exponential(0) - 1, 3 * (exponential(1) - 1), **options, **QUICK)


@pytest.mark.parametrize(
    ("fit", "cause"),
    [
        (skewed_mean, "seem skewed"),
        (skewed_both_ways, "seem skewed"),
        (unequal_spreads, "unequal variances"),
        (lambda: unequal_spreads(randomized=True), "unequal variances"),
    ],
)
def test_a_band_is_doubted(fit, cause):
    res = fit()
    joint = res.joint(method="projection")
    for ask in (joint.conf_int, lambda: joint.pvalues, joint.summary_frame):
        with pytest.warns(CipermWarning, match=cause) as caught:
            answer = ask()
        assert len(caught) == 1
    assert set(answer["guarantee"]) == {"doubtful"}
    text = " ".join(str(res.summary()).split())
    assert "Doubtful for the joint intervals" in text and "finite-sample" not in text


def test_its_single_intervals_are_not():
    assert set(skewed_mean().summary_frame()["guarantee"]) == {"finite-sample"}


@pytest.mark.parametrize(
    "options", [{"equal_var": False}, {"equal_var": False, "scheme": "flip"}, {"scheme": "flip"}]
)
def test_robust_errors_do_not_cure_skew_with_unequal_spreads(options):
    with pytest.warns(CipermWarning, match="Transform the responses"):
        unequal_spreads(**options).joint(method="max-t").conf_int()


def test_skew_between_clusters():
    res = ciperm.one_sample(exponential().repeat(3, axis=0), cluster=np.arange(60) // 3, **QUICK)
    with pytest.warns(CipermWarning, match="seem skewed"):
        res.joint(method="max-t").conf_int()


def test_skew_that_does_no_harm_passes():
    many_rows = ciperm.one_sample(exponential(rows=5000, responses=10), **QUICK)
    permuted = ciperm.two_sample(exponential(0, rows=16), exponential(1, rows=4), **QUICK)
    equal_arms = ciperm.two_sample(exponential(0), exponential(1), scheme="flip", **QUICK)
    for res in (many_rows, permuted, equal_arms):
        assert not res.joint()._joint.own_doubts


@pytest.mark.parametrize("df", [2, 3, 30])
@pytest.mark.parametrize("common", [0, 2])
def test_symmetric_errors_are_seldom_doubted(df, common):
    rng, runs, alarms = np.random.default_rng(0), 60, 0
    for _ in range(runs):
        y = rng.standard_t(df, (20, 100)) + common * rng.standard_t(df, (20, 1))
        alarms += bool(ciperm.one_sample(y, n_permutations=1).joint()._joint.own_doubts)
    assert alarms <= binom.ppf(0.999, runs, 0.02)


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"cluster": np.arange(80) // 2}])
def test_an_experiment_minds_only_spreads_that_differ_by_arm(options):
    arm, x = np.arange(80) // 2 % 2, np.arange(80) // 4
    for spread, is_doubted in ((1 + x, False), (1 + 3 * arm, True)):
        data = {"Y": (exponential(rows=80) - 1) * spread[:, None], "arm": arm, "x": x}
        res = ciperm.ols("Y ~ arm + x", data, randomized="arm", **options, n_permutations=1)
        assert bool(res.joint()._joint.own_doubts) == is_doubted


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}])
def test_max_t_under_leverage_holds_or_says_that_it_may_not(options):
    rng, runs, silent = np.random.default_rng(0), 60, 0
    for run in range(runs):
        x = rng.lognormal(size=40)
        data = {"x": x, "Y": rng.normal(size=(40, 4)) * x[:, None]}
        res = ciperm.ols("Y ~ x", data, scheme="flip", **options, rng=run, n_permutations=199)
        joint = res.joint(method="max-t")._joint
        silent += joint.reject.any() and not joint.own_doubts
    assert silent <= binom.ppf(0.999, runs, 0.08)


@pytest.mark.parametrize("rows", [6, 10])
def test_max_t_of_healthy_cell_means_passes(rows):
    data = {"y": np.random.default_rng(0).normal(size=4 * rows), "g": list("abcd") * rows}
    frame = ciperm.ols("y ~ 0 + g", data, **QUICK).joint(method="max-t").summary_frame()
    assert set(frame["guarantee"]) == {"approximate"}


FAR = np.r_[np.linspace(-1, 1, 19), 2.3].repeat(3)
FLIPPED = {"cov_type": "HC3", "scheme": "flip"}


@pytest.mark.parametrize(
    ("x", "spread", "options", "is_doubted"),
    [
        (FAR, 1, {"cluster": np.arange(60) // 3}, True),
        (np.r_[np.linspace(-1, 1, 29), 2.9], 1, FLIPPED, True),
        (np.repeat([0, 1], [20, 5]), np.repeat([1, 3], [20, 5]), FLIPPED, True),
        (np.repeat([0, 1], [20, 8]), np.repeat([1, 3], [20, 8]), FLIPPED, False),
        (np.linspace(-1, 1, 20).repeat(3), 1, {"cluster": np.arange(60) // 3}, False),
    ],
)
def test_max_t_of_many_responses_needs_six_units(x, spread, options, is_doubted):
    """The first three bands miss 11 to 13% of the time."""
    data = {"x": x, "Y": (np.random.default_rng(0).normal(size=(50, len(x))) * spread).T}
    data["z"] = np.arange(len(x)) % 2  # a well-estimated term must not hide the other
    band = ciperm.ols("Y ~ x + z", data, **options, **QUICK).joint(method="max-t")
    assert set(band._joint.labels) == {"doubtful" if is_doubted else "approximate"}
