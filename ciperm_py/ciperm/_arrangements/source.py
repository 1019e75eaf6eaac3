"""What every source of arrangements has in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from ciperm._arrangements.chunks import Chunk


@dataclass(frozen=True)
class Source(ABC):
    """The `size` arrangements of `n` rows that join the identity in a reference set.

    They are made in blocks whose bounds depend on `n` alone, so the responses, the statistic
    and the number of workers have no effect on which arrangements are drawn.
    """

    n: int
    size: int
    distinct: float = field(default=math.inf, kw_only=True)  # how many exist, if known and few

    kind: ClassVar[Literal["permutations", "sign flips"]] = "permutations"
    origin: ClassVar[Literal["random", "all", "given", "R"]] = "random"
    block_cells: ClassVar[int] = 2**17

    @property
    def block_size(self) -> int:
        """The number of arrangements in a block."""
        return max(1, self.block_cells // self.n)

    @abstractmethod
    def blocks(self) -> Iterator[Chunk]:
        """Make the blocks in order."""

    def batches(self, size: int) -> Iterator[Iterable[Chunk]]:
        """Yield units of work of at most `size` arrangements. Each can be sent to a worker."""
        for block in self.blocks():
            yield from ([chunk] for chunk in block.split(size))


@dataclass(frozen=True)
class IndexedSource(Source):
    """A source that can make any block on its own, so that workers can make theirs."""

    @abstractmethod
    def block(self, start: int, stop: int) -> Chunk:
        """Make the block that begins at `start`."""

    def blocks(self) -> Iterator[Chunk]:
        return iter(_Deferred(self, 0, self.size))

    def batches(self, size: int) -> Iterator[Iterable[Chunk]]:
        if size < self.block_size:
            return super().batches(size)
        step = size - size % self.block_size
        return (_Deferred(self, i, min(i + step, self.size)) for i in range(0, self.size, step))


@dataclass(frozen=True)
class _Deferred:
    source: IndexedSource
    start: int
    stop: int

    def __iter__(self) -> Iterator[Chunk]:
        for start in range(self.start, self.stop, self.source.block_size):
            yield self.source.block(start, min(start + self.source.block_size, self.stop))
