"""Designs from a formula and a table."""

from __future__ import annotations

import builtins
import copy
import keyword
from collections import ChainMap
from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, caller, listing, suggestion
from ciperm._inputs.columns import as_series, kind_of, labels, numbers, refuse_disguised
from ciperm._inputs.design import LinearDesign, rounding_of
from ciperm._inputs.rewrite import Rewritten, Variable, rewrite
from ciperm._inputs.samples import TWO_SAMPLE_TITLE
from ciperm._inputs.tables import (
    Table,
    as_block,
    as_strata,
    check_unique,
    complete_rows,
    is_table,
)
from ciperm._inputs.terms import (
    FUNCTIONS,
    check_size,
    design_matrix,
    evaluate,
    evaluate_factors,
    parse_terms,
)
from ciperm._types import Bools, Floats, Missing


def formula_design(
    text: Any, data: Any, strata: Any, missing: Missing, *, grouping: bool = False
) -> LinearDesign:
    """Build a regression's design or, with `grouping`, that of two samples."""
    table = Table(data)
    frame = caller()[0]
    outside = ChainMap(frame.f_locals, frame.f_globals)

    def is_variable(name: str) -> bool:
        value = outside.get(name)
        is_vector = pd.api.types.is_list_like(value, allow_sets=False) and isinstance(value, Sized)
        return name in table or (is_vector and len(outside[name]) == table.rows)

    column = strata if isinstance(strata, str) else None
    formula = rewrite(text, is_variable, [n for n in table.names if n != column], grouping)
    for name in (variable.name for variable in formula.variables.values()):
        if not is_variable(name):
            raise _unknown(name, table.names)
    terms = parse_terms(formula)
    if not len(terms):
        raise InputError("The formula has no terms. For a mean alone write 'y ~ 1'.")
    constants = _constants(formula, outside, table, str(text))

    on_right = formula.used_in(" ".join(map(str, terms)))
    used = dict.fromkeys(formula.used_in(" ".join(formula.responses)) + on_right)
    raw = {}
    for alias in used:
        name = formula.variables[alias].name
        raw[alias] = _read(table[name] if name in table else table.adopt(outside[name], name), name)
    named = [(formula.variables[alias].name, values) for alias, values in raw.items()]
    if strata is not None:
        strata = as_series(table[column] if column else table.adopt(strata, "strata"), "strata")
        named.append((column or "strata", strata))
    keep = complete_rows(named or [("", np.zeros(table.rows))], missing)
    rows = int(keep.sum())
    scope = constants | {a: _converted(v, keep, formula.variables[a]) for a, v in raw.items()}

    y, responses, many = _responses(formula, terms, scope, rows)
    factors = evaluate_factors(terms, scope, rows, formula)
    if grouping:
        _check_grouping(terms, factors, formula)
    check_size(terms, factors, rows, formula)
    x, spec = design_matrix(terms, scope, rows, formula)
    columns = tuple(formula.label(name) for name in spec.column_names)
    check_unique(columns, "term")
    numeric = {a: isinstance(raw[a], pd.Series) and scope[a].dtype == float for a in on_right}

    design = LinearDesign(
        title="OLS Permutation Results",
        y=y,
        responses=responses,
        many=many,
        # Strata take the intercept's place, as fixed effects would.
        terms=columns[1:] if strata is not None and str(terms[0]) == "1" else columns,
        index=table.index[keep],
        dropped=table.rows - rows,
        strata=as_strata(strata, keep, column),
        # Sorted, two groups meet the same permutations as two vectors do.
        order=np.argsort(x[:, -1], kind="stable") if _is_two_groups(x) else None,
        x=x,
        columns=columns,
        constant=_constant_columns(x, spec),
        rounding=_rounding(formula, scope, y),
        encode=_Encoder(formula, spec, constants, numeric),
    )
    if not design.terms:
        raise InputError("strata= absorbs the intercept, which leaves nothing to estimate.")
    return _as_two_samples(design, factors, formula) if grouping else design


def _unknown(name: str, known: list[str]) -> InputError:
    spaced = [other for other in known if other != name and name in other.split()]
    advice = f"Write a name with spaces in backticks: `{spaced[0]}`." if spaced else ""
    return InputError(
        f"The formula uses {name!r}, which is not a column of the data. "
        f"{advice or suggestion(name, known)}"
    )


def _constants(
    formula: Rewritten, outside: Mapping[str, Any], table: Table, text: str
) -> dict[str, Any]:
    """Collect the functions, modules and constants that the formula takes from its caller."""
    binds_names = not formula.others.isdisjoint({"lambda", "for"})
    found = {}
    for dotted in sorted(formula.others):
        name = dotted.partition(".")[0]
        value = outside.get(name, FUNCTIONS.get(name))
        # A stray `I = np.eye(3)` in the caller's scope must not hide the function I().
        hides = name in FUNCTIONS and f"{name}(" in text.replace(" ", "") and not callable(value)
        if name in outside and value is not FUNCTIONS.get(name, ...) and not hides:
            found[name] = copy.deepcopy(value) if isinstance(value, (list, np.ndarray)) else value
        elif not (
            name in FUNCTIONS or hasattr(builtins, name) or keyword.iskeyword(name) or binds_names
        ):
            if f"{dotted}(" in text.replace(" ", ""):
                known = [name for name in FUNCTIONS if name[0] != "_"]
                raise InputError(
                    f"The formula calls {dotted}(), which is not defined. "
                    f"{suggestion(dotted, known)}"
                )
            raise _unknown(dotted, table.names)
    return found


def _read(values: Any, name: str) -> Any:
    """Return a Series for a vector, and numbers for a table."""
    if not is_table(values):
        return as_series(values, name)
    block = as_block(values, name)
    return pd.DataFrame(block.values, columns=block.names) if block.named else block.values


def _converted(values: Any, keep: Bools, variable: Variable) -> Any:
    """Drop rows, and give the variable the type in which the formula's code sees it."""
    if isinstance(values, np.ndarray):
        return values[keep]
    values = values[keep].reset_index(drop=True)
    if isinstance(values, pd.DataFrame):
        return values
    kind = kind_of(values)
    if kind == "text" and not variable.declared:
        refuse_disguised(values, variable.name)
    if variable.declared or kind in ("text", "category"):
        return pd.Series(labels(values, variable.name))
    # A date may be the input of a transform; one that reaches a term is refused there.
    return values if kind == "date" else pd.Series(numbers(values, variable.name))


def _responses(
    formula: Rewritten, terms: Any, scope: dict[str, Any], rows: int
) -> tuple[Floats, tuple[str, ...], bool]:
    blocks = []
    regressors = set(map(str, terms))
    for code in formula.responses:
        block = evaluate(code, scope, rows, formula)
        if isinstance(block, pd.Categorical):
            raise InputError(
                f"The response {formula.label(code)!r} must be numeric, but holds text or "
                f"categories such as {listing(block.categories[:1])}. Convert it to numbers."
            )
        if code in regressors:
            raise InputError(f"{formula.label(code)!r} is on both sides of the formula.")
        blocks.append(block)
    names = tuple(name for block in blocks for name in block.names)
    check_unique(names, "response")
    return np.hstack([b.values for b in blocks]), names, len(blocks) > 1 or blocks[0].many


def _rounding(formula: Rewritten, scope: dict[str, Any], y: Floats) -> Floats:
    """Bound the error of each response. That of I(y - z) comes from y and z."""
    rounding = rounding_of(y)
    if len(formula.responses) == y.shape[1]:
        for k, code in enumerate(formula.responses):
            aliases = formula.used_in(code)
            if len(aliases) > 1 and formula.is_sum(code):
                rounding[k] += sum(rounding_of(np.asarray(scope[a], float)) for a in aliases)
    return rounding


def _constant_columns(x: Floats, spec: Any) -> Bools:
    """Mark the first term whose columns add up to 1."""
    constant = np.zeros(x.shape[1], dtype=bool)
    for columns in spec.term_indices.values():
        if np.abs(x[:, columns].sum(axis=1) - 1).max() < 1e-13:
            constant[columns] = True
            break
    return constant


def _is_two_groups(x: Floats) -> bool:
    return bool(x.shape[1] == 2 and (x[:, 0] == 1).all() and np.isin(x[:, 1], (0, 1)).all())


def _check_grouping(terms: Any, factors: dict[str, Any], formula: Rewritten) -> None:
    if len(terms) != 2 or str(terms[0]) != "1" or len(factors) != 1:
        raise InputError(
            "two_sample takes a formula with one group column, as in 'len ~ supp'. "
            "For covariates use ols; for blocks, strata=."
        )
    [(code, value)] = factors.items()
    levels = value.categories if isinstance(value, pd.Categorical) else np.unique(value.values)
    if len(levels) != 2:
        raise InputError(
            f"{formula.label(code)!r} must have two levels, but has {len(levels)} in the rows "
            f"used: {listing(levels)}. Select two groups, or use ols for more."
        )


def _as_two_samples(
    design: LinearDesign, factors: dict[str, Any], formula: Rewritten
) -> LinearDesign:
    [(code, value)] = factors.items()
    second = design.x[:, -1] == 1
    if not _is_two_groups(design.x):
        raise InputError(
            f"two_sample needs a plain group column, not {formula.label(code)!r}. "
            "For other codings use ols."
        )
    values = value if isinstance(value, pd.Categorical) else value.values[:, 0].astype(bool)
    aliases = formula.used_in(code)
    is_column = isinstance(value, pd.Categorical) and len(aliases) == 1
    name = formula.variables[aliases[0]].name if is_column else formula.label(code)
    term = f"{name}[{values[second][0]}] - {name}[{values[~second][0]}]"
    return replace(
        design,
        title=TWO_SAMPLE_TITLE,
        terms=(term,),
        columns=("Intercept", term),
        groups=(int((~second).sum()), int(second.sum())),
    )


@dataclass(frozen=True)
class _Encoder:
    """Turn new data into rows of the design matrix; incomplete rows become NaN."""

    formula: Rewritten
    spec: Any
    constants: dict[str, Any]
    numeric: dict[str, bool]

    def __call__(self, data: Any) -> tuple[Floats, pd.Index]:
        table = Table(data, "exog")
        keep = np.ones(table.rows, dtype=bool)
        raw = {}
        for alias, numeric in self.numeric.items():
            name = self.formula.variables[alias].name
            values = _read(table[name], name)
            raw[alias] = pd.Series(numbers(values, name)) if numeric else values
            keep &= ~np.asarray(pd.isna(values)).any(axis=tuple(range(1, values.ndim)))
        x = np.full((table.rows, len(self.spec.column_names)), np.nan)
        if keep.any():
            scope = {a: _converted(v, keep, self.formula.variables[a]) for a, v in raw.items()}
            x[keep] = design_matrix(self.spec, self.constants | scope, keep.sum(), self.formula)[0]
        return x, table.index
