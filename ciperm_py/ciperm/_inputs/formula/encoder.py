"""New data as rows of a fitted formula's design matrix."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.parser.types import Factor, Term

from ciperm._errors import InputError, listing, warn
from ciperm._inputs.columns import as_series, kind_of, numbers, positions_in
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.formula.rowwise import RowwiseCheck, Values, Variables
from ciperm._inputs.formula.scope import Constants, Scope
from ciperm._inputs.formula.terms import computed, design_matrix
from ciperm._inputs.missing import gaps_in, kept
from ciperm._inputs.tables import is_table, new_rows
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats


@dataclass(frozen=True)
class Encoder:
    """Each variable is read as the type that it had in the fit. Incomplete rows become NaN."""

    formula: Rewritten
    spec: Any
    constants: Constants
    variables: Variables  # those of the right side, in the rows of the fit
    factors: dict[str, Any]  # what each factor of a term came to there
    _checks: dict[str, RowwiseCheck] = field(default_factory=dict, repr=False, compare=False)

    @one_at_a_time
    def __call__(self, data: Any) -> tuple[Floats, pd.Index]:
        table = new_rows(data)
        names, keep, raw = Scope(table, {}), np.ones(table.rows, dtype=bool), {}
        for alias in self.variables:
            raw[alias] = values = names[self.formula.variables[alias].name]
            keep &= ~gaps_in(values).any(axis=1)
        x = np.full((table.rows, len(self.spec.column_names)), np.nan)
        if keep.any():
            rows = int(keep.sum())
            new = {alias: self._as_fitted(alias, kept(v, keep)) for alias, v in raw.items()}
            are_same = (np.array_equal(self.variables[alias], new[alias]) for alias in new)
            is_fit_data = bool(new) and all(are_same)
            for code in self.factors:
                self._check(code, new, rows, is_fit_data)
            x[keep] = self._matrix(new, rows)
        return x, table.index

    def has_changed(self, code: str) -> bool:
        """Tell whether a factor's code no longer gives the fit's rows the values that they had."""
        check = self._rowwise_check(code)
        try:
            return not check.is_unchanged(check.run(check.variables))
        except InputError:
            return True

    def changed_error(self, code: str) -> InputError:
        """Return the error for a factor that would no longer mean what it did in the fit."""
        return InputError(
            f"The term {self.formula.label(code)!r} has changed since the fit: it is random, or a "
            "function or an object that it uses gives other values now. Undo the change, or "
            "compute the term as a column and fit again."
        )

    def columns_of(self, code: str, variables: Variables, rows: int) -> Floats:
        """Return all columns of one factor, for other values of its variables."""
        spec = self.spec.update(
            formula=Formula([Term([Factor(code, eval_method="python")])]),
            structure=None,
            ensure_full_rank=False,
            transform_state=copy.deepcopy(self.spec.transform_state),
            encoder_state={},
        )
        return design_matrix(spec, self.constants | variables, rows, self.formula)[0]

    def _matrix(self, new: Variables, rows: int) -> Floats:
        """Build the rows. C() reads its contrasts again, so they must still be the fit's."""
        spec = detached(self.spec)
        x, spec = design_matrix(spec, self.constants | new, rows, self.formula)
        for code in self.factors.keys() - new.keys():
            if code in self.spec.factor_contrasts:
                old, now = (
                    s.factor_contrasts[code].get_coding_matrix(reduced_rank=True)
                    for s in (self.spec, spec)
                )
                if not old.equals(now):
                    raise self.changed_error(code)
        return x

    def _as_fitted(self, alias: str, values: Any) -> Any:
        name, old = self.formula.variables[alias].name, self.variables[alias]
        if values.shape[1:] != old.shape[1:]:
            width = old.shape[1] if old.ndim > 1 else "one"
            raise InputError(f"{name!r} must have {width} column(s), as in the fit.")
        if isinstance(old, np.ndarray):
            return np.asarray(values)
        if isinstance(values, np.ndarray):
            return pd.DataFrame(values, columns=old.columns)
        values = values.reset_index(drop=True)
        if isinstance(old, pd.DataFrame):
            if set(values.columns) != set(old.columns):
                raise InputError(f"{name!r} must have the columns {listing(old.columns)}.")
            return values[old.columns]
        if isinstance(old.dtype, pd.CategoricalDtype):
            codes = positions_in(old.dtype.categories, values)
            _refuse_unknown(name, values[codes < 0])
            return pd.Series(pd.Categorical.from_codes(codes, dtype=old.dtype))
        if old.dtype.kind in "fb":
            floats = numbers(values, name)
            if old.dtype.kind == "b":
                _refuse_unknown(name, values[~np.isin(floats, (0, 1))])
            return pd.Series(floats.astype(old.dtype))
        if old.dtype == object:  # text is given the fit's encoding of its accents
            known = pd.unique(old.to_numpy())
            codes = positions_in(known, values)
            return pd.Series(np.where(codes < 0, values.astype(object), known[codes]), dtype=object)
        return values

    def _check(self, code: str, new: Variables, rows: int, is_fit_data: bool) -> None:
        """Refuse a factor whose values in the new rows would not mean what they did in the fit."""
        name, own = self.formula.label(code), {a: new[a] for a in self.formula.used_in(code)}
        values = self._values(code, own)
        is_rowwise = len(values) == rows
        if is_rowwise and code not in new:
            check = self._rowwise_check(code)
            is_rowwise = check.is_unchanged(values) if is_fit_data else check.passes(own, values)
        if not is_rowwise and self.has_changed(code):
            del self._checks[code]  # what it found will not hold once the change is undone
            raise self.changed_error(code)
        if not is_rowwise:
            raise InputError(
                f"predict cannot use the term {name!r}: its value in a row depends on the other "
                "rows. Compute it as a column and fit again, or use center(), scale(), poly() or "
                "a spline, which remember the fit's data. For the fit's own rows see fittedvalues."
            )
        # formulaic would code an unknown level as the reference level.
        levels = self.spec.encoder_state.get(code, (None, {}))[1].get("categories")
        if levels is not None:
            column = pd.Series(values[:, 0])
            _refuse_unknown(name, column[~column.isin(levels)])
        elif undefined := pd.isna(values).any(axis=1).sum():
            warn(
                f"{name!r} is undefined in {undefined:,} new row(s), so their predictions are NaN."
                + (" A bs() ends at its outer knots; ns() goes on." if "bs(" in name else "")
            )

    def _rowwise_check(self, code: str) -> RowwiseCheck:
        if code not in self._checks:
            fitted = self.factors[code]
            self._checks[code] = RowwiseCheck(
                partial(self._values, code),
                {alias: self.variables[alias] for alias in self.formula.used_in(code)},
                _as_labels(fitted) if isinstance(fitted, pd.Categorical) else fitted.values,
            )
        return self._checks[code]

    def _values(self, code: str, variables: Variables) -> Values:
        """Run a factor's code as it is run for new rows."""
        scope = self.constants | variables
        value, declared = computed(code, scope, self.formula, self.spec.transform_state)
        if is_table(value):
            columns = np.column_stack([*value.values()]) if isinstance(value, dict) else value
            return np.asarray(columns, dtype=np.float64)
        name = self.formula.label(code)
        column = as_series(value, name)
        if declared or kind_of(column) in ("category", "text"):
            return _as_labels(column)
        return numbers(column, name)[:, None]


def detached(spec: Any) -> Any:
    """Give a matrix's spec its own contrasts. formulaic keeps the caller's, and overwrites them."""
    return spec.update(encoder_state=copy.deepcopy(spec.encoder_state))


def _as_labels(column: Any) -> Values:
    return np.where(pd.isna(column), np.array(None), column.astype(object))[:, None]


def _refuse_unknown(name: str, unknown: pd.Series) -> None:
    if len(unknown):
        raise InputError(
            f"{name!r} has values outside its levels in the fit: "
            f"{listing(unknown.unique().tolist())}."
        )
