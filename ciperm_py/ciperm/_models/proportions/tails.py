"""The p-value against "greater" for one proportion, a difference of two, and pairs.

Each is the chance that a function of independent Beta variables is at most θ. For one proportion
that is Clopper and Pearson's test; the others are the melded tests of Fay, Proschan and Brittain.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ciperm._inference.procedure import Tail
from ciperm._types import Floats

_NEGLIGIBLE = 1e-14  # the mass in each tail of a Beta that an integral leaves out
_NODES = 96


@dataclass(frozen=True)
class Beta:
    """With a parameter of 0 it is the constant 0 or 1."""

    a: int
    b: int

    @property
    def is_constant(self) -> bool:
        return self.a == 0 or self.b == 0

    def at_most(self, x: Any) -> Any:
        """Return the chance of a value that is at most x."""
        from scipy.special import betainc

        if self.is_constant:
            return 1.0 * (x >= (self.a > 0))
        return betainc(self.a, self.b, np.clip(x, 0, 1))

    def at_least(self, x: float) -> float:
        """Return the chance of a value that is at least x."""
        return Beta(self.b, self.a).at_most(1 - x)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The range outside which its mass is negligible."""
        from scipy.special import betainccinv, betaincinv

        if self.is_constant:
            return (float(self.a > 0),) * 2
        return betaincinv(self.a, self.b, _NEGLIGIBLE), betainccinv(self.a, self.b, _NEGLIGIBLE)

    def integral(
        self, function: Callable[[Floats], Floats], low: float, high: float, by_log: bool = False
    ) -> float:
        """Integrate a function times the density between two values, by Gauss and Legendre's rule.

        With `by_log`, the nodes are spaced for a function that changes fastest near 0.
        """
        low, high = max(low, self.span[0]), min(high, self.span[1])
        if not high - low > 1e-15:
            return 0.0
        places, weights = _rule()
        x = low * (high / low) ** places if by_log else low + (high - low) * places
        x = np.clip(x, 1e-300, 1 - 1e-16)
        log_density = (self.a - 1 + by_log) * np.log(x) + (self.b - 1) * np.log1p(-x)
        weights = weights * np.exp(log_density - log_density.max())
        # The density's constant would lose digits for large counts, and the mass does not.
        is_upper = low > self.a / (self.a + self.b)
        mass = (
            self.at_least(low) - self.at_least(high)
            if is_upper
            else self.at_most(high) - self.at_most(low)
        )
        return float(mass * (weights @ function(x)) / weights.sum()) + 2 * _NEGLIGIBLE


@cache
def _rule() -> tuple[Floats, Floats]:
    """Return the nodes between 0 and 1, and their weights."""
    places, weights = np.polynomial.legendre.leggauss(_NODES)
    return (places + 1) / 2, weights


def of_one(events: int, rows: int) -> Tail:
    """The proportion itself."""
    return Beta(events, rows - events + 1).at_most


def of_two(events_0: int, rows_0: int, events_1: int, rows_1: int) -> Tail:
    """P(A - B <= θ), for the second group's proportion less the first's."""
    a, b = Beta(events_1, rows_1 - events_1 + 1), Beta(events_0 + 1, rows_0 - events_0)

    def tail(theta: float) -> float:
        if theta == 0:  # Fisher's test, with all its digits however small it is
            from scipy.stats import hypergeom

            return hypergeom.sf(events_1 - 1, rows_0 + rows_1, events_0 + events_1, rows_1)
        if b.is_constant:
            return a.at_most(theta + 1)
        low, high = np.subtract(a.span, theta)  # for B above these, it holds for certain
        return b.integral(lambda x: a.at_most(theta + x), low, high) + b.at_least(high)

    return tail


def of_pairs(up: int, down: int, pairs: int) -> Tail:
    """P(T (2B - 1) <= θ), for the share T of pairs that change, of which B go up."""
    changed, b = up + down, Beta(up, down + 1)
    larger, smaller = Beta(changed + 1, pairs - changed), Beta(changed, pairs - changed + 1)

    def tail(theta: float) -> float:
        t = larger if theta < 0 else smaller
        if theta == 0:  # McNemar's exact test
            return b.at_most(0.5)
        if t.is_constant:
            return b.at_most((1 + theta) / 2) if changed else 1.0
        # The values of T at which the bound on B enters and leaves the span of B.
        low, high = sorted(
            theta / (2 * end - 1) if theta * (2 * end - 1) > 0 else np.inf for end in b.span
        )
        certain = t.at_least(high) if theta < 0 else t.at_most(low)
        return certain + t.integral(lambda x: b.at_most((1 + theta / x) / 2), low, high, True)

    return tail
