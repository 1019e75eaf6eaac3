"""Quantile regression. Several quantiles of one response are treated as many responses."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ciperm._arrangements.choose import uniform_source
from ciperm._arrangements.source import Source
from ciperm._errors import listing
from ciperm._inference.checks.evidence import Assumes, Evidence
from ciperm._inference.checks.quantiles import doubts_about_quantiles
from ciperm._limits.linear.fit import Fit
from ciperm._limits.scores.quantile import Quantile
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.arranging.schemes import Permuted
from ciperm._models.linear.least_squares import Group
from ciperm._models.scores.model import Minimum, ScoreModel, Way
from ciperm._numerics import lengths
from ciperm._results.outcome import Outcome
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._results.sentences.measures import Measure
from ciperm._types import Floats

_DRAWN = Guarantee(
    "approximate",
    "the scores are compared with fresh ones, drawn as they would be around the true quantile. The "
    "level is approximate, and needs independent rows.",
)


class WithDraws(Arranging):
    """Fresh scores take the place of sign flips."""

    @cached_property
    def flips(self) -> Source:
        """The reference set of a quantile's own height."""
        return uniform_source(self.arranged, self.options_of_means)


@dataclass(frozen=True)
class Quantiles(ScoreModel):
    """Slopes are permuted. Scores are not symmetric, so fresh ones test an intercept."""

    quantiles: tuple[float, ...]  # for each of the design's responses
    response: str | None  # its name, if the design's responses are named by their quantiles
    _ranges: dict[int, Floats] = field(default_factory=dict)  # between two fits that are as good

    def minimum(self, response: int, values: Floats, rounding: Floats) -> Minimum:
        """Of many fits that are as good, take the middle of the lowest and the highest."""
        loss, basis = Quantile(self.quantiles[response]), self.whole_basis
        best = loss.fit(values, basis, rounding)
        # Each coefficient has a small part in what is highest, so that no two fits tie in it.
        slopes = self.plain.fit(np.eye(len(self.regression.basis))).direction
        towards = len(values) ** -0.5 + 1e-2 * (np.arange(len(slopes)) + np.pi) ** -0.5 @ slopes
        changes = loss.other_fits(best, basis, towards)
        self._ranges[response] = changes[1] - changes[0]
        residuals = best.residuals - changes.mean(axis=0)
        return Minimum(loss, np.where(np.abs(residuals) <= rounding, 0, residuals), rounding)

    def ways(self, fit: Fit, groups: list[Group]) -> list[Way]:
        ways = [self.permuted(fit, *group) for group in groups if isinstance(group[0], Permuted)]
        if len(levels := np.flatnonzero(fit.is_level)):
            ways.append(Way(levels, self.arranging.flips, "drawn", fit.basis, _DRAWN))
        return ways

    def completed(self, outcome: Outcome, evidence: Evidence, weights: Floats) -> Outcome:
        ranges = np.array([self._ranges[k] for k in range(len(self.minima))])
        spreads = np.array([one.loss.spread(one.residuals) for one in self.minima])
        is_free = np.abs(ranges @ weights.T) > 1e-6 * np.outer(spreads, lengths(weights))
        notes = outcome.notes
        if names := [outcome.names[i] for i in np.flatnonzero(is_free)]:
            notes += (
                f"The estimate of {listing(names, 4)} is not unique, as the median of an even "
                "number of values is not. It is the middle of those that fit best; the interval "
                "does not depend on that choice.",
            )
        shown = [f"{q:g}" for q in dict.fromkeys(self.quantiles)]
        facts, name = (
            {"Quantile": shown[0]},
            "median" if shown == ["0.5"] else f"{shown[0]} quantile",
        )
        if self.response is not None:
            span = (
                ", ".join(shown)
                if len(shown) <= 3
                else f"{len(shown)} from {min(shown)} to {max(shown)}"
            )
            facts, name = {"Dep. Variable": self.response, "Quantiles": span}, "quantile"
        evidence = replace(evidence, assumes=[Assumes.NOTHING] * len(weights), takes_clusters=False)
        doubts = doubts_about_quantiles(evidence, self.whole_basis, np.array(self.quantiles))
        return replace(
            outcome,
            statistic="quantile scores",
            measure=Measure(name),
            facts=facts,
            notes=notes,
            evidence=replace(evidence, known=list(doubts)),
        )
