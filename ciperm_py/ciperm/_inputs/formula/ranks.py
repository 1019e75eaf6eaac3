"""``rank(y)`` and ``rank(y, by=block)`` in a formula."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._inputs.columns import as_series, kind_of
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.grouping import Labels
from ciperm._inputs.tables import is_table
from ciperm._types import Bools


def rank(values: Any, by: Any = None) -> Any:
    """Rank a vector, or each column of a table, from 1. Equal values share the mean of their ranks.

    With `by`, or a list of several, the rows of each block are ranked among themselves.
    """
    if is_table(values):
        table = pd.DataFrame(values)
    elif kind_of(column := as_series(values, "its argument")) in ("text", "category"):
        raise InputError("Only numbers can be ranked. Number the categories in order, as a column.")
    else:
        table = column.reset_index(drop=True).to_frame(0)
    blocks = by if isinstance(by, (list, tuple)) else [by]
    ranks = table.rank() if by is None else table.groupby(list(map(np.asarray, blocks))).rank()
    if not is_table(values):
        return ranks[0]
    return ranks.to_numpy() if isinstance(values, np.ndarray) else ranks


def ranked_within(formula: Rewritten, constants: Mapping[str, Any]) -> tuple[str, ...] | None:
    """Return the columns of the blocks within which a response is ranked; None if none is."""
    if "rank" not in formula.others or "rank" in constants:  # it may be the caller's own function
        return None
    found = set()
    for code in formula.responses:
        calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
        ranks = [call for call in calls if getattr(call.func, "id", "") == "rank"]
        found |= {_blocks_of(call, formula) for call in ranks} or {None}
    if len(found) > 1:
        raise InputError(
            "Either all responses are ranked, within the same blocks, or none is. Fit them apart."
        )
    return found.pop()


def _blocks_of(call: ast.Call, formula: Rewritten) -> tuple[str, ...] | None:
    given = [*call.args[1:], *(keyword.value for keyword in call.keywords if keyword.arg == "by")]
    aliases = [ast.unparse(one) for by in given for one in getattr(by, "elts", [by])]
    if not set(aliases) <= set(formula.variables):
        raise InputError(
            "by= of rank() takes a column or a list of columns, without quotes, as in "
            "rank(y, by=block). Compute any other blocks as a column."
        )
    return tuple(formula.variables[alias].name for alias in aliases)


def with_blocks(read: dict[str, Labels], blocks: Labels, keep: Bools) -> dict[str, Labels]:
    """Make the blocks strata. A block's ranks have a fixed sum, so they must stay within it."""
    if "strata" not in read:
        return read | {"strata": blocks}
    strata = read["strata"].codes(keep)
    if np.unique([strata, blocks.codes(keep)], axis=1).shape[1] > strata.max() + 1:
        raise InputError(
            f"Ranks within {listing(blocks.columns)} must be arranged within those blocks, but a "
            "stratum spans several. Leave out strata=, and the blocks are the strata."
        )
    return read
