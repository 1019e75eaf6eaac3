"""From a linear design to the tests of its terms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ciperm._arrangements.choose import flip_source, permutation_source, signed_source
from ciperm._arrangements.source import Source
from ciperm._errors import InputError, listing, warn
from ciperm._hypotheses.terms import chosen_terms
from ciperm._inference.checks.evidence import Assumes, Evidence, rows_used
from ciperm._inference.checks.serial import Serial
from ciperm._inference.inference import start
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.options import Options
from ciperm._limits.linear.fit import Fit, fit_terms
from ciperm._limits.linear.regression import Regression, least_squares
from ciperm._limits.linear.sandwich import Sandwich
from ciperm._limits.linear.solver import LinearSolver
from ciperm._limits.run import Workers
from ciperm._models.arranging.schemes import (
    Flipped,
    FlippedByCluster,
    Permuted,
    PermutedAndFlipped,
    Scheme,
)
from ciperm._models.linear.predict import Predictor
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences import guarantees
from ciperm._types import Floats, Ints


@dataclass(frozen=True)
class LinearAnalysis:
    """A linear design with its options. Slopes are tested by permutations, levels by sign flips."""

    design: LinearDesign
    options: Options

    is_least_squares = True

    @property
    def order(self) -> Ints | None:
        """That in which the rows are arranged. Given permutations index them as they came."""
        return self.design.order if self.options.permutations is None else None

    @cached_property
    def arranged(self) -> LinearDesign:
        """The design in that order."""
        return self.design if self.order is None else self.design.reordered(self.order)

    @cached_property
    def regression(self) -> Regression:
        """Its fit."""
        return least_squares(self.arranged)

    @cached_property
    def sandwich(self) -> Sandwich | None:
        """The robust variance, if one was asked for."""
        return Sandwich.of(self.regression, self.options.cov_type, self.arranged.cluster_codes)

    @cached_property
    def reported(self) -> list[int]:
        """The positions of the terms to report, among the design's."""
        if self.options.terms is None:
            return list(range(len(self.design.terms)))
        return list(chosen_terms(self.design, self.options.terms))

    @property
    def coefficients(self) -> Floats:
        """The contrast that picks each of the design's terms."""
        return np.eye(len(self.regression.basis))[-len(self.design.terms) :]

    @cached_property
    def permutations(self) -> Source:
        """The reference set of the slopes."""
        return permutation_source(self.arranged, self.options)

    @cached_property
    def flips(self) -> Source:
        """The reference set of the levels."""
        return flip_source(self.arranged, self._options_of_levels)

    @cached_property
    def signed_permutations(self) -> Source:
        """The reference set of the levels that rest on too few rows for flips."""
        return signed_source(self.arranged, self._options_of_levels)

    @property
    def _options_of_levels(self) -> Options:
        if self.options.permutations is None:
            return self.options
        return replace(self.options, n_permutations=self.permutations.size)

    @property
    def workers(self) -> Workers:
        """Who does the work."""
        return Workers(self.options.n_jobs, self.options.progress)

    def scheme(self, is_level: bool, rows: int) -> Scheme:
        """Return the way to test a level, or a slope, whose estimate uses so many rows."""
        if self.design.clusters is not None:
            return FlippedByCluster(self.flips)
        if self.options.scheme == "flip":
            return Flipped(self.flips)
        if not is_level:
            return Permuted(self.permutations, bool(self.regression.constant.any()))
        # Flips of n rows give no p-value below 1/2ⁿ for each tail, however many other rows there
        # are. Classical errors take all rows to be alike, so those can lend their residuals.
        tails = 1 if self.options.alternative in ("greater", "less") else 2
        can_borrow = self.sandwich is None and self.design.strata is None
        if tails * 0.5**rows > 0.05 and can_borrow and len(self.regression.basis) > 1:
            return PermutedAndFlipped(self.signed_permutations)
        return Flipped(self.flips)

    def check_contrasts(self, contrasts: Floats, what: str, with_strata: bool = False) -> None:
        """Refuse combinations of the coefficients, and the strata's levels, that have no test."""

    def outcome(self) -> Outcome:
        """Test the design's terms."""
        names = tuple(self.design.terms[t] for t in self.reported)
        contrasts = self.coefficients[self.reported]
        fit = fit_terms(self.regression, contrasts, self.sandwich)
        if all(scheme.source.kind.startswith("sign") for scheme, _ in self.by_scheme(fit)):
            self._refuse_permuting()
        return self.tested(replace(self.design, terms=names), fit)

    def _refuse_permuting(self) -> None:
        reason = (
            "permuting says nothing about a mean or an intercept, so this design uses sign flips"
        )
        if self.options.permutations is not None:
            raise InputError(f"permutations= cannot be used: {reason}. Pass rng= to fix them.")
        if self.options.scheme == "permute":
            raise InputError(f"scheme='permute' cannot be used: {reason}. Leave scheme out.")

    def tested(self, design: LinearDesign, fit: Fit) -> Outcome:
        """Test a fit's terms, which are those that `design` names."""
        self.check_variances(fit, design.terms)
        parts = [
            self.part(fit.select(slice(None), terms), terms, scheme, fit.estimate.size)
            for scheme, terms in self.by_scheme(fit)
        ]
        resid, regression = self.regression.resid.T, self.regression
        absorbed = "Each stratum has its own level, which is not reported."
        return Outcome(
            design=design,
            options=replace(self.options, permutations=None, terms=None),
            statistic=self.statistic,
            resid=resid if self.order is None else resid[self.order.argsort()],
            df_resid=fit.df_resid,
            parts=tuple(parts),
            predict=design.encode and Predictor(self.design, regression.coefficients),
            evidence=self.evidence(fit),
            notes=() if design.strata is None else (absorbed,),
        )

    def by_scheme(self, fit: Fit) -> list[tuple[Scheme, Ints]]:
        """Group the terms by how they are tested, the slopes first."""
        groups: dict[str, tuple[Scheme, list[int]]] = {}
        rows = rows_used(fit.direction).sum(axis=1)
        for t in np.argsort(fit.is_level, kind="stable").tolist():
            scheme = self.scheme(bool(fit.is_level[t]), int(rows[t]))
            groups.setdefault(scheme.source.kind, (scheme, []))[1].append(t)
        return [(scheme, np.sort(terms)) for scheme, terms in groups.values()]

    def part(self, fit: Fit, terms: Ints, scheme: Scheme, parameters: int) -> Part:
        """Test the terms that share a scheme. `parameters` counts those of all parts."""
        solver = LinearSolver(scheme.refit(fit), self.options.alternative)
        inference = start(solver, scheme.source, self.workers, parameters)
        share = float(inference.flaws.astype(bool).mean())
        return Part(
            terms, inference, guarantees.widened(scheme.guarantee(fit), scheme.source, share)
        )

    @property
    def statistic(self) -> str:
        """Its name in the summary."""
        if self.sandwich is None:
            return "t"
        if self.sandwich.clusters is not None:
            return "t (clustered)"
        return "t (Welch)" if self.design.groups else f"t ({self.options.cov_type})"

    def check_variances(self, fit: Fit, names: tuple[str, ...]) -> None:
        """Refuse a fit none of whose robust variances exists. Warn of one that leaves out rows."""
        if fit.is_open.all():
            raise InputError(guarantees.no_variance(self.design, names))
        if fit.sandwich is not None and fit.sandwich.clusters is None:
            pinned = fit.sandwich.rests_on_pinned_rows(fit.direction) & ~fit.is_open
            if pinned.any():
                warn(
                    f"{listing(np.array(names)[pinned].tolist())} rest(s) on a row that is fitted "
                    f"exactly, such as a group of one. {self.options.cov_type} counts its error as "
                    "zero, so the interval may be too short."
                )

    def evidence(self, fit: Fit) -> Evidence:
        """Return what the checks of the assumptions need."""
        design, groups = self.arranged, self.by_scheme(fit)
        assumes = np.full(len(fit.direction), Assumes.NOTHING)
        for scheme, terms in groups:
            assumes[terms] = scheme.assumes(fit)
        is_sampled = self.options.randomized is None  # an assignment needs no independent errors
        return Evidence(
            y=design.y.T,
            residuals=fit.residual,
            directions=fit.direction,
            regressors=design.x.T[self.regression.columns],
            basis=fit.basis,
            strata=fit.strata,
            assumes=assumes.tolist(),
            remedy=self.remedy,
            remedy_in_tails=self.remedy_in_tails,
            is_exact=groups[0][0].guarantee(fit).label == "finite-sample",
            is_least_squares=self.is_least_squares,
            robust_terms=self._term_columns()
            if groups[0][0].rests_on_robust_variance(fit)
            else None,
            clusters=design.cluster_codes,
            cluster_columns=design.clusters.by_column if design.clusters and is_sampled else {},
            serial=self._serial if design.clusters is None and is_sampled else None,
        )

    @cached_property
    def _serial(self) -> Serial:
        design, fit = self.arranged, self.regression
        return Serial(design.y.T, fit.resid, design.x.T, fit.basis, fit.strata, self.order)

    def _term_columns(self) -> list[Ints]:
        """Return each term's positions among the regression's columns."""
        structure, first = self.design.structure, self.regression.columns.start
        if structure is None:
            return list(np.arange(len(self.regression.basis))[:, None])
        return [columns - first for columns in structure.terms.values() if columns[0] >= first]

    @property
    def remedy(self) -> str:
        """What to do about unequal spreads."""
        return (
            "Use equal_var=False."
            if self.design.groups
            else "Use cov_type='HC3' with scheme='flip'."
        )

    @property
    def remedy_in_tails(self) -> str:
        """What to do where even a robust statistic cannot bear being permuted."""
        robust = "equal_var=False" if self.design.groups else "cov_type='HC3'"
        return f"Use {robust} with scheme='flip'."
