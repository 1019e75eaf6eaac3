"""The way to arrange a randomised experiment: assign its treatment again."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ciperm._arrangements.assignments import assignment_source
from ciperm._errors import InputError
from ciperm._hypotheses.terms import chosen_terms
from ciperm._inference.checks.evidence import Assumes
from ciperm._inputs.treatment import assigned_units, treatment_column
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.redraws import ClassicalRedraw, ClusterRedraw, RobustRedraw
from ciperm._limits.linear.refit import Refit
from ciperm._limits.linear.regression import Regression
from ciperm._limits.linear.solver import LinearSolver
from ciperm._limits.linear.wald import FStatistic, SquaredT
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.arranging.schemes import Scheme
from ciperm._numerics import centred, lengths
from ciperm._results.sentences import guarantees
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Floats, Ints


@dataclass(frozen=True)
class Redrawn(Scheme):
    """The treatment is assigned again, and the data stays as it is."""

    treatment: Floats
    strata: Ints | None

    def refit(self, fit: Fit) -> Refit:
        clusters = None if fit.sandwich is None else fit.sandwich.clusters
        by_row = self.treatment if clusters is None else self.treatment[clusters]
        # A contrast can be a negative multiple of the effect, and its regressor is then -x.
        treatment = self.treatment * np.sign(by_row @ fit.direction[0])
        if fit.sandwich is None:
            return ClassicalRedraw(fit, treatment)
        if clusters is None:
            return RobustRedraw(fit, treatment)
        return ClusterRedraw(fit, treatment, self.strata)

    def f_statistic(self, fit: Fit, restricted: Fit, values: Floats, noise: Floats) -> FStatistic:
        return SquaredT(LinearSolver(self.refit(fit), "two-sided"), np.tile(values, len(noise)))

    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        return guarantees.randomized(self.source, self.strata is not None)

    def assumes(self, fit: Fit) -> Assumes:
        # Unequal spreads show that the effect is not constant. A robust variance by row copes with
        # that, but one from a few treated clusters does not.
        copes = fit.sandwich is not None and fit.sandwich.clusters is None
        return Assumes.CONSTANT_EFFECT | (Assumes.NOTHING if copes else Assumes.EQUAL_SPREADS)

    def rests_on_robust_variance(self, fit: Fit) -> bool:
        return False


class Reassigning(Arranging):
    """Only the treatment was assigned at random, so only it is tested."""

    @cached_property
    def column(self) -> int:
        """The treatment's, in the design."""
        return treatment_column(self.design, self.options.randomized)

    @cached_property
    def reported(self) -> list[int]:
        design = self.design
        reported = [self.column - len(design.columns) + len(design.terms)]
        if (
            self.options.terms is not None
            and list(chosen_terms(design, self.options.terms)) != reported
        ):
            raise InputError(
                f"With randomized=, only the treatment {design.terms[reported[0]]!r} is reported. "
                "Leave out terms=."
            )
        return reported

    @cached_property
    def _redrawn(self) -> Redrawn:
        design = self.arranged
        treatment, strata = assigned_units(design, self.column)
        source = assignment_source(design, treatment, strata, self.options)
        if strata is not None or design.constant.any():
            treatment = centred(treatment, strata)
        rows = treatment if design.clusters is None else treatment[design.clusters.codes]
        return Redrawn(source, treatment / lengths(rows[None]), strata)

    def scheme(self, fit: Fit, terms: list[int], borrow: bool = False) -> Scheme:
        return self._redrawn

    def check_contrasts(
        self, regression: Regression, contrasts: Floats, what: str, with_strata: bool = False
    ) -> None:
        own = np.eye(len(self.design.columns))[self.column, regression.columns]
        scale = lengths(regression.loadings)  # so that the columns' units do not matter
        weights = np.abs(contrasts) * scale
        has_others = (weights @ (1 - own) > 1e-9 * (weights @ own)).any()
        if len(contrasts) > 1 or has_others or with_strata:
            raise InputError(
                f"{what} involves more than the one effect of the randomized treatment, and "
                "redrawing says nothing of the rest. Fit again without randomized= for it."
            )

    @property
    def remedies(self) -> tuple[str, str]:
        cause = "The effect may not be constant. For its average,"
        if self.design.clusters is not None:
            return (
                f"{cause} leave out randomized=; that level is approximate, and needs many "
                "clusters in each arm.",
            ) * 2
        robust = "equal_var=False" if self.design.groups else "cov_type='HC3'"
        return f"{cause} use {robust}.", f"{cause} leave out randomized=. {super().remedies[1]}"
