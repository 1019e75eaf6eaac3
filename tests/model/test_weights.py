"""wls against statsmodels, and against the definition on rows times the root of their weight."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import ciperm
from ciperm import CipermError, CipermWarning
from tests import definition

QUICK = {"rng": 0, "n_permutations": 199}
RNG, ROWS = np.random.default_rng(0), np.arange(48)
DATA = pd.DataFrame(RNG.normal(size=(48, 3)), columns=["x", "y", "z"]).assign(
    w=RNG.lognormal(size=48), g=np.array(list("abc"))[ROWS % 3], id=ROWS // 4, block=ROWS % 7 % 4
)


@pytest.mark.parametrize("right", ["x + g", "0 + g + x", "0 + x", "g * x", "1"])
@pytest.mark.parametrize("errors", [None, "nonrobust", "HC1", "cluster"])
def test_estimates_are_statsmodels(right, errors):
    ours, theirs = {"cov_type": errors}, {"cov_type": errors or "HC3"}
    if errors == "cluster":
        ours, theirs["cov_kwds"] = {"cluster": "id"}, {"groups": DATA.id}
    res = ciperm.wls(f"y ~ {right}", DATA, "w", **ours, **QUICK)
    peer = smf.wls(f"y ~ {right}", DATA, weights=DATA.w).fit(**theirs)
    for name in ("params", "bse"):
        assert_allclose(getattr(res, name), getattr(peer, name)[res.params.index])
    for name in ("resid", "fittedvalues", "rsquared", "rsquared_adj", "df_resid"):
        assert_allclose(getattr(res, name), getattr(peer, name), atol=1e-12)
    ours, theirs = res.get_prediction(DATA[:3]), peer.get_prediction(DATA[:3], weights=1)
    assert_allclose(ours.predicted_mean, theirs.predicted_mean)
    assert_allclose(ours.se_mean, theirs.se_mean)


def test_anova_has_weighted_sums_of_squares():
    res = ciperm.wls("y ~ g * x", DATA, "w", cov_type="nonrobust", **QUICK)
    fits = [smf.wls(f"y ~ {r}", DATA, weights=DATA.w).fit() for r in ("1", "g", "g + x", "g * x")]
    assert_allclose(res.anova().iloc[:, :3], anova_lm(fits[-1], typ=2).iloc[:, :3])
    # statsmodels' own table of type 1 ignores the weights.
    assert_allclose(res.anova(1).sum_sq, -np.diff([*(fit.ssr for fit in fits), 0]))


@pytest.mark.parametrize(
    ("errors", "is_stratified", "alternative"),
    list(itertools.product(["HC3", "nonrobust", "cluster"], [False, True], ["two-sided", "less"])),
)
def test_ends_meet_the_definition(errors, is_stratified, alternative):
    n = {"HC3": 10, "nonrobust": 8 if is_stratified else 6, "cluster": 32}[errors]
    data, strata = DATA[:n], ROWS[:n] % 2 if is_stratified else None
    levels = np.eye(2)[strata] if is_stratified else np.ones(n)
    root = np.sqrt(data.w.to_numpy())
    test = {"y": root * data.y.to_numpy(), "x": root[:, None] * np.c_[levels, data.x]}
    test["weights"] = np.eye(test["x"].shape[1])[-1]
    options = {"cluster": "id"} if errors == "cluster" else {"cov_type": errors}
    if errors == "cluster":
        test |= {"signs": definition.all_signs(8)[:, data.id], "clusters": data.id.to_numpy()}
    elif errors == "HC3":
        test |= {"signs": definition.all_signs(n), "cov_type": errors}
    else:
        test["orders"] = definition.all_permutations(n, strata)
    options |= {"strata": strata, "alternative": alternative}
    res = ciperm.wls("y ~ x", data, "w", terms="x", **options)
    pvalue = definition.outermost_pvalue(
        definition.crossing_grid(res, 0), alternative, definition.contrast_statistics, **test
    )
    definition.assert_inverts(pvalue, res.conf_int(0.1).loc["x"], 0.1, alternative)
    assert res.pvalues["x"] == pytest.approx(pvalue(0))


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}, {"time": "id"}], ids=str)
def test_strata_are_dummies(options):
    absorbed = ciperm.wls("y ~ g + x", DATA, "w", strata="block", **options, **QUICK)
    dummies = ciperm.wls("y ~ g + x + C(block)", DATA, "w", terms=["g", "x"], **options, **QUICK)
    for ask in (
        lambda res: res.conf_int(),
        lambda res: res.anova(),
        lambda res: res.anova(statistic="pooled"),
        lambda res: res.marginal_means("g").conf_int(),
        lambda res: res.predict(DATA[:5]),
        lambda res: res.get_prediction(DATA[:5]).summary_frame(),
        lambda res: res.joint(method="max-t").conf_int(),
        lambda res: res.rsquared,
    ):
        assert_allclose(ask(absorbed), ask(dummies), atol=1e-9)


@pytest.mark.parametrize("weight", [1e-30, 1, 7e20])
@pytest.mark.parametrize("errors", ["HC3", "nonrobust"])
def test_equal_weights_give_ols(weight, errors):
    options = QUICK | {"cov_type": errors}
    weighted = ciperm.wls("y + z ~ g + x", DATA, np.full(48, weight), **options)
    options["scheme"] = "flip" if errors == "HC3" else None
    assert_allclose(weighted.conf_int(), ciperm.ols("y + z ~ g + x", DATA, **options).conf_int())


def test_an_offset_costs_no_digits():
    far = DATA.assign(x=DATA.x + 2.4e6, y=DATA.y + 1e7)
    near = far.assign(x=far.x - 2.4e6, y=far.y - 1e7)
    ends = (ciperm.wls("y ~ x", data, "w", **QUICK).conf_int().loc["x"] for data in (far, near))
    assert_allclose(*ends, atol=1e-6)


def test_weights_follow_the_rows_and_zeros_are_counted():
    weights = DATA.w.where(DATA.g != "c", 0).mask(ROWS == 0)[::-1]
    res = ciperm.wls("y ~ g + x", DATA, weights, **QUICK)
    rest = ciperm.wls("y ~ .", DATA[1:].query("g != 'c'")[["y", "g", "x", "w"]], "w", **QUICK)
    assert res.conf_int().equals(rest.conf_int())
    assert "16 row(s) with a weight of 0 were dropped." in str(res.summary())
    assert "17 row(s) in all" in str(res.summary())


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (DATA.x, "negative value"),
        (DATA.w.mask(ROWS == 3, np.inf), "infinite value"),
        (DATA.w * 0, "Every complete row has a weight of 0"),
        (np.ones(47), "47 values for 48 rows"),
        ("g", "must be numeric"),
        ("W", "Did you mean 'w'"),
        (["w", "z"], "takes one column"),
        (None, "needs weights"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(CipermError, match=message):
        ciperm.wls("y ~ x", DATA, weights)


def test_sampling_weights_are_doubted_when_permuted_and_the_default_is_not():
    rng = np.random.default_rng(1)
    data = {"x": rng.normal(size=200), "y": rng.normal(size=200), "w": rng.lognormal(size=200)}
    with pytest.warns(CipermWarning, match="do not even them out: leave out cov_type"):
        ciperm.wls("y ~ x", data, "w", cov_type="nonrobust", **QUICK).conf_int()
    assert set(ciperm.wls("y ~ x", data, "w", rng=0).summary_frame().guarantee) == {"approximate"}
