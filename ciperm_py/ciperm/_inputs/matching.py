"""Matching rows and responses by their labels, between pandas' objects and xarray's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing, warn
from ciperm._inputs.layouts import Layout, is_xarray

_MERGE = "Merge them into one frame, on a column that identifies the rows."


def index_of(values: Any) -> pd.Index | None:
    """Return the row labels, if the container has any."""
    if isinstance(values, Mapping):
        return next((index for v in values.values() if (index := index_of(v)) is not None), None)
    return values.index if isinstance(values, (pd.Series, pd.DataFrame)) else None


def aligned(values: Any, index: pd.Index | None, name: str, advice: str = _MERGE) -> Any:
    """Put labelled rows in the order of `index`. Without labels, rows match by position."""
    if is_xarray(values):
        return rows_like(values, index, name, of_frame=True)
    own = index_of(values)
    if own is None or index is None or own.equals(index):
        return values
    if isinstance(values, Mapping):
        return {key: aligned(column, index, name, advice) for key, column in values.items()}
    if own.is_unique and index.is_unique and len(own) == len(index):
        positions = own.get_indexer(index)
        if (positions >= 0).all():
            return values.iloc[positions]
    raise InputError(
        f"The index of {name!r} does not match that of the other data, so their rows cannot be "
        f"matched by name. {advice}"
    )


def arranged_like(y: Any, x: Any, with_rows: bool) -> Any:
    """Give one DataArray the order of another's dimensions and labels, as far as they are shared.

    Unless the samples are paired, `with_rows`, each has rows of its own.
    """
    if not (is_xarray(x) and is_xarray(y) and x.ndim == y.ndim > 0):
        return y
    if set(x.dims) == set(y.dims):
        y = y.transpose(*x.dims)
    elif set(x.dims[1:]) <= set(y.dims):
        y = y.transpose(..., *x.dims[1:])
    else:
        check_first_dimensions([x.dims, y.dims])
    for own, other in list(zip(y.dims, x.dims, strict=True))[not with_rows :]:
        if own in y.indexes and other in x.indexes:
            y = y.isel({own: _order(y.indexes[own], x.indexes[other], f"'y' along {own!r}")})
    return y


def row_coordinate(values: Any) -> pd.Index | None:
    """Return that of a DataArray's first dimension, or of the first in a table that has one."""
    if isinstance(values, Mapping):
        return next((c for v in values.values() if (c := row_coordinate(v)) is not None), None)
    return values.indexes.get(values.dims[0]) if is_xarray(values) and values.ndim else None


def rows_like(values: Any, labels: pd.Index | None, name: str, of_frame: bool = False) -> Any:
    """Put rows in the order of some labels, where one side is xarray's and both have labels.

    Unlike two frames, they need not share them: a frame's index is often only its row numbers.
    `of_frame` says that the labels are such an index.
    """
    is_frame = isinstance(values, (pd.Series, pd.DataFrame))
    own = values.index if is_frame else row_coordinate(values) if is_xarray(values) else None
    if own is None or labels is None:
        return values
    own, labels = _level_like(own, labels), _level_like(labels, own)
    index, other = (own, labels) if is_frame else (labels, own)
    numbers, has_one_name = (
        set(range(len(index))),
        index.name is not None and index.name == other.name,
    )
    # A frame's row numbers, which it keeps when it is sorted, need be no subject's name.
    is_numbered = (is_frame or of_frame) and not has_one_name and set(index) == numbers
    if is_numbered and index.is_monotonic_increasing and set(other) != numbers:
        return values
    order = _order(own, labels, f"the rows of {name!r}", is_numbered)
    return values.iloc[order] if is_frame else values[order]


def _level_like(index: pd.Index, other: pd.Index) -> pd.Index:
    """Of several levels, return the one that has the name of a plain index, if one has."""
    is_found = index.nlevels > other.nlevels == 1 and other.name and other.name in index.names
    return index.get_level_values(other.name) if is_found else index


def rows_like_column(values: Any, labels: pd.Index, name: str) -> Any:
    """Put a DataArray's rows in the order of a column of labels, and drop its own labels."""
    own = values.indexes[values.dims[0]].astype(object)
    what = f"the rows of {name!r}"
    if not labels.isin(own).any():
        warn_of_positions(what)
    return values[_order(own, labels, what)].drop_vars(values.dims[0])


def columns_like(y: Layout, x: Layout) -> np.ndarray | slice:
    """Return the order that gives one sample's responses the labels of another's, if one does."""
    own, other = y.cells, x.cells
    if own.nlevels != other.nlevels or isinstance(own, pd.RangeIndex) != isinstance(
        other, pd.RangeIndex
    ):
        return slice(None)
    return _order(with_dimensions_of(y, x).cells, other, "the columns of 'y'")


def with_dimensions_of(y: Layout, x: Layout) -> Layout:
    """Put the dimensions in the order of another layout's, if they have the same names."""
    names = x.cells.names
    if len(names) > 1 and None not in names and Counter(y.cells.names) == Counter(set(names)):
        return Layout(y.cells.reorder_levels(names))
    return y


def _order(
    own: pd.Index, labels: pd.Index, what: str, is_ambiguous: bool = False
) -> np.ndarray | slice:
    if own.equals(labels) or len(own) != len(labels) or own.nlevels != labels.nlevels:
        return slice(None)
    is_shared = labels.isin(own)
    if is_shared.all() and labels.is_unique and not is_ambiguous:
        return own.get_indexer(labels)
    if is_shared.any():
        warn_of_positions(what)
    return slice(None)


def warn_of_positions(what: str) -> None:
    """Say that labels disagree, and are not followed."""
    warn(
        f"The labels of {what} are not those of the other data, in the same order, and they "
        "are matched by position. To match them by label, use .sel() or .loc[]; if the "
        "positions are right, pass .values."
    )


def check_first_dimensions(arrays: list[tuple[Hashable, ...]]) -> None:
    """Refuse DataArrays, given by their dimensions, if one's rows are another's responses."""
    firsts = {dims[0] for dims in arrays if dims}
    for dims in arrays:
        if misplaced := [dim for dim in dims[1:] if dim in firsts]:
            raise InputError(
                f"The rows must be the first dimension of every array, but one has {listing(dims)} "
                f"and another starts with {misplaced[0]!r}. Put the rows first, as in "
                f".transpose({misplaced[0]!r}, ...)."
            )
