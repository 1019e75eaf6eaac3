"""Catching code that combines two tables by position, where their labels are in other orders.

pandas matches the columns of frames by name, but center(), np.where() and arrays do not. So the
code runs once more with all tables in one order, and must give the same numbers.
"""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, warn
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.formula.scope import Scope
from ciperm._inputs.formula.terms import evaluate
from ciperm._inputs.matching import are_reordered, in_level_order
from ciperm._inputs.shared_responses import comparable
from ciperm._types import Floats


def check_dimensions(code: str, formula: Rewritten, names: Scope) -> None:
    """Warn if two tables in a piece of code have the same dimensions in different orders."""
    labels = _labels_in(code, formula, names)
    for first, second in combinations(labels, 2):
        if in_level_order(labels[second], labels[first]).names != labels[second].names:
            _warn(code, formula, first, second)
            return


def check_table_order(
    code: str, scope: dict[str, Any], rows: int, formula: Rewritten, names: Scope
) -> None:
    """Warn if a piece of code depends on how its tables order the same labels."""
    labels, pairs = _labels_in(code, formula, names), []
    moved: dict[str, Any] = {}
    for first, second in combinations(labels, 2):  # each follows the first that has its labels
        is_transposed = in_level_order(labels[second], labels[first]).names != labels[second].names
        if is_transposed or moved.keys() & {first, second}:
            continue
        own, other = comparable(labels[second], labels[first])
        if own.is_unique and len(own) == len(other) and are_reordered(own, other):
            pairs.append((first, second))
            moved[second] = _columns_of(scope[second], own.get_indexer(other))
    # A result without names takes the coordinate of an array that is as wide.
    widths = {len(labels[alias]) for alias in labels if isinstance(scope[alias], np.ndarray)}
    if moved and _changes_with(moved, widths, code, scope, rows, formula):
        _warn(code, formula, *pairs[0])


def _labels_in(code: str, formula: Rewritten, names: Scope) -> dict[str, pd.Index]:
    """Return, by alias, the labels of the columns of each table that the code uses."""
    used = {a: names.labels_of(formula.variables[a].name) for a in formula.used_in(code)}
    return {alias: labels for alias, labels in used.items() if labels is not None}


def _warn(code: str, formula: Rewritten, *aliases: str) -> None:
    first, second = (formula.variables[alias].name for alias in aliases)
    warn(
        f"{formula.label(code)!r} uses {first!r} and {second!r}, whose dimensions or labels are in "
        "different orders, and it does not match them by name. Give both one order, with "
        ".transpose(), .reorder_levels(), .sel() or .loc[]."
    )


def _columns_of(table: Any, order: np.ndarray) -> Any:
    return table.iloc[:, order] if isinstance(table, pd.DataFrame) else table[:, order]


def _changes_with(
    moved: dict[str, Any],
    widths: set[int],
    code: str,
    scope: dict[str, Any],
    rows: int,
    formula: Rewritten,
) -> bool:
    """Tell whether the code's values change when these tables replace their originals.

    In a result that has one of the `widths`, the columns must also keep their positions.
    """
    before = _in_fixed_order(evaluate(code, scope, rows, formula), widths)
    try:
        after = _in_fixed_order(evaluate(code, scope | moved, rows, formula), widths)
    except InputError:
        return True
    rounding = 1e-9 * np.abs(before).max(axis=0)
    return before.shape != after.shape or bool((np.abs(before - after) > rounding).any())


def _in_fixed_order(result: Any, widths: set[int]) -> Floats:
    """Return a result's columns, sorted if their positions carry no meaning."""
    if isinstance(result, pd.Categorical):
        return np.asarray(result.codes[:, None], np.float64)
    values: Floats = result.values
    if result.named:
        return values[:, np.argsort(result.names)]
    if values.shape[1] in widths:
        return values
    # Columns that nothing labels may come in any order. Irregular weights tell columns apart.
    return values[:, np.argsort(np.cos(np.arange(len(values)) ** 2.0) @ values)]
