"""The R package's intervals, limits and joint levels."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ciperm._errors import InputError, InputTypeError, warn
from ciperm._inputs.arguments import checks_keywords, flag, probability
from ciperm._inputs.matching import aligned, index_of
from ciperm._inputs.samples import two_sample_design
from ciperm._limits.limits import Limits
from ciperm._rcompat.fits import two_sample_bounds
from ciperm._rcompat.models import CrossProduct, Line, MeanDifference
from ciperm._rcompat.rules import LEVEL_TOLERANCE, alpha_adjusted, alpha_multiple, quantile_ends
from ciperm._types import Floats
from ciperm.r._array import Origin, RArray
from ciperm.r._models import Phi, Statistic, complete, one_column, table, vector
from ciperm.r._scheme import OwnBounds, draw_limits


class Forwarded(TypedDict, total=False):
    """What the functions for the built-in models pass on, as R's ``...`` does."""

    M: int
    estimate: ArrayLike | None
    level: float
    multilevel: bool
    adjusted_ci: bool
    infinities: bool


@checks_keywords
def ciperm0(
    y: ArrayLike,
    phi: Phi,
    M: int = 1000,
    statistic: Statistic | None = None,
    bounds: ArrayLike | None = None,
    estimate: float | None = None,
    infinities: bool = False,
) -> RArray:
    """Return the limits of M permutations.

    Parameters
    ----------
    y : array_like
        N values.
    phi : callable
        Maps θ to N values.
    M : int
        The number of permutations.
    statistic : callable
        Maps N residuals to a number. Required.
    bounds : pair of floats
        Where to search for the limits. Required.
    estimate : float, optional
        The θ that minimises the statistic.
    infinities : bool
        Count a limit that R's search misses as infinite.

    Returns
    -------
    ndarray
        M x 2: the lower and the upper limits.
    """
    limits = draw_limits(one_column(y, "y"), phi, M, statistic, bounds, estimate, infinities)
    return RArray(np.column_stack([limits.lower[0], limits.upper[0]]))


@checks_keywords
def ciperm(
    y: ArrayLike,
    phi: Phi,
    M: int = 1000,
    statistic: Statistic | None = None,
    bounds: ArrayLike | None = None,
    estimate: float | None = None,
    level: float = 0.95,
    infinities: bool = False,
) -> RArray:
    """Return the confidence interval for θ.

    Parameters
    ----------
    y, phi, M, statistic, bounds, estimate, infinities
        As in `ciperm0`.
    level : float
        The confidence level.

    Returns
    -------
    ndarray
        The lower and the upper end.
    """
    alpha = _alpha(level)
    limits = draw_limits(one_column(y, "y"), phi, M, statistic, bounds, estimate, infinities)
    return RArray(_intervals(limits, alpha)[:, 0])


@checks_keywords
def ciperm0_multi(
    y: ArrayLike,
    phi: Phi,
    M: int = 1000,
    statistic: Statistic | None = None,
    bounds: ArrayLike | None = None,
    estimate: ArrayLike | None = None,
    infinities: bool = False,
) -> RArray:
    """Return the limits of M permutations for each column.

    Parameters
    ----------
    y : array_like
        N x K, with K of at least 2.
    phi, M, statistic, bounds, infinities
        As in `ciperm0`, and the same for all columns.
    estimate : array_like, optional
        One for each column.

    Returns
    -------
    ndarray
        M x K x 2.
    """
    limits = draw_limits(_several_columns(y), phi, M, statistic, bounds, estimate, infinities)
    return RArray(np.stack([limits.lower.T, limits.upper.T], axis=2))


@checks_keywords
def ciperm_multi(
    y: ArrayLike,
    phi: Phi,
    M: int = 1000,
    statistic: Statistic | None = None,
    bounds: ArrayLike | None = None,
    estimate: ArrayLike | None = None,
    level: float = 0.95,
    multilevel: bool = True,
    adjusted_ci: bool = False,
    infinities: bool = False,
) -> RArray:
    """Return a confidence interval for each column.

    Parameters
    ----------
    y, phi, M, statistic, bounds, estimate, infinities
        As in `ciperm0_multi`.
    level : float
        The confidence level.
    multilevel : bool
        Attach ``alpha_multiple``, as from `alpha_multi`.
    adjusted_ci : bool
        Attach ``adjusted_ci``, as from `adjusted_ci`.

    Returns
    -------
    ndarray
        2 x K: the lower and the upper ends.
    """
    alpha = _alpha(level)
    multilevel, adjusted_ci = flag(multilevel, "multilevel"), flag(adjusted_ci, "adjusted_ci")
    limits = draw_limits(_several_columns(y), phi, M, statistic, bounds, estimate, infinities)
    attributes: dict[str, object] = {}
    if multilevel:
        attributes["alpha_multiple"] = _alpha_multiple(limits, alpha)
    if adjusted_ci:
        attributes["adjusted_ci"] = _adjusted_intervals(limits, alpha, LEVEL_TOLERANCE, {})
    return RArray(_intervals(limits, alpha), attributes, Origin(limits, alpha))


def ciperm_twosample(
    x: ArrayLike, y: ArrayLike, *args: ArrayLike | None, **kwargs: Unpack[Forwarded]
) -> RArray:
    """Return the confidence interval for ``mean(y) - mean(x)``.

    Parameters
    ----------
    x, y : array_like
        Two vectors, or two tables with the same columns.
    *args, **kwargs
        `M`, `estimate`, `level` and the later arguments of `ciperm` or `ciperm_multi`.

    Returns
    -------
    ndarray
        As from `ciperm`, or for tables from `ciperm_multi`.

    Examples
    --------
    >>> from ciperm import r
    >>> r.set_seed(1)
    >>> r.ciperm_twosample([1.2, 3.4, 2.2, 5.1, 4.4], [4.1, 6.6, 5.9, 8.3, 7.7, 5.0]).round(2)
    array([0.65, 5.3 ])
    """
    complete(x, "x"), complete(y, "y")
    design = two_sample_design(x, y, None, "raise")
    second = design.x[:, 1] == 1
    bounds = OwnBounds(*two_sample_bounds(design.y, second))
    return _forward(design.y, Line(design.x[:, 1]), MeanDifference(second), bounds, args, kwargs)


def ciperm_linreg(
    x: ArrayLike,
    y: ArrayLike,
    bounds: ArrayLike,
    *args: ArrayLike | None,
    **kwargs: Unpack[Forwarded],
) -> RArray:
    """Return the confidence interval for the slope of `y` on `x`.

    Parameters
    ----------
    x : array_like
        N values.
    y : array_like
        N values, or N x K.
    bounds : pair of floats
        Where to search for the limits.
    *args, **kwargs
        `M`, `estimate`, `level` and the later arguments of `ciperm` or `ciperm_multi`.

    Returns
    -------
    ndarray
        As from `ciperm`, or for a table from `ciperm_multi`.
    """
    regressor = vector(x, "x")
    responses = complete(aligned(y, index_of(x), "y"), "y")
    return _forward(responses, Line(regressor), CrossProduct(regressor), bounds, args, kwargs)


@checks_keywords
def alpha_multi(lows: ArrayLike, ups: ArrayLike, alpha: float) -> float:
    """Return one minus the joint level of K unadjusted intervals.

    Parameters
    ----------
    lows, ups : array_like
        M x K limits, as from `ciperm0_multi`.
    alpha : float
        One minus the level of each interval.

    Returns
    -------
    float
    """
    return _alpha_multiple(
        _given_limits(lows, ups, "lows and ups must both be M x K"),
        _r_probability(alpha, "alpha", 0.05),
    )


@checks_keywords
def adjusted_ci(
    lus: ArrayLike, level: float = 0.95, tol: float = 0.001, include_unadjusted: bool = True
) -> RArray:
    """Return intervals whose joint level is `level`.

    Parameters
    ----------
    lus : array_like
        M x K x 2 limits, as from `ciperm0_multi`.
    level : float
        The joint level.
    tol : float
        How near to `level` it must come.
    include_unadjusted : bool
        Attach the unadjusted intervals as ``unadjusted_ci``.

    Returns
    -------
    ndarray
        2 x K, with the attribute ``alpha_adjusted``.

    Warns
    -----
    CipermWarning
        If no level comes within `tol`, where R stops. The nearest safe one is used.
    """
    array, alpha, wanted = np.asarray(lus), _alpha(level), "lus must be M x K x 2"
    if array.ndim != 3 or array.shape[2] != 2:
        raise InputError(f"{wanted}, not of shape {array.shape}.")
    if not (isinstance(tol, (int, float, np.number)) and tol >= 0):
        raise InputError(f"tol must be a number of at least 0, not {tol!r}.")
    limits = _given_limits(array[..., 0], array[..., 1], wanted)
    attributes: dict[str, object] = {}
    if flag(include_unadjusted, "include_unadjusted"):
        attributes["unadjusted_ci"] = RArray(quantile_ends(limits, alpha).T)
    return _adjusted_intervals(limits, alpha, tol, attributes)


def _forward(
    y: Floats,
    phi: Phi,
    statistic: Statistic,
    bounds: ArrayLike,
    args: tuple[object, ...],
    kwargs: Forwarded,
) -> RArray:
    """Pass on R's ``...``, whose unnamed values fill the arguments that are still open."""
    is_multi = y.shape[1] > 1
    for_tables = ["multilevel", "adjusted_ci"] if is_multi else []
    names = ["M", "estimate", "level", *for_tables, "infinities"]
    free = [name for name in names if name not in kwargs]
    if len(args) > len(free) or kwargs.keys() & {"phi", "statistic", "bounds"}:
        raise InputTypeError(f"This function passes on only {', '.join(names)}.")
    function: Callable[..., RArray] = ciperm_multi if is_multi else ciperm
    return function(
        y, phi, statistic=statistic, bounds=bounds, **dict(zip(free, args, strict=False)), **kwargs
    )


def _r_probability(value: float, name: str, example: float) -> float:
    """Check for a probability, which in R may also be 0 or 1."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value) in (0, 1):
        return float(value)
    return probability(value, name, example)


def _alpha(level: float) -> float:
    level = _r_probability(level, "level", 0.95)
    if level == 1:
        warn(
            "level=1 gives R's numbers, the range of the M limits, but they are no 100% interval. "
            "Pass a level below 1."
        )
    elif level == 0:
        warn("level=0 gives R's numbers, but they are no interval. Pass a level such as 0.95.")
    elif level < 0.5:
        warn(f"level={level:g} asks for a {level:.0%} interval. Did you mean {1 - level:g}?")
    return float(1 - level)


def _several_columns(y: ArrayLike) -> Floats:
    values = table(y, "y")
    if values.shape[1] < 2:
        raise InputError("'y' must have at least two columns. For one, use ciperm or ciperm0.")
    return values


def _given_limits(lows: ArrayLike, ups: ArrayLike, wanted: str) -> Limits:
    try:
        both = np.array([lows, ups], dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, and hold numbers.") from None
    if both.ndim != 3 or not both.size or np.isnan(both).any():
        raise InputError(f"{wanted}, with no missing values.")
    return Limits(both[0].T, both[1].T, np.zeros(both.shape[2]))


def _intervals(limits: Limits, alpha: float) -> Floats:
    ends = quantile_ends(limits, alpha).T
    if not np.isfinite(ends).all():
        warn(
            "An end of the interval is infinite: the bounds are too narrow, or the sample is too "
            "small for this level."
        )
    return ends


def _alpha_multiple(limits: Limits, alpha: float) -> float:
    low, high = alpha_multiple(limits, alpha)
    if low < high:
        warn(
            "The worst corner was not proven: alpha_multiple is a safe bound, at most "
            f"{high - low:.2g} too high."
        )
    return high


def _adjusted_intervals(
    limits: Limits, alpha: float, tol: float, attributes: dict[str, object]
) -> RArray:
    adjusted = alpha_adjusted(limits, alpha, tol)
    return RArray(quantile_ends(limits, adjusted).T, {"alpha_adjusted": adjusted, **attributes})
