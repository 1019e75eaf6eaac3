"""The limits of a reference set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ciperm._numerics import few_rows
from ciperm._types import Bools, Floats, Ints


class Tails(Protocol):
    """All that intervals and p-values ask of P x M limits.

    Side 0 is the lower limits, and side 1 the upper ones negated: on both, small is far out.
    """

    def __len__(self) -> int: ...

    @property
    def tolerance(self) -> Floats:
        """Each parameter's bound on the rounding error of its limits."""

    def outermost(self, side: int, count: int) -> Floats:
        """Return each parameter's `count` smallest, in order."""

    def reach(self, side: int, values: Floats) -> Bools:
        """Mark those that are at most their parameter's value."""


@dataclass(frozen=True)
class Limits:
    """P x M limits: arrangement m is at least as extreme as the data for θ in [lower, upper].

    The identity is not among the M. Two limits of a parameter tie if they are within its
    `tolerance`, a bound on their rounding error.
    """

    lower: Floats
    upper: Floats
    tolerance: Floats

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def size(self) -> int:
        """M."""
        return int(self.lower.shape[1])

    def outermost(self, side: int, count: int) -> Floats:
        """As in `Tails`."""
        values = -self.upper if side else self.lower.copy()
        values.partition(count - 1)
        return np.sort(values[:, :count])

    def reach(self, side: int, values: Floats) -> Bools:
        """As in `Tails`."""
        return self.upper >= -values[:, None] if side else self.lower <= values[:, None]

    def take(self, parameters: Ints | slice) -> Limits:
        """Select parameters."""
        return Limits(self.lower[parameters], self.upper[parameters], self.tolerance[parameters])

    def pieces(self) -> Iterator[Limits]:
        """Yield a few parameters at a time, so that working copies stay small."""
        return map(self.take, few_rows(len(self), self.size))
