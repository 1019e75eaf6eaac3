"""Permutation tests straight from their definition. Nothing here comes from the package."""

import functools
import itertools

import numpy as np


def all_permutations(n, strata=None):
    orders = np.array(list(itertools.permutations(range(n))))
    if strata is None:
        return orders
    strata = np.asarray(strata)
    return orders[(strata[orders] == strata).all(axis=1)]


def all_signs(n):
    return np.array(list(itertools.product([1, -1], repeat=n)))


def t_statistics(rows, x, j, cov_type):
    """Regress each row on x, and return the t statistic of column j."""
    n, p = x.shape
    solve = np.linalg.inv(x.T @ x) @ x.T
    coefficients = rows @ solve.T
    squares = (rows - coefficients @ x.T) ** 2
    leverage = np.diag(x @ solve)
    variances = {
        "nonrobust": lambda: squares.sum(axis=1, keepdims=True) / (n - p) * np.ones(n),
        "HC0": lambda: squares,
        "HC1": lambda: squares * n / (n - p),
        "HC2": lambda: squares / (1 - leverage),
        "HC3": lambda: squares / (1 - leverage) ** 2,
    }[cov_type]()
    return coefficients[:, j] / np.sqrt(variances @ solve[j] ** 2 + 1e-22)


def as_extreme(statistics, observed, alternative):
    tie = 1e-10 * (1 + abs(observed))
    if alternative == "two-sided":
        return np.abs(statistics) >= abs(observed) - tie
    return (
        statistics >= observed - tie if alternative == "greater" else statistics <= observed + tie
    )


def pvalue_of(extreme, alternative):
    """`extreme` marks the arrangements that count against a two- or one-sided test."""
    if alternative == "equal-tailed":
        return min(1, 2 * min(extreme("greater").mean(), extreme("less").mean()))
    return extreme(alternative).mean()


def linear_statistics(theta, y, x, j, orders=None, signs=None, cov_type="nonrobust"):
    """Test coefficient j = theta, by arranging the residuals of the model without column j."""
    others, shifted = np.delete(x, j, axis=1), y - theta * x[:, j]
    residuals = shifted - others @ np.linalg.lstsq(others, shifted, rcond=None)[0]
    arranged = residuals * signs if orders is None else residuals[orders]
    return t_statistics(arranged, x, j, cov_type), t_statistics(residuals[None], x, j, cov_type)[0]


def linear_pvalue(theta, alternative, **test):
    statistics = linear_statistics(theta, **test)
    return pvalue_of(lambda side: as_extreme(*statistics, side), alternative)


def outermost_pvalue(grid, alternative, **test):
    """Return p(theta) with each arrangement counted between its outermost crossings."""
    on_grid = [linear_statistics(theta, **test) for theta in grid]

    @functools.cache
    def marks(side):
        return np.array([as_extreme(*statistics, side) for statistics in on_grid])

    def extreme(theta, side):
        left = marks(side)[grid < theta].any(axis=0) | (side == "less")
        right = marks(side)[grid > theta].any(axis=0) | (side == "greater")
        return as_extreme(*linear_statistics(theta, **test), side) | (left & right)

    return lambda theta: pvalue_of(functools.partial(extreme, theta), alternative)


def general_pvalue(theta, y, phi, statistic, orders, alternative="two-sided"):
    residuals = y - phi(theta)
    statistics = np.array([statistic(residuals[order]) for order in orders]), statistic(residuals)
    return pvalue_of(lambda side: as_extreme(*statistics, side), alternative)


def assert_inverts(pvalue, interval, alpha, alternative="two-sided", step=1e-6):
    """The test rejects just outside each end that should be finite, and not just inside."""
    for end, outward, open_for in zip(interval, (-1, 1), ("less", "greater"), strict=True):
        if alternative == open_for:
            assert end == outward * np.inf
        else:
            assert np.isfinite(end)
            assert pvalue(end + outward * step) <= alpha + 1e-12
            assert pvalue(end - outward * step) > alpha + 1e-12


def largest_union(a, b):
    """Visit every corner, with Python integers as sets."""
    unions = [0]
    for pair in zip(a, b, strict=True):
        sets = [sum(1 << int(i) for i in np.flatnonzero(row)) for row in pair]
        unions = [union | chosen for union in unions for chosen in sets]
    return max(union.bit_count() for union in unions)


def corner_count(lower, upper, rank):
    """The count behind alpha_multiple, for M x K limits."""
    if rank == 0:
        return 0
    low, high = np.sort(lower, axis=0)[rank - 1], np.sort(upper, axis=0)[-rank]
    a = (lower <= low + 1e-9) & np.isfinite(low)
    b = (upper >= high - 1e-9) & np.isfinite(high)
    return min(largest_union(a.T, b.T), rank * lower.shape[1])
