"""Values from Python to R and back, with none of rpy2's converters involved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ciperm._errors import InputError
from ciperm._inputs.columns import as_series, kind_of, labels
from ciperm._inputs.tables import as_block, is_table
from ciperm._rcompat.models import CrossProduct, Line, MeanDifference
from ciperm.bridge._session import evaluate, original, r_interface
from ciperm.r._array import ATTRIBUTES, RArray


@dataclass(frozen=True)
class RFunction:
    """An R function that can be called from Python, or passed back to R."""

    closure: Any

    def __call__(self, value: ArrayLike) -> RArray | float:
        return from_r(self.closure(Converter().to_r(value)))


@dataclass
class Converter:
    """Converts one call's arguments, and keeps what a Python callback raised inside R."""

    raised: list[BaseException] = field(default_factory=list)
    # R holds only a raw pointer to a callback, and crashes if Python frees it.
    callbacks: list[Any] = field(default_factory=list)

    def to_r(self, value: Any) -> Any:
        """Convert numbers, vectors, tables, labels and functions."""
        r = r_interface()
        if isinstance(value, r.Sexp):
            return value
        if callable(value):
            return self._function(value)
        if isinstance(value, (bool, np.bool_)):
            return r.BoolSexpVector([bool(value)])
        if type(value) in (np.ndarray, RArray) and value.dtype == float:
            array = np.asarray(value)  # limits may be infinite, and have three axes
        elif is_table(value) and np.ndim(value) > 2:
            array = np.asarray(value, dtype=float)
        elif is_table(value):
            array = as_block(value, "a table").values
        else:
            vector = value if np.ndim(value) else [np.asarray(value).item()]
            column = as_series(vector, "an argument")
            if kind_of(column) in ("text", "category"):
                return as_r_factor(column)
            array = as_block(column, "an argument").values[:, 0]
        flat = array.ravel(order="F")
        result = r.FloatSexpVector([r.NA_Real if v != v else v for v in flat.tolist()])
        if array.ndim > 1:
            result.do_slot_assign("dim", r.IntSexpVector(array.shape))
        return result

    def _function(self, function: Any) -> Any:
        if isinstance(function, RFunction):
            return function.closure
        # The built-in models become R's own, so that R's arithmetic is what gets compared.
        if isinstance(function, Line):
            return original()["make.linear.cov.function"](self.to_r(function.x))
        if isinstance(function, CrossProduct):
            return original()["make.linreg.stat"](self.to_r(function.x))
        if isinstance(function, MeanDifference):
            return original()["make.twosample.stat"](as_r_factor(function.second))
        r = r_interface()

        def callback(argument: Any) -> Any:
            try:
                return r.FloatSexpVector(
                    np.ravel(function(from_r(argument))).astype(float).tolist()
                )
            except BaseException as error:  # rpy2 would print it and carry on
                self.raised.append(error)
                return r.NULL

        guard = evaluate('function(f) function(x) { v <- f(x); if (is.null(v)) stop("Python"); v }')
        self.callbacks.append(r.rternalize(callback))
        return guard(self.callbacks[-1])


def as_r_factor(values: Any) -> Any:
    """Convert labels to an R factor with the same order of levels."""
    r, coded = r_interface(), labels(as_series(values, "f"), "f")
    levels = r.StrSexpVector([str(level) for level in coded.categories])
    build = evaluate("function(codes, levels) factor(codes + 1L, seq_along(levels), levels)")
    return build(r.IntSexpVector(coded.codes.tolist()), levels)


def from_r(value: Any) -> Any:
    """Convert a function, a number, or an array with the package's attributes."""
    r = r_interface()
    if isinstance(value, r.SexpClosure):
        return RFunction(value)
    if not isinstance(value, (r.FloatSexpVector, r.IntSexpVector, r.BoolSexpVector)):
        raise InputError(f"R returned a {type(value).__name__}, where numbers were expected.")
    # R's own conversion knows its integer NA. rpy2 3.5's memoryview() corrupts reference counts.
    doubles = value if isinstance(value, r.FloatSexpVector) else r.baseenv["as.double"](value)
    numbers = np.array(list(doubles), dtype=np.float64)
    names = list(value.list_attrs())
    if "dim" not in names and numbers.size == 1:
        return float(numbers.item())
    shape = tuple(value.do_slot("dim")) if "dim" in names else -1
    known = [name for name in names if name.replace(".", "_") in ATTRIBUTES]
    attributes = {name.replace(".", "_"): from_r(value.do_slot(name)) for name in known}
    return RArray(numbers.reshape(shape, order="F"), attributes)
