"""Huber's robust regression."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ciperm._errors import InputError
from ciperm._inference.checks.evidence import Evidence
from ciperm._limits.linear.fit import Fit
from ciperm._limits.scores.huber import CLIP, Huber
from ciperm._models.arranging.schemes import Permuted, PermutedAndFlipped
from ciperm._models.linear.least_squares import Group
from ciperm._models.scores.model import Minimum, ScoreModel, Way
from ciperm._results.outcome import Outcome
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._results.sentences.measures import Measure
from ciperm._types import Floats

_ON_THE_FIT = (
    f"The fit is Huber's: a residual counts for at most {CLIP} times the scale. That resists wild "
    "responses, but not wild regressors. With skewed errors, it estimates no mean."
)


@dataclass(frozen=True)
class Robust(ScoreModel):
    """It arranges as least squares does."""

    def minimum(self, response: int, values: Floats, rounding: Floats) -> Minimum:
        loss = Huber(64 * float(np.median(rounding)))
        residuals, scale, is_falling = loss.reweighted(values, self.whole_basis)
        if scale <= 2 * loss.least_scale or is_falling:
            raise InputError(
                f"The scale of {self.design.responses[response]!r} is zero, or keeps shrinking: "
                "over half of its rows can be fitted exactly, as when most values tie or most "
                "levels have one row, so every other row would count as an outlier. Use ols or, "
                "for counts and for 0/1 data, poisson or logit."
            )
        return Minimum(Huber(max(1e-6 * scale, loss.least_scale)), residuals, rounding)

    def ways(self, fit: Fit, groups: list[Group]) -> list[Way]:
        units = f"whole {self.design.unit_name}'" if self.design.clusters else "the"
        flipped = Guarantee(
            "approximate",
            f"signs of {units} scores are flipped. The level is approximate. It needs independent "
            f"{self.design.unit_name} with symmetric errors, whose spreads may differ.",
        )
        return [
            self.permuted(fit, scheme, terms)
            if isinstance(scheme, (Permuted, PermutedAndFlipped))
            else Way(terms, scheme.source, "flipped", self.whole_basis, flipped)
            for scheme, terms in groups
        ]

    def completed(self, outcome: Outcome, evidence: Evidence, weights: Floats) -> Outcome:
        remedy = "Use scheme='flip'."
        return replace(
            outcome,
            statistic="Huber's scores",
            measure=Measure("robust mean"),
            notes=(_ON_THE_FIT, *outcome.notes),
            evidence=replace(evidence, remedy=remedy, remedy_in_tails=remedy),
        )
