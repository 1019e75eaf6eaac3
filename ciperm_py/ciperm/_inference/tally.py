"""Count something else in the pass that finds the limits, as drawing can cost more than a test."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ciperm._arrangements.chunks import Chunk
from ciperm._arrangements.source import Batch, Chunks, Source
from ciperm._limits.run import Arrays
from ciperm._limits.solver import Solver
from ciperm._types import Bools, Ints


@dataclass
class Tally:
    """A count of a source's arrangements, such as of those whose F reaches the data's."""

    source: Source
    marks: Callable[[Batch], Bools]  # those that count, along the last axis
    total: Ints | None = None  # None until a pass has taken it

    def with_limits(self, solver: Solver, batch: Batch) -> Arrays:
        """Return what the solver finds, and then the marks."""
        watched = _Watched(batch, self.marks)
        return *solver.limits(watched), np.concatenate(watched.found, axis=-1)


@dataclass
class _Watched:
    """A batch that marks each chunk as it is read, so that none is made twice or kept."""

    batch: Batch
    marks: Callable[[Batch], Bools]
    found: list[Bools] = field(default_factory=list)

    def __iter__(self) -> Iterator[Chunk]:
        self.found = []
        for chunk in self.batch:
            self.found.append(self.marks(Chunks([chunk])))
            yield chunk

    def __len__(self) -> int:
        return len(self.batch)
