"""Giving two samples the same responses, in one order."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._inputs.coordinates import check_coordinates, has_further_coordinates
from ciperm._inputs.headers import padding_advice
from ciperm._inputs.layouts import is_xarray
from ciperm._inputs.matching import (
    are_row_numbers,
    as_objects,
    check_first_dimensions,
    have_same_labels,
    in_level_order,
    order_by_label,
    warn_of_positions,
)
from ciperm._inputs.tables import Block, as_block, column_names


def arranged_like(y: Any, x: Any) -> Any:
    """Give one DataArray the order of another's dimensions."""
    if not (is_xarray(x) and is_xarray(y) and x.ndim == y.ndim > 0):
        return y
    if set(x.dims) == set(y.dims):
        y = y.transpose(*x.dims)
    elif set(x.dims[1:]) <= set(y.dims):
        y = y.transpose(..., *x.dims[1:])
    else:
        check_first_dimensions([x.dims, y.dims])
    return y


def matched_samples(x: Any, y: Any, without: Collection[str]) -> tuple[Block, Block]:
    """Read two samples, and give them the same columns, in one order and with the same names."""
    given = y, x
    # Stacking or subtracting the samples will copy them.
    x, y = as_block(x, "x", without, copy=False), as_block(y, "y", without, copy=False)
    order = _order_of(y, x, given)
    if len(x.names) != len(y.names):
        raise InputError(
            f"x has {len(x.names)} column(s) and y has {len(y.names)}; they must agree."
        )
    if any(map(has_further_coordinates, given)):
        check_coordinates(given, list(map(response_labels, given, (y, x))), order)
    y = _reordered(y, order)
    if many := x.many or y.many:
        names = x.names if x.named and x.many else y.names
    else:
        names = x.names if x.names == y.names else (f"{x.names[0]}, {y.names[0]}",)
    has_own_layout = x.named or not y.named
    layout = x.layout.completed_by(y.layout) if x.layout and has_own_layout else y.layout
    first = Block(x.values, names, x.named, many, layout=layout)
    return first, Block(y.values, names, y.named, many)


def _order_of(y: Block, x: Block, given: Sequence[Any]) -> np.ndarray | slice:
    """Return the order that gives y's responses x's labels, or leaves them in their positions."""
    if x.named and y.named and x.many and y.many:
        order = _order_of_names(y, x)
        for sample, own, other in zip(given, (y, x), (x, y), strict=True):
            if is_xarray(sample) and own.layout and other.layout:
                _check_bare_dimensions(sample, in_level_order(other.layout.cells, own.layout.cells))
        return order
    _check_shapes(x, y)
    if not any(map(is_xarray, given)):
        return slice(None)
    labels = list(map(response_labels, given, (y, x)))  # a 2-D DataArray has labels, but no names
    return _order_of_labels(*labels, is_numbered=_are_only_numbered(given, labels))


def _reordered(block: Block, order: np.ndarray | slice) -> Block:
    """Move the values, and all that labels them. Names that only count the columns stay."""
    if isinstance(order, slice):
        return block
    names = tuple(block.names[k] for k in order) if block.named else block.names
    layout = block.layout and block.layout.reordered(order)
    return replace(block, values=block.values[:, order], names=names, layout=layout)


def _order_of_names(y: Block, x: Block) -> np.ndarray | slice:
    """Match two tables, which must have the same columns."""
    names = y.names
    if x.layout and y.layout and x.layout.cells.names != y.layout.cells.names:
        names = tuple(map(str, in_level_order(y.layout.cells, x.layout.cells).tolist()))
    if names == x.names:
        return slice(None)
    if unmatched := sorted(set(x.names) ^ set(names)):
        advice = padding_advice(unmatched[0].strip(), unmatched) or "Rename or drop them."
        raise InputError(
            f"x and y must have the same columns, but only one has {listing(unmatched)}. {advice}"
        )
    return pd.Index(names).get_indexer(pd.Index(x.names))


def _check_bare_dimensions(array: Any, cells: pd.Index) -> None:
    """Refuse to take the positions along a dimension for labels, if the other's would move them."""
    dims = array.dims[1:]
    for k, dim in enumerate(dims if len(dims) == cells.nlevels else ()):
        if dim not in array.indexes and not cells.unique(k).is_monotonic_increasing:
            raise InputError(
                f"One sample has no labels for the dimension {dim!r}, and the other numbers it out "
                "of order, so they cannot be matched. Give it labels, with .assign_coords()."
            )


def _order_of_labels(
    own: pd.Index | None, other: pd.Index | None, *, is_numbered: bool
) -> np.ndarray | slice:
    """Match labels where they are the same, and warn where they are not.

    Numbers that only stand in for labels, as a dimension without a coordinate has, move nothing.
    """
    if own is None or other is None:
        return slice(None)
    pair = comparable(own, other)
    if is_numbered and not have_same_labels(*pair):
        return slice(None)
    what = "the responses of 'y'"
    if len(own) == len(other) > 1 and not pair[0].isin(pair[1]).any():
        warn_of_positions(what)
    return order_by_label(pair[0], pair[1], what, is_numbered)


def comparable(own: pd.Index, other: pd.Index) -> list[pd.Index]:
    """Put two sets of labels in one form. Some tables can name their columns only by text."""
    pair = [as_objects(one.to_flat_index()) for one in (in_level_order(own, other), other)]
    return pair if have_same_labels(*pair) else [_as_parsed(one) for one in pair]


def _as_parsed(labels: pd.Index) -> pd.Index:
    """Return what the labels' text says, so that "1", "1.0" and 1 are one label."""
    text = as_objects(list(map(str, labels)))
    numbers = as_objects(pd.to_numeric(text, errors="coerce"))
    parsed = as_objects(np.where(numbers.isna(), text, numbers))
    return parsed if parsed.is_unique else text


def response_labels(sample: Any, block: Block) -> pd.Index | None:
    """Return the labels as they were given. A NumPy array has none."""
    if is_xarray(sample) and sample.ndim == 2:  # a stacked dimension's levels keep their names
        return sample.get_index(sample.dims[1])
    if block.named and block.layout:
        return block.layout.cells
    if (keys := column_names(sample)) is None:
        return None
    by_name = {str(key): key for key in keys}
    return pd.Index([by_name[name] for name in block.names], tupleize_cols=False)


def _are_only_numbered(samples: Sequence[Any], labels: Sequence[pd.Index | None]) -> bool:
    """Tell whether either sample's responses may have numbers that nobody gave them."""
    if any(is_xarray(v) and set(v.dims[1:]) - set(v.indexes) for v in samples):
        return True
    has_range = any(isinstance(k, pd.RangeIndex) and are_row_numbers(k) for k in labels)
    return has_range and not all(map(is_xarray, samples))  # xarray itself would follow them


def _check_shapes(x: Block, y: Block) -> None:
    """Responses that are matched by position must have the same dimensions, if both have some."""
    if x.layout and y.layout and min(x.layout.cells.nlevels, y.layout.cells.nlevels) > 1:
        first, second = (" x ".join(map(str, one.shape)) for one in (x.layout, y.layout))
        if first != second:
            raise InputError(
                f"A row of x is {first}, and one of y is {second}. They must agree, so transpose "
                "one, or select the same responses in both."
            )
