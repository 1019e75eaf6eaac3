"""The results of a generalised linear model, with its own answers to the questions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ciperm._errors import warn
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.families import Family
from ciperm._inputs.formula.offsets import Offset
from ciperm._inputs.options import Options
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.generalized.model import IMPOSSIBLE, Generalized
from ciperm._models.linear.f_tests import f_test, untested
from ciperm._models.linear.questions import LinearQuestions
from ciperm._results.objects.results import Results
from ciperm._results.questions import Bounds, FittedCurves, FTest, NewRows
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import FKind, Floats

_ON_SQUARES = (
    "Sums of squares are those of the working regression, so the residuals' is Pearson's "
    "chi-square. F is robust, and is no ratio of them."
)


def generalized_results(
    design: LinearDesign, options: Options, family: Family, offset: Offset | None
) -> Results:
    """Fit the model, and test its terms by flips with robust errors."""
    options = replace(options, cov_type="HC3", scheme="flip")
    model = Generalized(Arranging(design, options), family, offset)
    return Results(model.outcome(), GeneralizedQuestions(model))


class GeneralizedQuestions(LinearQuestions[Generalized]):
    """Its F tests are the working regression's, and its predictions are means."""

    def tested_together(
        self, contrasts: Floats, values: Floats | None = None, statistic: FKind | None = None
    ) -> FTest:
        model, working = self.model, self.model.working
        if working is not None and model.is_finite(contrasts).all():
            return f_test(working, working.translated(contrasts, None)[0], values, statistic)
        reason = (
            "the outcomes are separated, so some of its coefficients have no finite estimate. See "
            "their own intervals, or merge the levels that have only one outcome with others."
        )
        return untested(1, len(contrasts), model.regression.df_resid, reason)

    def anova(self, typ: int, statistic: FKind | None) -> dict[str, FTest]:
        tests = super().anova(typ, statistic)
        units = next((test.units for test in tests.values() if test.units), None)
        return {
            term: replace(test, notes=(*test.notes, _ON_SQUARES), units=units)
            for term, test in tests.items()
        }

    def fitted_curves(self, x: object, by: object) -> FittedCurves:
        """With a log link the curve is a rate. With another it is at the mean offset."""
        fitted, family = super().fitted_curves(x, by), self.model.family
        fitted = replace(fitted, per=" per trial" * (self.model.design.weights is not None))
        offset, shift = np.asarray(self.model.offset_of(None)), 0.0
        if self.model.offset is not None and family.has_log_link:
            y = fitted.y / np.exp(offset)[:, None]
            fitted = replace(fitted, y=y, per=" per unit of exposure")
        elif self.model.offset is not None:
            shift = float(offset.mean())
            clauses = filter(None, [fitted.curves.clauses, "taken at the mean offset"])
            fitted = replace(fitted, curves=replace(fitted.curves, clauses=" and ".join(clauses)))

        def unlinked(estimate: Floats, ends: Floats) -> tuple[Floats, Floats]:
            centre = estimate + shift
            if count := np.count_nonzero(family.is_impossible(centre)):
                warn(f"{count:,} point(s) of the curve have no interval. They {IMPOSSIBLE}")
            return family.mean(centre), _ends_of_means(family, centre, ends + shift)

        return replace(fitted, unlinked=unlinked)

    def new_rows(self, exog: object) -> NewRows:
        return _Means(super().new_rows(exog), self.model.family, self.model.offset_of(exog))


@dataclass(frozen=True)
class _Means:
    """Rows whose linear predictors, and their intervals, go through the inverse of the link."""

    linear: NewRows
    family: Family
    offset: Floats | float

    @property
    def index(self) -> pd.Index:
        return self.linear.index

    @property
    def means(self) -> Floats:
        predictor, bse = self.linear.means[0] + self.offset, self.linear.means[1]
        with np.errstate(all="ignore"):
            slope = np.abs(self.family.link.inverse_deriv(predictor))
            return np.array([self.family.mean(predictor), slope * bse])

    def guarantee(self, obs: bool) -> Guarantee:
        return self.linear.guarantee(obs)

    def bounds(self, obs: bool, alpha: float) -> Bounds:
        family, bounds = self.family, self.linear.bounds(obs, alpha)
        centre = self.linear.means[0] + self.offset
        ends = _ends_of_means(family, centre, bounds.ends + np.asarray(self.offset)[..., None])
        if not (count := np.count_nonzero(family.is_impossible(centre))):
            return replace(bounds, ends=ends)
        warning = f"{count:,} mean(s) have no interval. They {IMPOSSIBLE}"
        return Bounds(ends, "doubtful", [*bounds.warnings, warning])


def _ends_of_means(family: Family, centre: Floats, ends: Floats) -> Floats:
    """Take intervals through the inverse of the link. An impossible mean gets NaN."""
    if family.has_power_link:  # an interval stops at 0, where the mean is 0 or infinite
        ends = np.where(ends * centre[..., None] < 0, 0 * centre[..., None], ends)
    is_rising = family.link.deriv(np.array([0.5]))[0] > 0
    ends = np.clip(family.mean(ends if is_rising else ends[..., ::-1]), *family.range)
    # An upper end can be past where the link has an inverse.
    is_past = ends[..., 1] < ends[..., 0]
    ends[..., 1][is_past] = family.range[1]
    ends[family.is_impossible(centre)] = np.nan
    return ends
