"""Permutation tests straight from their definition. Nothing here comes from the package."""

import functools
import itertools

import numpy as np


@functools.cache
def _permutations(n):
    return np.array(list(itertools.permutations(range(n))))


def all_permutations(n, strata=None):
    orders = _permutations(n)
    if strata is None:
        return orders.copy()
    strata = np.asarray(strata)
    return orders[(strata[orders] == strata).all(axis=1)]


def all_signs(n):
    return np.array(list(itertools.product([1.0, -1.0], repeat=n)))


def _remembered(function):
    """Keep the last few results for a matrix, as a grid of theta asks for the same ones."""
    cached = functools.lru_cache(4)(
        lambda data, shape: function(np.frombuffer(data).reshape(shape))
    )
    return lambda x: cached(np.asarray(x, float).tobytes(), np.shape(x))


_pinv, _svd = _remembered(np.linalg.pinv), _remembered(np.linalg.svd)
_solution = _remembered(lambda x: np.linalg.inv(x.T @ x) @ x.T)


def t_statistics(rows, x, j, cov_type):
    """Regress each row on x, and return the t statistic of column j."""
    n, p = x.shape
    solve = _solution(x)
    hat = x @ solve
    residuals = rows @ (np.eye(n) - hat)
    weights = {  # of the squared residuals in the coefficient's variance
        "nonrobust": lambda: np.full(n, solve[j] @ solve[j] / (n - p)),
        "HC0": lambda: solve[j] ** 2,
        "HC1": lambda: solve[j] ** 2 * n / (n - p),
        "HC2": lambda: solve[j] ** 2 / (1 - np.diag(hat)),
        "HC3": lambda: solve[j] ** 2 / (1 - np.diag(hat)) ** 2,
    }[cov_type]()
    return rows @ solve[j] / np.sqrt(residuals**2 @ weights + 1e-22)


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
    residuals = shifted - others @ (_pinv(others) @ shifted)
    arranged = residuals * signs if orders is None else residuals.take(orders)
    return t_statistics(arranged, x, j, cov_type), t_statistics(residuals[None], x, j, cov_type)[0]


def linear_pvalue(theta, alternative, **test):
    statistics = linear_statistics(theta, **test)
    return pvalue_of(lambda side: as_extreme(*statistics, side), alternative)


def outermost_pvalue(grid, alternative, statistics=linear_statistics, **test):
    """Return p(theta) with each arrangement counted between its outermost crossings."""
    on_grid = [statistics(theta, **test) for theta in grid]

    @functools.cache
    def marks(side):
        return np.array([as_extreme(*pair, side) for pair in on_grid])

    def extreme(theta, side):
        left = marks(side)[grid < theta].any(axis=0) | (side == "less")
        right = marks(side)[grid > theta].any(axis=0) | (side == "greater")
        return as_extreme(*statistics(theta, **test), side) | (left & right)

    return lambda theta: pvalue_of(functools.partial(extreme, theta), alternative)


def general_pvalue(theta, y, phi, statistic, orders, alternative="two-sided", by_row=True):
    residuals = y - phi(theta)
    arranged = residuals[np.asarray(orders)]
    values = np.array([statistic(row) for row in arranged]) if by_row else statistic(arranged)
    statistics = values, statistic(residuals)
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


def covariances(rows, x, cov_type="nonrobust", clusters=None):
    """Regress each row on x. Return the coefficients and their covariance matrices."""
    n, p = x.shape
    solve = _pinv(x)
    coefficients = rows @ solve.T
    residuals = rows - coefficients @ x.T
    if clusters is not None:
        members = np.unique(clusters)[:, None] == clusters
        scores = np.tensordot(residuals, members[:, None] * solve, (1, 2))
        factor = len(members) / (len(members) - 1) * (n - 1) / (n - p)
        return coefficients, factor * scores.swapaxes(1, 2) @ scores
    squares, free = residuals**2, 1 - np.diag(x @ solve)
    if cov_type == "nonrobust":
        squares = squares.sum(axis=1, keepdims=True) / (n - p) * np.ones(n)
    squares = squares / np.maximum(free, 1e-10) ** {"HC2": 1, "HC3": 2}.get(cov_type, 0)
    squares = squares * (n / (n - p) if cov_type == "HC1" else 1)
    return coefficients, (solve * squares[:, None, :]) @ solve.T


def restricted_residuals(y, x, matrix, values):
    """Return the residuals of least squares under matrix @ beta = values."""
    free = _svd(matrix)[2][len(matrix) :].T
    shifted, others = y - x @ _pinv(matrix) @ values, x @ free
    return shifted - others @ (_pinv(others) @ shifted)


def _arranged(residuals, orders=None, signs=None):
    return np.vstack([residuals, residuals * signs if orders is None else residuals.take(orders)])


def contrast_statistics(theta, y, x, weights, orders=None, signs=None, **errors):
    """Test weights @ beta = theta. The arrangements include the identity."""
    residuals = restricted_residuals(y, x, np.array([weights]), np.array([theta]))
    coefficients, covariance = covariances(_arranged(residuals, orders, signs), x, **errors)
    t = coefficients @ weights / np.sqrt(covariance @ weights @ weights + 1e-22)
    return t[1:], t[0]


def contrast_pvalue(theta, alternative, statistics=contrast_statistics, **test):
    pair = statistics(theta, **test)
    return pvalue_of(lambda side: as_extreme(*pair, side), alternative)


def crossing_grid(res, row):
    """Return values of theta that show every crossing: far and wide, and beside the far limits."""
    steps = np.tan(np.linspace(-1.5707, 1.5707, 201)) * 4 * res.bse.iloc[row]
    far = np.concatenate(
        [np.r_[np.sort(s[:, row])[:99], np.sort(s[:, row])[-99:]] for s in res.limits]
    )
    far = np.unique(far[np.isfinite(far)])
    return np.concatenate([res.params.iloc[row] + steps, far - 1e-7, far + 1e-7])


def f_pvalue(y, x, matrix, values=0, orders=None, signs=None, **errors):
    """Return F for matrix @ beta = values, and its p-value."""
    residuals = restricted_residuals(y, x, matrix, values + np.zeros(len(matrix)))
    coefficients, covariance = covariances(_arranged(residuals, orders, signs), x, **errors)
    effects, covariance = coefficients @ matrix.T, matrix @ covariance @ matrix.T
    f = (effects * np.linalg.solve(covariance, effects[..., None])[..., 0]).mean(axis=1)
    return f[0], as_extreme(f[1:], f[0], "greater").mean()


def conformal_pvalue(value, y, x, row, alternative):
    """Add the row with this value, fit again, and rank its residual."""
    x, y = np.vstack([x, row]), np.append(y, value)
    residuals = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    return pvalue_of(lambda side: as_extreme(residuals, residuals[-1], side), alternative)


def crosses_again(res):
    """Tell whether the results found an arrangement whose t crosses the data's more than once."""
    return any(part.inference.flaws.any() for part in res._outcome.parts)
