"""What results ask of any way to find intervals, whether or not limits are behind it."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ciperm._limits.solver import Selection
from ciperm._types import Bools, Floats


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
