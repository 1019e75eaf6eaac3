"""Checks that the rows, or the clusters, are independent."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._errors import listing
from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._inference.checks.pooling import (
    f_pvalues,
    rank_f,
    same_sign_pvalue,
    share_after_fitting,
    spaced,
)
from ciperm._numerics import TINY, centred, group_sums, lengths
from ciperm._types import Bools, Floats, Ints

_ALPHA_RESIDUALS, _ALPHA_SCORES = 0.025, 0.01  # of a false alarm about the columns of cluster=
_FEWEST = 6  # clusters, whose flips can bound a 95% interval
_HARMLESS_F = 1.5  # about the factor by which the variance is too small


def dependent_rows(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt all terms of a response whose neighbouring rows are alike."""
    if evidence.serial is None:
        return
    remedy = (
        "For repeated measures, pass the subjects as cluster=. For a series, pass the rows' times, "
        "or their numbers, as time=."
        if evidence.takes_clusters
        else "This statistic needs one summary of each subject or period. A mean can use all "
        "rows, with the subjects as cluster=, or the times as time=."
    )
    yield alike_rows(evidence.serial.responses[:, None], remedy)


def alike_rows(rows: Bools, remedy: str) -> Doubt:
    """Put that doubt in words."""
    return Doubt(
        rows,
        "neighbouring rows have similar residuals, so they do not seem independent, and the "
        f"interval can be far too short. {remedy} Sorted rows can cause this too. If they were "
        "sorted by the response, shuffle them. If by another variable, the model may lack it, or a "
        "curve in it.",
    )


def dependent_clusters(evidence: Evidence) -> Iterator[Doubt]:
    """Find the columns of cluster= within which the clusters hang together."""
    shape = len(evidence.y), len(evidence.directions)
    columns = {
        name: groups
        for name, groups in evidence.cluster_columns.items()
        if 0 < groups.max() < len(groups) - 1
    }
    found = {}
    for name in sorted(columns, key=lambda name: -columns[name].max()):  # the most groups first
        crossed = [other for other in columns.values() if _are_crossed(columns[name], other)]
        found[name] = _hang_together(evidence, columns[name], crossed, len(columns))
    if names := [name for name, rows in found.items() if rows.any()]:
        yield Doubt(
            np.broadcast_to(np.any(list(found.values()), axis=0), shape),
            f"the residuals hang together within {listing(names)}, so the clusters do not seem "
            "independent, and the interval can be far too short. Several columns in cluster= "
            "stand for their combinations, and are not two-way clustering. "
            + _which_column({name: columns[name] for name in names})
            + " Error() stands for cluster=, so name the column there." * evidence.has_error_term,
        )


def _which_column(columns: dict[str, Ints]) -> str:
    """Advise the outer of nested columns, and of crossed ones that with most groups, the first."""
    finest = next(iter(columns.values()))
    is_term = {
        name: groups.max() + 1 < _FEWEST or _are_crossed(finest, groups)
        for name, groups in columns.items()
    }
    terms, others = ([name for name in columns if is_term[name] == wanted] for wanted in (1, 0))
    if not others:
        return (
            f"There are too few groups in {listing(terms)} to cluster by. Add a term for them, "
            "with C(); the results then hold for these groups alone."
        )
    added = f", and add {listing(terms)} to the formula, with C()" if terms else ""
    return f"Pass {others[-1]!r} alone as cluster={added}."


def _are_crossed(first: Ints, second: Ints) -> bool:
    """Tell whether neither kind of group lies within the other."""
    return len(np.unique(first * len(second) + second)) > max(first.max(), second.max()) + 1


def _hang_together(evidence: Evidence, groups: Ints, crossed: list[Ints], columns: int) -> Bools:
    """Compare the K x T estimates' clusters within and between the groups of one column."""
    sums = evidence.by_cluster(evidence.residuals)
    # If the model fits the groups' means, their residuals add up to 0 and say nothing.
    is_fitted = np.abs(group_sums(sums, groups)).max() <= 1e-8 * np.abs(sums).max()
    share = share_after_fitting(groups) if is_fitted else 1
    sums /= np.sqrt(evidence.by_cluster(np.ones(evidence.y.shape[1])))
    for other in crossed:  # whose groups' levels would hide those of this column
        sums = centred(sums, other)
    found = _stand_out(sums, groups, _ALPHA_RESIDUALS / columns, 1 - is_fitted)
    alpha = _ALPHA_SCORES / columns / len(evidence.directions)
    scores = (evidence.by_cluster(evidence.residuals * one) for one in evidence.directions)
    by_term = [_stand_out(values, groups, alpha, share) for values in scores]
    return found[:, None] | np.transpose(by_term)


def _stand_out(values: Floats, groups: Ints, alpha: float, share: float) -> Bools:
    """Mark the responses whose `share` of F is large, on its own or together with the others'."""
    f, count = share * rank_f(values, groups), len(values)
    if count > 1 and np.median(f) > _HARMLESS_F:
        some = values[spaced(np.arange(count), 32)]
        if same_sign_pvalue(some / (lengths(some)[:, None] + TINY), groups) < alpha / 2:
            return np.ones(count, dtype=bool)
    return (f > _HARMLESS_F) & (f_pvalues(f, groups) < alpha / (2 * count - 1))
