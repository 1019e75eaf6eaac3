"""Checks of the intervals themselves."""

from __future__ import annotations

import numpy as np

from ciperm._inference.checks.evidence import Doubt
from ciperm._types import Bools, Floats

_UNSTABLE = 1 / 7  # the Monte Carlo error of an end, as a share of its interval's width


def doubts_about_ends(
    estimate: Floats, ends: Floats, errors: Floats, explained: Bools
) -> list[Doubt]:
    """Check the P x 2 intervals and their Monte Carlo errors.

    An interval of one point needs no second warning if it is `explained` by a doubt of the data.
    """
    finite, width = np.isfinite(ends), widths(estimate, ends)
    found = [
        Doubt(
            (ends[:, 0] == ends[:, 1]) & ~explained,
            "so many values are tied that the interval is a single point, which understates the "
            "uncertainty of anything but an exact shift. With ranks, use statistic='mean'. "
            "Otherwise more observations are needed, or a model for counts or ordered categories.",
        ),
        Doubt(
            (np.where(finite, errors, 0).max(axis=1) > _UNSTABLE * width) & (width > 0),
            f"an end varies with the seed by more than {_UNSTABLE:.0%} of the interval's width; "
            "raise n_permutations.",
        ),
    ]
    return [doubt for doubt in found if doubt.rows.any()]


def widths(estimate: Floats, ends: Floats) -> Floats:
    """Return twice the mean distance from each estimate to its finite ends."""
    finite = np.isfinite(ends) & np.isfinite(estimate)[:, None]
    distance = np.abs(np.subtract(ends, estimate[:, None], out=np.zeros(ends.shape), where=finite))
    return np.asarray(2 * distance.sum(axis=1) / np.maximum(finite.sum(axis=1), 1))
