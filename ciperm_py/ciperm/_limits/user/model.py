"""One response of the general case, and checked calls of the user's φ and t."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ciperm._errors import InputError, InputTypeError
from ciperm._inputs.design import Curve
from ciperm._inputs.user_model import ONE_NUMBER
from ciperm._numerics import EPS, TINY
from ciperm._types import Floats

_MOST_PARAMETERS = 20  # that a failing φ is tried with


@dataclass(frozen=True)
class Model:
    """A response with its functions. The fields after them are found by `estimate.prepare`."""

    y: Floats
    curve: Curve
    estimate: float = 0.0
    reach: float = 1.0  # the change in θ that moves φ by about the residuals' spread
    spread: float = 1.0  # of the residuals
    height: float = 0.0  # the change in T_obs over `reach`
    orientation: float = 0.0  # ±1 makes a signed T_obs fall with θ; 0 if it is not signed
    absolute: bool = False
    overrules_estimate: bool = False  # the user's own does not minimise T_obs
    ignores_order: bool = False  # no permutation that was tried changes the statistic
    at_estimate: Floats | None = None  # the residuals there, with their ties

    def phi(self, theta: Floats | Sequence[float]) -> Floats:
        """Evaluate φ, a row for each θ. What is not finite is returned as it is."""
        result = np.empty((len(theta), len(self.y)))
        with np.errstate(all="ignore"):
            for row, at in zip(result, map(float, theta), strict=True):
                value = self._phi_at(at)
                if value.size not in (len(row), 1):
                    raise InputError(
                        f"phi must return a value for each of the {len(row)} rows, but returned "
                        f"shape {value.shape}.{f' {ONE_NUMBER}' if value.ndim > 1 else ''}"
                    )
                row[:] = value.ravel()
        return result

    def _phi_at(self, theta: float) -> Floats:
        try:
            return _call(self.curve.phi, "phi", theta, theta)
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            if not _wants_several(self.curve.phi, theta, len(self.y)):
                raise
            kind = InputTypeError if isinstance(error, TypeError) else InputError
            raise kind(f"phi needs several values, but {ONE_NUMBER}") from error

    def residuals(self, theta: Floats) -> Floats:
        """Return y - φ(θ), a row for each θ."""
        result = self.y - self.phi(theta)
        finite = np.isfinite(result).all(axis=1)
        if not finite.all():
            raise InputError(
                f"phi is not finite at theta={theta[finite.argmin()]:g}. Pass bounds= within "
                "which it is defined."
            )
        if self.at_estimate is not None:
            result[theta == self.estimate] = self.at_estimate
        return result

    def tied_residuals(self, theta: float) -> Floats:
        """Return one row of residuals, with those that differ only by rounding made equal.

        In binary 0.3 - 0.1 is not 0.2, and a statistic that jumps would see the difference.
        """
        [residuals] = self.residuals(np.array([theta]))
        order = np.argsort(residuals)
        ordered, error = residuals[order], 2 * EPS * (np.abs(self.y) + np.abs(residuals))[order]
        is_new = np.r_[True, np.diff(ordered) > error[1:] + error[:-1]]
        residuals[order] = ordered[is_new][is_new.cumsum() - 1]
        return residuals[None]

    def statistic(self, residuals: Floats) -> Floats:
        """Evaluate t on each row."""
        function = self.curve.statistic
        if self.curve.vectorized:
            values = _call(function, "statistic", None, residuals.copy(), axis=-1)
        else:
            values = np.array([_call(function, "statistic", None, row) for row in residuals.copy()])
        if values.size != len(residuals):
            raise InputError(
                "statistic must return one number for each vector of residuals, but returned "
                f"{values.size} for {len(residuals)}."
            )
        if np.isnan(values).any():
            raise InputError(
                "statistic returned NaN. Make it return a number for any order of the residuals, "
                "or pass bounds= within which it does."
            )
        values = np.clip(values.ravel(), -1e300, 1e300)  # two infinite statistics tie
        return np.abs(values) if self.absolute else values * (self.orientation or 1)

    def observed(self, theta: Floats) -> Floats:
        """Return T_obs at each θ."""
        return self.statistic(self.residuals(theta))

    def noise(self, residuals: Floats) -> Floats:
        """Bound the relative rounding error of the statistic of each row."""
        largest = np.abs(self.y).max() + np.abs(residuals).max(axis=-1)
        return np.asarray(np.minimum(64 * EPS + np.spacing(largest) / self.spread, 1e-3))

    @cached_property
    def tolerance(self) -> float:
        """The rounding error of a limit."""
        noise = self.noise(self.residuals(np.array([self.estimate])))[0]
        return float(4 * noise * self.reach + 8 * EPS * abs(self.estimate) + 1e10 * TINY)

    def clip(self, theta: Any) -> Floats:
        """Keep θ within the bounds."""
        return np.asarray(np.clip(theta, *self.curve.bounds))

    def is_defined(self, theta: float) -> bool:
        """Tell whether φ is finite at θ."""
        return bool(np.isfinite(self.phi([theta])).all())

    def can_test(self, theta: float) -> bool:
        """Tell whether θ is within the bounds, and the statistic has a value there."""
        try:
            return theta == self.clip(theta) and bool(self.observed(np.array([theta])).size)
        except Exception:  # the search never came here, so the functions need not be defined
            return False

    def probe(self) -> Floats:
        """Return a few values by which a change in the functions would show."""
        try:
            return self.observed(self.beside_estimate())
        except Exception:
            return np.full(2, np.inf)

    def change(self) -> Floats:
        """Return how φ moves across the estimate; zero where it is not defined."""
        before, after = self.phi(self.beside_estimate())
        return np.nan_to_num(after - before, posinf=0, neginf=0)

    def returns_columns(self) -> bool:
        """Tell whether φ returns a column of a table, such as a pandas Series."""
        with np.errstate(all="ignore"):
            return hasattr(self.curve.phi(self.estimate), "to_numpy")

    def beside_estimate(self) -> Floats:
        """Return a θ on each side of the estimate."""
        step = self.reach / np.sqrt(len(self.y))  # the search's first
        return self.clip(self.estimate + step * np.array([-1, 1]))


def _wants_several(phi: Callable[..., Any], theta: float, rows: int) -> bool:
    """Tell whether a φ that fails on one number lacks arguments, or works on a vector."""
    with suppress(TypeError, ValueError):  # some functions have no signature
        parameters = inspect.signature(phi).parameters.values()
        if sum(p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD for p in parameters) > 1:
            return True
    for size in range(2, min(rows, _MOST_PARAMETERS + 1)):
        with suppress(Exception):
            if np.asarray(phi(np.full(size, theta)), dtype=np.float64).size == rows:
                return True
    return False


def _call(function: Callable[..., Any], name: str, theta: Any, *args: Any, **kwargs: Any) -> Floats:
    try:
        value = function(*args, **kwargs)
    except Exception as error:
        where = "" if theta is None else f" at theta={theta:g}; bounds= limits the search"
        if theta is not None and "'float' object" in str(error):
            where = f" at theta={theta:g}. It is passed theta alone, which is one number"
        if isinstance(error, TypeError) and "axis" in str(error):
            where = "; it is passed an axis exactly when vectorized=True"
        error.add_note(f"Raised by the {name} given to ciperm{where}.")
        raise
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must return numbers, not {type(value).__name__}.") from None
