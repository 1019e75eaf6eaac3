"""Catching code that combines two tables by position, where their labels are in other orders.

pandas matches the columns of frames by name, but center(), np.where() and arrays do not. So the
code runs once more with both tables in one order, and must give the same numbers.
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
    """Warn if a piece of code depends on how two of its tables order the same labels."""
    used = {alias: formula.variables[alias].name for alias in formula.used_in(code)}
    labels = {alias: names.labels_of(name) for alias, name in used.items()}
    labelled = {alias: found for alias, found in labels.items() if found is not None}
    for first, second in combinations(labelled, 2):
        own, other = labelled[second], labelled[first]
        is_transposed = in_level_order(own, other).names != own.names
        if is_transposed or _depends_on_order(code, scope, rows, formula, second, own, other):
            warn(
                f"{formula.label(code)!r} uses {used[first]!r} and {used[second]!r}, whose "
                "dimensions or labels are in different orders, and it does not match them by "
                "name. Give both one order, with .transpose(), .reorder_levels(), .sel() or .loc[]."
            )
            return


def _depends_on_order(
    code: str,
    scope: dict[str, Any],
    rows: int,
    formula: Rewritten,
    alias: str,
    own: pd.Index,
    other: pd.Index,
) -> bool:
    """Tell whether the code's values change when a table's `own` labels take the `other` order."""
    own, other = comparable(own, other)
    if not (own.is_unique and len(own) == len(other) and are_reordered(own, other)):
        return False
    table, order = scope[alias], own.get_indexer(other)
    moved = table.iloc[:, order] if isinstance(table, pd.DataFrame) else table[:, order]
    before = _sorted_rows(evaluate(code, scope, rows, formula))
    try:
        after = _sorted_rows(evaluate(code, scope | {alias: moved}, rows, formula))
    except InputError:
        return True
    rounding = 1e-9 * np.abs(before).max()
    return before.shape != after.shape or bool((np.abs(before - after) > rounding).any())


def _sorted_rows(value: Any) -> Floats:
    """Sort each row, as tables that are only put side by side may come in any order."""
    return np.sort(value.codes[:, None] if isinstance(value, pd.Categorical) else value.values)
