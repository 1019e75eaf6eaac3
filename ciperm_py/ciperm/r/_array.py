"""An array that carries R's attributes."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

ATTRIBUTES = ("alpha_multiple", "alpha_adjusted", "adjusted_ci", "unadjusted_ci")


class RArray(np.ndarray):
    """A NumPy array of R's shape. An attribute that R leaves out is None, as is that of a slice."""

    alpha_multiple: float | None = None
    alpha_adjusted: float | None = None
    adjusted_ci: RArray | None = None
    unadjusted_ci: RArray | None = None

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

    def __repr__(self) -> str:
        lines = [f"{name}: {value!r}" for name, value in vars(self).items()]
        return "\n".join([repr(np.asarray(self)), *lines])

    def __str__(self) -> str:
        lines = [f"{name}: {value}" for name, value in vars(self).items()]
        return "\n".join([str(np.asarray(self)), *lines])
