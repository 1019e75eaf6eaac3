"""Which rows are dropped for their missing values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing, warn
from ciperm._types import Bools, Missing


def gaps_in(values: Any) -> Bools:
    """Mark the missing values of a vector or table, as N x K."""
    gaps = np.asarray(pd.isna(values.to_numpy() if isinstance(values, pd.DataFrame) else values))
    return gaps.reshape(len(gaps), math.prod(gaps.shape[1:]))


def complete_rows(columns: Iterable[tuple[str, Any]], missing: Missing) -> Bools:
    """Return the rows that have no missing value in any of the named arrays."""
    gaps = [(name, gaps_in(values).any(axis=1)) for name, values in columns if len(values)]
    if not gaps:
        raise InputError("The data has no rows.")
    incomplete: Bools = np.logical_or.reduce([gap for _, gap in gaps])
    where = listing(dict.fromkeys(name for name, gap in gaps if gap.any()))
    if incomplete.all():
        raise InputError(f"No row is complete: values are missing in {where}.")
    if incomplete.any() and missing == "raise":
        raise InputError(
            f"{incomplete.sum()} row(s) have missing values, in {where}. Remove them, or "
            "pass missing='drop'."
        )
    return ~incomplete


def kept(values: Any, keep: Bools) -> Any:
    """Select rows, with no copy if all are kept."""
    return values if keep.all() else values[keep]


def usable_rows(gaps: Bools, others: Iterable[Any]) -> Bools:
    """Mark the rows that each response could use alone, given its N x K `gaps`."""
    for values in others:
        gaps = gaps | gaps_in(values).any(axis=1, keepdims=True)
    return ~gaps


def warn_of_lost_rows(usable: Bools, responses: Sequence[str], unit: str = "rows") -> bool:
    """Warn if a response loses most of its usable rows to the gaps of the other responses.

    Return whether one does.
    """
    own, used = usable.sum(axis=0), usable.all(axis=1).sum()
    if 2 * used < own.max():
        warn(
            f"Only {used:,} {unit} are used, as one missing value drops all responses. "
            f"{responses[own.argmax()]!r} alone has {own.max():,}. Leave out the responses with "
            "many gaps, or fit each on its own and adjust for their number (Bonferroni)."
        )
        return True
    return False
