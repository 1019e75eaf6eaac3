"""A formula's code warns where it would mix up the columns of two tables."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermWarning
from tests.inputs.labelled import AGE, CHANNELS, QUICK, A, B, labelled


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


def test_frames_may_lose_their_names_once_they_are_matched():
    pre, post = (labelled(values)[:, :, 0].to_pandas() for values in (A, B))
    data = {"pre": pre, "post": post[["Fz", "Pz", "Cz"]], "age": AGE}
    found = ciperm.ols("center(post - pre) ~ age", data, **QUICK).params
    assert_allclose(found[1::2], np.polyfit(AGE, data["post"] - pre, 1)[0])


@pytest.mark.filterwarnings("ignore:.*different orders")
def test_the_check_leaves_random_code_its_first_numbers():
    pre, post = (labelled(values)[:, :, 0].to_pandas() for values in (A, B))
    data = {"pre": pre, "post": post[["Fz", "Pz", "Cz"]], "age": AGE}
    used, twin = np.random.default_rng(1), np.random.default_rng(1)  # noqa: F841
    found = ciperm.ols("I(post - pre + used.normal(size=(12, 3))) ~ age", data, **QUICK).params
    y = data["post"] - pre + twin.normal(size=(12, 3))
    assert_allclose(found[1::2], np.polyfit(AGE, y, 1)[0])
