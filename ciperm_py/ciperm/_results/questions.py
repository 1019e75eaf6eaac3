"""What results can ask of the linear model behind them, and the answers that they get."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import pandas as pd

from ciperm._hypotheses.curves import Curves
from ciperm._inference.checks.evidence import Doubt
from ciperm._results.outcome import Outcome
from ciperm._results.sentences.doubts import lowered
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import FKind, Floats


@dataclass(frozen=True, kw_only=True)
class FTest:
    """One hypothesis, for each of K responses."""

    sum_sq: Floats
    df_num: int
    df_denom: int
    fvalue: Floats  # NaN if there is a failure
    run: Callable[[], Floats]  # the arrangements, for the p-values
    guarantee: Guarantee
    doubts: Sequence[Doubt]
    notes: tuple[str, ...] = ()  # on what the hypothesis and the statistic mean
    units: int | None = None  # their number, if it takes the place of the residuals' row
    too_few: str = ""  # a warning, if those are too few to reject
    failure: str = ""  # why there is no statistic

    @cached_property
    def pvalue(self) -> Floats:
        """K."""
        return self.run()

    @property
    def labels(self) -> list[str]:
        """The guarantee for each response."""
        return lowered([self.guarantee.label] * len(self.fvalue), self.doubts)

    @property
    def reason(self) -> str:
        """What the test rests on."""
        return self.guarantee.in_words(any(doubt.rows.any() for doubt in self.doubts))


@dataclass(frozen=True)
class Bounds:
    """Intervals at new rows, with what must be said of them."""

    ends: Floats  # K x rows x 2
    label: str  # the weakest guarantee among them
    warnings: list[str]


@dataclass(frozen=True)
class FittedCurves:
    """A test of the linear predictor at each point of some curves, and the data to draw beside."""

    curves: Curves
    outcome: Outcome
    y: Floats  # N x K
    weights: Floats | None = None  # of the rows, if they differ
    per: str = ""  # what y is divided by, as words to follow its name
    # From P estimates and P x 2 ends to the scale of the response.
    unlinked: Callable[[Floats, Floats], tuple[Floats, Floats]] | None = None


class NewRows(Protocol):
    """Rows at which to predict. An incomplete one has NaN throughout."""

    @property
    def index(self) -> pd.Index:
        """Their labels."""

    @property
    def means(self) -> Floats:
        """2 x K x rows: the predicted means, and their standard errors."""

    def guarantee(self, obs: bool) -> Guarantee:
        """Say what the intervals of the means, or of new observations, rest on."""

    def bounds(self, obs: bool, alpha: float) -> Bounds:
        """Return those intervals."""


class Model(Protocol):
    """A fitted linear model. Every test uses the fit's own seed, M, strata and standard errors."""

    @property
    def r_squared(self) -> tuple[Floats, Floats]:
        """Each response's, plain and adjusted."""

    @property
    def overall(self) -> FTest:
        """The test of all terms but the constant."""

    @property
    def reports_all(self) -> bool:
        """Whether the fit tests all its terms, so that the overall test belongs in its summary."""

    def t_test(self, r_matrix: object) -> Outcome:
        """Test each of some linear combinations."""

    def t_test_pairwise(self, term: str, by: object, reference: object) -> Outcome:
        """Test each pair of a factor's levels, or each level against one."""

    def marginal_means(self, term: str, by: object) -> Outcome:
        """Estimate the mean of each level."""

    def fitted_curves(self, x: object, by: object) -> FittedCurves:
        """Estimate the mean along a variable, in each group."""

    def f_test(self, r_matrix: object, statistic: FKind | None) -> FTest:
        """Test some linear combinations together."""

    def anova(self, typ: int, statistic: FKind | None) -> dict[str, FTest]:
        """Test each term of the formula."""

    def new_rows(self, exog: object) -> NewRows:
        """Read the rows of a prediction; None stands for those of the fit."""
