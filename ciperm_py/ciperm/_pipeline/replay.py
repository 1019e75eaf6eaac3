"""What is too rarely needed to store is computed from the same arrangements again."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ciperm._arrangements.source import Source
from ciperm._limits.run import run
from ciperm._types import Floats


@dataclass(frozen=True)
class Replay:
    """A solver with its arrangements."""

    solver: Any
    source: Source
    n_jobs: int | None = None
    progress: bool | None = None

    def studentized(self) -> Floats:
        return run(
            self.solver.studentized, self.source, self.solver.batch_size, self.n_jobs, self.progress
        )[0]

    def curves(self, parameter: int, theta: Floats, count: int) -> tuple[Floats, Floats]:
        singles = (single for block in self.source.blocks() for single in block.split(1))
        drawn = [
            self.solver.curves(one, parameter, theta) for one in itertools.islice(singles, count)
        ]
        return drawn[0][0], np.vstack([arranged for _, arranged in drawn])
