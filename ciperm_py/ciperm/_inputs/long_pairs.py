"""Pairs from long data, which has a row for each subject and time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, InputTypeError, listing
from ciperm._inputs.design import LinearDesign, rounding_of
from ciperm._inputs.formula.build import Reading, read_formula
from ciperm._inputs.grouping import Grouping, as_clusters
from ciperm._inputs.missing import warn_of_lost_rows
from ciperm._inputs.samples import check_events, mean_design
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Bools, Ints, Missing


@one_at_a_time
def long_paired_design(
    formula: Any,
    data: Any,
    by: Any,
    missing: Missing,
    cluster: Any = None,
    time: Any = None,
    of_events: bool = False,
) -> LinearDesign:
    """Fit the mean over subjects of the response at the second level minus that at the first."""
    if by is None:
        raise InputTypeError(
            "paired(formula, data) needs by=, the column that says whose each row is."
        )
    options = {"by": by, "cluster": cluster, "time": time}
    reading = read_formula(formula, data, options, missing, "paired", of_events)
    long, subjects = reading.design, reading.labels["by"].coded(reading.keep)
    if of_events:
        check_events(long.y, long.responses)
    rows = _rows_by_level(subjects, long.x[:, -1].astype(np.intp))
    is_pair = (rows >= 0).all(axis=1)
    _check_singles(subjects.levels[~is_pair], bool(is_pair.any()), missing)
    if reading.usable is not None:
        _warn_of_lost_pairs(reading, reading.usable)

    first, second = rows[is_pair].T
    before, after = long.y[first], long.y[second]
    singles = int((~is_pair).sum())
    note = f"{singles:,} subject(s) with only one complete row were dropped."
    # A response such as I(a - b) brings the error of its parts at both times.
    inherited = 2 * (long.rounding - rounding_of(long.y))
    design = mean_design(
        "Paired",
        long.terms[0],
        after - before,
        long.responses,
        rounding_of(before) + rounding_of(after) + inherited,
    )
    return replace(
        design,
        many=long.many,
        layout=long.layout,
        source=long.source,
        samples=long.samples,
        index=subjects.levels[is_pair],
        dropped=long.dropped + singles,
        clusters=_clusters(reading, subjects, first, second),
        remarks=long.remarks,
        notes=(note,) if singles else (),
    )


def _rows_by_level(subjects: Grouping, level: Ints) -> Ints:
    """Return each subject's row at the first level and at the second; -1 where it has none."""
    cells, size = 2 * subjects.codes + level, 2 * len(subjects.levels)
    is_repeated = (np.bincount(cells, minlength=size) > 1).reshape(-1, 2).any(axis=1)
    if is_repeated.any():
        raise InputError(
            f"by: the subject(s) {listing(subjects.levels[is_repeated])} have more than one row "
            "at the same level. If one label serves several subjects, give by= more columns. If "
            "the rows are repeated measures, average them first, or use ols with cluster=."
        )
    rows = np.full(size, -1)
    rows[cells] = np.arange(len(cells))
    return rows.reshape(-1, 2)


def _check_singles(singles: pd.Index, has_pairs: bool, missing: Missing) -> None:
    if not has_pairs:
        raise InputError(
            "by: no subject has a complete row at both levels. Check that by= names the "
            "subjects. If each was measured only once, use two_sample."
        )
    if len(singles) and missing == "raise":
        raise InputError(
            f"by: {len(singles):,} subject(s) have only one row: {listing(singles)}. Remove them, "
            "or pass missing='drop'."
        )


def _warn_of_lost_pairs(reading: Reading, usable: Bools) -> None:
    """Warn if a response loses most of its pairs to the gaps of the other responses."""
    is_usable = np.asarray(usable.any(axis=1))
    subjects = reading.labels["by"].coded(is_usable)
    counts = pd.DataFrame(usable[is_usable]).groupby(subjects.codes).sum().to_numpy()
    warn_of_lost_rows(counts >= 2, reading.design.responses, "pairs")


def _clusters(reading: Reading, subjects: Grouping, first: Ints, second: Ints) -> Grouping | None:
    """Give each pair the cluster of its two rows."""
    by_row = reading.design.clusters
    if by_row is None:
        return None
    differs = by_row.codes[first] != by_row.codes[second]
    if differs.any():
        whose = listing(subjects.levels[subjects.codes[first[differs]]])
        raise InputError(
            f"time varies within the subject(s) {whose}. It is for a series of pairs, so give both "
            "rows the time of their pair. If the subjects are independent, leave it out."
            if "time" in reading.labels
            else f"cluster varies within the subject(s) {whose}. Both rows of a pair must be in "
            "one cluster; if clusters reuse the subjects' labels, add them to by=."
        )
    # Code them again, as a cluster may have lost all its subjects.
    paired = np.sort(first)
    keep = np.zeros(len(reading.keep), dtype=bool)
    keep[np.flatnonzero(reading.keep)[paired]] = True
    clusters = as_clusters(reading.labels, keep)
    return clusters and replace(clusters, codes=clusters.codes[np.searchsorted(paired, first)])
