"""Responses with several dimensions give what their flattened columns do, in their own shape."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm import CipermError, CipermWarning

QUICK = {"rng": 0, "n_permutations": 199}
A, B = np.random.default_rng(0).normal(size=(2, 12, 3, 4))
AGE = np.arange(12.0) ** 2 % 7
SUBJECTS, CHANNELS, TIMES = [f"s{i}" for i in range(12)], ["Pz", "Cz", "Fz"], [0.0, 0.1, 0.2, 0.3]
PEOPLE = pd.DataFrame({"subject": SUBJECTS, "age": AGE, "y": A[:, 0, 0], "b": [0, 1, 2] * 4})


def labelled(values):
    coords = {"subject": SUBJECTS, "channel": CHANNELS, "time": TIMES}
    return xr.DataArray(values, coords, list(coords)).assign_coords(depth=("channel", [3, 2, 1]))


def framed(values):
    columns = pd.MultiIndex.from_product([CHANNELS, TIMES], names=["channel", "time"])
    return pd.DataFrame(values.reshape(12, -1), columns=columns)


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


def test_labels_are_matched_between_xarray_and_pandas():
    a, age = labelled(A), xr.DataArray(AGE, {"subject": SUBJECTS})
    b, flat = a + 1, a[:, :, 0]
    expected = ciperm.ols("a ~ age", {"a": a, "age": age}, **QUICK).params.to_numpy()
    assert_allclose(ciperm.ols("a ~ age", {"a": a, "age": age[::-1]}, **QUICK).params, expected)
    assert_allclose(ciperm.ols("a ~ age", xr.Dataset({"age": age[::-1]}), **QUICK).params, expected)
    pairs = [
        (a[:, 0, 0], b[:, 0, 0].to_series()[::-1]),
        (a, framed(A + 1).set_axis(SUBJECTS)[::-1]),
        (flat, (flat + 1).to_pandas().iloc[:, ::-1]),
        (flat.to_pandas(), (flat + 1)[::-1, ::-1]),
        (
            framed(A).set_axis(
                pd.MultiIndex.from_product([range(3), range(4)], names=["c", "t"]), axis=1
            ),
            None,
        ),
    ]
    for x, y in pairs:
        y = (x + 1).swaplevel(axis=1) if y is None else y
        assert_allclose(ciperm.paired(x, y, **QUICK).conf_int(), 1)
    sites = pd.Series(np.arange(12) ** 2 % 13 % 7 + np.arange(12) // 6, SUBJECTS)
    ends = [ciperm.one_sample(a, cluster=s).conf_int(0.3) for s in (sites, sites.sort_values())]
    assert_array_equal(*ends)


def test_two_tables_with_the_same_columns():
    fit = ciperm.ols("a + b ~ AGE", {"a": labelled(A), "b": labelled(B)}, **QUICK)
    assert_allclose(fit.params["b[('Pz', 0.0)]", "AGE"], np.polyfit(AGE, B[:, 0, 0], 1)[0])
    with pytest.raises(CipermError, match="'a' must be a one-dimensional"):
        ciperm.one_sample(xr.Dataset({"a": labelled(A)}))


def test_row_numbers_are_labels_only_under_the_name_of_the_dimension():
    first = pd.Series(AGE)
    second = xr.DataArray(AGE + 1, {"id": range(12)})[::-1]
    assert_allclose(ciperm.paired(first.rename_axis("id"), second).conf_int(), 1)
    with pytest.warns(CipermWarning, match="matched by position"):
        ciperm.paired(first, second)


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.reset_index(drop=True),
        lambda frame: frame.set_index(["subject", "site"]),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.reset_index(drop=True).to_xarray(),
        lambda frame: pd.concat([frame, frame[["subject"]]], axis=1),
        lambda frame: frame.assign(unused=np.float16(1)),
    ],
)
def test_rows_are_matched_to_a_column_of_their_labels(form):
    a = labelled(A)  # noqa: F841
    people = pd.DataFrame({"subject": SUBJECTS, "age": AGE, "site": 1})[::-1]
    slopes = np.polyfit(AGE, A.reshape(len(A), -1), 1)[0]
    assert_allclose(ciperm.ols("a ~ age", form(people), terms="age", **QUICK).params, slopes)
    weights = xr.DataArray(np.arange(1.0, 13), {"subject": SUBJECTS})
    slopes = np.polyfit(AGE, A.reshape(len(A), -1), 1, w=np.sqrt(weights.values))[0]
    assert_allclose(
        ciperm.wls("a ~ age", form(people), weights, terms="age", **QUICK).params, slopes
    )


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: [a], lambda a: a.to_dataset(name="block")])
@pytest.mark.parametrize("index", [[], ["subject"]])
def test_options_are_matched_as_the_formula_is(wrap, index):
    blocks = PEOPLE.set_index("subject").b.to_xarray()
    people = PEOPLE.sort_values("age", ignore_index=True)
    people = people.set_index(index) if index else people
    ours, named = (ciperm.ols("y ~ age", people, strata=s, **QUICK) for s in (wrap(blocks), "b"))
    assert_allclose(ours.params, named.params)


def test_their_labels_under_another_name_give_a_warning_if_the_order_differs():
    a = labelled(A)  # noqa: F841
    people = pd.DataFrame({"participant": SUBJECTS, "age": AGE})
    ciperm.ols("a ~ age", people, **QUICK)
    with pytest.warns(CipermWarning, match="not matched by their labels"):
        ciperm.ols("a ~ age", people[::-1].reset_index(drop=True), **QUICK)
    with pytest.warns(CipermWarning, match="matched by position"):
        ciperm.ols("a ~ age", people.assign(subject=range(100, 112)), **QUICK)


def test_old_row_numbers_are_no_labels():
    people = PEOPLE.sort_values("age").reset_index()
    with pytest.warns(CipermWarning, match="not matched by their labels"):
        ours = ciperm.ols("y ~ age", people, strata=people.b.to_xarray(), **QUICK)
    assert_allclose(ours.params, ciperm.ols("y ~ age", people, strata="b", **QUICK).params)


def test_a_series_is_matched_by_a_level_of_its_index():
    first = PEOPLE.set_index(["b", "subject"]).y.sort_index()
    second = PEOPLE.set_index("subject").y.to_xarray() + 1
    assert_allclose(ciperm.paired(first, second, **QUICK).conf_int(), 1)


def test_further_coordinates_in_another_order_give_a_warning():
    z = xr.DataArray(AGE, {"subject": ("row", SUBJECTS)}, "row")
    for a in (z, z.assign_coords(b=("row", PEOPLE.b)).set_index(row=["subject", "b"])):  # noqa: B007
        ciperm.ols("y ~ a", PEOPLE, **QUICK)
        with pytest.warns(CipermWarning, match="not matched by their labels"):
            ciperm.ols("y ~ a", PEOPLE[::-1], **QUICK)


def test_options_are_matched_before_statsmodels_incomplete_rows_are_dropped():
    fit = smf.ols("y ~ age", PEOPLE.assign(age=[np.nan, *AGE[1:]])[::-1]).fit()
    blocks = PEOPLE.set_index("subject").b.to_xarray()
    ours, named = (ciperm.from_statsmodels(fit, strata=s, **QUICK) for s in (blocks, "b"))
    assert_allclose(ours.params, named.params)


def test_a_series_follows_the_column_that_orders_a_dict():
    people = PEOPLE.set_index("subject")
    data = {"y": people.y.to_xarray(), "age": people.age.to_xarray(), "subject": SUBJECTS[::-1]}
    ours, named = (
        ciperm.ols("y ~ age", d, strata=s, **QUICK) for d, s in [(data, people.b), (people, "b")]
    )
    assert_allclose(ours.params, named.params)


def test_an_array_without_labels_meets_a_fit_of_sorted_arrays_by_position():
    people = PEOPLE.assign(y=[np.nan, *PEOPLE.y[1:]]).sort_values("age")
    fit = sm.OLS(people.y, sm.add_constant(people.age), missing="drop").fit()
    given = xr.DataArray(people.b.to_numpy()), people.b
    assert_allclose(*(ciperm.from_statsmodels(fit, strata=s, **QUICK).params for s in given))


FORMS = {
    "Series": lambda values: values,
    "frame": pd.Series.to_frame,
    "DataArray": pd.Series.to_xarray,
    "Dataset": lambda values: values.to_frame().to_xarray(),
    "dict": lambda values: {values.name: values.to_xarray()},
}


@pytest.mark.parametrize("of_labels", FORMS)
@pytest.mark.parametrize("form", FORMS)
def test_strata_follow_the_stacked_rows_of_two_samples(form, of_labels):
    people = PEOPLE.set_index("subject")
    first, second = people[1::2], people[::2]
    blocks = [*first.b, *second.b]
    expected = ciperm.two_sample(first.y.values, second.y.values, strata=blocks, **QUICK)
    x, y, strata = FORMS[form](first.y), FORMS[form](second.y), FORMS[of_labels](people.b)
    assert_array_equal(
        ciperm.two_sample(x, y, strata=strata, **QUICK).conf_int(), expected.conf_int()
    )


@pytest.mark.parametrize("second", FORMS)
@pytest.mark.parametrize("first", FORMS)
def test_pairs_and_their_clusters_are_matched_in_any_form(first, second):
    x = PEOPLE.set_index("subject").y
    y, sites = x + B[:, 0, 0], pd.Series(np.arange(12) * 2 // 3, x.index)
    expected = ciperm.paired(x.values, y.values, cluster=sites.values).conf_int()
    shuffled = sites.iloc[np.argsort(AGE)].to_xarray()
    found = ciperm.paired(FORMS[first](x), FORMS[second](y.sort_values()), cluster=shuffled)
    assert_allclose(found.conf_int(), expected)


@pytest.mark.parametrize("form", [lambda a: a, xr.DataArray.to_series])
def test_stacked_rows_are_matched_by_the_names_of_their_levels(form):
    square = xr.DataArray(A[:3, :, 0], {"site": range(3), "visit": range(3)})
    x, y = square.stack(row=["site", "visit"]), (square + 1).stack(row=["visit", "site"])
    assert_allclose(ciperm.paired(form(x), form(y)).conf_int(), 1)


def test_ids_beside_the_index_give_a_warning_if_their_order_differs():
    people = PEOPLE.set_index(pd.RangeIndex(1, 13, name="id"))
    y, b = (xr.DataArray(people[c].values, {"id": ("row", people.index)}, "row") for c in "yb")
    for call in (
        lambda order: ciperm.paired(y, (y + AGE)[order]),
        lambda order: ciperm.paired(people.y + AGE, y[order]),
        lambda order: ciperm.paired(y, (people.y + AGE)[order]),
        lambda order: ciperm.two_sample(y[:6], y[6:], strata=b[order], **QUICK),
        lambda order: ciperm.ols("y ~ age", people, strata=b[order], **QUICK),
        lambda order: ciperm.ols("y ~ b", {"y": y, "b": b[order]}, **QUICK),
    ):
        call(slice(None))
        with pytest.warns(CipermWarning, match="not matched by their labels"):
            call(slice(None, None, -1))


@pytest.mark.parametrize("gaps", [[0], [11], [2, 7]])
@pytest.mark.parametrize(
    ("index", "ids", "order"),
    [
        (pd.RangeIndex(12), range(1, 13), slice(None)),
        (pd.RangeIndex(12), SUBJECTS, slice(None)),
        (pd.Index(SUBJECTS), SUBJECTS, np.argsort(AGE)),
        (pd.RangeIndex(12, name="id"), range(12), np.argsort(AGE)),
        (pd.RangeIndex(1, 13, name="id"), range(1, 13), np.argsort(AGE)),
    ],
)
def test_a_fit_of_arrays_with_gaps_matches_labels_as_a_whole_frame_does(index, ids, order, gaps):
    people = PEOPLE.assign(y=PEOPLE.y.mask(PEOPLE.index.isin(gaps))).set_axis(index)
    people["b"] = np.arange(12) // 4
    fit = sm.OLS(people.y, sm.add_constant(people.age), missing="drop").fit()
    given = xr.DataArray(people.b.values, {"id": list(ids)})[order], people.b
    assert_allclose(*(ciperm.from_statsmodels(fit, strata=s, **QUICK).params for s in given))


@pytest.mark.parametrize("option", ["strata", "cluster"])
@pytest.mark.parametrize("wrap", [pd.Series, pd.Series.to_xarray, xr.DataArray])
def test_row_numbers_of_stacked_samples_may_be_new_ones(wrap, option):
    people = PEOPLE.assign(b=np.arange(12) // 3)
    first, second = people[1::2], people[::2]

    def estimate(labels, y=(first.y, second.y)):
        res = ciperm.two_sample(*map(wrap, y), **{option: labels}, **QUICK)
        return res.summary_frame(0.5)

    expected = estimate(np.r_[first.b, second.b])
    assert estimate((wrap(first.b), wrap(second.b))).equals(expected)
    assert estimate(wrap(pd.concat([first.b, second.b]))).equals(expected)
    renumbered = pd.concat([first.b, second.b], ignore_index=True)
    renamed = renumbered.rename_axis("row")
    for labels, is_right in ((renumbered, False), (renamed, False), (people.b, True)):
        with pytest.warns(CipermWarning, match="numbered anew"):
            assert estimate(wrap(labels)).equals(expected) == is_right
    assert estimate(wrap(renumbered).values).equals(expected)
    named = [one.rename_axis("id") for one in (people.b, first.y, second.y)]
    assert estimate(wrap(named[0]), named[1:]).equals(expected)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("sort", [False, True])
def test_ids_are_checked_after_rows_are_matched_by_their_numbers(start, sort):
    first, second = (
        people.set_axis(range(start, start + 12)).to_xarray().set_coords("subject").y
        for people in (PEOPLE, PEOPLE.sort_values("age"))
    )
    second = second.sortby("subject") if sort else second
    for call in (ciperm.paired, lambda x, y: ciperm.ols("y ~ x", {"x": x, "y": y}, **QUICK)):
        with pytest.warns(CipermWarning, match="not matched by their labels 'subject'"):
            call(first, second)
    advised = (one.swap_dims(index="subject") for one in (first, second + 1))
    assert_allclose(ciperm.paired(*advised).conf_int(), 1)


@pytest.mark.parametrize("table", [lambda data: data, dict])
def test_ids_may_be_a_variable_of_the_data(table):
    data = table(PEOPLE.to_xarray())
    right, wrong = (
        people.to_xarray().set_coords("subject").b
        for people in (PEOPLE, PEOPLE.sort_values("age", ignore_index=True))
    )
    ciperm.ols("y ~ age", data, strata=right, **QUICK)
    with pytest.warns(CipermWarning, match="not matched by their labels 'subject'"):
        ciperm.ols("y ~ age", data, strata=wrong, **QUICK)


@pytest.mark.parametrize("table", [pd.DataFrame.to_xarray, lambda frame: frame.to_dict("list")])
def test_the_index_of_a_series_is_checked_against_the_column_of_its_name(table):
    for call in (
        lambda by: ciperm.ols("y ~ age", table(PEOPLE), strata=by.b, **QUICK),
        lambda by: ciperm.ols("y ~ age", table(PEOPLE), cluster=by[["age"]], **QUICK),
        lambda by: ciperm.paired(table(PEOPLE[["y", "subject"]]), by.age, cluster="subject"),
        lambda by: ciperm.paired(by.age, table(PEOPLE[["y", "subject"]]), cluster="subject"),
    ):
        call(PEOPLE.set_index("subject"))
        with pytest.warns(CipermWarning, match="not matched by their labels 'subject'"):
            call(PEOPLE.sort_values("age").set_index("subject"))


def test_a_dicts_ids_are_checked_once_they_are_matched():
    data = PEOPLE.to_xarray()
    age = data.set_coords("subject").age.sortby(data.age)
    found = ciperm.ols("y ~ age", {"y": data.y, "age": age, "subject": age.subject}, **QUICK)
    assert_allclose(found.params, ciperm.ols("y ~ age", PEOPLE, **QUICK).params)


def test_labels_that_repeat_are_checked_too():
    people = PEOPLE.assign(visit=np.arange(12) % 3, home=np.arange(12) // 3)
    first, second = (
        one.to_xarray().set_coords(["home", "visit"]).y
        for one in (people, people.sort_values("age", ignore_index=True))
    )
    with pytest.warns(CipermWarning, match="their labels 'home'"):
        ciperm.paired(first, second.drop_vars("visit"))
    with pytest.warns(CipermWarning, match="their labels 'home'"):
        ciperm.ols("y ~ age", people.to_xarray(), strata=second.home.drop_vars("visit"), **QUICK)
    advised = (one.set_index(index=["home", "visit"]) for one in (first, second + 1))
    assert_allclose(ciperm.paired(*advised).conf_int(), 1)


@pytest.mark.parametrize("step", [1, -1])
def test_a_half_of_the_pairs_is_matched_to_the_others_column(step):
    array = (PEOPLE.sort_values("age").set_index("subject").y + 1).to_xarray()
    res = ciperm.paired(*(PEOPLE[["y", "subject"]], array)[::step], cluster="subject")
    assert_allclose(res.conf_int(), step)


@pytest.mark.parametrize("entry", [ciperm.paired, ciperm.two_sample])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("table", [pd.DataFrame, pd.DataFrame.to_xarray, dict])
@pytest.mark.parametrize(
    "labels", [["y", "age"], [10, 8], range(8, 12, 2), pd.date_range("2020", periods=2)]
)
def test_any_tables_columns_are_matched_to_an_arrays_labels(labels, table, step, entry):
    first = PEOPLE[["y", "age"]].set_axis(labels, axis=1)
    second = first**2
    array = xr.DataArray(second, dims=["index", "measure"])[:, ::-1]
    found = entry(*(table(first), array)[::step], **QUICK).conf_int()
    expected = entry(*(first, second)[::step], **QUICK).conf_int()
    assert_allclose(found.loc[expected.index], expected)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("keys", "labels"),
    [
        ([0.5, 1], [0.5, 1.0]),
        (["8", "10"], [8, 10]),
        (["0.5", "1"], [0.5, 1.0]),
        (["8", "9+"], pd.Index([8, "9+"])),
        (pd.date_range("2020", periods=2).values, pd.date_range("2020", periods=2)),
        ([("L", 1), ("R", 1)], pd.MultiIndex.from_tuples([("L", 1), ("R", 1)], names=["p", "q"])),
    ],
)
@pytest.mark.parametrize("table", [pd.DataFrame, dict])
def test_equal_labels_of_responses_may_have_other_types(table, keys, labels, step):
    values = PEOPLE[["y", "age"]].values
    array = xr.DataArray(pd.DataFrame(np.add(values, [1, 2]), columns=labels))[:, ::step]
    res = ciperm.paired(table(dict(zip(keys, values.T, strict=True))), array, **QUICK)
    assert_allclose(res.params, [1, 2])


def test_stacked_responses_are_matched_by_the_names_of_their_levels():
    first = xr.DataArray(A[:, :2, :2], {"p": [1, 2], "q": [1, 2]}, ["row", "p", "q"])
    second = (first + 1)[:, ::-1].stack(z=["q", "p"])
    for x in (first, first.stack(z=["p", "q"]).to_pandas()):
        assert_allclose(ciperm.paired(x, second, **QUICK).params, 1)
        assert_allclose(ciperm.paired(second, x, **QUICK).params, -1)


def test_numbers_as_text_may_overlap_with_numbers():
    frame = pd.DataFrame(A[:, :2, 0], columns=["8", "10+"])
    with pytest.warns(CipermWarning, match="matched by position"):
        ciperm.paired(frame, xr.DataArray(B[:, :2, 0], {"age": [10, 8]}, ["row", "age"]), **QUICK)


def test_numbers_that_nobody_gave_move_no_response():
    plain = A[:, :2, :2]
    array = xr.DataArray(plain + 1, {"p": [0, 1], "q": [1, 0]}, ["row", "p", "q"])
    for y in (array, array.stack(z=["p", "q"])):
        assert_allclose(ciperm.paired(plain, y, **QUICK).params, 1)
    bare = xr.DataArray(plain, dims=array.dims)
    with pytest.warns(CipermWarning, match="matched by position"):
        assert_allclose(ciperm.paired(bare, array.stack(z=["p", "q"]), **QUICK).params, 1)
    frame, array = pd.DataFrame(A[:, 0]).iloc[:, ::-1], xr.DataArray(A[:, 0] + 1)[:, ::-1]
    with pytest.warns(CipermWarning, match="matched by position"):
        assert_allclose(ciperm.paired(frame, array, **QUICK).params, 1)


@pytest.mark.parametrize("table", [pd.DataFrame, dict])
@pytest.mark.parametrize("labels", [pd.interval_range(0, 2), pd.period_range("2020", periods=2)])
def test_unrelated_labels_of_responses_are_matched_by_position_with_a_warning(labels, table):
    array = xr.DataArray(
        np.add(PEOPLE[["y", "age"]].values, [1, 2]), {"bin": labels}, ["row", "bin"]
    )
    with pytest.warns(CipermWarning, match="matched by position"):
        res = ciperm.paired(table(PEOPLE[["y", "age"]]), array, **QUICK)
    assert_allclose(res.params, [1, 2])


@pytest.mark.parametrize("step", [1, -1])
def test_further_coordinates_follow_their_responses(step):
    array = xr.DataArray(PEOPLE[["y", "age"]].add([1, 2]), dims=["index", "measure"])
    array = array.assign_coords(shift=("measure", [1, 2]))[:, ::step]
    found = ciperm.paired(dict(PEOPLE[["y", "age"]]), array, **QUICK).to_xarray()
    assert_allclose(found["shift"], [1, 2])
    assert_allclose(found.coef.squeeze(), [1, 2])


@pytest.mark.filterwarnings("error")
def test_coordinates_that_are_no_ids_do_no_harm():
    ragged = pd.Series([np.arange(k) for k in range(12)]).to_numpy()
    days = pd.date_range("2020-01-01", periods=12, tz="Europe/Oslo", name="day")
    x = pd.Series(99 * B[:, 0, 0], days).to_xarray().assign_coords(spikes=("day", ragged))
    first, second = (x.assign_coords(room=("day", np.arange(12) + k)) for k in (0, 3))
    for order in (slice(None), slice(None, None, -1)):
        assert_allclose(ciperm.paired(first, (second + 9 + A[:, 0, 0])[order]).pvalues, 2 / 2**12)
    found = ciperm.two_sample(x[:6], x[6:], strata=np.arange(12) % 2)
    assert_allclose(found.params, x.values[6:].mean() - x.values[:6].mean())


def test_copying_the_labels_of_responses_keeps_the_pairs():
    x, y = labelled(A)[:, 0], labelled(B)[:, 0]
    other = y.assign_coords(time=np.add(TIMES, 1e-6)).sortby("subject")
    with pytest.warns(CipermWarning, match=r"copy the other's labels with \.assign_coords\(\)"):
        ciperm.paired(x, other, **QUICK)
    found = ciperm.paired(x, other.assign_coords(time=x.time), **QUICK)
    assert_allclose(found.conf_int(), ciperm.paired(x.values, y.values, **QUICK).conf_int())


@pytest.mark.parametrize("entry", [ciperm.paired, ciperm.two_sample])
def test_two_arrays_responses_are_matched_as_a_tables_are(entry):
    x, y = (labelled(values)[:, 0] for values in (A, B))
    expected = entry(x.values, y.values, **QUICK).conf_int()
    as_text = y.assign_coords(time=list(map(str, TIMES)))[:, ::-1]
    assert_allclose(entry(x, as_text, **QUICK).conf_int(), expected)
    for unrelated in (y.assign_coords(time=list("abcd")), y.expand_dims(run=[1], axis=2)):
        with pytest.warns(CipermWarning, match="matched by position"):
            assert_allclose(entry(x, unrelated, **QUICK).conf_int(), expected)


@pytest.mark.parametrize("entry", [ciperm.paired, ciperm.two_sample])
@pytest.mark.parametrize("times", [0, slice(None)])
@pytest.mark.parametrize("numbers", [{}, {"slot": [0, 1, 2]}, {"slot": [1, 2, 3]}])
def test_names_of_responses_beside_their_numbers_must_agree(entry, times, numbers):
    x, y = labelled(A)[:, :, times], labelled(B)[:, ::-1, times]
    expected = entry(x, y, **QUICK).conf_int()
    x, y = (v.drop_vars("depth").swap_dims(channel="slot").assign_coords(numbers) for v in (x, y))
    with pytest.warns(CipermWarning, match="responses of 'y' are not matched by .* 'channel'"):
        entry(x, y, **QUICK)
    for advised in (lambda v: v.swap_dims(slot="channel"), lambda v: v.set_index(slot="channel")):
        assert_allclose(entry(advised(x), advised(y), **QUICK).conf_int(), expected)


def test_two_arrays_follow_the_numbers_of_their_frames_columns():
    x, y = (xr.DataArray(pd.DataFrame(values[:, 0])) for values in (A, B))
    expected = ciperm.paired(x.values, y.values, **QUICK).conf_int()
    pd.testing.assert_frame_equal(ciperm.paired(x, y[:, ::-1], **QUICK).conf_int(), expected)
    with pytest.warns(CipermWarning, match="matched by position"):
        ciperm.paired(x, y.assign_coords(dim_1=[1, 2, 3, 4]), **QUICK)


def test_flags_of_responses_may_differ_between_the_samples():
    x, y = (labelled(A + k).assign_coords(bad=("channel", np.arange(3) == k)) for k in (0, 1))
    assert_allclose(ciperm.paired(x, y, **QUICK).params, 1)


@pytest.mark.parametrize("times", [0, slice(None)])
def test_names_of_responses_are_checked_after_their_numbers_have_moved_them(times):
    x, y = (labelled(v)[:, :, times].drop_vars("depth").swap_dims(channel="slot") for v in (A, B))
    x, turn = x.assign_coords(slot=[0, 1, 2]), [1, 2, 0]
    with pytest.warns(CipermWarning, match="not matched by their labels 'channel'"):
        ciperm.paired(x, y.assign_coords(slot=turn), **QUICK)
    found = ciperm.paired(x, y.assign_coords(slot=[0, 1, 2])[:, turn], **QUICK)
    assert_allclose(found.params, (B - A)[:, :, times].mean(axis=0).ravel())


@pytest.mark.parametrize("dim", ["channel", "time"])
def test_coordinates_may_name_the_responses_only_together(dim):
    x, y = labelled(A), labelled(B).isel({dim: slice(None, None, -1)})
    x, y = (v.stack(z=["channel", "time"]).reset_index("z") for v in (x, y))
    with pytest.warns(CipermWarning, match="responses of 'y' are not matched by their labels"):
        ciperm.paired(x, y, **QUICK)
    found = ciperm.paired(*(v.set_index(z=["channel", "time"]) for v in (x, y)), **QUICK)
    assert_allclose(found.params, (B - A).mean(axis=0).ravel())


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("table", [pd.DataFrame, dict, xr.DataArray])
def test_a_tables_columns_are_checked_against_any_coordinate(table, step):
    x = table(pd.DataFrame(A[:, :, 0], columns=CHANNELS))
    y = xr.DataArray(A[:, :, 0] + 1, {"name": ("slot", CHANNELS)}, ["row", "slot"])
    assert_allclose(ciperm.paired(*(x, y)[::step], **QUICK).params, step)
    with pytest.warns(CipermWarning, match="not matched by their labels 'name'"):
        ciperm.paired(*(x, y[:, ::-1])[::step], **QUICK)
    advised = y[:, ::-1].swap_dims(slot="name")
    assert_allclose(ciperm.paired(*(x, advised)[::step], **QUICK).params, step)


def test_a_second_index_of_the_responses_is_checked():
    x = xr.DataArray(A[:, :, 0], {"name": ("slot", CHANNELS)}, ["row", "slot"]).set_xindex("name")
    with pytest.warns(CipermWarning, match="not matched by their labels 'name'"):
        ciperm.paired(x, (x + 1)[:, ::-1], **QUICK)


def as_polars(frame):
    return pl.DataFrame(frame.to_dict("list"))


@pytest.mark.parametrize("entry", [ciperm.paired, ciperm.two_sample])
@pytest.mark.parametrize("table", [dict, as_polars, xr.Dataset, xr.DataArray, pd.DataFrame])
@pytest.mark.parametrize("step", [1, -1])
def test_output_labels_follow_columns_that_were_matched_by_name(entry, table, step):
    x, y = (pd.DataFrame(values[:, :, 0], columns=CHANNELS) for values in (A, B))
    expected = step * (y.mean() - x.mean())
    found = entry(*(table(x), y[["Fz", "Pz", "Cz"]])[::step], **QUICK)
    assert_allclose(found.to_xarray().coef.to_series()[CHANNELS], expected)
    labels = [one.get_text() for one in found.plot(kind="forest").get_yticklabels()]
    pyplot.close("all")
    assert_allclose(found.params, expected[labels])


@pytest.mark.parametrize("table", [lambda v: v, lambda v: v.stack(z=v.dims[1:]).to_pandas()])
@pytest.mark.parametrize("step", [1, -1])
def test_positions_along_a_dimension_are_not_moved_as_if_they_were_labels(table, step):
    bare, turn = labelled(A).drop_vars("time"), [2, 0, 1, 3]
    other = labelled(B)[:, ::-1].transpose("subject", "time", "channel")
    expected = step * (labelled(B).mean("subject") - A.mean(axis=0))

    def check(*samples):
        found = ciperm.paired(*samples[::step], **QUICK).to_xarray().coef
        assert_allclose(found.sel(channel=CHANNELS).transpose("channel", "time"), expected)

    check(bare, table(other.assign_coords(time=range(4))))
    numbered = table(other.assign_coords(time=turn))
    with pytest.raises(CipermError, match="no labels for the dimension 'time'"):
        check(bare, numbered)
    check(bare.assign_coords(time=turn), numbered)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.from_pandas, pa.table])
def test_times_with_a_zone_match_rows_in_any_table(table):
    days = pd.date_range("2020-01-01", periods=12, tz="Europe/Oslo", name="day")
    people = PEOPLE.assign(day=days)
    blocks = pd.Series(people.b.to_numpy(), days).to_xarray()[np.argsort(A[:, 1, 1])]
    expected = ciperm.ols("y ~ age", people, strata="b", **QUICK).conf_int()
    assert_allclose(
        ciperm.ols("y ~ age", table(people), strata=blocks, **QUICK).conf_int(), expected
    )
    with pytest.warns(CipermWarning, match="not matched by their labels 'day'"):
        beside = blocks.swap_dims(day="row")
        ciperm.ols("y ~ age", table(people), strata=beside, **QUICK)


def by_formula(x, y, **options):
    return ciperm.ols("I(y - x) ~ 1", {"x": x, "y": y}, **options)


@pytest.mark.parametrize("entry", [ciperm.paired, ciperm.two_sample, by_formula])
@pytest.mark.parametrize("step", [1, -1])
def test_the_only_coordinate_labels_the_output(entry, step):
    bare = xr.DataArray(A[:, :, 0], dims=["subject", "month"])
    months = xr.DataArray(B[:, :, 0], {"month": [1, 2, 3]}, bare.dims)
    found = entry(*(bare, months)[::step], **QUICK).to_xarray().coef
    assert_allclose(found.squeeze().sel(month=[1, 2, 3]), step * (B - A)[:, :, 0].mean(axis=0))


def test_borrowed_labels_join_the_other_coordinates():
    bare = xr.DataArray(A[:, :, 0], {"days": ("month", [31, 28, 31])}, ["subject", "month"])
    months = xr.DataArray(B[:, :, 0], {"month": [1, 2, 3]}, bare.dims)
    assert ciperm.paired(bare, months, **QUICK).to_xarray().days.sel(month=2) == 28


def test_another_dimension_lends_no_labels():
    y, base = xr.DataArray(A[:, :, 0], dims=["subject", "month"]), labelled(B)[:, :, 0]
    data = {"y": y, "base": base, "age": AGE}
    fit = ciperm.ols("I(y - base.mean(axis=1, keepdims=True)) ~ age", data, **QUICK)
    assert fit.to_xarray().coef.dims == ("month", "term")


def square(values):
    coords = {"source": CHANNELS, "target": CHANNELS}
    return xr.DataArray(values[:, :, :3], coords, ["subject", *coords])


@pytest.mark.parametrize(
    ("pre", "post"),
    [
        (labelled(A)[:, :, 0], labelled(B)[:, ::-1, 0]),
        (labelled(A)[:, :, 0].to_pandas(), labelled(B)[:, ::-1, 0]),
        (square(A), square(B).transpose("subject", "target", "source")),
        (square(A).stack(z=["source", "target"]), square(B).stack(z=["target", "source"])),
    ],
)
def test_code_warns_of_variables_in_different_orders(pre, post):
    data = {"pre": pre, "post": post, "age": AGE}
    with pytest.warns(CipermWarning, match="'post' and 'pre', whose dimensions or labels"):
        ciperm.ols("I(post - pre) ~ age", data, **QUICK)
    ciperm.ols("cbind(post, pre) ~ age", data, **QUICK)  # side by side, they need no order


def test_code_takes_variables_in_one_order():
    pre, post = square(A), square(B).transpose("subject", "target", "source")
    slopes = np.polyfit(AGE, (B - A)[:, :, :3].reshape(12, -1), 1)[0]
    data = {"pre": pre, "post": post.transpose(*pre.dims), "age": AGE}
    found = ciperm.ols("I(post - pre) ~ age", data, **QUICK).to_xarray().coef.sel(term="age")
    assert_allclose(found.sel(source=CHANNELS, target=CHANNELS).values.ravel(), slopes)
    data = {"pre": pre[:, 0], "post": post[:, ::-1, 0].sel(target=CHANNELS), "age": AGE}
    found = ciperm.ols("I(post - pre) ~ age", data, **QUICK).to_xarray().coef.sel(term="age")
    assert_allclose(found.sel(target=CHANNELS), slopes[:3])


@pytest.mark.parametrize("table", [xr.DataArray.to_pandas, lambda v: v.expand_dims(run=1, axis=2)])
def test_code_that_drops_the_names_of_columns_warns(table):
    pre, post = labelled(A)[:, :, 0], labelled(B)[:, ::-1, 0]
    data = {"pre": table(pre), "post": table(post), "age": AGE}
    slopes = np.polyfit(AGE, (B - A)[:, :, 0], 1)[0]
    found = ciperm.ols("I(post - pre) ~ age", data, **QUICK).params
    assert_allclose(np.sort(found[1::2]), np.sort(slopes))
    with pytest.warns(CipermWarning, match="labels are in different orders"):
        ciperm.ols("I(center(post) - center(pre)) ~ age", data, **QUICK)
    data["post"] = table(post.sel(channel=CHANNELS))
    found = ciperm.ols("I(center(post) - center(pre)) ~ age", data, **QUICK).params
    assert_allclose(found[1::2], slopes)


def test_code_whose_order_is_meant_or_does_not_matter_gives_no_warning():
    a, b = labelled(A)[:, 0], labelled(B)[:, 0, ::-1]
    data = {"a": a, "b": b, "late": a[:, 1:], "early": a[:, :-1], "age": AGE}
    for code, y in {
        "I(late - early)": np.diff(A[:, 0]),
        "I(b.mean(axis=1) - a.mean(axis=1))": (B - A)[:, 0].mean(axis=1),
        "np.hstack([a, b])": np.hstack([a, b]),
    }.items():
        found = ciperm.ols(f"{code} ~ age", data, **QUICK).params
        assert_allclose(found[1::2], np.polyfit(AGE, y, 1)[0])


@pytest.mark.parametrize(
    ("code", "scale"),
    [
        ("I(-pre.mean(axis=1, keepdims=True) + post)", 1),
        ("np.where(age.values[:, None] > 2, post, pre)", 1),
        ("I(post - pre)", 1e12),
    ],
)
def test_no_mix_up_of_columns_is_hidden(code, scale):
    pre, post = (labelled(values)[:, :, 0] * [scale, 1, 1] for values in (A, B))
    data = {"pre": pre, "post": post[:, [0, 2, 1]], "age": AGE}
    with pytest.warns(CipermWarning, match="labels are in different orders"):
        ciperm.ols(f"{code} ~ age", data, **QUICK)


def test_tables_that_share_an_order_move_together():
    a, b = labelled(A)[:, 0], labelled(B)[:, 0, ::-1]
    data = {"a": a, "b": b, "w": b**2, "age": AGE}
    found = ciperm.ols("I(a.sum(axis=1) - (b * w).sum(axis=1)) ~ age", data, **QUICK).params
    assert_allclose(found["age"], np.polyfit(AGE, (A - B**3)[:, 0].sum(axis=1), 1)[0])
