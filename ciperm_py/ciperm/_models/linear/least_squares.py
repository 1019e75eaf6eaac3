"""From a linear design to the tests of its terms."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ciperm._errors import InputError, listing, warn
from ciperm._inference.checks.evidence import Assumes, Evidence
from ciperm._inference.checks.serial import Serial
from ciperm._inference.tally import Tally
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.options import Options
from ciperm._limits.linear.fit import Fit, fit_terms
from ciperm._limits.linear.pooled import UnitAdjustment
from ciperm._limits.linear.sandwich import Sandwich
from ciperm._models.arranging.schemes import (
    Scheme,
)
from ciperm._models.linear.model import Estimated, LinearModel
from ciperm._models.linear.predict import Predictor
from ciperm._results.outcome import Outcome
from ciperm._results.sentences import doubts, guarantees
from ciperm._types import Floats, Ints

ABSORBED = "Each stratum has its own intercept, which is not reported."
Group = tuple[Scheme, Ints]  # a way to test, and the positions of the terms that take it


@dataclass(frozen=True)
class LeastSquares(LinearModel):
    """A design's fit by least squares. Any combination of its coefficients can be tested."""

    tallies: list[Tally] = field(default_factory=list)  # to be taken in the limits' own pass

    @cached_property
    def sandwich(self) -> Sandwich | None:
        """The robust variance, if one was asked for."""
        clusters = self.arranging.arranged.cluster_codes
        return Sandwich.of(self.regression, self.options.cov_type, clusters)

    @cached_property
    def adjustment(self) -> UnitAdjustment | None:
        """What the pooled F needs of the clusters, if there are any."""
        clusters, fit = self.arranging.arranged.cluster_codes, self.regression
        return None if clusters is None else UnitAdjustment.of(fit, clusters)

    def fit(self, contrasts: Floats, strata: Ints | None = None) -> Fit:
        """Estimate combinations, each plus the level of its stratum if those are given."""
        return fit_terms(self.regression, contrasts, self.sandwich, strata)

    def outcome(self) -> Outcome:
        self.check_permuting()
        return super().outcome()

    def check_permuting(self) -> None:
        """Refuse an option about permutations if no term that is reported would use any."""
        options, contrasts = self.options, self.coefficients[self.arranging.reported]
        is_permuting = options.permutations is not None or options.scheme == "permute"
        if is_permuting and options.randomized is None and self.fit(contrasts).is_level.all():
            _refuse_permuting(options)

    def estimated(self, contrasts: Floats, strata: Ints | None = None) -> Estimated:
        fit = self.fit(contrasts, strata)
        found = [scheme.guarantee(fit) for scheme, _ in self.by_scheme(fit)]
        return Estimated(fit.estimate, fit.bse, found)

    def tested(
        self,
        design: LinearDesign,
        contrasts: Floats,
        strata: Ints | None = None,
        borrow: bool = False,
    ) -> Outcome:
        fit = self.fit(contrasts, strata)
        self._check_variances(fit, design)
        groups, order = self.by_scheme(fit, borrow), self.arranging.order
        parts = tuple(
            scheme.part(fit, terms, self.options, self.tallies) for scheme, terms in groups
        )
        resid, root = self.regression.resid.T, self.regression.root
        resid = resid if root is None else resid / root[:, None]
        return Outcome(
            design=design,
            options=replace(self.options, permutations=None, terms=None),
            statistic=self._statistic,
            resid=resid if order is None else resid[order.argsort()],
            resid_weights=self.design.weights,
            df_resid=fit.df_resid,
            parts=parts,
            predict=design.encode and Predictor(self.design, self.regression.coefficients),
            evidence=self.evidence(fit, groups),
            notes=design.remarks + (ABSORBED,) * (design.strata is not None),
        )

    def by_scheme(self, fit: Fit, borrow: bool = False) -> list[Group]:
        """Group the terms by how they are tested, the slopes first."""
        groups: dict[int, tuple[Scheme, list[int]]] = {}
        for t in np.argsort(fit.is_level, kind="stable").tolist():
            scheme = self.arranging.scheme(fit, [t], borrow)
            groups.setdefault(id(scheme.source), (scheme, []))[1].append(t)
        return [(scheme, np.sort(terms)) for scheme, terms in groups.values()]

    def evidence(self, fit: Fit, groups: list[Group], together: int = 1) -> Evidence:
        """Return what the checks need, for tests of so many of the fit's terms together."""
        design, first = self.arranging.arranged, groups[0][0]
        assumes = np.full(len(fit.direction), Assumes.NOTHING)
        for scheme, terms in groups:
            assumes[terms] = scheme.assumes(fit)
        is_sampled = self.options.randomized is None  # an assignment needs no independent errors
        is_exact = first.guarantee(fit, together).label == "finite-sample"
        # Only the hypothesis of no effect at all means the same for ranks as for the response.
        tests_all = is_exact or together >= len(fit.basis) - bool(self.regression.constant.any())
        remedy, remedy_in_tails = self.arranging.remedies
        return Evidence(
            y=design.y.T,
            residuals=fit.residual,
            directions=fit.direction,
            regressors=design.x.T[self.regression.columns],
            basis=fit.basis,
            strata=fit.strata,
            root=fit.root,
            assumes=assumes.tolist(),
            remedy=remedy,
            remedy_in_tails=remedy_in_tails,
            is_exact=is_exact,
            if_few_rows=design.if_few_rows,
            known=[doubts.about_ranks(tests_all)] if "rank()" in self.options.choices else (),
            robust_terms=self._term_columns() if first.rests_on_robust_variance(fit) else None,
            clusters=design.cluster_codes,
            times=design.times,
            has_error_term="Error()" in self.options.choices,
            cluster_columns=design.clusters.by_column if design.clusters and is_sampled else {},
            in_data_order=self._serial if is_sampled else None,
        )

    @property
    def _statistic(self) -> str:
        if self.sandwich is None:
            return "t"
        if self.sandwich.clusters is not None:
            return "t (clustered)"
        return "t (Welch)" if self.design.groups else f"t ({self.options.cov_type})"

    def _check_variances(self, fit: Fit, design: LinearDesign) -> None:
        """Refuse a fit none of whose robust variances exists. Warn of one that leaves out rows."""
        if fit.is_open.all():
            raise InputError(guarantees.no_variance(design, design.term_names))
        if fit.sandwich is not None and fit.sandwich.clusters is None:
            pinned = fit.sandwich.rests_on_pinned_rows(fit.direction) & ~fit.is_open
            if names := np.array(design.term_names)[pinned].tolist():
                warn(
                    f"{listing(names)} rest(s) on a row that is fitted exactly, such as a group of "
                    f"one. {self.options.cov_type} counts its error as zero, so the interval may "
                    "be too short."
                )

    @cached_property
    def _serial(self) -> Serial:
        design, order, fit = self.arranging.arranged, self.arranging.order, self.regression
        return Serial(design.y.T, fit.resid, design.x.T, fit.basis, fit.strata, order)

    def _term_columns(self) -> list[Ints]:
        """Return the regression's columns that tell each term's levels or cells apart."""
        structure, first = self.design.structure, self.regression.columns.start
        if structure is None:
            return list(np.arange(len(self.regression.basis))[:, None])
        sets = [*structure.terms.values(), *structure.cell_columns]
        return [own - first for own in sets if (own >= first).any()]


def _refuse_permuting(options: Options) -> None:
    reason = "permuting says nothing about a mean or an intercept, so this design uses sign flips"
    if options.permutations is not None:
        raise InputError(f"permutations= cannot be used: {reason}. Pass rng= to fix them.")
    if options.scheme == "permute":
        raise InputError(f"scheme='permute' cannot be used: {reason}. Leave scheme out.")
