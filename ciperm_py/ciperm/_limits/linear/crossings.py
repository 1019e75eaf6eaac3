"""The θ at which an arrangement's t crosses the data's: in closed form, or from the quartic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from ciperm._limits.bounded import BoundedLimits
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
    def root_bounds(self, side: int) -> Sequence[Floats]:
        """Return the least and the most that one side's z can be, or NaN."""

    def of_responses(self, responses: slice) -> Self:
        """Keep some responses."""
        numbers = [part[responses] if len(part) > 1 else part for part in self.numbers]
        return replace(self, fit=self.fit.select(responses, slice(None)), numbers=numbers)

    def limits(self) -> Found:
        """Solve every equation."""
        roots, crosses_again = self.roots()
        lower, upper = (self._limits(side, z) for side, z in enumerate(roots))
        np.subtract(0.0, upper, out=upper)  # unlike negating, this leaves no -0
        return Found(lower, upper, (crosses_again * np.uint8(Flaw.CROSSES_AGAIN))[None])

    def __len__(self) -> int:
        return self.fit.estimate.size

    @property
    def tolerance(self) -> Floats:
        """As in `Tails`."""
        return self.fit.tolerance.ravel()

    def outermost(self, side: int, count: int) -> Floats:
        """As in `Tails`, solving few equations."""
        return self._bounded(side).outermost(count)

    def reach(self, side: int, values: Floats) -> Bools:
        """As in `Tails`, solving few equations."""
        return self._bounded(side).reach(values)

    def _bounded(self, side: int) -> BoundedLimits:
        fit, (least, most) = self.fit, (self._theta(side, z) for z in self.root_bounds(side))
        # Rounding keeps the order of z in θ. A limit can leave its bounds only by being snapped,
        # or where a root at 0 is found a trace away from it, which may change θ's last digit.
        margin = (_MOST_SLACK + 1) * fit.tolerance + 1e-12 * fit.unit + 4 * EPS * abs(fit.estimate)
        return BoundedLimits(least, most, margin.reshape(-1, 1), partial(self._some, side))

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
        """Turn one side's z into P x m values of θ."""
        fit = self.fit
        z = np.multiply(z, fit.unit[..., None] + TINY, order="C")  # infinite limits stay so
        z += -fit.estimate[..., None] if side else fit.estimate[..., None]
        z[:, fit.is_open | (self.alternative == ("less", "greater")[side])] = -np.inf
        return z.reshape(-1, z.shape[2])


class Lines(Crossings):
    """The closed form: the correlations meet where c - bz = -z and, if two-sided, c - bz = z."""

    @classmethod
    def of(cls, fit: Fit, alternative: Alternative, c: Floats, b: Floats, gap: Floats) -> Self:
        """Take the correlations, with `gap` = 1 - |b| or 0 if that is negligible."""
        # Only near ±1 has the gap more digits, and a choice that is seldom made is faster.
        slopes = np.array([np.where(b > 0.9, -gap, b - 1), np.where(b < -0.9, gap, 1 + b)])
        negligible = (gap if alternative == "two-sided" else slopes[0]) == 0
        return cls(fit, alternative, (c, b, *1 / np.where(slopes == 0, 1, slopes), negligible))

    def roots(self) -> tuple[Sequence[Floats], Bools]:
        return [self._roots(side) for side in (0, 1)], np.zeros(self.numbers[0].shape[2], bool)

    def root_bounds(self, side: int) -> Sequence[Floats]:
        return [self._roots(side)] * 2

    def outermost(self, side: int, count: int) -> Floats:
        """Sort out the roots first, and turn only those that are kept into limits.

        That loses each one's own slack in snapping, which matters only if rounding is coarse.
        """
        fit = self.fit
        is_zero = (fit.unit == 0) & (fit.estimate == 0)  # as of a constant response
        if not (is_zero | (fit.tolerance < 1e-10 * fit.unit)).all():
            return super().outermost(side, count)
        z = self._roots(side)
        z.partition(count - 1)
        theta = self._theta(side, z[..., :count])
        return np.sort(snapped(theta, self.tolerance[:, None], 4))

    def _roots(self, side: int) -> Floats:
        c, _, first, second, negligible = self.numbers
        z = c * (-first if side else first)
        if self.alternative == "two-sided":
            np.minimum(z, c * (-second if side else second), out=z)
        if negligible.any():
            np.copyto(z, -np.inf, where=negligible)
        return z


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

    def root_bounds(self, side: int) -> Sequence[Floats]:
        if self.alternative == "two-sided":
            far, near = self._far_and_near[side]
            return (-far, -near) if side else (far, near)
        least, most = np.minimum(*self._far_and_near[0]), np.maximum(*self._far_and_near[0])
        return (-most, -least) if side else (least, most)

    @cached_property
    def _far_and_near(self) -> list[tuple[Floats, Floats]]:
        c, b, w0, w1, w2 = self._coefficients()
        return root_bounds(c, b, w0, w1, w2, self._flat, self.alternative == "two-sided")

    def _coefficients(self) -> list[Floats]:
        c, b, *variances = self.numbers
        return [c, b, *(v / self.fit.variance[..., None] for v in variances)]

    @property
    def _flat(self) -> float:
        """The rounding error of a slope."""
        return 1e-10 + 4 * self.fit.zero_product
