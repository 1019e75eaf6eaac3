"""The worst-corner solver against a plain visit of all corners."""

import numpy as np
import pytest

from ciperm._inference.corners import Work, largest_union
from tests import definition


def sets(seed):
    """Return the sets of random limits, with ties and infinite limits in some."""
    rng = np.random.default_rng(seed)
    count, size = 1 + seed % 14, int(rng.integers(20, 300))
    middle = rng.normal(size=(count, size)) + rng.uniform(0, 2) * rng.normal(size=size)
    width = rng.exponential(rng.uniform(0.1, 3), (count, size))
    lower, upper = (side.round(rng.choice([0, 1, 9])) for side in (middle - width, middle + width))
    lower[rng.random(lower.shape) < rng.choice([0, 0.03])] = -np.inf
    upper[rng.random(upper.shape) < rng.choice([0, 0.03])] = np.inf
    rank = int(rng.integers(1, size // 6))
    low, high = np.sort(lower)[:, [rank - 1]], np.sort(upper)[:, [-rank]]
    return (lower <= low) & np.isfinite(low), (upper >= high) & np.isfinite(high)


@pytest.fixture(scope="module")
def cases():
    return [(a, b, definition.largest_union(a, b)) for a, b in map(sets, range(420))]


@pytest.mark.parametrize("work", [Work(), Work(visits=0, nodes=10**6)], ids=["visit", "milp"])
def test_equals_brute_force(cases, work):
    for a, b, truth in cases:
        assert largest_union(a, b, work=work) == (truth, truth)


@pytest.mark.parametrize("work", [Work(0, 0, 0, 0), Work(0, 60, 1, 1), Work(0, 300, 0, 2)])
def test_bounds_enclose_the_truth_when_work_is_cut_short(cases, work):
    open_gaps = 0
    for a, b, truth in cases:
        low, high = largest_union(a, b, work=work)
        assert low <= truth <= high
        open_gaps += low < high
    assert open_gaps > 10


def test_a_target_is_decided_correctly(cases):
    for a, b, truth in cases[::3]:
        assert largest_union(a, b, truth, Work(visits=0)).high <= truth
        assert largest_union(a, b, truth - 1, Work(visits=0)).low > truth - 1
