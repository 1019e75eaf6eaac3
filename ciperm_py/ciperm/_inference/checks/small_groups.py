"""The check that a robust variance has enough rows or clusters behind it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._numerics import group_sums
from ciperm._types import Floats, Ints

_FEW_ROWS, _FEW_CLUSTERS = 5, 4  # in a group whose variance is estimated on its own


def small_groups(evidence: Evidence) -> Iterator[Doubt]:
    """Find the robust variances that rest on a few rows or clusters."""
    if evidence.robust_terms is None:
        return
    clusters, directions = evidence.clusters, evidence.directions
    smallest = np.full(len(directions), np.inf)
    for columns in evidence.robust_terms:
        groups = _levels(evidence.regressors[columns])
        if groups is not None:
            # An estimate compares a level if its weights there do not cancel, whatever the coding.
            is_compared = np.abs(group_sums(directions, groups)) > 1e-6
            is_compared &= group_sums(directions**2, groups) > 0.1
            members = groups if clusters is None else np.unique(clusters * len(groups) + groups)
            sizes = np.bincount(members % len(groups))
            smallest = np.minimum(smallest, np.where(is_compared, sizes, np.inf).min(axis=1))
    # Kish's effective number finds a row or cluster that outweighs all others.
    weights = directions**2 if clusters is None else group_sums(directions**2, clusters)
    effective = 1 / np.square(weights).sum(axis=1)
    if clusters is None:
        yield Doubt(
            (smallest < _FEW_ROWS) | (effective < 2),
            f"the robust variance rests on fewer than {_FEW_ROWS} rows, as in a very small group. "
            "No method then holds its level if spreads differ. Add observations there; only if "
            "the spreads are known to be equal, leave out cov_type or equal_var.",
        )
    else:
        yield Doubt(
            (smallest < _FEW_CLUSTERS) | (effective < _FEW_CLUSTERS - 1),
            f"the estimate rests on fewer than {_FEW_CLUSTERS} clusters, as when so few are "
            "treated, so the interval can be far too long or too short. If the treatment was "
            "assigned at random, pass randomized=, which needs only 20 possible assignments for "
            "95%, or 40 with equal arms. Otherwise more such clusters are needed. Terms for the "
            "clusters' own levels cannot be tested: replace them by strata=.",
        )


def _levels(columns: Floats) -> Ints | None:
    """Number the distinct rows of a term's columns, if they are as few as a factor's."""
    keys = np.sqrt(np.arange(len(columns)) + np.pi) @ columns  # equal only for equal rows
    most = min(4 * len(columns) - 2, len(keys) // 2)
    if (
        len(np.unique(keys[: 10 * most].round(9))) > most
    ):  # a quick look, to spare sorting a covariate
        return None
    distinct, levels = np.unique(keys.round(9), return_inverse=True)
    return levels if len(distinct) <= most else None
