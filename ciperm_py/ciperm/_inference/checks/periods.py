"""Checks that the periods of ``time=`` are nearly independent."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._inference.checks.pooling import f_pvalues, rank_f
from ciperm._numerics import TINY, group_means, group_sums, lengths, row_of_each
from ciperm._types import Bools, Ints

_PARTS, _HARMLESS_REACH = 4, 1 / 16  # in a period; the correlation at a period's distance
_ALPHA_REACH, _ALPHA_UNITS = 0.02, 0.005  # of false alarms
_FEW_TIMES = 3  # in a period
_RESTARTS = 4  # of the times, more than a few groups that were stacked would make
_HARMLESS_F = 1.5


def dependent_periods(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt periods that are short, that the dependence outlasts, or that are out of order."""
    if evidence.times is None or evidence.clusters is None:
        return
    times, periods = np.unique(evidence.times, return_inverse=True)[1], evidence.clusters
    if times.max() + 1 < _FEW_TIMES * (periods.max() + 1):
        yield Doubt(
            np.ones(1, dtype=bool),
            f"a period holds fewer than {_FEW_TIMES} times, which is too short to allow for "
            "dependence between neighbouring times, or to check for it. Use fewer periods=, but at "
            "least six, or a longer series. If only the rows of one time depend on each other, "
            "pass the times as cluster= in place of time=.",
        )
        return
    yield Doubt(
        _outlasts(evidence, times, periods.max() + 1),
        "the residuals stay alike for much of a period's length, so the periods do not seem "
        "independent, and the interval can be too short. If the series wanders or has a trend that "
        "the model lacks, add that trend, or fit the changes from each time to the next. Otherwise "
        "a longer series is needed; periods=6 helps a little.",
    )
    has_levels = _has_unit_levels(evidence, times, periods)
    yield Doubt(
        has_levels[:, None],
        "the rows seem to be the series of several units, each with a level of its own. That ties "
        "all periods together, so the interval can be far too short. Pass the units as strata= "
        "too or, for a mean, average the rows of each time; the interval is then for these units "
        "alone. For all such units, or a term that is constant within them, pass them as cluster= "
        "in place of time=.",
    )
    if evidence.in_data_order is not None and _jumps_about(times, periods):
        yield Doubt(
            (evidence.in_data_order.responses & ~has_levels)[:, None],
            "neighbouring rows have similar residuals, but time= puts them in different periods. "
            "Check the order of the times: of several columns the first sorts first, as in "
            "['year', 'month'], and a Categorical sorts by its categories. If the rows are alike "
            "for another reason, the model may lack a variable by which they were sorted.",
        )


def _jumps_about(times: Ints, periods: Ints) -> bool:
    """Tell whether the rows go from period to period as those of a series or a panel would not."""
    steps = np.diff(periods)
    restarts = min((steps < 0).sum(), (steps > 0).sum())
    is_one_series = len(times) < 1.5 * (times.max() + 1)
    return bool(np.mean(steps != 0) > 1 / 3 or (is_one_series and restarts >= _RESTARTS))


def _outlasts(evidence: Evidence, times: Ints, periods: int) -> Bools:
    """Mark the K x T estimates whose scores stay alike for much of a period's length.

    Each period is cut into a few parts. If neighbouring parts have the correlation r, then parts
    that are a whole period apart have about r to the power of that number.
    """
    count, responses = times.max() + 1, len(evidence.y)
    parts = min(_PARTS * periods, count)
    r = np.empty((responses, len(evidence.directions)))
    for t, direction in enumerate(evidence.directions):
        scores = group_sums(evidence.residuals * direction, times * parts // count)
        scores /= lengths(scores)[:, None] + TINY
        r[:, t] = (scores[:, 1:] * scores[:, :-1]).sum(axis=1)
    # With a fitted mean and trend, a correlation ρ is estimated as about ρ - (2 + 4ρ) / parts.
    harmless = _HARMLESS_REACH ** (periods / parts) * (1 - 4 / parts) - 2 / parts
    usual, single = (
        max(harmless, -NormalDist().inv_cdf(alpha) / parts**0.5)
        for alpha in (_ALPHA_REACH, _ALPHA_REACH / responses)
    )
    return (r > single) | (np.median(r, axis=0) > usual)


def _has_unit_levels(evidence: Evidence, times: Ints, periods: Ints) -> Bools:
    """Mark the responses whose residuals differ between units, over the periods.

    The units are not known. But a panel is mostly sorted by time, so that a unit has the same place
    among each time's rows, or by unit, so that time starts again with each.
    """
    found = np.zeros(len(evidence.y), dtype=bool)
    if len(times) < 1.5 * (times.max() + 1):
        return found
    order, sizes, places = np.argsort(times, kind="stable"), np.bincount(times), times.copy()
    places[order] = np.arange(len(times)) - np.repeat(sizes.cumsum() - sizes, sizes)
    for units in (places, np.cumsum(np.diff(times, prepend=times[0]) < 0)):
        cells = np.unique(units * len(times) + periods, return_inverse=True)[1]
        groups = np.asarray(units[row_of_each(cells)], dtype=np.intp)
        if 0 < groups.max() < len(groups) / 2 - 1:
            means = group_means(evidence.residuals, cells) * np.sqrt(np.bincount(cells))
            f = rank_f(means, groups)
            found |= (f > _HARMLESS_F) & (f_pvalues(f, groups) < _ALPHA_UNITS / len(f))
    return found
