"""The projection band and step-down p-values, against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import ciperm
from ciperm import CipermError, CipermWarning
from tests.definition import all_permutations, all_signs, linear_statistics

ALTERNATIVES = ["two-sided", "equal-tailed", "greater", "less"]
FOLDS = {"two-sided": [np.abs], "greater": [np.positive], "less": [np.negative]}
FOLDS["equal-tailed"] = FOLDS["greater"] + FOLDS["less"]


def shuffles(rng, n, count):
    return np.array([np.arange(n), *(rng.permutation(n) for _ in range(count))])


def case(kind, rng, alternative):
    """Return a fit of two skewed responses, its regressor, and that regressor as arranged."""
    n = {"mean": 8, "strata": 8}.get(kind, 12)
    y = rng.exponential(size=(n, 2)) + rng.normal(size=(n, 1))
    if kind == "mean":
        return ciperm.one_sample(y, alternative=alternative), y, np.ones(n), all_signs(n), None
    x = rng.normal(size=n) if kind != "groups" else (np.arange(n) < 4) * 1.0
    strata = np.arange(n) % 2 if kind == "strata" else np.zeros(n, int)
    orders = all_permutations(n, strata) if kind == "strata" else shuffles(rng, n, 99)
    options = {"strata": strata} if kind == "strata" else {"permutations": orders[1:]}
    res = ciperm.ols("Y ~ x", {"Y": y, "x": x}, alternative=alternative, terms="x", **options)
    dummies = np.eye(strata.max() + 1)[strata]
    centre = np.eye(n) - dummies @ np.linalg.pinv(dummies)
    return res, centre @ y, centre @ x, (centre @ x)[orders.argsort(axis=1)], orders


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("kind", ["regressor", "groups", "mean", "strata"])
@pytest.mark.parametrize("seed", range(2))
def test_the_box_contains_the_exact_region_and_little_more(seed, kind, alternative):
    res, y, x, arranged, _ = case(kind, np.random.default_rng(seed), alternative)
    alpha, folds = 0.2, FOLDS[alternative]
    box = res.joint(alpha, method="projection").conf_int().to_numpy()
    steps = np.tan(np.linspace(-1.565, 1.565, 151)) * 2
    grids = res.params.to_numpy()[:, None] + res.bse.to_numpy()[:, None] * steps
    residuals = y.T[:, None, :] - grids[..., None] * x
    correlations = residuals @ arranged.T / np.linalg.norm(residuals, axis=2, keepdims=True)
    accepted = np.ones((len(steps),) * 2, dtype=bool)
    for fold in folds:
        first, second = fold(correlations)
        largest = np.maximum(first[:, None], second)
        accepted &= (largest >= largest[..., :1] - 1e-12).mean(axis=2) > alpha / len(folds)
    reached = []
    for k, (low, high) in enumerate(box):
        values, estimate = grids[k][accepted.any(axis=1 - k)], res.params.iloc[k]
        assert low <= values.min() and values.max() <= high
        ends = [(values.min(), low), (values.max(), high)]
        reached += [(own - estimate) / (end - estimate) for own, end in ends if np.isfinite(end)]
    assert len(reached) == (2 if alternative in ("greater", "less") else 4)
    assert max(reached) > 0.6


@pytest.mark.filterwarnings("ignore:alpha=")
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_each_arrangements_limit_is_that_of_a_search(alternative):
    res, y, x, arranged, _ = case("regressor", np.random.default_rng(5), alternative)
    e = y - np.outer(x, res.params)
    c = arranged[1:] @ e / np.linalg.norm(e, axis=0) / np.linalg.norm(x)
    b, phi = arranged[1:] @ x / (x @ x), np.linspace(-np.pi / 2, np.pi / 2, 20_001)[:-1]
    b = np.abs(b) if alternative == "two-sided" else b
    unit = np.linalg.norm(e, axis=0) / np.linalg.norm(x)
    for fold in FOLDS[alternative]:
        curves = np.outer(fold(c).max(axis=1), np.cos(phi)) + np.outer(b, np.sin(phi))
        reaches = np.maximum.accumulate(curves, axis=1) >= np.sin(phi)
        limits = np.sort(np.tan(np.where(reaches, phi, -np.pi / 2).max(axis=1)))[::-1]
        for rank in (1, 5, 20, 49 if alternative == "equal-tailed" else 50):
            alpha = rank / 100 * len(FOLDS[alternative])
            box = res.joint(alpha, method="projection").conf_int()
            distance = box[1] - res.params if fold is np.negative else res.params - box[0]
            assert_allclose(distance / unit, limits[rank - 1], rtol=2e-3, atol=2e-4)


def test_projection_is_bounded_with_few_permutations_and_says_what_it_rests_on():
    y = np.random.default_rng(0).normal(size=(30, 1000))
    res = ciperm.two_sample(y[:15], y[15:], rng=0, n_permutations=99)
    band, shorter = (res.joint(method=m).summary_frame() for m in ("projection", "max-t"))
    assert np.isfinite(band[["ci_lower", "ci_upper"]].to_numpy()).all()
    assert (band.ci_upper > shorter.ci_upper).all()
    assert (set(band.guarantee), set(shorter.guarantee)) == ({"finite-sample"}, {"approximate"})
    with pytest.warns(CipermWarning, match="method='projection'"):
        assert np.isinf(res.conf_int(simultaneous=True)).all(axis=None)
    text = " ".join(str(res.summary()).split())
    assert "by projection, as the corner method has too few" in text
    assert f"{band.ci_upper.iloc[0]:.4f}" in text


@pytest.mark.parametrize(
    "options",
    [{"formula": "Y ~ x + z"}, {"formula": "Y ~ x", "cov_type": "HC3"}],
    ids=["covariates", "robust"],
)
def test_where_projection_does_not_apply_the_error_names_max_t(options):
    rng = np.random.default_rng(0)
    data = {"Y": rng.normal(size=(20, 30)), "x": rng.normal(size=20), "z": rng.normal(size=20)}
    res = ciperm.ols(data=data, rng=0, n_permutations=99, **options)
    with pytest.raises(CipermError, match="use method='max-t'"):
        res.joint(method="projection", terms="x")
    assert "by max-t" in " ".join(str(res.summary()).split())


def step_down(observed, arranged, plain):
    """`arranged` has the identity in its first column."""
    order, pvalues = np.argsort(-observed), np.empty(len(observed))
    for step, i in enumerate(order):
        pvalues[i] = (arranged[order[step:]].max(axis=0) >= observed[i] - 1e-9).mean()
        pvalues[i] = max(pvalues[order[: step + 1]].max(), plain[i])
    return pvalues


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    ("regressors", "cov_type", "responses"),
    [(1, "nonrobust", 300), (2, "nonrobust", 150), (2, "HC3", 4)],
)
def test_step_down_p_values(alternative, tied, regressors, cov_type, responses):
    rng = np.random.default_rng(0)
    x, orders = rng.integers(2, size=(16, regressors)), shuffles(rng, 16, 99)
    y = rng.normal(size=(16, responses)) + x[:, :1] * np.linspace(-4, 4, responses)
    y = y.round() / 10 if tied else y
    options = {"permutations": orders[1:], "alternative": alternative, "cov_type": cov_type}
    res, design = ciperm.ols("Y ~ X", {"Y": y, "X": x}, **options), np.c_[np.ones(16), x]
    t = np.array(
        [
            linear_statistics(0, column, design, j, orders, cov_type=cov_type)[0]
            for column in y.T
            for j in range(1, regressors + 1)
        ]
    )
    plain = res.pvalues.drop("Intercept", level="term").to_numpy() / len(FOLDS[alternative])
    tails = [step_down(fold(t[:, 0]), fold(t), plain) for fold in FOLDS[alternative]]
    expected = np.minimum(len(tails) * np.min(tails, axis=0), 1)
    assert len(set(expected)) > 2
    for method in ("corners", "max-t"):
        assert_allclose(res.joint(method=method).pvalues, expected)


def test_holm_serves_where_there_is_no_common_t():
    y = np.random.default_rng(0).normal(size=(14, 5)) + np.linspace(0, 1.5, 5)
    means, ranks = (ciperm.one_sample(y, rng=0, statistic=name) for name in ("mean", "rank"))
    mixed = ciperm.ols("Y ~ x", {"Y": y, "x": np.arange(14)}, rng=0)
    for res, joint in [
        (means, means.joint(method="bonferroni")),
        (means, means.joint(method="sidak")),
        (ranks, ranks.joint()),
        (mixed, mixed.joint(terms=["Intercept", "x"])),
    ]:
        assert_allclose(joint.pvalues, multipletests(res.pvalues, method="holm")[1])
        frame = joint.summary_frame()
        assert frame.pvalue.equals(joint.pvalues) and frame.reject.equals(joint.reject)
        assert_allclose(frame[["ci_lower", "ci_upper"]], joint.conf_int())
