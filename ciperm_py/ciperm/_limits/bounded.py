"""Limits that are known only roughly, and are solved for where a question depends on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ciperm._numerics import snapped
from ciperm._types import Bools, Floats, Ints


@dataclass(frozen=True)
class BoundedLimits:
    """Gives the answers of `Limits` from cheap bounds, and a small share of the limits themselves.

    The bounds are P x M for each side: of the lower limits, and of the negated upper ones. Each
    limit lies from `least - margin` to `most + margin`. A bound that is not known is NaN, which
    fails every comparison and is sorted last, so its limit is always solved for.
    """

    least: Sequence[Floats]
    most: Sequence[Floats]
    margin: Floats  # P x 1
    tolerance: Floats
    solve: Callable[[int, Ints], Floats]  # from a side and P x n arrangements to their limits

    def __len__(self) -> int:
        return len(self.tolerance)

    def outermost(self, side: int, count: int) -> Floats:
        # At least `count` limits are no more than this, so any that is surely above is not needed.
        enough = np.partition(self.most[side], count - 1)[:, [count - 1]] + self.margin
        arrangements, is_used = _columns(~(self.least[side] > enough + self.margin))
        return np.sort(np.where(is_used, self.solve(side, arrangements), np.inf))[:, :count]

    def reach(self, side: int, values: Floats) -> Bools:
        values = values[:, None]
        reached = self.most[side] <= values - self.margin
        arrangements, is_used = _columns(~(reached | (self.least[side] > values + self.margin)))
        if is_used.any():
            found = self.solve(side, arrangements) <= values
            np.put_along_axis(reached, arrangements, found, axis=1)
        return reached


class UnsnappedLimits(BoundedLimits):
    """The bounds are the limits themselves, but for a last digit or so that snapping would mend."""

    def outermost(self, side: int, count: int) -> Floats:
        values = np.partition(self.least[side], count - 1)[:, :count]
        return np.sort(snapped(values, self.tolerance[:, None], 4))


def _columns(marks: Bools) -> tuple[Ints, Bools]:
    """List each row's marked columns. Shorter lists are filled up with column 0, as not used."""
    starts, cells = np.arange(len(marks) + 1) * marks.shape[1], np.flatnonzero(marks)
    counts = np.diff(cells.searchsorted(starts))
    is_used = np.arange(counts.max()) < counts[:, None]
    columns = np.zeros(is_used.shape, dtype=np.intp)
    columns[is_used] = cells - starts[:-1].repeat(counts)
    return columns, is_used
