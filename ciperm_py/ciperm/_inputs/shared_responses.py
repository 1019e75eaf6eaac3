"""Giving two samples the same responses, in one order."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._inputs.coordinates import check_coordinates
from ciperm._inputs.headers import padding_advice
from ciperm._inputs.layouts import Layout, is_xarray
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
    # Stacking or subtracting the samples will copy them.
    given = y, x
    x, y = as_block(x, "x", without, copy=False), as_block(y, "y", without, copy=False)
    many, values = x.many or y.many, y.values
    labels = list(map(_response_labels, given, (y, x))) if any(map(is_xarray, given)) else []
    order: np.ndarray | slice = slice(None)
    if not (x.named and y.named):
        _check_shapes(x, y)
        if labels:  # a DataArray of two dimensions has labels too
            order = _columns_like(*labels, is_numbered=_are_only_numbered(given, labels))
            values = values[:, order]
            names = tuple(np.array(y.names)[order].tolist()) if y.named else y.names
            y = replace(y, names=names, layout=y.layout and y.layout.reordered(order))
    elif x.layout and y.layout and x.layout.cells.names != y.layout.cells.names:
        y = replace(
            y, names=tuple(map(str, _with_dimensions_of(y.layout, x.layout).cells.tolist()))
        )
    if x.many and y.many and x.named and y.named and x.names != y.names:
        unmatched = sorted(set(x.names) ^ set(y.names))
        if unmatched:
            advice = padding_advice(unmatched[0].strip(), unmatched) or "Rename or drop them."
            raise InputError(
                f"x and y must have the same columns, but only one has {listing(unmatched)}. "
                + advice
            )
        order = pd.Index(y.names).get_indexer(pd.Index(x.names))
        values = values[:, order]
    elif len(x.names) != len(y.names):
        raise InputError(
            f"x has {len(x.names)} column(s) and y has {len(y.names)}; they must agree."
        )
    check_coordinates(given, labels, order)
    if many:
        names = x.names if x.named and x.many else y.names
    else:
        names = x.names if x.names == y.names else (f"{x.names[0]}, {y.names[0]}",)
    layout = (x.layout or y.layout) if x.named or not y.named else y.layout
    first = Block(x.values, names, x.named, many, layout=layout)
    return first, Block(values, names, y.named, many)


def _columns_like(
    own: pd.Index | None, other: pd.Index | None, *, is_numbered: bool
) -> np.ndarray | slice:
    """Return the order that gives one sample's responses the labels of another's, if one does.

    Numbers that only stand in for labels, as a dimension without a coordinate has, move nothing.
    """
    if own is None or other is None:
        return slice(None)
    pair = [as_objects(one.to_flat_index()) for one in (in_level_order(own, other), other)]
    if not have_same_labels(*pair):  # some tables can name their columns only by text
        pair = [_as_parsed(one) for one in pair]
    if is_numbered and not have_same_labels(*pair):
        return slice(None)
    what = "the responses of 'y'"
    if len(own) == len(other) > 1 and not pair[0].isin(pair[1]).any():
        warn_of_positions(what)
    return order_by_label(pair[0], pair[1], what, is_numbered)


def _as_parsed(labels: pd.Index) -> pd.Index:
    """Return what the labels' text says, so that "1", "1.0" and 1 are one label."""
    text = as_objects(list(map(str, labels)))
    numbers = as_objects(pd.to_numeric(text, errors="coerce"))
    parsed = as_objects(np.where(numbers.isna(), text, numbers))
    return parsed if parsed.is_unique else text


def _with_dimensions_of(y: Layout, x: Layout) -> Layout:
    """Put the dimensions in the order of another layout's, if they have the same names."""
    cells = in_level_order(y.cells, x.cells)
    return y if cells is y.cells else Layout(cells)


def _response_labels(sample: Any, block: Block) -> pd.Index | None:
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
    return has_range and not all(map(is_xarray, samples))


def _check_shapes(x: Block, y: Block) -> None:
    """Responses that are matched by position must have the same dimensions, if both have some."""
    if x.layout and y.layout and min(x.layout.cells.nlevels, y.layout.cells.nlevels) > 1:
        first, second = (" x ".join(map(str, one.shape)) for one in (x.layout, y.layout))
        if first != second:
            raise InputError(
                f"A row of x is {first}, and one of y is {second}. They must agree, so transpose "
                "one, or select the same responses in both."
            )
