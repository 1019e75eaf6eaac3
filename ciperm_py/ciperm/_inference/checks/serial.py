"""Whether residuals are correlated from each row to the next, as in a series or within subjects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ciperm._numerics import TINY, centred, few_rows, lengths, mid_ranks
from ciperm._types import Bools, Floats, Ints

_CORRELATION, _Z = 0.2, 3.1  # the least that matters, and that chance seldom reaches
_ALPHA_OF_MANY = 0.005  # of a false alarm for any one of many responses
_SORTED = 0.9  # the share of steps that go one way, by their number and by their size
_RESTARTS = 2  # steps the other way that may have any size, as between files that were stacked


@dataclass(frozen=True)
class Serial:
    """A fit's rows, for a test that all its questions share. Arrays have a column for each row."""

    y: Floats
    residuals: Floats
    regressors: Floats
    basis: Floats
    strata: Ints | None
    order: Ints | None = None  # where each row stood in the data, if they were reordered

    @cached_property
    def responses(self) -> Bools:
        """Those whose residuals' ranks have a large correlation at lag one, beyond chance."""
        rows = slice(None) if self.order is None else self.order.argsort()
        (count, n), basis = self.y.shape, self.basis[:, rows]
        strata = None if self.strata is None else self.strata[rows]
        changes = np.diff(self.regressors[:, rows])
        is_alike = np.asarray(~changes.any(axis=0)) & (strata is None or np.diff(strata) == 0)
        # Rows in the order of a covariate, such as time, were not sorted by the response.
        up, down = (changes > 0).sum(axis=1), (changes < 0).sum(axis=1)
        is_in_order = ((np.minimum(up, down) == 0) & (up + down > n / 2)).any()
        r, z, pooled = np.zeros(count), np.zeros(count), np.zeros(n - 1)
        is_tested = np.zeros(count, dtype=bool)
        for at in few_rows(count, n):
            y, residuals = self.y[at, rows], self.residuals[at, rows]
            is_tested[at] = residuals.any(axis=1) & (is_in_order | ~_is_sorted(y, is_alike))
            # If many values tie, their residuals' ranks follow the fit, and not the errors.
            is_tied = _has_common_value(y)
            ranks = residuals if is_tied.all() else mid_ranks(residuals)
            scores = centred(np.where(is_tied[:, None], residuals, ranks), strata)
            scores -= scores @ basis.T @ basis
            scores /= np.where(is_tested[at], lengths(scores) + TINY, np.inf)[:, None]
            products = scores[:, 1:] * scores[:, :-1]
            r[at] = products.sum(axis=1)
            # Two rare events side by side are one coincidence, however much they weigh.
            z[at] = r[at] / np.sqrt(np.maximum(1 / n, is_tied * np.square(products).sum(axis=1)))
            pooled += products.sum(axis=0)
        least = max(_CORRELATION * is_tested.sum(), _Z * np.linalg.norm(pooled))
        if count > 1 and pooled.sum() > least:
            return is_tested
        return (r > _CORRELATION) & (z > max(_Z, -NormalDist().inv_cdf(_ALPHA_OF_MANY / count)))


def _is_sorted(y: Floats, is_alike: Bools) -> Bools:
    """Tell whether a response rises, or falls, throughout or within each run of alike rows."""

    def goes_one_way(steps: Floats) -> Bools:
        up, down = (steps > 0).sum(axis=1), (steps < 0).sum(axis=1)
        # Growth curves rise in most steps too, but fall all the way back for each new subject.
        onwards = np.sort(np.where(up >= down, 1, -1)[:, None] * steps)[:, _RESTARTS:]
        is_steady = np.maximum(onwards, 0).sum(axis=1) >= _SORTED * np.abs(onwards).sum(axis=1)
        return (np.maximum(up, down) >= _SORTED * (up + down)) & is_steady

    steps = np.diff(y)
    return goes_one_way(steps) | (is_alike.mean() > 0.5 and goes_one_way(steps[:, is_alike]))


def _has_common_value(y: Floats) -> Bools:
    """Tell whether one value fills more than a quarter of the rows."""
    ordered, quarter = np.sort(y), max(y.shape[1] // 4, 1)
    return np.asarray((ordered[:, quarter:] == ordered[:, :-quarter]).any(axis=1))
