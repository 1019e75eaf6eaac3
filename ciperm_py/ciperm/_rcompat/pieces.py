"""Where R stops with an error: widen our limits to span every piece of {θ: T_s >= T_obs}.

The solver works outwards from the estimate. A φ that is not monotone can fit well again far away,
and `ciperm.r` has finite bounds, so the whole range between them can be looked at.
"""

from __future__ import annotations

import numpy as np

from ciperm._errors import warn
from ciperm._rcompat.search import BATCH_SIZE, Search
from ciperm._types import Bools, Floats, Ints

_CELLS = 1024  # the minima of T_obs are looked for on a grid with this many cells
_EVERY = 16  # every 16th point of that grid is tried for each permutation
_MINIMA = 32  # and so are this many of the lowest minima


def outermost(search: Search, orders: Ints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Widen one response's limits to each further θ at which T_s is found to be as extreme."""
    thetas = _thetas_to_try(search)
    batches = np.array_split(orders, -(-len(orders) // BATCH_SIZE))
    inside = np.hstack(
        [[_is_inside(search, batch, theta) for theta in thetas] for batch in batches]
    )
    margin = 1e-7 * (thetas[-1] - thetas[0])
    lower, upper, is_split = lower.copy(), upper.copy(), False
    for side, limits in ((-1, lower), (1, upper)):
        outwards = thetas[::side]
        beyond = inside[::side] & (side * (outwards[:, None] - limits) > margin)
        for m in np.flatnonzero(beyond.any(axis=0)):
            last, is_split = np.flatnonzero(beyond[:, m])[-1], True
            if last + 1 == len(thetas):
                limits[m] = side * np.inf
            else:
                limits[m] = _edge(search, orders[m], *outwards[last : last + 2])
    if is_split:
        warn(
            "R stops here, and the values of theta that fit the data lie in separate pieces. The "
            "limits span all that were found. If some can be ruled out beforehand, pass bounds "
            "that leave them out."
        )
    return lower, upper


def _thetas_to_try(search: Search) -> Floats:
    """Return an even grid, and the local minima of T_obs, around which a piece can be narrow."""
    from scipy.optimize.elementwise import find_minimum

    grid, observed = np.linspace(*search.curve.bounds, _CELLS + 1), np.vectorize(search.observed)
    heights = observed(grid)
    lowest = 1 + np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))
    lowest = lowest[heights[lowest].argsort()[:_MINIMA]]
    if not lowest.size:
        return grid[::_EVERY]
    minima = find_minimum(observed, (grid[lowest - 1], grid[lowest], grid[lowest + 1])).x
    return np.union1d(grid[::_EVERY], minima[np.isfinite(minima)])


def _is_inside(search: Search, orders: Ints, theta: float) -> Bools:
    return search.excess(orders, theta) >= -search.rounding(theta)


def _edge(search: Search, order: Ints, inner: float, outer: float) -> float:
    """Find where a piece ends, by bisection: T_s - T_obs may jump, or be 0 along a stretch."""
    for _ in range(45):
        middle = (inner + outer) / 2
        if _is_inside(search, order[None], middle):
            inner = middle
        else:
            outer = middle
    return outer
