"""From the R functions' arguments to limits, through the same stages as the rest."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ciperm import _caps
from ciperm._arrangements.chunks import orders_in
from ciperm._arrangements.given import GivenPermutations
from ciperm._arrangements.source import Source
from ciperm._errors import InputError, InputTypeError
from ciperm._inputs.arguments import flag, whole
from ciperm._inputs.design import Curve
from ciperm._inputs.samples import regression_design
from ciperm._inputs.tables import check_length
from ciperm._inputs.user_model import general_design, read_curves
from ciperm._limits.limits import Limits
from ciperm._limits.linear.fit import fit_terms
from ciperm._limits.linear.regression import least_squares
from ciperm._limits.linear.residuals import PlainRefit
from ciperm._limits.linear.solver import LinearSolver
from ciperm._limits.run import Workers
from ciperm._limits.user.estimate import prepare
from ciperm._limits.user.solver import UserSolver
from ciperm._rcompat.models import CrossProduct, Line, MeanDifference
from ciperm._rcompat.pieces import outermost
from ciperm._rcompat.roots import check_bounds, r_limits, searched_limits
from ciperm._rcompat.search import Search
from ciperm._rcompat.stream import RPermutations
from ciperm._types import Floats
from ciperm.r._models import Phi, Statistic, built_in_regressor, complete
from ciperm.r._random import current

_WORKERS = Workers(progress=None)  # a bar once a run proves long


class OwnBounds(NamedTuple):
    """Bounds that the package chose, not the user."""

    low: float
    high: float


def draw_limits(
    y: Floats,
    phi: Phi,
    size: int,
    statistic: Statistic | None,
    bounds: ArrayLike | None,
    estimate: ArrayLike | None,
    infinities: bool,
) -> Limits:
    """Return the limits of `size` permutations from the shared stream, for each column of `y`."""
    if statistic is None or bounds is None:
        raise InputTypeError("statistic and bounds are required, as in R.")
    size, infinities = whole(size, "M"), flag(infinities, "infinities")
    _caps.check_stored(size, 2 * y.shape[1])  # R's limits, and the true ones
    is_own, ends = isinstance(bounds, OwnBounds), _sorted_bounds(bounds)
    curves = _curves(y, phi, statistic, ends, estimate)
    source = RPermutations(len(y), size, current)
    is_searchable = is_own or -math.inf < ends[0] < ends[1] < math.inf
    refusal = None
    if is_searchable and (x := built_in_regressor(curves)) is not None and not np.isnan(y).any():
        try:
            solver = _slope_solver(x, y)
        except InputError as error:
            refusal = error  # held back, as R may have numbers all the same
        else:
            return r_limits(y, curves, solver, source, infinities, is_own, _WORKERS)[0]

    drawn = _drawn(source)
    if (found := searched_limits(y, curves, drawn, infinities, _WORKERS)) is not None:
        return found

    # R stops with an error. Only from here on may our own checks and search refuse the call.
    complete(y, "y")
    if not is_searchable:
        raise InputError(f"bounds must be two different finite numbers, not {bounds!r}.")
    if isinstance(statistic, CrossProduct) and np.ptp(statistic.x) == 0:
        raise InputError("'x' is constant, so there is no slope to estimate.")
    general_design(y, phi, statistic, None, estimate, False, None)  # for its checks of y
    if not (infinities or is_own):
        check_bounds(y, curves, drawn, _WORKERS)
    if refusal is not None:
        raise refusal
    return _true_limits(y, curves, drawn)


def _slope_solver(x: Floats, y: Floats) -> LinearSolver:
    """Return the closed-form solver for a built-in model."""
    slope = fit_terms(least_squares(regression_design(x, y)), np.eye(2)[1:])
    return LinearSolver(PlainRefit(slope), "two-sided")


def _true_limits(y: Floats, curves: tuple[Curve, ...], source: GivenPermutations) -> Limits:
    """Return each permutation's outermost limits within the bounds, by our own search."""
    # R takes the statistic as it is, and says nothing of a poor estimate.
    models = tuple(
        prepare(column, replace(curve, estimate=None), True)
        for column, curve in zip(y.T, curves, strict=True)
    )
    solver = UserSolver(models, "two-sided")
    lower, upper = map(np.array, _WORKERS.collect(solver.limits, source, solver.batch_size)[:2])
    for k, model in enumerate(models):
        search = Search(model.y, model.curve, absolute=model.absolute)
        lower[k], upper[k] = outermost(search, source.rows, lower[k], upper[k])
    return Limits(lower, upper, solver.tolerance)


def _sorted_bounds(bounds: ArrayLike) -> tuple[float, float]:
    """Return the bounds in order, as R takes them either way round."""
    try:
        ends = np.sort(np.array(bounds, dtype=np.float64))
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InputError(f"bounds must be two finite numbers, not {bounds!r}.")
    return float(ends[0]), float(ends[1])


def _curves(
    y: Floats, phi: Phi, statistic: Statistic, ends: tuple[float, float], estimate: ArrayLike | None
) -> tuple[Curve, ...]:
    """Check the functions and the estimates. Neither the data nor the bounds are judged yet."""
    is_built_in = isinstance(statistic, (CrossProduct, MeanDifference))
    curves = read_curves(y.shape[1], phi, statistic, None, estimate, is_built_in)
    for part in (part for curve in curves for part in (curve.phi, curve.statistic)):
        if isinstance(part, (Line, CrossProduct, MeanDifference)):
            check_length(y, len(part.second if isinstance(part, MeanDifference) else part.x), "y")
    return tuple(replace(curve, bounds=ends) for curve in curves)


def _drawn(source: Source) -> GivenPermutations:
    """Draw the permutations now, so that they can be gone through again."""
    kind = np.min_scalar_type(source.n)
    rows = [orders_in([block]).astype(kind) for block in source.blocks()]
    return GivenPermutations(source.n, source.size, np.concatenate(rows))
