"""Intervals at new rows. The mean at a row is one more contrast."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ciperm._errors import InputError, percent
from ciperm._inference.checks.new_observation import doubts_about_observation
from ciperm._inference.conformal import observation_ends
from ciperm._inference.intervals import RankRule
from ciperm._limits.linear.fit import fit_terms
from ciperm._models.linear.least_squares import LeastSquares
from ciperm._models.linear.model import Estimated, LinearModel
from ciperm._models.linear.predict import read_rows
from ciperm._results.intervals import SingleIntervals
from ciperm._results.questions import Bounds
from ciperm._results.sentences import guarantees
from ciperm._results.sentences.doubts import in_words
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Floats, Ints

_WEAKEST_FIRST = ["doubtful", "approximate", "finite-sample"]
_FEW_ROWS = 5  # in a level, below which the next row could well have had a level that is not known


@dataclass(frozen=True)
class PredictedRows:
    """Equal rows are computed once, and the others in batches that share the arrangements."""

    model: LinearModel
    index: pd.Index
    contrasts: Floats  # the distinct complete rows of the design
    strata: Ints | None  # theirs
    which: Ints  # each row's position among them; -1 if it is incomplete
    _found: dict[tuple[bool, float], Bounds] = field(default_factory=dict)

    @classmethod
    def of(cls, model: LinearModel, exog: object) -> Self:
        """Read the rows."""
        design = model.design
        x, index, strata = design.x, design.index, design.stratum_codes
        if exog is not None:
            if design.encode is None:
                raise InputError(
                    "get_prediction(exog) needs a regression or two samples from a formula."
                )
            x, index, strata = read_rows(design, exog)
        codes = np.zeros(len(x)) if strata is None else np.where(strata < 0, np.nan, strata)
        keys = np.column_stack([x[:, model.regression.columns], codes])
        is_complete, which = ~np.isnan(keys).any(axis=1), np.full(len(x), -1)
        distinct, positions = np.unique(keys[is_complete], axis=0, return_inverse=True)
        which[is_complete] = positions.ravel()
        strata = None if strata is None else distinct[:, -1].astype(np.intp)
        return cls(model, index, distinct[:, :-1], strata, which)

    @cached_property
    def means(self) -> Floats:
        found = np.zeros((2, len(self.model.regression.size), len(self.contrasts)))
        for rows, estimated in zip(self._batches(), self._estimated, strict=True):
            found[:, :, rows] = estimated.estimate, estimated.bse
        return np.array([self._by_row(values) for values in found])

    def guarantee(self, obs: bool) -> Guarantee:
        return self._guarantee_of_observations if obs else self._guarantee_of_means

    @cached_property
    def _guarantee_of_observations(self) -> Guarantee:
        design = self.model.design
        is_learned = design.structure is not None and design.structure.has_learned_columns()
        return guarantees.new_observation(design, is_learned, self._has_rare_levels)

    @cached_property
    def _has_rare_levels(self) -> bool:
        design = self.model.design
        sizes = [design.structure.smallest_cell()] if design.structure else []
        sizes += [] if design.strata is None else [np.bincount(design.strata.codes).min()]
        return min([*sizes, *(design.groups or [math.inf])]) < _FEW_ROWS

    @cached_property
    def _guarantee_of_means(self) -> Guarantee:
        found = [one for estimated in self._estimated for one in estimated.guarantees]
        if not found:
            return Guarantee("finite-sample", "no row has a mean to be estimated.")
        label = min((one.label for one in found), key=_WEAKEST_FIRST.index)
        return Guarantee(label, " For other rows, ".join(dict.fromkeys(g.reason for g in found)))

    def bounds(self, obs: bool, alpha: float) -> Bounds:
        if (obs, alpha) not in self._found:
            bounds = self._observations(alpha) if obs else self._means(alpha)
            self._found[obs, alpha] = replace(bounds, ends=self._by_row(bounds.ends))
        return self._found[obs, alpha]

    def _means(self, alpha: float) -> Bounds:
        model, count = self.model, len(self.model.regression.size)
        ends, labels = np.zeros((count, len(self.contrasts), 2)), {self.guarantee(False).label}
        problems: list[str] = []
        doubts: list[str] = []
        example = np.empty(len(self.contrasts), dtype=np.intp)  # a row of each kind
        example[self.which[self.which >= 0]] = np.flatnonzero(self.which >= 0)
        for rows in self._batches():
            names = tuple(f"row {label}" for label in self.index[example[rows]])
            design = replace(model.design, terms=names)
            outcome = model.tested(design, self.contrasts[rows], self._strata(rows))
            single = SingleIntervals(outcome, alpha)
            ends[:, rows] = single.ends.reshape(count, -1, 2)
            labels |= set(single.labels)
            serious = [doubt for doubt in single.doubts if doubt.label == "doubtful"]
            problems = problems or single.problems
            doubts = doubts or in_words(serious, single.outcome.names)
        label = min(labels, key=_WEAKEST_FIRST.index)
        return Bounds(ends, label, problems + ([" ".join(doubts)] if doubts else []))

    def _observations(self, alpha: float) -> Bounds:
        regression, (label, reason) = self.model.regression, self.guarantee(True)
        rule = RankRule(regression.basis.shape[1], self.model.options.alternative)
        ends = np.empty((len(regression.size), len(self.contrasts), 2))
        for rows in self._batches(with_zeros=True):
            means, weights = regression.combine(self.contrasts[rows], self._strata(rows))
            tolerance = regression.rounding.of_limits(
                means, weights, regression.size, regression.df_resid
            )
            tolerance += regression.rounding.residuals[:, None] + 1e-290
            ends[:, rows] = observation_ends(
                means, weights, regression.resid, tolerance, rule, alpha
            )

        causes = [reason] if label == "doubtful" else self._doubts_about_observations()
        if (ends[..., 0] == ends[..., 1]).any():
            causes.append(
                "nearly all rows are fitted exactly, so an interval is a single point. Check the "
                "data, or add observations."
            )
        label = "doubtful" if causes else label
        warnings = [f"Doubtful for a new observation: {cause}" for cause in causes]
        if np.isinf(ends[..., rule.sides]).any():
            cause = "Some rows lie too far outside the data of the fit; predict nearer to it."
            if rule.rank(alpha) == 0:
                needed = math.ceil(rule.tails / alpha - 1e-9) - 1
                cause = f"That level needs {needed:,} rows, and the fit has {rule.size:,}."
            warnings.append(
                f"The {percent(1 - alpha)} interval for a new observation is unbounded. {cause}"
            )
        return Bounds(ends, label, warnings)

    def _doubts_about_observations(self) -> list[str]:
        model = self.model
        assert isinstance(model, LeastSquares)  # the table refuses this for all others
        fit = fit_terms(model.regression, model.coefficients)
        evidence = model.evidence(fit, model.by_scheme(fit))
        leverage = model.regression.leverage if self._has_rare_levels else None
        return list(doubts_about_observation(evidence, leverage))

    def _batches(self, with_zeros: bool = False) -> Iterator[Ints]:
        """Without a constant, the mean at a row of zeros is 0 for certain, and needs no test."""
        is_needed = self.contrasts.any(axis=1) | (with_zeros or self.strata is not None)
        rows = np.flatnonzero(is_needed)
        step = min(max(2**23 // self.model.regression.basis.shape[1], 1), 400)
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def _strata(self, rows: Ints) -> Ints | None:
        return None if self.strata is None else self.strata[rows]

    @cached_property
    def _estimated(self) -> list[Estimated]:
        return [
            self.model.estimated(self.contrasts[at], self._strata(at)) for at in self._batches()
        ]

    def _by_row(self, values: Floats) -> Floats:
        """Spread K x distinct values over the rows. The last, at -1, is NaN."""
        blank = np.full((len(values), 1, *values.shape[2:]), np.nan)
        return np.concatenate([values, blank], axis=1)[:, self.which]
