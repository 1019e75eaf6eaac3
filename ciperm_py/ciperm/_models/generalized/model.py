"""From a design and a family to the tests of any combination of the coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import warn
from ciperm._inference.checks.evidence import Doubt
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.families import Family
from ciperm._inputs.formula.offsets import Offset
from ciperm._limits.linear.regression import ALL_STRATA
from ciperm._models.generalized.likelihood import Likelihood
from ciperm._models.generalized.score import Profile, ScoreTests
from ciperm._models.generalized.separation import Maximum
from ciperm._models.generalized.working import WorkingRegression
from ciperm._models.linear.model import Estimated, LinearModel
from ciperm._models.linear.predict import read_rows
from ciperm._numerics import group_sums, row_of_each
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._results.sentences.measures import Measure
from ciperm._types import Bools, Floats, Ints

_BY_SCORE = Guarantee(
    "doubtful",
    "there is no finite estimate, so any finite end, and the p-value, are the score test's, by the "
    "normal approximation.",
)
IMPOSSIBLE = (
    "are outside the family's range, as the model does not hold so far out with this link. Predict "
    "nearer to the data, or use the log or the logit link."
)
_SEPARATED = (
    "the outcomes are separated, so there is no finite estimate. A finite end is the score "
    "test's, which takes all rows to be independent, and the sample to be large."
)


@dataclass(frozen=True)
class Generalized(LinearModel):
    """The working regression tests all that is finite, and the score test the rest."""

    family: Family
    offset: Offset | None

    @cached_property
    def maximum(self) -> Maximum:
        """The fit, on an orthonormal basis so that no scale or offset of a column costs digits."""
        design, order = self.arranging.arranged, self.arranging.order
        rows, strata = len(design.y), design.stratum_codes
        trials = np.ones(rows) if design.weights is None else design.weights
        x = self.whole_basis.T * np.sqrt(trials.sum() / trials)[:, None]
        offset = np.zeros(len(self.design.y)) if self.offset is None else self.offset.values
        offset = offset if order is None else offset[order]
        return Maximum.of(Likelihood(self.family, design.y[:, 0], x, offset, trials), strata)

    @cached_property
    def working(self) -> WorkingRegression | None:
        """None if nearly all rows are separated."""
        return WorkingRegression.of(self.arranging, self.regression.columns, self.maximum)

    def is_finite(self, contrasts: Floats, strata: Ints | None = None) -> Bools:
        """Mark the combinations that the working regression can test."""
        if self.maximum.is_left.all():
            return np.ones(len(contrasts), dtype=bool)
        is_open = self.maximum.open_sides(self._on_basis(contrasts, strata))
        return np.asarray(~is_open.any(axis=1)) & (self.working is not None)

    def estimated(self, contrasts: Floats, strata: Ints | None = None) -> Estimated:
        is_finite, bse = self.is_finite(contrasts, strata), np.full((1, len(contrasts)), np.nan)
        found = [] if is_finite.all() else [_BY_SCORE]
        if self.working is not None and is_finite.any():
            finite = self.working.estimated(*self._translated(contrasts, strata, is_finite))
            bse[:, is_finite], found = finite.bse, finite.guarantees + found
        return Estimated(self._values(self._on_basis(contrasts, strata))[None], bse, found)

    def tested(
        self,
        design: LinearDesign,
        contrasts: Floats,
        strata: Ints | None = None,
        borrow: bool = False,
    ) -> Outcome:
        is_finite, notes = self.is_finite(contrasts, strata), design.remarks
        terms, parts, doubts, evidence = np.flatnonzero(is_finite), [], [], None
        if self.working is not None and len(terms):
            named = replace(
                design, terms=tuple(design.term_names[t] for t in terms), shown_terms=None
            )
            finite = self.working.tested(named, *self._translated(contrasts, strata, is_finite))
            parts, notes = [replace(p, terms=terms[p.terms]) for p in finite.parts], finite.notes
            if is_finite.all():
                evidence = finite.evidence
            else:
                doubts = [
                    d._replace(rows=np.isin(range(len(contrasts)), terms[d.rows]))
                    for d in finite.doubts
                ]
        if not is_finite.all():
            tests = self._score_tests(self._on_basis(contrasts, strata)[~is_finite])
            parts.append(Part(np.flatnonzero(~is_finite), tests, _BY_SCORE))
            doubts.append(Doubt(~is_finite, _SEPARATED))
        if count := np.count_nonzero(self.maximum.signs):
            notes += (
                f"{count:,} row(s) are fitted exactly at infinity, and add nothing to the finite "
                "estimates.",
            )
        resid, weights = self._residuals
        facts = {"Family": self.family.name, "Link": self.family.link_name}
        if self.arranging.order is not None:
            facts["Sum of frequencies"] = f"{len(self.arranging.order):,}"
        return Outcome(
            design=design,
            options=replace(self.options, terms=None),
            statistic="t (HC3)" if design.clusters is None else "t (clustered)",
            resid=resid,
            resid_weights=weights,
            df_resid=self.regression.df_resid,
            parts=tuple(parts),
            predict=self.predict,
            measure=self._measure,
            facts=facts,
            notes=notes,
            evidence=evidence,
            known_doubts=doubts,
        )

    def predict(self, exog: Any) -> tuple[Floats, pd.Index]:
        """Return the means of new rows."""
        x, index, strata = read_rows(self.design, exog)
        is_complete = ~np.isnan(x).any(axis=1) & (strata is None or strata >= 0)
        strata = None if strata is None else strata[is_complete]
        predictor = np.full(len(x), np.nan)
        contrasts = x[is_complete, self.regression.columns]
        predictor[is_complete] = self._values(self._on_basis(contrasts, strata))
        if count := np.count_nonzero(np.isnan(predictor) & is_complete):
            warn(
                f"{count:,} prediction(s) are NaN: the outcomes are separated, and the data do not "
                "say on which side those rows fall."
            )
        predictor += self.offset_of(exog)
        if count := np.count_nonzero(self.family.is_impossible(predictor)):
            warn(f"{count:,} prediction(s) {IMPOSSIBLE}")
        return self.family.mean(predictor)[:, None], index

    def offset_of(self, exog: Any) -> Floats | float:
        """Return the offset of new rows or, for None, of the design's."""
        if self.offset is None:
            return 0.0
        return self.offset.values if exog is None else self.offset.of_new_rows(exog)

    @property
    def _measure(self) -> Measure:
        family, link = self.family, self.family.link_name
        mean = "probability" if family.is_binomial else "mean"
        ratio = family.ratios.replace("ratios", "ratio")
        if family.has_log_link:
            mean = "rate" if self.offset is not None and not family.is_binomial else mean
            return Measure(f"log {mean}", mean, mean, ratio)
        if link == "logit":
            return Measure("log odds", mean, "odds", ratio)
        return Measure(mean) if link == "identity" else Measure(f"{link}({mean})", mean, "", ratio)

    @cached_property
    def _predictor(self) -> Floats:
        """That of the rows that are not separated."""
        return self.maximum.predictor if self.working is None else self.working.predictor

    @cached_property
    def _residuals(self) -> tuple[Floats, Floats]:
        """y - μ for the design's rows, and the weights that sum their squares to Pearson's χ²."""
        maximum, order = self.maximum, self.arranging.order
        mean, weights = maximum.whole.y.copy(), np.zeros(len(maximum.signs))
        mean[maximum.is_left] = fitted = self.family.mean(self._predictor)
        weights[maximum.is_left] = maximum.rest.trials / self.family.model.variance(
            maximum.rest.inside(fitted)
        )
        if order is not None:
            mean, weights = mean[row_of_each(order)], group_sums(weights, order)
        return self.design.y - mean[:, None], weights

    def _translated(
        self, contrasts: Floats, strata: Ints | None, rows: Bools
    ) -> tuple[Floats, Ints | None]:
        assert self.working is not None
        return self.working.translated(contrasts[rows], None if strata is None else strata[rows])

    def _on_basis(self, contrasts: Floats, strata: Ints | None) -> Floats:
        """Write combinations in terms of the columns on which the likelihood is maximised."""
        of_columns, of_strata = self._to_basis
        return contrasts @ of_columns + (0 if strata is None else of_strata[strata])

    @cached_property
    def _to_basis(self) -> tuple[Floats, Floats]:
        """Each coefficient in those terms; and each stratum's level, and then their mean."""
        regression, whole = self.regression, self.maximum.whole
        x, count = whole.x * np.sqrt(whole.trials)[:, None], len(regression.basis)
        of_columns = regression.combine(np.eye(count))[1] @ x
        if regression.strata is None:
            return of_columns, of_columns[:0]
        strata = np.array([*range(regression.strata.max() + 1), ALL_STRATA])
        return of_columns, regression.combine(np.zeros((len(strata), count)), strata)[1] @ x

    @cached_property
    def _coefficients(self) -> Floats:
        """On the basis. Those that the rows leave undetermined are 0."""
        maximum = self.maximum
        x, target = maximum.whole.x[maximum.is_left], self._predictor - maximum.rest.offset
        return np.asarray(np.linalg.lstsq(x, target, rcond=1e-8)[0], np.float64)

    def _values(self, combinations: Floats) -> Floats:
        """Return the estimates: infinite if they are open on one side, and NaN if on both."""
        below, above = self.maximum.open_sides(combinations).T
        choices = [np.nan, -np.inf, np.inf]
        return np.select([below & above, below, above], choices, combinations @ self._coefficients)

    def _score_tests(self, combinations: Floats) -> ScoreTests:
        dispersion = 1.0 if self.working is None else self.working.dispersion or 1.0
        dispersion = max(dispersion, 1.0) if self.family.is_for_counts else dispersion
        profiles = tuple(Profile(self.maximum, one, dispersion) for one in combinations)
        estimates = self._values(combinations)
        is_open = np.column_stack([estimates != np.inf, estimates != -np.inf])
        return ScoreTests(profiles, estimates, is_open, self.options.alternative)
