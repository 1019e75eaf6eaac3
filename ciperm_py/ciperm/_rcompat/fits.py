"""Run a design the way that the R package would: for ``compat="R"`` and for `ciperm.r`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ciperm import _caps
from ciperm._arrangements.source import Source
from ciperm._errors import InputError
from ciperm._inference.inference import Inference
from ciperm._inference.tally import Tally
from ciperm._inputs.arguments import r_seed
from ciperm._inputs.design import Curve, LinearDesign
from ciperm._inputs.options import Options, check_options
from ciperm._limits.limits import Limits
from ciperm._limits.linear.fit import Fit
from ciperm._limits.linear.solver import LinearSolver
from ciperm._limits.run import Workers
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.arranging.schemes import Permuted, Scheme
from ciperm._models.linear.least_squares import LeastSquares
from ciperm._models.linear.results import LeastSquaresQuestions
from ciperm._rcompat.models import Line, MeanDifference
from ciperm._rcompat.roots import r_limits
from ciperm._rcompat.rules import RInference, r_family
from ciperm._rcompat.stream import RPermutations, RStream
from ciperm._results.objects.results import Results
from ciperm._results.outcome import Part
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


def r_results(design: LinearDesign, options: Options) -> Results:
    """Find the slope as ``ciperm.twosample`` or ``ciperm.linreg`` does; the intercept as usual."""
    if design.constant.tolist() != [True, False]:
        raise InputError(
            "The R package has no models other than an intercept and one regressor. Leave the "
            "other terms out, or compat='R'."
        )
    model = LeastSquares(_ArrangingAsR(design, options))
    outcome = replace(model.outcome(), family_by=r_family, facts={"compat": "R"})
    return Results(outcome, LeastSquaresQuestions(model))


class _ArrangingAsR(Arranging):
    @property
    def order(self) -> Ints | None:
        return None if self.design.groups is None else self.design.order  # a regression's stays

    @cached_property
    def permutations(self) -> Source:
        stream = partial(RStream.from_seed, self.options.seed or 0)
        return RPermutations(len(self.design.y), int(self.options.n_permutations), stream)

    def scheme(self, fit: Fit, terms: list[int], borrow: bool = False) -> Scheme:
        if fit.is_level[terms].any():
            return super().scheme(fit, terms)
        return _PermutedAsR(self.permutations, True, self.arranged)


@dataclass(frozen=True)
class _PermutedAsR(Permuted):
    design: LinearDesign

    def part(self, fit: Fit, terms: Ints, options: Options, tallies: list[Tally]) -> Part:
        _caps.check_stored(self.source.size, fit.estimate.size)
        solver = LinearSolver(self.refit(fit.select(slice(None), terms)), options.alternative)
        workers = Workers.of(options)
        found, true = self._limits(solver, workers)
        common = solver, self.source, workers
        return Part(terms, RInference(*common, found, true=Inference(*common, true)), _GUARANTEE)

    def _limits(self, solver: LinearSolver, workers: Workers) -> tuple[Limits, Limits]:
        """Return R's limits, and the true ones."""
        y, x = self.design.y, self.design.x[:, 1]
        if self.design.groups is not None:
            curve = Curve(Line(x), MeanDifference(x == 1), two_sample_bounds(y, x == 1), None, True)
            return r_limits(y, [curve] * y.shape[1], solver, self.source, False, True, workers)
        true = Inference.run(solver, self.source, workers).limits
        # R gives a negligible permutation its lower bound, which here is -inf, and the estimate.
        upper = np.where(np.isinf(true.upper), solver.fit.estimate, true.upper)
        return replace(true, upper=upper), true


def two_sample_bounds(y: Floats, second: Bools) -> tuple[float, float]:
    """Return the bounds that R sets for a difference in means, over all columns."""
    return float(y[second].min() - y[~second].max()), float(y[second].max() - y[~second].min())
