"""A run's unadjusted intervals at one level, with all that must be said of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ciperm._errors import warn
from ciperm._inference.checks.evidence import Doubt
from ciperm._results.outcome import Outcome
from ciperm._results.sentences.doubts import lowered, warn_of, with_ends
from ciperm._results.sentences.unbounded import unbounded
from ciperm._types import Floats


@dataclass(frozen=True)
class SingleIntervals:
    """Each parameter's own interval."""

    outcome: Outcome
    alpha: float

    @cached_property
    def _found(self) -> Floats:
        return self.outcome.gather(lambda part: part.procedure.intervals(self.alpha))

    @property
    def ends(self) -> Floats:
        """P x 2."""
        return self._found[:, :2]

    @property
    def errors(self) -> Floats:
        """The Monte Carlo errors of the ends."""
        return self._found[:, 2:]

    @cached_property
    def problems(self) -> list[str]:
        """Why intervals are unbounded, if any are."""
        return unbounded(self.outcome, np.arange(len(self.ends)), self.ends, self.alpha)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Those of the data, and of these ends."""
        return with_ends(self.outcome.doubts, self.outcome.estimate, self.ends, self.errors)

    @property
    def labels(self) -> list[str]:
        """The guarantee that holds for each."""
        return lowered(self.outcome.labels, self.doubts)

    def warn(self) -> None:
        """Warn of what is unbounded, and of what is doubtful."""
        for message in self.problems:
            warn(message)
        if self.doubts:
            warn_of(self.doubts, self.outcome.names, self.ends)
