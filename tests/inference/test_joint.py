"""Joint levels, simultaneous intervals and Monte Carlo errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm import CipermError, CipermWarning, _caps
from ciperm._limits.linear import crossings
from tests.definition import all_signs, contrast_statistics, corner_count, t_statistics


def table(seed, rows=16, columns=5, tied=False):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))
    return values.round() / 10 if tied else values


@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "greater", "less"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("seed", "rows"), [(0, 10), (1, 11), (2, 16)])
def test_corners_follow_the_definition(alternative, tied, seed, rows):
    y = table(seed, rows, tied=tied)
    res = ciperm.two_sample(y[:5], y[5:], alternative=alternative, rng=seed, n_permutations=499)
    (lower, upper), total, alpha = res.limits, res.n_permutations + 1, 0.1
    tails, infinite = 1 + (alternative == "equal-tailed"), np.full(lower.shape, np.inf)

    def share(rank):
        if tails == 1:
            return corner_count(lower, upper, rank) / total
        return (corner_count(lower, infinite, rank) + corner_count(-infinite, upper, rank)) / total

    top, joint = int(alpha * total / tails), res.joint(alpha)
    assert (joint.alpha_multiple, joint.gap) == (pytest.approx(share(top)), 0)
    assert joint.level == 1 - joint.alpha_multiple
    rank = max(j for j in range(top + 1) if share(j) <= alpha + 1e-12)
    assert joint.alpha_adjusted == pytest.approx(tails * rank / total)
    assert joint.conf_int().equals(res.conf_int(joint.alpha_adjusted))
    assert joint.conf_int().equals(res.conf_int(alpha, simultaneous=True))
    assert joint.reject.equals(res.pvalues <= joint.alpha_adjusted)


def test_one_parameter_needs_no_adjustment():
    res = ciperm.one_sample(table(0)[:, 0], rng=0)
    for method in ("corners", "bonferroni", "sidak"):
        assert res.joint(method=method).conf_int().equals(res.conf_int())
        assert res.joint(method=method).alpha_multiple == pytest.approx(0.05)


def clustered(responses, **options):
    """Fit slopes in seven clusters, where flips often cross the data's t more than once."""
    rng, cluster = np.random.default_rng(0), np.arange(21) // 3
    x, z = rng.exponential(size=(2, 21)) ** 2
    y = rng.normal(size=(21, responses)) + np.outer(x, np.linspace(-1, 1, responses))
    res = ciperm.ols("Y ~ x + z", {"Y": y, "x": x, "z": z}, cluster=cluster, terms="x", **options)
    test = {"x": np.c_[np.ones(21), x, z], "weights": np.eye(3)[1], "clusters": cluster}
    return res, y, test | {"signs": all_signs(7)[:, cluster]}


@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "greater", "less"])
@pytest.mark.parametrize("is_wide", [False, True])
def test_one_parameter_keeps_its_p_value(monkeypatch, alternative, is_wide):
    monkeypatch.setattr(_caps, "is_wide", lambda *_: is_wide)
    res, y, test = clustered(1, alternative=alternative)
    crossed = 0
    for theta in res.params.iloc[0] + res.bse.iloc[0] * np.linspace(-12, 12, 24):
        tested = res.t_test(([1], theta))
        assert_array_equal(tested.joint().pvalues, tested.pvalues)
        arranged, observed = contrast_statistics(theta, y[:, 0], **test)
        reached = {"greater": np.mean(arranged >= observed - 1e-9)}
        reached["less"] = np.mean(arranged <= observed + 1e-9)
        crossed += tested.pvalues.iloc[0] > reached.get(alternative, 2 * min(reached.values()))
    assert crossed


@pytest.mark.parametrize("is_wide", [False, True])
def test_step_down_starts_from_the_unadjusted_p_values(monkeypatch, is_wide):
    monkeypatch.setattr(_caps, "is_wide", lambda *_: is_wide)
    (res, y, test), raised = clustered(3), 0
    for theta in np.linspace(-2, 2, 21):
        tested = res.t_test(([1], theta))
        t = np.abs([contrast_statistics(theta, column, **test)[0] for column in y.T])
        order = np.argsort(-t[:, 0])  # the first signs are the data's
        steps = [np.mean(t[order[i:]].max(axis=0) >= t[k, 0] - 1e-9) for i, k in enumerate(order)]
        expected = np.maximum.accumulate(np.maximum(steps, tested.pvalues.iloc[order]))
        assert_allclose(tested.joint().pvalues.iloc[order], expected)
        raised += (expected > np.maximum.accumulate(steps)).any()
    assert raised


@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "less"])
@pytest.mark.parametrize("formula", ["Y ~ x", "Y ~ x + z"])
def test_a_wide_step_down_needs_few_limits(monkeypatch, formula, alternative):
    rng, solve, sizes = np.random.default_rng(0), crossings.outer_roots, []
    x, z = rng.normal(size=(2, 20))
    data = {"Y": rng.normal(size=(20, 300)) - 2 * x[:, None], "x": x, "z": z}
    options = {"terms": "x", "rng": 0, "n_permutations": 99, "alternative": alternative}
    stored = ciperm.ols(formula, data, **options).joint().pvalues
    monkeypatch.setattr(_caps, "WIDE_JOB", 1)
    joint = ciperm.ols(formula, data, **options).joint()
    monkeypatch.setattr(crossings, "outer_roots", lambda *a: sizes.append(a[0].size) or solve(*a))
    assert joint.pvalues.equals(stored) and (stored < 1).all()
    assert sum(sizes) <= (30 * 99 if "z" in formula else 0)


def test_bonferroni_and_sidak():
    res = ciperm.one_sample(table(0, columns=12), rng=0)
    bonferroni, sidak = res.joint(method="bonferroni"), res.joint(method="sidak")
    assert (bonferroni.level, sidak.level) == pytest.approx((0.40, 0.95**12))
    assert bonferroni.conf_int().equals(res.conf_int(0.05 / 12))
    assert sidak.conf_int().equals(res.conf_int(1 - 0.95 ** (1 / 12)))


@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "greater", "less"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("regressors", [1, 2])
def test_max_t(alternative, cov_type, regressors):
    y, x = table(0, 20, 3), table(1, 20, regressors)
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(20), (199, 1)), axis=1)
    res = ciperm.ols(
        "Y ~ X", {"Y": y, "X": x}, permutations=orders, alternative=alternative, cov_type=cov_type
    )
    design = np.column_stack([np.ones(20), x])
    t = np.array(
        [
            t_statistics(e[orders], design, j + 1, cov_type)
            for e in res.resid.to_numpy().T
            for j in range(regressors)
        ]
    )
    rank = 5 if alternative == "equal-tailed" else 10
    folded = [abs(t), abs(t)] if alternative == "two-sided" else [t, -t]
    below, above = (np.sort(values.max(axis=0))[-rank] for values in folded)
    multiples = [
        -np.inf if alternative == "less" else -below,
        np.inf if alternative == "greater" else above,
    ]
    joint = res.joint(method="max-t")
    rows = joint.conf_int().index
    assert_allclose(
        joint.conf_int(), res.params[rows].to_numpy()[:, None] + np.outer(res.bse[rows], multiples)
    )
    assert joint.alpha_adjusted <= 0.05 <= joint.alpha_multiple


def test_families_of_terms():
    data = pd.DataFrame(table(0, 30), columns=list("abxzw"))
    res = ciperm.ols("a + b ~ x + z", data, rng=0, n_permutations=999)
    assert list(res.joint().reject.index) == [("a", "x"), ("a", "z"), ("b", "x"), ("b", "z")]
    slopes, levels, both = (res.joint(terms=t) for t in ("z", ["Intercept"], ["z", "Intercept"]))
    lower, upper = res.limits
    assert slopes.alpha_multiple == corner_count(lower[:, [2, 5]], upper[:, [2, 5]], 50) / 1000
    # Permutations and sign flips are separate reference sets, so their shares add up.
    assert both.alpha_multiple == pytest.approx(slopes.alpha_multiple + levels.alpha_multiple)
    assert both.conf_int().equals(res.conf_int(both.alpha_adjusted).drop("x", level="term"))
    for options, message in [
        ({"terms": "zz"}, "Did you mean 'z'"),
        ({"terms": []}, "empty"),
        ({"method": "maxt"}, "Did you mean 'max-t'"),
        ({"method": "projection", "terms": ["z", "Intercept"]}, "use method='max-t'"),
    ]:
        with pytest.raises(CipermError, match=message):
            res.joint(**options)


def test_too_few_permutations_for_the_family():
    y = np.random.default_rng(0).normal(size=(40, 100))
    with pytest.warns(CipermWarning, match="199 permutations are too few: about 1,999 are needed"):
        ends = ciperm.two_sample(y[:20], y[20:], rng=0, n_permutations=199).joint().conf_int()
    assert np.isinf(ends).all(axis=None)
    ends = ciperm.two_sample(y[:20], y[20:], rng=0, n_permutations=1999).joint().conf_int()
    assert np.isfinite(ends).all(axis=None)
    with pytest.warns(CipermWarning, match="only 252 distinct permutations.*smaller family"):
        ciperm.two_sample(y[:5], y[5:10]).conf_int(simultaneous=True)


def test_a_hard_case_reports_its_gap_and_repeats():
    y = np.random.default_rng(0).normal(size=(30, 40))
    first, again = (
        ciperm.two_sample(y[:15], y[15:], rng=0, n_permutations=2999).joint() for _ in range(2)
    )
    assert 0 < first.gap < 0.05
    assert (first.alpha_multiple, first.gap) == (again.alpha_multiple, again.gap)
    assert "at least" in str(first.summary())


def test_mc_error_is_the_bootstrap_of_the_limits():
    res = ciperm.one_sample(table(0, columns=2), rng=0, n_permutations=399)
    rows = np.random.default_rng(0).integers(399, size=(4000, 399))
    ends = (
        np.sort(res.limits.lower[rows], axis=1)[:, 19],
        np.sort(res.limits.upper[rows], axis=1)[:, -20],
    )
    assert_allclose(res.mc_error(), np.std(ends, axis=1).T, rtol=0.06)


@pytest.mark.parametrize("simultaneous", [False, True])
def test_mc_error_predicts_the_spread_between_seeds(simultaneous):
    y = table(0, 30, 4)
    runs = [ciperm.two_sample(y[:15], y[15:], rng=seed, n_permutations=999) for seed in range(100)]
    spread = np.std([res.conf_int(simultaneous=simultaneous) for res in runs], axis=0)
    predicted = np.mean([res.mc_error(simultaneous=simultaneous) for res in runs], axis=0)
    assert np.mean(predicted / spread) == pytest.approx(1, abs=0.15)


def test_mc_error_at_the_extremes():
    assert_array_equal(ciperm.one_sample(table(0, 8)).mc_error(), 0)
    assert_array_equal(ciperm.one_sample(table(0), n_permutations=9).mc_error(), np.inf)
    assert_array_equal(ciperm.one_sample(table(0), alternative="greater").mc_error()[1], 0)
