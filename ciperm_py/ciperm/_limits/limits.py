"""The limits of a reference set, and how they are cleared of rounding noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ciperm._types import Floats, Ints

EPS = float(np.finfo(np.float64).eps)
TINY = 1e-300


@dataclass(frozen=True)
class Limits:
    """P x M limits: arrangement m is at least as extreme as the data for θ in [lower, upper].

    The identity is not among the M. Two limits of a parameter tie if they are within its
    `tolerance`, a bound on their rounding error.
    """

    lower: Floats
    upper: Floats
    tolerance: Floats
    exact: bool

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def size(self) -> int:
        """M."""
        return int(self.lower.shape[1])

    def take(self, parameters: Ints | slice) -> Limits:
        """Select parameters."""
        return replace(
            self,
            lower=self.lower[parameters],
            upper=self.upper[parameters],
            tolerance=self.tolerance[parameters],
        )

    def pieces(self) -> Iterator[tuple[slice, Limits]]:
        """Yield a few parameters at a time, so that working copies stay small."""
        step = max(1, 2**18 // self.size)
        for start in range(0, len(self), step):
            yield slice(start, start + step), self.take(slice(start, start + step))


def snapped(values: Floats, tolerance: Floats, slack: Floats | float = 1.0) -> Floats:
    """Make exact, in place, each value that is 0 or a short decimal but for rounding.

    An end at 3 must cover a true value of 3, so it cannot be left at 2.9999999999999996.
    A value moves by at most `tolerance` times `slack`.
    """
    scale = 10.0 ** -np.ceil(np.log10(1000 * tolerance))
    with np.errstate(invalid="ignore", over="ignore"):
        nearest = np.rint(values * scale)
        nearest /= scale
        nearest += 0.0  # no negative zeros
        np.copyto(values, nearest, where=np.abs(values - nearest) <= tolerance * slack)
    return values
