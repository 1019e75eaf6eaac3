"""Checking two samples' matched responses against the coordinates that took no part in matching.

A dimension may be numbered, or have no labels, while another coordinate holds the names.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._inputs.layouts import is_xarray
from ciperm._inputs.matching import (
    RowLabels,
    are_reordered,
    as_objects,
    have_same_labels,
    warn_of_ids,
)


@dataclass(frozen=True)
class _Dimension:
    labels: pd.Index  # by which it is matched, or its positions
    named: dict[Hashable, pd.Index]  # all of its coordinates
    further: set[Hashable]  # those of them that are no part of the labels

    def take(self, order: np.ndarray) -> _Dimension:
        named = {name: values[order] for name, values in self.named.items()}
        return replace(self, labels=self.labels[order], named=named)

    def together(self, names: list[Hashable]) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([self.named[name] for name in names])


def has_further_coordinates(sample: Any) -> bool:
    """Tell whether this is a DataArray with a coordinate that is no dimension's own."""
    return is_xarray(sample) and bool(set(sample.coords) - set(sample.dims))


def check_coordinates(
    samples: Sequence[Any], labels: Sequence[pd.Index | None], order: np.ndarray | slice
) -> None:
    """Warn if a coordinate names the responses of y, put in this order, otherwise than x's.

    `samples` holds y and x, and `labels` the labels of their responses.
    """
    of_y, of_x = map(_dimensions, samples, labels)
    shape = [len(one.labels) for one in of_y]
    if not shape or shape != [len(one.labels) for one in of_x]:
        return
    positions = np.unravel_index(np.arange(np.prod(shape))[order], shape)
    for k, (own, other) in enumerate(zip(of_y, of_x, strict=True)):
        along = np.moveaxis(positions[k].reshape(shape), k, -1).reshape(-1, shape[k])[0]
        if (name := _disagreement(own.take(along), other)) is not None:
            warn_of_ids(name, "y", "responses")
            return


def _dimensions(sample: Any, labels: pd.Index | None) -> list[_Dimension]:
    if not is_xarray(sample):
        return [] if labels is None else [_Dimension(labels.to_flat_index(), {}, set())]
    found = []
    for dim in sample.dims[1:]:
        coordinates = RowLabels.of(sample.transpose(dim, ...)).named
        named = {name: as_objects(values) for name, values in coordinates.items()}
        named = {name: v for name, v in named.items() if all(map(pd.api.types.is_hashable, v))}
        index = sample.get_index(dim)
        found.append(_Dimension(index.to_flat_index(), named, set(named) - {dim, *index.names}))
    return found


def _disagreement(y: _Dimension, x: _Dimension) -> Hashable | None:
    """Name a coordinate that identifies the responses, alone or with others, in another order."""
    shared = [name for name in y.named if name in x.named and name in y.further | x.further]
    shared = [name for name in shared if have_same_labels(y.named[name], x.named[name])]
    is_matched = have_same_labels(as_objects(y.labels), as_objects(x.labels))
    if is_matched and not _are_numbers(x.labels):  # a position or a rank does not overrule a name
        shared = [name for name in shared if not _are_numbers(x.named[name])]
    moved = [name for name in shared if not y.named[name].equals(x.named[name])]
    for name in moved:
        if _are_moved_ids(y.named[name], x.named[name]):
            return name
    if moved and _are_moved_ids(y.together(shared), x.together(shared)):
        return moved[0]
    if is_matched:
        return None
    # One side's labels may be the other's coordinate of any name. Numbers could be so by chance.
    for own, other in ((y, x), (x, y)):
        if not _are_numbers(other.labels):
            for name, values in own.named.items():
                if name in own.further and _are_moved_ids(values, as_objects(other.labels)):
                    return name
    return None


def _are_numbers(labels: pd.Index) -> bool:
    return bool(pd.api.types.is_numeric_dtype(labels.infer_objects()))


def _are_moved_ids(first: pd.Index, second: pd.Index) -> bool:
    return bool(first.is_unique) and are_reordered(first, second)
