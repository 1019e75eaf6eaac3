"""The functions that a formula may call: formulaic's, mended where needed, and R's.

A function with a `_state` argument is handed an empty dict in the fit, and the same dict
again for new rows. Some store a value in it only to know later that the fit is over.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_transform

from ciperm import _caps
from ciperm._errors import InputError, listing
from ciperm._inputs.columns import as_series, holds_booleans, kind_of, labels
from ciperm._inputs.formula.ranks import rank
from ciperm._inputs.formula.rewrite import AGAIN, AS_FACTOR, END, TYPED
from ciperm._inputs.tables import is_table
from ciperm._types import Floats

# The same decorator, with a type for mypy.
_stateful: Callable[[Callable[..., Any]], Callable[..., Any]] = stateful_transform


def check_cap(rows: int, columns: int, advice: str = "Ask for fewer.") -> None:
    """Refuse a design matrix that is too large."""
    if columns > _caps.DESIGN_COLUMNS or rows * columns > _caps.DESIGN_CELLS:
        raise InputError(
            f"The design matrix would have {rows:,} rows and {columns:,} or more columns, past "
            f"the cap of {_caps.DESIGN_COLUMNS:,} columns or {_caps.DESIGN_CELLS:,} cells. {advice}"
        )


def _typed(value: Any, _end: None) -> Any:
    """Hand formulaic a computed vector as booleans, as floats or as a factor."""
    if hasattr(value, "__formulaic_metadata__") or is_table(value):
        return value
    column = as_series(value, "its value").reset_index(drop=True)
    kind = kind_of(column)
    if holds_booleans(column) and not column.hasnans:
        return column.astype(bool)
    if kind == "number" and column.dtype.kind != "c":
        return pd.Series(column.to_numpy(dtype=np.float64, na_value=np.nan))
    return column.astype(object) if kind == "text" else column


def _log(values: Any, base: float = math.e) -> Any:
    """R's log."""
    return np.log(values) / np.log(base)


def _unary(function: np.ufunc) -> Callable[[Any], Any]:
    """Take one argument only. NumPy would write its result into a second."""
    return lambda values: function(values)


def _factor(data: Any, contrasts: Any = None, *, levels: Any = None, **options: Any) -> Any:
    """formulaic's C, which would code a value outside `levels` as the reference level."""
    if levels is not None:
        check_cap(0, len(levels) - 1)
        known = set(levels)
        if outside := [v for v in pd.Series(_unwrapped(data)).unique().tolist() if v not in known]:
            raise InputError(f"The factor has values outside its levels: {listing(outside)}.")
    return TRANSFORMS["C"](data, contrasts, levels=levels, **options)


@_stateful
def _relevel(data: Any, ref: Any, _state: Any = None) -> pd.Series:
    """R's relevel: make `ref` the first level."""
    factor = labels(as_series(_unwrapped(data), "its factor"), "its factor")
    if _state:  # new rows are coded with the fit's levels
        return pd.Series(factor)
    levels = factor.categories.tolist()
    matches = [level for level in levels if level == ref or str(level) == ref]
    if not matches:
        raise InputError(f"ref={ref!r} is not among the levels {listing(levels)}.")
    if type(ref) is int and 1 <= ref <= len(levels) and levels[ref - 1] != ref:
        raise InputError(
            f"R reads ref={ref} as a position, that of the level {levels[ref - 1]}. Write the "
            "level that you mean in quotes."
        )
    _state["ref"] = first = matches[0]
    return pd.Series(factor.reorder_categories([first, *(v for v in levels if v != first)]))


@_stateful
def _hashed(data: Any, levels: int, *args: Any, _state: Any = None, **options: Any) -> Any:
    if "hash_func" in options:
        raise InputError("formulaic ignores hash_func. Compute the factor as a column.")
    if not _state:
        check_cap(len(data), levels)
        _state["levels"] = levels
    return TRANSFORMS["hashed"](data, levels, *args, **options)


@_stateful
def _poly(x: Any, degree: int = 1, raw: bool = False, _state: Any = None) -> Any:
    if not _state:
        check_cap(len(x), degree)
        _state["degree"] = degree
    return TRANSFORMS["poly"](x, degree, raw, _state=_state)


def _cubic_spline(name: str) -> Any:
    @_stateful
    def spline(
        x: Any, df: Any = None, knots: Any = None, *args: Any, _state: Any = None, **options: Any
    ) -> Any:
        if not _state:
            check_cap(len(x), df or np.size(knots))
        return TRANSFORMS[name](x, df, knots, *args, _state=_state, **options)

    return spline


@_stateful
def _bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: Any = None,
    _state: Any = None,
) -> Any:
    """formulaic's B-splines. By default a new row beyond the outer knots is NaN."""
    x, is_fit = np.asarray(x, dtype=np.float64), not _state
    knots = None if knots is None else np.sort(np.ravel(knots)).tolist()  # formulaic does not sort
    if is_fit:
        check_cap(len(x), max(df or 0, len(knots or ()) + degree))
    beyond = extrapolation or ("raise" if is_fit else "na")
    basis = TRANSFORMS["bs"](
        x, df, knots, degree, include_intercept, lower_bound, upper_bound, beyond, _state=_state
    )
    lower, upper = _state["lower_bound"], _state["upper_bound"]
    _check_knots(knots or [], lower, upper)
    undefined = ~((lower <= x) & (x <= upper)) if beyond == "na" else np.isnan(x)
    for column in basis.values():
        column[undefined] = np.nan  # formulaic has zeros there if the degree is 0
    return basis


@_stateful
def _ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    _state: Any = None,
) -> Any:
    """R's natural splines: the cubic B-splines that are straight beyond the outer knots."""
    from scipy.interpolate import BSpline  # slow to import

    x = np.asarray(x, dtype=np.float64)
    if not _state:
        lower = np.nanmin(x) if lower_bound is None else lower_bound
        upper = np.nanmax(x) if upper_bound is None else upper_bound
        check_cap(len(x), df or np.size(knots))
        inner = _inner_knots(x[(lower <= x) & (x <= upper)], df, knots, 1 + intercept)
        _check_knots(inner, lower, upper)
        if lower in inner or upper in inner or lower == upper:
            raise InputError("Too many values are tied at an end for these knots. Ask for fewer.")
        _state["knots"] = np.r_[[lower] * 4, inner, [upper] * 4]
    sequence = _state["knots"]
    ends = sequence[[0, -1]]
    splines = BSpline(sequence, np.eye(len(sequence) - 4)[:, int(not intercept) :], 3)
    # The combinations whose second derivative is 0 at both ends.
    natural = np.linalg.qr(splines(ends, nu=2).T, mode="complete")[0][:, 2:]
    within = np.clip(x, *ends)
    basis = (splines(within) + (x - within)[:, None] * splines(within, nu=1)) @ natural
    return FactorValues(dict(enumerate(basis.T, 1)), kind="numerical", spans_intercept=False)


def _inner_knots(x: Floats, df: int | None, knots: Any, least: int) -> Floats:
    """Return the given knots, or one at a quantile for each column beyond the `least`."""
    if knots is not None:
        return np.sort(np.ravel(knots))
    if df is not None and df < least:
        raise InputError(f"df must be at least {least}.")
    return np.quantile(x, np.linspace(0, 1, (df or least) - least + 2)[1:-1])


def _check_knots(knots: Any, lower: float, upper: float) -> None:
    if outside := [knot for knot in knots if not lower <= knot <= upper]:
        raise InputError(
            f"The knot(s) {listing(outside)} lie outside the range {lower:g} to {upper:g}. Remove "
            "them, or pass lower_bound= and upper_bound=."
        )


def _unwrapped(value: Any) -> Any:
    return value.__wrapped__ if isinstance(value, FactorValues) else value


FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    TYPED: _typed,
    END: None,
    AGAIN: (),
    **dict.fromkeys(["C", "factor", AS_FACTOR], _factor),
    "relevel": _relevel,
    "rank": rank,
    "hashed": _hashed,
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    **{name: _cubic_spline(name) for name in ("cc", "cr", "cs")},
    **{
        name: _unary(getattr(np, name))
        for name in ("log2", "log10", "log1p", "exp", "exp2", "sqrt", "sin", "cos")
    },
    "log": _log,
    "exp10": lambda values: np.power(10.0, values),  # formulaic's is x^10
    "ifelse": np.where,
    "TRUE": True,
    "FALSE": False,
}
