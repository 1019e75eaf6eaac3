"""The options that put rows into groups: strata=, cluster=, time= and by=.

Each takes a column's name, several names, a label for each row, or a table of labels. Several
columns stand for their combinations.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing, warn
from ciperm._inputs.columns import as_series, labels, moments, positions_in
from ciperm._inputs.headers import header_advice
from ciperm._inputs.layouts import is_xarray
from ciperm._inputs.matching import RowLabels, index_of
from ciperm._inputs.missing import kept
from ciperm._inputs.odd_labels import warn_of_odd_labels
from ciperm._inputs.tables import Table, check_length, column_names, is_table
from ciperm._numerics import row_of_each
from ciperm._types import Bools, Ints


@dataclass(frozen=True)
class Grouping:
    """The stratum or cluster of each row, as a position in `levels`."""

    codes: Ints
    levels: pd.Index  # those in use; a MultiIndex for the combinations of several columns
    columns: tuple[str, ...]  # empty if the labels themselves were given

    def of_rows(self, rows: Ints) -> Grouping:
        """Keep some rows, and the groups that they are in."""
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.levels)) > 0
        levels = self.levels if is_used.all() else self.levels[is_used]
        return replace(self, codes=(is_used.cumsum() - 1)[codes], levels=levels)

    @property
    def by_column(self) -> dict[str, Ints]:
        """Each group's code in each of several columns; nothing if there is only one."""
        if self.levels.nlevels == 1:
            return {}
        names = self.columns or [f"column {j + 1}" for j in range(self.levels.nlevels)]
        codes = (np.unique(codes, return_inverse=True)[1] for codes in self.levels.codes)
        return dict(zip(names, codes, strict=True))


@dataclass(frozen=True)
class Labels:
    """An option's labels for all rows, missing ones included."""

    option: str
    values: list[pd.Series]
    columns: tuple[str, ...] = ()  # their names in the data, if they were given by name

    @property
    def named(self) -> list[tuple[str, pd.Series]]:
        """Each column, with the name by which messages call it."""
        names = self.columns or [self.option] * len(self.values)
        return list(zip(names, self.values, strict=True))

    def codes(self, keep: Bools) -> Ints:
        """Number the groups of some complete rows, and no more."""
        return _combined([labels(kept(values, keep), name) for name, values in self.named])

    def coded(self, keep: Bools, checked: Labels | None = None) -> Grouping:
        """Number the groups of some complete rows, in sorted order.

        Warn of odd labels, except in columns that `checked` has too: that option warns of them.
        """
        read = moments if self.option == "time" else labels
        factors = [read(kept(values, keep), name) for name, values in self.named]
        are_units = self.option != "strata" and len(factors) == 1
        for (name, values), factor in zip(self.named, factors, strict=True):
            is_checked = checked is not None and any(map(values.equals, checked.values))
            if read is labels and not is_checked:
                warn_of_odd_labels(factor, name, "units" if are_units else "groups")
        codes, names = _combined(factors), self.columns or None
        if len(factors) == 1:
            levels = factors[0].categories.rename(names[0] if names else None)
            return Grouping(codes, levels, self.columns)
        example = row_of_each(codes)
        levels = pd.MultiIndex(
            [f.categories for f in factors], [f.codes[example] for f in factors], names=names
        )
        return Grouping(codes, levels, self.columns)


def _combined(factors: list[pd.Categorical]) -> Ints:
    codes = factors[0].codes.astype(np.intp)
    for factor in factors[1:]:
        codes = pd.factorize(codes * len(factor.categories) + factor.codes, sort=True)[0]
    return codes


def dependence(cluster: Any, time: Any) -> tuple[str, Any]:
    """Return the one option that says which rows depend on each other, and its value."""
    return ("cluster", cluster) if time is None else ("time", time)


def columns_named(given: Any, *tables: Any) -> tuple[str, ...]:
    """Return the columns that an option names in the stacked tables; none if it gives labels."""
    if isinstance(given, str):
        return (given,)
    is_text = isinstance(given, (list, tuple)) and all(isinstance(item, str) for item in given)
    if not is_text or any(column_names(table) is None for table in tables):
        return ()
    read = [Table(table) for table in tables]
    if len(given) == sum(table.rows for table in read):
        return ()  # a label for each row, even where columns have those names
    is_named = any(name in table for table in read for name in given) or any(
        header_advice(name, table.names) for table in read for name in given[:1]
    )
    return tuple(dict.fromkeys(given)) if is_named else ()


def read_labels(options: Mapping[str, Any], data: Any, rows: int) -> dict[str, Labels]:
    """Read those of the options that are given, for the rows of one table or vector."""
    return {
        option: _read(option, given, columns_named(given, data), data, rows)
        for option, given in options.items()
        if given is not None
    }


def stacked_labels(option: str, given: Any, x: Any, y: Any, sizes: tuple[int, int]) -> Labels:
    """Read the labels of two samples: as columns of both, as a pair, or for the stacked rows."""
    columns = columns_named(given, x, y)
    if not (columns or (isinstance(given, (tuple, list)) and len(given) == 2 and is_table(given))):
        stacked = RowLabels.of(x).followed_by(RowLabels.of(y))
        return _as_given(option, given, sum(sizes), lambda piece: stacked.place(piece, option))
    if columns and (column_names(x) is None or column_names(y) is None):
        raise InputError(
            f"{option}={given!r} names a column, but x and y are not both frames. Pass the "
            "labels themselves, x's rows first."
        )
    first, second = (
        _read(option, piece, columns, sample, size).values
        for piece, sample, size in zip(
            (given, given) if columns else given, (x, y), sizes, strict=True
        )
    )
    if len(first) != len(second):
        raise InputError(f"{option} must have as many columns of labels for x as for y.")
    values = [
        pd.concat(of_one_type(option, pieces), ignore_index=True)
        for pieces in zip(first, second, strict=True)
    ]
    return Labels(option, values, columns)


def of_one_type(option: str, pieces: Sequence[pd.Series]) -> list[pd.Series]:
    """Make the labels of two samples comparable. Categories of time keep their order."""
    if option != "time" or not any(getattr(piece.dtype, "ordered", False) for piece in pieces):
        return [piece.astype(object) for piece in pieces]
    if any(piece.dtype != pieces[0].dtype for piece in pieces):
        raise InputError(
            "time: the ordered categories of x and y differ, so the order in time is not known. "
            "Give both one type, with .astype(pd.CategoricalDtype([...], ordered=True))."
        )
    return list(pieces)


def _read(option: str, given: Any, columns: tuple[str, ...], data: Any, rows: int) -> Labels:
    """Read one option: from the `columns` of the data, or else from what was `given`."""
    if column_names(data) is None:
        if columns:
            raise InputError(
                f"{option}={given!r} names a column, but the data is not a frame. Pass the labels "
                "themselves."
            )
        return _as_given(option, given, rows, lambda piece: RowLabels.of(data).place(piece, option))
    table = Table(data)
    if columns:
        return _checked(option, [table[column] for column in columns], rows, columns)

    def placed(piece: Any) -> Any:
        return (table.adopt if is_xarray(piece) else table.place)(piece, option)

    return _as_given(option, given, rows, placed)


def _as_given(option: str, given: Any, rows: int, placed: Callable[[Any], Any]) -> Labels:
    """Read labels that are no columns of the data. `placed` puts some in the order of its rows."""
    if column_names(given) is not None:
        table = Table(given if index_of(given) is None else placed(given), option)
        pieces = [table[column] for column in table.names]
        pieces = [placed(piece) if is_xarray(piece) else piece for piece in pieces]
    elif isinstance(given, np.ndarray) and given.ndim == 2:
        pieces = list(given.T)
    else:
        is_several = isinstance(given, (list, tuple)) and is_table(given) and len(given) != rows
        pieces = [placed(piece) for piece in (given if is_several else [given])]
    return _checked(option, pieces, rows)


def _checked(option: str, pieces: list[Any], rows: int, columns: tuple[str, ...] = ()) -> Labels:
    if not pieces:
        raise InputError(f"{option} has no columns of labels.")
    values = [as_series(piece, option) for piece in pieces]
    for column in values:
        check_length(column, rows, option)
    return Labels(option, values, columns)


def named_labels(read: Mapping[str, Labels]) -> list[tuple[str, pd.Series]]:
    """List all columns of labels, with their names."""
    return [pair for one in read.values() for pair in one.named]


def as_strata(read: Mapping[str, Labels], keep: Bools) -> Grouping | None:
    """Code the strata of the rows that are kept, if strata were given."""
    if "strata" not in read:
        return None
    strata = read["strata"].coded(keep, read.get("cluster"))
    if len(strata.levels) == len(strata.codes):
        raise InputError(
            f"strata: each of the {len(strata.codes)} rows is a stratum of its own, so nothing "
            "can be permuted. Give the column that names the blocks."
        )
    return strata


def as_clusters(read: Mapping[str, Labels], keep: Bools, in_error: bool = False) -> Grouping | None:
    """Code the clusters of the rows that are kept, or else their times, if either were given.

    The columns of ``Error()`` are no attempt at two-way clusters, unless they only name the rows.
    """
    if "time" in read:
        times = read["time"].coded(keep)
        if len(times.levels) == 1:
            raise InputError("time: all rows used have the same time. Leave out time=.")
        return times
    if "cluster" not in read:
        return None
    clusters = read["cluster"].coded(keep)
    if len(clusters.levels) == 1:
        raise InputError(
            f"cluster: all rows used are in the one cluster {listing(clusters.levels)}, so "
            "nothing shows how clusters vary. Data from several independent clusters is needed."
        )
    may_be_crossed = len(read["cluster"].values) > 1
    if may_be_crossed and in_error:
        may_be_crossed = max(clusters.levels.levshape) < len(clusters.levels) == len(clusters.codes)
    if may_be_crossed and 2 * len(clusters.levels) > len(clusters.codes):
        warn(
            "cluster: several columns stand for their combinations, and most of these hold one "
            "row, so the rows are treated as independent. That is not two-way clustering, which "
            "ciperm does not do. Pass one column as cluster=, and make the other a term."
        )
    return clusters


def strata_of(table: Table, strata: Grouping) -> Ints:
    """Find the stratum of each new row; -1 where a label is missing."""
    if not strata.columns:
        raise InputError(
            "predict(exog) needs each new row's stratum: fit with strata= as a column name."
        )
    given = [as_series(table[column], column) for column in strata.columns]
    if len(given) == 1:
        codes = positions_in(strata.levels, given[0])
    else:
        found = list(map(positions_in, strata.levels.levels, given))
        known = pd.MultiIndex.from_arrays(strata.levels.codes)
        codes = known.get_indexer(pd.MultiIndex.from_arrays(found))
    unknown = (codes < 0) & np.logical_and.reduce([column.notna().to_numpy() for column in given])
    if unknown.any():
        rows = dict.fromkeys(zip(*(column[unknown].tolist() for column in given), strict=True))
        raise InputError(
            f"{' by '.join(map(repr, strata.columns))} has strata that the fit did not: "
            f"{listing(row if len(row) > 1 else row[0] for row in rows)}."
        )
    return codes
