"""What results ask of any way to find intervals, whether or not limits are behind it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ciperm._limits.solver import Selection
from ciperm._types import Alternative, Bools, Floats

Tail = Callable[[float], float]


class Procedure(ABC):
    """Intervals and tests for K responses and T terms. The P parameters run by response."""

    @property
    @abstractmethod
    def estimate(self) -> Floats:
        """Each parameter's."""

    @property
    def bse(self) -> Floats | None:
        """The standard errors, if there are any."""
        return None

    @abstractmethod
    def select(self, responses: Selection, terms: Selection) -> Procedure:
        """Keep some responses and terms."""

    @abstractmethod
    def intervals(self, alpha: float) -> Floats:
        """Return the P x 2 intervals, and beside them the Monte Carlo errors of the ends."""

    @abstractmethod
    def pvalues(self, theta: Floats) -> Floats:
        """Return each parameter's p-value for its own value in `theta`."""

    def ends(self, alpha: float) -> Floats:
        """Return the P x 2 intervals."""
        return self.intervals(alpha)[:, :2]

    def never_bounded(self) -> tuple[Bools, str]:
        """Mark the parameters that lack an end at every level, and say why."""
        return np.zeros(len(self), dtype=bool), ""

    def __len__(self) -> int:
        return len(self.estimate)


class FromTails(Procedure):
    """A test with a formula for each tail. Its two-sided intervals have equal tails.

    `sign` is 1 for a parameter itself and -1 for its negative, whose lower end is minus the upper.
    """

    alternative: Alternative

    @abstractmethod
    def tail(self, parameter: int, sign: int) -> Tail:
        """Return the p-value against "greater" as a function of θ. It rises with θ."""

    @abstractmethod
    def lower_end(self, parameter: int, sign: int, alpha: float) -> float:
        """Return the θ at which that is alpha. For an alpha of 0, return the least possible θ."""

    def intervals(self, alpha: float) -> Floats:
        found, signs = np.zeros((len(self), 4)), self._signs
        for i, side in np.ndindex(len(self), 2):
            sign = 1 - 2 * side
            found[i, side] = sign * self.lower_end(i, sign, alpha / len(signs) * (sign in signs))
        return found + 0.0  # no negative zeros

    def pvalues(self, theta: Floats) -> Floats:
        signs = self._signs
        tails = [[self.tail(i, s)(s * value) for s in signs] for i, value in enumerate(theta)]
        return np.minimum(len(signs) * np.min(tails, axis=1), 1)

    @property
    def _signs(self) -> list[int]:
        return {"greater": [1], "less": [-1]}.get(self.alternative, [1, -1])
