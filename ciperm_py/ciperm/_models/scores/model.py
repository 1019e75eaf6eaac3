"""What the models share whose tests arrange the scores of a fit under θ."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ciperm import _caps
from ciperm._arrangements.source import Source
from ciperm._errors import InputError
from ciperm._inference.checks.evidence import Evidence
from ciperm._inference.searched import Searched
from ciperm._inputs.design import LinearDesign
from ciperm._limits.blas import one_thread
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.regression import Regression, least_squares
from ciperm._limits.run import Workers
from ciperm._limits.scores.loss import Loss, typical_size
from ciperm._limits.scores.path import Path
from ciperm._limits.scores.solver import ScoreSolver
from ciperm._models.arranging.schemes import Permuted, Scheme
from ciperm._models.linear.least_squares import ABSORBED, Group, LeastSquares
from ciperm._models.linear.model import Estimated, LinearModel
from ciperm._models.linear.predict import Predictor
from ciperm._models.linear.questions import LinearQuestions
from ciperm._numerics import EPS, TINY, lengths, snapped
from ciperm._results.objects.results import Results
from ciperm._results.outcome import Outcome, Part
from ciperm._results.questions import FTest
from ciperm._results.sentences.guarantees import Guarantee, no_variance
from ciperm._types import FKind, Floats, Ints


class Way(NamedTuple):
    """How some terms are tested."""

    terms: Ints
    source: Source
    how: Literal["permuted", "flipped", "drawn"]
    basis: Floats  # as the solver takes it
    guarantee: Guarantee


class Minimum(NamedTuple):
    """One response's fit."""

    loss: Loss
    residuals: Floats
    rounding: Floats  # of each


@dataclass(frozen=True)
class ScoreModel(LinearModel):
    """Least squares on the same design gives each term's x̃, and chooses its arrangements."""

    @abstractmethod
    def minimum(self, response: int, values: Floats, rounding: Floats) -> Minimum:
        """Fit a response on the whole basis."""

    @abstractmethod
    def ways(self, fit: Fit, groups: list[Group]) -> list[Way]:
        """Say how to test the terms, given how least squares would."""

    @abstractmethod
    def completed(self, outcome: Outcome, evidence: Evidence, weights: Floats) -> Outcome:
        """Add the model's own notes and checks. The estimates are `weights` times the fit."""

    def results(self) -> Results:
        """Test the design's terms."""
        self.plain.check_permuting()
        return Results(self.outcome(), _Questions(self))

    @cached_property
    def plain(self) -> LeastSquares:
        """Least squares."""
        return LeastSquares(self.arranging)

    @cached_property
    def regression(self) -> Regression:
        return self.plain.regression

    @cached_property
    def minima(self) -> list[Minimum]:
        """Each response's. Its median is taken off first, so that an offset costs no digits."""
        found, regression = [], self.regression
        for k, y in enumerate(self.arranging.arranged.y.T):
            values = y - np.median(y) * self._has_level
            rounding = 8 * EPS * np.abs(y) + (
                1e-11 + 8 * regression.rounding.direction
            ) * typical_size(values)
            with one_thread():
                found.append(self.minimum(k, values, rounding))
        return found

    @cached_property
    def residuals(self) -> Floats:
        """K x N."""
        return np.array([minimum.residuals for minimum in self.minima])

    @cached_property
    def _of_fitted(self) -> Regression:
        """Least squares of the fitted values, which has their coefficients."""
        design = self.arranging.arranged
        fitted = design.y - self.residuals.T
        # In a wild row that difference has lost its digits, and a second fit on the others has not.
        for values, residuals in zip(fitted.T, self.residuals, strict=True):
            if (is_wild := np.abs(residuals) > 1e3 * typical_size(residuals)).any():
                basis, level = self.whole_basis.T, np.median(values) * self._has_level
                tame = np.where(is_wild, 1e-3, 1)
                found = np.linalg.lstsq(basis * tame[:, None], (values - level) * tame, None)[0]
                values[is_wild] = level + basis[is_wild] @ found
        return least_squares(replace(design, y=fitted))

    @property
    def _has_level(self) -> bool:
        return bool(self.regression.constant.any()) or self.regression.strata is not None

    def _estimates(self, contrasts: Floats, strata: Ints | None) -> tuple[Floats, Floats]:
        """Return the K x T estimates, and the T x N weights of the fitted values in them."""
        estimates, weights = self._of_fitted.combine(contrasts, strata)
        rounding = np.array([np.median(minimum.rounding) for minimum in self.minima])
        return snapped(estimates, np.outer(rounding, np.abs(weights).sum(axis=1)) + TINY), weights

    def estimated(self, contrasts: Floats, strata: Ints | None = None) -> Estimated:
        fit, estimates = self.plain.fit(contrasts, strata), self._estimates(contrasts, strata)[0]
        found = [way.guarantee for way in self.ways(fit, self.plain.by_scheme(fit))]
        return Estimated(estimates, np.full(estimates.shape, np.nan), found)

    def tested(
        self,
        design: LinearDesign,
        contrasts: Floats,
        strata: Ints | None = None,
        borrow: bool = False,
    ) -> Outcome:
        fit, (estimates, weights) = (
            self.plain.fit(contrasts, strata),
            self._estimates(contrasts, strata),
        )
        if fit.is_open.any():
            raise InputError(no_variance(design, np.array(design.term_names)[fit.is_open].tolist()))
        groups, order, length = (
            self.plain.by_scheme(fit, borrow),
            self.arranging.order,
            lengths(weights),
        )
        parts, workers = [], Workers.of(self.options)
        for terms, source, how, basis, guarantee in self.ways(fit, groups):
            paths = tuple(
                Path(
                    *minimum, self.whole_basis, fit.direction[t], length[t], float(estimates[k, t])
                )
                for k, minimum in enumerate(self.minima)
                for t in terms
            )
            clusters, side = self.arranging.arranged.cluster_codes, self.options.alternative
            tests = Searched(
                ScoreSolver(paths, len(terms), basis, how, clusters, side), source, workers
            )
            _caps.check_stored(source.size, len(paths))
            if workers.n_jobs is not None:  # they may soon be gone
                tests.intervals(0.05)
                tests.pvalues(np.zeros(len(paths)))
            parts.append(Part(terms, tests, guarantee))
        resid = self.residuals.T if order is None else self.residuals.T[order.argsort()]
        fitted = replace(self.design, y=self.design.y - resid)
        outcome = Outcome(
            design=design,
            options=replace(self.options, permutations=None, terms=None),
            statistic="",
            resid=resid,
            df_resid=fit.df_resid,
            parts=tuple(parts),
            predict=Predictor(fitted, self._of_fitted.coefficients),
            notes=design.remarks + (ABSORBED,) * (design.strata is not None),
        )
        evidence = replace(
            self.plain.evidence(fit, groups), residuals=self.residuals, is_least_squares=False
        )
        serial = evidence.in_data_order
        serial = serial and replace(serial, residuals=self.residuals)
        return self.completed(outcome, replace(evidence, in_data_order=serial), weights)

    def permuted(self, fit: Fit, scheme: Scheme, terms: Ints) -> Way:
        """Permute the scores, and flip their signs too if the scheme does."""
        label, reason = scheme.guarantee(fit)
        reason = reason.replace("residuals", "scores", 1).replace(" (Freedman-Lane)", "")
        basis = scheme.to_refit(fit).basis if isinstance(scheme, Permuted) else self.whole_basis
        return Way(terms, scheme.source, "permuted", basis, Guarantee(label, reason))


class _Questions(LinearQuestions[ScoreModel]):
    curve_points = 13  # each end is searched for

    def tested_together(
        self, contrasts: Floats, values: Floats | None = None, statistic: FKind | None = None
    ) -> FTest:
        raise NotImplementedError("The table refuses F tests for these models.")
