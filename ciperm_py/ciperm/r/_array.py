"""An array that carries R's attributes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np

ATTRIBUTES = ("alpha_multiple", "alpha_adjusted", "adjusted_ci", "unadjusted_ci")


class RArray(np.ndarray):
    """A NumPy array of R's shape. An attribute that R leaves out is None, as is that of a slice."""

    alpha_multiple: float | None = None
    alpha_adjusted: float | None = None
    adjusted_ci: RArray | None = None
    unadjusted_ci: RArray | None = None
    _origin: Any = None  # the limits and alpha behind the joint figures, for bridge.compare

    def __new__(cls, values: Any, attributes: dict[str, Any] | None = None) -> Self:
        array = np.array(values, dtype=np.float64).view(cls)
        vars(array).update(attributes or {})
        return array

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]  # the attributes do not describe what is computed from it

    def __reduce__(self) -> Any:
        return type(self), (np.asarray(self), dict(vars(self)))

    def __deepcopy__(self, memo: Any) -> Self:
        return type(self)(self, vars(self))

    def _lines(self, show: Callable[[Any], str]) -> str:
        named = [f"{name}: {show(vars(self)[name])}" for name in ATTRIBUTES if name in vars(self)]
        return "\n".join([show(np.asarray(self)), *named])

    def __repr__(self) -> str:
        return self._lines(repr)

    def __str__(self) -> str:
        return self._lines(str)
