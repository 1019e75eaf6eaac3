"""Robust variances of many responses from a few matrix products, with no residuals formed.

Let a and a' be two arranged vectors, Q the basis, and W one term's weights on the rows. Their
residuals are a - Qᵀp with p = Qa, and the weighted product of those expands to

    aᵀWa' - p·d' - p'·d,  where d = (QW - QWQᵀQ / 2) a.

Each piece is a fixed vector times an arranged one, so it is one matrix product for all responses.
"""

from __future__ import annotations

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._limits.linear.refit import Moments, Refit
from ciperm._types import Bools, Floats

# No piece exceeds the largest weight, as the vectors have length 1. So a variance that is at least
# this share of that weight has lost under two digits, which is well within the limits' tolerance.
_LEAST_SHARE = 1 / 64


def from_products(refit: Refit, weights: Floats, chunk: Chunk) -> tuple[Moments, Bools]:
    """Return the moments, and mark the arrangements for which the subtraction loses digits."""
    fit, vectors = refit.fit, refit.vectors
    basis, count, is_inexact = fit.basis, len(fit.residual), np.zeros(len(chunk), dtype=bool)
    length = np.append(fit.residual_length, np.ones(len(weights)))[:, None]
    p, by_term = chunk.cross(basis, vectors), []
    for own, (direction, weight) in enumerate(zip(fit.direction, weights, strict=True), count):
        weighted = basis * weight
        d = chunk.cross(weighted - weighted @ basis.T @ basis / 2, vectors)
        moved = np.abs(chunk.undo(weight[None])[0])  # a sign flip leaves a product of two as it is
        with_self = np.square(vectors) @ moved.T - 2 * np.einsum("vfm,vfm->vm", p, d)
        with_own = (vectors * vectors[own]) @ moved.T
        with_own -= np.einsum("vfm,fm->vm", p, d[own]) + np.einsum("vfm,fm->vm", d, p[own])
        is_inexact |= (with_self < _LEAST_SHARE * weight.max() * length).any(axis=0)
        # Where some θ fits the arranged data perfectly, the quartic subtracts these once more.
        is_inexact |= (with_own**2 > 0.999 * with_self * with_self[own])[:count].any(axis=0)
        c = np.einsum("f,vfm->vm", basis @ direction, p)
        by_term.append((c[:count], c[[own]], with_self[:count], with_own[:count], with_self[[own]]))
    return Moments(*(np.stack(part, axis=1) for part in zip(*by_term, strict=True))), is_inexact
