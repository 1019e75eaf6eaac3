"""The largest t of each arrangement, for very many responses: a blocked matrix product."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._arrangements.source import Batch, split
from ciperm._limits.blas import one_thread
from ciperm._limits.linear.refit import ClosedFormRefit, Refit
from ciperm._numerics import TINY, side_by_side
from ciperm._types import Floats, Ints

RESPONSES = 512  # in a block of t statistics
_ROUGH_RESPONSES, _ROUGH_ARRANGEMENTS = 128, 2048  # in a block of correlations


def largest_correlations(refit: ClosedFormRefit, batch: Batch) -> tuple[Floats, Floats, Floats]:
    """Return the 2 x m maxima of c and of -c over the responses, and b and 1 - |b|."""
    residual, found = refit.fit.residual, []
    blocks = np.split(residual, range(_ROUGH_RESPONSES, len(residual), _ROUGH_RESPONSES))
    for chunk in split(batch, _ROUGH_ARRANGEMENTS):
        largest = np.full((2, len(chunk)), -np.inf)
        with one_thread():
            u, b, gap = refit.sharpened(chunk)
            for block, some in zip(blocks, _contenders(blocks, u), strict=True):
                largest[:, some] = np.maximum(largest[:, some], _extremes(block @ u[some].T))
        found.append((largest, b, gap))
    largest, b, gap = side_by_side(found, len(batch))
    return largest, b, gap


def _contenders(blocks: Sequence[Floats], u: Floats) -> Sequence[Ints | slice]:
    """For each block of residuals, find the arrangements whose maximum it may hold.

    Single precision does that in half the time. The vectors have length 1 at most, so rounding them
    and summing N products is off by less than (N + 2) times its epsilon, in any order of the sum.
    """
    if len(blocks) < 16 or len(u) < 64:  # too few to repay a second pass
        return [slice(None)] * len(blocks)
    columns, error = u.T.astype(np.float32), (u.shape[1] + 2) * np.finfo(np.float32).eps
    rough = np.array([_extremes(block.astype(np.float32) @ columns) for block in blocks])
    may_hold = (rough >= rough.max(axis=0) - 2 * error).any(axis=1)
    return [np.flatnonzero(marks) for marks in may_hold]


def largest_t(blocks: Sequence[Refit], batch: Batch) -> Floats:
    """Return the 2 x m maxima of t and of -t over all blocks."""
    found = []
    for chunk in _pieces(blocks[0], batch):
        largest = np.full((2, len(chunk)), -np.inf)
        with one_thread():
            for block in blocks:
                c, variance = block.at_estimate(chunk)
                t = ratio(c, variance, block.fit.zero_product, block.zero_variance)
                largest = np.maximum(largest, _extremes(t.reshape(-1, len(chunk))))
        found.append(largest)
    return np.concatenate(found, axis=-1)


def ratio(
    shift: Floats, variance: Floats, zero_shift: Floats | float, zero: Floats | float
) -> Floats:
    """Return t. What is zero but for rounding counts as zero; t is then 0 or huge."""
    if variance.min() <= np.max(zero):
        is_zero = variance <= zero
        shift = np.where(is_zero & (np.abs(shift) <= zero_shift), 0, shift)
        variance = np.where(is_zero, TINY, variance)
    return shift / np.sqrt(variance)


def _pieces(block: Refit, batch: Batch) -> Iterator[Chunk]:
    size = max(min(2**18 // block.cells, 2**17 // block.products), 16)
    return split(batch, size)


def _extremes(values: np.ndarray) -> np.ndarray:
    """Return each column's largest value, and that of its negative."""
    return np.array([values.max(axis=0), -values.min(axis=0)])
