"""quantreg and rlm against their definition, statsmodels, R's rq and known values."""

import itertools
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import quantile_test
from statsmodels.datasets import engel, stackloss

import ciperm
from tests.definition import all_permutations, all_signs
from tests.scores.definition import assert_ends, huber_scores, pvalue, quantile_scores

QUICK = {"rng": 0, "n_permutations": 199}
ENGEL, PLANT = engel.load_pandas().data, stackloss.load_pandas().data
MODELS = {
    "median": (ciperm.quantreg, partial(quantile_scores, q=0.5)),
    "q = 0.7": (partial(ciperm.quantreg, q=0.7), partial(quantile_scores, q=0.7)),
    "huber": (ciperm.rlm, huber_scores),
}


def sample(n, seed=0, is_tied=False):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "z"])
    data["y"] = data.x + data.z + rng.standard_t(3, n)
    return (data * 1.5).round() if is_tied else data


def matrix(data, *names):
    return np.column_stack([np.ones(len(data)) if n == "1" else data[n] for n in names])


@pytest.mark.parametrize(
    ("name", "n", "is_tied", "alternative"),
    [
        *itertools.product(MODELS, [25], [False, True], ["two-sided"]),
        ("median", 300, False, "equal-tailed"),
        ("q = 0.7", 300, True, "greater"),
        ("huber", 120, False, "less"),
    ],
)
def test_ends_with_given_permutations(name, n, is_tied, alternative):
    (entry, scores), data, rng = MODELS[name], sample(n, 0, is_tied), np.random.default_rng(1)
    orders = np.array([np.arange(n), *(rng.permutation(n) for _ in range(399))])
    res = entry("y ~ z + x", data, terms="x", permutations=orders[1:], alternative=alternative)
    x, y = matrix(data, "1", "z", "x"), data.y.to_numpy()
    test = partial(pvalue, y=y, x=x, scores_of=scores, alternative=alternative, orders=orders)
    assert_ends(test, res.params["x"], res.conf_int().loc["x"], 0.05, alternative)
    for theta in (0, 0.8, 1):
        assert res.pvalues_at(theta).item() == pytest.approx(test(theta))


@pytest.mark.parametrize("name", MODELS)
def test_ends_with_all_permutations_within_strata(name):
    (entry, scores), data, strata = MODELS[name], sample(9), np.arange(9) % 2
    res = entry("y ~ x", data, strata=strata)
    x, orders = np.c_[np.eye(2)[strata], data.x], all_permutations(9, strata)
    test = partial(pvalue, y=data.y.to_numpy(), x=x, scores_of=scores, orders=orders)
    assert_ends(
        partial(test, alternative="two-sided"), res.params["x"], res.conf_int(0.2).loc["x"], 0.2
    )
    assert res.exact and res.summary_frame(0.2).guarantee.item() == "finite-sample"


@pytest.mark.parametrize(
    ("term", "n", "options"),
    [("x", 12, {"scheme": "flip"}), ("1", 12, {}), ("x", 40, {"cluster": np.arange(40) // 4})],
)
def test_ends_with_all_flips(term, n, options):
    data, name = sample(n), "Intercept" if term == "1" else term
    res = ciperm.rlm("y ~ z + x", data, terms=name, **options)
    x = matrix(data, *sorted(["1", "z", "x"], key=term.__eq__))
    signs = all_signs(12) if n == 12 else all_signs(10)[:, options["cluster"]]
    test = partial(pvalue, y=data.y.to_numpy(), x=x, scores_of=huber_scores, signs=signs)
    assert_ends(
        partial(test, alternative="two-sided"), res.params[name], res.conf_int().loc[name], 0.05
    )


def test_an_intercept_against_fresh_scores():
    data = sample(40)
    res = ciperm.quantreg("y ~ x", data, 0.3, terms="Intercept", **QUICK)
    draws = np.vstack([chunk.rows for chunk in res._outcome.parts[0].source])
    test = {"y": data.y.to_numpy(), "x": matrix(data, "x", "1"), "fresh": 0.3 - (draws < 0.3)}
    test |= {"scores_of": partial(quantile_scores, q=0.3), "alternative": "two-sided"}
    assert_ends(partial(pvalue, **test), res.params.item(), res.conf_int().iloc[0], 0.05)


@pytest.mark.parametrize("q", [0.25, 0.5])
def test_one_quantile_has_the_sign_tests_interval(q):
    y = sample(30).y
    res = ciperm.quantreg(
        "y ~ 1", {"y": y}, q, alternative="equal-tailed", rng=0, n_permutations=99_999
    )
    assert_allclose(res.conf_int().iloc[0], quantile_test(y, p=q).confidence_interval())


def test_a_true_quantile_is_not_rejected_for_its_ties():
    y = np.repeat([1, 2, 3], [45, 50, 5])
    assert ciperm.quantreg("y ~ 1", {"y": y}, **QUICK).pvalues_at(2).item() == 1


def test_known_values_of_two_medians():
    y = [12.1, 9.4, 15.3, 11, 13.8, 10.2, 8.7, 14.9, 18.2, 13.1, 21.5, 16.4, 12.6, 19.3, 17]
    res = ciperm.quantreg("y ~ g", {"y": y, "g": [0] * 7 + [1] * 8}, terms="g")
    assert res.pvalues["g"] == 408 / 6435
    assert res.conf_int().loc["g"].tolist() == [-0.7, 9.9]
    assert res.params["g"] == pytest.approx(np.median(y[7:]) - np.median(y[:7]))
    assert "The estimate of 'g' is not unique" in str(res.summary())


def test_known_values_of_engel():
    res = ciperm.quantreg("foodexp ~ income", ENGEL, [0.5, 0.9], terms="income", rng=0)
    assert_allclose(res.params, [0.560181, 0.686299], atol=1e-6)
    # Those ends come from other random permutations, and have three digits.
    error = 4 * 2**0.5 * res.mc_error() + 5e-4
    assert (abs(res.conf_int() - np.array([[0.480, 0.615], [0.637, 0.743]])) < error).all(axis=None)
    assert "not unique" not in str(res.summary())


def test_known_values_of_huber():
    data = {"x": [1, 2, 4, 7, 8, 11, 13, 17], "y": [2.3, 2.9, 6.1, 7.4, 19, 12.2, 15.9, 18.6]}
    res = ciperm.rlm("y ~ x", data, terms="x", n_permutations=math.inf)
    assert res.params["x"] == pytest.approx(1.050097, abs=1e-6)
    assert res.pvalues["x"] == 318 / 40320
    exact = np.array([0.685229, 1.319100])
    excess = (res.conf_int().loc["x"] - exact) / (exact - res.params["x"])
    assert excess.between(0, 1 / 400).all()


@pytest.mark.parametrize("q", [None, 0.2, 0.5, 0.85])
@pytest.mark.parametrize(
    ("formula", "data"),
    [("STACKLOSS ~ AIRFLOW + WATERTEMP + ACIDCONC", PLANT), ("y ~ x * z", sample(1001))],
    ids=["stackloss", "long"],
)
def test_estimates_are_statsmodels(formula, data, q):
    if q is None:
        ours, theirs = ciperm.rlm(formula, data), smf.rlm(formula, data).fit()
    else:
        ours, theirs = (
            ciperm.quantreg(formula, data, q),
            smf.quantreg(formula, data).fit(q, p_tol=1e-10, max_iter=10**5),
        )
    assert_allclose(ours.params, theirs.params, atol=1e-5)  # statsmodels only approaches its fit
    assert_allclose(ours.resid, theirs.resid, atol=1e-4)
    assert_allclose(ours.predict(data[:5]), theirs.fittedvalues[:5], atol=1e-4)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("is_tied", [False, True])
def test_shifting_scaling_and_negating(name, is_tied):
    data, (entry, _) = sample(24, 2, is_tied), MODELS[name]
    negated = partial(ciperm.quantreg, q=0.3) if name == "q = 0.7" else entry

    def found(entry, y):
        frame = entry("y ~ z + x", data.assign(y=y), terms="x", **QUICK).summary_frame()
        return frame[["coef", "ci_lower", "ci_upper"]].to_numpy()[0]

    plain = found(entry, data.y)
    near = {"atol": np.ptp(plain) / 400, "rtol": 0}
    assert_allclose(found(entry, data.y + 1e6 + 3 * data.x - 7 * data.z) - 3, plain, **near)
    assert_allclose(found(entry, data.y * 1e-12) * 1e12, plain, **near)
    assert_allclose(-found(negated, -data.y)[[0, 2, 1]], plain, **near)


@pytest.mark.parametrize("name", MODELS)
def test_a_wild_value_counts_as_any_large_one(name):
    data, (entry, _) = sample(40), MODELS[name]
    large, wild = (
        entry("y ~ z + x", data.assign(y=data.y.mask(data.index == 3, size)), **QUICK)
        for size in (100, 1e15)
    )
    assert_allclose(wild.params, large.params, atol=1e-6)
    assert_allclose(
        wild.conf_int(), large.conf_int(), atol=np.ptp(large.conf_int(), axis=1).max() / 400
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_order_of_tied_rows_does_not_matter(name):
    data, (entry, _) = sample(8, 3, True), MODELS[name]
    one, other = (
        entry("y ~ z + x", d, terms="x", n_permutations=math.inf) for d in (data, data[::-1])
    )
    assert_allclose(one.params, other.params)
    assert [one.pvalues_at(t).item() for t in (0, 1)] == [
        other.pvalues_at(t).item() for t in (0, 1)
    ]
