"""t_test and t_test_pairwise."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning
from tests.definition import all_signs, assert_inverts, contrast_pvalue
from tests.model.layout import ALTERNATIVES, PLANTS, layout, shuffles

DATA = layout()
QUICK = {"rng": 1, "n_permutations": 199}


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize(
    "hypothesis",
    ["a[T.q] = a[T.r]", "2 * x - b[T.v] = 1, Intercept + x", (np.eye(5)[[1, 4]], [0.5, -1])],
)
def test_estimates_are_statsmodels(hypothesis, cov_type):
    ours = ciperm.ols("y ~ a + b + x", DATA, cov_type=cov_type, **QUICK).t_test(hypothesis)
    theirs = smf.ols("y ~ a + b + x", DATA).fit(cov_type=cov_type).t_test(hypothesis)
    assert isinstance(ours, ciperm.Results) and ours.pvalue.equals(ours.pvalues)
    for name in ("effect", "sd", "tvalue"):
        assert_allclose(getattr(ours, name), np.ravel(getattr(theirs, name)))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("stratified", [False, True])
def test_a_contrast_inverts_its_test(alternative, cov_type, tied, stratified):
    data, strata = layout(tied=tied), "block" if stratified else None
    orders = shuffles(40, strata=data.block if stratified else None)
    options = {"alternative": alternative, "cov_type": cov_type, "permutations": orders[1:]}
    fit = ciperm.ols("y ~ a + x", data, strata=strata, **options)
    res = fit.t_test("a[T.r] - a[T.q] + 0.5 * x = 0.1")
    model = smf.ols("y ~ a + x" + (" + C(block)" if stratified else ""), data)
    named = {"a[T.r]": 1, "a[T.q]": -1, "x": 0.5}
    weights = np.array([named.get(name, 0) for name in model.exog_names])
    test = {"y": model.endog, "x": model.exog, "weights": weights, "cov_type": cov_type}
    pvalue = partial(contrast_pvalue, alternative=alternative, orders=orders, **test)
    assert_inverts(pvalue, res.conf_int(0.1).iloc[0], 0.1, alternative)
    assert res.pvalues.iloc[0] == pytest.approx(pvalue(0.1))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_contrast_with_a_level_takes_sign_flips(alternative):
    data = DATA.head(12)
    res = ciperm.ols("y ~ x", data, alternative=alternative).t_test("Intercept + 0.5 * x")
    test = {"y": data.y.to_numpy(), "x": np.c_[np.ones(12), data.x], "weights": np.array([1, 0.5])}
    pvalue = partial(contrast_pvalue, alternative=alternative, signs=all_signs(12), **test)
    assert_inverts(pvalue, res.conf_int(0.1).iloc[0], 0.1, alternative)


def test_a_coefficient_is_its_own_contrast_under_the_same_seed():
    for rng in (None, np.random.default_rng(0)):
        res = ciperm.ols("y + w ~ a + x", DATA, rng=rng, n_permutations=199)
        assert_allclose(res.t_test(np.eye(4)).conf_int(), res.conf_int())
    some = ciperm.ols("y ~ a + x", DATA, terms="a", **QUICK)
    assert_allclose(some.t_test([1, -1]).conf_int(), some.t_test([0, 1, -1, 0]).conf_int())


def test_pairs_do_not_depend_on_the_coding():
    codings = ["a + x", "0 + a + x", "C(a, Sum) + x", "C(a, Treatment('r')) + x"]
    first, *others = (ciperm.ols(f"y ~ {c}", DATA, **QUICK).t_test_pairwise("a") for c in codings)
    theirs = smf.ols("y ~ a + x", DATA).fit().t_test_pairwise("a").result_frame
    assert first.params.index.tolist() == theirs.index.tolist() == ["q-p", "r-p", "r-q"]
    assert_allclose(first.summary_frame()[["coef", "std_err"]], theirs[["coef", "std err"]])
    for res in others:
        assert_allclose(res.conf_int(), first.conf_int())


def test_pairs_in_an_interaction_are_of_averaged_means():
    res = ciperm.ols("y ~ a * b", DATA, **QUICK).t_test_pairwise("a")
    means = DATA.groupby(["a", "b"]).y.mean().groupby("a").mean()
    assert_allclose(res.params, [means.q - means.p, means.r - means.p, means.r - means.q])
    assert "averaged" in str(res.summary())


def test_plant_growth_has_one_pair_that_differs():
    pairs = ciperm.ols("weight ~ group", PLANTS, rng=1).t_test_pairwise("group")
    assert pairs.params["trt2-trt1"] == pytest.approx(0.865)
    for method in ("corners", "max-t"):
        joint = pairs.joint(method=method)
        assert joint.reject.tolist() == (joint.pvalues <= 0.05).tolist() == [False, False, True]
        assert_allclose(joint.conf_int().loc["trt2-trt1"], [0.174, 1.556], atol=0.03)  # Tukey's
    assert f"{pairs.conf_int(simultaneous=True).iloc[2, 0]:.4f}" in str(pairs.summary())


def test_the_tested_value_carries_to_the_family():
    res = ciperm.ols("y ~ a + x", DATA, **QUICK)
    at = res.t_test((np.eye(4)[[0, 3]], [50, res.params["x"]]))
    assert at.joint().reject.tolist() == [True, False]
    assert (at.joint().pvalues < 0.05).tolist() == [True, False]
    assert "Intercept = 50" in str(at.summary())


def test_a_level_with_one_row_leaves_only_its_own_term_open():
    data = DATA.assign(site=["z"] + ["m", "n"] * 19 + ["m"])
    res = ciperm.ols("y ~ x + site", data, cov_type="HC3", **QUICK)
    with pytest.warns(CipermWarning, match=r"variance of 'site\[T.z\]' cannot be estimated"):
        frame, band = res.summary_frame(), res.joint(method="max-t").conf_int()
    assert np.isinf(band).all(axis=1).tolist() == [False, False, True]
    assert frame.loc["site[T.z]", ["ci_lower", "ci_upper", "pvalue"]].tolist() == [
        -np.inf,
        np.inf,
        1,
    ]
    theirs = smf.ols("y ~ x + site", data[1:]).fit(cov_type="HC3")
    assert frame.std_err["x"] == pytest.approx(theirs.bse["x"])
    assert frame.guarantee["x"] == "approximate" and np.isfinite(frame.ci_lower["x"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.t_test("a[T.s] = 0"), "level"),
        (lambda res: res.t_test([1, 2]), "4 column"),
        (lambda res: res.t_test_pairwise("aa"), "Did you mean 'a'"),
        (lambda res: res.t_test_pairwise("x"), "factor"),
        (lambda res: res.t_test("x").t_test("x"), "results of ols"),
        (lambda _: ciperm.one_sample(DATA.y, statistic="rank").t_test([1]), "least-squares"),
        (lambda _: ciperm.ols("y ~ x", DATA, compat="R").t_test("x"), "not in the R package"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(CipermError, match=message):
        call(ciperm.ols("y ~ a + x", DATA, **QUICK))


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("aic", "likelihood"),
        ("llf", "likelihood"),
        ("wald_test", "f_test"),
        ("cov_params", "joint"),
    ],
)
def test_names_that_we_lack_on_purpose(name, way):
    res = ciperm.ols("y ~ x", DATA, **QUICK)
    assert not hasattr(res, name) and hasattr(smf.ols("y ~ x", DATA).fit(), name)
    with pytest.raises(AttributeError, match=way):
        getattr(res, name)
    with pytest.raises(AttributeError, match="no attribute 'parms'"):
        _ = res.parms


def test_a_matrix_follows_our_order_of_columns_and_the_docs_say_so():
    data = layout()
    res = ciperm.ols("y ~ x + b", data, rng=0, n_permutations=99)
    assert res.t_test([[0, 1, 0]]).params.to_dict() == {"x": res.params["x"]}
    guide = (Path(__file__).parents[2] / "docs" / "guide.md").read_text("utf-8")
    for text in (res.t_test.__doc__, guide):
        assert "put factors before numbers" in " ".join(text.split())
