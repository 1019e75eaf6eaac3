"""Marginal means, simple effects and comparisons with a control."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ciperm
from ciperm import CipermError, CipermWarning
from tests import definition
from tests.model.textbook import OATS, VISITS, unbalanced

DATA = unbalanced()
QUICK = {"rng": 0, "n_permutations": 199}
FIT = ciperm.ols("y ~ g*b + a + x", DATA, **QUICK)
# emmeans on R 4.2.2's lm: the estimates, and their standard errors.
EMMEANS = {
    "g": (
        lambda: FIT.marginal_means("g"),
        "0.038975163 0.18069749 0.72733836",
        "0.24475009 0.23646062 0.23795834",
    ),
    "g | b": (
        lambda: FIT.marginal_means("g", by="b"),
        "-0.3910684 0.57641618 0.26593424 -0.40009402 -0.38242839 1.0512296 0.90808791 0.34810468 "
        "0.86485122",
        "0.42936255 0.43822037 0.38880984 0.42457913 0.42508727 0.43557662 0.42628884 0.39032086 "
        "0.42012184",
    ),
    "pairs of g | b": (
        lambda: FIT.t_test_pairwise("g", by="b"),
        "0.96748458 0.65700264 -0.31048194 0.017665636 1.4513237 1.433658 -0.55998324 -0.043236698 "
        "0.51674654",
        "0.63238732 0.57783069 0.58776447 0.59300205 0.62106503 0.62201234 0.58331007 0.6011918 "
        "0.57184116",
    ),
    "control": (
        lambda: FIT.t_test_pairwise("b", reference="b2"),
        "0.060858263 0.61744553",
        "0.33865717 0.33843491",
    ),
    "a | g, which do not interact": (
        lambda: FIT.marginal_means("a", by=["g"]),
        "0.10383459 -0.025884261 0.24555691 0.11583806 0.79219779 0.66247894",
        "0.2728286 0.28944398 0.27755359 0.2705537 0.27929171 0.27139",
    ),
    "blocks": (
        lambda: ciperm.ols("y ~ g*x", DATA, strata="blk", **QUICK).marginal_means("g"),
        "0.15701852 0.18372636 0.69804954",
        "0.25893058 0.24725064 0.25212522",
    ),
}


@pytest.mark.parametrize(("ask", "estimates", "errors"), EMMEANS.values(), ids=EMMEANS)
def test_emmeans(ask, estimates, errors):
    res = ask()
    assert_allclose(res.params, np.fromstring(estimates, sep=" "), rtol=1e-7)
    assert_allclose(res.bse, np.fromstring(errors, sep=" "), rtol=1e-7)


def test_labels():
    res = ciperm.ols("y ~ arm*C(t)", VISITS.assign(t=np.arange(24) % 3), **QUICK)
    assert list(res.marginal_means("arm", by="t").params.index[:3]) == [
        "p | t=0",
        "q | t=0",
        "p | t=1",
    ]
    assert list(res.marginal_means("t:arm").params.index[:2]) == ["p:0", "q:0"]
    assert list(res.t_test_pairwise("t", "arm", 1.0).params.index[:2]) == [
        "0-1 | arm=p",
        "2-1 | arm=p",
    ]
    assert FIT.marginal_means("g", by=["a", "b"]).params.index[3] == "g1 | a=a2, b=b1"


@pytest.mark.parametrize("strata", [None, "block"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_mean_inverts_the_test_of_all_signed_permutations(strata, alternative):
    data = pd.DataFrame({"g": list("ababab"), "block": [0, 0, 0, 0, 1, 1]})
    data["y"] = [1.2, 3.1, 0.3, 4.4, 2.9, 5.0]
    data = data if strata else data[:5]
    res = ciperm.ols("y ~ g", data, strata=strata, alternative=alternative).marginal_means("g")
    x = model_matrix("0 + g + C(block, contr.sum)" if strata else "0 + g", data).to_numpy()
    n = len(data)
    orders = definition.all_permutations(n, data[strata] if strata else None)
    arranged = np.array([np.eye(n)[o] * s for o in orders for s in definition.all_signs(n)])

    def statistics(theta):
        first = np.eye(1, x.shape[1])
        residuals = definition.restricted_residuals(data.y.to_numpy(), x, first, [theta])
        t = definition.t_statistics(arranged @ residuals, x, 0, "nonrobust")
        return t, t[0]

    assert res.exact
    pvalue = definition.outermost_pvalue(definition.crossing_grid(res, 0), alternative, statistics)
    definition.assert_inverts(pvalue, res.conf_int(0.1).iloc[0], 0.1, alternative)
    assert res.pvalues_at(1.0).iloc[0] == pytest.approx(pvalue(1.0))


@pytest.mark.parametrize("question", ["mean", "simple effect"])
def test_clusters_follow_the_definition(question):
    data = VISITS.drop([4, 20])
    fit = ciperm.ols("y ~ arm*time + Error(id)", data)
    x = model_matrix("0 + arm:time", data).to_numpy()
    if question == "mean":
        res, weights = fit.marginal_means("time"), np.array([0.5, 0.5, 0, 0, 0, 0])
    else:
        res, weights = fit.t_test_pairwise("arm", by="time"), np.array([-1.0, 1, 0, 0, 0, 0])
    test = {"y": data.y.to_numpy(), "x": x, "weights": weights, "clusters": data.id.to_numpy()}
    statistics = partial(definition.contrast_statistics, signs=definition.all_signs(8)[:, data.id])
    grid = definition.crossing_grid(res, 0)
    pvalue = definition.outermost_pvalue(grid, "two-sided", statistics, **test)
    definition.assert_inverts(pvalue, res.conf_int(0.2).iloc[0], 0.2)


def test_joint_comparisons_with_a_control_are_near_dunnetts():
    groups = np.random.default_rng(0).normal(size=(4, 30))
    data = {"y": groups.ravel(), "g": np.repeat(list("dabc"), 30)}
    ours = ciperm.ols("y ~ g", data, rng=0).t_test_pairwise("g", reference="d")
    theirs = np.transpose(stats.dunnett(*groups[1:], control=groups[0]).confidence_interval())
    assert_allclose(ours.joint(method="max-t").conf_int(), theirs, atol=0.03 * np.ptp(theirs[0]))


def test_unequal_spreads_are_doubted_and_the_remedy_works():
    rng, group = np.random.default_rng(0), np.repeat(["a", "b"], 40)
    data = {"g": group, "y": rng.normal(size=80) * np.where(group == "a", 1, 6)}
    with pytest.warns(CipermWarning, match="cov_type='HC3' with scheme='flip'"):
        ciperm.ols("y ~ g", data, **QUICK).marginal_means("g").conf_int()
    robust = ciperm.ols("y ~ g", data, cov_type="HC3", scheme="flip", rng=0).marginal_means("g")
    assert set(robust.summary_frame().guarantee) == {"approximate"}
    by_t = stats.ttest_1samp(data["y"][40:], 0).confidence_interval()
    assert_allclose(robust.conf_int().loc["b"], by_t, atol=0.05 * np.ptp(by_t))


def test_the_means_of_a_split_plot_vary_with_its_blocks():
    means = ciperm.ols("Y ~ N*V + Error(B/V)", OATS, **QUICK).marginal_means("V")
    by_block = OATS.pivot_table("Y", "B", "V")
    assert_allclose(means.conf_int(), ciperm.one_sample(by_block).conf_int())


def test_robust_means_in_small_strata_are_sent_to_clusters():
    rng, rows = np.random.default_rng(0), np.arange(40)
    data = {"g": rows % 2, "block": rows // 2, "y": rng.normal(size=40) * (1 + rows % 2 * 3)}
    fit = partial(ciperm.ols, "y ~ C(g)", data, **QUICK)
    with pytest.warns(CipermWarning, match="with the blocks as cluster="):
        fit(strata="block", cov_type="HC3", scheme="flip").marginal_means("g").conf_int()
    advised = fit(cluster="block").marginal_means("g").summary_frame()
    assert set(advised.guarantee) == {"approximate"}


def test_levels_with_a_dash_are_printed_in_brackets():
    data = DATA.assign(g=DATA.g.map({"g1": "1-5", "g2": "6-10", "g3": "wild"}))
    pairs = ciperm.ols("y ~ g", data, **QUICK).t_test_pairwise("g")
    shown = ["(6-10) - (1-5)", "wild - (1-5)", "wild - (6-10)"]
    assert list(pairs.params.index) == ["6-10-1-5", "wild-1-5", "wild-6-10"]
    for summary in (pairs.summary(), pairs.joint().summary()):
        assert all(name in str(summary) for name in shown) and "wild-" not in str(summary)
    assert list(pairs.__maketables_coef_table__.index) == shown
    assert [label.get_text() for label in pairs.plot().get_yticklabels()] == shown
    pyplot.close("all")


def test_the_interaction_plot():
    means = ciperm.ols("Y ~ N*V + Error(B/V)", OATS, **QUICK).marginal_means("V", by="N")
    ax = means.plot()
    lines = [line for line in ax.lines if len(line.get_xdata())]
    assert_array_equal([line.get_ydata() for line in lines], means.params.values.reshape(4, 3).T)
    bars = np.array([bar.get_segments() for bar in ax.collections])[..., 1]
    assert_array_equal(bars.swapaxes(0, 1).reshape(-1, 2), means.conf_int())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["n0", "n2", "n4", "n6"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("N", "mean of Y")
    assert ax.get_legend().get_texts()[0].get_text() == "V=Golden.rain"
    assert len(means.plot(kind="forest").get_yticks()) == 12
    many = ciperm.ols("y + x ~ g", DATA, **QUICK).marginal_means("g")
    assert [ax.get_ylabel() for ax in many.plot().figure.axes] == ["mean of y", "mean of x"]
    pyplot.close("all")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: FIT.marginal_means("g", by="x"), "'x' is not a factor.*by"),
        (lambda: FIT.marginal_means("g", by="bb"), "Did you mean 'b'"),
        (lambda: FIT.marginal_means("g", by=1), "by must be the name"),
        (lambda: FIT.marginal_means("g:b", by="b"), "named twice"),
        (lambda: FIT.t_test_pairwise("g", reference="G1"), "no level of 'g'. Did you mean 'g1'"),
        (
            lambda: ciperm.ols("y ~ b + Error(id)", DATA, strata="id").marginal_means("b"),
            "fit again without strata=",
        ),
        (
            lambda: ciperm.ols("y ~ a", DATA, randomized="a", **QUICK).marginal_means("a"),
            "without randomized=",
        ),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(CipermError, match=message):
        ask()
