"""What a reference set means for a linear model: its refit, its guarantee and its assumptions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ciperm._arrangements.source import Source
from ciperm._inference.checks.evidence import Assumes
from ciperm._inference.inference import start
from ciperm._inference.tally import Tally
from ciperm._inputs.options import Options
from ciperm._limits.linear.clusters import ClusterFlipRefit
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.refit import Refit
from ciperm._limits.linear.residuals import ClassicalRefit, PlainRefit, RowRefit
from ciperm._limits.linear.solver import LinearSolver
from ciperm._limits.linear.wald import FStatistic, WaldTest
from ciperm._limits.run import Workers
from ciperm._numerics import without
from ciperm._results.outcome import Part
from ciperm._results.sentences import guarantees
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Floats, Ints


@dataclass(frozen=True)
class Scheme(ABC):
    """A reference set, and what it means for the terms that are tested against it."""

    source: Source

    @abstractmethod
    def refit(self, fit: Fit) -> Refit:
        """Return the way to fit the model again after an arrangement."""

    def part(self, fit: Fit, terms: Ints, options: Options, tallies: list[Tally]) -> Part:
        """Test some of the fit's terms."""
        parameters, fit = fit.estimate.size, fit.select(slice(None), terms)
        solver = LinearSolver(self.refit(fit), options.alternative)
        inference = start(solver, self.source, Workers.of(options), parameters, tallies)
        share = float(inference.flaws.astype(bool).mean())
        return Part(terms, inference, guarantees.widened(self.guarantee(fit), self.source, share))

    def refit_for_f(self, fit: Fit) -> Refit:
        """Return one that takes any residuals, and several directions."""
        return self.refit(fit)

    def f_statistic(self, fit: Fit, restricted: Fit, values: Floats, noise: Floats) -> FStatistic:
        """Return the statistic for the hypothesis that all the fit's terms have these values."""
        return WaldTest(self.refit_for_f(restricted), self.source.n, noise)

    @abstractmethod
    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        """Say what a test of so many of the fit's directions together rests on."""

    @abstractmethod
    def assumes(self, fit: Fit) -> Assumes:
        """Return what the test needs of the errors, for the checks to look at."""

    def rests_on_robust_variance(self, fit: Fit) -> bool:
        """Tell whether the level depends on that variance being well estimated."""
        return fit.sandwich is not None


class _OfRows(Scheme):
    """Freedman and Lane's test: arrange the residuals under the null, row by row."""

    @abstractmethod
    def to_refit(self, fit: Fit) -> Fit:
        """Leave out the columns and strata to which arranged residuals are still orthogonal."""

    def refit(self, fit: Fit) -> Refit:
        refit = self.refit_for_f(fit)
        is_plain = (
            isinstance(refit, ClassicalRefit) and len(refit.fit.basis) == len(fit.direction) == 1
        )
        return PlainRefit(fit) if is_plain else refit

    def refit_for_f(self, fit: Fit) -> Refit:
        fit = self.to_refit(fit)
        return ClassicalRefit(fit) if fit.sandwich is None and fit.strata is None else RowRefit(fit)

    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        others, stratified = self.to_refit(fit), fit.strata is not None
        has_covariates = len(others.basis) > together or others.strata is not None
        if fit.sandwich is None and not has_covariates:
            return guarantees.finite_sample(self.source, stratified)
        return guarantees.approximate(self.source, stratified, has_covariates)


@dataclass(frozen=True)
class Permuted(_OfRows):
    """Permuted residuals keep their means of 0, overall and in each stratum, unless weighted."""

    has_constant: bool

    def to_refit(self, fit: Fit) -> Fit:
        if fit.root is not None:
            return fit
        if not self.has_constant:
            return replace(fit, strata=None)
        return replace(fit, basis=without(fit.basis, np.ones(fit.basis.shape[1])))

    def assumes(self, fit: Fit) -> Assumes:
        return Assumes.EQUAL_SPREADS if fit.sandwich is None else Assumes.SIMILAR_SPREADS


class Flipped(_OfRows):
    """Each row keeps its own variance."""

    def to_refit(self, fit: Fit) -> Fit:
        return fit

    def assumes(self, fit: Fit) -> Assumes:
        return Assumes.SYMMETRY


class PermutedAndFlipped(Flipped):
    """A mean borrows the others' residuals, as the t interval does."""

    def assumes(self, fit: Fit) -> Assumes:
        return Assumes.SYMMETRY | Assumes.EQUAL_SPREADS


class FlippedByCluster(Scheme):
    """Each cluster keeps its variances and its correlations."""

    def refit(self, fit: Fit) -> Refit:
        return ClusterFlipRefit(fit)

    def assumes(self, fit: Fit) -> Assumes:
        return Assumes.SYMMETRY

    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        return guarantees.by_cluster(len(fit.basis) > together or fit.strata is not None)

    def rests_on_robust_variance(self, fit: Fit) -> bool:
        return len(fit.basis) > 1 or fit.strata is not None


class FlippedByPeriod(FlippedByCluster):
    """The periods of a series are clusters, but never quite independent ones."""

    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        return guarantees.BY_PERIOD
