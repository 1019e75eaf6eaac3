"""The way to arrange a randomised experiment: assign its treatment again."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ciperm._arrangements.assignments import assignment_source
from ciperm._errors import InputError, listing
from ciperm._hypotheses.terms import chosen_terms
from ciperm._inference.checks.evidence import Assumes
from ciperm._inputs.treatment import assigned_units, treatment_columns
from ciperm._limits.linear.arms import RedrawnF
from ciperm._limits.linear.clusters import ClusterFlipRefit
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.redraws import ClassicalRedraw, ClusterRedraw, RobustRedraw
from ciperm._limits.linear.refit import Refit
from ciperm._limits.linear.regression import Regression
from ciperm._limits.linear.residuals import RowRefit
from ciperm._limits.linear.solver import LinearSolver
from ciperm._limits.linear.wald import FStatistic, SquaredT
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.arranging.schemes import Scheme
from ciperm._numerics import centred, group_sums, lengths
from ciperm._results.sentences import guarantees
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.coding import Component


@dataclass(frozen=True)
class Redrawn(Scheme):
    """The treatment is assigned again, and the data stays as it is."""

    treatments: Floats  # a dose, or the indicators of all arms but one, for each row or cluster
    strata: Ints | None
    has_other_arms: bool = False  # the experiment has three or more

    def refit(self, fit: Fit) -> Refit:
        if len(fit.direction) > 1:
            raise InputError(
                "With randomized=, two arms can be compared only once, as their difference is "
                "taken to be constant. Leave out the repeats, and any by=."
            )
        clusters = None if fit.sandwich is None else fit.sandwich.clusters
        [treatment] = self.treatments
        by_row = treatment if clusters is None else treatment[clusters]
        # A contrast can be a negative multiple of the effect, and its regressor is then -x.
        treatment = treatment * np.sign(by_row @ fit.direction[0])
        if fit.sandwich is None:
            return ClassicalRedraw(fit, treatment)
        if clusters is None:
            return RobustRedraw(fit, treatment)
        return ClusterRedraw(fit, treatment, self.strata)

    def f_statistic(self, fit: Fit, restricted: Fit, values: Floats, noise: Floats) -> FStatistic:
        if len(self.treatments) == 1:
            solver = LinearSolver(self.refit(fit), "two-sided")
            return SquaredT(solver, np.tile(values, len(noise)))
        refit = (ClusterFlipRefit if self.source.of_clusters else RowRefit)(restricted)
        return RedrawnF(refit, self.source.n, noise, self.treatments)

    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        return guarantees.randomized(self.source, self.strata is not None, self.has_other_arms)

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
    def columns(self) -> Ints:
        """The treatment's, in the design."""
        return treatment_columns(self.design, self.options.randomized)

    @cached_property
    def reported(self) -> list[int]:
        design = self.design
        reported = (self.columns - len(design.columns) + len(design.terms)).tolist()
        if self.options.terms is None:
            return reported
        chosen = list(chosen_terms(design, self.options.terms))
        if not set(chosen) <= set(reported):
            raise InputError(
                "With randomized=, only the treatment "
                f"{listing(design.terms[t] for t in reported)} is reported. Leave out terms=."
            )
        return chosen

    def scheme(self, fit: Fit, terms: list[int], borrow: bool = False) -> Scheme:
        arms = () if len(self.columns) == 1 else self._arms_in(fit.direction[terms])
        if arms not in self._schemes:
            self._schemes[arms] = self._redrawn(arms)
        return self._schemes[arms]

    @cached_property
    def _schemes(self) -> dict[tuple[int, ...], Redrawn]:
        return {}

    @cached_property
    def _factor(self) -> Component:
        """The treatment, if it has several arms."""
        structure = self.design.structure
        assert structure is not None
        [term] = (term for term, own in structure.terms.items() if self.columns[0] in own)
        return structure.components(term)[0]

    def _arms_in(self, directions: Floats) -> tuple[int, ...]:
        """Return the arms that some contrasts compare. They must compare them all in all ways."""
        weights = np.abs(group_sums(directions, self._factor.codes))
        arms = np.flatnonzero((weights > 1e-8 * weights.max(axis=1, keepdims=True)).any(axis=0))
        if len(arms) != len(directions) + 1:
            raise InputError(
                "With randomized=, an interval is for the difference of two arms, and an F test "
                "for all differences among some arms; other contrasts have no exact test. Keep the "
                "treatment's default coding, and see t_test_pairwise and anova. For other "
                "contrasts, fit again without randomized=."
            )
        if self.options.permutations is not None:
            raise InputError(
                "permutations= would move rows between arms that are not being compared. Pass rng= "
                "in its place."
            )
        return tuple(arms.tolist())

    def _redrawn(self, arms: tuple[int, ...]) -> Redrawn:
        """Assign the whole treatment again or, of several arms, these among their own units."""
        design = self.arranged
        by_row = self._factor.codes.astype(np.float64) if arms else design.x[:, self.columns[0]]
        assigned, strata = assigned_units(design, by_row)
        treatments, blocks = assigned[None], strata
        if arms:
            treatments = np.equal.outer(arms[1:], assigned).astype(np.float64)
            blocks = np.isin(assigned, arms) + 2 * (0 if strata is None else strata)
        source = assignment_source(design, treatments, blocks, self.options)
        if not source.size and arms:
            raise InputError(
                f"The arms {listing(self._factor.levels[arm] for arm in arms)} share no stratum, "
                "so they cannot be assigned again between them. Make an arm that meets all others "
                "the reference, by relevel() and reference=, or choose other comparisons with "
                "terms= and t_test. Without randomized=, all have approximate intervals."
            )
        if len(treatments) == 1:
            if strata is not None or design.constant.any():
                treatments = centred(treatments, strata)
            rows = treatments if design.clusters is None else treatments[:, design.clusters.codes]
            treatments = treatments / lengths(rows)
        return Redrawn(source, treatments, strata, bool(arms))

    def check_contrasts(
        self, regression: Regression, contrasts: Floats, what: str, with_strata: bool = False
    ) -> None:
        own = np.isin(np.arange(len(self.design.columns)), self.columns)[regression.columns]
        scale = lengths(regression.loadings)  # so that the columns' units do not matter
        weights = np.abs(contrasts) * scale
        if (weights @ ~own > 1e-9 * (weights @ own)).any() or with_strata:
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
