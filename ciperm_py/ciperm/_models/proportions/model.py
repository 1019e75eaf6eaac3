"""From one sample, two samples or pairs of zeros and ones to the results for their proportions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ciperm._inference.checks.dependence import alike_rows
from ciperm._inference.checks.evidence import Doubt
from ciperm._inference.checks.serial import Serial
from ciperm._inference.procedure import FromTails, Tail
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.options import Options
from ciperm._inputs.samples import check_events
from ciperm._limits.solver import Selection
from ciperm._models.linear.predict import Predictor
from ciperm._models.proportions import tails
from ciperm._numerics import lengths
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._results.sentences.measures import Measure
from ciperm._types import Alternative, Floats, Ints

_CONSERVATIVE = (
    "The level is not proven, but has held for independent {} wherever it was enumerated."
)
# The statistic's name and its guarantee, for each kind of design.
_METHODS = {
    "one_sample": (
        "proportion (Clopper-Pearson)",
        Guarantee(
            "finite-sample",
            "the binomial test is inverted. The level holds at any sample size if the rows are "
            "independent. Like any p-value here it is for 0; pvalues_at(0.5) tests a half.",
        ),
    ),
    "two_sample": (
        "proportions (melded)",
        Guarantee(
            "approximate",
            "the two groups' exact intervals are melded, and the test of no difference is "
            f"Fisher's. {_CONSERVATIVE.format('rows')}",
        ),
    ),
    "paired": (
        "proportions (melded)",
        Guarantee(
            "approximate",
            "the exact intervals for how many pairs change, and which way, are melded. The test of "
            f"no difference is McNemar's exact one. {_CONSERVATIVE.format('pairs')}",
        ),
    ),
}


@dataclass(frozen=True)
class Proportions(FromTails):
    """Each response has a row of counts, as its function in `tails` takes them."""

    kind: str
    counts: Ints
    estimates: Floats
    alternative: Alternative

    @property
    def estimate(self) -> Floats:
        return self.estimates

    def select(self, responses: Selection, terms: Selection) -> Proportions:
        return replace(self, counts=self.counts[responses], estimates=self.estimates[responses])

    def tail(self, parameter: int, sign: int) -> Tail:
        counts = self.counts[parameter].tolist()
        if self.kind == "two_sample":
            return tails.of_two(*(counts if sign > 0 else counts[2:] + counts[:2]))
        if self.kind == "paired":
            up, down = counts[:2][::sign]
            return tails.of_pairs(up, down, counts[2])
        events, rows = counts
        of_others = tails.of_one(rows - events, rows)
        return tails.of_one(events, rows) if sign > 0 else lambda theta: of_others(1 + theta)

    def lower_end(self, parameter: int, sign: int, alpha: float) -> float:
        from scipy.optimize import brentq

        least, most = (-1, 1) if self.kind != "one_sample" else sorted((0, sign))
        tail = self.tail(parameter, sign)
        if tail(least) >= alpha:
            return least
        return brentq(lambda theta: tail(theta) - alpha, least, most, xtol=1e-15, rtol=1e-12)


def proportion_outcome(design: LinearDesign, options: Options) -> Outcome:
    """Count the events, and test their proportion or its difference."""
    [kind], y = _METHODS.keys() & options.choices, design.y
    if kind != "paired":  # pairs are checked before they are subtracted
        check_events(y, design.responses)
    second = design.x[:, -1] == 1
    groups = np.array([~second, second] if design.groups else [second], dtype=np.float64)
    sizes, sums = groups.sum(axis=1), (groups @ y).T
    means = sums / sizes
    coefficients = np.diff(means, prepend=0)
    if kind == "paired":
        counts = np.column_stack(
            [(y > 0).sum(axis=0), (y < 0).sum(axis=0), sizes.repeat(len(sums))]
        )
    else:
        counts = np.stack(np.broadcast_arrays(sums, sizes), axis=2).reshape(len(sums), -1)
    test = Proportions(kind, counts.astype(np.intp), coefficients[:, -1], options.alternative)
    (statistic, guarantee), resid = _METHODS[kind], y - groups.T @ means.T
    return Outcome(
        design=replace(design, title=f"{design.title.split()[0]} Results for Proportions"),
        options=options,
        statistic=statistic,
        resid=resid,
        df_resid=len(y) - len(groups),
        parts=(Part(np.array([0]), test, guarantee),),
        predict=design.encode and Predictor(design, coefficients),
        notes=design.remarks,
        measure=Measure("proportion"),
        known_doubts=_doubts(design, resid, groups, kind),
    )


def _doubts(design: LinearDesign, resid: Floats, groups: Floats, kind: str) -> list[Doubt]:
    """The one assumption is that the rows are independent."""
    if len(resid) < 4:
        return []
    serial = Serial(design.y.T, resid.T, design.x.T, groups / lengths(groups)[:, None], None)
    # A table that is written out cell by cell has next to no changes within a group.
    changes = sum(np.count_nonzero(np.diff(design.y[own > 0], axis=0), axis=0) for own in groups)
    rows = serial.responses & (changes > (3 if kind == "paired" else len(groups)))
    instead = "Leave out statistic=" if kind == "paired" else "Use logit"
    remedy = f"{instead}, with the subjects as cluster=, or the times of a series as time=."
    return [alike_rows(rows, remedy)] if rows.any() else []
