"""The largest t of each arrangement, for very many responses: a blocked matrix product."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._arrangements.source import Batch
from ciperm._limits.blas import one_thread
from ciperm._limits.linear.refit import ClosedFormRefit, Refit
from ciperm._numerics import TINY
from ciperm._types import Floats

RESPONSES = 512  # in a block


def largest_correlations(blocks: Sequence[Refit], batch: Batch) -> tuple[Floats, Floats, Floats]:
    """Return the 2 x m maxima of c and of -c over all blocks, and b and 1 - |b|."""
    found = []
    for chunk in _pieces(blocks[0], batch):
        largest = np.full((2, len(chunk)), -np.inf)
        with one_thread():
            for block in blocks:
                assert isinstance(block, ClosedFormRefit)
                c, b, gap = block.correlations(chunk)
                _raise_to(largest, c)
        found.append((largest, b[0, 0], gap[0, 0]))
    largest, b, gap = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))
    return largest, b, gap


def largest_t(blocks: Sequence[Refit], batch: Batch) -> Floats:
    """Return the 2 x m maxima of t and of -t over all blocks."""
    found = []
    for chunk in _pieces(blocks[0], batch):
        largest = np.full((2, len(chunk)), -np.inf)
        with one_thread():
            for block in blocks:
                c, variance = block.at_estimate(chunk)
                _raise_to(largest, ratio(c, variance, block.fit.zero_product, block.zero_variance))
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
    return (piece for chunk in batch for piece in chunk.split(size))


def _raise_to(largest: Floats, values: Floats) -> None:
    values = values.reshape(-1, values.shape[-1])
    np.maximum(largest[0], values.max(axis=0), out=largest[0])
    np.maximum(largest[1], -values.min(axis=0), out=largest[1])
