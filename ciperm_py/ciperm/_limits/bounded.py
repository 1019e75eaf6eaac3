"""Limits that are known only roughly, and are solved for where a question depends on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ciperm._types import Bools, Floats, Ints


@dataclass(frozen=True)
class BoundedLimits:
    """One side's P x M limits, each from `least - margin` to `most + margin`.

    It gives the answers of `Tails`, and solves for a small share of them. A bound that is not known
    is NaN, which fails every comparison and is sorted last, so its limit is always solved for.
    """

    least: Floats
    most: Floats
    margin: Floats  # P x 1
    solve: Callable[[Ints], Floats]  # from P x n arrangements to their limits

    def outermost(self, count: int) -> Floats:
        """Return each parameter's `count` smallest, in order."""
        # At least `count` limits are no more than this, so any that is surely above is not needed.
        enough = np.partition(self.most, count - 1)[:, [count - 1]] + self.margin
        arrangements, is_used = _columns(~(self.least > enough + self.margin))
        return np.sort(np.where(is_used, self.solve(arrangements), np.inf))[:, :count]

    def reach(self, values: Floats) -> Bools:
        """Mark those that are at most their parameter's value."""
        values = values[:, None]
        reached = self.most <= values - self.margin
        arrangements, is_used = _columns(~(reached | (self.least > values + self.margin)))
        if is_used.any():
            np.put_along_axis(reached, arrangements, self.solve(arrangements) <= values, axis=1)
        return reached


def _columns(marks: Bools) -> tuple[Ints, Bools]:
    """List each row's marked columns. Shorter lists are filled up with column 0, as not used."""
    starts, cells = np.arange(len(marks) + 1) * marks.shape[1], np.flatnonzero(marks)
    counts = np.diff(cells.searchsorted(starts))
    is_used = np.arange(counts.max()) < counts[:, None]
    columns = np.zeros(is_used.shape, dtype=np.intp)
    columns[is_used] = cells - starts[:-1].repeat(counts)
    return columns, is_used
