"""The known part of a linear predictor: ``offset()`` in the formula, offset= and exposure=."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError
from ciperm._inputs.columns import as_series, numbers
from ciperm._inputs.formula.encoder import Encoder, detached
from ciperm._inputs.formula.rewrite import Rewritten
from ciperm._inputs.formula.scope import Constants
from ciperm._inputs.formula.terms import design_matrix, evaluate_factors, parse_terms
from ciperm._inputs.grouping import Labels
from ciperm._inputs.row_numbers import numbers_of
from ciperm._inputs.tables import new_rows
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Bools, Floats


@dataclass(frozen=True)
class Offset:
    """The sum of all three, with the log of the exposure."""

    values: Floats  # for the rows of the design
    encoders: list[Encoder]  # one for each offset()
    columns: dict[str, tuple[str, ...]]  # that which each option names, if it names one

    @classmethod
    def of(
        cls,
        formula: Rewritten,
        scope: dict[str, Any],
        constants: Constants,
        read: Mapping[str, Labels],
        keep: Bools,
    ) -> Offset | None:
        """Evaluate them for the rows that are kept, if there are any."""
        rows, encoders = int(keep.sum()), []
        options = [read[name] for name in ("offset", "exposure") if name in read]
        parts = [_added(option.option, numbers_of(option)[keep]) for option in options]
        for code in formula.offsets:
            terms = parse_terms(replace(formula, rhs=f"0 + {code}"))
            [(code, value)] = evaluate_factors(terms, scope, rows, formula).items()
            if isinstance(value, pd.Categorical) or len(value.names) > 1:
                raise InputError(f"offset{formula.label(code)[1:]} must be one column of numbers.")
            x, spec = design_matrix(terms, scope, rows, formula)
            variables = {alias: scope[alias] for alias in formula.used_in(code)}
            encoders.append(Encoder(formula, detached(spec), constants, variables, {code: value}))
            parts.append(x[:, 0])
        columns = {option.option: option.columns for option in options}
        return cls(np.sum(parts, axis=0), encoders, columns) if parts else None

    @one_at_a_time
    def of_new_rows(self, exog: Any) -> Floats:
        """Return it for other data; NaN where a value is missing."""
        table, parts = new_rows(exog), [encoder(exog)[0][:, 0] for encoder in self.encoders]
        for option, names in self.columns.items():
            if not names:
                raise InputError(
                    f"A prediction needs each new row's {option}: fit with {option}= as a column "
                    "name, and give the new rows that column."
                )
            if names[0] not in table:
                raise InputError(
                    f"A prediction needs each new row's {option}. Give the new rows a column "
                    f"{names[0]!r}; for a rate, set it to {int(option == 'exposure')}."
                )
            parts.append(_added(option, numbers(as_series(table[names[0]], names[0]), names[0])))
        return np.sum(parts, axis=0)


def _added(option: str, values: Floats) -> Floats:
    if option == "offset":
        return values
    if count := np.count_nonzero(values <= 0):
        raise InputError(
            f"exposure= must be positive, but is 0 or less in {count:,} row(s). A row with no "
            "exposure says nothing of a rate, so remove those, or correct them."
        )
    return np.log(values)
