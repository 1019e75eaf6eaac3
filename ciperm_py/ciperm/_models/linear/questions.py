"""More questions for a fitted linear model: contrasts, terms, and new rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import numpy as np

from ciperm._capabilities import refusal
from ciperm._errors import InputError, listing
from ciperm._hypotheses.anova import anova_hypotheses
from ciperm._hypotheses.comparisons import mean_hypothesis, pairwise_hypothesis
from ciperm._hypotheses.curves import fitted_curves
from ciperm._hypotheses.estimable import CONFOUNDED, estimable, is_confounded
from ciperm._hypotheses.linear import (
    Hypothesis,
    check_independent,
    linear_hypothesis,
)
from ciperm._hypotheses.means import level_means
from ciperm._limits.linear.regression import ALL_STRATA
from ciperm._models.linear.f_tests import in_one_pass, untested
from ciperm._models.linear.means import OVER_STRATA, doubts_about_means
from ciperm._models.linear.model import LinearModel
from ciperm._models.linear.new_rows import PredictedRows
from ciperm._numerics import centred, lengths
from ciperm._results.outcome import Outcome
from ciperm._results.questions import FittedCurves, FTest, NewRows
from ciperm._types import FKind, Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.structure import Structure

_TYPE_3 = (
    "Type 3 tests a term inside an interaction averaged over the other factors, however they are "
    "coded, and where numeric variables are 0. Centre those first, or write C(x) for labels."
)


M = TypeVar("M", bound=LinearModel)


@dataclass(frozen=True)
class LinearQuestions(ABC, Generic[M]):
    """Turns what a user names into contrasts, and has the model test them."""

    model: M
    curve_points: ClassVar[int] = 41

    @abstractmethod
    def tested_together(
        self, contrasts: Floats, values: Floats | None = None, statistic: FKind | None = None
    ) -> FTest:
        """Test that independent combinations of the coefficients have these values, or are 0."""

    @cached_property
    def r_squared(self) -> tuple[Floats, Floats]:
        regression, y = self.model.regression, self.model.design.y.T
        is_centred = regression.strata is not None or self._constant is not None
        weights = self.model.design.weights
        y = centred(y, None, weights) if is_centred else y
        total = lengths(y if weights is None else y * np.sqrt(weights))
        with np.errstate(invalid="ignore"):  # a constant response has none
            left = np.square(regression.size / np.where(total > 1e-290, total, np.nan))
        return 1 - left, 1 - left * (y.shape[1] - is_centred) / regression.df_resid

    @cached_property
    def overall(self) -> FTest:
        regression, constant = self.model.regression, self._constant
        contrasts = np.eye(len(regression.basis))
        if constant is not None:  # all that adding a constant to y leaves as it is
            pivot = np.abs(constant).argmax()
            contrasts[:, pivot] -= constant / constant[pivot]
            contrasts = np.delete(contrasts, pivot, axis=0)
        try:
            if not len(contrasts):
                raise InputError("the model has no term but a constant.")
            if refused := refusal(self.model.options.choices, "f_test"):
                raise InputError(refused.replace("f_test", "The overall test", 1))
            self._check(contrasts, "The overall test")
        except InputError as error:
            return untested(len(regression.size), len(contrasts), regression.df_resid, str(error))
        return self.tested_together(contrasts)

    @property
    def reports_all(self) -> bool:
        design = self.model.design
        return design.samples is None and len(self.model.arranging.reported) == len(design.terms)

    def t_test(self, r_matrix: object) -> Outcome:
        hypothesis = self._read(r_matrix)
        outcome = self._contrasts(hypothesis, "Permutation Tests of Linear Combinations")
        return replace(outcome, notes=(*self._on_interactions(hypothesis.matrix), *outcome.notes))

    def t_test_pairwise(self, term: str, by: object, reference: object) -> Outcome:
        means = level_means(self._structure("t_test_pairwise"), term, by)
        pairs = self._fitted(pairwise_hypothesis(means, reference))
        title = f"Comparisons of {means.term} with {reference}"
        title = f"Pairwise Comparisons of {means.term}" if reference is None else title
        outcome = self._contrasts(pairs, title)
        return replace(outcome, notes=(*filter(None, [means.note]), *outcome.notes), is_family=True)

    def marginal_means(self, term: str, by: object) -> Outcome:
        design = self.model.design
        means = level_means(self._structure("marginal_means"), term, by, for_differences=False)
        strata = None if design.strata is None else np.full(len(means.cells), ALL_STRATA)
        doubts = doubts_about_means(self.model, len(design.responses) * len(means.cells))
        rows = self._fitted(mean_hypothesis(means), strata)
        outcome = self._contrasts(rows, f"Marginal Means of {means.term}", strata, borrow=True)
        notes = [means.note, OVER_STRATA * (strata is not None), *design.remarks]
        return replace(outcome.doubting(doubts), notes=tuple(filter(None, notes)), means=means)

    def fitted_curves(self, x: object, by: object) -> FittedCurves:
        design, structure = self.model.design, self._structure("plot_fit")
        curves = fitted_curves(structure, x, by, design.strata, self.curve_points)
        strata = None
        if design.strata is None:  # without a constant, the mean at a row of zeros is certain
            curves = curves.of_points(np.asarray(curves.rows.any(axis=1)))
        else:
            strata = np.where(curves.by_strata, curves.points.group, ALL_STRATA)
        doubts = doubts_about_means(self.model, len(design.responses) * len(curves.rows))
        # A point is tested as a prediction is or, at a level or over strata, as a marginal mean.
        borrow = bool(curves.levels) or (strata is not None and not curves.by_strata)
        hypothesis = Hypothesis(curves.rows, np.zeros(len(curves.rows)), curves.names)
        outcome = self._contrasts(self._fitted(hypothesis, strata), "Curve", strata, borrow)
        weights = design.weights
        if design.order is not None and len(design.order) > len(design.y):  # rows are repeated
            weights = np.bincount(design.order).astype(float) * (1 if weights is None else weights)
        return FittedCurves(curves, outcome.doubting(doubts), design.y, weights)

    def f_test(self, r_matrix: object, statistic: FKind | None) -> FTest:
        hypothesis = self._read(r_matrix)
        check_independent(hypothesis)
        self._check(hypothesis.matrix, "This hypothesis")
        test = self.tested_together(hypothesis.matrix, hypothesis.values, statistic)
        return replace(test, notes=(*self._on_interactions(hypothesis.matrix), *test.notes))

    def anova(self, typ: int, statistic: FKind | None) -> dict[str, FTest]:
        model, structure = self.model, self._structure("anova")
        design, regression = model.arranging.arranged, model.regression
        strata, weights = design.stratum_codes, design.weights
        x = design.x if strata is None else centred(design.x.T, strata, weights).T
        reported = np.array(model.arranging.reported) + len(design.columns) - len(design.terms)
        tests = {}
        for term, matrix in anova_hypotheses(structure, typ, x, weights).items():
            if np.isin(structure.terms[term], reported).any():
                contrasts = matrix[:, regression.columns]
                self._check(contrasts, f"The row {term!r} of anova(typ={typ})")
                tests[term] = self.tested_together(contrasts, statistic=statistic)
                if typ == 3 and structure.interactions(term):
                    tests[term] = replace(tests[term], notes=(_TYPE_3, *tests[term].notes))
        if not tests:
            raise InputError("anova needs a term besides the intercept. See pvalues for the mean.")
        return in_one_pass(tests)

    def new_rows(self, exog: object) -> NewRows:
        regression = self.model.regression
        everything = np.eye(len(regression.basis)) + regression.constant
        self._check(everything, "A prediction", regression.strata is not None)
        return PredictedRows.of(self.model, exog)

    @cached_property
    def _constant(self) -> Floats | None:
        """The coefficients that give a constant, if the columns can."""
        regression = self.model.regression
        if regression.constant.any():
            return regression.constant.astype(np.float64)
        root = np.ones(regression.basis.shape[1]) if regression.root is None else regression.root
        ones = (regression.basis * root).sum(axis=1)
        is_spanned = ones @ ones > (1 - 1e-12) * (root @ root)
        return regression.loadings @ ones if is_spanned else None

    def _check(self, contrasts: Floats, what: str, with_strata: bool = False) -> None:
        self.model.arranging.check_contrasts(self.model.regression, contrasts, what, with_strata)

    def _structure(self, name: str) -> Structure:
        if self.model.design.structure is None:
            raise InputError(
                f"{name} needs a model with the terms of a formula that ciperm has read. Fit it "
                "with ols, or with another of ciperm's regressions."
            )
        return self.model.design.structure

    def _on_interactions(self, contrasts: Floats) -> list[str]:
        """Point out coefficients that are tested without the interactions that they are in."""
        structure = self.model.design.structure
        if structure is None:
            return []
        is_used = np.zeros(len(structure.columns), dtype=bool)
        is_used[self.model.regression.columns] = contrasts.any(axis=0)
        used = [term for term, columns in structure.terms.items() if is_used[columns].any()]
        inside = [term for term in used if set(structure.interactions(term)) - set(used)]
        if not inside:
            return []
        return [
            f"{listing(inside, 4)} is in an interaction, so its coefficients are its effect where "
            "the other columns are 0, as at a reference level. anova() and t_test_pairwise() "
            "take all levels into account."
        ]

    def _read(self, r_matrix: object) -> Hypothesis:
        hypothesis, structure = self._as_contrasts(r_matrix), self.model.design.structure
        if structure and (is_lost := is_confounded(structure, hypothesis.matrix)).any():
            raise InputError(
                f"{listing(compress(hypothesis.labels, is_lost), 4)} cannot be estimated from this "
                f"design. {CONFOUNDED}"
            )
        return hypothesis

    def _as_contrasts(self, r_matrix: object) -> Hypothesis:
        """Text can name any coefficient. A matrix spans all of them, or the reported ones."""
        model = self.model
        names, structure = model.design.terms, model.design.structure
        try:
            hypothesis = linear_hypothesis(r_matrix, names, structure)
            return replace(hypothesis, matrix=hypothesis.matrix @ model.coefficients)
        except InputError as error:
            try:
                hypothesis = linear_hypothesis(
                    r_matrix, [names[t] for t in model.arranging.reported]
                )
            except InputError:
                raise error from None
        contrasts = hypothesis.matrix @ model.coefficients[model.arranging.reported]
        return replace(hypothesis, matrix=contrasts)

    def _fitted(self, hypothesis: Hypothesis, strata: Ints | None = None) -> Hypothesis:
        """Go from all of the formula's columns to those of the regression."""
        names = hypothesis.shown or hypothesis.labels
        matrix = estimable(self._structure("It"), hypothesis.matrix, names, strata)
        return replace(hypothesis, matrix=matrix[:, self.model.regression.columns])

    def _contrasts(
        self, hypothesis: Hypothesis, title: str, strata: Ints | None = None, borrow: bool = False
    ) -> Outcome:
        model, contrasts = self.model, hypothesis.matrix
        self._check(contrasts, "A mean" if borrow else "This combination", strata is not None)
        design = replace(
            model.design,
            title=title,
            terms=hypothesis.labels,
            shown_terms=hypothesis.shown,
            samples=None,
            structure=None,
        )
        outcome = model.tested(design, contrasts, strata, borrow)
        return replace(outcome, tested_values=hypothesis.values)
