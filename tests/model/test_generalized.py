"""glm, logit and poisson, against statsmodels, R's sandwich and the definition."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.genmod import families
from statsmodels.genmod.families import links

import ciperm
from ciperm import CipermError, CipermWarning
from tests import definition

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
QUICK = {"rng": 0, "n_permutations": 199}
IN_R = json.loads(Path(__file__).with_name("sandwich.json").read_text("utf-8"))
ROWS = np.arange(48)
DATA = pd.DataFrame({"x": np.sin(ROWS**2).round(2), "g": np.array(list("abc"))[ROWS % 3]}).assign(
    id=ROWS // 4,
    e=1 + ROWS % 4 / 2,
    count=ROWS**2 * 7 % 11 + ROWS % 3 * (ROWS % 5),
    event=lambda d: 1.0 * ((ROWS**2 * 5 + ROWS // 2) % 7 + 2 * d.x > 3),
    amount=lambda d: d["count"] + 0.5,
    failures=1 + ROWS % 6,
    block=ROWS % 7 % 4,
)
MODELS = {  # the response, and a way to make the family
    "logit": ("event", families.Binomial),
    "probit": ("event", lambda: families.Binomial(links.Probit())),
    "cloglog": ("event", lambda: families.Binomial(links.CLogLog())),
    "trials": ("count + failures", families.Binomial),
    "poisson": ("count", families.Poisson),
    "poisson, sqrt": ("count", lambda: families.Poisson(links.Sqrt())),
    "gaussian": ("amount", families.Gaussian),
    "gaussian, log": ("amount", lambda: families.Gaussian(links.Log())),
    "gamma": ("amount", families.Gamma),
    "gamma, log": ("amount", lambda: families.Gamma(links.Log())),
    "inverse gaussian": ("amount", families.InverseGaussian),
    "negative binomial": ("count", lambda: families.NegativeBinomial(alpha=0.5)),
    "tweedie": ("count", lambda: families.Tweedie(var_power=1.5)),
}


def ours(name, data=DATA, right="x + g", **options):
    (response, family), exposure = MODELS[name], "e" if name == "poisson" else None
    return ciperm.glm(f"{response} ~ {right}", data, family(), exposure=exposure, **options)


def theirs(name, data=DATA, right="x + g"):
    (response, family), exposure = MODELS[name], data.e if name == "poisson" else None
    model = smf.glm(f"{response} ~ {right}", data, family=family(), exposure=exposure)
    return model.fit(tol_criterion="params", atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_estimates_are_statsmodels_and_errors_those_of_sandwich(name):
    """Our fit stops within 1e-5 standard errors of the maximum."""
    res, peer = ours(name, **QUICK), theirs(name)
    assert (abs(res.params - peer.params[res.params.index]) < 1e-5 * res.bse).all()
    assert (abs(res.params - IN_R[name]["coef"]) < 1e-5 * res.bse).all()
    assert_allclose(res.bse, IN_R[name]["HC3"], rtol=1e-5)
    assert_allclose(ours(name, cluster="id", **QUICK).bse, IN_R[name]["cluster"], rtol=1e-5)
    assert_allclose(res.fittedvalues, peer.fittedvalues, rtol=1e-5)
    assert_allclose(res.predict(DATA[::-1]), peer.fittedvalues[::-1], rtol=1e-5)
    assert res.anova().sum_sq["Residual"] == pytest.approx(peer.pearson_chi2, rel=1e-5)
    assert res.df_resid == peer.df_resid


def test_the_errors_of_wls_are_those_of_sandwich():
    for kind, options in {"HC3": {}, "cluster": {"cluster": "id"}}.items():
        res = ciperm.wls("amount ~ x + g", DATA, "e", **options, **QUICK)
        assert_allclose(res.bse, IN_R["wls"][kind])


@pytest.mark.parametrize(
    ("name", "is_clustered"),
    list(itertools.product(["probit", "trials", "poisson", "gamma"], [False, True])),
)
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_ends_meet_the_definition(name, is_clustered, alternative):
    data = DATA[: 32 if is_clustered else 11]
    peer, x = theirs(name, data, "x"), np.c_[np.ones(len(data)), data.x]
    root = np.sqrt(peer.family.weights(peer.mu) * peer.model.n_trials)
    z = x @ peer.params + peer.family.link.deriv(peer.mu) * (peer.model.endog - peer.mu)
    test = {"y": root * z, "x": root[:, None] * x, "weights": np.array([0, 1])}
    if is_clustered:
        test |= {"signs": definition.all_signs(8)[:, data.id], "clusters": data.id.to_numpy()}
    else:
        test |= {"signs": definition.all_signs(11), "cov_type": "HC3"}
    res = ours(name, data, "x", cluster="id" if is_clustered else None, alternative=alternative)
    pvalue = definition.outermost_pvalue(
        definition.crossing_grid(res, 1), alternative, definition.contrast_statistics, **test
    )
    step = 1e-4 * res.bse["x"]  # the two fits agree to a tenth of that
    definition.assert_inverts(pvalue, res.conf_int(0.1).loc["x"], 0.1, alternative, step)
    assert res.pvalues["x"] == pytest.approx(pvalue(0))


def test_known_values_of_poisson():
    data = {"y": [2, 0, 5, 3, 9, 4, 12, 7, 21, 6], "x": [0] * 5 + [1] * 5, "z": [1, 2, 3, 4, 5] * 2}
    res = ciperm.poisson("y ~ x + z", data, exposure=[1, 1, 2, 1, 2, 1, 2, 1, 2, 1], terms="x")
    found = res.summary_frame().loc["x", ["coef", "std_err", "pvalue", "ci_lower", "ci_upper"]]
    assert found.tolist() == pytest.approx(
        [1.029945, 0.324521, 14 / 1024, 0.366424, 1.660155], abs=1e-6
    )


def test_known_values_of_a_clustered_logit():
    counts = [(1, 6), (2, 5), (1, 7), (4, 6), (3, 5), (5, 6), (4, 8), (6, 7)]
    rows = [(c, c > 3, i < k) for c, (k, n) in enumerate(counts) for i in range(n)]
    data = pd.DataFrame(rows, columns=["c", "x", "y"])
    res = ciperm.logit("y ~ x", data, cluster="c", terms="x")
    found = res.summary_frame().loc["x", ["coef", "std_err", "pvalue", "ci_lower", "ci_upper"]]
    assert found.tolist() == pytest.approx(
        [1.504077, 0.677158, 22 / 256, -0.386812, 3.060712], abs=1e-6
    )
    assert (
        ciperm.logit("y ~ 1", data, cluster="c").summary_frame().guarantee.item() == "approximate"
    )


QUESTIONS = [
    lambda res: res.conf_int(),
    lambda res: res.t_test("x = g[T.b]").conf_int(),
    lambda res: res.t_test_pairwise("g").joint(method="max-t").conf_int(),
    lambda res: res.marginal_means("g").conf_int(),
    lambda res: res.anova(1),
    lambda res: res.anova(statistic="pooled"),
    lambda res: res.predict(DATA[:5]),
    lambda res: res.get_prediction(DATA[:5]).summary_frame(),
]


def assert_same_answers(one, other, questions=QUESTIONS):
    for ask in questions:
        assert_allclose(ask(one), ask(other), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}, {"time": "id"}], ids=str)
def test_strata_are_dummies(options):
    options = {"terms": ["x", "g"], **options, **QUICK}
    absorbed = ours("trials", strata="block", **options)
    dummies = ours("trials", right="C(block) + x + g", **options)
    assert_same_answers(absorbed, dummies)


def test_the_normal_family_is_ols_with_flips():
    robust = ciperm.ols("amount ~ x + g", DATA, cov_type="HC3", scheme="flip", **QUICK)
    assert_same_answers(ciperm.glm("amount ~ x + g", DATA, **QUICK), robust, QUESTIONS[:-1])


@pytest.mark.parametrize("options", [{}, {"cluster": "id", "strata": "block"}], ids=str)
def test_frequencies_are_the_rows_written_out(options):
    data = DATA.assign(n=ROWS % 4, x=np.sign(DATA.x))
    res = ciperm.logit("event ~ x + g", data, freq_weights="n", **options, **QUICK)
    long = data.loc[data.index.repeat(data.n)]
    expected = ciperm.logit("event ~ x + g", long, **options, **QUICK)
    # Marginal means are at the mean of x in the table's own rows, as in emmeans.
    assert_same_answers(res, expected, QUESTIONS[:3] + QUESTIONS[4:])
    assert_allclose(res.resid, expected.resid.groupby(level=0).first())
    assert (res.nobs, res.df_resid) == (36, expected.df_resid)
    assert "12 row(s) with a frequency of 0" in str(res.summary())


def test_a_saturated_table_is_sent_to_frequencies():
    with pytest.raises(CipermError, match="a row of its own, with its count as freq_weights="):
        ciperm.logit("yes + no ~ arm", {"arm": [0, 1], "yes": [10, 20], "no": [30, 20]})
    table = {"arm": [0, 1, 0, 1], "yes": [1, 1, 0, 0], "n": [10, 20, 30, 20]}
    frame = ciperm.logit("yes ~ arm", table, freq_weights="n", rng=0).summary_frame()
    assert frame.coef["arm"] == pytest.approx(np.log(3))
    assert set(frame.guarantee) == {"approximate"}


def test_rows_with_no_trials_are_dropped_with_their_level():
    data = DATA.copy()
    data.loc[data.g == "c", ["count", "failures"]] = 0
    res = ours("trials", data, **QUICK)
    assert res.conf_int().equals(ours("trials", data[data.g != "c"], **QUICK).conf_int())
    assert "16 row(s) with no trials" in str(res.summary())


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("x + g + offset(log(e))", {}),
        ("offset(log(e) / 4) + x + g + offset(log(e) / 4)", {"exposure": "root"}),
        ("x + g", {"offset": "log_e"}),
    ],
)
def test_every_way_to_give_an_offset(right, options):
    def prepared(data):
        return data.assign(root=data.e**0.5, log_e=np.log(data.e))

    data, new = prepared(DATA.assign(e=DATA.e.mask(ROWS == 3))), prepared(DATA[:4].assign(e=7))
    res, peer = (
        ciperm.poisson(f"count ~ {right}", data, **options, **QUICK),
        theirs("poisson", DATA.drop(index=3)),
    )
    assert (abs(res.params - peer.params) < 1e-6).all()
    expected = peer.predict(new, exposure=new.e)
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(new), expected, rtol=1e-6)
    assert_allclose(res.get_prediction(new).predicted_mean, expected, rtol=1e-6)
    assert res.predict(data).isna().tolist() == (ROWS == 3).tolist()


@pytest.mark.parametrize("name", ["logit", "poisson", "gamma"])
def test_the_means_interval_is_that_of_the_predictor_through_the_link(name):
    res, rows = ours(name, right="x", **QUICK), DATA[:3]
    linear = res.t_test(np.c_[np.ones(3), rows.x]).conf_int().to_numpy()
    offset = np.log(rows.e.to_numpy()[:, None]) * (name == "poisson")
    expected = np.sort(MODELS[name][1]().link.inverse(linear + offset))
    for frame in (
        res.get_prediction(rows).summary_frame(),
        res.get_prediction().summary_frame()[:3],
    ):
        assert_allclose(frame[["mean_ci_lower", "mean_ci_upper"]], expected)
        assert list(frame) == ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]


def test_an_interval_across_the_pole_of_an_inverse_link_has_no_upper_end():
    res = ours("gamma", right="x", **QUICK)
    far = -0.95 * res.params["Intercept"] / res.params["x"]
    [[low, high]] = res.get_prediction({"x": [far]}).conf_int()
    assert 0 < low < res.predict({"x": [far]}).item() < high == np.inf


@pytest.mark.parametrize(
    ("values", "event"),
    [
        (DATA.event == 1, "y is 1, or True"),
        (np.where(DATA.event, "yes", "no"), "y = 'yes', not 'no'"),
        (
            pd.Categorical.from_codes(DATA.event.astype(int), ["well", "ill"]),
            "y = 'ill', not 'well'",
        ),
    ],
)
def test_the_summary_names_the_event(values, event):
    res = ciperm.logit("y ~ x + g", DATA.assign(y=values), **QUICK)
    assert res.conf_int().equals(ours("logit", **QUICK).conf_int())
    assert event in str(res.summary())


@pytest.mark.parametrize("family", ["poisson", "quasipoisson", "Poisson", families.Poisson])
def test_a_family_by_name_or_class(family):
    res = ciperm.glm("count ~ x + g", DATA, family, exposure="e", **QUICK)
    assert res.conf_int().equals(ours("poisson", **QUICK).conf_int())


def test_a_family_that_statsmodels_has_used_is_left_as_it_is():
    family = theirs("trials").family
    assert_allclose(
        ciperm.glm("event ~ x + g", DATA, family, **QUICK).bse, IN_R["logit"]["HC3"], 1e-5
    )
    assert len(family.n) == 48


@pytest.mark.parametrize("name", ["poisson", "gamma, log", "gaussian, log", "tweedie"])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_scales_and_offsets_do_not_matter(name, scale):
    data = DATA.assign(count=DATA["count"] * scale, amount=DATA.amount * scale, x=DATA.x + 2.4e6)
    moved, plain = (ours(name, d, terms=["x", "g"], **QUICK).conf_int() for d in (data, DATA))
    assert_allclose(moved, plain, atol=1e-5)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("count ~ x", {"family": "binomial"}, "from 0 to 1, but 'count' has"),
        ("x ~ g", {"family": "poisson"}, "at least 0, but 'x' has"),
        ("count ~ x", {"family": "gamma"}, "above 0, but 'count' has"),
        ("g ~ x", {"family": "binomial"}, r"two levels, but has 3.*I\(g == 'c'\)"),
        ("g ~ x", {"family": "poisson"}, "must be numeric"),
        ("count + x ~ g", {"family": "binomial"}, "cannot be negative"),
        ("count + failures ~ x", {"family": "poisson"}, "takes one response"),
        ("event ~ x", {"family": "binomial", "exposure": "e"}, "needs a log link"),
        ("count ~ x", {"family": "poisson", "exposure": "event"}, "must be positive"),
        ("count ~ x", {"freq_weights": "e"}, "whole numbers, not 1.5"),
        (
            "I(1 / e) ~ x",
            {"family": "binomial", "freq_weights": "id"},
            "holds fractions.*successes",
        ),
        ("e ~ x", {"family": "poisson", "freq_weights": "id"}, "holds fractions.*exposure="),
        (
            "I(e * (g != 'a') - (g == 'a') / 9) ~ g",
            {"family": families.Gaussian(links.Log())},
            "identity",
        ),
        ("count ~ x", {"freq_weights": "x"}, "negative"),
        ("count ~ x", {"freq_weights": np.full(48, 1e9)}, "cap"),
        ("count ~ x", {"family": "poison"}, "Did you mean 'poisson'"),
        ("count ~ x", {"family": links.Log()}, "one of statsmodels' families"),
        ("count ~ x + offset(g)", {}, r"offset\(g\) must be one column of numbers"),
        ("count ~ x:offset(e)", {}, "as an added term"),
        ("count ~ x + I(2 * x)", {}, "collinear"),
        ("I(x > 0) ~ x", {"family": families.Binomial(links.Log())}, "use the logit link"),
        ("I(id > 5) ~ id", {"family": families.Poisson(links.Identity())}, "use the log link"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(CipermError, match=message):
        ciperm.glm(formula, DATA, **options)


def test_new_rows_need_a_named_exposure():
    res = ciperm.poisson("count ~ x", DATA, exposure=DATA.e, **QUICK)
    with pytest.raises(CipermError, match="fit with exposure= as a column name"):
        res.predict(DATA)


def test_matched_pairs_are_doubted_and_the_rates_of_pairs_are_not():
    rng, (pair, arm) = np.random.default_rng(0), np.divmod(np.arange(400), 2)
    level = rng.normal(size=200)[pair] + arm
    data = {"pair": pair, "arm": arm, "event": rng.logistic(size=400) < level}
    with pytest.warns(CipermWarning, match="biased.*pass them as cluster= in place of strata="):
        ciperm.logit("event ~ arm", data, strata="pair", **QUICK).conf_int()
    data["count"] = rng.poisson(np.exp(level))
    for res in (
        ciperm.logit("event ~ arm", data, cluster="pair", **QUICK),
        ciperm.poisson("count ~ arm", data, strata="pair", cluster="pair", **QUICK),
    ):
        assert res.summary_frame().guarantee["arm"] == "approximate"


def test_counts_that_vary_too_little_are_doubted_and_shares_are_not():
    with pytest.warns(CipermWarning, match="under half of what such counts"):
        ciperm.poisson("I(20 + event) ~ x", DATA, **QUICK).conf_int()
    res = ciperm.logit("I(0.4 + event / 10) ~ x", DATA, rng=0)
    assert set(res.summary_frame().guarantee) == {"approximate"}


@pytest.mark.parametrize(
    ("family", "options"),
    [("binomial", {"cluster": np.arange(100) // 2}), ("negative_binomial", {}), ("tweedie", {})],
)
def test_a_few_events_that_lie_together_are_doubted(family, options):
    x = np.random.default_rng(0).normal(size=100)
    data = {"x": x, "y": np.isin(x.argsort().argsort(), [80, 83, 86]) * 1}
    with pytest.warns(CipermWarning, match="under half of what such counts"):
        ciperm.glm("y ~ x", data, family, terms="x", **options, **QUICK).conf_int()


@pytest.mark.parametrize("family", [families.Gamma(links.Log()), "poisson"])
def test_very_skewed_amounts_are_sent_to_their_logs(family):
    data = DATA.assign(y=np.exp(2 * norm.ppf((ROWS * 29 % 48 + 0.5) / 48)))
    with pytest.warns(CipermWarning, match="so skewed.*fit its log by ols"):
        ciperm.glm("y ~ g", data, family, **QUICK).conf_int()
    assert (
        "doubtful" not in ciperm.ols("log(y) ~ g", data, rng=0).summary_frame().guarantee.tolist()
    )


def test_a_wide_range_of_normal_means_is_no_edge():
    y = np.array([1, 100, 2e4])[ROWS % 3] + DATA.x / 10
    res = ciperm.glm("y ~ g", DATA.assign(y=y), families.Gaussian(links.Log()), **QUICK)
    assert_allclose(res.fittedvalues, y.groupby(DATA.g).transform("mean"))


def test_a_mean_beyond_the_range_has_no_interval():
    res = ours("gamma", right="x", **QUICK)
    new = {"x": [0, -2 * res.params["Intercept"] / res.params["x"]]}
    with pytest.warns(CipermWarning, match="1 prediction.*outside the family's range"):
        res.predict(new)
    with pytest.warns(CipermWarning, match="1 mean.*no interval"):
        assert np.isnan(res.get_prediction(new).conf_int()).tolist() == [[False] * 2, [True] * 2]


def test_a_nearly_perfect_fit_converges():
    """Its last step gains less than the rounding of the deviance."""
    probit, g = families.Binomial(links.Probit()), np.arange(70) % 3
    for seed in range(12):
        x = np.random.default_rng(seed).exponential(size=70)
        data = {"y": norm.cdf(0.3 * x + 0.15 * g - 0.4), "x": x, "g": g}
        assert_allclose(ciperm.glm("y ~ x", data, probit, strata="g", **QUICK).params, 0.3)
