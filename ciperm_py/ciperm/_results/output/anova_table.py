"""The F tests of a formula's terms as one table."""

from __future__ import annotations

from itertools import product

import numpy as np
import pandas as pd

from ciperm._errors import listing, warn
from ciperm._inference.checks.evidence import Doubt
from ciperm._inputs.threads import one_at_a_time
from ciperm._results.outcome import Outcome
from ciperm._results.output.noted_frame import LabelsByPair, noted
from ciperm._results.questions import FTest
from ciperm._results.sentences.doubts import in_words, warn_of
from ciperm._types import Floats


def anova_table(outcome: Outcome, tests: dict[str, FTest], typ: int) -> pd.DataFrame:
    """Lay out the tests as statsmodels' ``anova_lm`` does, for one response after another."""
    design, [units] = outcome.design, {test.units for test in tests.values()}
    rows, ones = list(tests), np.ones(len(design.responses))
    by_row = {
        "sum_sq": [test.sum_sq for test in tests.values()],
        "df": [test.df_num * ones for test in tests.values()],
        "F": [test.fvalue for test in tests.values()],
        "PR(>F)": [test.pvalue for test in tests.values()],
    }
    if units is None:
        rows.append("Residual")
        residual = outcome.resid_sum_sq, outcome.df_resid * ones, np.nan * ones, np.nan * ones
        for column, value in zip(by_row.values(), residual, strict=True):
            column.append(value)
    else:  # no one residual mean square is the denominator
        by_row["units"] = [np.full(len(ones), units)] * len(rows)
    columns = {name: np.transpose(values).ravel() for name, values in by_row.items()}
    if typ == 1:
        df, sum_sq = columns.pop("df"), columns.pop("sum_sq")
        columns = {"df": df, "sum_sq": sum_sq, "mean_sq": sum_sq / df} | columns

    names = outcome.labelled(list(tests))
    doubts: dict[str, Doubt] = {}  # one for each cause, over responses and then terms
    reasons: dict[str, list[str]] = {}
    for t, (name, test) in enumerate(tests.items()):
        for doubt in test.doubts:
            empty = doubt._replace(rows=np.zeros(len(names), dtype=bool))
            doubts.setdefault(doubt.message, empty).rows[t :: len(tests)] = doubt.rows
        reasons.setdefault(test.failure or test.reason, []).append(name)
        if test.failure:
            warn(f"{name!r} is not tested: {test.failure}")
    warn_of(list(doubts.values()), names)
    notes = in_words(list(doubts.values()), names)
    notes += [f"{listing(terms, 4)}: {reason}" for reason, terms in reasons.items()]
    notes += dict.fromkeys(note for test in tests.values() for note in test.notes)
    notes += design.remarks
    for message in dict.fromkeys(test.too_few for test in tests.values() if test.too_few):
        notes.append(message)
        warn(message)
    if outcome.options.alternative != "two-sided":
        notes.append("An F test has no direction, so alternative= does not apply to it.")
    labels = np.transpose([test.labels for test in tests.values()]).ravel().tolist()
    if design.many:
        by_pair = LabelsByPair(zip(product(design.responses, tests), labels, strict=True))
        return _frame(outcome, columns, rows, notes, by_pair)
    return _frame(outcome, columns, rows, notes, dict(zip(tests, labels, strict=True)))


@one_at_a_time
def _frame(
    outcome: Outcome, columns: dict[str, Floats], rows: list[str], notes: list[str], labels: object
) -> pd.DataFrame:
    index = pd.Index(rows)
    if outcome.design.many:
        levels = [outcome.design.responses, rows]
        index = pd.MultiIndex.from_product(levels, names=["response", "term"])
    return noted(pd.DataFrame(columns, index=index), notes, labels)
