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


def check_table_order(
    code: str, scope: dict[str, Any], rows: int, formula: Rewritten, names: Scope
) -> None:
    """Warn if a piece of code depends on how its tables order the same labels."""
    used = {alias: formula.variables[alias].name for alias in formula.used_in(code)}
    labels = {alias: names.labels_of(name) for alias, name in used.items()}
    labelled = {alias: found for alias, found in labels.items() if found is not None}
    transposed, reordered = [], []
    moved: dict[str, Any] = {}
    for first, second in combinations(labelled, 2):
        own, other = labelled[second], labelled[first]
        if in_level_order(own, other).names != own.names:
            transposed.append((used[first], used[second]))
        elif not moved.keys() & {first, second}:  # each follows the first that has its labels
            own, other = comparable(own, other)
            if own.is_unique and len(own) == len(other) and are_reordered(own, other):
                reordered.append((used[first], used[second]))
                moved[second] = _columns_of(scope[second], own.get_indexer(other))
    if transposed or (moved and _changes_with(moved, code, scope, rows, formula)):
        one, another = (transposed or reordered)[0]
        warn(
            f"{formula.label(code)!r} uses {one!r} and {another!r}, whose dimensions or labels "
            "are in different orders, and it does not match them by name. Give both one order, "
            "with .transpose(), .reorder_levels(), .sel() or .loc[]."
        )


def _columns_of(table: Any, order: np.ndarray) -> Any:
    return table.iloc[:, order] if isinstance(table, pd.DataFrame) else table[:, order]


def _changes_with(
    moved: dict[str, Any], code: str, scope: dict[str, Any], rows: int, formula: Rewritten
) -> bool:
    """Tell whether the code's values change when these tables replace their originals."""
    widths = {table.shape[1] for table in moved.values()}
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
    if values.shape[1] in widths:  # they will get the first table's labels
        return values
    # Tables that are put side by side may come in any order. Irregular weights tell columns apart.
    return values[:, np.argsort(np.cos(np.arange(len(values)) ** 2.0) @ values)]
