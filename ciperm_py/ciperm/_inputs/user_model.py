"""The design for `invert`: the user's own model and statistic, the paper's general case."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, InputTypeError, listing
from ciperm._inputs.arguments import flag
from ciperm._inputs.design import Curve, GeneralDesign
from ciperm._inputs.grouping import as_strata, columns_named, named_labels, read_labels
from ciperm._inputs.matching import index_of
from ciperm._inputs.tables import as_block
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats

# Fixing the other parameters at their estimates would ignore their errors, so it is not advised.
ONE_NUMBER = (
    "theta is one number, and a model can have no other parameter. Leave out a constant that is "
    "added to all rows, and give invert any groups with their own constants as strata=. For "
    "several slopes, use ols."
)


@one_at_a_time
def general_design(
    y: Any, phi: Any, statistic: Any, bounds: Any, estimate: Any, vectorized: Any, strata: Any
) -> GeneralDesign:
    """Check the data and the model that `invert` is given."""
    block = as_block(y, "y", columns_named(strata, y))
    rows, count = block.values.shape
    if rows < 2:
        raise InputError(f"'y' has {rows} row(s); at least two are needed.")
    index = index_of(y)
    gaps = [block.names[k] for k in np.flatnonzero(np.isnan(block.values).any(axis=0))]
    read = read_labels({"strata": strata}, y, rows)
    gaps += [name for name, column in named_labels(read) if column.isna().any()]
    if gaps:
        raise InputError(
            f"There are missing values in {listing(gaps)}. They cannot be dropped here, because "
            "phi and statistic rest on the position of each row: remove those rows from all three."
        )

    largest = np.abs(block.values).max(axis=0)
    if ((largest > 1e80) | ((largest > 0) & (largest < 1e-80))).any():
        raise InputError("'y' is outside the search's range of sizes, 1e-80 to 1e80. Rescale it.")
    curves = read_curves(count, phi, statistic, bounds, estimate, vectorized)
    return GeneralDesign(
        title="Permutation Test Inversion Results",
        y=block.values,
        responses=block.names,
        many=block.many,
        layout=block.layout,
        terms=("theta",),
        index=pd.RangeIndex(rows) if index is None else index.copy(),
        dropped=0,
        strata=as_strata(read, np.ones(rows, dtype=bool)),
        curves=curves,
    )


def read_curves(
    count: int, phi: Any, statistic: Any, bounds: Any, estimate: Any, vectorized: Any
) -> tuple[Curve, ...]:
    """Give each of `count` responses its functions, bounds and estimate."""
    ends = np.sort(
        _numbers((-math.inf, math.inf) if bounds is None else bounds, "bounds", count, 2)
    )
    if (ends[:, 0] == ends[:, 1]).any():
        raise InputError("bounds must be two different numbers, a lower and an upper one.")
    starts = [None] * count if estimate is None else _numbers(estimate, "estimate", count).tolist()
    if any(start is not None and math.isinf(start) for start in starts):
        raise InputError("estimate must be finite.")
    phis, statistics = _functions(phi, "phi", count), _functions(statistic, "statistic", count)
    vectorized = flag(vectorized, "vectorized")
    fields = zip(phis, statistics, map(tuple, ends.tolist()), starts, strict=True)
    return tuple(
        Curve(phi, statistic, bounds, start, vectorized) for phi, statistic, bounds, start in fields
    )


def _functions(given: Any, name: str, count: int) -> list[Any]:
    functions = list(given) if isinstance(given, (list, tuple)) else [given] * count
    if not all(map(callable, functions)):
        raise InputTypeError(f"{name} must be a function, or a list with one for each response.")
    if len(functions) != count:
        several = f" {ONE_NUMBER}" if len(functions) > count else ""
        raise InputError(
            f"{name} lists {len(functions)} functions for {count} response(s).{several}"
        )
    return functions


def _numbers(given: Any, name: str, count: int, *shape: int) -> Floats:
    """Broadcast one value of the given shape, or one for each response."""
    wanted = f"{name} must be {'a pair of numbers' if shape else 'a number'}, or one per response"
    are_several = isinstance(given, Mapping)
    try:
        values = np.asarray(given, dtype=np.float64)
        are_several = values.ndim > len(shape) and len(values) > count
        spread = np.broadcast_to(values, (count, *shape))
    except (TypeError, ValueError):
        advice = f" {ONE_NUMBER}" if are_several else ""
        raise InputError(f"{wanted} ({count}); got {given!r}.{advice}") from None
    if np.isnan(values).any() or (shape and values.shape[-1:] != shape):
        raise InputError(f"{wanted}; got {given!r}.")
    return spread
