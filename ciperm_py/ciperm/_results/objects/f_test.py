"""The object that ``Results.f_test`` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ciperm._errors import sentence
from ciperm._inputs.threads import one_at_a_time
from ciperm._results.outcome import Outcome
from ciperm._results.questions import FTest
from ciperm._results.sentences.doubts import in_words
from ciperm._types import Floats


@one_at_a_time
def by_response(outcome: Outcome, values: Floats | list[str]) -> float | str | pd.Series:
    """Return the one response's value, or a Series for many."""
    if outcome.design.many:
        return pd.Series(
            values, index=pd.Index(outcome.design.responses, name="response"), copy=True
        )
    return values[0] if isinstance(values, list) else float(values[0])


@dataclass(frozen=True, repr=False, eq=False)
class FTestResults:
    """An F test with a permutation p-value. For many responses, its figures are Series."""

    _outcome: Outcome
    _test: FTest

    def __repr__(self) -> str:
        test, responses = self._test, self._outcome.design.responses
        figures = f"F={test.fvalue[0]:.6g}, p={test.pvalue[0]:.4g}, {test.labels[0]}"
        if len(responses) > 1:
            figures = f"{len(responses):,} responses"
        head = f"<F test: {figures}, df_num={test.df_num}, df_denom={test.df_denom}>"
        notes = [*in_words(test.doubts, responses), sentence(test.reason), *test.notes]
        return "\n".join([head, *filter(None, notes)])

    @property
    def fvalue(self) -> float | pd.Series:
        """The statistic: with robust or clustered errors, Wald's over `df_num` or the pooled F."""
        return by_response(self._outcome, self._test.fvalue)

    @property
    def pvalue(self) -> float | pd.Series:
        """The share of arrangements whose F is at least the data's."""
        return by_response(self._outcome, self._test.pvalue)

    @property
    def df_num(self) -> int:
        """The number of restrictions."""
        return self._test.df_num

    @property
    def df_denom(self) -> int:
        """The residual degrees of freedom; with clusters, their number less one."""
        return self._test.df_denom

    @property
    def guarantee(self) -> str | pd.Series:
        """``"finite-sample"``, ``"approximate"`` or ``"doubtful"``."""
        return by_response(self._outcome, self._test.labels)
