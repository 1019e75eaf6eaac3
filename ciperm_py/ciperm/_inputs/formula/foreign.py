"""A formula whose design matrix another library has built already.

We read the formula again, for the sake of its terms, and take care that it gives that very matrix.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from formulaic import Formula

from ciperm._errors import InputError, listing
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.formula.terms import design_matrix
from ciperm._inputs.tables import column_names
from ciperm._types import Bools, Floats

_UNREAD = (
    "The formula does not give statsmodels' columns when it is read again, so those are used as "
    "they stand. For anova, pairs, means and predictions, fit it with ciperm's own formulas."
)


@dataclass(frozen=True)
class ForeignFormula:
    """It takes the place of a formula's text."""

    text: str
    x: Floats
    columns: tuple[str, ...]
    dropped: int  # incomplete rows that are no longer in the data
    remarks: tuple[str, ...]
    has_terms: bool = True  # False if the text only lists the columns of terms that we cannot read
    of_arrays: tuple[str, ...] = ()  # the names of all the model's columns, if it has no formula

    def matrix(
        self, terms: Any, scope: dict[str, Any], keep: Bools, formula: Rewritten
    ) -> tuple[Floats, Any]:
        """Build the design matrix with the terms in the other library's order, and compare."""
        theirs, rows = self.x[keep], int(keep.sum())
        x, spec = design_matrix(terms, scope, rows, formula)
        if x.shape == theirs.shape and not _agree(x, theirs):
            # Columns are told apart by one weighted sum of each.
            weights = np.random.default_rng(0).normal(size=rows)
            places = np.abs((weights @ x)[:, None] - weights @ theirs).argmin(axis=1)
            first = {term: min(places[at], default=0) for term, at in spec.term_indices.items()}
            ordered = Formula(sorted(first, key=first.__getitem__), _ordering="none")
            x, spec = design_matrix(ordered, scope, rows, formula)
        if x.shape != theirs.shape or not _agree(x, theirs):
            raise InputError(
                "Without the rows that have a weight of 0 or a missing label, the formula gives "
                "other columns than statsmodels' fit has. Leave those rows out there too."
            )
        return x, spec

    def completed(self, design: LinearDesign) -> LinearDesign:
        """Add what the data no longer show."""
        is_ones = (self.x == 1).all(axis=0)
        design = replace(
            design,
            intercept=self.columns[is_ones.argmax()] if is_ones.any() else "Intercept",
            dropped=design.dropped + self.dropped,
            remarks=(*self.remarks, *design.remarks),
        )
        if not self.has_terms:
            remarks = _UNREAD, *design.remarks
            return replace(design, structure=None, encode=_refused, remarks=remarks)
        if self.of_arrays and design.encode is not None:
            return replace(design, encode=partial(_by_position, design.encode, self.of_arrays))
        return design


def _refused(exog: Any) -> NoReturn:
    raise InputError(_UNREAD)


def _by_position(encode: Callable[[Any], Any], names: tuple[str, ...], exog: Any) -> Any:
    """Read new rows that are an array like the model's, or a frame with its columns."""
    if isinstance(exog, pd.DataFrame):
        return encode(exog.rename(columns=lambda name: plain(str(name))))
    if column_names(exog) is not None:
        return encode(exog)
    rows = (
        np.reshape(np.asarray(exog), (-1, 1))
        if len(names) == np.ndim(exog) == 1
        else np.atleast_2d(exog)
    )
    if rows.shape[1:] != (len(names),):
        raise InputError(f"exog must have the model's {len(names)} columns: {listing(names)}.")
    return encode(dict(zip(names, rows.T, strict=True)))


def plain(name: str) -> str:
    """Make a name fit between backticks."""
    return name.replace("`", "'")


def _agree(ours: Floats, theirs: Floats) -> bool:
    return bool((np.abs(ours - theirs) <= 1e-13 * np.abs(theirs).max(axis=0)).all())
