"""The object that ``Results.get_prediction`` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ciperm._capabilities import OBSERVATION, refusal
from ciperm._errors import warn
from ciperm._inputs.arguments import check_alpha, check_question, checks_keywords, flag
from ciperm._inputs.threads import one_at_a_time
from ciperm._results.outcome import Outcome
from ciperm._results.output.noted_frame import noted
from ciperm._results.questions import NewRows
from ciperm._types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class PredictionResults:
    """Means and new observations at some rows. Many responses are a second axis of the arrays."""

    _outcome: Outcome
    _rows: NewRows

    def __repr__(self) -> str:
        head = f"<Predictions for {len(self._rows.index):,} row(s); see .summary_frame()>"
        # The doubts come with the intervals, so no proof can be claimed yet.
        are_proven = [self._rows.guarantee(obs).label == "finite-sample" for obs in self._kinds]
        return "\n".join([head, *self._notes(are_proven)])

    @property
    def predicted_mean(self) -> Floats:
        """The model's mean at each row; NaN for an incomplete one."""
        return self._by_row(self._rows.means[0])

    @property
    def se_mean(self) -> Floats:
        """Its standard error. Intervals never come from it."""
        return self._by_row(self._rows.means[1])

    @checks_keywords
    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Floats:
        """Return each row's own interval.

        Parameters
        ----------
        obs : bool
            For a new observation, and not for the mean. The level then holds at any sample size,
            on average over new rows that are exchangeable with those of the fit. Only least squares
            without weights has such an interval.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray
            Rows x 2, or rows x responses x 2.

        Warns
        -----
        CipermWarning
            If the data cannot support the level, or an assumption visibly fails.
        """
        if flag(obs, "obs"):
            check_question(self._outcome.options.choices, OBSERVATION)
        bounds = self._rows.bounds(bool(obs), check_alpha(alpha))
        if bounds.warnings:
            warn(" ".join(bounds.warnings))
        return self._by_row(bounds.ends)

    @checks_keywords
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return both kinds of interval as a table, which prints what they rest on.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower``, ``mean_ci_upper`` and, if the model has
            them, ``obs_ci_lower`` and ``obs_ci_upper``. ``attrs["guarantee"]`` has the labels for
            ``"mean"`` and ``"obs"``.
        """
        alpha = check_alpha(alpha)
        kinds = {"obs" if obs else "mean": self._rows.bounds(obs, alpha) for obs in self._kinds}
        problems = [text for bounds in kinds.values() for text in bounds.warnings]
        if problems:
            warn(" ".join(problems))
        columns = {"mean": self._rows.means[0].ravel(), "mean_se": self._rows.means[1].ravel()}
        for kind, bounds in kinds.items():
            columns[f"{kind}_ci_lower"], columns[f"{kind}_ci_upper"] = bounds.ends.reshape(-1, 2).T
        said = tuple(self._rows.guarantee(obs).reason for obs in self._kinds[1:])
        notes = [text for text in problems if not text.endswith(said)]
        notes += self._notes([bounds.label == "doubtful" for bounds in kinds.values()])
        return noted(self._frame(columns), notes, {k: bounds.label for k, bounds in kinds.items()})

    def _notes(self, are_doubted: Sequence[bool]) -> list[str]:
        names = "The mean", "A new observation"
        return [
            f"{names[obs]}: {self._rows.guarantee(obs).in_words(are_doubted[obs])}"
            for obs in self._kinds
        ]

    @property
    def _kinds(self) -> tuple[bool, ...]:
        """The values of `obs` that the model answers."""
        return (False,) if refusal(self._outcome.options.choices, OBSERVATION) else (False, True)

    def _by_row(self, values: Floats) -> Floats:
        return np.array(values.swapaxes(0, 1) if self._outcome.design.many else values[0])

    @one_at_a_time
    def _frame(self, columns: dict[str, Floats]) -> pd.DataFrame:
        design, index = self._outcome.design, self._rows.index
        if design.many:
            levels = [design.responses, index.to_flat_index()]
            index = pd.MultiIndex.from_product(levels, names=["response", index.name])
        return pd.DataFrame(columns, index=index.copy(), copy=True)
