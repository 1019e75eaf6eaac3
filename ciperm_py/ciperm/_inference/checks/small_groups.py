"""The check that a robust variance has enough rows or clusters behind it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._numerics import TINY, group_sums, lengths
from ciperm._types import Floats, Ints

_FEW_ROWS, _FEW_CLUSTERS = 5, 4  # in a group whose variance is estimated on its own


def small_groups(evidence: Evidence) -> Iterator[Doubt]:
    """Find the robust variances that rest on a few rows or clusters."""
    if evidence.robust_terms is None:
        return
    clusters, directions = evidence.clusters, evidence.directions
    smallest = np.full(len(directions), np.inf)
    on_y = directions if evidence.root is None else directions * evidence.root
    on_y = on_y / lengths(on_y)[:, None]
    for columns in evidence.robust_terms:
        groups = _levels(evidence.regressors[columns])
        if groups is not None:
            # An estimate compares a level if its weights there do not cancel, whatever the coding.
            is_compared = np.abs(group_sums(on_y, groups)) > 1e-6
            is_compared &= group_sums(directions**2, groups) > 0.1
            sizes = np.bincount(groups) if clusters is None else _clusters_in(groups, clusters)
            smallest = np.minimum(smallest, np.where(is_compared, sizes, np.inf).min(axis=1))
    # Kish's effective number finds a row or cluster that outweighs all others.
    weights = directions**2 if clusters is None else group_sums(directions**2, clusters)
    effective = 1 / np.square(weights).sum(axis=1)
    if clusters is None:
        yield Doubt(
            (smallest < _FEW_ROWS) | (effective < 2),
            f"the robust variance rests on fewer than {_FEW_ROWS} rows, as in a very small group. "
            "No method then holds its level if spreads differ. Add observations there. Only if "
            "the spreads are known to be equal, in ols and two_sample, leave out cov_type or "
            f"equal_var.{evidence.if_few_rows}",
        )
        return
    are_too_few = (smallest < _FEW_CLUSTERS - 0.5) | (effective < _FEW_CLUSTERS - 1)
    if evidence.times is not None:
        yield Doubt(
            are_too_few,
            f"the estimate rests on fewer than {_FEW_CLUSTERS} periods, as after a late change or "
            "at one end of a curve, so the interval can be far too long or too short. Raise "
            "periods=, if shorter ones would still be nearly independent. Otherwise a longer "
            "series is needed there.",
        )
    elif evidence.has_error_term:
        yield Doubt(
            are_too_few,
            "there are too few units: some level, or cell of an interaction, has fewer than "
            f"{_FEW_CLUSTERS} of them, or a few large ones outweigh the others. More units are "
            "needed, or fewer interactions between the factors. But if the units are blocks within "
            "which the treatments were assigned, then for tests and comparisons pass them as "
            f"strata= in place of Error().{evidence.if_few_rows}",
        )
    else:
        yield Doubt(
            are_too_few,
            f"the estimate rests on fewer than {_FEW_CLUSTERS} clusters, as when so few are "
            "treated or a few large ones outweigh the others, so the interval can be far too long "
            "or too short. If a treatment was assigned at random to whole clusters, pass "
            "randomized=, which needs only 20 possible assignments for 95%, or 40 with equal "
            "arms. If it began partway through, take each cluster's change, its mean after less "
            "its mean before, and compare those by two_sample(..., randomized=True). Otherwise "
            "more such clusters are needed; or, if their sizes differ, fit each one's mean with "
            "cov_type='HC3' and scheme='flip'. Terms for the clusters' own intercepts cannot be "
            "tested: replace them by strata=.",
        )


def _clusters_in(groups: Ints, clusters: Ints) -> Floats:
    """Return Kish's effective number of clusters in each group: less if their sizes differ."""
    pairs, rows = np.unique(clusters * len(groups) + groups, return_counts=True)
    return np.bincount(groups) ** 2 / np.bincount(pairs % len(groups), rows**2)


def _levels(columns: Floats) -> Ints | None:
    """Number the distinct rows of a term's columns, if they are as few as a factor's."""
    scaled = (columns - columns[:, :1]) / (np.ptp(columns, axis=1, keepdims=True) + TINY)
    keys = np.sqrt(np.arange(len(columns)) + np.pi) @ scaled  # equal only for equal rows
    most = min(4 * len(columns) - 2, len(keys) // 2)
    if len(np.unique(keys[: 10 * most].round(9))) > most:  # this spares sorting a covariate
        return None
    distinct, levels = np.unique(keys.round(9), return_inverse=True)
    return levels if len(distinct) <= most else None
