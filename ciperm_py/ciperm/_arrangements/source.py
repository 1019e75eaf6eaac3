"""What every source of arrangements has in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import ClassVar, Literal, Protocol

import numpy as np

from ciperm._arrangements.chunks import Chunk

Kind = Literal["permutations", "sign flips", "signed permutations", "assignments", "score draws"]


class Batch(Protocol):
    """A unit of work: some chunks, which can be sent to a worker and read more than once."""

    def __iter__(self) -> Iterator[Chunk]: ...

    def __len__(self) -> int:
        """The number of arrangements."""


def split(batch: Iterable[Chunk], size: int) -> Iterator[Chunk]:
    """Yield the arrangements in chunks of at most `size`."""
    return (piece for chunk in batch for piece in chunk.split(size))


def regrouped(batch: Iterable[Chunk], size: int) -> Iterator[Chunk]:
    """Yield the arrangements in chunks of `size` to twice that. Small ones multiply slowly."""
    waiting: list[Chunk] = []
    for piece in chain(split(batch, size), [None]):
        waiting += [] if piece is None else [piece]
        if waiting and (piece is None or sum(map(len, waiting)) >= size):
            yield replace(waiting[0], rows=np.concatenate([chunk.rows for chunk in waiting]))
            waiting = []


@dataclass(frozen=True)
class Chunks:
    """A batch that is already made."""

    chunks: Sequence[Chunk]

    def __iter__(self) -> Iterator[Chunk]:
        return iter(self.chunks)

    def __len__(self) -> int:
        return sum(map(len, self.chunks))


@dataclass(frozen=True)
class Source(ABC):
    """The `size` arrangements of `n` rows that join the identity in a reference set.

    They are made in blocks whose bounds depend on `n` alone, so the responses, the statistic
    and the number of workers have no effect on which arrangements are drawn.
    """

    n: int
    size: int
    distinct: float = field(default=math.inf, kw_only=True)  # how many exist, if known and few
    kind: Kind = field(default="permutations", kw_only=True)
    of_clusters: bool = field(default=False, kw_only=True)  # `n` counts clusters, and not rows

    exact: ClassVar[bool] = False  # every distinct arrangement is there once
    given: ClassVar[bool] = False  # by the user
    origin: ClassVar[str] = "random"  # for the summary
    block_cells: ClassVar[int] = 2**17

    @property
    def block_size(self) -> int:
        """The number of arrangements in a block."""
        return max(1, self.block_cells // self.n)

    @abstractmethod
    def blocks(self) -> Iterator[Chunk]:
        """Make the blocks in order."""

    def __iter__(self) -> Iterator[Chunk]:
        """A whole source is a batch too."""
        return self.blocks()

    def __len__(self) -> int:
        return self.size

    def batches(self, size: int) -> Iterator[Batch]:
        """Yield the arrangements in order, at most `size` at a time."""
        return (Chunks([chunk]) for chunk in split(self, size))

    def first(self, count: int) -> Batch:
        """Return the first `count` arrangements, or all if there are fewer."""
        chunks: list[Chunk] = []
        for block in self.blocks():
            chunks.append(next(block.split(count)))
            count -= len(chunks[-1])
            if not count:
                break
        return Chunks(chunks)


@dataclass(frozen=True)
class IndexedSource(Source):
    """A source that can make any block on its own, so that workers can make theirs."""

    @abstractmethod
    def block(self, start: int, stop: int) -> Chunk:
        """Make the block that begins at `start`."""

    def blocks(self) -> Iterator[Chunk]:
        return iter(_Deferred(self, 0, self.size))

    def batches(self, size: int) -> Iterator[Batch]:
        if size < self.block_size:
            return super().batches(size)
        step = size - size % self.block_size
        return (_Deferred(self, i, min(i + step, self.size)) for i in range(0, self.size, step))


@dataclass(frozen=True)
class _Deferred:
    """A batch that is made where it is read."""

    source: IndexedSource
    start: int
    stop: int

    def __iter__(self) -> Iterator[Chunk]:
        for start in range(self.start, self.stop, self.source.block_size):
            yield self.source.block(start, min(start + self.source.block_size, self.stop))

    def __len__(self) -> int:
        return self.stop - self.start
