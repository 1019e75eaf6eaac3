"""The sentences under a summary's table."""

from __future__ import annotations

import numpy as np

from ciperm._errors import listing, percent
from ciperm._inference.checks.ends import widths
from ciperm._inference.checks.evidence import rows_used
from ciperm._results.family import JointIntervals
from ciperm._results.intervals import SingleIntervals
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Floats


def on_guarantees(
    outcome: Outcome, doubted: set[int], terms: tuple[int, ...] | None = None
) -> list[str]:
    """Say what the intervals of some terms rest on, with no promise beside a `doubted` one."""
    alike: dict[Guarantee, list[int]] = {}
    for part in sorted(outcome.parts, key=lambda part: part.terms[0]):
        for t in (t for t in part.terms.tolist() if terms is None or t in terms):
            alike.setdefault(part.guarantee, []).append(t)
    return [
        f"{listing([outcome.design.term_names[t] for t in own], 4)}: "
        f"{guarantee.in_words(not doubted.isdisjoint(own))}"
        for guarantee, own in alike.items()
    ]


def on_hypothesis(outcome: Outcome) -> list[str]:
    """State a one-sided alternative in words: SciPy and R's t.test order two samples otherwise."""
    side, design = outcome.options.alternative, outcome.design
    values = outcome.tested_values
    if values is not None and values.any():
        tested = listing(
            (f"{name} = {v:g}" for name, v in zip(design.terms, values, strict=True)), 4
        )
        against = f" The alternative is {side}." if side in ("greater", "less") else ""
        return [f"t and the p-values are for {tested}.{against}"]
    if side not in ("greater", "less"):
        return []
    if design.samples is not None:
        first, second = design.samples
        return [f"The alternative is that {second!r} is {side} than {first!r}."]
    subject = repr(design.term_names[0]) if len(design.terms) == 1 else "a term"
    return [f"The alternative is that {subject} is {side} than 0."]


def on_data(outcome: Outcome) -> list[str]:
    """Say what was left out, and whatever else the run has to add."""
    design = outcome.design
    dropped = f"{design.dropped:,} row(s) with missing values were dropped."
    if design.notes:
        dropped = f"{design.dropped:,} row(s) in all were dropped."
    notes = [*outcome.notes, *design.notes]
    is_said = "Error()" in outcome.options.choices
    if design.clusters is not None and design.clusters.levels.nlevels > 1 and not is_said:
        notes.append("Each combination of the cluster columns is one cluster.")
    return [*notes, *([dropped] if design.dropped else [])]


def on_pvalues(single: SingleIntervals, pvalues: Floats) -> list[str]:
    """Explain a p-value that cannot be smaller, and one that rejects an end of its interval."""
    outcome, notes = single.outcome, []
    for part in outcome.arranged:
        rows = outcome.positions(part.terms)
        is_least = (pvalues[rows] <= part.inference.smallest_alpha()) & (pvalues[rows] >= 5e-4)
        by_cause: dict[str, list[str]] = {}
        for i in rows[is_least & (pvalues[rows] < 1)]:
            cause = _too_few(outcome, part, i % len(outcome.design.terms), pvalues[i])
            by_cause.setdefault(cause, []).append(outcome.names[i])
        notes += [
            f"The p-value of {listing(names, 4)} is the least possible, as {cause}."
            for cause, names in by_cause.items()
        ]
    is_rejected_end = (single.ends == 0).any(axis=1) & (pvalues <= single.alpha)
    if is_rejected_end.any() and any(part.inference.solver.jumps for part in outcome.arranged):
        names = listing([outcome.names[i] for i in np.flatnonzero(is_rejected_end)], 4)
        notes.append(
            f"For {names}, 0 is an end of the interval and is itself rejected. With tied data the "
            "statistic jumps there: the interval includes its ends, but only the values just "
            "inside this one are accepted."
        )
    return notes


def _too_few(outcome: Outcome, part: Part, term: int, least: float) -> str:
    source, evidence = part.source, outcome.evidence
    if source.kind == "sign flips" and evidence is not None and evidence.clusters is None:
        used = int(rows_used(evidence.directions[term]).sum())
        if used < min(source.n, 20) and 2**used <= 2 * (source.size + 1):
            return f"it rests on {used} rows, which have only {2**used:,} sign flips"
    if source.exact and least * (source.size + 1) < 2.5:  # the data's own, and its mirror image
        return f"the data has only {source.size + 1:,} {source.kind}"
    if least > part.inference.rule.tails / (source.size + 1):
        return f"some of the {source.kind} are as extreme as the data whatever the true value"
    return f"only {source.size:,} {source.kind} were used"


def on_widths(single: SingleIntervals) -> list[str]:
    """Explain an interval from flips that is over 15 standard errors wide."""
    outcome = single.outcome
    flipped = [part.terms for part in outcome.arranged if part.source.kind == "sign flips"]
    if not flipped or outcome.bse is None:
        return []
    rows = outcome.positions(flipped[0])
    rows = rows[widths(outcome.estimate, single.ends)[rows] > 15 * outcome.bse[rows]]
    rows = rows[outcome.bse[rows] > 0]
    if not len(rows):
        return []
    return [
        f"The interval of {listing([outcome.names[i] for i in rows], 4)} is far wider than its "
        "standard error suggests. It rests mostly on a few rows or clusters, which have few sign "
        "flips; more of those would shorten it."
    ]


def on_monte_carlo_error(single: SingleIntervals) -> tuple[str, list[str]]:
    """Say how much the ends depend on the seed: in brief, and in a note if that is much."""
    if single.outcome.is_exact:
        return "none", []
    if np.isinf(single.errors).any():
        return "infinite", ["With another seed an end could be unbounded."]
    width = widths(single.outcome.estimate, single.ends)
    share = float((single.errors.max(axis=1) / np.where(width > 0, width, 1)).max())
    note = (
        f"From seed to seed, an end varies by about {share:.0%} of its interval's width. Four "
        "times the permutations would halve that."
    )
    return f"{share:.1%} of width", [note] * (share > 0.03)


def on_joint_level(joint: JointIntervals) -> str:
    """Compare the unadjusted intervals with the simultaneous ones."""
    family = joint.family
    if family.count == 1:
        return "The family has one interval."
    if joint.is_doubtful:
        return (
            f"The {family.count:,} joint intervals aim at {percent(1 - family.alpha)}, with each "
            f"at alpha = {family.adjusted:.3g}."
        )
    level = f"{100 * (1 - family.multiple[1]):.1f}%"
    if family.gap:
        level = f"at least {level} (gap {family.gap:.2g})"
    about = "about " * ("approximate" in joint.labels)
    return (
        f"The {family.count:,} unadjusted intervals have a joint level of {level}. For "
        f"the joint ones it is {about}{percent(1 - family.alpha)}, with each at alpha = "
        f"{family.adjusted:.3g}."
    )


def on_method(joint: JointIntervals) -> list[str]:
    """Say what the joint level rests on, unless it is in doubt."""
    return [] if joint.is_doubtful else [joint.family.note]
