"""How doubts reach the user: as labels, as notes in a summary, and as one warning."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ciperm._errors import listing, warn
from ciperm._inference.checks.ends import doubts_about_ends
from ciperm._inference.checks.evidence import Doubt
from ciperm._types import Floats


def with_ends(
    doubts: Sequence[Doubt], estimate: Floats, ends: Floats, errors: Floats
) -> list[Doubt]:
    """Add the doubts that the intervals themselves raise to those of the data."""
    explained = np.zeros(len(estimate), dtype=bool)
    for doubt in doubts:
        explained |= doubt.rows & (doubt.label == "doubtful")
    return [*doubts, *doubts_about_ends(estimate, ends, errors, explained)]


def lowered(labels: Sequence[str] | np.ndarray, doubts: Sequence[Doubt]) -> list[str]:
    """Return the guarantees' labels as the doubts leave them."""
    result = np.array(labels, dtype=object)
    for doubt in doubts:
        is_weaker = doubt.label == "doubtful" or result == "finite-sample"
        result[doubt.rows & is_weaker] = doubt.label
    return result.tolist()


def doubted_terms(doubts: Sequence[Doubt], terms: Sequence[int]) -> set[int]:
    """Return the terms that a doubt concerns for any response. Its rows are those of `terms`."""
    return {terms[i % len(terms)] for doubt in doubts for i in np.flatnonzero(doubt.rows).tolist()}


def in_words(doubts: Sequence[Doubt], names: Sequence[str]) -> list[str]:
    """Say what each doubt is, and which parameters it concerns."""
    return [
        f"{doubt.label.capitalize()} for "
        f"{listing([names[i] for i in np.flatnonzero(doubt.rows).tolist()], 4)}: {doubt.message}"
        for doubt in doubts
        if doubt.rows.any()
    ]


def warn_of(doubts: Sequence[Doubt], names: Sequence[str], ends: Floats | None = None) -> None:
    """Give one warning for all that is doubtful. An interval with no end cannot mislead."""
    bounded = True if ends is None else np.isfinite(ends).any(axis=1)
    serious = [d._replace(rows=d.rows & bounded) for d in doubts if d.label == "doubtful"]
    if messages := in_words(serious, names):
        warn(" ".join(messages))


def about_ranks(tests_all: bool) -> Doubt:
    """Doubt a model of ranks, apart from its test of no effect if that covers all its terms."""
    cause = (
        "an interval in ranks has no guarantee, though the test of no effect holds."
        if tests_all
        else "ranks depend on all the effects, so neither an interval nor a test of only some "
        "coefficients has a guarantee. The F test of all terms has one: see f_pvalue, or anova() "
        "if there is one term."
    )
    remedy = (
        "For the shift between two groups, give their rows to two_sample or paired with "
        "statistic='rank', and divide alpha by the number of such comparisons. Or fit y itself."
    )
    return Doubt(np.ones(1, dtype=bool), f"{cause} {remedy}", spares_zero=tests_all)
