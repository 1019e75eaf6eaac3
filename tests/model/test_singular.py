"""Designs that are singular by construction: nested factors, and terms that strata absorb."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError
from tests import definition
from tests.model.textbook import NPK, twelve_subjects, unbalanced

QUICK = {"rng": 0, "n_permutations": 199}
NESTED = unbalanced().query("id != 3").astype({"id": "category"})
PANEL = twelve_subjects().assign(year=np.arange(72) % 6, treat=lambda rows: 1.0 * (rows.id > 7))


def numbers(text):
    return np.fromstring(text, sep=" ")


def test_nested_factors_are_those_of_lm_and_emmeans():
    res = ciperm.ols("y ~ g/id + b", NESTED, **QUICK)
    assert_allclose(res.anova(1).F[:3], [2.35515, 4.03569, 6.40897], atol=5e-6)
    assert list(res.anova().df) == [2, 2, 8, 38]
    coefficients = (
        "0.5759530581 -0.5243529084 -1.0621398651 0.2286190074 0.7702555992 -0.2707924408 "
        "-1.6844132634 -1.5087864375 1.1858430788 -0.2788532507 0.6371145417 1.7919379381 "
        "1.0424803787"
    )
    assert_allclose(res.params, numbers(coefficients))
    groups, within = res.marginal_means("g"), res.marginal_means("id", by="g")
    assert_allclose(groups.params, [0.25717603, 0.2341092, 0.71465461], rtol=1e-7)
    assert_allclose(groups.bse, [0.21093385, 0.17436772, 0.17597561], rtol=1e-7)
    assert_allclose(res.marginal_means("b").params, [0.069021743, 0.29764075, 0.83927734])
    assert_allclose(within.params[2:4], [-0.775502, -1.1242281])
    assert list(within.params.index[2:4]) == ["2 | g=g1", "4 | g=g2"]
    assert_allclose(res.marginal_means("id").params, within.params)
    assert len(res.t_test_pairwise("id", by="g").params) == 3 + 6 + 6
    assert "'id' is nested in 'g'" in str(res.summary())


@pytest.mark.parametrize(
    ("right", "df"),
    [
        ("age/dose", [1, 2]),
        ("age/C(dose, contr.sum)", [1, 2]),
        ("C(age, contr.sum)/C(dose, contr.poly)", [1, 2]),
        ("0 + age/dose", [2, 2]),
        ("age/dose/vial", [1, 2, 8]),
        ("age/vial", [1, 10]),
        ("(age*sex)/pair", [1, 1, 1, 8]),
        ("age/dose*sex", [1, 1, 2, 1, 2]),
    ],
)
def test_any_coding_and_depth_of_nesting(right, df):
    i = np.arange(24)
    labels = {"age": i // 12, "dose": i // 6, "vial": i // 2, "sex": i % 2}
    labels["pair"] = i // 4 * 2 + i % 2
    data = pd.DataFrame(
        {k: [f"{k}{n:02}" for n in v] for k, v in labels.items()} | {"y": np.sin(i)}
    )
    res = ciperm.ols(f"y ~ {right}", data, **QUICK)
    assert list(res.anova(1).df[:-1]) == df
    cells = data.groupby([name for name in labels if name in right]).y.transform("mean")
    assert_allclose(res.fittedvalues, cells)
    assert_allclose(res.predict(data[::-1]), cells[::-1])


def test_a_nested_term_follows_the_definition():
    data = pd.DataFrame({"age": list("yyyyooo"), "dose": list("aabbccd"), "y": np.sin(range(7))})
    x = pd.get_dummies(data.dose).to_numpy(dtype=float)
    matrix = np.array([[1.0, -1, 0, 0], [0, 0, 1, -1]])
    expected = definition.f_pvalue(data.y.values, x, matrix, orders=definition.all_permutations(7))
    row = ciperm.ols("y ~ age/dose", data).anova().loc["age:dose"]
    assert_allclose(row[["F", "PR(>F)"]], expected)


def test_an_event_study():
    res = ciperm.ols("y ~ C(year)*treat", PANEL, strata="id", cluster="id")
    dummies = " + ".join(f"I(treat * (year == {year}))" for year in range(1, 6))
    theirs = smf.ols(f"y ~ C(year) + {dummies} + C(id)", PANEL).fit().params
    assert_allclose(res.params[5:], theirs.filter(like="treat"))
    assert "The strata absorb 'treat'" in str(res.summary())
    by_hand = ciperm.ols(f"y ~ C(year) + {dummies}", PANEL, strata="id", cluster="id")
    assert_allclose(res.pvalues, by_hand.pvalues)
    assert_allclose(res.conf_int(0.2), by_hand.conf_int(0.2))
    assert_allclose(res.predict(PANEL), res.fittedvalues)
    assert len(res.t_test_pairwise("year", by="treat", reference=0).params) == 10
    for typ in (1, 2, 3):
        table = res.anova(typ, statistic="pooled")
        assert list(table.index) == ["C(year)", "C(year):treat"]
        assert "The strata absorb 'treat'" in table.attrs["notes"][-1]


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_an_interaction_that_is_confounded_with_blocks(typ):
    """R: aov(yield ~ block + N*P*K, npk), and emmeans."""
    res = ciperm.ols("y ~ N*P*K", NPK, strata="block", **QUICK)
    expected = [12.25873, 0.54413, 6.16569, 1.3783, 2.14597, 0.03119]
    assert_allclose(res.anova(typ).F[:-1], expected, atol=5e-6)
    assert_allclose(res.marginal_means("N").params, [52.066667, 57.683333])
    with pytest.raises(CipermError, match=r"'1-0 \| P=0, K=0'.* cannot be estimated"):
        res.t_test_pairwise("N", by=["P", "K"])
    for ask in (res.t_test, res.f_test):
        with pytest.raises(CipermError, match=r"'N\[T.1\]' cannot be estimated"):
            ask("N[T.1]")
    assert set(res.summary_frame().guarantee) == {"doubtful"}


def panel(formula="y ~ C(year)*treat", **options):
    return ciperm.ols(formula, PANEL, strata="id", **options, **QUICK)


def nested(formula="y ~ g/id"):
    return ciperm.ols(formula, NESTED, **QUICK)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: panel().t_test("treat"), "'treat'.*strata absorb it"),
        (lambda: panel().f_test("treat"), "'treat'.*strata absorb it"),
        (lambda: panel(terms="treat"), "'treat'.*strata absorb it"),
        (lambda: panel().t_test_pairwise("treat"), "'1-0' cannot be estimated"),
        (lambda: panel().marginal_means("treat"), "'0', '1' cannot be estimated"),
        (lambda: panel().predict(PANEL[:2].assign(treat=[0, 1])), "^'row 1' cannot be estimated"),
        (lambda: panel("y ~ treat"), "pass them as cluster="),
        (lambda: panel("y ~ treat + x", randomized="treat"), "does not vary within any stratum"),
        (lambda: nested().get_prediction({"g": ["g1"], "id": [8]}), "'row 0' cannot be estimated"),
        (lambda: nested().anova(3), "Use typ=2"),
        (lambda: nested().t_test_pairwise("g", by="id"), "nothing to compare"),
        # True collinearity.
        (lambda: nested("y ~ g + id"), "Write g/id in their place"),
        (lambda: nested("y ~ g * id"), "Write g/id in their place"),
        (lambda: nested("y ~ g/id + x + I(2 * x)"), "collinear with 'x'"),
        (lambda: panel("y ~ x + I(x + treat)"), "collinear with 'x' and the strata"),
        (lambda: panel("y ~ I(x * treat + id) * treat"), "collinear"),
        (lambda: panel("y ~ x + I(0 * x)"), "cannot be estimated"),
        (lambda: ciperm.ols("y ~ g*b", PANEL.query("g != 'g2' or b != 'b2'")), "cannot be est"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(CipermError, match=message):
        ask()
