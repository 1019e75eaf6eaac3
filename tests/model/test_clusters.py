"""cluster= and scheme="flip", against their definitions and statsmodels."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning
from tests.definition import (
    all_signs,
    assert_inverts,
    contrast_pvalue,
    contrast_statistics,
    crosses_again,
    crossing_grid,
    f_pvalue,
    outermost_pvalue,
)
from tests.model.layout import ALTERNATIVES, schools

DATA = schools()
SIGNS = all_signs(8)[:, pd.factorize(DATA.school)[0]]
QUICK = {"rng": 1, "n_permutations": 299}


def check(res, row, model, name, alternative, **test):
    """With few clusters t can cross again, and the outermost crossings then count."""
    weights = (np.array(model.exog_names) == name) * 1.0
    test |= {"y": model.endog, "x": model.exog, "weights": weights}
    pvalue = partial(contrast_pvalue, alternative=alternative, **test)
    if crosses_again(res):
        pvalue = outermost_pvalue(crossing_grid(res, row), alternative, contrast_statistics, **test)
    assert_inverts(pvalue, res.conf_int(0.2).iloc[row], 0.2, alternative)
    assert res.pvalues.iloc[row] == pytest.approx(pvalue(0.0))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    ("term", "strata"),
    [("arm", None), ("x", None), ("Intercept", None), ("x", "grade"), ("x", "school")],
)
def test_flips_of_clusters_invert_their_test(alternative, term, strata):
    options = {"cluster": "school", "strata": strata, "alternative": alternative, "terms": term}
    formula = "y ~ w + x" if strata == "school" else "y ~ arm + x"
    res = ciperm.ols(formula, DATA, **options)
    model = smf.ols(formula + (f" + C({strata})" if strata else ""), DATA)
    assert res.exact and res.n_permutations == 255
    check(res, 0, model, term, alternative, signs=SIGNS, clusters=DATA.school.to_numpy())
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(DATA.school)[0]})
    assert_allclose([res.params[term], res.bse[term]], [theirs.params[term], theirs.bse[term]])


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_mean_of_tied_clusters(alternative):
    data = DATA.assign(y=DATA.y.round() / 10)
    res = ciperm.one_sample(data[["y", "school"]], cluster="school", alternative=alternative)
    test = {"signs": SIGNS, "clusters": DATA.school.to_numpy()}
    check(res, 0, smf.ols("y ~ 1", data), "Intercept", alternative, **test)
    assert res.summary_frame().guarantee.tolist() == ["finite-sample"]


def test_every_entry_point_agrees_whatever_the_order_of_the_rows():
    expected = ciperm.ols("y ~ arm", DATA, cluster="school", terms="arm").conf_int()
    first, second = DATA[DATA.arm == 0], DATA[DATA.arm == 1]
    for res in (
        ciperm.two_sample("y ~ arm", DATA[::-1], cluster="school"),
        ciperm.two_sample(first.y, second.y, cluster=(first.school, second.school)),
        ciperm.ols("y ~ arm", DATA, cluster=["district", "school"], terms="arm"),
    ):
        assert_allclose(res.conf_int(), expected)
    change = ciperm.one_sample(DATA.y - DATA.x, cluster=DATA.school).conf_int()
    assert_allclose(ciperm.paired(DATA.x, DATA.y, cluster=DATA.school).conf_int(), change)
    long = (
        DATA.reset_index()
        .melt(["index", "school"], ["x", "y"], "time")
        .sample(frac=1, random_state=0)
    )
    assert_allclose(
        ciperm.paired("value ~ time", long, by="index", cluster="school").conf_int(), change
    )


def test_long_pairs_count_a_subject_with_one_row():
    long = DATA.reset_index().melt("index", ["x", "y"], "time")
    res = ciperm.paired("value ~ time", data=long[1:], by="index", **QUICK)
    assert res.params.index.tolist() == ["time[y] - time[x]"]
    rest = DATA[1:].sort_index()
    assert_allclose(res.conf_int(), ciperm.paired(rest.x, rest.y, **QUICK).conf_int())
    assert "1 subject(s) with only one" in " ".join(str(res.summary()).split())
    with pytest.raises(CipermError, match="more than one row"):
        ciperm.paired("value ~ time", pd.concat([long, long[:1]]), by="index")


def test_contrasts_f_tests_and_many_responses():
    res = ciperm.ols("y + w ~ arm + x", DATA, cluster="school", n_jobs=2)
    model, test = smf.ols("w ~ arm + x", DATA), {"signs": SIGNS, "clusters": DATA.school.to_numpy()}
    assert_allclose(
        [res.fvalue["w"], res.f_pvalue["w"]],
        f_pvalue(model.endog, model.exog, np.eye(3)[1:], **test),
    )
    expected = f_pvalue(model.endog, model.exog, np.eye(3)[2:], **test)
    assert_allclose(res.anova().loc[("w", "x"), ["F", "PR(>F)"]], expected)
    assert res.f_test("x, arm").df_denom == 7
    alone = ciperm.ols("w ~ arm + x", DATA, cluster="school")
    assert_allclose(res.t_test("arm - x").conf_int().loc["w"], alone.t_test("arm - x").conf_int())
    t = [
        contrast_statistics(
            res.params[y, "x"], DATA[y].to_numpy(), model.exog, np.eye(3)[2], **test
        )[0]
        for y in "yw"
    ]
    critical = np.sort(np.abs(t).max(axis=0))[-int(0.2 * 256)]
    band = res.joint(0.2, method="max-t", terms="x").conf_int()
    assert_allclose(band[1], (res.params + critical * res.bse)[band.index])


def test_a_new_observation_claims_no_guarantee():
    prediction = ciperm.ols("y ~ x", DATA, cluster="school").get_prediction({"x": 0})
    with pytest.warns(CipermWarning, match="no guarantee"):
        frame = prediction.summary_frame()
    assert frame.attrs["guarantee"] == {"mean": "approximate", "obs": "doubtful"}


def test_insurance_by_year(weather_folder):
    data = pd.read_csv(weather_folder / "insurance_by_year.csv")
    formula = "hasinsurance ~ selfemployed + post + post_self"
    res = ciperm.ols(formula, data, cluster="year", terms="post_self")
    assert_allclose([res.params.iloc[0], res.bse.iloc[0]], [0.054858, 0.0073574], rtol=1e-5)
    assert res.pvalues_at(0.04).iloc[0] == 20 / 256
    assert_allclose(res.conf_int(), [[0.038032, 0.071631]], atol=1e-6)


def test_too_few_clusters_and_too_few_treated():
    few = DATA[DATA.school.isin(list("abcde"))]
    with pytest.warns(CipermWarning, match="only 32 distinct sign flips.*Add clusters"):
        ciperm.one_sample(few.y, cluster=few.school).conf_int()
    rng, school = np.random.default_rng(0), np.arange(120) % 24
    data = {"y": rng.normal(size=120), "arm": school < 3, "school": school}
    with pytest.warns(CipermWarning, match="fewer than 4 clusters.*randomized="):
        frame = ciperm.ols("y ~ arm", data, cluster="school", **QUICK).summary_frame()
    assert frame.guarantee.tolist() == ["approximate", "doubtful"]
    with pytest.raises(CipermError, match="8 clusters cannot give"):
        ciperm.ols("y ~ poly(x, 8)", DATA, cluster="school").f_test("x")
    with pytest.raises(CipermError, match="no term for the clusters themselves"):
        ciperm.ols("y ~ school", DATA, cluster="school")


def test_a_missing_label_follows_missing():
    data = DATA.assign(school=[None, *DATA.school[1:]])
    assert ciperm.ols("y ~ x", data, cluster="school").nobs == len(DATA) - 1
    with pytest.raises(CipermError, match="school"):
        ciperm.ols("y ~ x", data, cluster="school", missing="raise")


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("strata", [None, "district"])
def test_flips_of_rows_invert_their_test(alternative, cov_type, strata):
    options = {"alternative": alternative, "cov_type": cov_type, "strata": strata, **QUICK}
    res = ciperm.ols("y ~ x + w", DATA, scheme="flip", terms="x", **options)
    drawn = [chunk.rows for chunk in res._outcome.parts[0].source.blocks()]
    model = smf.ols("y ~ x + w" + (" + C(district)" if strata else ""), DATA)
    signs = np.vstack([np.ones(len(DATA)), *drawn])
    check(res, 0, model, "x", alternative, signs=signs, cov_type=cov_type)


def test_flips_put_all_terms_in_one_family_and_permuting_is_the_default():
    flipped = ciperm.ols("y ~ x", DATA, scheme="flip", cov_type="HC3", **QUICK)
    assert len(flipped.joint(method="max-t", terms=["Intercept", "x"]).conf_int()) == 2
    default, permuted = (ciperm.ols("y ~ x", DATA, scheme=s, **QUICK) for s in (None, "permute"))
    assert default.conf_int().equals(permuted.conf_int())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "school", "equal_var": False}, "its own robust variance"),
        ({"cluster": "school", "scheme": "permute"}, "break up the clusters"),
        ({"cluster": "school", "permutations": [range(len(DATA))]}, "break up the clusters"),
        ({"cluster": "school", "compat": "R"}, "no clusters"),
        ({"cluster": "school", "statistic": "rank"}, "one summary of each cluster"),
        ({"scheme": "flip", "statistic": "rank"}, "are permuted"),
        ({"scheme": "flip", "compat": "R"}, "no sign flips"),
        ({"scheme": "flip", "permutations": [range(len(DATA))]}, "Pass rng="),
        ({"scheme": "flips"}, "Did you mean 'flip'"),
        ({"scheme": "flip", "randomized": True}, "Leave out scheme"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(CipermError, match=message):
        ciperm.two_sample("y ~ arm", DATA, **options)


def test_refusals_of_other_entry_points():
    with pytest.raises(CipermError, match="cluster="):
        ciperm.ols("y ~ x", DATA, cov_type="cluster")
    with pytest.raises(CipermError, match="says nothing about a mean"):
        ciperm.ols("y ~ 1", DATA, scheme="permute")
    with pytest.raises(CipermError, match="one summary of each cluster"):
        ciperm.invert(DATA.y, np.sin, np.sum, cluster=DATA.school)


def test_crossed_columns_are_not_taken_for_two_way_clusters():
    panel = {"y": DATA.y[:36], "firm": np.arange(36) // 6, "year": np.arange(36) % 6}
    with pytest.warns(CipermWarning, match="not two-way clustering"):
        ciperm.ols("y ~ 1", panel, cluster=["firm", "year"], **QUICK)


def test_advice_on_repeated_measures_leads_to_cluster():
    with pytest.raises(CipermError, match="as cluster="):
        ciperm.ols("y ~ arm", DATA, strata="school")
