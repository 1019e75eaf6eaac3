"""The right side of a formula: its terms, their values and the design matrix."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode
from formulaic.utils.stateful_transforms import stateful_eval

from ciperm import _caps
from ciperm._errors import CipermError, InputError, TooFewRowsError, listing
from ciperm._inputs.columns import as_series, holds_booleans, kind_of, labels, refuse_infinite
from ciperm._inputs.formula.functions import FUNCTIONS, check_cap
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.tables import as_block, check_length, is_table
from ciperm._numerics import is_nested
from ciperm._types import Floats


@contextmanager
def _explained(what: str, formula: Rewritten) -> Iterator[None]:
    """Report a failure of the formula's code in the user's own names."""
    try:
        with np.errstate(all="ignore"):
            yield
    except CipermError as error:
        raise InputError(f"{what}. {formula.label(error)}") from None
    except Exception as error:
        cause = formula.label(str(error).partition("\n")[0].removesuffix("."))
        kind = "" if isinstance(error, FormulaicError) else f"{type(error).__name__}: "
        raise InputError(f"{what}: {kind}{cause}.") from error


def parse_terms(formula: Rewritten) -> Any:
    """Expand the right side into terms, once it is known that there will not be too many."""
    with _explained("The formula cannot be read", formula):
        return _parsed(formula.rhs)


@functools.lru_cache(maxsize=32)  # a simulation fits one formula many times
def _parsed(rhs: str) -> Any:
    _check_expansion(DefaultFormulaParser().get_ast(rhs))
    return Formula(rhs)


def _check_expansion(root: Any) -> None:
    """Count the terms that a formula's tree would expand to, and refuse too many."""
    nodes = [root]
    for node in nodes:  # no recursion: a long sum is a deep tree
        nodes.extend(getattr(node, "args", ()))
    sizes: dict[int, int] = {}
    for node in reversed(nodes):
        size = 1
        if isinstance(node, ASTNode):
            symbol, parts = node.operator.symbol, [sizes[id(arg)] for arg in node.args]
            size = sum(parts)
            if symbol == ":":
                size = math.prod(parts)
            elif symbol == "*":
                size += math.prod(parts)
            elif symbol in ("^", "**"):
                base = node.args[0].to_terms()
                if sum(bool(_codes(term)) for term in base) < 2:
                    raise InputError(
                        f"Between terms, '{symbol}' crosses them and is no power. Write "
                        f"I(x^{node.args[1]})."
                    )
                # formulaic visits every ordered product before it drops the repeats.
                power = min(int(str(node.args[1])), 64)
                size = max(
                    sum(math.comb(parts[0], k + 1) for k in range(power)), parts[0] ** power // 50
                )
        if size > _caps.FORMULA_TERMS:
            raise InputError(
                f"The formula expands past the cap of {_caps.FORMULA_TERMS:,} terms. "
                "Use fewer terms or lower-order interactions."
            )
        sizes[id(node)] = size


def computed(
    code: str, scope: dict[str, Any], formula: Rewritten, state: dict[str, Any]
) -> tuple[Any, bool]:
    """Run a piece of code, and tell whether it declares its value to be a factor.

    `state` holds what transforms such as center() learnt in the fit.
    """
    if code in scope:
        return scope[code], False
    with _explained(f"{formula.label(code)!r} cannot be evaluated", formula):
        value = stateful_eval(code, {**FUNCTIONS, **scope}, None, state, None)
    kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
    value = value.__wrapped__ if kind is not None else value
    if isinstance(value, dict):
        value = {key: column for key, column in value.items() if not str(key).startswith("__")}
    return value, getattr(kind, "value", None) == "categorical"


def evaluate(code: str, scope: dict[str, Any], rows: int, formula: Rewritten) -> Any:
    """Evaluate a response or a factor of a term, to numbers (a Block) or to a Categorical."""
    name = formula.label(code)
    value, declared = computed(code, scope, formula, {})
    if not is_table(value):
        value = as_series(value, name).rename(name)
        if declared or kind_of(value) in ("category", "text"):
            value = labels(value, name)
    is_factor = isinstance(value, pd.Categorical)
    result: Any = value if is_factor else as_block(value, name, copy=code not in scope)
    values = getattr(result, "values", result)
    check_length(values, rows, name)
    undefined = np.asarray(pd.isna(values)).reshape(rows, -1).any(axis=1).sum()
    if undefined:
        raise InputError(
            f"{name!r} is undefined (NaN) in {undefined} row(s) whose data is complete. To "
            "drop them may bias the fit, so choose a transform that they allow, or set values "
            "that are mistakes to NaN. Compute a lag as a column."
        )
    if isinstance(value, pd.Series) and holds_booleans(value):
        return replace(result, is_boolean=True)
    return result


def evaluate_factors(
    terms: Any, scope: dict[str, Any], rows: int, formula: Rewritten
) -> dict[str, Any]:
    """Evaluate each factor of each term once."""
    factors, columns = {}, 0
    for code in dict.fromkeys(code for term in terms for code in _codes(term)):
        factors[code] = value = evaluate(code, scope, rows, formula)
        if not isinstance(value, pd.Categorical) and value.many:
            if not value.named and value.layout:
                raise InputError(
                    f"{formula.label(code)!r} has more than two dimensions, which only a response "
                    "may have. Reshape it to rows x columns."
                )
            columns += len(value.names)
            check_cap(rows, columns, "Use fewer terms.")
    return factors


def has_nesting(terms: Any, factors: dict[str, Any]) -> bool:
    """Tell whether some term joins two factors of which one lies within the other."""
    pairs = {pair for term in terms for pair in itertools.permutations(_codes(term), 2)}
    values = ([factors[code] for code in pair] for pair in pairs)
    return any(
        is_nested(inner.codes.astype(np.intp), outer.codes)
        for inner, outer in values
        if isinstance(inner, pd.Categorical) and isinstance(outer, pd.Categorical)
    )


def check_size(
    terms: Any, factors: dict[str, Any], rows: int, formula: Rewritten, may_repeat: bool
) -> None:
    """Refuse, before it is built, a matrix that is too large or would lose a term.

    If rows may be repeated, as many columns as rows are not too many.
    """
    full, reduced = {}, {}
    for code, value in factors.items():
        is_factor = isinstance(value, pd.Categorical)
        full[code] = len(value.categories) if is_factor else len(value.names)
        reduced[code] = full[code] - is_factor
        if not reduced[code]:
            raise InputError(
                f"{formula.label(code)!r} has the single level {listing(value.categories)} in "
                "the rows used; a factor needs at least two. Remove it from the formula."
            )
    cells = {str(term): math.prod(full[code] for code in _codes(term)) for term in terms}
    widest = max(cells, key=cells.__getitem__)
    columns = max(cells[widest], sum(math.prod(reduced[c] for c in _codes(t)) for t in terms))
    advice = "Use fewer terms."
    if cells[widest] > 2:
        advice = (
            f"{formula.label(widest)!r} alone has {cells[widest]:,} levels or columns. If it "
            "identifies rows, remove it. If it identifies subjects or other units with several "
            "rows each, pass it as cluster=; for blocks whose rows are independent, strata=."
        )
    check_cap(rows, columns, advice)
    if may_repeat and columns == rows:
        return
    if columns >= rows and has_nesting(terms, factors):
        return  # many of those columns will be left out, and the regression counts the rest
    if columns >= rows:
        raise TooFewRowsError(
            f"There are no residual degrees of freedom: {rows} rows for {columns} or more columns, "
            f"from the terms {listing(formula.label(term) for term in terms)}. {advice}"
        )


def design_matrix(
    spec: Any, scope: dict[str, Any], rows: int, formula: Rewritten
) -> tuple[Floats, Any]:
    """Return the matrix of some terms, or of an earlier matrix's spec, and its own spec."""
    with _explained("The design matrix cannot be built", formula):
        spec = ModelSpec.from_spec(spec, output="numpy", na_action="ignore")
        no_columns = pd.DataFrame(np.empty((rows, 0)))
        matrix = spec.get_model_matrix(no_columns, context={**FUNCTIONS, **scope})
        x = np.asarray(matrix.__wrapped__, dtype=np.float64)
    for j in np.flatnonzero(np.isinf(x).any(axis=0)):
        refuse_infinite(x[:, j], formula.label(matrix.model_spec.column_names[j]))
    return x, matrix.model_spec


def _codes(term: Any) -> list[str]:
    """List the pieces of code that a term multiplies; none for the intercept."""
    return [factor.expr for factor in term.factors if factor.eval_method.value != "literal"]
