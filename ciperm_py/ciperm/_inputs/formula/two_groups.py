"""Formulas that compare the two levels of one column."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.samples import TWO_SAMPLE_TITLE
from ciperm._types import Floats


def is_two_groups(x: Floats) -> bool:
    """Tell whether the columns are an intercept and an indicator."""
    return bool(x.shape[1] == 2 and (x[:, 0] == 1).all() and np.isin(x[:, 1], (0, 1)).all())


def check_grouping(terms: Any, factors: dict[str, Any], formula: Rewritten, entry: str) -> None:
    """Refuse a formula that is not one column with two levels."""
    with_ols = "ols with the subjects as cluster=" if entry == "paired" else "ols"
    by_ranks = (
        "For Friedman's test by ranks, use ols('rank(y, by=subject) ~ time', data).anova()."
        if entry == "paired"
        else "For Kruskal and Wallis's test by ranks, use ols('rank(y) ~ group', data).anova()."
    )
    if len(terms) != 2 or str(terms[0]) != "1" or len(factors) != 1:
        raise InputError(
            f"{entry} takes a formula with one group column, as in 'len ~ supp'. For covariates "
            f"use {with_ols}. Dependent rows, such as repeated measures, go in cluster=."
        )
    [(code, value)] = factors.items()
    levels = value.categories if isinstance(value, pd.Categorical) else np.unique(value.values)
    if len(levels) != 2:
        raise InputError(
            f"{formula.label(code)!r} must have two levels, but has {len(levels)} in the rows "
            f"used: {listing(levels)}. Select two groups, or for more use {with_ols}. {by_ranks}"
        )


def as_two_samples(
    design: LinearDesign, factors: dict[str, Any], formula: Rewritten, entry: str
) -> LinearDesign:
    """Name the difference by its two levels."""
    [(code, value)] = factors.items()
    second = design.x[:, -1] == 1
    if not is_two_groups(design.x):
        raise InputError(
            f"{entry} needs a plain group column, not {formula.label(code)!r}. "
            "To choose the order of its levels, write relevel(group, ref='first')."
        )
    values = value if isinstance(value, pd.Categorical) else value.values[:, 0].astype(bool)
    aliases = formula.used_in(code)
    is_column = isinstance(value, pd.Categorical) and len(aliases) == 1
    name = formula.variables[aliases[0]].name if is_column else formula.label(code)
    samples = f"{name}[{values[~second][0]}]", f"{name}[{values[second][0]}]"
    term = f"{samples[1]} - {samples[0]}"
    return replace(
        design,
        title=TWO_SAMPLE_TITLE,
        terms=(term,),
        samples=samples,
        columns=("Intercept", term),
        groups=(int((~second).sum()), int(second.sum())),
    )
