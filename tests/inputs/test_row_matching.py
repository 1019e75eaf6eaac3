"""Rows are matched by their labels between pandas' objects, xarray's and other tables."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm import CipermWarning
from tests.inputs.labelled import AGE, PEOPLE, QUICK, SUBJECTS, A, B, framed, labelled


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


@pytest.mark.parametrize("table", [pd.DataFrame, pl.from_pandas, pa.table])
def test_times_with_a_zone_match_rows_in_any_table(table):
    days = pd.date_range("2020-01-01", periods=12, tz="Europe/Oslo", name="day")
    people = PEOPLE.assign(day=days)
    blocks = pd.Series(people.b.to_numpy(), days).to_xarray()[np.argsort(A[:, 1, 1])]
    expected = ciperm.ols("y ~ age", people, strata="b", **QUICK).conf_int()
    assert_allclose(
        ciperm.ols("y ~ age", table(people), strata=blocks, **QUICK).conf_int(), expected
    )
    # As objects, since older xarray turns other zoned times outside an index into integers.
    beside = xr.DataArray(
        blocks.values, {"day": ("row", blocks.indexes["day"].astype(object))}, "row"
    )
    with pytest.warns(CipermWarning, match="not matched by their labels 'day'"):
        ciperm.ols("y ~ age", table(people), strata=beside, **QUICK)
