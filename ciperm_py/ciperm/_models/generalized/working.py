"""The working regression: weighted least squares that returns the fit's own coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._inference.checks.likelihood import (
    biased_estimates,
    skewed_residuals,
    too_small_variance,
)
from ciperm._inputs.design import LinearDesign, rounding_of
from ciperm._limits.linear.fit import Fit
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.arranging.schemes import Flipped, FlippedByCluster, Scheme
from ciperm._models.generalized.separation import Maximum
from ciperm._models.linear.least_squares import Group, LeastSquares
from ciperm._numerics import TINY, centred, independent_columns, lengths
from ciperm._results.sentences import guarantees
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Bools, Floats, Ints


class _Flipped(Flipped):
    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        return guarantees.working(False)


class _FlippedByCluster(FlippedByCluster):
    def guarantee(self, fit: Fit, together: int = 1) -> Guarantee:
        return guarantees.working(True)


class _Arranging(Arranging):
    """The weights come from the data, so no test is exact."""

    @property
    def flipped(self) -> Scheme:
        if self.design.times is not None:
            return super().flipped
        return (_Flipped if self.design.clusters is None else _FlippedByCluster)(self.flips)


@dataclass(frozen=True)
class WorkingRegression(LeastSquares):
    """It has the rows that are not separated, and the columns and strata that those determine."""

    maximum: Maximum = field(kw_only=True)
    columns: Bools = field(kw_only=True)  # among those of the whole model's regression
    strata: Ints | None = field(kw_only=True)  # its own code for each of that model's
    is_in_order: bool = field(kw_only=True)  # neighbours in the data are neighbours here

    @classmethod
    def of(cls, arranging: Arranging, fitted: slice, maximum: Maximum) -> WorkingRegression | None:
        """Return it, if those rows leave anything to be tested."""
        whole, rest, is_left = arranging.arranged, maximum.rest, maximum.is_left
        design, columns = whole, np.ones(len(whole.columns[fitted]), dtype=bool)
        if not is_left.all():
            if len(rest.y) <= rest.x.shape[1]:
                return None
            design, columns = _without_separated(whole, fitted, is_left)
            if not columns.any() or (design.clusters and len(design.clusters.levels) == 1):
                return None
        working = rest.working(maximum.predictor)
        response = (maximum.predictor - rest.offset + working.residuals)[:, None]
        # The fit is iterated, so values that should tie differ by more than one rounding.
        rounding = 1e3 * rounding_of(
            np.abs(maximum.predictor[:, None]) + np.abs(rest.offset[:, None]) + TINY
        )
        design = replace(design, y=response, weights=working.weights, rounding=rounding, order=None)
        strata = None
        if whole.strata is not None and design.strata is not None:
            strata = design.strata.levels.get_indexer(whole.strata.levels)
        own = _Arranging(design, replace(arranging.options, terms=None))
        is_in_order = arranging.order is None
        return cls(own, maximum=maximum, columns=columns, strata=strata, is_in_order=is_in_order)

    def translated(self, contrasts: Floats, strata: Ints | None) -> tuple[Floats, Ints | None]:
        """Write combinations that these rows determine in terms of its own columns and strata."""
        if strata is not None and self.strata is not None:
            strata = np.where(strata < 0, strata, self.strata[strata])
        return contrasts[:, self.columns], strata

    @property
    def predictor(self) -> Floats:
        """The fitted values, with the offset."""
        resid = self.regression.resid[0] / np.sqrt(self._weights)
        return self.design.y[:, 0] - resid + self.maximum.rest.offset

    @cached_property
    def dispersion(self) -> float:
        """Pearson's estimate; but zeros and ones cannot have another than 1."""
        rest = self.maximum.rest
        if rest.family.is_binomial and (rest.trials == 1).all() and not (rest.y % 1).any():
            return 1.0
        return float(self.regression.size[0] ** 2 / self.regression.df_resid)

    def evidence(self, fit: Fit, groups: list[Group], together: int = 1) -> Evidence:
        evidence, rest = super().evidence(fit, groups, together), self.maximum.rest
        known = list(self._doubts(fit)) if self.regression.size[0] else []
        serial = evidence.in_data_order if self.is_in_order else None
        return replace(
            evidence,
            known=known,
            is_shift=False,
            in_data_order=serial and replace(serial, y=rest.y[None]),
        )

    def _doubts(self, fit: Fit) -> Iterator[Doubt]:
        rest, family = self.maximum.rest, self.maximum.rest.family
        yield from biased_estimates(fit, self._drift, self.regression.size[0])
        counts = rest.y * rest.trials
        if family.range[0] == 0 == counts.min() or family.is_for_counts:
            variance = family.model.variance(self._mean)
            least = np.ones(len(counts)) if family.is_binomial else self._mean / variance
            if np.allclose(counts, counts.round(), 0, 1e-8):
                yield from too_small_variance(fit, self.regression, least)
        if not family.is_binomial:
            yield from skewed_residuals(fit, family.is_canonical)

    @cached_property
    def _mean(self) -> Floats:
        rest = self.maximum.rest
        return rest.inside(rest.family.mean(self.maximum.predictor))

    @cached_property
    def _drift(self) -> Floats:
        """√w times -Var(η̂) μ''/2μ', where Var(η̂) is the dispersion times the leverage over w."""
        mean, link = self._mean, self.maximum.rest.family.link
        bend = link.deriv2(mean) / link.deriv(mean) ** 2  # -μ''/μ'
        return self.dispersion * self.regression.leverage * bend / (2 * np.sqrt(self._weights))

    @property
    def _weights(self) -> Floats:
        assert self.design.weights is not None
        return self.design.weights


def _without_separated(
    whole: LinearDesign, fitted: slice, is_left: Bools
) -> tuple[LinearDesign, Bools]:
    """Drop the separated rows, and the columns that only those told apart from the others."""
    design = whole.reordered(np.flatnonzero(is_left))
    strata, x = design.stratum_codes, design.x.T[fitted]
    constant = design.constant[fitted] & (strata is None)
    everywhere = whole.x.T[fitted]
    if strata is not None or constant.any():
        x = np.where(constant[:, None], x, centred(x, strata))
        everywhere = np.where(
            constant[:, None], everywhere, centred(everywhere, whole.stratum_codes)
        )
    order, columns = np.argsort(~constant, kind="stable"), np.zeros(len(x), dtype=bool)
    scaled = (x / lengths(everywhere)[:, None])[order].T
    columns[order] = independent_columns(scaled, 1e-8)
    if columns.all():
        return design, columns
    names = tuple(np.array(design.columns[fitted])[columns].tolist())
    return replace(
        design,
        x=design.x[:, fitted][:, columns],
        columns=names,
        terms=names,
        constant=constant[columns],
        structure=None,
    ), columns
