"""An orthonormal basis for a design's columns, and how far rounding may have turned it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ciperm._numerics import EPS, centred
from ciperm._types import Bools, Floats, Ints

_ILL_CONDITIONED = 100


class Span(NamedTuple):
    """F columns of length 1, in terms of orthonormal rows that span them."""

    basis: Floats  # F x N
    r_inverse: Floats  # F x F: the basis is its transpose times the columns
    mixing: Floats  # F x F: the part of that by which the errors of long sums are multiplied
    noise: Floats  # F: each column's error, as a length


def dependent_columns(r: Floats, noise: Floats) -> Bools:
    """Mark the columns that add little but rounding to those before them. Trust the first mark.

    Column j adds a vector of length |rⱼⱼ|, whose relative error is Σᵢ noiseᵢ |R⁻¹ᵢⱼ|.
    """
    added = np.abs(r.diagonal())
    is_nothing = added <= 1e-9
    with np.errstate(over="ignore", invalid="ignore"):  # past the first mark
        error = noise @ np.abs(np.linalg.inv(r + np.diag(is_nothing)))
    # An error of 1% moves an interval by about 1% of a standard error. Where collinearity is the
    # cause, and not the data's own digits, another form of the model avoids it.
    return is_nothing | (error >= np.where(added < 1e-3, 1e-2, 1 / 8))


def span_of(columns: Floats, q: Floats, r: Floats, noise: Floats, strata: Ints | None) -> Span:
    """Take the span from the QR factors of the F x N independent columns.

    Where columns are nearly collinear, as g and g:x are if x is far from 0, the errors of sums over
    N rows are magnified in Q. The columns times R⁻¹ are nearly orthonormal, and take only sums of F
    values. So factoring those again leaves an error like that of storing the columns, for any N.
    """
    r_inverse = mixing = np.asarray(np.linalg.inv(r), np.float64)
    if np.abs(r_inverse).sum(axis=1).max() > _ILL_CONDITIONED:
        turned = r_inverse.T @ columns
        q, r = np.linalg.qr((turned if strata is None else centred(turned, strata)).T)
        mixing = np.asarray(np.linalg.inv(r), np.float64)
        r_inverse, noise = r_inverse @ mixing, noise + 4 * EPS
    return Span(np.ascontiguousarray(q.T), r_inverse, mixing, noise)
