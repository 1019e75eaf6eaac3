"""Find out whether a piece of code gives each row a value that depends on that row alone.

Only then does it mean anything for new rows. ``x - x.mean()`` and ``x.rank()`` do not, and a
user's own function may not, so the code is run on the same rows beside different ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError
from ciperm._types import Ints

Variables = dict[str, Any]
Values = np.ndarray[Any, Any]  # a row for each row of data: floats, or labels as objects


@dataclass(frozen=True)
class RowwiseCheck:
    """Some code, its variables in the fit, and the values that it had there."""

    run: Callable[[Variables], Values]
    variables: Variables
    fitted: Values

    def is_unchanged(self, values: Values) -> bool:
        """Tell whether these are the values of the fit."""
        return self._agree(values, self.fitted)

    def passes(self, new: Variables, values: Values) -> bool:
        """Tell whether `values`, which the code gave the new rows, ignore all other rows."""
        if not self._holds_for_fitted_rows:
            return False
        both = {alias: _stacked(old, new[alias]) for alias, old in self.variables.items()}
        try:
            together = self.run(both)
        except InputError:
            return False
        rows = len(self.fitted)
        return (
            self.is_unchanged(together[:rows])
            and self._agree(together[rows:], values)
            and self._holds_for_subsets(new, values)
        )

    @cached_property
    def _holds_for_fitted_rows(self) -> bool:
        return self._holds_for_subsets(self.variables, self.fitted)

    def _holds_for_subsets(self, variables: Variables, values: Values) -> bool:
        for rows in _subsets(values):
            try:
                again = self.run(rows_of(variables, rows))
            except InputError:
                continue  # code that needs more rows raises an error, so it misleads nobody
            if not self._agree(again, values[rows]):
                return False
        return True

    def _agree(self, first: Values, second: Values) -> bool:
        if first.shape != second.shape or first.dtype != second.dtype:
            return False
        if first.dtype == object:
            return bool((first == second).all())
        # Matrix products round differently for different numbers of rows.
        with np.errstate(invalid="ignore"):  # inf - inf
            close = np.abs(first - second) <= self._tolerance + 1e-14 * np.abs(second)
        return bool((close | (first == second) | (np.isnan(first) & np.isnan(second))).all())

    @cached_property
    def _tolerance(self) -> Any:
        return 1e-10 * np.ptp(self.fitted, axis=0)


def _subsets(values: Values) -> Iterator[Ints]:
    """Yield the rows reversed and thinned, then a few alone, among them the extreme ones."""
    rows = len(values)
    if rows > 1:
        yield np.arange(rows)[::-1]
        yield np.arange(1, rows, 2)
    first = pd.factorize(values[:, 0])[0] if values.dtype == object else values[:, 0]
    for row in {0, rows // 2, rows - 1, int(first.argmin()), int(first.argmax())}:
        yield np.array([row, row])  # twice, as much code would squeeze one row into a scalar


def rows_of(variables: Variables, rows: Ints) -> Variables:
    """Return some rows of each variable, numbered anew."""
    return {
        alias: v[rows] if isinstance(v, np.ndarray) else v.take(rows).reset_index(drop=True)
        for alias, v in variables.items()
    }


def _stacked(old: Any, new: Any) -> Any:
    if isinstance(old, np.ndarray):
        return np.concatenate([old, new])
    return pd.concat([old, new], ignore_index=True)
