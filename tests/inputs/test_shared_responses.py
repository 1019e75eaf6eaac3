"""Two samples' responses are matched by their labels, which then name the output."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning
from tests.inputs.labelled import AGE, CHANNELS, PEOPLE, QUICK, TIMES, A, B, labelled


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


@pytest.mark.parametrize("entry", [ciperm.paired, ciperm.two_sample])
@pytest.mark.parametrize("table", [dict, pl.from_pandas, xr.Dataset, xr.DataArray, pd.DataFrame])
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
