"""Matching rows by their labels, between pandas' objects and xarray's.

Two of pandas' objects must have the same index. Where one side is xarray's the rule is looser, as
a frame's index is often only its row numbers: the same labels are followed, labels that disagree
give a warning, and unrelated ones leave the rows in their positions.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing, warn
from ciperm._inputs.layouts import is_xarray

_MERGE = "Merge them into one frame, on a column that identifies the rows."
_NO_NAMES = (None, "index", "dim_0")  # what pandas and xarray call an index that nobody has named


@dataclass(frozen=True)
class RowLabels:
    """What names the rows of some data, so that other data can be put in their order."""

    index: pd.Index | None = None  # pandas' index, or xarray's coordinate of the first dimension
    of_frame: bool = False  # it is pandas'
    named: Mapping[Hashable, Any] = field(default_factory=dict)  # all levels and coordinates
    is_stacked: bool = False  # of two samples

    @classmethod
    def of(cls, data: Any) -> RowLabels:
        """Read them from a vector or a table. In a dict, the first column that has any counts."""
        if (index := index_of(data)) is not None:
            levels = enumerate(index.names)
            return cls(index, True, {n: index.get_level_values(k) for k, n in levels if n})
        if (array := _leading_array(data)) is None:
            return cls()
        rows = array.dims[0]
        named = {name: v for name, v in array.coords.variables.items() if v.dims == (rows,)}
        if isinstance(index := array.indexes.get(rows), pd.MultiIndex):
            del named[rows]  # its levels are there
        return cls(index, False, named)

    def followed_by(self, other: RowLabels) -> RowLabels:
        """Return the labels of two stacked samples."""
        named = {
            name: as_objects(own).append(as_objects(other.named[name]))
            for name, own in self.named.items()
            if name in other.named
        }
        if self.index is None or other.index is None:
            return RowLabels(named=named)
        index = self.index.append(in_level_order(other.index, self.index))
        return RowLabels(index, self.of_frame and other.of_frame, named, is_stacked=True)

    def place(self, values: Any, name: str, advice: str = _MERGE) -> Any:
        """Put labelled rows in this order. Without labels, rows match by position."""
        if isinstance(values, Mapping) and not is_xarray(values, "Dataset"):
            return {key: self.place(column, name, advice) for key, column in values.items()}
        own = RowLabels.of(values)
        placed = self._in_order(values, own, name, advice)
        if placed is not values:
            if self._may_be_renumbered_in(own):
                warn(
                    f"The rows of {name!r} are numbered from 0, and are matched to the samples by "
                    "these numbers. That is wrong if they were stacked and numbered anew. Pass a "
                    f"pair, {name}=(x's labels, y's labels), each with the index of its sample."
                )
            own = RowLabels.of(placed)
        if (key := self._contradicted_by(own)) is not None:
            warn_of_ids(key, name)
        return placed

    def _in_order(self, values: Any, own: RowLabels, name: str, advice: str) -> Any:
        """Return the values themselves if their rows stay where they are."""
        if own.index is None or self.index is None:
            return values
        if own.of_frame and self.of_frame:
            return _like_frame(values, self.index, name, advice)
        if isinstance(order := self._order_of(own, name), slice):
            return values
        return values.iloc[order] if own.of_frame else _rows_of(values, order)

    def _order_of(self, other: RowLabels, name: str) -> np.ndarray | slice:
        """Order the other's rows, where at least one side is xarray's."""
        own, labels = _level_like(other.index, self.index), _level_like(self.index, other.index)
        index, coordinate = (own, labels) if other.of_frame else (labels, own)
        # A frame's row numbers, which it keeps when it is sorted, need be no subject's name.
        has_frame = self.of_frame or other.of_frame
        is_numbered = has_frame and not have_one_name(index, coordinate) and are_row_numbers(index)
        if is_numbered and index.is_monotonic_increasing and not are_row_numbers(coordinate):
            return slice(None)
        return order_by_label(own, labels, f"the rows of {name!r}", is_numbered)

    def _may_be_renumbered_in(self, other: RowLabels) -> bool:
        """Tell whether the other's index may only count the rows of a stack, as they now stand."""
        index: pd.Index = other.index
        are_ids = have_one_name(index, self.index) and index.name not in _NO_NAMES
        return self.is_stacked and not are_ids and index.equals(pd.RangeIndex(len(index)))

    def _contradicted_by(self, other: RowLabels) -> Hashable | None:
        """Name any labels that both have beside their indexes, but in different orders."""
        indexes = [set(() if one.index is None else one.index.names) for one in (self, other)]
        left_out = {*_NO_NAMES, *(indexes[0] & indexes[1])}
        for name in (name for name in other.named if name in self.named and name not in left_out):
            if are_reordered(as_objects(self.named[name]), as_objects(other.named[name])):
                return name
        return None


def index_of(values: Any) -> pd.Index | None:
    """Return pandas' row labels, if the container has any."""
    if isinstance(values, Mapping) and not is_xarray(values, "Dataset"):
        return next((index for v in values.values() if (index := index_of(v)) is not None), None)
    return values.index if isinstance(values, (pd.Series, pd.DataFrame)) else None


def aligned(values: Any, index: pd.Index | None, name: str) -> Any:
    """Put labelled rows in the order of a frame's index."""
    return RowLabels(index, of_frame=True).place(values, name)


def are_row_numbers(index: pd.Index) -> bool:
    """Tell whether the labels are 0 to N - 1, in any order."""
    return set(index) == set(range(len(index)))


def have_one_name(first: pd.Index, second: pd.Index) -> bool:
    """Tell whether two indexes say by their names that they label the same things."""
    return first.name is not None and first.name == second.name


def have_same_labels(first: pd.Index, second: pd.Index) -> bool:
    """Tell whether each has all of the other's labels, in any order."""
    return bool(first.isin(second).all() and second.isin(first).all())


def are_reordered(first: pd.Index, second: pd.Index) -> bool:
    """Tell whether two sides have the same labels, but not in the same rows."""
    are_labels = all(map(pd.api.types.is_hashable, chain(first, second)))
    return are_labels and not first.equals(second) and have_same_labels(first, second)


def as_objects(values: Any) -> pd.Index:
    """Turn a column or a coordinate into labels that can be compared with any others."""
    if (is_xarray(values) or is_xarray(values, "Variable")) and values.dtype.kind == "M":
        values = values.to_index()  # NumPy would lose its time zone
    elif _is_zoned_column(values):
        values = pd.Series(values.to_pylist() if hasattr(values, "to_pylist") else list(values))
    values = np.asarray(values)
    return pd.Index(pd.Series(values).astype(object).to_numpy(), object, tupleize_cols=False)


def _is_zoned_column(values: Any) -> bool:
    """Tell whether this is a column of Polars or of Arrow that has times with a zone."""
    if type(values).__module__.startswith("polars"):
        return bool(getattr(values.dtype, "time_zone", None))
    return type(values).__module__.startswith("pyarrow") and bool(getattr(values.type, "tz", None))


def _like_frame(values: Any, index: pd.Index, name: str, advice: str) -> Any:
    own = in_level_order(values.index, index)
    if own.equals(index):
        return values
    if own.is_unique and index.is_unique and len(own) == len(index):
        positions = own.get_indexer(index)
        if (positions >= 0).all():
            return values.iloc[positions]
    raise InputError(
        f"The index of {name!r} does not match that of the other data, so their rows cannot be "
        f"matched by name. {advice}"
    )


def _leading_array(data: Any) -> Any | None:
    """Return a DataArray, or a table's first one, preferring one whose rows have a coordinate."""
    first = None
    for array in data.values() if isinstance(data, Mapping) else [data]:
        if is_xarray(array) and array.ndim:
            if array.dims[0] in array.indexes:
                return array
            first = array if first is None else first
    return first


def _rows_of(values: Any, order: np.ndarray) -> Any:
    """Reorder a DataArray's or a Dataset's rows."""
    leading: Any = _leading_array(values)
    return values.isel({leading.dims[0]: order})


def in_level_order(index: pd.Index, other: pd.Index) -> pd.Index:
    """Put the levels in the order of another index's, if they have the same names."""
    names = other.names
    if len(names) > 1 and None not in names and Counter(index.names) == Counter(set(names)):
        return index.reorder_levels(names)
    return index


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
    return values[order_by_label(own, labels, what)].drop_vars(values.dims[0])


def order_by_label(
    own: pd.Index, labels: pd.Index, what: str, is_ambiguous: bool = False
) -> np.ndarray | slice:
    """Return the order that turns `own` into `labels`. If there is none, nothing moves."""
    own = in_level_order(own, labels)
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
        "positions are right, copy the other's labels with .assign_coords() or .set_axis()."
    )


def warn_of_ids(key: Hashable, name: str, things: str = "rows") -> None:
    """Say that things which have been matched, by an index or by position, have different ids."""
    warn(
        f"The {things} of {name!r} are not matched by their labels {key!r}, which the other data "
        f"have in another order. If these identify the {things}, make them the index of both, "
        "under one name, with .set_index() or .swap_dims(). If not, drop or rename them."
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
