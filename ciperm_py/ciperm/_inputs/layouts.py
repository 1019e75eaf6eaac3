"""Responses with dimensions of their own, such as channel x time, and xarray's labels.

The first dimension is always the rows. The others are flattened, the last fastest, and a `Layout`
remembers them. xarray is never imported here: its objects are known by their module.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing, warn


@dataclass(frozen=True)
class Layout:
    """Where each response lies."""

    cells: pd.Index  # a label for each; a MultiIndex for several dimensions
    coordinates: Mapping[Hashable, Any] = field(default_factory=dict)  # further ones, of xarray's

    @classmethod
    def of_shape(cls, shape: tuple[int, ...]) -> Layout | None:
        """Number the dimensions of an array as its axes are. A plain table needs no layout."""
        if len(shape) < 3:
            return None
        names = [f"dim_{axis}" for axis in range(1, len(shape))]
        return cls(pd.MultiIndex.from_product(map(range, shape[1:]), names=names))

    @classmethod
    def of_data_array(cls, array: Any) -> Layout:
        """Keep the names and the coordinates of all dimensions but the first."""
        dims = array.dims[1:]
        axes = [array.get_index(dim).to_flat_index() for dim in dims]
        for dim, axis in zip(dims, axes, strict=True):
            if array.ndim > 2 and not axis.is_unique:
                raise InputError(f"The coordinate {dim!r} repeats a label. Make them distinct.")
        others = {
            name: (values.dims, values.values.copy())
            for name, values in array.coords.items()
            if values.dims and set(values.dims) <= set(dims) and name not in array.xindexes
        }
        cells = pd.MultiIndex.from_product(axes, names=dims) if len(dims) > 1 else axes[0]
        return cls(cells.set_names(dims if len(dims) > 1 else dims[0]), others)

    @property
    def axes(self) -> list[tuple[np.ndarray, pd.Index]]:
        """For each dimension, every response's position along it, and its labels in their order."""
        cells = self.cells
        found = (cells.get_level_values(k) for k in range(cells.nlevels))
        return [values.factorize(use_na_sentinel=False) for values in found]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels along each dimension."""
        return tuple(len(labels) for _, labels in self.axes)


def is_xarray(values: Any, kind: str = "DataArray") -> bool:
    """Tell whether this is one of xarray's objects."""
    return any(
        (base.__name__, base.__module__.partition(".")[0]) == (kind, "xarray")
        for base in type(values).__mro__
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
            y = _in_order(y, own, x.indexes[other], "y", is_ambiguous=False)
    return y


def rows_like(array: Any, index: pd.Index | None, name: str) -> Any:
    """Put the rows of a DataArray in the order of a frame's, if both have the same labels."""
    if index is None or isinstance(index, pd.RangeIndex) or not array.ndim:
        return array
    if array.dims[0] not in array.indexes:
        return array
    # A frame that was sorted keeps its old row numbers, which are no subject's name.
    is_numbered = index.dtype.kind == "i" and set(index) == set(range(len(index)))
    return _in_order(array, array.dims[0], index, name, is_numbered)


def _in_order(array: Any, dim: Hashable, labels: pd.Index, name: str, is_ambiguous: bool) -> Any:
    own = array.indexes[dim]
    if own.equals(labels) or len(own) != len(labels):
        return array
    is_shared = labels.isin(own)
    if is_shared.all() and labels.is_unique and not is_ambiguous:
        return array.isel({dim: own.get_indexer(labels)})
    if is_shared.any():
        warn(
            f"The labels of {name!r} along {dim!r} are not those of the other data, in the same "
            "order, and they are matched by position. To match them by label, use .sel(); if the "
            "positions are right, pass .values."
        )
    return array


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
