"""The limits that the R package reports, and ours where it stops with an error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ciperm._arrangements.chunks import orders_in
from ciperm._arrangements.source import Batch, Chunks, Source
from ciperm._errors import InputError, warn
from ciperm._inputs.design import Curve
from ciperm._limits.limits import Limits
from ciperm._limits.linear.solver import LinearSolver
from ciperm._limits.run import Arrays, Workers
from ciperm._rcompat.brent import ROOT_TOLERANCE
from ciperm._rcompat.search import BATCH_SIZE, Search
from ciperm._types import Bools, Floats, Ints


def searched_limits(
    y: Floats, curves: Sequence[Curve], source: Source, infinities: bool, workers: Workers
) -> Limits | None:
    """Return R's limits for any φ and t, by its own search; None where R stops."""
    searches = _searches(y, curves)
    if any(np.isnan(search.estimate) for search in searches):
        return None
    (roots,) = workers.collect(partial(_search_all, searches), source, BATCH_SIZE)
    return _as_r_reports(searches, roots, np.zeros(len(searches)), infinities)


def r_limits(
    y: Floats,
    curves: Sequence[Curve],
    solver: LinearSolver,
    source: Source,
    infinities: bool,
    own_bounds: bool,
    workers: Workers,
) -> tuple[Limits, Limits]:
    """Return the limits of a built-in model to report, and the true ones.

    The first are R's where R returns any, and the true ones where it stops on valid data.
    With `own_bounds` the package chose the bounds, so they are never refused as too narrow.
    """
    searches = _searches(y, curves)
    batch_size = min(solver.batch_size, source.block_size)
    lower, upper, roots = workers.collect(partial(_solve_all, solver, searches), source, batch_size)
    true = Limits(lower, upper, solver.tolerance)
    found = _as_r_reports(searches, roots, solver.tolerance, infinities)
    if found is not None:
        return found, true
    if own_bounds:
        return true, true

    bounds = low, high = curves[0].bounds
    if not all(low < estimate < high for estimate in solver.fit.estimate.ravel()):
        raise InputError(f"{_too_narrow(bounds)}: the estimate is not inside them.")
    margin = 1000 * solver.tolerance[:, None]
    cut_off = np.isfinite(lower) & ((lower < low - margin) | (upper > high + margin))
    if not infinities:
        _refuse_cut_off(cut_off, bounds)
    return _within(true, bounds) if cut_off.any() else true, true


def check_bounds(y: Floats, curves: Sequence[Curve], source: Source, workers: Workers) -> None:
    """Refuse bounds at which a permutation is more extreme than the data, beyond rounding."""
    searches, bounds = _searches(y, curves), curves[0].bounds

    def cut_off(batch: Batch) -> Arrays:
        orders = orders_in(batch)
        beyond = [
            [search.excess(orders, theta) > search.rounding(theta) for theta in bounds]
            for search in searches
        ]
        return (np.any(beyond, axis=1),)

    _refuse_cut_off(workers.collect(cut_off, source, BATCH_SIZE)[0], bounds)


def _within(limits: Limits, bounds: tuple[float, float]) -> Limits:
    """Count the limits beyond the bounds as infinite."""
    return replace(
        limits,
        lower=np.where(limits.lower < bounds[0], -np.inf, limits.lower),
        upper=np.where(limits.upper > bounds[1], np.inf, limits.upper),
    )


def _too_narrow(bounds: tuple[float, float]) -> str:
    return f"bounds=({bounds[0]:g}, {bounds[1]:g}) are too narrow"


def _refuse_cut_off(cut_off: Bools, bounds: tuple[float, float]) -> None:
    if cut_off.any():
        raise InputError(
            f"{_too_narrow(bounds)}: {cut_off.any(axis=0).sum()} of the {cut_off.shape[1]} "
            "permutations have a limit beyond them. Widen them, or pass infinities=True to count "
            "those limits as infinite."
        )


def _searches(y: Floats, curves: Sequence[Curve]) -> list[Search]:
    return [Search(column, curve) for column, curve in zip(y.T, curves, strict=True)]


def _search_all(searches: Sequence[Search], batch: Batch) -> Arrays:
    """Return R's roots, K x 2 x m."""
    orders = orders_in(batch)
    roots = [
        [one.roots(orders, *bracket) for bracket in pairwise(one.bracket_ends)] for one in searches
    ]
    return (np.array(roots),)


def _as_r_reports(
    searches: Sequence[Search], roots: Floats, tolerance: Floats, infinities: bool
) -> Limits | None:
    """Turn K x 2 x M roots into R's limits, with a warning if they give no valid interval."""
    missed = np.isnan(roots)
    if any(np.isnan(search.estimate) for search in searches) or (missed.any() and not infinities):
        return None
    lower, upper = np.where(missed, [[-np.inf], [np.inf]], roots).transpose(1, 0, 2)
    for k, search in enumerate(searches):
        flaw = search.flaw()
        if flaw is None and (len(search.y) < 3 or (lower[k] == search.bracket_ends[0]).all()):
            flaw = (
                "No permutation changes the statistic, so the data say nothing about theta. "
                "More rows, a regressor that varies or a larger M are needed."
            )
        if flaw is not None:
            column = f" for column {k}" if len(searches) > 1 else ""
            warn(f"These are R's numbers, but they give no valid interval{column}. {flaw}")
            break
    return Limits(lower, upper, tolerance)


def _solve_all(solver: LinearSolver, searches: Sequence[Search], batch: Batch) -> Arrays:
    """Return a built-in model's true lower and upper limits, K x m, and R's roots, K x 2 x m."""
    chunks = Chunks(list(batch))
    lower, upper, *_ = solver.limits(chunks)
    orders = orders_in(chunks)
    columns = zip(searches, lower, upper, solver.tolerance, strict=True)
    return lower, upper, np.array([_closed_form(orders, *column) for column in columns])


def _closed_form(
    orders: Ints, search: Search, lower: Floats, upper: Floats, tolerance: float
) -> Floats:
    """Return one response's roots as R finds them, 2 x m, from the true limits."""
    roots = np.full((2, len(orders)), np.nan)
    if np.isnan(search.estimate):
        return roots
    # Only R's own search finds a root that rests on its rounding: that of a negligible permutation,
    # or any root if the data's rounding error comes near R's tolerance.
    noisy = np.isinf(lower) | (16 * tolerance > ROOT_TOLERANCE)

    def sign_at(theta: float) -> Floats:
        """Return the sign of T_s - T_obs as R sees it. At a limit, its rounding decides."""
        sign = np.where((lower < theta) & (theta < upper), 1.0, -1.0)
        at_limit = np.minimum(abs(lower - theta), abs(upper - theta)) < 1000 * tolerance
        if at_limit.any():
            sign[at_limit] = np.sign(search.excess(orders[at_limit], theta))
        return sign

    signs = [(theta, sign_at(theta)) for theta in search.bracket_ends]
    for root, ((left, at_left), (right, at_right)) in zip(roots, pairwise(signs), strict=True):
        if left < right:
            root[:] = np.select(
                [at_left == 0, at_right == 0, at_left < at_right, at_left > at_right],
                [left, right, lower, upper],
                np.nan,
            )
            if noisy.any():
                root[noisy] = search.roots(orders[noisy], left, right)
    return roots
