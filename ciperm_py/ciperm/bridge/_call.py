"""Call a function of the original package."""

from __future__ import annotations

import importlib.metadata
import secrets
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ciperm import r as port
from ciperm._errors import InputError, suggestion, warn
from ciperm._inputs.arguments import choice, r_seed
from ciperm._inputs.matching import aligned, index_of
from ciperm._inputs.tables import column_names
from ciperm._rcompat.stream import SampleKind
from ciperm.bridge._convert import Converter, RFunction, as_r_factor, from_r
from ciperm.bridge._session import evaluate, original, r_interface, seeded
from ciperm.r._array import RArray

Argument = ArrayLike | Callable[..., ArrayLike] | None

_FUNCTIONS = [name for name in port.__all__ if name not in ("sample", "set_seed", "set_state")]


class RError(InputError):
    """The R function stopped with an error."""


def python_name(function: str | Callable[..., object]) -> str:
    """Return our name for a function given by its name in either language, or as itself."""
    name = str(getattr(function, "__name__", function)).replace(".", "_")
    if name not in _FUNCTIONS:
        raise InputError(
            f"The R package has no function {function!r}. {suggestion(name, _FUNCTIONS)}"
        )
    return name


def call(
    function: str | Callable[..., object],
    /,
    *args: Argument,
    seed: int | None = None,
    sample_kind: SampleKind = "Rejection",
    **kwargs: Argument,
) -> RArray | float | RFunction:
    """Call a function of the original R package.

    R's random state and rpy2's converters are left as they were.

    Parameters
    ----------
    function : str or callable
        Its name, as in ``"ciperm.twosample"`` or ``"ciperm_twosample"``, or its `ciperm.r` twin.
    *args, **kwargs
        The arguments of that twin: numbers, NumPy or pandas data, and functions.
    seed : int, optional
        The value for ``set.seed``. By default a random one.
    sample_kind : {"Rejection", "Rounding"}
        R's sampler.

    Returns
    -------
    ndarray, float or callable
        What the twin returns, with R's attributes.

    Raises
    ------
    CipermError
        If R stops, with its message; or if R, rpy2 or the package is missing.
    """
    name = python_name(function)
    seed = secrets.randbits(31) if seed is None else r_seed(seed, "seed")
    sample_kind = choice(sample_kind, "sample_kind", SampleKind)
    closure = original()[name if name == "adjusted_ci" else name.replace("_", ".")]

    formals = list(evaluate("function(f) names(formals(f))")(closure))
    named = {"adjusted.ci" if key == "adjusted_ci" else key: value for key, value in kwargs.items()}
    # Name the leading arguments, so that a None among them can be left out as R's are.
    free = [formal for formal in formals if formal not in named and formal != "..."]
    named = dict(zip(free, args, strict=False)) | named
    _match_labels(name, named)
    if isinstance(bounds := named.get("bounds"), (tuple, list)) and all(
        isinstance(end, Real) for end in bounds
    ):
        named["bounds"] = np.array(bounds, dtype=np.float64)  # unlike data, they may be infinite
    pairs: list[tuple[str, Argument]] = [
        (key, value) for key, value in named.items() if value is not None
    ]
    pairs += [("", value) for value in args[len(free) :]]

    r, converter = r_interface(), Converter()
    arguments = r.ListSexpVector(
        [as_r_factor(v) if key == "f" else converter.to_r(v) for key, v in pairs]
    )
    arguments.do_slot_assign("names", r.StrSexpVector([key for key, _ in pairs]))
    value, error, warned = seeded(closure, arguments, seed, sample_kind)
    if converter.raised:
        raise converter.raised[0]
    if error is not None:
        raise RError(f"R stopped with: {error}")
    for message in dict.fromkeys(warned):
        warn(f"R warned: {message}")
    return from_r(value)


def _match_labels(name: str, named: dict[str, Any]) -> None:
    """R matches by position, so give it what `ciperm.r` matches by name."""
    x, y = named.get("x"), named.get("y")
    if name == "ciperm_linreg":
        named["y"] = aligned(y, index_of(x), "y")
    elif (
        name == "ciperm_twosample"
        and (columns := column_names(x))
        and set(columns) == set(column_names(y) or ())
    ):
        named["y"] = {column: named["y"][column] for column in columns}


def versions() -> dict[str, str]:
    """Return the versions of R, rpy2 and the original package.

    Returns
    -------
    dict

    Raises
    ------
    CipermError
        If one of them is missing; the message says what to do.
    """
    original()
    return {
        "R": evaluate("as.character(getRversion())")[0],
        "rpy2": importlib.metadata.version("rpy2"),
        "ciperm": evaluate('as.character(utils::packageVersion("ciperm"))')[0],
    }
