"""Data as people bring it, at every entry point that it can reach."""

import datetime
import functools
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm import CipermError, r

OPTIONS = {"rng": 1, "n_permutations": 199}
Y = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 200, 7, 9, 3.0])
X = np.array([2, 7, 1, 8, 2, 8, 1, 8, 2, 8, 4, 5, 9, 0, 4, 250.0])
GROUP = np.resize(["a", "b"], 16)


def in_r(function, *args):
    r.set_seed(1)
    return np.asarray(function(*args, M=50))


def slope(residuals, axis):
    return residuals @ (X - X.mean())


# Each takes one column, named "v" where it has a name.
DROPPING = {
    "response": lambda v, **o: ciperm.ols("v ~ x", {"v": v, "x": X}, **OPTIONS, **o),
    "regressor": lambda v, **o: ciperm.ols("x ~ v", {"v": v, "x": X}, **OPTIONS, **o),
    "transformed": lambda v, **o: ciperm.ols("x ~ I(v + v)", {"v": v, "x": X}, **OPTIONS, **o),
    "groups": lambda v, **o: ciperm.two_sample("v ~ g", {"v": v, "g": GROUP}, **OPTIONS, **o),
    "two_sample": lambda v, **o: ciperm.two_sample(X, v, **OPTIONS, **o),
    "one_sample": lambda v, **o: ciperm.one_sample(v, **OPTIONS, **o),
    "paired": lambda v, **o: ciperm.paired(v, X, **OPTIONS, **o),
}
STRICT = {
    "invert": lambda v: ciperm.invert(v, lambda t: t * X, slope, vectorized=True, **OPTIONS),
    "r.twosample": lambda v: in_r(r.ciperm_twosample, X, v),
    "r.linreg": lambda v: in_r(r.ciperm_linreg, v, X, (-1e4, 1e4)),
}
ENTRIES = DROPPING | STRICT
each_entry = pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)

COMPLETE = {
    "uint8": lambda v: v.astype(np.uint8),
    "float32": lambda v: v.astype(np.float32),
    "big-endian": lambda v: v.astype(">f8"),
    "tuple": lambda v: tuple(v.astype(int).tolist()),
    "Decimal": lambda v: [Decimal(int(x)) for x in v],
    "Index": pd.Index,
}
NULLABLE = {
    "list": lambda v: [None if np.isnan(x) else int(x) for x in v],
    "object": lambda v: pd.Series([None if np.isnan(x) else x for x in v], dtype=object),
    "UInt8": lambda v: pd.Series(v).astype("UInt8"),
    "Float32": lambda v: pd.Series(v).astype("Float32"),
    "pandas Arrow": lambda v: pd.Series(v).astype("UInt8").astype("uint8[pyarrow]"),
    "Arrow": lambda v: pa.array(v, from_pandas=True),
    "Polars": lambda v: pl.Series(v, nan_to_null=True).cast(pl.UInt8),
    "masked": lambda v: np.ma.masked_array(np.nan_to_num(v, nan=77).astype(int), np.isnan(v)),
}


def ends(result):
    return result if isinstance(result, np.ndarray) else result.conf_int().to_numpy()


@functools.cache
def plain_ends(entry):
    return ends(entry(Y))


@each_entry
@pytest.mark.parametrize("kind", COMPLETE | NULLABLE)
def test_any_numeric_type_is_as_float64(entry, kind):
    assert_array_equal(ends(entry((COMPLETE | NULLABLE)[kind](Y))), plain_ends(entry))


@each_entry
@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object])
def test_booleans_are_numbers(entry, dtype):
    assert_array_equal(ends(entry(pd.Series(Y > 4).astype(dtype))), ends(entry((Y > 4) * 1.0)))


@pytest.mark.parametrize("kind", NULLABLE)
@pytest.mark.parametrize("seed", range(4))
def test_missing_values_give_the_fit_of_the_remaining_rows(kind, seed):
    rng = np.random.default_rng(seed)
    full = pd.DataFrame(rng.integers(0, 200, (30, 3)), columns=list("yxz"), dtype=float)
    full = full.mask(rng.random(full.shape) < 0.1)
    data = {name: NULLABLE[kind](column.to_numpy()) for name, column in full.items()}
    pairs = full[["x", "y"]].dropna()
    for res, expected in [
        (
            ciperm.ols("y ~ center(x) + z", data, **OPTIONS),
            ciperm.ols("y ~ center(x) + z", full.dropna(), **OPTIONS),
        ),
        (
            ciperm.paired(data["x"], data["y"], **OPTIONS),
            ciperm.paired(pairs.x, pairs.y, **OPTIONS),
        ),
        (ciperm.one_sample(data, **OPTIONS), ciperm.one_sample(full.dropna(), **OPTIONS)),
        (
            ciperm.two_sample(data["x"], data["y"], **OPTIONS),
            ciperm.two_sample(full.x.dropna(), full.y.dropna(), **OPTIONS),
        ),
    ]:
        pd.testing.assert_frame_equal(res.conf_int(), expected.conf_int())
        assert res.nobs == expected.nobs


@pytest.mark.parametrize("entry", DROPPING.values(), ids=DROPPING)
def test_a_dropped_row_is_reported(entry):
    values = pd.Series([None, *Y[1:]], dtype=object)
    res = entry(values)
    assert len(res.params) == len(entry(Y).params)  # a slope, not a factor
    assert res.nobs == entry(Y).nobs - 1
    assert "1 row(s) with missing values were dropped" in str(res.summary())
    with pytest.raises(CipermError, match=r"1 row\(s\) have missing values"):
        entry(values, missing="raise")


@pytest.mark.parametrize("entry", STRICT.values(), ids=STRICT)
def test_missing_values_are_refused_where_positions_matter(entry):
    with pytest.raises(CipermError, match="missing values"):
        entry([None, *Y[1:]])


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame,
        pa.table,
        lambda d: pd.DataFrame(d).convert_dtypes(dtype_backend="pyarrow"),
        lambda d: pd.DataFrame(d).to_records(index=False),
    ],
    ids=["Polars", "Arrow", "Arrow-backed", "records"],
)
def test_any_kind_of_table(convert):
    data = {"y": Y, "x": X, "g": GROUP}
    expected = ciperm.ols("y ~ x + g", data, **OPTIONS)
    res = ciperm.ols("y ~ x + g", convert(data), **OPTIONS)
    pd.testing.assert_frame_equal(res.conf_int(), expected.conf_int())
    assert_allclose(res.predict(convert(data)), expected.fittedvalues)
    tables = [ciperm.one_sample(c({"y": Y, "x": X}), **OPTIONS) for c in (convert, pd.DataFrame)]
    pd.testing.assert_frame_equal(tables[0].conf_int(), tables[1].conf_int())


def test_degenerate_data_give_one_point():
    x = X / 10
    for res, value in [
        (ciperm.paired(x, x, **OPTIONS), 0),
        (ciperm.paired(x + 1e9, x + 1e9 + 0.5, **OPTIONS), 0.5),
        (ciperm.one_sample([0.1] * 9), 0.1),
        (ciperm.two_sample([0.1] * 5, [0.1] * 6), 0),
        (ciperm.two_sample([0.1] * 5, [0.3] * 6, equal_var=False), 0.2),
        (ciperm.ols("y ~ x", {"y": np.zeros(16), "x": x}, **OPTIONS), 0),
        (ciperm.ols("y ~ x", {"y": 0.3 * x + 0.7, "x": x}, **OPTIONS), 0.3),
        (ciperm.ols("y ~ x + z", {"y": 0.3 * x, "x": x, "z": Y}, cov_type="HC3", **OPTIONS), 0),
        (STRICT["invert"](0.3 * X + 1), 0.3),
        (STRICT["invert"](np.full(16, 0.1)), 0),
    ]:
        assert res.conf_int().iloc[-1].tolist() == [value, value]
        assert res.params.iloc[-1] == value
        assert res.pvalues_at(value).iloc[-1] == 1
        assert (res.pvalues.iloc[-1] < 0.05) == (value != 0)
        assert res.joint().conf_int().notna().all(axis=None)
        assert "nan" not in str(res.summary())
    assert in_r(r.ciperm_twosample, [0.1] * 9, [0.1] * 8).tolist() == [0, 0]


@each_entry
@pytest.mark.parametrize("odd", ["1,5", "12 ", "n/a", "<5", "1 200", "\u22123"])
def test_numbers_read_as_text(entry, odd):
    column = pd.Series([*Y[1:].astype(str), odd], name="v")
    with pytest.raises(
        CipermError,
        match=rf"'v' holds numbers stored as text, such as '{odd}'.*decimal=.*na_values=.*C\(v\)",
    ):
        entry(column)


def test_a_european_csv_is_refused_until_it_is_read_properly():
    text = pd.DataFrame({"y": Y / 4, "x": X / 4}).to_csv(sep=";", decimal=",", index=False)
    with pytest.raises(CipermError, match="decimal="):
        ciperm.ols("y ~ x", pd.read_csv(io.StringIO(text), sep=";"))
    assert ciperm.ols("y ~ x", pd.read_csv(io.StringIO(text), sep=";", decimal=",")).nobs == 16


def test_declared_labels_may_look_like_numbers():
    res = ciperm.ols("y ~ C(v)", {"y": Y, "v": np.resize(["1", "2", "3+"], 16)}, **OPTIONS)
    assert list(res.params.index) == ["Intercept", "C(v)[T.2]", "C(v)[T.3+]"]


DATES = pd.date_range("2020-01-01", periods=16)


@pytest.mark.parametrize("name", [name for name in ENTRIES if name != "transformed"])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (DATES, "dates"),
        (DATES - DATES[0], "dates"),
        ([datetime.date(2020, 1, day) for day in range(1, 17)], "dates"),
        (DATES.astype(str), "dates"),
        ([np.inf, *Y[1:]], "infinite"),
        ([*Y[1:], -np.inf], "infinite"),
    ],
)
def test_dates_and_infinities(name, values, message):
    with pytest.raises(ValueError, match=f"'v' .*{message}"):
        ENTRIES[name](pd.Series(values, name="v"))


@pytest.mark.parametrize("name", sorted(ENTRIES.keys() - {"regressor", "transformed"}))
def test_text_response(name):
    with pytest.raises(CipermError, match="'v' must be numeric"):
        ENTRIES[name](pd.Series(GROUP, name="v"))


@pytest.mark.parametrize("index", [np.arange(16)[::-1], np.arange(16) // 3])
def test_strata_stay_with_their_rows(index):
    data = pd.DataFrame({"y": Y, "x": X, "g": GROUP, "b": np.arange(16) // 4}, index=index)
    data.iloc[2, 1] = np.nan
    rest = data.dropna().reset_index(drop=True)
    expected = ciperm.ols("y ~ x", rest, strata="b", **OPTIONS).conf_int()
    for strata in ("b", data.b, data.b.tolist()):
        res = ciperm.ols("y ~ x", data, strata=strata, **OPTIONS)
        assert_array_equal(res.conf_int(), expected)
        assert res.resid.index.equals(data.dropna().index)

    expected = ciperm.two_sample("x ~ g", rest, strata="b").conf_int()
    a, b = data[data.g == "a"], data[data.g == "b"]
    for res in (
        ciperm.two_sample(a.x, b.x, strata=(a.b, b.b)),
        ciperm.two_sample(a.x, b.x, strata=[*a.b, *b.b]),
        ciperm.two_sample(a[["x", "b"]], b[["b", "x"]], strata="b"),
    ):
        assert_array_equal(res.conf_int(), expected)
    if data.index.is_unique:
        assert_array_equal(ciperm.two_sample(a.x, b.x, strata=data.b).conf_int(), expected)
    else:
        with pytest.raises(CipermError, match="index of 'strata'"):
            ciperm.two_sample(a.x, b.x, strata=data.b)


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, y: ciperm.two_sample(x, y, **OPTIONS),
        lambda x, y: ciperm.paired(x, y, **OPTIONS),
        lambda x, y: in_r(r.ciperm_twosample, x, y),
    ],
)
def test_columns_match_by_name(fit):
    x, y = pd.DataFrame({"a": X, "b": Y}), pd.DataFrame({"a": Y[::-1], "b": 2 * X})
    assert_array_equal(ends(fit(x, y[["b", "a"]])), ends(fit(x, y)))
    with pytest.raises(CipermError, match="only one has 'b', 'c'"):
        fit(x, y.rename(columns={"b": "c"}))
    with pytest.raises(CipermError, match=r"2 column\(s\) and y has 1"):
        fit(x, Y)


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, y: ciperm.paired(x, y, **OPTIONS),
        lambda x, y: ciperm.ols("y ~ x", {"x": x, "y": y}, **OPTIONS),
        lambda x, y: in_r(r.ciperm_linreg, x, y, (-1e3, 1e3)),
    ],
)
def test_rows_match_by_name(fit):
    x, y = pd.Series(X), pd.Series(Y)
    assert_array_equal(ends(fit(x, y[::-1])), ends(fit(x, y)))
    with pytest.raises(CipermError, match="index of 'y' does not match"):
        fit(x, y.set_axis(y.index + 1))
    with pytest.raises(CipermError, match="15 values for 16 rows"):
        fit(X, Y[1:])


@pytest.mark.parametrize(
    "levels",
    [
        ["a"],
        ["a", "b", "c"],
        [1, 2, 3],
        ["Treated", "treated "],
        ["Control", "Treated", "treated "],
        ["a", " "],
    ],
)
def test_group_column_without_two_clean_levels(levels):
    with pytest.raises(CipermError) as caught:
        ciperm.two_sample("y ~ g", {"y": Y, "g": np.resize(levels, 16)})
    assert all(repr(level) in str(caught.value) for level in levels)


def test_a_missing_mark_is_no_group():
    assert ciperm.two_sample("y ~ g", {"y": Y, "g": ["1", "2"] * 8}, **OPTIONS).nobs == 16
    with pytest.raises(CipermError, match="na_values="):
        ciperm.two_sample("y ~ g", {"y": Y, "g": ["1", "n/a"] * 8})


def test_near_duplicate_levels_in_a_regression_and_in_strata():
    data = {"y": Y, "x": X, "g": np.resize(["Control", "Treated", "treated "], 16)}
    for formula, strata in [("y ~ g", None), ("y ~ C(g)", None), ("y ~ x", "g")]:
        with pytest.raises(CipermError, match="'Treated' and 'treated ' look like one level"):
            ciperm.ols(formula, data, strata=strata)
    genotype = pd.Categorical(np.resize(["AA", "Aa", "aa"], 16))
    assert len(ciperm.ols("y ~ g", {"y": Y, "g": genotype}, **OPTIONS).params) == 3


@pytest.mark.parametrize(
    "make",
    [
        lambda levels: pd.Categorical(GROUP, levels),
        lambda levels: pl.Series(GROUP, dtype=pl.Enum(levels)),
        lambda levels: pd.Series(
            pd.arrays.ArrowExtensionArray(pa.array(pd.Categorical(GROUP, levels)))
        ),
    ],
)
def test_unused_levels_are_ignored_and_their_order_is_kept(make):
    data = {"y": Y, "x": X, "g": make(["unused", "b", "a"])}
    assert list(ciperm.two_sample("y ~ g", data, **OPTIONS).params.index) == ["g[a] - g[b]"]
    assert list(ciperm.ols("y ~ g", data, **OPTIONS).params.index) == ["Intercept", "g[T.a]"]
    assert ciperm.ols("y ~ x", data, strata="g", **OPTIONS).df_resid == 13


@pytest.mark.parametrize(
    ("formula", "strata", "message"),
    [
        ("y ~ x + twice", None, "'twice' is collinear with 'x'"),
        ("y ~ x + I(x / 10 + 1e9)", None, "is collinear with 'x'"),
        ("y ~ x + same", None, "'same' is constant"),
        ("y ~ g * h", None, r"'g\[T.b\]:h\[T.v\]' .*cells is empty"),
        ("y ~ x + C(id)", None, r"no residual degrees of freedom.*'C\(id\)'"),
        ("y ~ x + lone", None, "'lone' has the single level 'k'"),
        ("y ~ g", "g", r"'g\[T.b\]' does not vary within any stratum"),
        ("y ~ x", "id", "stratum of its own"),
        ("y ~ 1", "g", "nothing to estimate"),
    ],
)
def test_terms_that_cannot_be_estimated(formula, strata, message):
    data = pd.DataFrame({"y": Y, "x": X, "g": GROUP, "h": np.resize(list("uuvu"), 16)})
    with pytest.raises(CipermError, match=message):
        ciperm.ols(
            formula, data.assign(twice=2 * X, same=0.1, id=range(16), lone="k"), strata=strata
        )


def test_samples_that_are_too_small():
    for fit, message in [
        (lambda: ciperm.two_sample([1], [2]), "no residual degrees of freedom"),
        (lambda: ciperm.one_sample([1]), "no residual degrees of freedom"),
        (lambda: ciperm.one_sample([]), "no rows"),
        (lambda: ciperm.two_sample([], [1, 2]), "'x' has no complete rows"),
        (lambda: ciperm.two_sample([1], [2, 3, 5], equal_var=False), "group of one"),
        (lambda: ciperm.one_sample(3.0), "one-dimensional"),
        (lambda: ciperm.one_sample([[1, 2], [3]]), "equal length"),
    ]:
        with pytest.raises(CipermError, match=message):
            fit()


@pytest.mark.parametrize("name", [*DROPPING, "invert"])
@pytest.mark.parametrize("wrap", [np.asarray, pd.Series])
def test_inputs_and_results_are_independent(name, wrap):
    values = wrap(Y.copy())
    res, expected = ENTRIES[name](values), ENTRIES[name](Y)
    assert_array_equal(values, Y)
    values[:] = 0
    assert_array_equal(res.fittedvalues, expected.fittedvalues)
    assert str(res.summary()) == str(expected.summary())


def test_given_permutations_are_copied():
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(16), (99, 1)), axis=1)
    first, second = (
        ciperm.two_sample(Y[:8], Y[8:], permutations=o) for o in (orders.copy(), orders)
    )
    orders[:] = 0
    assert_array_equal(*(res.joint(method="max-t").conf_int() for res in (first, second)))
