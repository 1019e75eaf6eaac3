"""An orthonormal basis for a design's columns, and how far rounding may have turned it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ciperm._numerics import EPS
from ciperm._types import Floats

_ILL_CONDITIONED = 100


class Span(NamedTuple):
    """F columns of length 1, in terms of orthonormal rows that span them."""

    basis: Floats  # F x N
    r_inverse: Floats  # F x F: the basis is its transpose times the columns
    mixing: Floats  # F x F: the part of that by which the errors of long sums are multiplied
    noise: Floats  # F: each column's error, as a length


def span_of(
    columns: Floats, q: Floats, r: Floats, noise: Floats, within: Callable[[Floats], Floats]
) -> Span:
    """Take the span from the QR factors of the F x N independent columns.

    `within` takes the levels of any strata off a vector.

    Where columns are nearly collinear, as g and g:x are if x is far from 0, the errors of sums over
    N rows are magnified in Q. The columns times R⁻¹ are nearly orthonormal, and take only sums of F
    values. So factoring those again leaves an error like that of storing the columns, for any N.
    """
    r_inverse = mixing = np.asarray(np.linalg.inv(r), np.float64)
    if np.abs(r_inverse).sum(axis=1).max() > _ILL_CONDITIONED:
        turned = r_inverse.T @ columns
        q, r = np.linalg.qr(within(turned).T)
        mixing = np.asarray(np.linalg.inv(r), np.float64)
        r_inverse, noise = r_inverse @ mixing, noise + 4 * EPS
    return Span(np.ascontiguousarray(q.T), r_inverse, mixing, noise)
