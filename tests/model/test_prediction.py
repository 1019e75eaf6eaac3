"""get_prediction: the mean at a row, and a new observation."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermWarning
from ciperm._inference.checks.spreads import uneven_responses
from tests.definition import (
    all_signs,
    assert_inverts,
    conformal_pvalue,
    contrast_pvalue,
    contrast_statistics,
    crossing_grid,
    outermost_pvalue,
)
from tests.model.layout import ALTERNATIVES, layout
from tests.results.troubled import pairs_of_rows, spreads

DATA = layout()
NEW = pd.DataFrame({"a": ["q", "p", "q"], "x": [0.3, -1, 0.3], "block": [2, 0, 1]}, index=[7, 8, 9])
QUICK = {"rng": 1, "n_permutations": 199}


def both(data, terms, stratified, cov_type="nonrobust", **options):
    strata = "block" if stratified else None
    ours = ciperm.ols(f"y ~ {terms}", data, strata=strata, cov_type=cov_type, **options)
    model = smf.ols(f"y ~ {terms}" + (" + C(block)" if stratified else ""), data)
    return ours, model.fit(cov_type=cov_type)


def rows_of(theirs, new):
    """Return statsmodels' design for new rows."""
    return smf.ols(
        theirs.model.formula, pd.concat([theirs.model.data.frame, new.assign(y=0)])
    ).exog[-len(new) :]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("new", [None, NEW], ids=["fitted", "new"])
def test_means_and_their_errors_are_statsmodels(cov_type, stratified, new):
    ours, theirs = both(DATA, "a + x", stratified, cov_type, **QUICK)
    frame, expected = (res.get_prediction(new).summary_frame() for res in (ours, theirs))
    assert frame.columns.equals(expected.columns)
    assert_allclose(frame[["mean", "mean_se"]], expected[["mean", "mean_se"]])
    assert_allclose(frame["mean"], ours.predict(new))
    assert frame.index.equals((DATA if new is None else new).index)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("stratified", [False, True])
def test_the_mean_inverts_its_test(alternative, stratified):
    ours, theirs = both(DATA, "a + x", stratified, alternative=alternative, **QUICK)
    signs = np.vstack([np.ones(40), *(c.rows for c in ours._model.model.arranging.flips.blocks())])
    test = {"y": theirs.model.endog, "x": theirs.model.exog, "signs": signs}
    intervals = ours.get_prediction(NEW).conf_int(alpha=0.2)
    for row, interval in zip(rows_of(theirs, NEW), intervals, strict=True):
        pvalue = partial(contrast_pvalue, weights=row, alternative=alternative, **test)
        assert_inverts(pvalue, interval, 0.2, alternative)


def test_in_a_tiny_sample_the_outermost_crossings_count():
    data = DATA.head(9)
    ours, x = ciperm.ols("y ~ x", data, rng=0), np.c_[np.ones(9), data.x]
    same = ours.t_test([1, -1])
    test = {"y": data.y.to_numpy(), "x": x, "weights": np.array([1, -1]), "signs": all_signs(9)}
    pvalue = outermost_pvalue(crossing_grid(same, 0), "two-sided", contrast_statistics, **test)
    assert_inverts(pvalue, ours.get_prediction({"x": -1}).conf_int(alpha=0.2)[0], 0.2)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("tied", [False, True])
def test_a_new_observation_inverts_its_test(alternative, stratified, tied):
    ours, theirs = both(layout(tied=tied), "a + x", stratified, alternative=alternative, **QUICK)
    test = {"y": theirs.model.endog, "x": theirs.model.exog, "alternative": alternative}
    intervals = ours.get_prediction(NEW).conf_int(obs=True, alpha=0.1)
    for row, interval in zip(rows_of(theirs, NEW), intervals, strict=True):
        # "greater" gives a lower bound: it rejects a new residual that is too small.
        side = {"greater": "less", "less": "greater"}.get(alternative, alternative)
        pvalue = partial(conformal_pvalue, row=row, **test | {"alternative": side})
        assert_inverts(pvalue, interval, 0.1, alternative)


def test_a_known_interval_and_too_few_rows():
    y = [3, 5, 4, 8, 7, 9, 12, 10, 13, 15, 14, 19, 16, 20, 22, 21, 27, 24, 26, 29]
    data = pd.DataFrame({"x": range(1, 21), "y": y})
    prediction = ciperm.ols("y ~ x", data, **QUICK).get_prediction({"x": 10})
    assert_allclose(prediction.conf_int(obs=True), [[11.08, 17.689496]], atol=1e-6)
    frame = prediction.summary_frame()
    assert frame.attrs["guarantee"] == {"mean": "approximate", "obs": "finite-sample"}
    assert "conformal" in repr(frame) and "conformal" in repr(prediction)
    with pytest.warns(CipermWarning, match="needs 19 rows, and the fit has 18"):
        few = ciperm.ols("y ~ x", data[:18], **QUICK).get_prediction({"x": 10}).conf_int(obs=True)
    assert np.isinf(few).all()
    with pytest.warns(CipermWarning, match="too far outside"):
        ciperm.ols("y ~ x", data, **QUICK).get_prediction({"x": 1000}).conf_int(obs=True)


def test_a_row_does_not_depend_on_the_others():
    res = ciperm.ols("y + w ~ x", DATA, **QUICK)
    grid = pd.DataFrame({"x": np.r_[np.linspace(-2, 2, 450), np.nan, 2]})
    frame = res.get_prediction(grid).summary_frame()
    assert frame.loc[[("y", 450), ("w", 450)]].isna().all(axis=None)
    alone = ciperm.ols("w ~ x", DATA, **QUICK).get_prediction({"x": 2}).summary_frame()
    assert_allclose(frame.loc[[("w", 449), ("w", 451)]], np.tile(alone, (2, 1)))
    assert res.get_prediction(grid[:3]).conf_int(obs=True).shape == (3, 2, 2)


def test_a_large_offset_costs_no_digits_and_a_row_of_zeros_is_certain():
    far = DATA.assign(x=DATA.x.round(2) * 100 + 1e9)
    near = ciperm.ols("y ~ x", far.assign(x=far.x - 1e9), **QUICK).get_prediction({"x": 5})
    moved = ciperm.ols("y ~ x", far, **QUICK).get_prediction({"x": 1e9 + 5})
    assert_allclose(moved.summary_frame(), near.summary_frame(), rtol=1e-7)
    origin = ciperm.ols("y ~ 0 + x", DATA, **QUICK).get_prediction({"x": [0.0, 1]})
    assert origin.conf_int()[0].tolist() == [0, 0] and np.ptp(origin.conf_int(obs=True)[0]) > 1


@pytest.mark.parametrize("term", ["bs(x, df=4)", "0 + cr(x, df=4)", "ns(x, 3)", "poly(x, 2)"])
def test_knots_from_the_data_make_a_new_observation_approximate(term):
    frame = ciperm.ols(f"y ~ {term}", DATA, **QUICK).get_prediction({"x": 0}).summary_frame()
    assert frame.attrs["guarantee"]["obs"] == ("finite-sample" if "poly" in term else "approximate")


def test_exactly_alpha_of_the_rows_are_missed_when_each_is_left_out():
    data, misses = DATA.head(20), 0
    for i in data.index:
        res = ciperm.ols("w ~ x", data.drop(index=i), terms="x", n_permutations=1)
        [[low, high]] = res.get_prediction(data.loc[[i]]).conf_int(obs=True, alpha=0.2)
        misses += not low <= data.w[i] <= high
    assert misses == 4


@pytest.mark.parametrize(
    ("formula", "size", "options", "label"),
    [
        ("y ~ x", 4, {"strata": "block"}, "approximate"),
        ("y ~ x", 20, {"strata": "block"}, "finite-sample"),
        ("y ~ x + C(block)", 29, {}, "approximate"),  # the last level has two rows
        ("y ~ x + C(block)", 20, {}, "finite-sample"),
        ("y ~ I(center(x)**2)", 20, {}, "approximate"),
        ("y ~ center(x) + I(center(x)**2)", 20, {}, "finite-sample"),
    ],
)
def test_a_new_observation_has_its_label_only_with_its_proof(formula, size, options, label):
    data = pairs_of_rows(size=size)
    prediction = ciperm.ols(formula, data, rng=0, **options).get_prediction(data[:1])
    assert prediction._rows.guarantee(True).label == label


@pytest.mark.parametrize(("right", "strata"), [("x", "block"), ("x + C(block)", None)])
def test_levels_of_two_rows_make_a_new_observation_doubtful(right, strata):
    data = pairs_of_rows()
    prediction = ciperm.ols(f"y ~ {right}", data, strata=strata, rng=0).get_prediction(data[:1])
    with pytest.warns(CipermWarning, match="residuals understate a new row's error"):
        assert prediction.summary_frame().attrs["guarantee"]["obs"] == "doubtful"
    evidence = ciperm.ols("y ~ x", data.assign(x=[0, 1] * 30), strata="block")._outcome.evidence
    assert not uneven_responses(evidence).any()  # though a pair's residuals have one size


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ g", {}), ("y ~ g", {"cov_type": "HC3"}), ("y ~ x", {"strata": "g"})],
)
def test_a_new_observation_warns_that_its_level_is_an_average(formula, options):
    y, x = np.concatenate(spreads(sizes=(160, 40))), np.random.default_rng(1).normal(size=200)
    res = ciperm.ols(formula, {"y": y, "x": x, "g": np.arange(200) >= 160}, rng=0, **options)
    with pytest.warns(CipermWarning, match="level is an average over all rows"):
        res.get_prediction({"g": True, "x": 0}).conf_int(obs=True)
