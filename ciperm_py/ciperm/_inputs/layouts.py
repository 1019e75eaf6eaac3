"""Responses with dimensions of their own, such as channel x time.

The first dimension is always the rows. The others are flattened, the last fastest, and a `Layout`
remembers them. xarray is never imported here: its objects are known by their module.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError


@dataclass(frozen=True)
class Layout:
    """Where each response lies."""

    cells: pd.Index  # a label for each; a MultiIndex for several dimensions
    coordinates: Mapping[Hashable, Any] = field(default_factory=dict)  # further ones, of xarray's
    is_bare: bool = False  # a DataArray's, whose dimensions have only their positions for labels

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
        is_bare = not any(dim in array.indexes for dim in dims)
        return cls(cells.set_names(dims if len(dims) > 1 else dims[0]), others, is_bare)

    def completed_by(self, other: Layout | None) -> Layout:
        """Take another's labels, if this one has none and the dimensions are the same."""
        if not self.is_bare or other is None or other.cells.names != self.cells.names:
            return self
        return replace(other, coordinates={**other.coordinates, **self.coordinates})

    def reordered(self, order: np.ndarray | slice) -> Layout:
        """Put the responses in another order, with the coordinates that have a value for each."""
        if isinstance(order, slice):
            return self
        coordinates = {
            name: (dims, values[order])
            for name, (dims, values) in self.coordinates.items()
            if values.shape == order.shape
        }
        return Layout(self.cells[order], coordinates)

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
