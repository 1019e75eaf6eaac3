"""anova, f_test, the overall test and R²."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import binom
from statsmodels.stats.anova import anova_lm

import ciperm
from ciperm import CipermError, CipermWarning
from tests.definition import all_permutations, all_signs, f_pvalue
from tests.model.layout import PLANTS, layout, shuffles

DATA = layout()
QUICK = {"rng": 1, "n_permutations": 99}


@pytest.mark.parametrize("typ", [1, 2, 3])
@pytest.mark.parametrize("formula", ["y ~ {a} * {b}", "y ~ {a} + {b} + x", "y ~ {a} * x"])
def test_the_table_is_statsmodels(formula, typ):
    ours = ciperm.ols(formula.format(a="a", b="b"), DATA, **QUICK).anova(typ)
    summed = formula.format(a="C(a, Sum)", b="C(b, Sum)")
    theirs = anova_lm(smf.ols(summed, DATA).fit(), typ=typ)
    theirs.index = theirs.index.str.replace(r"C\((.), Sum\)", r"\1", regex=True)
    assert ours.columns.equals(theirs.columns) and ours.index.tolist() == theirs.index.tolist()
    assert_allclose(ours.drop(columns="PR(>F)"), theirs.drop(columns="PR(>F)"))


@pytest.mark.parametrize(("typ", "joined"), [(2, "+"), (3, "*")])
def test_robust_f_is_statsmodels(typ, joined):
    formula = "{} ~ C(a, Sum) " + joined + " C(b, Sum) + x"
    ours = ciperm.ols(formula.format("y + w"), DATA, cov_type="HC3", **QUICK).anova(typ)
    for response in "yw":
        theirs = anova_lm(smf.ols(formula.format(response), DATA).fit(), typ=typ, robust="hc3")
        assert_allclose(ours.loc[response].F[theirs.index], theirs.F)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
@pytest.mark.parametrize("formula", ["y ~ a * b + x", "y ~ 0 + a + x", "y ~ 0 + x + w", "y ~ x"])
def test_the_whole_model_is_statsmodels(formula, cov_type):
    ours = ciperm.ols(formula, DATA, cov_type=cov_type, **QUICK)
    theirs = smf.ols(formula, DATA).fit(cov_type=cov_type)
    assert_allclose([ours.rsquared, ours.rsquared_adj], [theirs.rsquared, theirs.rsquared_adj])
    if formula == "y ~ 0 + a + x":  # statsmodels has no robust F without a column of ones
        theirs = smf.ols("y ~ a + x", DATA).fit(cov_type=cov_type)
    assert ours.fvalue == pytest.approx(theirs.fvalue)
    text = str(ours.summary())
    assert f"{ours.rsquared:.3f}" in text and f"{ours.f_pvalue:.4f}" in text


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("stratified", [False, True])
def test_p_values_follow_the_definition(cov_type, tied, stratified):
    data = layout(tied=tied)
    orders = shuffles(40, strata=data.block if stratified else None)
    options = {"permutations": orders[1:], "strata": "block" if stratified else None}
    res = ciperm.ols("y ~ a + b + x", data, cov_type=cov_type, **options)
    model = smf.ols("y ~ a + b + x" + (" + C(block)" if stratified else ""), data)
    rows = pd.DataFrame(np.eye(len(model.exog_names)), index=model.exog_names)

    def expected(names, values=0):
        matrix = rows.loc[names].to_numpy()
        return f_pvalue(model.endog, model.exog, matrix, values, orders, cov_type=cov_type)

    table, a = res.anova(), ["a[T.q]", "a[T.r]"]
    for term, names in {"a": a, "b": ["b[T.v]"], "x": ["x"]}.items():
        assert_allclose(table.loc[term, ["F", "PR(>F)"]], expected(names))
    assert_allclose([res.fvalue, res.f_pvalue], expected([*a, "b[T.v]", "x"]))
    test = res.f_test("a[T.q] = 0.1, x = -0.05")
    assert_allclose([test.fvalue, test.pvalue], expected(["a[T.q]", "x"], np.array([0.1, -0.05])))
    assert (test.df_num, test.df_denom) == (2, model.df_resid)
    assert res.f_test("a").pvalue == table["PR(>F)"]["a"]
    assert table["PR(>F)"]["x"] == res.pvalues["x"]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("typ", [1, 2])
def test_a_term_inside_an_interaction(typ, cov_type):
    """Its hypothesis is that its projection, after the terms adjusted for, explains nothing."""
    orders, model = shuffles(40), smf.ols("y ~ a * b", DATA)
    before, x = model.exog[:, [0, 3] if typ == 2 else [0]], model.exog
    own = x[:, 1:3] - before @ np.linalg.pinv(before) @ x[:, 1:3]
    table = ciperm.ols("y ~ a * b", DATA, permutations=orders[1:], cov_type=cov_type).anova(typ)
    expected = f_pvalue(model.endog, x, own.T @ x, 0, orders, cov_type=cov_type)
    assert_allclose(table.loc["a", ["F", "PR(>F)"]], expected)


def group_by_time(rng):
    subject, time = np.divmod(np.arange(60), 5)
    y = rng.normal(size=12)[subject] + rng.normal(size=60)
    return {"y": y, "id": subject, "g": np.array(list("ab"))[subject % 2], "t": time}


def three_by_four(rng):
    cell = np.arange(60) % 12
    return {"y": rng.normal(size=60), "g": np.array(list("abc"))[cell % 3], "t": cell // 3}


@pytest.mark.parametrize(
    ("draw", "options"),
    [(group_by_time, {"cluster": "id"}), (three_by_four, {"cov_type": "HC3", "scheme": "flip"})],
)
def test_robust_type_2_keeps_true_nulls(draw, options):
    """With L from the data's robust covariance, as in statsmodels, 17 to 52% were rejected."""
    rng, runs, rejected = np.random.default_rng(0), 150, np.zeros(2)
    for run in range(runs):
        res = ciperm.ols(
            "y ~ g * C(t)", draw(rng), **options, terms="g", rng=run, n_permutations=99
        )
        rejected += res.anova()["PR(>F)"].to_numpy()[:2] <= 0.05
    assert rejected.max() <= binom.ppf(0.999, runs, 0.05)


def test_a_one_way_layout_is_exact_with_ties():
    data = {"y": np.array([1, 2, 2, 3, 2, 3, 4, 4]) / 10 + 1000, "g": list("aaabbccc")}
    res, x = ciperm.ols("y ~ g", data), smf.ols("y ~ g", pd.DataFrame(data)).exog
    whole = np.array([1, 2, 2, 3, 2, 3, 4, 4.0])
    assert_allclose(
        [res.fvalue, res.f_pvalue], f_pvalue(whole, x, np.eye(3)[1:], 0, all_permutations(8))
    )
    assert res.anova().attrs["guarantee"] == {"g": "finite-sample"}
    assert "any sample size" in " ".join(repr(res.anova()).split())


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC2"])
def test_a_hypothesis_about_the_level_takes_sign_flips(cov_type):
    data = DATA.head(10)
    test = ciperm.ols("y ~ x + w", data, cov_type=cov_type, rng=0).f_test("Intercept = 0.3, x")
    model = smf.ols("y ~ x + w", data)
    flips = {"signs": all_signs(10), "cov_type": cov_type}
    expected = f_pvalue(model.endog, model.exog, np.eye(3)[:2], np.array([0.3, 0]), **flips)
    assert_allclose([test.fvalue, test.pvalue], expected)
    assert test.guarantee == "approximate" and "flipped" in repr(test)


def test_plant_growth():
    res = ciperm.ols("weight ~ group", PLANTS, rng=1, n_permutations=99_999, terms="group")
    assert res.fvalue == pytest.approx(4.8461, abs=5e-5)
    # coin's, from a million permutations, and three Monte Carlo errors of ours.
    assert res.f_pvalue == pytest.approx(0.0168, abs=0.0003 + 3 * (0.0168 / 1e5) ** 0.5)
    assert res.anova().loc["group", "PR(>F)"] == res.f_pvalue


def test_many_responses_and_workers():
    both = ciperm.ols("y + w ~ a * b", DATA, n_jobs=2, **QUICK)
    for response in "yw":
        one = ciperm.ols(f"{response} ~ a * b", DATA, **QUICK)
        assert_allclose(both.anova(3).loc[response], one.anova(3))
        assert both.f_pvalue[response] == one.f_pvalue
        assert both.rsquared[response] == pytest.approx(one.rsquared)


def test_unequal_spreads_make_a_table_doubtful():
    data = DATA.assign(y=DATA.y * np.where(DATA.a == "p", 8, 1))
    with pytest.warns(CipermWarning, match="unequal variances") as caught:
        table = ciperm.ols("y ~ a + b", data, **QUICK).anova()
    assert len(caught) == 1 and table.attrs["guarantee"]["a"] == "doubtful"


def test_what_cannot_be_tested():
    res = ciperm.ols("y ~ a + x", DATA, **QUICK)
    with pytest.raises(CipermError, match="combination of the rows before"):
        res.f_test("x = 0, 2 * x = 0")
    with pytest.raises(CipermError, match="typ=4"):
        res.anova(4)
    assert np.isnan(ciperm.ols("y ~ 1", DATA, **QUICK).fvalue)
    lone = ciperm.ols("y ~ a + x", DATA.assign(a=["z", *DATA.a[1:]]), cov_type="HC3", **QUICK)
    with pytest.warns(CipermWarning, match="'a' is not tested"):
        assert lone.anova().F.isna().tolist() == [True, False, True]
    with pytest.raises(CipermError, match="group of one"):
        lone.f_test("a")
    assert not hasattr(ciperm.one_sample(DATA.y, statistic="rank", **QUICK), "rsquared")


def test_notes_say_what_a_term_inside_an_interaction_means():
    res = ciperm.ols("y ~ a * x", DATA, alternative="greater", **QUICK)
    for shown, words in [
        (repr(res.anova(3)), "where numeric variables are 0"),
        (repr(res.anova(2)), "alternative= does not apply"),
        (repr(res.f_test("a")), "'a' is in an interaction"),
        (str(res.t_test("x")), "'x' is in an interaction"),
    ]:
        assert words in " ".join(shown.split())
    assert "interaction" not in repr(res.f_test("a, a:x")) + repr(res.anova(2))


def test_robust_type_2_does_not_depend_on_an_unrelated_covariate_being_centred():
    near, far = (
        ciperm.ols(
            "y ~ a * b + t + I(t**2)", DATA.assign(t=DATA.x + start), cov_type="HC3", **QUICK
        )
        for start in (0, 2015)
    )
    assert_allclose(far.anova().loc[["a", "b"]], near.anova().loc[["a", "b"]], rtol=1e-5)


def test_rounding_noise_is_no_evidence():
    data = {"g": list("aaaaaabbbbbb"), "y": [0] * 6 + [0, 3, 5, 2, 1, 7]}
    test = ciperm.ols("y ~ 0 + g", data, cov_type="HC3").f_test("g[a] = 0")
    assert (test.fvalue, test.pvalue) == (0, 1)
    perfect = {"t": [0, 1] * 6, "y": [0, 2e4] * 6}
    test = ciperm.ols("y ~ t", perfect, randomized="t").f_test("t")
    assert (test.fvalue, test.pvalue) == (np.inf, 2 / 924)
    ends = ciperm.ols("y ~ 0 + t", perfect).get_prediction({"t": [0, 1]}).conf_int()
    assert ends.tolist() == [[0, 0], [2e4, 2e4]]
