"""The θ at which an arrangement's t crosses the data's: in closed form, or from the quartic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ciperm._limits.bounded import BoundedLimits, UnsnappedLimits
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.quartic import outer_roots, root_bounds
from ciperm._limits.solver import Flaw, Found
from ciperm._numerics import EPS, TINY, snapped
from ciperm._types import Alternative, Bools, Floats, Ints

_MOST_SLACK = 256  # tolerances by which a limit may move to become a short decimal


@dataclass(frozen=True)
class Crossings(ABC):
    """The equations of m arrangements, whose roots in z are the limits.

    An upper limit is kept negated, so that both sides are treated as lower ones.
    """

    fit: Fit
    alternative: Alternative
    numbers: Sequence[np.ndarray]  # c, b and others, each of which broadcasts to K x T x m

    @abstractmethod
    def roots(self) -> tuple[Sequence[Floats], Bools]:
        """Return both sides' z, and mark the arrangements that cross again for some parameter."""

    @abstractmethod
    def root_bounds(self) -> tuple[Sequence[Floats], Sequence[Floats]]:
        """Return the least and the most that both sides' z can be, or NaN."""

    def of_responses(self, responses: slice) -> Self:
        """Keep some responses."""
        numbers = [part[responses] if len(part) > 1 else part for part in self.numbers]
        return replace(self, fit=self.fit.select(responses, slice(None)), numbers=numbers)

    def limits(self) -> Found:
        """Solve every equation."""
        roots, crosses_again = self.roots()
        lower, upper = (self._limits(side, z) for side, z in enumerate(roots))
        return Found(lower, 0.0 - upper, (crosses_again * np.uint8(Flaw.CROSSES_AGAIN))[None])

    def bounded(self) -> BoundedLimits:
        """Solve none of them yet."""
        fit, (least_z, most_z) = self.fit, self.root_bounds()
        least = [self._theta(side, z) for side, z in enumerate(least_z)]
        most = least if most_z is least_z else [self._theta(*pair) for pair in enumerate(most_z)]
        # Rounding keeps the order of z in θ. A limit can leave its bounds only by being snapped,
        # or where a root at 0 is found a trace away from it, which may change θ's last digit.
        margin = (_MOST_SLACK + 1) * fit.tolerance + 1e-12 * fit.unit + 4 * EPS * abs(fit.estimate)
        is_known = most is least and (fit.tolerance < 1e-10 * fit.unit).all()
        kind = UnsnappedLimits if is_known else BoundedLimits
        return kind(least, most, margin.reshape(-1, 1), fit.tolerance.ravel(), self._some)

    def _some(self, side: int, arrangements: Ints) -> Floats:
        """Return one side's limits, for each parameter's own list of arrangements."""
        columns, numbers = arrangements.reshape(*self.fit.estimate.shape, -1), []
        for part in self.numbers:
            starts = np.arange(0, part.size, part.shape[2]).reshape(*part.shape[:2], 1)
            numbers.append(part.take(starts + columns))
        some = replace(self, numbers=numbers)
        return some._limits(side, some.roots()[0][side])

    def _limits(self, side: int, z: Floats) -> Floats:
        theta = self._theta(side, z)
        # A shallow crossing magnifies errors.
        slack = 1 / np.maximum(1 - np.abs(self.numbers[1]), 1 / _MOST_SLACK)
        snapped(theta.reshape(z.shape), self.fit.tolerance[..., None], slack)
        return theta

    def _theta(self, side: int, z: Floats) -> Floats:
        """Turn one side's z into P x m values of θ, in place if they are contiguous."""
        fit, z = self.fit, np.ascontiguousarray(z)
        z *= fit.unit[..., None] + TINY  # so an infinite limit stays infinite
        z += -fit.estimate[..., None] if side else fit.estimate[..., None]
        z[:, fit.is_open | (self.alternative == ("less", "greater")[side])] = -np.inf
        return z.reshape(-1, z.shape[2])


class Lines(Crossings):
    """The closed form: the correlations meet where c - bz = -z and, if two-sided, c - bz = z."""

    @classmethod
    def of(cls, fit: Fit, alternative: Alternative, c: Floats, b: Floats, gap: Floats) -> Self:
        """Take the correlations, with `gap` = 1 - |b| or 0 if that is negligible."""
        slopes = np.array([-np.where(b > 0, gap, 1 - b), np.where(b < 0, gap, 1 + b)])
        negligible = (gap if alternative == "two-sided" else slopes[0]) == 0
        return cls(fit, alternative, (c, b, *1 / np.where(slopes == 0, 1, slopes), negligible))

    def roots(self) -> tuple[Sequence[Floats], Bools]:
        c, _, first, second, negligible = self.numbers
        lower = upper = c * first
        if self.alternative == "two-sided":
            other = c * second
            lower, upper = np.minimum(lower, other), np.maximum(lower, other, out=other)
        roots = lower, -upper
        if negligible.any():
            for z in roots:
                np.copyto(z, -np.inf, where=negligible)
        return roots, np.zeros(c.shape[2], dtype=bool)

    def root_bounds(self) -> tuple[Sequence[Floats], Sequence[Floats]]:
        roots = self.roots()[0]
        return roots, roots


class Quartics(Crossings):
    """Its numbers are the refit's moments."""

    def roots(self) -> tuple[Sequence[Floats], Bools]:
        """The limits are the least z with T_s >= T_obs, and the greatest with T_s <= T_obs."""
        (c, b, *w), has_error = self._coefficients(), self.fit.bse[..., None] > 0
        lower, upper = np.array(np.inf), np.array(-np.inf)
        crosses_again = np.zeros(c.shape[2], dtype=bool)
        for sign in (1, -1) if self.alternative == "two-sided" else (1,):
            least, greatest = outer_roots(sign * c, sign * b, w[0], w[1], w[2], self._flat)
            is_all_tied = np.isinf(least) & (np.abs(c) < 1e-6)
            crosses_again |= ((least + 1e-6 < greatest) & ~is_all_tied & has_error).any(axis=(0, 1))
            lower, upper = np.minimum(lower, least), np.maximum(upper, greatest)
        return (lower, -upper), crosses_again

    def root_bounds(self) -> tuple[Sequence[Floats], Sequence[Floats]]:
        c, b, w0, w1, w2 = self._coefficients()
        bounds = root_bounds(c, b, w0, w1, w2, self._flat, self.alternative == "two-sided")
        if self.alternative == "two-sided":
            (least, most), (far, near) = bounds
            return (least, -far), (most, -near)
        least, most = np.minimum(*bounds[0]), np.maximum(*bounds[0])
        return (least, -most), (most, -least)

    def _coefficients(self) -> list[Floats]:
        c, b, *variances = self.numbers
        return [c, b, *(v / self.fit.variance[..., None] for v in variances)]

    @property
    def _flat(self) -> float:
        """The rounding error of a slope."""
        return 1e-10 + 4 * self.fit.zero_product
