"""from_statsmodels gives statsmodels' estimates under its names, with our own calls' intervals."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import ciperm
from ciperm import CipermError, CipermWarning, from_statsmodels

QUICK = {"rng": 0, "n_permutations": 99}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.normal(size=48), "g": list("abc") * 16, "e": RNG.uniform(1, 3, 48)}, range(100, 148)
).assign(
    y=lambda d: d.x + RNG.normal(size=48),
    k=RNG.poisson(4, 48),
    n=RNG.integers(1, 4, 48),
    event=RNG.integers(2, size=48),
    flag=np.arange(48) % 4 == 0,
    id=np.arange(48) // 4,
)
GAPS = DATA.assign(x=DATA.x.mask(DATA.index.isin([103, 120])))
BY_ID = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.id}}
PROBIT = sm.families.Binomial(sm.families.links.Probit())
X = sm.add_constant(DATA[["x", "e"]])

PAIRS = {
    "ols": (lambda: smf.ols("y ~ x + g", GAPS).fit(), "ols", "y", GAPS, {}),
    "HC1": (
        lambda: smf.ols("y ~ x + g", DATA).fit(cov_type="hc1"),
        "ols",
        "y",
        DATA,
        {"cov_type": "HC1", "scheme": "flip"},
    ),
    "clusters": (
        lambda: smf.ols("y ~ x + g", DATA).fit(**BY_ID),
        "ols",
        "y",
        DATA,
        {"cluster": "id"},
    ),
    "wls": (
        lambda: smf.wls("y ~ x + g", GAPS, weights=GAPS.e).fit(),
        "wls",
        "y",
        GAPS,
        {"weights": "e"},
    ),
    "logit": (
        lambda: smf.logit("event ~ x + g", DATA).fit(disp=0, **BY_ID),
        "logit",
        "event",
        DATA,
        {"cluster": "id"},
    ),
    "probit": (
        lambda: smf.probit("event ~ x + g", DATA, offset=DATA.e).fit(disp=0),
        "glm",
        "event",
        DATA,
        {"family": PROBIT, "offset": "e"},
    ),
    "poisson": (
        lambda: smf.poisson("k ~ x + g", GAPS, exposure=GAPS.e).fit(disp=0),
        "poisson",
        "k",
        GAPS,
        {"exposure": "e"},
    ),
    "trials": (
        lambda: smf.glm("k + n ~ x + g", DATA, family=PROBIT).fit(),
        "glm",
        "k + n",
        DATA,
        {"family": PROBIT},
    ),
    "shares": (
        lambda: smf.glm(
            "I(k / (k + n)) ~ x + g", DATA, family=PROBIT, var_weights=DATA.k + DATA.n
        ).fit(),
        "glm",
        "k + n",
        DATA,
        {"family": PROBIT},
    ),
    "frequencies": (
        lambda: smf.glm("k ~ x + g", DATA, family=sm.families.Poisson(), freq_weights=DATA.n).fit(),
        "poisson",
        "k",
        DATA,
        {"freq_weights": "n"},
    ),
    "quantreg": (
        lambda: smf.quantreg("y ~ x + g", GAPS).fit(q=0.3),
        "quantreg",
        "y",
        GAPS,
        {"q": 0.3},
    ),
    "rlm": (lambda: smf.rlm("y ~ x + g", DATA).fit(), "rlm", "y", DATA, {}),
}


@pytest.mark.parametrize("name", PAIRS)
def test_it_is_our_own_call_in_statsmodels_order(name):
    make, entry, response, data, options = PAIRS[name]
    fit = make()
    ours = from_statsmodels(fit, **QUICK)
    assert_series_equal(ours.params, fit.params, atol=1e-4, check_index_type=False)
    direct = getattr(ciperm, entry)(f"{response} ~ g + x", data, **options, **QUICK)
    assert_allclose(ours.conf_int(), direct.conf_int(), rtol=1e-6)
    assert_allclose(ours.predict(DATA[:3]), direct.predict(DATA[:3]), rtol=1e-6)
    assert ours.resid.index.equals(direct.resid.index)
    assert f"Rows dropped: {data.x.isna().sum()} " in " ".join(str(ours.summary()).split())


def squared(values):
    return values**2


@pytest.mark.parametrize(
    "formula",
    [
        "np.log(e) ~ x * g + flag",
        "y ~ x + g * flag + I(x > 0)",
        "y ~ 0 + x + C(g, Treatment('b'))",
        "y ~ squared(x) + C(g, Sum) * x + Q('e')",
        "y ~ bs(x, df=4) + standardize(e) + C(n)",
    ],
)
def test_names_terms_and_predictions_carry_over(formula):
    fit = smf.ols(formula, DATA).fit()
    ours = pickle.loads(pickle.dumps(from_statsmodels(fit, **QUICK)))
    assert ours.model.exog_names == fit.model.exog_names
    assert_allclose(ours.params, fit.params, atol=1e-9)
    assert_allclose(ours.predict(DATA[5:9]), fit.predict(DATA[5:9]))
    row = np.arange(len(fit.params))
    assert_allclose(ours.t_test(row).effect, fit.t_test(row).effect)
    assert_allclose(ours.anova(1).sum_sq, sm.stats.anova_lm(fit).sum_sq)


def test_many_responses():
    ours = from_statsmodels(sm.OLS(DATA[["y", "k"]], X), **QUICK)
    assert_allclose(ours.conf_int(), ciperm.ols("y + k ~ x + e", DATA, **QUICK).conf_int())


@pytest.mark.parametrize(
    "exog", [X, X.to_numpy(), X.iloc[:, ::-1], X.set_axis([0, "a`b", "y"], axis=1)]
)
def test_arrays(exog):
    fit = sm.OLS(DATA.y if hasattr(exog, "index") else DATA.y.to_numpy(), exog).fit()
    ours = from_statsmodels(fit, **QUICK)
    assert list(ours.params.index) == list(map(str, fit.model.exog_names))
    assert_allclose(ours.params, fit.params)
    direct = ciperm.ols("y ~ x + e", DATA, **QUICK)
    assert_allclose(
        np.sort(ours.joint().conf_int(), axis=0), np.sort(direct.joint().conf_int(), axis=0)
    )
    assert_allclose(ours.predict(exog[:3]), fit.predict(exog[:3]))
    within = from_statsmodels(fit, strata=DATA.g, **QUICK)
    assert_allclose(
        np.sort(within.params), np.sort(smf.ols("y ~ x + e + g", DATA).fit().params[-2:])
    )


@pytest.mark.parametrize(
    "labels", ["id", GAPS.id, GAPS.id[::-1], GAPS.id.tolist(), GAPS.dropna().id]
)
def test_options_follow_the_rows_of_the_fit(labels):
    ours = from_statsmodels(smf.ols("y ~ x", GAPS).fit(cov_type="HC3"), cluster=labels, **QUICK)
    assert_frame_equal(ours.conf_int(), ciperm.ols("y ~ x", GAPS, cluster="id", **QUICK).conf_int())


@pytest.mark.parametrize(
    "given", [{"scheme": "permute"}, {"randomized": "flag"}, {"cov_type": "nonrobust"}]
)
def test_another_test_takes_the_place_of_the_flips_that_robust_errors_bring(given):
    data = DATA.assign(flag=DATA.flag.astype(int))
    ours = from_statsmodels(smf.ols("y ~ flag", data).fit(cov_type="HC3"), **given, **QUICK)
    expected = ciperm.ols("y ~ flag", data, **{"cov_type": "HC3"} | given, **QUICK)
    assert_frame_equal(ours.conf_int(), expected.conf_int())


def test_a_subset_unused_levels_and_a_model():
    data = DATA.astype({"g": "category"})
    ours = from_statsmodels(smf.ols("y ~ g", data, subset=data.g != "c"), **QUICK)
    assert_frame_equal(
        ours.conf_int(), ciperm.ols("y ~ g", data[data.g != "c"], **QUICK).conf_int()
    )
    assert "'g[T.c]' is 0 in every row" in str(ours.summary())


def test_two_labels_keep_statsmodels_event():
    data = DATA.assign(t=np.where(DATA.event, "yes", "no"))
    fit = smf.glm("t ~ x", data, family=sm.families.Binomial()).fit()
    ours = from_statsmodels(fit, **QUICK)
    assert_allclose(ours.params, fit.params)
    assert "The event is that t[no] is 1" in str(ours.summary())


def test_columns_stand_in_for_a_formula_that_reads_otherwise():
    """patsy centres before it drops rows, and we after."""
    fit = smf.ols("y ~ x + center(e)", GAPS).fit()
    ours = from_statsmodels(fit, cluster="id", **QUICK)
    assert_series_equal(ours.params, fit.params, check_index_type=False)
    assert "read again" in " ".join(str(ours.summary()).split())
    with pytest.raises(CipermError, match="terms of a formula"):
        ours.anova()
    with pytest.raises(CipermError, match="own formulas"):
        ours.predict(DATA)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("ignore_index", [False, True])
def test_a_frame_that_has_changed_is_not_used(ignore_index):
    data = DATA.reset_index(drop=True)
    fit = smf.ols("y ~ x", data).fit()
    expected = fit.params.to_numpy().copy()
    data.sort_values("e", inplace=True, ignore_index=ignore_index)
    assert_allclose(from_statsmodels(fit, **QUICK).params, expected)
    with pytest.raises(CipermError, match="no longer give the rows"):
        from_statsmodels(fit, cluster="id")


def test_the_advice_for_newey_and_west_works():
    fit = smf.ols("y ~ x", DATA).fit(cov_type="HAC", cov_kwds={"maxlags": 2})
    with pytest.raises(CipermError, match=r"time=range\(int\(fit.nobs\)\)"):
        from_statsmodels(fit)
    direct = ciperm.ols("y ~ x", DATA, time=DATA.index)
    assert_frame_equal(
        from_statsmodels(fit, time=range(int(fit.nobs))).conf_int(), direct.conf_int()
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DATA, "takes a model of statsmodels"),
        (lambda: ciperm.ols("y ~ x", DATA, **QUICK), "takes a model of statsmodels"),
        (lambda: smf.gee("y ~ x", "id", DATA), "GEE.*cluster="),
        (lambda: smf.mixedlm("y ~ x", DATA, groups="id"), "MixedLM.*cluster="),
        (lambda: sm.GLS(DATA.y, X), "GLS"),
        (lambda: smf.negativebinomial("k ~ x", DATA), "Fit Poisson"),
        (lambda: smf.mnlogit("n ~ x", DATA), "MNLogit. It takes OLS"),
        (lambda: sm.OLS(DATA.y, X).fit_regularized(alpha=0.1), "penalised"),
        (lambda: sm.OLS(DATA.y, X).fit_regularized(alpha=0.1, refit=True), "penalised"),
        (lambda: sm.Poisson(DATA.k, X).fit_regularized(alpha=1, disp=0), "penalised"),
        (lambda: sm.GLM(DATA.y, X).fit_constrained("x = 0"), "constrained"),
        (lambda: sm.GLM(DATA.y, X, var_weights=DATA.e), "var_weights"),
        (lambda: sm.RLM(DATA.y, X, sm.robust.norms.TukeyBiweight()), "Huber's"),
        (lambda: sm.RLM(DATA.y, X, sm.robust.norms.HuberT(2)), "Huber's"),
        (lambda: sm.RLM(DATA.y, X).fit(update_scale=False), "Huber's"),
        (lambda: sm.RLM(DATA.y, X).fit(scale_est=sm.robust.HuberScale()), "Huber's"),
        (lambda: sm.OLS(DATA.y, X).fit(cov_type="fixed scale"), "cannot carry over"),
        (
            lambda: sm.OLS(DATA.y, X).fit(
                cov_type="cluster", cov_kwds={"groups": DATA[["id", "n"]]}
            ),
            "two-way",
        ),
        (lambda: smf.wls("y ~ center(x)", DATA, weights=DATA.n - 1), "weight of 0"),
    ],
)
def test_what_cannot_carry_over_is_refused(make, message):
    given = make()
    with pytest.raises(CipermError, match=message):
        from_statsmodels(given)


def test_the_model_cannot_be_changed_by_an_option():
    with pytest.raises(CipermError, match="offset= comes from the model"):
        from_statsmodels(smf.poisson("k ~ x", DATA), offset="e")


@pytest.mark.parametrize(
    "call",
    [
        lambda: ciperm.ols(sm.OLS(DATA.y, X).fit()),
        lambda: ciperm.logit(smf.logit("event ~ x", DATA)),
        lambda: ciperm.ols(DATA.y, X),
        lambda: ciperm.wls(DATA.y.to_numpy(), X.to_numpy()),
        lambda: ciperm.glm(endog=DATA.y, exog=X),
    ],
)
def test_the_entry_points_name_it(call):
    with pytest.raises(TypeError, match="from_statsmodels"):
        call()


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("formula", ["np.exp(y) ~ np.log(e)", "np.exp(y) ~ g", "I(y + 2e9) ~ g"])
def test_a_changed_frame_is_seen_behind_transforms(formula):
    data = DATA.sort_values("g", ignore_index=True)
    fit = smf.ols(formula, data).fit()
    data.sort_values(["g", "x"], inplace=True, ignore_index=True)
    with pytest.raises(CipermError, match="no longer give the rows"):
        from_statsmodels(fit, cluster="id")


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("left", ["answer", "I(y > y.median())", "C(event)"])
def test_a_changed_frame_is_seen_behind_labels(left):
    data = DATA.assign(answer=np.where(DATA.event, "yes", "no")).sort_values("g", ignore_index=True)
    fit = smf.glm(f"{left} ~ g", data, family=sm.families.Binomial()).fit()
    assert_allclose(from_statsmodels(fit, cluster="id", **QUICK).params, fit.params, atol=1e-6)
    data.sort_values(["g", "x"], inplace=True, ignore_index=True)
    with pytest.raises(CipermError, match="no longer give the rows"):
        from_statsmodels(fit, cluster="id")


@pytest.mark.parametrize(
    "left", ["np.log(single)", "scale(y)", "center(y)", "I(y / e.mean())", "y.rank()"]
)
def test_a_response_that_we_would_compute_otherwise_is_no_change(left):
    data = DATA.assign(single=DATA.e.astype("float32"), x=DATA.x.mask(np.arange(len(DATA)) == 3))
    fit = smf.ols(f"{left} ~ x", data).fit()
    clustered = fit.get_robustcov_results("cluster", groups=data.id[fit.resid.index].factorize()[0])
    assert_allclose(from_statsmodels(fit, cluster="id", **QUICK).bse, clustered.bse)


def test_a_frame_that_cannot_be_checked_gives_a_warning():
    def fitted():
        def twice(values):
            return 2 * values

        return smf.ols("twice(y) ~ x", DATA).fit()

    from_statsmodels(fitted(), **QUICK)
    with pytest.warns(CipermWarning, match="cannot be computed again"):
        from_statsmodels(fitted(), cluster="id", **QUICK)


def test_text_that_looks_like_numbers_is_statsmodels_factor():
    fit = smf.ols("y ~ g", DATA.assign(g=["<25", "25-29", ">29"] * 16)).fit()
    assert_allclose(from_statsmodels(fit, **QUICK).anova().F, sm.stats.anova_lm(fit).F)


def test_predictions_say_what_they_need():
    fit = smf.poisson("k ~ x", DATA, offset=np.log(DATA.e)).fit(disp=0)
    ours, new = from_statsmodels(fit, **QUICK), DATA[:3]
    with pytest.raises(CipermError, match="a column with their offset"):
        ours.predict(new, offset=0)
    with pytest.raises(CipermError, match="a column 'offset'; for a rate, set it to 0"):
        ours.predict(new)
    assert_allclose(ours.predict(new.assign(offset=0)), fit.predict(new), rtol=1e-6)
    line = sm.OLS(DATA.y, DATA.x).fit()
    assert_allclose(from_statsmodels(line, **QUICK).predict(new.x), line.predict(new.x))


def test_other_robust_errors_keep_the_flips():
    ours = from_statsmodels(smf.ols("y ~ x", DATA).fit(cov_type="HC1"), cov_type="HC3", **QUICK)
    expected = ciperm.ols("y ~ x", DATA, cov_type="HC3", scheme="flip", **QUICK)
    assert_frame_equal(ours.conf_int(), expected.conf_int())


@pytest.mark.parametrize("name", ["scheme", "cov_type", "cluster", "time"])
@pytest.mark.parametrize(
    "errors", [{"cov_type": "HC1"}, {"cov_type": "cluster", "cov_kwds": {"groups": DATA.id}}]
)
def test_none_replaces_nothing(errors, name):
    fit = smf.ols("y ~ x", DATA).fit(**errors)
    found, expected = (from_statsmodels(fit, **given, **QUICK) for given in ({name: None}, {}))
    assert_frame_equal(found.summary_frame(), expected.summary_frame())


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_cov_type_does_not_replace_clusters(cov_type):
    fit = smf.ols("y ~ x", DATA).fit(cov_type="cluster", cov_kwds={"groups": DATA.id})
    with pytest.raises(ciperm.CipermError, match=r"clustered errors.*fit\.model"):
        from_statsmodels(fit, cov_type=cov_type)
    advised = from_statsmodels(fit.model, cov_type=cov_type, **QUICK)
    assert_allclose(advised.bse, fit.model.fit(cov_type=cov_type).bse)
