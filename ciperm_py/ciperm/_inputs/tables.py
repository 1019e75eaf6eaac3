"""Tables of any kind, and how their rows are matched and dropped."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, InputTypeError, listing, suggestion
from ciperm._inputs.columns import as_series, numbers, refuse_infinite, unmasked
from ciperm._inputs.headers import header_advice, refuse_joined
from ciperm._inputs.layouts import Layout, is_xarray
from ciperm._inputs.matching import (
    RowLabels,
    aligned,
    are_reordered,
    are_row_numbers,
    as_objects,
    check_first_dimensions,
    have_same_labels,
    index_of,
    rows_like_column,
    warn_of_ids,
)
from ciperm._types import Floats


def column_names(data: Any) -> list[Any] | None:
    """Return the names in a frame, mapping or record array; None for anything else."""
    if isinstance(data, pd.Series):
        return None
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray):
        return list(data.dtype.names) if data.dtype.names else None
    if isinstance(data, pd.DataFrame):
        return data.columns.tolist()
    names = getattr(data, "column_names", getattr(data, "columns", None))  # Arrow, Polars
    return list(names) if names is not None and hasattr(data, "__len__") else None


def check_length(values: Any, rows: int, name: str) -> None:
    """Refuse a column that does not have a value for each row."""
    if len(values) != rows:
        raise InputError(f"{name!r} has {len(values)} values for {rows} rows; give one for each.")


def check_unique(names: Collection[str], what: str) -> None:
    """Refuse names that would make a look-up ambiguous."""
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"More than one {what} is named {listing(repeated)}. Rename or drop one.")


class Table:
    """Named columns with a common set of rows. A column is read only when it is asked for."""

    def __init__(self, data: Any, name: str = "data") -> None:
        keys = column_names(data)
        if keys is None:
            raise InputTypeError(
                f"{name} must be a data frame or a dict of columns, not {type(data).__name__}."
            )
        self._data = data
        self._keys = {str(key): key for key in [*_further_keys(data), *keys]}
        self._dimensions: list[tuple[Any, ...]] = []  # those of the DataArrays that were read
        self._beside: dict[Any, dict[Any, pd.Index]] = {}
        self.names = [str(key) for key in keys]
        self._repeated = {name for name, count in Counter(self.names).items() if count > 1}
        self.labels = RowLabels.of(data)
        if isinstance(data, Mapping):
            sized = [v for v in data.values() if pd.api.types.is_list_like(v)]
            self.rows = len(sized[0]) if sized else 0
        else:
            self.rows = len(data)
        index = self.labels.index
        self.index = pd.RangeIndex(self.rows)
        if index is not None and self.labels.of_frame:
            self.index = index.copy()
        elif index is not None and (column := self._column_for(index)) is not None:
            self.labels = RowLabels(column.rename(index.name))  # it orders the DataArrays

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise self.unknown(name)
        if name in self._repeated:
            check_unique([name, name], "column")
        return self.adopt(self._data[self._keys[name]], name)

    def unknown(self, name: str) -> InputError:
        """Return the error for a name that is no column's."""
        advice = header_advice(name, self.names) or suggestion(name, self.names)
        return InputError(f"There is no column {name!r}. {advice}")

    def adopt(self, values: Any, name: str) -> Any:
        """Match a column, from here or from outside, to this table's rows."""
        if not hasattr(values, "__len__") or isinstance(values, (str, Mapping)):
            values = as_series(values, name)
        if is_xarray(values):
            self._dimensions.append(values.dims)
            check_first_dimensions(self._dimensions)
            values = self._by_column(values, name)
        values = self.place(values, name)
        if self.labels.index is None and is_xarray(values):  # later ones are matched to this one
            own = RowLabels.of(values)
            self.labels = replace(own, named={**own.named, **self.labels.named})
        check_length(values, self.rows, name)
        if is_xarray(values) and (key := self._contradicted_by(values)) is not None:
            warn_of_ids(key, name)
        return values

    def place(self, values: Any, name: str) -> Any:
        """Put labelled rows in this table's order, and check their labels against its columns."""
        values = self.labels.place(values, name)
        for key, own in RowLabels.of(values).named.items():
            column = self._vector(key, None) if key in self.names else None
            is_checked = column is not None and key not in self.index.names
            if is_checked and are_reordered(
                as_objects(self.labels.place(column, str(key))), as_objects(own)
            ):
                warn_of_ids(key, name)
        return values

    def _by_column(self, values: Any, name: str) -> Any:
        """Match a DataArray to the column that has the name of its first dimension."""
        own = RowLabels.of(values).index
        if own is None or len(own) != self.rows or own.name in self.index.names:
            return values
        column = self._column_for(own)
        return values if column is None else rows_like_column(values, column, name)

    def _column_for(self, coordinate: pd.Index) -> pd.Index | None:
        """Return the labels in the column that has a coordinate's name."""
        # pandas and xarray both call row numbers "index", which need not be the same ones.
        key = coordinate.name
        column = None if key == "index" else self._vector(key, key)
        return None if column is None else as_objects(aligned(column, index_of(self._data), key))

    def _contradicted_by(self, values: Any) -> Any | None:
        """Name any coordinate of a placed DataArray that has a column's labels in another order.

        The rows' own labels are looked for under any name, unless the index has matched them.
        """
        dimension, index = values.dims[0], self.index
        columns = self._columns_beside(dimension)
        for key, coordinate in values.coords.items() if columns else ():
            if coordinate.dims != (dimension,):
                continue
            own = as_objects(coordinate)
            if key == dimension and (key in index.names or _has_labels(index, own)):
                continue
            found = [one for name, one in columns.items() if key in (dimension, name)]
            found = [one for one in found if have_same_labels(one, own)]
            if found and not any(one.equals(own) for one in found):
                return key
        return None

    def _columns_beside(self, dimension: Any) -> dict[Any, pd.Index]:
        """Collect the levels, and the columns that do not lie along a dimension."""
        if dimension not in self._beside:
            found = {key: self._vector(key, dimension) for key in self.names}
            if not isinstance(index := self.index, pd.RangeIndex) or index.name is not None:
                found |= {name: index.get_level_values(k) for k, name in enumerate(index.names)}
            self._beside[dimension] = {k: as_objects(v) for k, v in found.items() if v is not None}
        return self._beside[dimension]

    def _vector(self, key: Any, dimension: Any) -> Any | None:
        """Return a column as it was given, unless it is a table or lies along this dimension."""
        column: Any = self._data[self._keys[key]] if key in self else None
        if key in self._repeated and isinstance(column, pd.DataFrame):
            column = column.iloc[:, 0]
        if not (pd.api.types.is_list_like(column) and hasattr(column, "__len__")):
            return None
        if is_table(column) or len(column) != self.rows:
            return None
        return None if is_xarray(column) and column.dims == (dimension,) else column


def _has_labels(index: pd.Index, labels: pd.Index) -> bool:
    """Tell whether an index has these labels, and is more than row numbers."""
    return bool(as_objects(index).isin(labels).all()) and not are_row_numbers(index)


def _further_keys(data: Any) -> list[Any]:
    """List a Dataset's coordinates, or the top level of columns that have several."""
    if isinstance(data, pd.DataFrame) and data.columns.nlevels > 1:
        return list(data.columns.unique(0))
    return list(data.coords) if is_xarray(data, "Dataset") else []


def new_rows(exog: Any) -> Table:
    """Read the data of a prediction, where a dict of single values is one row."""
    if isinstance(exog, Mapping) and all(map(np.isscalar, exog.values())):
        exog = {name: [value] for name, value in exog.items()}
    return Table(exog, "exog")


@dataclass(frozen=True)
class Block:
    """N x K numbers, with NaN for missing ones."""

    values: Floats
    names: tuple[str, ...]
    named: bool  # the names are the user's own
    many: bool  # it came as a table, not as a vector
    is_boolean: bool = False  # a formula's code computed it as True and False
    layout: Layout | None = None


def is_table(values: Any) -> bool:
    """Tell a table from a vector."""
    if isinstance(values, pd.DataFrame) or column_names(values) is not None:
        return True
    if isinstance(values, (list, tuple)):
        return bool(values) and pd.api.types.is_list_like(values[0])
    return bool(getattr(values, "ndim", 1) > 1)


def as_block(data: Any, name: str, without: Collection[str] = (), copy: bool = True) -> Block:
    """Read a numeric vector or table, leaving out the columns `without`.

    With `copy` off, the values may be the caller's own, and must be neither kept nor changed.
    """
    if not is_table(data):
        if type(data) is np.ndarray and data.ndim == 1 and data.dtype.kind in "biuf":
            values = data.astype(np.float64)  # pandas would double the time of a small job
            refuse_infinite(values, name)
            return Block(values[:, None], (name,), False, False)
        column = as_series(data, name)
        own = name if column.name in (None, "") else str(column.name)
        return Block(numbers(column, own)[:, None], (own,), column.name is not None, False)

    refuse_joined(data)
    if is_xarray(data):
        layout, array = Layout.of_data_array(data), data.values
        if data.ndim > 2:  # named as the columns of a MultiIndex are
            array = pd.DataFrame(_flat(array), columns=layout.cells, copy=False)
        return replace(_table_block(array, name, without, copy), layout=layout)
    if not isinstance(data, pd.DataFrame):
        return _table_block(data, name, without, copy)
    columns = data.columns
    if without:
        is_option = columns.get_level_values(0).astype(str).isin(without)
        columns = columns[~(is_option | np.isin(list(map(str, columns)), list(without)))]
        data = data.loc[:, ~is_option] if data.columns.nlevels > 1 else data
    return replace(_table_block(data, name, without, copy), layout=Layout(columns))


def _table_block(data: Any, name: str, without: Collection[str], copy: bool) -> Block:
    named = isinstance(data, pd.DataFrame) or column_names(data) is not None
    data = data if named else _as_array(data, name)
    layout = None if named else Layout.of_shape(data.shape)
    if whole := _as_one_array(data, name, without):
        array, names = whole
        values = (np.array if copy else np.asarray)(array, dtype=np.float64, order="C")
        for k in np.flatnonzero(np.isinf(values).any(axis=0)):
            refuse_infinite(values[:, k], names[k])
        return Block(values, names, named, True, layout=layout)
    if not named:
        array = unmasked(data) if np.ma.isMaskedArray(data) else data
        data = dict(zip(_numbered(name, data.shape), _flat(array).T, strict=True))
    table = Table(data, name)
    for column in without:  # it would be taken for a response
        if column not in table and header_advice(column, table.names):
            raise table.unknown(column)
    names = tuple(column for column in table.names if column not in without)
    if not names:
        raise InputError(f"{name!r} has no columns of numbers.")
    values = np.column_stack([numbers(as_series(table[c], c), c) for c in names])
    return Block(values, names, named, True, layout=layout)


def _as_one_array(
    data: Any, name: str, without: Collection[str]
) -> tuple[Any, tuple[str, ...]] | None:
    """Return the values and names of a table that holds nothing but NumPy's real numbers."""
    if isinstance(data, np.ndarray) and data.ndim >= 2 and data.dtype.kind in "biuf" and data.size:
        if isinstance(data, np.ma.MaskedArray):
            data = np.where(np.ma.getmaskarray(data), np.nan, data.data)
        return _flat(data), _numbered(name, data.shape)
    if not isinstance(data, pd.DataFrame):
        return None
    names = tuple(map(str, data.columns.tolist()))
    if without:
        data = data.loc[:, np.array([column not in without for column in names], dtype=bool)]
        names = tuple(column for column in names if column not in without)
    dtypes = set(data.dtypes.tolist())
    if not (names and all(isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes)):
        return None
    check_unique(names, "column")
    return data.to_numpy(dtype=np.float64), names


def _as_array(data: Any, name: str) -> Any:
    """Read a table that has no names."""
    if isinstance(data, (list, tuple)):
        rows = [unmasked(row) if np.ma.isMaskedArray(row) else row for row in data]
        try:
            data = np.array(rows, dtype=object)
        except ValueError:  # rows of several dimensions, which differ in a later one
            data = np.empty(0)
    array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    if array.ndim < 2:
        raise InputError(f"{name!r} must be a vector, or a table with rows of equal length.")
    return array


def _flat(array: Any) -> Any:
    return array.reshape(len(array), math.prod(array.shape[1:]))


def _numbered(name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    """Name the columns of an array name[0], name[1] and so on, or name[0, 0], name[0, 1]."""
    cells = itertools.product(*(map(str, range(size)) for size in shape[1:]))
    return tuple([f"{name}[{', '.join(cell)}]" for cell in cells])
