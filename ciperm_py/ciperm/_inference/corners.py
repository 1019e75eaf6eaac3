"""The worst corner: pick one of two sets for each parameter so that their union is largest.

This is weighted MAX-SAT, with a Boolean for each parameter and a clause for each arrangement.
Every effort below is bounded by a count, never by time, so the answer depends on the sets alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ciperm._types import Bools, Floats


class Bounds(NamedTuple):
    """The largest union is at least `low` and at most `high`."""

    low: int
    high: int


@dataclass(frozen=True)
class Work:
    """How much is spent on one problem."""

    visits: int = 2**31  # corners times rows, up to which all corners are visited
    entries: int = 5_000  # memberships of rows in sets, up to which the MILP solver is used
    nodes: int = 20  # of its search tree
    rounds: int = 6  # calls to it


def largest_union(a: Bools, b: Bools, target: float | None = None, work: Work = Work()) -> Bounds:
    """Bound the largest union, over choices of row k of `a` or of `b`, both K x M.

    With a `target`, stop as soon as it is known whether the largest union exceeds it.
    """
    covered, a, b = _reduce(a, b)
    if not a.size:
        return Bounds(covered, covered)
    a, b, weights = _merge(a, b)
    if 2 ** len(a) * len(weights) <= work.visits:
        best = covered + _visit_all(a, b, weights)
        return Bounds(best, best)

    corner = _good_corner(a, b, weights)
    hit = _hit(a, b, corner)
    low, high = covered + int(weights @ hit), covered + _upper_bound(a, b, weights)
    # A row in many sets is covered by almost any corner. The solver sees only the others, and
    # is given more when its corner misses them; counting the rest as covered is an upper bound.
    sets = a.sum(axis=0) + b.sum(axis=0)
    by_sets = np.argsort(sets, kind="stable")
    shown = ~hit
    shown[by_sets[sets[by_sets].cumsum() <= work.entries // 2]] = True
    for _ in range(work.rounds):
        is_decided = low == high or (target is not None and not low <= target < high)
        if is_decided or sets @ shown > work.entries:
            break
        corner, bound = _milp(a[:, shown], b[:, shown], weights[shown], work.nodes, corner)
        hit = _hit(a, b, corner)
        low = max(low, covered + int(weights @ hit))
        high = max(low, min(high, covered + bound + int(weights @ ~shown)))
        if weights @ (hit & shown) < bound:  # the solver was cut short
            break
        shown |= ~hit
    return Bounds(low, high)


def _hit(a: Bools, b: Bools, corner: Bools) -> Bools:
    """Return the rows that a corner covers. It is true where it picks the set in `a`."""
    return np.asarray(a[corner].any(axis=0) | b[~corner].any(axis=0))


def _reduce(a: Bools, b: Bools) -> tuple[int, Bools, Bools]:
    """Make the choices that are plainly best, and keep only what is still open."""
    covered, gained = 0, (a & b).any(axis=0)
    while True:
        covered += int(gained.sum())
        left = ~gained & (a.any(axis=0) | b.any(axis=0))
        a, b = a[:, left], b[:, left]
        # A set wins if the rows that it alone covers outnumber all the rows of its rival.
        alone = a.sum(axis=0) + b.sum(axis=0) == 1
        take_a = a[:, alone].sum(axis=1) >= b.sum(axis=1)
        take_b = ~take_a & (b[:, alone].sum(axis=1) >= a.sum(axis=1))
        undecided = ~(take_a | take_b)
        if undecided.all():
            return covered, a, b
        gained = a[take_a].any(axis=0) | b[take_b].any(axis=0)
        a, b = a[undecided], b[undecided]


def _merge(a: Bools, b: Bools) -> tuple[Bools, Bools, Floats]:
    """Merge rows that are in the same sets, comparing them as bit sets."""
    bits = np.ascontiguousarray(np.packbits(np.vstack([a, b]), axis=0).T)
    keys = bits.view(f"V{bits.shape[1]}").ravel()
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return a[:, first], b[:, first], counts.astype(np.float64)


def _visit_all(a: Bools, b: Bools, weights: Floats) -> int:
    """A corner misses a row if both its halves do, so all corners are one matrix product."""
    halves = []
    for half in (slice(0, len(a) // 2), slice(len(a) // 2, None)):
        missed = np.ones((1, len(weights)), dtype=bool)
        for set_a, set_b in zip(a[half], b[half], strict=True):
            missed = np.vstack([missed & ~set_a, missed & ~set_b])
        halves.append(missed)
    first, second = halves[0] * weights, halves[1].T.astype(np.float64)
    return int(
        weights.sum()
        - min((rows @ second).min() for rows in np.array_split(first, 1 + len(first) // 256))
    )


def _upper_bound(a: Bools, b: Bools, weights: Floats) -> int:
    """Count every shared row as covered, and the better half of each parameter's own rows."""
    alone = a.sum(axis=0) + b.sum(axis=0) == 1
    own = np.maximum(a[:, alone] @ weights[alone], b[:, alone] @ weights[alone])
    return int(weights[~alone].sum() + own.sum())


def _good_corner(a: Bools, b: Bools, weights: Floats) -> Bools:
    """Choose greedily, favouring rows with few chances left, then switch single choices."""
    sets = [(np.flatnonzero(y), np.flatnonzero(x)) for x, y in zip(a, b, strict=True)]
    value = weights * 0.5 ** np.minimum(a.sum(axis=0) + b.sum(axis=0), 1000)
    covers = np.zeros(len(weights), dtype=np.intp)
    corner = []
    for pair in sets:
        corner.append(bool(value[pair[1]].sum() >= value[pair[0]].sum()))
        value[pair[corner[-1]]] = 0
        value[pair[not corner[-1]]] *= 2
        covers[pair[corner[-1]]] += 1
    for _ in range(10):
        before = corner.copy()
        for k, pair in enumerate(sets):
            one, other = pair[corner[k]], pair[not corner[k]]
            if weights[other] @ (covers[other] == 0) > weights[one] @ (covers[one] == 1):
                covers[one] -= 1
                covers[other] += 1
                corner[k] = not corner[k]
        if corner == before:
            break
    return np.array(corner)


def _milp(a: Bools, b: Bools, weights: Floats, nodes: int, corner: Bools) -> tuple[Bools, int]:
    """Return the solver's best corner, or else the given one, and its bound on the union."""
    from scipy import optimize, sparse

    count, rows = a.shape
    # covered_r <= sum of x_k over its sets in a + sum of (1 - x_k) over its sets in b
    choices = sparse.csr_array(b.T.astype(np.int8) - a.T.astype(np.int8))
    matrix = sparse.hstack([choices, sparse.eye_array(rows)], format="csr")
    result = optimize.milp(
        np.concatenate([np.zeros(count), -weights]),
        constraints=optimize.LinearConstraint(matrix, -np.inf, b.sum(axis=0)),
        integrality=np.concatenate([np.ones(count), np.zeros(rows)]),
        bounds=optimize.Bounds(0, 1),
        options={"node_limit": nodes, "mip_rel_gap": 0},
    )
    corner = corner if result.x is None else result.x[:count] > 0.5
    bound = result.get("mip_dual_bound")
    is_bounded = bound is not None and np.isfinite(bound)
    return corner, int(np.floor(-bound + 1e-3) if is_bounded else weights.sum())
