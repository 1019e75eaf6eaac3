"""A summary frame as an xarray Dataset, in the shape that the responses came in."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ciperm._errors import UnavailableError
from ciperm._inputs.layouts import Layout
from ciperm._results.outcome import Outcome

if TYPE_CHECKING:
    from xarray import Dataset

_WITH_ONE_TERM = {"two_sample", "one_sample", "paired", "invert"}


def as_dataset(frame: pd.DataFrame, outcome: Outcome, terms: Sequence[int]) -> Dataset:
    """Reshape rows that run by response, then by these terms. A cell with no response is NaN."""
    try:
        from xarray import Dataset
    except ImportError as error:
        raise UnavailableError(
            "to_xarray needs xarray, the 'xarray' extra. Install it with: pip install xarray"
        ) from error
    design = outcome.design
    layout = design.layout or Layout(pd.Index(design.responses))
    names = layout.cells.names if design.many else []
    axes = layout.axes[: len(names)]
    labels: dict[Hashable, Any] = {}
    for k, (name, (_, axis)) in enumerate(zip(names, axes, strict=True)):
        unnamed = "response" if len(names) == 1 else f"dim_{k + 1}"
        labels[_unused(unnamed if name is None else name, labels)] = axis.rename(None)
    term, coordinates = _unused("term", labels), dict(layout.coordinates)
    labels[term] = np.array([design.terms[t] for t in terms], dtype=object)

    shape, places = [len(axis) for axis in labels.values()], tuple(codes for codes, _ in axes)
    is_full = np.prod(shape) == len(frame)
    variables = {}
    for column in frame:
        values = frame[column].to_numpy().reshape(-1, len(terms))
        kind = values.dtype if is_full or values.dtype.kind == "f" else object
        cube = np.empty(shape, kind) if is_full else np.full(shape, np.nan, kind)
        cube[places] = values if places else values[0]
        variables[_unused(column, labels | coordinates)] = list(labels), cube
    dataset = Dataset(variables, coordinates | labels)
    has_one_term = outcome.tested_values is None and _WITH_ONE_TERM & outcome.options.choices
    return dataset.squeeze(term) if has_one_term else dataset


def _unused(name: Hashable, taken: dict[Hashable, Any]) -> Hashable:
    """Add underscores, as the column t needs beside a dimension of that name."""
    return _unused(f"{name}_", taken) if name in taken else name
