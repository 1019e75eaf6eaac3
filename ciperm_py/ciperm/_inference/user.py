"""p-values from the user's own functions, which may fail or change after the call."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple, Self

import numpy as np

from ciperm._arrangements.source import Source
from ciperm._errors import warn
from ciperm._inference.inference import Inference
from ciperm._limits.run import Workers
from ciperm._limits.solver import Selection, Solver
from ciperm._limits.user.invariance import IGNORES_ORDER
from ciperm._limits.user.rivals import rivals
from ciperm._limits.user.solver import UserSolver
from ciperm._types import Bools, Floats, Ints


class LeftOut(NamedTuple):
    """A θ at which the test's own p-value is above the one that the limits give."""

    response: int
    theta: float
    pvalue: float
    from_limits: float

    @property
    def gap(self) -> float:
        """How far the limits' p-value falls short."""
        return self.pvalue - self.from_limits


@dataclass(frozen=True)
class UserInference(Inference):
    """The test is run at θ itself wherever φ can be evaluated. Elsewhere the limits serve."""

    solver: UserSolver
    at_zero: Floats | None = None  # the p-values, found while the functions are as they were given
    probes: Floats | None = None  # what the functions returned then

    @classmethod
    def run(cls, solver: Solver, source: Source, workers: Workers) -> Self:
        inference = super().run(solver, source, workers)
        quiet = replace(inference, workers=replace(workers, progress=False))
        at_zero = quiet.pvalues(np.zeros(len(inference)))
        return replace(inference, at_zero=at_zero, probes=inference._probes())

    def select(self, responses: Selection, terms: Selection) -> Self:
        selected = super().select(responses, terms)
        if self.at_zero is None or self.probes is None:
            return selected
        return replace(selected, at_zero=self.at_zero[responses], probes=self.probes[responses])

    def pvalues(self, theta: Floats) -> Floats:
        if self.at_zero is not None and not theta.any():
            return self.at_zero
        pvalues = self.pvalues_from_limits(theta)
        if self.probes is not None and not np.allclose(self._probes(), self.probes, 1e-9, 0):
            warn(
                "phi or statistic no longer returns what it did when invert was called, so these "
                "p-values come from the stored limits, and may be too large where the statistic "
                "jumps. A function that is made in a loop can do this."
            )
            return pvalues
        can_test = [m.can_test(t) for m, t in zip(self.solver.models, theta.tolist(), strict=True)]
        if any(can_test):
            chosen = np.flatnonzero(can_test)
            pvalues[chosen] = Inference.pvalues(self.select(chosen, slice(None)), theta[chosen])
        return pvalues

    def never_bounded(self) -> tuple[Bools, str]:
        return np.array([model.ignores_order for model in self.solver.models]), IGNORES_ORDER

    def left_out(self, margin: float) -> list[LeftOut]:
        """Run the test where the search may have missed a piece of the confidence set.

        At any alpha between the two p-values the test accepts θ and the interval leaves it out.
        Return the worst θ of each response for which they are over `margin` apart.
        """
        quiet = replace(self, workers=replace(self.workers, progress=False))
        worst: dict[int, LeftOut] = {}
        gaps = np.full(len(self), margin)
        for row in zip_longest(*map(rivals, self.solver.models), fillvalue=np.nan):
            theta = np.array(row)
            chosen = np.flatnonzero(~np.isnan(theta))
            from_limits = self.pvalues_from_limits(np.nan_to_num(theta))
            for k, pvalue in zip(chosen.tolist(), quiet._tested(chosen, theta), strict=True):
                if pvalue - from_limits[k] > gaps[k]:
                    gaps[k] = pvalue - from_limits[k]
                    worst[k] = LeftOut(k, float(theta[k]), float(pvalue), float(from_limits[k]))
        return [worst[k] for k in sorted(worst)]

    def _tested(self, chosen: Ints, theta: Floats) -> Floats:
        """Return the test's own p-values of some responses; NaN where a function fails."""
        try:
            with np.errstate(all="ignore"):
                return Inference.pvalues(self.select(chosen, slice(None)), theta[chosen])
        except Exception:  # the search never came here, so the functions need not be defined
            if len(chosen) == 1:
                return np.array([np.nan])
            return np.concatenate([self._tested(one, theta) for one in chosen[:, None]])

    def _probes(self) -> Floats:
        """Return each statistic on both sides of its estimate."""
        return np.array([model.probe() for model in self.solver.models])
