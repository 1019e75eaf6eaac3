"""Which of a formula's factors are booleans, by R's rules.

The type of a factor's values can mislead in two ways. Code is given a boolean column as 0 and 1,
so I(flag) comes back as numbers. And NumPy's product of booleans is a boolean, where R's is a
number. So such code is run once more, only to find its type.
"""

from __future__ import annotations

import ast
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError
from ciperm._inputs.columns import holds_booleans
from ciperm._inputs.formula.encoder import Encoder
from ciperm._inputs.formula.terms import computed

_OPERAND = "_ciperm_operand"


def is_boolean(code: str, encoder: Encoder, raw: dict[str, Any]) -> bool:
    """Tell whether a factor's values are True and False. `raw` has the variables as given."""
    value = encoder.factors[code]
    if code in raw:
        return holds_booleans(raw[code]) and not isinstance(value, pd.Categorical)
    if isinstance(value, pd.Categorical) or value.many or not np.isin(value.values, (0, 1)).all():
        return False
    flags = {
        alias: encoder.variables[alias].astype(bool)
        for alias in encoder.formula.used_in(code)
        if holds_booleans(raw[alias])
    }
    tree = ast.parse(code, mode="eval")
    arithmetic = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp) and not isinstance(node.op, (ast.BitAnd, ast.BitOr))
    ]
    if not (flags or (arithmetic and value.is_boolean)):
        return bool(value.is_boolean)
    for node in arithmetic:
        node.left = ast.Call(ast.Name(_OPERAND), [node.left], [])
    scope = encoder.constants | encoder.variables | flags | {_OPERAND: _as_number}
    try:
        return holds_booleans(
            np.asarray(computed(ast.unparse(tree), scope, encoder.formula, {})[0])
        )
    except InputError:  # the code needs numbers
        return bool(value.is_boolean)


def _as_number(operand: Any) -> Any:
    return 1.0 * operand if np.asarray(operand).dtype == bool else operand
