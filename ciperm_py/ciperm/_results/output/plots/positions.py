"""Where the responses sit along a band: at numbers or dates, read from their names or given."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._inputs.design import Design
from ciperm._types import Ints

_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_QUARTER = re.compile(r"\d{4}Q[1-4]")
_DATE_FORMATS = [
    "ISO8601",
    *(mark.join(order) for mark in "/.-" for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"))),
    *(form.replace("%b", b) for form in ("%b %Y", "%d %b %Y", "%b %d, %Y") for b in ("%b", "%B")),
]


@dataclass(frozen=True)
class Along:
    """The curves that the responses form: one, or one for each cell of their outer dimensions."""

    at: np.ndarray  # each response's place on the axis
    ticks: Sequence[str] | None  # the names at 0, 1 and so on, if the places are only even steps
    curves: list[tuple[str, Ints]]  # each one's name and responses
    name: str  # of the axis

    @classmethod
    def of(cls, design: Design, x: Any, most_curves: int) -> Along:
        """Place the responses by `x`, by their last dimension, or by their names."""
        layout, count = design.layout, len(design.responses)
        whole = [("", np.arange(count))]
        if layout is None or layout.cells.nlevels == 1:
            name = "response" if layout is None or layout.cells.name is None else layout.cells.name
            # A DataArray of two dimensions numbers its responses, but has their coordinate.
            has_labels = layout is not None and x is None and layout.cells.is_unique
            names = list(
                map(str, layout.cells.tolist() if layout and has_labels else design.responses)
            )
            return cls._placed(names, x, np.arange(count), whole, str(name))
        *outer, (places, labels) = layout.axes
        cells, which = np.unique([codes for codes, _ in outer], axis=1, return_inverse=True)
        is_split = cells.shape[1] <= most_curves and len(labels) > 1
        if not is_split or (isinstance(x, Sized) and len(x) == count != len(labels)):
            return cls._placed(design.responses, x, np.arange(count), whole, "response")
        *outer_names, last = (
            f"dim_{k}" if n is None else n for k, n in enumerate(layout.cells.names, 1)
        )
        curves = [
            (
                ", ".join(
                    f"{n}={axis[c]}"
                    for n, (_, axis), c in zip(outer_names, outer, cell, strict=True)
                ),
                np.flatnonzero(which.ravel() == k),
            )
            for k, cell in enumerate(cells.T)
        ]
        return cls._placed(list(map(str, labels)), x, places, curves, str(last))

    @classmethod
    def _placed(
        cls, names: Sequence[str], x: Any, places: Ints, curves: list[tuple[str, Ints]], name: str
    ) -> Along:
        at = from_names(names) if x is None else given(x, names)
        return (
            cls(places, names, curves, name) if at is None else cls(at[places], None, curves, name)
        )


def from_names(names: Sequence[str]) -> np.ndarray | None:
    """Return floats or datetime64, if all names are distinct numbers or distinct dates."""
    if all(map(_NUMBER.fullmatch, names)):
        values: np.ndarray | None = np.array(names, dtype=np.float64)
    else:
        values = _dates(names)
    if values is None or not np.isfinite(values).all() or len(np.unique(values)) < len(values):
        return None
    return values


def given(x: Any, responses: Sequence[str]) -> np.ndarray:
    """Check the user's positions. A dict, or a Series with labels, is matched by name."""
    is_labelled = isinstance(x, pd.Series) and not x.index.equals(pd.RangeIndex(len(x)))
    if is_labelled or isinstance(x, Mapping):
        known = {str(name): value for name, value in x.items()}
        if absent := [name for name in responses if name not in known]:
            raise InputError(
                f"x has no position for {listing(absent, 4)}. Label it by the responses, or pass "
                "a list in their order."
            )
        x = [known[name] for name in responses]
    texts = [str(value) for value in x] if pd.api.types.is_list_like(x) else []
    if len(texts) != len(responses):
        raise InputError(f"x must list {len(responses):,} positions, one for each response.")
    if (values := from_names(texts)) is None:
        raise InputError(
            "x must be all finite numbers or all dates, such as '2024-01-31', with none repeated. "
            f"It has {listing(texts, 4)}."
        )
    return values


def _dates(names: Sequence[str]) -> np.ndarray | None:
    """Read dates that have a year, unless day and month could be either way round."""
    if not re.search(r"\d{4}", names[0]):
        return None
    if all(map(_QUARTER.fullmatch, names)):
        return pd.PeriodIndex(names, freq="Q").to_timestamp().to_numpy()
    if re.search(r":\d\d[-+]\d\d:\d\d$", names[0]) and len({name[-6:] for name in names}) == 1:
        names = [name[:-6] for name in names]  # in one time zone, keep its own clock
    readings = []
    for form in _DATE_FORMATS:
        try:
            readings.append(pd.to_datetime(list(names), format=form, utc=True).tz_localize(None))
        except ValueError:
            continue
    if readings and all(reading.equals(readings[0]) for reading in readings):
        return readings[0].to_numpy()
    return None
