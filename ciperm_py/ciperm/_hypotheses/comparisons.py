"""Marginal means, and the differences between them, as labelled hypotheses."""

from __future__ import annotations

import itertools
from contextlib import suppress

import numpy as np

from ciperm import _caps
from ciperm._errors import InputError, suggestion
from ciperm._hypotheses.linear import Hypothesis, unique_labels
from ciperm._hypotheses.means import LevelMeans


def mean_hypothesis(means: LevelMeans) -> Hypothesis:
    """Return the means themselves, as "a" or "a | time=1"."""
    labels = [level + where for level, where in zip(means.levels, means.conditions, strict=True)]
    values = np.zeros(len(labels))
    return Hypothesis(means.rows, values, unique_labels(labels, values))


def pairwise_hypothesis(means: LevelMeans, reference: object = None) -> Hypothesis:
    """Return each level less each earlier one, as "b-a", "c-a", "c-b", or less the reference."""
    levels, conditions, pairs = means.levels, means.conditions, []
    for where, group in itertools.groupby(range(len(levels)), key=conditions.__getitem__):
        rows = list(group)
        if reference is not None:
            control = rows[_position(reference, [levels[i] for i in rows], means.term + where)]
            pairs += [(control, row) for row in rows if row != control]
        elif (count := len(rows) * (len(rows) - 1) // 2) * means.rows.shape[1] > _caps.DESIGN_CELLS:
            raise InputError(
                f"{len(rows):,} levels make {count:,} pairs, which are too many to compare. Pass "
                "a reference=, or choose some with t_test."
            )
        else:
            pairs += itertools.combinations(rows, 2)
    if not pairs:
        raise InputError(
            f"{means.term!r} has one level within each level of by=, so there is nothing to "
            "compare. Leave by= out."
        )
    (first, second), values = np.transpose(pairs), np.zeros(len(pairs))
    labels = [f"{levels[j]}-{levels[i]}{conditions[i]}" for i, j in pairs]
    shown = None
    if any("-" in level for level in levels):
        plain = [f"({level})" if "-" in level else level for level in levels]
        shown = tuple(f"{plain[j]} - {plain[i]}{conditions[i]}" for i, j in pairs)
    matrix = means.rows[second] - means.rows[first]
    return Hypothesis(matrix, values, unique_labels(labels, values), shown)


def _position(reference: object, levels: list[str], factor: str) -> int:
    """Find a level by its text or, so that 1 is 1.0, by its number."""
    if str(reference) in levels:
        return levels.index(str(reference))
    for position, level in enumerate(levels):
        with suppress(ValueError):
            if float(level) == float(str(reference)):
                return position
    raise InputError(
        f"reference={reference!r} is no level of {factor!r}. {suggestion(reference, levels)}"
    )
