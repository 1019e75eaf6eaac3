"""A box around the exact confidence region of the largest correlation.

docs/method.md has the proof. With e and x̃ of length 1 and z = tan φ, the data's correlation is
sin φ, and an arrangement's is c cos φ + b sin φ. It can reach the data's largest only while the
largest φ is at most a limit that depends on nothing but b and the largest c.
"""

from __future__ import annotations

import numpy as np

from ciperm._arrangements.source import Batch
from ciperm._errors import InputError
from ciperm._inference.maximum import MaxT, by_tail
from ciperm._limits.run import Arrays
from ciperm._types import Floats


class Projection(MaxT):
    """It holds at any N, K and M, wherever the limits have a closed form."""

    name = "projection"
    note = (
        "The band contains the whole confidence region of an exact test of the largest "
        "correlation. Its joint level holds for any number of rows, responses and arrangements "
        "if the rows of errors, taken whole, meet the assumption of the single intervals."
    )
    guarantee = "finite-sample"

    def __post_init__(self) -> None:
        if len(self.parts) > 1 or not self.solver.has_closed_form:
            raise InputError(
                "method='projection' is for one term with a closed form: a mean, two samples or "
                "one regressor under permutations, or a randomized treatment. With other terms, "
                "robust errors, clusters or scheme='flip', use method='max-t'."
            )

    def maxima(self, batch: Batch) -> Arrays:
        largest, b, gap = self.solver.largest_correlations(batch)
        b = np.abs(b) if self.solver.alternative == "two-sided" else b
        z = _limit(by_tail(largest, self.part.rule), b, gap)
        return z * np.sqrt(self.solver.df_resid), gap == 0


def _limit(c: Floats, b: Floats, gap: Floats) -> Floats:
    """Return tan Φ for the largest Φ such that c cos φ + b sin φ >= sin Φ at some φ <= Φ.

    The left side is largest at φ = Φ, at its own peak, or at φ = -90°. `gap` is 1 - |b|.
    """
    squared_cosine = gap * (2 - gap)  # 1 - b²
    with np.errstate(divide="ignore", invalid="ignore"):
        at_end = c / np.where(b > 0, gap, 1 - b)
        peak = c * c + b * b  # its square
        left = squared_cosine - c * c
        at_peak = np.sqrt(peak / np.where(left > 1e-12 * squared_cosine, left, 0))
        at_start = -b / np.sqrt(squared_cosine)
        is_peak_passed = (c > 0) & (c * c > b * np.where(b > 0, gap, 1 - b))  # peak > b
    limit = np.where(is_peak_passed, at_peak, np.fmax(at_end, at_start))
    return np.where(gap == 0, np.inf, limit)
