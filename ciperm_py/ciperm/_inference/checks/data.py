"""Run all the checks of the data."""

from __future__ import annotations

import numpy as np

from ciperm._inference.checks.dependence import (
    dependent_clusters,
    dependent_rows,
)
from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._inference.checks.periods import dependent_periods
from ciperm._inference.checks.plots import dependent_plots
from ciperm._inference.checks.responses import no_variation, two_values
from ciperm._inference.checks.small_groups import small_groups
from ciperm._inference.checks.spreads import unequal_spreads


def doubts_about_data(evidence: Evidence) -> list[Doubt]:
    """Run the checks that need no arrangements."""
    low, high = (f(evidence.y, axis=1, keepdims=True) for f in (np.min, np.max))
    is_perfect = np.asarray(~evidence.residuals.any(axis=1))
    is_binary = ((evidence.y == low) | (evidence.y == high)).all(axis=1)
    if evidence.is_mean:  # pairs of 0s and 1s
        is_binary |= (evidence.y == np.sign(evidence.y)).all(axis=1)
    is_binary &= evidence.is_shift
    found = [
        *evidence.known,
        *no_variation(evidence, is_perfect, (low >= 0) & (high <= 1) & is_binary[:, None]),
        *two_values(evidence, is_binary & ~is_perfect),
        *unequal_spreads(evidence, ~is_binary & ~is_perfect),
        *small_groups(evidence),
        *dependent_rows(evidence),
        *dependent_periods(evidence),
        *dependent_plots(evidence),
        *dependent_clusters(evidence),
    ]
    shape = len(evidence.y), len(evidence.directions)
    return [d._replace(rows=np.broadcast_to(d.rows, shape).ravel()) for d in found if d.rows.any()]
