"""Run a design the way that the R package would: for ``compat="R"`` and for `ciperm.r`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ciperm import _caps
from ciperm._arrangements.source import Source
from ciperm._errors import InputError
from ciperm._inference.inference import Inference
from ciperm._inputs.arguments import r_seed
from ciperm._inputs.design import Curve
from ciperm._inputs.options import Options, check_options
from ciperm._limits.limits import Limits
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.solver import LinearSolver
from ciperm._models.arranging.schemes import Scheme
from ciperm._models.linear.least_squares import LinearAnalysis
from ciperm._rcompat.models import Line, MeanDifference
from ciperm._rcompat.roots import r_limits
from ciperm._rcompat.rules import RInference, r_family
from ciperm._rcompat.stream import RPermutations, RStream
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._types import Bools, Floats, Ints

_GUARANTEE = Guarantee(
    "R's",
    "compat='R' is on, so permutations and intervals are those of the R package ciperm. Its plain "
    "quantiles reach the level only for large M, and its upper end is too low in very small "
    "samples. R has no p-values; ours may disagree with its intervals at the margin.",
)


def r_options(entry: str, given: Mapping[str, object]) -> Options:
    """Check the options, with R's default M and R's range of seeds."""
    given = {"n_permutations": 1000, **given}
    if given.get("rng") is None:
        return check_options(entry, given)
    seed = r_seed(given["rng"], "With compat='R', rng is the value given to set.seed, and")
    return replace(check_options(entry, {**given, "rng": seed % 2**32}), seed=seed)


class RAnalysis(LinearAnalysis):
    """The slope as ``ciperm.twosample`` or ``ciperm.linreg`` finds it; the intercept as usual."""

    @property
    def order(self) -> Ints | None:
        return None if self.design.groups is None else self.design.order  # a regression's stays

    @cached_property
    def permutations(self) -> Source:
        stream = partial(RStream.from_seed, self.options.seed or 0)
        return RPermutations(len(self.design.y), int(self.options.n_permutations), stream)

    def outcome(self) -> Outcome:
        if self.design.constant.tolist() != [True, False]:
            raise InputError(
                "The R package has no models other than an intercept and one regressor. Leave the "
                "other terms out, or compat='R'."
            )
        return replace(super().outcome(), family_by=r_family, facts={"compat": "R"})

    def part(self, fit: Fit, terms: Ints, scheme: Scheme, parameters: int) -> Part:
        source = scheme.source
        if source is not self.permutations:
            return super().part(fit, terms, scheme, parameters)
        _caps.check_stored(source.size, parameters)
        solver = LinearSolver(scheme.refit(fit), self.options.alternative)
        found, true = self._limits(solver, source)
        common = solver, source, self.workers
        inference = RInference(*common, found, true=Inference(*common, true))
        return Part(terms, inference, _GUARANTEE)

    def _limits(self, solver: LinearSolver, source: Source) -> tuple[Limits, Limits]:
        """Return R's limits, and the true ones."""
        y, x = self.arranged.y, self.arranged.x[:, 1]
        if self.design.groups is not None:
            curve = Curve(Line(x), MeanDifference(x == 1), two_sample_bounds(y, x == 1), None, True)
            return r_limits(y, [curve] * y.shape[1], solver, source, False, True, self.workers)
        true = Inference.run(solver, source, self.workers).limits
        # R gives a negligible permutation its lower bound, which here is -inf, and the estimate.
        upper = np.where(np.isinf(true.upper), solver.fit.estimate, true.upper)
        return replace(true, upper=upper), true


def two_sample_bounds(y: Floats, second: Bools) -> tuple[float, float]:
    """Return the bounds that R sets for a difference in means, over all columns."""
    return float(y[second].min() - y[~second].max()), float(y[second].max() - y[~second].min())
