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
