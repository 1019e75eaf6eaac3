"""``exp=True``: estimates on a log scale, shown as ratios."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ciperm._capabilities import RATIOS
from ciperm._errors import InputError
from ciperm._inputs.arguments import check_question, flag
from ciperm._results.outcome import Outcome
from ciperm._types import Floats


@dataclass(frozen=True)
class Scale:
    """That on which estimates and ends are shown. Tests are the same on both."""

    is_exp: bool = False

    @classmethod
    def of(cls, outcome: Outcome, exp: object) -> Scale:
        """Refuse the exponential where it is plainly no ratio."""
        if not flag(exp, "exp"):
            return cls()
        check_question(outcome.options.choices, RATIOS)
        design = outcome.design
        other_base = next(filter(re.compile(r"\blog(10|2)\(").search, design.responses), None)
        reason = other_base and f"{other_base!r} is no natural logarithm. Fit log() of it."
        if reason := reason or design.no_ratios:
            raise InputError(f"exp=True would give no ratio, as {reason}")
        return cls(True)

    def __call__(self, values: Floats) -> Floats:
        """Return estimates or ends."""
        with np.errstate(over="ignore"):
            return np.exp(values) if self.is_exp else values

    def error(self, errors: Floats, of: Floats) -> Floats:
        """Return the standard errors of some values, by the delta method."""
        if not self.is_exp:
            return errors
        with np.errstate(invalid="ignore"):
            return np.where((errors == 0) | np.isinf(errors), errors, errors * self(of))

    @property
    def heading(self) -> str:
        """That of the estimates in a summary."""
        return "exp(coef)" if self.is_exp else "coef"

    @property
    def notes(self) -> list[str]:
        """For a summary."""
        note = (
            "Estimates and ends are exponentiated, so a difference is a ratio. t and the p-values "
            "are those of the log scale, where 0 is a ratio of 1."
        )
        return [note] * self.is_exp
