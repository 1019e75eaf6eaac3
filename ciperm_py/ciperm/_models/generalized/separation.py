"""Rows that a model can fit ever better as some coefficients go to infinity.

A row has the sign 1 or -1 if it is fitted exactly at that infinity of its predictor, and else 0. A
direction d *separates* if sign * x·d >= 0 in all rows with a sign, and x·d = 0 in all others.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog, nnls

from ciperm._errors import InputError
from ciperm._inputs.families import Family
from ciperm._models.generalized.likelihood import Likelihood
from ciperm._numerics import TINY, group_means, lengths
from ciperm._types import Bools, Floats, Ints

_MARGIN = 1e-7  # of x·d for columns and directions of size about 1, below which it is rounding


def signs_of(family: Family, y: Floats) -> Floats:
    """Return each row's sign. Only some links put an end of the range at infinity."""
    signs = np.zeros(len(y))
    for value, near in [(0, 1e-3), (1, 1 - 1e-3)][: 1 + family.is_binomial]:
        sign = np.sign(np.diff(family.link(np.array([0.5, near]))))
        if abs(family.mean(sign * 1e200)[0] - value) < 1e-9:
            signs[y == value] = sign
    return signs


def free_directions(x: Floats, is_fixed: Bools) -> Floats:
    """Return orthonormal columns that span the d with x·d = 0 in some rows."""
    if not is_fixed.any():
        return np.eye(x.shape[1])
    _, sizes, turned = np.linalg.svd(np.linalg.qr(x[is_fixed], mode="r"))
    return turned[np.count_nonzero(sizes > 1e-8 * len(x) ** 0.5) :].T


def _margins(x: Floats, signs: Floats, free: Floats) -> Floats:
    """Return, for each row with a sign, its sign * x in terms of those columns."""
    return (signs[:, None] * x)[signs != 0] @ free


def separated_rows(x: Floats, signs: Floats) -> Bools:
    """Mark the rows in which some separating direction has x·d ≠ 0, by linear programmes."""
    found = np.zeros(len(x), dtype=bool)
    if not (signs.any() and x.shape[1] and (free := free_directions(x, signs == 0)).shape[1]):
        return found
    margins, which = np.unique(_margins(x, signs, free).round(12), axis=0, return_inverse=True)
    is_found = np.zeros(len(margins), dtype=bool)
    # Enough of an earlier direction makes up for any later one, so its rows bind no more.
    while len(left := margins[~is_found]):
        best = linprog(
            -left.mean(axis=0),
            -left,
            np.zeros(len(left)),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": 1e-10},
        )
        if best.x is None or not (is_new := left @ best.x > _MARGIN).any():
            break
        is_found[~is_found] = is_new
    found[signs != 0] = is_found[which.ravel()]
    return found


@dataclass(frozen=True)
class Maximum:
    """Where a likelihood is greatest, at infinity in some directions if rows are separated."""

    whole: Likelihood
    signs: Floats  # N: 0 for the rows that are not separated
    rest: Likelihood  # of those rows
    predictor: Floats  # theirs

    @classmethod
    def of(cls, whole: Likelihood, strata: Ints | None) -> Maximum:
        """Fit the model. Only rows that it then fits almost exactly need a linear programme."""
        signs, is_left = signs_of(whole.family, whole.y), np.ones(len(whole.y), dtype=bool)
        if strata is not None:  # a stratum of zeros alone is common, and slow to find by fitting
            is_left = np.abs(group_means(signs, strata))[strata] < 1
        while is_left.any():
            rest = whole.of_rows(is_left)
            start, suspects = rest.by_statsmodels(), signs[is_left]
            if start is not None and rest.spread and suspects.any():
                size = np.abs(rest.working(start).pearson) / rest.spread
                suspects = suspects * (size < 0.1) * (size[suspects != 0].min() < 1e-3)
            if not (found := separated_rows(rest.x, suspects)).any():
                return cls(whole, signs * ~is_left, rest, _converged(rest, start))
            is_left[is_left] = ~found
        return cls(whole, signs, whole.of_rows(is_left), np.empty(0))

    @property
    def is_left(self) -> Bools:
        """Mark the rows that are not separated."""
        return self.signs == 0

    @cached_property
    def _free(self) -> Floats:
        return free_directions(self.whole.x, self.is_left)

    @cached_property
    def _cone(self) -> Floats:
        return np.unique(_margins(self.whole.x, self.signs, self._free).round(12), axis=0).T

    def open_sides(self, combinations: Floats) -> Bools:
        """Mark, T x 2, where a separating direction lowers each combination, or raises it.

        By Farkas' lemma none lowers it exactly if it is a sum of margins with positive weights.
        """
        is_open = np.zeros((len(combinations), 2), dtype=bool)
        if self.is_left.all():
            return is_open
        shares = combinations @ self._free / (lengths(combinations)[:, None] + TINY)
        for t in np.flatnonzero(lengths(shares) > _MARGIN):
            share = shares[t] / np.linalg.norm(shares[t])
            is_open[t] = [nnls(self._cone, sign * share)[1] > 10 * _MARGIN for sign in (1, -1)]
        return is_open


def _converged(likelihood: Likelihood, start: Floats | None) -> Floats:
    family, predictor = likelihood.family, likelihood.maximum(start)
    if predictor is not None and not _is_at_an_edge(likelihood, predictor):
        return predictor
    usual = "logit" if family.is_binomial else "log" if family.range[0] == 0 else "identity"
    remedy = (
        "Look for wild values, and leave out terms that few rows determine."
        if family.link_name == usual
        else f"This link lets means leave their range, or cannot reach them: use the {usual} link."
    )
    raise InputError(
        f"The fit of the {family.name} family with the {family.link_name} link does not converge "
        f"to means inside the family's range. {remedy}"
    )


def _is_at_an_edge(likelihood: Likelihood, predictor: Floats) -> bool:
    """Tell whether a mean is at an end of its range that the link puts at a finite predictor.

    A normal response may also pull means to 0, which its link puts at infinity, without being 0
    itself. Those rows then have no weight, and some coefficient has no rows.
    """
    family, y = likelihood.family, likelihood.y
    if family.range[0] < 0 and likelihood.x.shape[1]:
        root = np.sqrt(likelihood.working(predictor).weights)
        mean = family.mean(predictor)
        is_nothing = np.abs(mean).min() < 1e-3 * np.std(y - mean)
        return bool(is_nothing and np.linalg.cond(likelihood.x * root[:, None]) > 1e4)
    is_end = np.isin(y, family.range) & (signs_of(family, y) == 0)
    return bool((np.abs(family.mean(predictor) - y)[is_end] < 1e-7 * np.abs(y).mean()).any())
