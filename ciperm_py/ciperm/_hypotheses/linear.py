"""Linear hypotheses R beta = q, from everything that statsmodels' t_test and f_test read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._hypotheses.equations import Equations
from ciperm._inputs.matching import aligned
from ciperm._types import Floats

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.structure import Structure


@dataclass(frozen=True)
class Hypothesis:
    """``matrix @ beta = values``, with a unique label for each row."""

    matrix: Floats
    values: Floats
    labels: tuple[str, ...]
    shown: tuple[str, ...] | None = None  # what to print in their place, if they could be misread


def linear_hypothesis(
    r_matrix: object, names: Sequence[str], structure: Structure | None = None
) -> Hypothesis:
    """Read a hypothesis about the coefficients `names`.

    With a structure, a term's name that stands alone in a string gives a row for each of its
    columns, and an error can say why a level has no coefficient.
    """
    matrix, values, given = _read(r_matrix, Equations(list(names), structure))
    if not len(matrix):
        raise InputError("r_matrix is empty. Give at least one row or equation.")
    empty = np.flatnonzero(~matrix.any(axis=1))
    if empty.size:
        raise InputError(
            f"Row {empty[0] + 1} of r_matrix gives every coefficient the weight 0, so it tests "
            "nothing. Correct it or leave it out."
        )
    labels = given or [_written(row, names) for row in matrix]
    return Hypothesis(matrix, values, unique_labels(labels, values))


def check_independent(hypothesis: Hypothesis) -> None:
    """Refuse, for an F test, a row that is a combination of those before it."""
    # The units of the coefficients and the sizes of the rows must not decide the rank.
    rows = hypothesis.matrix[:, hypothesis.matrix.any(axis=0)]
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    rows /= np.abs(rows).max(axis=0)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    distances = np.zeros(len(rows))  # of each row from the span of the earlier ones
    distances[: min(rows.shape)] = np.abs(np.diag(np.linalg.qr(rows.T, mode="r")))
    redundant = np.flatnonzero(distances < 1e-12)
    if redundant.size:
        row = redundant[0]
        raise InputError(
            f"Row {row + 1} of r_matrix, {hypothesis.labels[row]!r}, is a combination of the rows "
            "before it, so it repeats or contradicts them. An F test needs independent rows: "
            "leave it out."
        )


def _read(spec: Any, equations: Equations) -> tuple[Floats, Floats, list[str]]:
    """Return R, q, and the labels of the rows if the user gave any."""
    if hasattr(spec, "variable_names"):  # a constraint of patsy's or formulaic's
        is_patsy = hasattr(spec, "coefs")
        matrix = spec.coefs if is_patsy else spec.constraint_matrix
        values = spec.constants if is_patsy else spec.constraint_values
        spec = (pd.DataFrame(matrix, columns=spec.variable_names), values)
    if isinstance(spec, Mapping):
        return _stacked((_equal_to(*item, equations) for item in spec.items()), equations)
    texts = [spec] if isinstance(spec, str) else spec
    is_vector = isinstance(texts, (list, tuple)) or getattr(texts, "ndim", None) == 1
    if is_vector and all(isinstance(text, str) for text in texts):
        return _stacked((equations.read(str(text)) for text in texts), equations)

    is_pair = isinstance(spec, tuple) and len(spec) == 2
    is_row = is_pair and len(equations.names) == 2 and np.isscalar(spec[0])
    rows, values = spec if is_pair and not is_row else (spec, None)
    matrix = _matrix(rows, equations)
    index = rows.index if isinstance(rows, pd.DataFrame) and _is_named(rows.index) else None
    values = _numbers(0.0 if values is None else aligned(values, index, "q"), "q of r_matrix")
    if values.shape not in ((), (len(matrix),), (len(matrix), 1)):
        raise InputError(
            f"r_matrix is read as (R, q), where R has {len(matrix)} row(s), but q has the shape "
            f"{values.shape}. Give one value for each row. For two rows of R, pass a list."
        )
    return matrix, np.zeros(len(matrix)) + values.ravel(), [] if index is None else list(index)


def _stacked(
    parts: Iterable[tuple[Floats, Floats]], equations: Equations
) -> tuple[Floats, Floats, list[str]]:
    matrices, values = zip((np.empty((0, len(equations.names))), np.empty(0)), *parts, strict=True)
    return np.vstack(matrices), np.concatenate(values), []


def _equal_to(key: object, value: object, equations: Equations) -> tuple[Floats, Floats]:
    """Read one item of a dict: a coefficient's name or position, or a combination, and its q."""
    number, names = _numbers(value, f"The value of {key!r} in r_matrix"), equations.names
    if number.ndim:
        raise InputError(f"The value of {key!r} in r_matrix must be a single number.")
    if isinstance(key, str) and key not in names:
        if re.search(r"[=,]", re.sub(r"\(.*\)|\[.*\]|`.*`", "", key)):
            raise InputError(f"The key {key!r} of r_matrix must be one combination, without '='.")
        return equations.read(f"{key} = {float(number)!r}")
    position = names.index(key) if isinstance(key, str) else key
    if not isinstance(position, (int, np.integer)) or not 0 <= position < len(names):
        raise InputError(
            f"The key {key!r} of r_matrix is neither a coefficient's name nor a position from 0 "
            f"to {len(names) - 1}."
        )
    return np.eye(1, len(names), int(position)), number.reshape(1)


def _matrix(rows: object, equations: Equations) -> Floats:
    """Read R. Labelled weights are matched by name; a coefficient left out has the weight 0."""
    names, matrix = equations.names, np.atleast_2d(_numbers(rows, "r_matrix"))
    header = rows.axes[-1] if isinstance(rows, (pd.Series, pd.DataFrame)) else None
    if header is not None and not header.equals(pd.RangeIndex(len(header))):
        positions = [equations.position(str(name)) for name in header]
        repeated = [names[j] for j, count in Counter(positions).items() if count > 1]
        if repeated:
            raise InputError(f"r_matrix names {listing(repeated)} more than once. Keep one.")
        placed = np.zeros((len(matrix), len(names)))
        placed[:, positions] = matrix
        return placed
    if matrix.shape[1:] != (len(names),):
        raise InputError(
            f"r_matrix has the shape {matrix.shape}, but needs a row for each hypothesis and "
            f"{len(names)} column(s), for {listing(names)}."
        )
    return matrix


def _is_named(index: pd.Index) -> bool:
    return all(isinstance(label, str) for label in index)


def _numbers(values: Any, name: str) -> Floats:
    try:
        array = np.asarray(values)
        is_text = array.dtype == object and any(isinstance(value, str) for value in array.flat)
        numbers = array.astype(np.float64) if array.dtype.kind in "biufO" and not is_text else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or values is None:
        raise InputError(
            f"{name} must hold real numbers, in rows of equal length. Or write the whole "
            "hypothesis as text, such as 'x - z = 1'."
        )
    if not np.isfinite(numbers).all() or np.ma.is_masked(values):
        raise InputError(f"{name} has a missing or infinite value. Give finite numbers.")
    return numbers


def _written(row: Floats, names: Sequence[str]) -> str:
    """Write a row as a sum, such as 'b + 2*c - a', with the positive weights first."""
    parts = []
    for j in np.r_[np.flatnonzero(row > 0), np.flatnonzero(row < 0)]:
        weight = f"{abs(row[j]):.10g}*" if abs(row[j]) != 1 else ""
        parts.append(f"{'+' if row[j] > 0 else '-'} {weight}{names[j]}")
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def unique_labels(labels: list[str], values: Floats) -> tuple[str, ...]:
    """Tell equal labels apart by their values, or else by a number."""
    counts = Counter(labels)
    unique: dict[str, None] = {}
    for label, value in zip(labels, values, strict=True):
        stem = candidate = f"{label} = {value:.10g}" if counts[label] > 1 else label
        number = 1
        while candidate in unique:
            number += 1
            candidate = f"{stem} ({number})"
        unique[candidate] = None
    return tuple(unique)
