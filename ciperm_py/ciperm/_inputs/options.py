"""Checks of everything that is not data."""

from __future__ import annotations

import functools
import inspect
import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar, get_args

import numpy as np

from ciperm._errors import InputError, InputTypeError, suggestion, warn
from ciperm._types import Alternative, CovType, Missing

P = ParamSpec("P")
T = TypeVar("T")


class _Default(int):
    """An int that can be told from the same number typed by the user."""


N_PERMUTATIONS: int = _Default(9999)
R_PERMUTATIONS = 1000

# Names that other libraries, or our other entry points, give to the same option.
_SYNONYMS = {
    "M": "n_permutations",
    "n_resamples": "n_permutations",
    "seed": "rng",
    "random_state": "rng",
    "nan_policy": "missing",
    "level": "alpha",
    "cov_type": "equal_var",
    "equal_var": "cov_type",
}


def checks_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Answer an unknown keyword with the nearest known one."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs:
            if name not in known:
                meant = _SYNONYMS[name] if _SYNONYMS.get(name) in known else name
                advice = (
                    suggestion(meant, known) if known else "Give it to the call before this one."
                )
                raise InputTypeError(f"{function.__name__}() has no option {name!r}. {advice}")
        return function(*args, **kwargs)

    return checked


def choice(value: Any, name: str, literal: Any) -> Any:
    """Check that `value` is one of a Literal's strings."""
    if not isinstance(value, str) or value not in get_args(literal):
        raise InputError(f"{name}={value!r} is not known. {suggestion(value, get_args(literal))}")
    return value


def flag(value: Any, name: str) -> bool:
    """Check for True or False: the text "False" would pass for true."""
    if not isinstance(value, (bool, np.bool_)):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def whole(value: Any, name: str, least: float = 1, most: float = math.inf) -> int:
    """Check for a whole number in a range."""
    span = f" of at least {least}" if math.isfinite(least) else ""
    span = f" from {least} to {most}" if math.isfinite(most) else span
    message = f"{name} must be a whole number{span}, not {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(message)
    number: Any = value
    if (
        not (isinstance(value, Integral) or float(value).is_integer())
        or not least <= number <= most
    ):
        raise InputError(message)
    return int(number)


def probability(value: Any, name: str, example: float) -> float:
    """Check for a number strictly between 0 and 1."""
    message = (
        f"{name} must be between 0 and 1, not {value!r}: {name}={example} gives 95% intervals."
    )
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(message)
    if not 0 < float(value) < 1:
        raise InputError(message)
    # As a double, a float32 0.01 is just under 0.01, which would cost a rank.
    return float(str(value)) if isinstance(value, np.floating) else float(value)


def check_alpha(alpha: Any) -> float:
    """Check a significance level, and warn if it looks like a confidence level."""
    value = probability(alpha, "alpha", 0.05)
    if value > 0.5:
        warn(
            f"alpha={value:g} asks for a {100 * (1 - value):g}% interval. For a {100 * value:g}% "
            f"interval, pass alpha={1 - value:g}."
        )
    return value


def r_seed(value: Any, name: str) -> int:
    """Check for a value that R's ``set.seed`` takes."""
    return whole(value, name, -(2**31) + 1, 2**31 - 1)


@dataclass(frozen=True)
class Options:
    """The options that all entry points share, checked."""

    n_permutations: float  # a whole number, or infinity
    count_given: bool
    seed: int | None  # what to pass as `rng` to repeat the run, if it is a number
    entropy: int
    permutations: Any
    alternative: Alternative
    cov_type: CovType
    missing: Missing
    compat: bool
    n_jobs: int | None
    progress: bool | None


def check_options(
    n_permutations: Any,
    rng: Any,
    permutations: Any,
    alternative: Any,
    missing: Any,
    compat: Any,
    n_jobs: Any,
    progress: Any,
    cov_type: Any = "nonrobust",
) -> Options:
    """Check the options, and fix the seed."""
    if compat is not None and not (isinstance(compat, str) and compat == "R"):
        raise InputError(f"compat={compat!r} is not known. Pass 'R' or None.")
    count_given = n_permutations is not N_PERMUTATIONS
    if compat and not count_given:
        n_permutations = R_PERMUTATIONS
    if not (isinstance(n_permutations, float) and n_permutations == math.inf):
        n_permutations = whole(n_permutations, "n_permutations")
    if n_jobs is not None and whole(n_jobs, "n_jobs", -math.inf) == 0:
        raise InputError("n_jobs=0 asks for no workers. Pass None, a count, or -1 for all cores.")

    if rng is None:
        rng = secrets.randbits(31)
    elif compat:
        rng = r_seed(rng, "With compat='R', rng is the value given to set.seed, and")
    try:
        generator = np.random.default_rng(rng % 2**32 if compat else rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}."
        ) from error
    return Options(
        n_permutations=n_permutations,
        count_given=count_given,
        seed=int(rng) if isinstance(rng, Integral) else None,
        entropy=int(generator.integers(2**63)),
        permutations=permutations,
        alternative=choice(alternative, "alternative", Alternative),
        cov_type=choice(cov_type, "cov_type", CovType),
        missing=choice(missing, "missing", Missing),
        compat=bool(compat),
        n_jobs=None if n_jobs is None else int(n_jobs),
        progress=None if progress is None else flag(progress, "progress"),
    )
