"""Formulas that can be fitted, but not as their writer probably meant."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from ciperm._errors import InputError, warn
from ciperm._inputs.columns import holds_booleans
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.missing import gaps_in
from ciperm._inputs.odd_labels import warn_of_odd_labels

_SEES_MISSING = re.compile(
    r"\b(?:[bf]fill|fillna|combine_first|interpolate|nan_to_num|(?:is|not)(?:na|nan|null))\("
)


def check_fills(codes: list[str], raw: dict[str, Any], formula: Rewritten) -> None:
    """Refuse code that is meant to see missing values, as their rows are dropped before it runs."""
    for code in filter(_SEES_MISSING.search, codes):
        if any(gaps_in(raw[alias]).any() for alias in formula.used_in(code)):
            raise InputError(
                f"{formula.label(code)!r} would never see a missing value: incomplete rows are "
                "dropped first. Compute it as a column."
            )


def check_labels(factors: dict[str, Any], scope: dict[str, Any], formula: Rewritten) -> None:
    """Warn of odd labels, under the name of the column that holds them if there is one."""
    named = {}
    for code, value in factors.items():
        if isinstance(value, pd.Categorical) and value.categories.dtype.kind in "OU":
            holders = (
                formula.variables[alias].name
                for alias in formula.used_in(code)
                if scope[alias].ndim == 1 and value.categories.isin(scope[alias].unique()).all()
            )
            named[next(holders, formula.label(code))] = value
    for name, value in named.items():
        warn_of_odd_labels(value, name, "term")


def check_booleans(terms: Any, raw: dict[str, Any], formula: Rewritten) -> None:
    """Warn where a boolean as a 0/1 number gives another model than it does as a factor."""
    present = {frozenset(factor.expr for factor in term.factors) - {"1"} for term in terms}
    bare = {code for factors in present for code in factors if factors - {code} not in present}
    for alias in sorted(bare & raw.keys()):
        if holds_booleans(raw[alias]):
            name = formula.label(alias)
            warn(
                f"{name!r} is used as the numbers 0 and 1. R and statsmodels would give its False "
                f"rows a coefficient too; for that write C({name}), or else I({name})."
            )
