"""The rows and the columns of a statsmodels model, as a formula and a table."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Results
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from ciperm._errors import CipermError, listing, warn
from ciperm._inputs.columns import as_series, kind_of
from ciperm._inputs.fitted.unchanged import are_equal, left_side_agrees, refuse_if_changed
from ciperm._inputs.formula.build import read_formula
from ciperm._inputs.formula.foreign import ForeignFormula, plain
from ciperm._inputs.grouping import columns_named
from ciperm._inputs.layouts import is_xarray
from ciperm._inputs.matching import RowLabels, have_one_name
from ciperm._inputs.tables import Table, check_unique, is_table
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Bools, Floats

_BY_ROW = ("weights", "offset", "exposure", "freq_weights", "cluster")


@dataclass(frozen=True)
class ModelData:
    """The numbers are always the model's own. Its frame adds the variables behind them."""

    model: Any

    @one_at_a_time
    def as_call(
        self, carried: dict[str, Any], given: dict[str, Any], remarks: list[str]
    ) -> tuple[ForeignFormula, Any, dict[str, Any]]:
        """Return a formula, its data, and the options: those that carry over, and those given."""
        names, x = _names(self.model.exog_names), np.asarray(self.model.exog, np.float64)
        check_unique(names, "column")
        if given.get("strata") is not None:  # they take the place of a constant that comes first
            order = np.argsort((x != 1).any(axis=0), kind="stable")
            names, x = [names[j] for j in order], x[:, order]
        is_used = np.asarray(x.any(axis=0))
        if empty := list(compress(names, ~is_used)):
            remarks = [*remarks, f"{listing(empty, 4)} is 0 in every row, and is left out."]
        names, x = list(compress(names, is_used)), x[:, is_used]
        responses = self._responses(names)
        left, dropped = " + ".join(map(_quoted, responses)), int((~self._is_used).sum())
        formula = ForeignFormula("", x, tuple(names), dropped, tuple(remarks))

        table, written = self._frame | responses, getattr(self.model, "formula", None)
        formula = replace(formula, text=f"{left} ~ {str(written).partition('~')[2]}")
        # statsmodels takes any text for a factor, also that which we would take for numbers.
        tables = (table, _with_factors(table)) if written is not None else ()
        readable = next((t for t in tables if _can_be_read(formula, self._labelled(t))), None)
        if readable is not None:
            table = readable
        else:
            is_ones = (x == 1).all(axis=0)
            terms = ["1" if one else _quoted(n) for n, one in zip(names, is_ones, strict=True)]
            table = table if self._frame and self._frame_gives_columns else dict(responses)
            table |= {plain(name): column for name, column in zip(names, x.T, strict=True)}
            formula = replace(formula, text=f"{left} ~ 0 + {' + '.join(terms)}")
            if written is not None:
                formula = replace(formula, has_terms=False)
            else:
                all_names = tuple(map(plain, _names(self.model.exog_names)))
                formula = replace(formula, of_arrays=all_names)
        options = dict(carried)
        for name in (name for name in _BY_ROW if name in carried):
            options[name] = _column_for(carried[name], name, table, names)
        data = self._labelled(table)
        for name in ("strata", "cluster", "time") if written is not None else ():
            if isinstance(given.get(name), str) and given[name] not in table:
                refuse_if_changed(self.model, name, given[name])
            elif columns_named(given.get(name), data) and self._frame_gives_response is None:
                warn(
                    f"{name}= is read from the fit's frame, but the response cannot be computed "
                    "again here to check that its rows have not been sorted since. Store the "
                    "response in a column of its own, and fit the model again."
                )
        labels = {
            name: self._of_used_rows(given[name], name)
            for name in ("strata", "cluster", "time")
            if name in given and not columns_named(given[name], data)
        }
        return formula, data, options | given | labels

    @cached_property
    def _is_used(self) -> Bools:
        """Mark the complete ones among the rows that statsmodels was given."""
        dropped = list(getattr(self.model.data, "missing_row_idx", None) or ())
        return ~np.isin(np.arange(len(self.model.endog) + len(dropped)), dropped)

    @cached_property
    def _whole_frame(self) -> pd.DataFrame:
        try:
            frame = pd.DataFrame(getattr(self.model.data, "frame", None))
        except ValueError:  # a dict that holds more than columns
            return pd.DataFrame()
        return frame.loc[:, ~frame.columns.duplicated(keep=False)]

    @cached_property
    def _frame_gives_response(self) -> bool | None:
        return left_side_agrees(self.model, self._whole_frame, self._is_used)

    @cached_property
    def _frame(self) -> dict[str, Any]:
        """The formula's data in the rows of the fit; nothing if it has been changed since."""
        data = self.model.data
        if len(self._whole_frame) != len(self._is_used) or not hasattr(self.model, "formula"):
            return {}
        frame = self._whole_frame[self._is_used]
        if data.row_labels is not None and not frame.index.equals(data.row_labels):
            return {}
        names = _names(data.ynames) + _names(data.xnames)
        for name, values in zip(names, np.column_stack([data.endog, data.exog]).T, strict=False):
            if name in frame and not are_equal(frame[name], values):
                return {}
        if self._frame_gives_response is False:
            return {}
        return {str(name): column.array for name, column in frame.items()}

    @property
    def _frame_gives_columns(self) -> bool:
        """Tell by statsmodels' own reading of the formula whether the frame is still the fit's."""
        x = self.model.exog
        weights = np.random.default_rng(0).uniform(size=x.shape[1]) / (np.abs(x).sum(axis=0) + 1)
        with warnings.catch_warnings(action="ignore"):
            try:
                found = Results(self.model, weights).predict(pd.DataFrame(self._frame))
            except Exception:  # the formula is the user's code, and may raise anything
                return False
            expected = self.model.predict(weights, x)
        slack = 1e-6 * np.ptp(expected) + 1e-13 * np.abs(expected).max()
        return np.shape(found) == expected.shape and np.abs(found - expected).max() <= slack

    def _responses(self, regressors: list[str]) -> dict[str, Floats]:
        """Return the response's columns. A binomial one may be its successes and its failures."""
        model = self.model
        y = np.asarray(model.data.endog, np.float64).reshape(len(model.endog), -1)
        names = _names(model.endog_names)
        if len(names) != y.shape[1]:
            names = [f"y{k + 1}" for k in range(y.shape[1])]
        if isinstance(model, GLM) and isinstance(model.family, Binomial):
            if y.shape[1] == 2 and (y.sum(axis=1) == 1).all():  # two labels; the first is the event
                y, names = y[:, :1], names[:1]
            if (model.var_weights != 1).any():
                if len(names) == 1:
                    y, names = np.hstack([y, 1 - y]), [names[0], f"not {names[0]}"]
                y = y * model.var_weights[:, None]
        keys = [plain(name) + " (response)" * (name in regressors) for name in names]
        return dict(zip(keys, y.T, strict=True))

    def _labelled(self, table: dict[str, Any]) -> Any:
        index = self.model.data.row_labels
        return table if index is None else pd.DataFrame(table, index=index)

    def _of_used_rows(self, labels: Any, option: str) -> Any:
        """Labels may be given for the rows of the fit, or for the incomplete ones too."""
        is_sized = pd.api.types.is_list_like(labels) and hasattr(labels, "__len__")
        if self._is_used.all() or not is_sized or len(labels) != len(self._is_used):
            return labels
        if is_xarray(labels):
            frame = self._whole_frame if self._frame else self._rows_before_dropping(labels)
            if frame is not None:
                return as_series(Table(frame).adopt(labels, option), option).array[self._is_used]
            return labels[self._is_used]
        if isinstance(labels, (pd.Series, pd.DataFrame)) and self.model.data.row_labels is not None:
            index = self.model.data.row_labels
            if labels.index.is_unique and index.isin(labels.index).all():
                return labels.loc[index]
        if isinstance(labels, (pd.Series, pd.DataFrame, pd.Index, pd.Categorical, np.ndarray)):
            return labels[self._is_used]
        if hasattr(labels, "to_pandas") and not is_table(labels):  # Polars, Arrow
            return as_series(labels, option).array[self._is_used]
        return list(compress(labels, self._is_used))

    def _rows_before_dropping(self, array: Any) -> pd.DataFrame | None:
        """Return an empty frame with a label for each row, where one is needed to match an array.

        statsmodels forgets the dropped rows' labels. They are the row numbers that are left over,
        or else the array's labels that are.
        """
        index, own = self.model.data.row_labels, RowLabels.of(array).index
        if index is None or own is None or own[self._is_used].equals(index):
            return None
        numbers = pd.RangeIndex(len(own))
        for labels in (own, numbers) if have_one_name(own, index) else (numbers, own):
            dropped = labels[~labels.to_flat_index().isin(index.to_flat_index())]
            if len(index) + len(dropped) == len(own):
                places = np.argsort(~self._is_used, kind="stable").argsort()
                return pd.DataFrame(index=index.append(dropped)[places].set_names(index.names))
        return None


def _names(names: Any) -> list[str]:
    return [str(name) for name in names] if isinstance(names, list) else [str(names)]


def _quoted(name: str) -> str:
    return f"`{plain(name)}`"


def _with_factors(table: dict[str, Any]) -> dict[str, Any]:
    is_text = {name: kind_of(pd.Series(column)) == "text" for name, column in table.items()}
    return {name: pd.Categorical(v) if is_text[name] else v for name, v in table.items()}


def _column_for(values: Any, option: str, table: dict[str, Any], taken: list[str]) -> str:
    """Name the column that holds an option's values, so that predictions can read it too."""
    name = next((name for name, column in table.items() if are_equal(column, values)), option)
    if name not in table or not are_equal(table[name], values):
        while name in table or name in taken:
            name += "_"
        table[name] = np.asarray(values)
    return name


def _can_be_read(formula: ForeignFormula, data: Any) -> bool:
    ones = np.ones(len(formula.x))  # with frequencies, a model may have a column for each row
    with warnings.catch_warnings(action="ignore"):  # the fit reads it again, and then warns
        try:
            return bool(read_formula(formula, data, {"freq_weights": ones}, "raise", "ols"))
        except CipermError:
            return False
