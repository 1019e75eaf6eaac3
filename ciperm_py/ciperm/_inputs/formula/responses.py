"""The left side of a formula."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._inputs.design import rounding_of
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.formula.scope import Scope
from ciperm._inputs.formula.terms import (
    evaluate,
)
from ciperm._inputs.layouts import Layout
from ciperm._inputs.missing import gaps_in
from ciperm._inputs.tables import Block
from ciperm._types import Bools, Floats


def evaluate_responses(
    formula: Rewritten, terms: Any, scope: dict[str, Any], rows: int, of_events: bool
) -> tuple[list[Block], list[str]]:
    """Evaluate each response. Of two levels the second is the event, which a remark says."""
    blocks, remarks = [], []
    regressors = set(map(str, terms))
    for code in formula.responses:
        block, name = evaluate(code, scope, rows, formula), formula.label(code)
        if isinstance(block, pd.Categorical):
            levels = block.categories
            if not of_events:
                raise InputError(
                    f"The response {name!r} must be numeric, but holds text or categories such as "
                    f"{listing(levels[:1])}. Convert it to numbers."
                    + " For an outcome with two levels, use logit."
                    * (len(levels) == 2)
                )
            if len(levels) != 2:
                raise InputError(
                    f"The response {name!r} must have two levels, but has {len(levels)} in the "
                    f"rows used: {listing(levels)}. Name the event, as in "
                    f"I({name} == {levels.tolist()[-1]!r})."
                )
            remarks.append(
                f"The event is {name} = {listing(levels[1:])}, not {listing(levels[:1])}."
            )
            block = Block((block.codes == 1)[:, None].astype(np.float64), (name,), True, False)
        if code in regressors:
            raise InputError(f"{formula.label(code)!r} is on both sides of the formula.")
        blocks.append(block)
    names = [name for block in blocks for name in block.names]
    if len(set(names)) < len(names) and all(block.many for block in blocks):
        blocks = [  # tables with the same columns
            replace(block, names=tuple(f"{formula.label(code)}[{name}]" for name in block.names))
            for code, block in zip(formula.responses, blocks, strict=True)
        ]
    return blocks, remarks


def response_layout(formula: Rewritten, blocks: list[Block], names: Scope) -> Layout | None:
    """Return the layout of a left side that is one table."""
    code = formula.responses[0]
    used = [formula.variables[alias].name for alias in formula.used_in(code)]
    return names.layout_of(blocks[0], code, used) if len(blocks) == 1 else None


def response_gaps(formula: Rewritten, blocks: list[Block], raw: dict[str, Any], rows: int) -> Bools:
    """Mark, for all rows of the data, where each response's own variables are missing."""
    columns = []
    for code, block in zip(formula.responses, blocks, strict=True):
        gaps = np.zeros((rows, len(block.names)), dtype=bool)
        for alias in formula.used_in(code):
            own = gaps_in(raw[alias])
            gaps |= own if own.shape == gaps.shape else own.any(axis=1, keepdims=True)
        columns.append(gaps)
    return np.hstack(columns)


def response_rounding(formula: Rewritten, scope: dict[str, Any], y: Floats) -> Floats:
    """Bound the error of each response. That of I(y - z) comes from y and z."""
    rounding = rounding_of(y)
    if len(formula.responses) == y.shape[1]:
        for k, code in enumerate(formula.responses):
            aliases = formula.used_in(code)
            if len(aliases) > 1 and formula.is_sum(code):
                rounding[k] += sum(rounding_of(np.asarray(scope[a], float)) for a in aliases)
    return rounding
