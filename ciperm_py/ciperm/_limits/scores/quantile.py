"""The loss of quantile regression, whose scores solve the dual linear programme.

They maximise y·a over q - 1 <= a <= q with a orthogonal to the columns. So a row above the fit has
the score q, a row below it q - 1, and the rows on it make up the balance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from ciperm._errors import InputError
from ciperm._limits.scores.loss import Refitted, typical_size
from ciperm._types import Bools, Floats

_PRECISE = {"dual_feasibility_tolerance": 1e-10, "presolve": False}
_AT_BOUND = 1e-7  # of a score
_MOST_ROUNDS = 60
_INFEASIBLE = 2  # a status of linprog


@dataclass(frozen=True)
class Quantile:
    """The check function of quantile q."""

    q: float

    jumps = True

    def fit(self, values: Floats, basis: Floats, rounding: Floats) -> Refitted:
        """The values should be residuals from a fit nearby, so that few rows can change sides."""
        if not len(basis):
            residuals = values
        elif len(basis) == 1 and np.ptp(basis) <= 1e-13 * abs(basis[0, 0]):  # a constant
            residuals = values - np.quantile(values, self.q, method="inverted_cdf")
        else:
            residuals = self._residuals(values, basis * len(values) ** 0.5, rounding)
        is_tied = np.abs(residuals) <= rounding
        scores = np.where(is_tied, 0, self._by_sign(residuals))
        if len(basis):
            scores[is_tied] = self._shared(basis[:, is_tied].T, -basis @ scores)
        return Refitted(np.where(is_tied, 0, residuals), scores)

    def _residuals(self, residuals: Floats, x: Floats, rounding: Floats) -> Floats:
        """Solve for the rows nearest to 0, and take more until the others keep their signs."""
        near, scale = 40 + 3 * int(x.size**0.5), 0.0
        for _ in range(_MOST_ROUNDS):
            sizes, last = np.abs(residuals), min(near, len(residuals) - 1)
            is_near = sizes <= np.partition(sizes, last)[last]
            scale = scale or typical_size(np.where(sizes > rounding, sizes, 0)[is_near])
            if solved := self._solved(residuals, x, is_near, scale):
                residuals, scores = solved
                # How far a residual is on the side that its score rules out.
                wrong = np.where(residuals > 0, self.q - scores, scores + 1 - self.q) > _AT_BOUND
                if not (scale := float((np.abs(residuals) - rounding)[wrong].max(initial=0))):
                    return residuals
            near *= 2
        raise InputError(
            f"The linear programme for the quantile {self.q:g} cannot be solved to the precision "
            "of the data. Round the response, or centre and scale the regressors."
        )

    def _by_sign(self, residuals: Floats) -> Floats:
        return np.where(residuals < 0, self.q - 1, self.q)

    def _solved(
        self, residuals: Floats, x: Floats, is_near: Bools, scale: float
    ) -> Refitted | None:
        """Hold the other rows' scores; None if the near ones cannot balance them.

        Wild residuals would cost the others' digits. Only their signs count, so they are clipped.
        """
        scores = np.where(is_near, 0, self._by_sign(residuals))
        costs = -np.clip(residuals[is_near] / scale, -1e5, 1e5)
        bounds = self.q - 1, self.q
        programme = costs, None, None, x[:, is_near], -x @ scores, bounds, "highs-ds"
        best = linprog(*programme, options=_PRECISE)
        if best.status not in (0, _INFEASIBLE):  # with many ties, it may not reach that precision
            best = linprog(*programme)
        if best.status:
            return None
        scores[is_near] = best.x
        return Refitted(residuals + scale * (best.eqlin.marginals @ x), scores)

    def _shared(self, rows: Floats, balance: Floats) -> Floats:
        """Return the shortest scores for the T x F rows on the fit that add up to the balance.

        Those are unique, so rows that tie share their scores, and the order of the rows has no
        effect. They are rows @ λ, clipped, where λ minimises a convex function: Newton finds it.
        """

        def scores_at(multipliers: Floats) -> Floats:
            return np.clip(rows @ multipliers, self.q - 1, self.q)

        multipliers, size = np.zeros(rows.shape[1]), float(np.square(rows).sum())
        for _ in range(_MOST_ROUNDS):
            scores = scores_at(multipliers)
            if np.abs(gap := balance - scores @ rows).max() <= 1e-13 * (1 + size):
                break
            free = rows[(self.q - 1 < scores) & (scores < self.q)]
            step = np.linalg.solve(free.T @ free + 1e-12 * (size or 1) * np.eye(len(gap)), gap)
            # Newton's full step is right unless a bound is passed, and may then overshoot.
            for _ in range(_MOST_ROUNDS):
                if step @ (balance - scores_at(multipliers + step) @ rows) >= -1e-6 * (step @ gap):
                    break
                step /= 2
            multipliers += step
        return scores_at(multipliers)

    def other_fits(self, best: Refitted, basis: Floats, towards: Floats) -> Floats:
        """Return 2 x N changes of the fitted values that are as good, the farthest each way."""
        is_inside = (best.scores > self.q - 1 + _AT_BOUND) & (best.scores < self.q - _AT_BOUND)
        fixed = np.linalg.qr(basis[:, is_inside].T, mode="r")
        free = (null_space(fixed, 1e-9).T @ basis if len(fixed) else basis) * len(towards) ** 0.5
        changes, scale = np.zeros((2, len(towards))), typical_size(best.residuals)
        is_binding = ~is_inside & (np.abs(free) > 1e-9).any(axis=0)
        signs = np.sign(best.scores[is_binding])[:, None]
        room = np.minimum(np.abs(best.residuals[is_binding]) / scale, 1e9)
        for change, way in zip(changes, (1, -1), strict=True) if len(free) else ():
            found = linprog(
                way * free @ towards, signs * free.T[is_binding], room, bounds=(None, None)
            )
            change += 0 if found.status else scale * (found.x @ free)
        return changes

    def spread(self, residuals: Floats) -> float:
        """It is √(q (1 - q)) over the density at the quantile."""
        width = min(self.q, 1 - self.q, 1.5 * len(residuals) ** (-1 / 3)) * 0.9
        low, high = np.quantile(residuals, [self.q - width, self.q + width])
        return max(
            (high - low) / (2 * width) * (self.q * (1 - self.q)) ** 0.5, typical_size(residuals) / 4
        )
