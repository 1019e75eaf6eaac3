"""The tests of quantile and robust regression, straight from their definition."""

import numpy as np
import statsmodels.api as sm
from scipy.optimize import linprog, minimize

from tests.definition import as_extreme, pvalue_of


def quantile_scores(y, z, q):
    """Solve the whole dual programme. Rows on the fit get the shortest scores that balance."""
    best = linprog(-y, A_eq=z.T, b_eq=np.zeros(z.shape[1]), bounds=(q - 1, q))
    scores, is_tied = best.x, np.abs(y + z @ best.eqlin.marginals) < 1e-9
    if is_tied.sum() > z.shape[1]:
        rows, balance = z[is_tied].T, z[is_tied].T @ scores[is_tied]
        scores[is_tied] = minimize(
            lambda a: a @ a,
            scores[is_tied],
            jac=lambda a: 2 * a,
            bounds=[(q - 1, q)] * is_tied.sum(),
            constraints={"type": "eq", "fun": lambda a: rows @ a - balance, "jac": lambda a: rows},
            tol=1e-15,
        ).x
    return scores.round(10)


def huber_scores(y, z):
    fit = sm.RLM(y, z).fit(conv="coefs", tol=1e-11, maxiter=2000)
    return np.clip(fit.resid / fit.scale, -1.345, 1.345)


def pvalue(theta, y, x, scores_of, alternative, orders=None, signs=None, fresh=None):
    """Test that the last column's coefficient is theta. Orders and signs include the identity."""
    own, z = x[:, -1], x[:, :-1]
    rest = np.eye(len(y)) - z @ np.linalg.pinv(z)
    below, above = (scores_of(y - (theta + step) * own, z) for step in (-1e-6, 1e-6))
    own = rest @ own
    if (below @ own) * (above @ own) < 0:  # some mixture of the two has the statistic 0
        scores = (above * (below @ own) - below * (above @ own)) / ((below - above) @ own)
    else:  # where rows tie at theta, the less extreme side is tested
        scores = min(below, above, key=lambda a: abs(a @ own))
    if orders is not None:
        arranged = scores[orders] @ own / np.linalg.norm(scores[orders] @ rest, axis=1)
        observed = scores @ own / np.linalg.norm(scores @ rest)
    elif signs is not None:
        arranged = signs * scores @ own / np.linalg.norm(signs * own @ rest, axis=1)
        observed = scores @ own / np.linalg.norm(own)
    else:
        arranged, observed = np.vstack([scores, fresh]) @ own, scores @ own
    return pvalue_of(lambda side: as_extreme(arranged, observed, side), alternative)


def assert_ends(pvalue, estimate, ends, alpha, alternative="two-sided"):
    """All beyond an end is rejected, and something within 1/400 of its distance is not."""
    for end, way, open_for in zip(ends, (-1, 1), ("less", "greater"), strict=True):
        if alternative == open_for:
            assert end == way * np.inf
            continue
        distance = abs(end - estimate) or 0.01  # with ties, an end can be the estimate
        beyond = end + way * distance * np.geomspace(1e-5, 1, 8) + way * 2e-6
        assert max(map(pvalue, beyond)) <= alpha + 1e-12
        assert any(pvalue(end - way * distance * step) > alpha for step in (1 / 400, 1e-3, 1e-5))
