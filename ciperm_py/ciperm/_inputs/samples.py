"""Designs from vectors and tables: two samples, one sample and pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing, warn
from ciperm._inputs.columns import as_series, kind_of
from ciperm._inputs.design import LinearDesign, rounding_of
from ciperm._inputs.grouping import (
    Labels,
    as_clusters,
    as_strata,
    columns_named,
    dependence,
    named_labels,
    of_one_type,
    read_labels,
    stacked_labels,
)
from ciperm._inputs.layouts import is_xarray
from ciperm._inputs.matching import RowLabels, index_of
from ciperm._inputs.missing import complete_rows, kept, usable_rows, warn_of_lost_rows
from ciperm._inputs.shared_responses import arranged_like, matched_samples
from ciperm._inputs.tables import Block, Table, as_block, column_names, is_table
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Bools, Floats, Missing

TWO_SAMPLE_TITLE = "Two-Sample Permutation Results"

_BY_GROUP = (
    "two_sample takes two samples; for values and their groups, write "
    "two_sample('y ~ group', data)."
)
_BY_SUBJECT = (
    "Put the data in one frame, with a row for each subject and time, and use "
    "paired('y ~ time', data, by='subject')."
)


@one_at_a_time
def two_sample_design(
    x: Any, y: Any, strata: Any, missing: Missing, cluster: Any = None, time: Any = None
) -> LinearDesign:
    """Stack x's rows on y's, with an indicator of y as the regressor."""
    option, units = dependence(cluster, time)
    without = columns_named(strata, x, y) + columns_named(units, x, y)
    try:
        first, second = matched_samples(x, arranged_like(y, x), without)
    except InputError as error:
        if _is_text_labels(x) == _is_text_labels(y):
            raise
        # Converting them to numbers would not help.
        raise InputError(
            f"{str(error).removesuffix(' Convert it to numbers.')} {_BY_GROUP}"
        ) from None
    sizes = len(first.values), len(second.values)
    values = np.concatenate([first.values, second.values])
    in_y = np.repeat([False, True], sizes)
    read = {
        name: stacked_labels(name, given, x, y, sizes)
        for name, given in (("strata", strata), (option, units))
        if given is not None
    }

    gaps = np.where(np.isnan(values).any(axis=1), np.nan, 0)
    parts = [("x", np.where(in_y, 0, gaps)), ("y", np.where(in_y, gaps, 0))]
    keep = complete_rows([*parts, *named_labels(read)], missing)
    groups = int((keep & ~in_y).sum()), int((keep & in_y).sum())
    if 0 in groups:
        raise InputError(f"{'xy'[groups.index(0)]!r} has no complete rows; both samples need some.")
    if not keep.all():
        usable = _usable(values, read)
        if not warn_of_lost_rows(usable[~in_y], first.names, "rows of x"):
            warn_of_lost_rows(usable[in_y], first.names, "rows of y")
    if sizes[0] == sizes[1] and values.shape[1] == 1:
        _warn_of_group_labels(values[keep & ~in_y, 0], values[keep & in_y, 0])
    return replace(
        regression_design(in_y[keep], kept(values, keep), "mean(y) - mean(x)", first.names),
        title=TWO_SAMPLE_TITLE,
        many=first.many,
        layout=first.layout,
        index=_kept_index(_stacked_index(x, y), keep),
        dropped=int((~keep).sum()),
        strata=as_strata(read, keep),
        clusters=as_clusters(read, keep),
        groups=groups,
        samples=_sample_names(x, y),
    )


def regression_design(
    x: Floats | Bools, y: Floats, term: str = "x", responses: tuple[str, ...] = ()
) -> LinearDesign:
    """Report the slope of each column of `y` on `x`; both are already checked."""
    return LinearDesign(
        title="Regression",
        y=y,
        responses=responses or tuple(map(str, range(y.shape[1]))),
        many=True,
        terms=(term,),
        index=pd.RangeIndex(len(y)),
        dropped=0,
        x=np.column_stack([np.ones(len(x)), x]),
        columns=("Intercept", term),
        constant=np.array([True, False]),
        rounding=rounding_of(y),
    )


def mean_design(
    kind: str, term: str, y: Floats, responses: tuple[str, ...], rounding: Floats
) -> LinearDesign:
    """Report the mean of each column of `y`, which is already checked."""
    return LinearDesign(
        title=f"{kind} Sign-Flip Results",
        y=y,
        responses=responses,
        many=True,
        terms=(term,),
        index=pd.RangeIndex(len(y)),
        dropped=0,
        x=np.ones((len(y), 1)),
        columns=(term,),
        constant=np.array([True]),
        rounding=rounding,
    )


@one_at_a_time
def one_sample_design(
    x: Any, missing: Missing, cluster: Any = None, time: Any = None
) -> LinearDesign:
    """Fit a mean alone."""
    option, units = dependence(cluster, time)
    block, index = as_block(x, "x", columns_named(units, x)), index_of(x)
    read = read_labels({option: units}, x, len(block.values))
    return _of_complete_rows("One-Sample", "mean", block, {"x": block.values}, read, index, missing)


@one_at_a_time
def paired_design(
    x: Any, y: Any, missing: Missing, cluster: Any = None, time: Any = None, of_events: bool = False
) -> LinearDesign:
    """Fit the mean of y - x."""
    option, units = dependence(cluster, time)
    without = columns_named(units, x) or columns_named(units, y)
    if without:  # a column that is no response may identify the rows
        x, y = _by_columns_of(y, x, "x"), _by_columns_of(x, y, "y")
    y = RowLabels.of(x).place(arranged_like(y, x), "y", _BY_SUBJECT)
    first, second = matched_samples(x, y, without)
    rows = len(first.values)
    if len(second.values) != rows:
        raise InputError(
            f"'y' has {len(second.values)} values for {rows} rows of x, so they cannot be paired "
            f"by position. {_BY_SUBJECT}"
        )
    if of_events:
        check_events(np.vstack([first.values, second.values]), first.names)
    change = replace(first, values=second.values - first.values)
    sources = {"x": first.values, "y": second.values}
    index = index_of(y) if index_of(x) is None else index_of(x)
    if without:
        read = {option: _shared_labels(option, without, x, y)}
    else:
        read = read_labels({option: units}, max(x, y, key=_how_well_labelled), rows)
    design = _of_complete_rows("Paired", "mean(y - x)", change, sources, read, index, missing)
    return replace(design, samples=_sample_names(x, y))


def _by_columns_of(other: Any, sample: Any, name: str) -> Any:
    """Match one half of the pairs to the other, if that is a table and not both are pandas'."""
    if column_names(other) is None:
        return sample
    if is_xarray(sample):
        return Table(other).adopt(sample, name)
    is_mixed = index_of(sample) is not None and index_of(other) is None
    return Table(other).place(sample, name) if is_mixed else sample


def _how_well_labelled(sample: Any) -> tuple[bool, bool, bool]:
    """Rank the halves of a pair: other labels are matched to an index, or else to a coordinate."""
    labels = RowLabels.of(sample)
    return labels.of_frame, labels.index is not None, bool(labels.named)


def check_events(values: Floats, names: Sequence[str]) -> None:
    """Refuse N x K values that are not all 0, 1 or missing."""
    if (is_other := (values != 0) & (values != 1) & ~np.isnan(values)).any():
        row, k = np.argwhere(is_other)[0]
        raise InputError(
            f"statistic='proportion' needs a 0 or a 1, or False or True, for each trial, but "
            f"{names[k]!r} holds {values[row, k]:g}. Compare it with the value that is the event, "
            "as in y == 2. For counts of successes and failures, or shares, use logit."
        )


def _sample_names(x: Any, y: Any) -> tuple[str, str]:
    """Return the names of two Series, if they tell them apart."""
    first, second = (None if is_table(v) else getattr(v, "name", None) for v in (x, y))
    if first == second or first is None or second is None:
        return "x", "y"
    return str(first), str(second)


def _of_complete_rows(
    kind: str,
    term: str,
    block: Block,
    sources: dict[str, Floats],
    read: dict[str, Labels],
    index: pd.Index | None,
    missing: Missing,
) -> LinearDesign:
    """Fit the mean of `block` in the rows that its `sources` and the labels have complete."""
    keep = complete_rows([*sources.items(), *named_labels(read)], missing)
    if not keep.all():
        warn_of_lost_rows(_usable(block.values, read), block.names)
    # A difference is only as precise as the two numbers that it came from.
    rounding = np.sum([rounding_of(kept(values, keep)) for values in sources.values()], axis=0)
    return replace(
        mean_design(kind, term, kept(block.values, keep), block.names, rounding),
        many=block.many,
        layout=block.layout,
        index=_kept_index(index, keep),
        dropped=int((~keep).sum()),
        clusters=as_clusters(read, keep),
    )


def _stacked_index(x: Any, y: Any) -> pd.Index | None:
    """Return x's index and then y's, if both have one."""
    first, second = index_of(x), index_of(y)
    return None if first is None or second is None else first.append(second)


def _kept_index(index: pd.Index | None, keep: Bools) -> pd.Index:
    return pd.Index(np.flatnonzero(keep)) if index is None else index[keep]


def _usable(values: Floats, read: dict[str, Labels]) -> Bools:
    return usable_rows(np.isnan(values), (column for _, column in named_labels(read)))


def _shared_labels(option: str, columns: tuple[str, ...], x: Any, y: Any) -> Labels:
    """Read the clusters or times of pairs from either frame's columns. Two copies must agree."""
    tables = [Table(sample) for sample in (x, y) if column_names(sample) is not None]
    if not tables:
        raise InputError(
            f"{option}={columns[0]!r} names a column, but neither x nor y is a frame. Pass the "
            "labels themselves."
        )
    values = []
    for name in columns:
        holders = [table for table in tables if name in table] or tables
        copies = [as_series(holders[k][name], name).reset_index(drop=True) for k in (0, -1)]
        first, last = of_one_type(option, copies)
        both = first.notna() & last.notna()
        if (first[both] != last[both]).any():
            raise InputError(
                f"The {option} column {name!r} differs between x and y, but both halves of a pair "
                f"must have one {option}. Are the rows in the same order? {_BY_SUBJECT}"
            )
        values.append(first.where(both))
    return Labels(option, values, columns)


def _is_text_labels(sample: Any) -> bool:
    """Tell whether a sample is text with repeated values, as a column of groups would be."""
    if is_table(sample) or not pd.api.types.is_list_like(sample, allow_sets=False):
        return False
    column = as_series(sample, "a sample")
    is_text = kind_of(column) in ("text", "category")
    return is_text and 2 * column.dropna().astype(str).nunique() <= len(column)


def _warn_of_group_labels(x: Floats, y: Floats) -> None:
    """Warn where one sample is a few whole numbers and the other is on another scale."""
    for name, labels, values in (("y", y, x), ("x", x, y)):
        if labels[0] % 1:
            continue
        levels = np.unique(labels)
        if not 2 <= len(levels) <= min(3, len(labels) / 3) or (levels % 1).any():
            continue
        # Ratings and small counts lie within ten steps of each other, at halves at the finest.
        on_scale = (values % 0.5 == 0) & (levels[0] - 10 <= values) & (values <= levels[-1] + 10)
        if on_scale.mean() < 0.5 and len(np.unique(values)) > 2 * len(levels):
            warn(
                f"{name} holds only {listing(levels.astype(int))}, so it looks like group labels, "
                f"but is compared as a sample of values. {_BY_GROUP}"
            )
