"""The check that the plots of ``Error(block/plot)`` are independent, as visits seldom are."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._numerics import TINY, centred, row_of_each

_ALPHA = 0.005  # of a false alarm
_HARMLESS = 0.8  # Greenhouse and Geisser's ε, which is 1 for independent plots of one spread


def dependent_plots(evidence: Evidence) -> Iterator[Doubt]:
    """Test the plots' mean residuals for sphericity, by John's statistic, where labels recur."""
    from scipy.special import chdtrc

    strata, clusters = evidence.strata, evidence.clusters
    if not evidence.has_error_term or strata is None or clusters is None:
        return
    if len(evidence.cluster_columns) < 2:
        return
    *outer, (_, labels) = evidence.cluster_columns.items()
    blocks = strata[row_of_each(clusters)]
    count, size = blocks.max() + 1, labels.max() + 1
    is_grid = len(np.unique(blocks * size + labels)) == len(labels) >= 0.75 * count * size
    if not is_grid or min(count, size) < 3:
        return
    means = np.zeros((len(evidence.y), count, size))
    means[:, blocks, labels] = evidence.by_cluster(evidence.residuals) / np.bincount(clusters)
    means = centred(means, None)
    products = means.swapaxes(1, 2) @ means
    p, trace = size - 1, np.einsum("kii->k", products)
    u = p * np.square(products).sum(axis=(1, 2)) / (trace**2 + TINY) - 1  # it is 1/ε - 1
    pvalues = chdtrc(p * (p + 1) / 2 - 1, np.maximum((count - 1) * p * u / 2, 0))
    yield Doubt(
        ((pvalues < _ALPHA / len(u)) & (u > 1 / _HARMLESS - 1))[:, None],
        "some plots of a stratum hang together more than others, as a subject's visits do, so they "
        "do not seem independent, and the interval can be too short. Write "
        f"Error({':'.join(name for name, _ in outer)}).",
    )
