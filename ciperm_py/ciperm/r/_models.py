"""φ and t of the two built-in models. Passed on together, they get the closed form."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ciperm._errors import InputError, listing
from ciperm._inputs.arguments import checks_keywords
from ciperm._inputs.columns import as_series, labels
from ciperm._inputs.design import Curve
from ciperm._inputs.tables import as_block
from ciperm._rcompat.models import CrossProduct, Line, MeanDifference
from ciperm._types import Floats

Phi = Callable[[float], ArrayLike]
Statistic = Callable[[Floats], ArrayLike]


def table(values: ArrayLike, name: str) -> Floats:
    """Return N x K numbers, some perhaps missing: the user's statistic may allow for that."""
    array = as_block(values, name).values
    if not array.size:
        raise InputError(f"{name!r} has no values.")
    return array


def complete(values: ArrayLike, name: str) -> Floats:
    """Return N x K numbers. Like R's functions, these do not drop missing values."""
    array = table(values, name)
    if np.isnan(array).any():
        raise InputError(f"{name!r} has missing values; the R functions need complete data.")
    return array


def vector(values: ArrayLike, name: str) -> Floats:
    """Return N numbers, none missing."""
    return complete(one_column(values, name), name)[:, 0]


def one_column(values: ArrayLike, name: str) -> Floats:
    """Return N x 1 numbers."""
    array = table(values, name)
    if array.shape[1] != 1:
        raise InputError(f"{name!r} must be a vector, but has {array.shape[1]} columns.")
    return array


def built_in_regressor(curves: Sequence[Curve]) -> Floats | None:
    """Return x if all columns have the φ and t of one built-in model, and None otherwise."""
    first, *others = (_regressor(curve.phi, curve.statistic) for curve in curves)
    if first is None or any(x is None or not np.array_equal(x, first) for x in others):
        return None
    return first


def _regressor(phi: object, statistic: object) -> Floats | None:
    if not isinstance(phi, Line) or np.ptp(phi.x) == 0:
        return None
    if isinstance(statistic, MeanDifference):
        same = np.array_equal(statistic.second, phi.x) or np.array_equal(~statistic.second, phi.x)
    else:
        same = isinstance(statistic, CrossProduct) and np.array_equal(statistic.x, phi.x)
    return phi.x if same else None


@checks_keywords
def make_linear_cov_function(x: ArrayLike) -> Callable[[float], Floats]:
    """Return φ for a regression on `x`.

    Parameters
    ----------
    x : array_like
        The regressor.

    Returns
    -------
    callable
        Maps θ to ``θ * x``.
    """
    return Line(vector(x, "x"))


@checks_keywords
def twosample_cov_function(x: ArrayLike, y: ArrayLike) -> Callable[[float], Floats]:
    """Return φ for two samples.

    Parameters
    ----------
    x, y : array_like
        The samples. Only their sizes matter.

    Returns
    -------
    callable
        Maps θ to 0 for each value of `x`, followed by θ for each value of `y`.
    """
    return Line(np.repeat([0.0, 1.0], [np.size(x), np.size(y)]))


@checks_keywords
def make_linreg_stat(x: ArrayLike) -> Callable[[ArrayLike], Floats]:
    """Return the statistic for a regression on `x`.

    Parameters
    ----------
    x : array_like
        The regressor.

    Returns
    -------
    callable
        Maps residuals to the absolute sum of their centred products with `x`.
    """
    return CrossProduct(vector(x, "x"))


@checks_keywords
def make_twosample_stat(f: ArrayLike) -> Callable[[ArrayLike], Floats]:
    """Return the statistic for two samples.

    Parameters
    ----------
    f : array_like
        The group of each row: two distinct labels.

    Returns
    -------
    callable
        Maps residuals to the absolute difference between the groups' means.
    """
    factor = labels(as_series(f, "f"), "f")
    if len(factor.categories) != 2 or (factor.codes < 0).any():
        raise InputError(
            f"'f' must have two levels and no missing values; it has {listing(factor.unique())}."
        )
    return MeanDifference(factor.codes == 1)
