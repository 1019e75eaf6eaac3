"""Huber's loss, with the median absolute residual as its scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ciperm._limits.scores.loss import Refitted, typical_size
from ciperm._types import Floats

CLIP = 1.345  # in units of the scale, which gives 95% efficiency for normal errors
_NORMAL_MAD = 0.6744897501960817
_MOST_STEPS, _UNDAMPED = 1000, 60


@dataclass(frozen=True)
class Huber:
    """The scale is the fit's own, but at least `least_scale`, where most residuals tie."""

    least_scale: float

    jumps = False

    def fit(self, values: Floats, basis: Floats, rounding: Floats) -> Refitted:
        residuals, scale, _ = self.reweighted(values, basis)
        return Refitted(residuals, np.clip(residuals / scale, -CLIP, CLIP))

    def reweighted(self, values: Floats, basis: Floats) -> tuple[Floats, float, bool]:
        """Start from least squares, with a new scale at each step, as statsmodels does.

        Return the residuals, their scale, and whether that is still falling at the last step.
        """
        coefficients = basis @ values
        residuals = values - coefficients @ basis
        earlier = scale = self.scale(residuals)
        for count in range(_MOST_STEPS if len(basis) else 0):
            weighted = basis / np.maximum(np.abs(residuals) / (CLIP * scale), 1)
            try:
                step = np.linalg.solve(weighted @ basis.T, weighted @ residuals)
            except np.linalg.LinAlgError:  # all rows of some level are wild
                step = np.linalg.lstsq(weighted @ basis.T, weighted @ residuals, None)[0]
            coefficients = coefficients + step
            residuals = values - coefficients @ basis  # afresh, as wild values cost digits at first
            # A median of few residuals can jump back and forth for ever, unless it is damped.
            change = self.scale(residuals) - scale
            scale += change * (1 if count < _UNDAMPED else 0.25)
            earlier = scale if count == _MOST_STEPS // 2 else earlier
            if max(np.abs(step).max() / len(values) ** 0.5, abs(change)) <= 1e-9 * scale:
                return residuals, scale, False
        return residuals, scale, scale < earlier / 2

    def scale(self, residuals: Floats) -> float:
        """Return the median absolute residual, as an estimate of a normal standard deviation."""
        middle = [(len(residuals) - 1) // 2, len(residuals) // 2]
        low, high = np.partition(np.abs(residuals), middle)[middle]
        return max((low + high) / 2 / _NORMAL_MAD, self.least_scale)

    def spread(self, residuals: Floats) -> float:
        return typical_size(residuals) / _NORMAL_MAD
