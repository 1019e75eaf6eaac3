"""Responses with several dimensions give what their flattened columns do, in their own shape."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm import CipermError, CipermWarning
from tests.inputs.labelled import (
    AGE,
    CHANNELS,
    QUICK,
    SUBJECTS,
    TIMES,
    A,
    B,
    framed,
    labelled,
)

CALLS = {
    "one_sample": lambda a, b: ciperm.one_sample(a, **QUICK),
    "two_sample": lambda a, b: ciperm.two_sample(a, b, **QUICK),
    "paired": lambda a, b: ciperm.paired(a, b, statistic="rank", **QUICK),
    "ols": lambda a, b: ciperm.ols("a ~ age", {"age": AGE}, **QUICK),
    "wls": lambda a, b: ciperm.wls("a ~ age", {"age": AGE, "a": a}, AGE + 1, **QUICK),
    "contrast": lambda a, b: ciperm.ols("a ~ age", {"age": AGE}, **QUICK).t_test("age = 1"),
    "joint": lambda a, b: ciperm.ols("a ~ age", {"age": AGE}, **QUICK).joint(method="max-t"),
}


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, np.ma.array, labelled, framed])
@pytest.mark.parametrize("name", CALLS)
def test_the_shape_comes_back(name, form):
    flat = CALLS[name](A.reshape(12, -1), B.reshape(12, -1)).summary_frame()
    found = CALLS[name](form(A), form(B)).to_xarray()
    is_labelled = form in (labelled, framed)
    dims = ("channel", "time") if is_labelled else ("dim_1", "dim_2")
    assert found.coef.dims == dims + ("term",) * (
        name not in ("one_sample", "two_sample", "paired")
    )
    for column in flat:
        np.testing.assert_equal(found[column].values.ravel(), flat[column].to_numpy())
    if is_labelled:
        assert (list(found.channel.values), list(found.time.values)) == (CHANNELS, TIMES)
    assert ("depth" in found.coords) == (form is labelled)


def test_code_keeps_the_coordinates():
    data = {"a": labelled(A), "b": labelled(B), "age": AGE}
    found = ciperm.ols("I(exp(b) - a) ~ age", data, **QUICK).to_xarray()
    slope = np.polyfit(AGE, (np.exp(B) - A)[:, 2, 1], 1)[0]
    assert_allclose(found.coef.sel(channel="Fz", time=0.1, term="age"), slope)


def test_a_dataset_and_a_wide_frame_are_data():
    expected = ciperm.ols("A ~ AGE", {"g": AGE > 2}, strata="g", **QUICK).conf_int().to_numpy()
    dataset = xr.Dataset({"eeg": labelled(A)}, {"age": ("subject", AGE), "g": ("subject", AGE > 2)})
    wide = pd.concat({"eeg": framed(A)}, axis=1)
    wide["age", "", ""], wide["g", "", ""] = AGE, AGE > 2
    for data in (dataset, wide):
        fit = ciperm.ols("eeg ~ age", data, strata="g", **QUICK)
        assert_array_equal(fit.conf_int(), expected)
        assert fit.to_xarray().coef.dims == ("channel", "time", "term")
    with pytest.raises(CipermError, match=r"transpose\('subject'"):
        ciperm.ols("eeg ~ age", dataset.transpose("time", ...).isel(subject=slice(4)))


def test_a_column_of_clusters_is_no_response():
    wide = framed(A)
    wide["site", ""] = np.arange(12) // 2
    fit = ciperm.one_sample(wide, cluster="site")
    assert_allclose(fit.to_xarray().coef, A.mean(axis=0))


@pytest.mark.parametrize("entry", [ciperm.two_sample, ciperm.paired])
@pytest.mark.parametrize("picked", [{}, {"time": 0}])
def test_two_arrays_are_matched_by_their_labels(entry, picked):
    a, b = labelled(A).isel(picked), labelled(B).isel(picked)
    order = {"channel": [2, 0, 1]}
    order |= {"subject": slice(None, None, -1)} if entry is ciperm.paired else {}
    assert entry(a, b.isel(order).T, **QUICK).to_xarray().equals(entry(a, b, **QUICK).to_xarray())


def test_rows_are_matched_to_a_frame():
    people = pd.DataFrame({"age": AGE}, SUBJECTS)
    a, backwards = labelled(A), labelled(A)[::-1]
    fits = [ciperm.ols("y ~ age", {"age": people.age, "y": y}, **QUICK) for y in (a, backwards)]
    assert_array_equal(fits[0].params, fits[1].params)
    shifted = a.assign_coords(subject=[*SUBJECTS[1:], "s12"])
    with pytest.warns(CipermWarning, match="matched by position"):
        ciperm.ols("y ~ age", {"age": people.age, "y": shifted}, **QUICK)


def test_a_gap_drops_its_row():
    y = A.copy()
    y[3, 1, 2] = np.nan
    fit = ciperm.ols("y ~ AGE", {"y": y}, **QUICK)
    assert fit.nobs == 11
    assert fit.params.index[-1] == ("y[2, 3]", "AGE")


def test_cells_without_a_response_are_missing():
    found = ciperm.one_sample(framed(A).iloc[:, 1:].rename_axis(columns=["term", "t"])).to_xarray()
    assert found.coef.isnull().sum() == found.guarantee.isnull().sum() == 1
    assert_allclose(found.coef.sel(term="Cz", t=0.0), A[:, 1, 0].mean())
    assert "t_" in found


def test_one_response_a_table_and_quantiles():
    data = {"y": A[:, 0, 0], "z": A[:, 0, 1], "age": AGE}
    assert ciperm.one_sample(data["y"]).to_xarray().coef.dims == ()
    assert ciperm.ols("y ~ age", data, **QUICK).to_xarray().coef.dims == ("term",)
    assert list(ciperm.ols("y + z ~ age", data, **QUICK).to_xarray().response) == ["y", "z"]
    days = pd.date_range("2020-01-01", periods=4, name="day")
    assert (
        ciperm.one_sample(pd.DataFrame(A[:, 0], columns=days))
        .to_xarray()
        .indexes["day"]
        .equals(days)
    )
    found = ciperm.quantreg("y ~ age", data, [0.6, 0.4], terms="age", **QUICK).to_xarray()
    assert list(found["quantile"]) == [0.6, 0.4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ciperm.two_sample(A, B.transpose(0, 2, 1)), "3 x 4, and one of y is 4 x 3"),
        (lambda: ciperm.paired(labelled(A), labelled(B)[:, :2]), "the same columns"),
        (lambda: ciperm.ols("AGE ~ A", {"AGE": AGE}), "only a response"),
        (lambda: ciperm.one_sample(np.where(A > 2, np.inf, A)), r"'x\[\d, \d\]' has"),
        (lambda: ciperm.one_sample([A[0], A[1, :, :2]]), "rows of equal length"),
        (lambda: ciperm.one_sample(labelled(A)[:, [0, 0]]), "'channel' repeats"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(CipermError, match=message):
        call()


def test_xarray_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(CipermError, match="pip install xarray"):
        ciperm.one_sample(A, **QUICK).to_xarray()


def test_two_tables_with_the_same_columns():
    fit = ciperm.ols("a + b ~ AGE", {"a": labelled(A), "b": labelled(B)}, **QUICK)
    assert_allclose(fit.params["b[('Pz', 0.0)]", "AGE"], np.polyfit(AGE, B[:, 0, 0], 1)[0])
    with pytest.raises(CipermError, match="'a' must be a one-dimensional"):
        ciperm.one_sample(xr.Dataset({"a": labelled(A)}))
