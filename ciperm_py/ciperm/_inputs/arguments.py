"""Checks of single arguments, and of the names of keywords."""

from __future__ import annotations

import functools
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar, get_args

import numpy as np

from ciperm._capabilities import OPTIONS, choice_of, conflict, refusal
from ciperm._errors import AbsentError, InputError, InputTypeError, OptionError, suggestion, warn

P = ParamSpec("P")
T = TypeVar("T")


# Names that other libraries, or our other entry points, give to the same option.
_SYNONYMS = {
    "M": "n_permutations",
    "n_resamples": "n_permutations",
    "seed": "rng",
    "random_state": "rng",
    "nan_policy": "missing",
    "na_action": "missing",
    "level": "alpha",
    "cov_type": "equal_var",
    "equal_var": "cov_type",
}
# Options of R and statsmodels for which we have another way.
_AT_VALUE = "To test another value than 0, call pvalues_at(value) on the results."
_AT_LEVEL = "Choose the level afterwards, as in conf_int(alpha=0.05) for 95%."
_VARIANCES = "For unequal variances, two_sample takes equal_var=False and ols cov_type='HC3'."
_OTHER_WAYS = {
    **dict.fromkeys(["mu", "popmean", "value"], _AT_VALUE),
    **dict.fromkeys(["conf_level", "confidence_level", "level", "alpha"], _AT_LEVEL),
    **dict.fromkeys(["var_equal", "usevar", "unequal_var"], _VARIANCES),
    **dict.fromkeys(["cov_kwds", "groups"], "For clustered errors, pass cluster= to the fit."),
    **dict.fromkeys(["random", "re_formula"], "For random effects, pass their groups as cluster=."),
    "paired": "For pairs, call paired(x, y) or paired(formula, data, by=).",
    "by": "For two rows of each subject, call paired(formula, data, by=); for more, cluster=.",
    "robust": "Robust errors are those of the fit: pass cov_type= or cluster= to it.",
    "method": "To adjust for many comparisons, call joint(method=) on the results.",
    "weights": "For weighted least squares, call wls(formula, data, weights).",
    **dict.fromkeys(["family", "exposure", "offset"], "For such a model, call glm or poisson."),
    "freq_weights": "For counts of equal rows, repeat the rows, or call glm.",
    "var_weights": "For a binomial response, write 'successes + failures ~ x'. For a rate, fit "
    "the count with exposure=. For weighted least squares, call wls.",
    "link": "Give the link to the family, as in sm.families.Binomial(sm.families.links.Probit()).",
    "subset": "Select those rows of the data first, as in data[data.age > 20].",
    "exact": "For all arrangements, pass n_permutations=math.inf.",
}

_SAME_VALUE = {
    **dict.fromkeys(["median", "wilcoxon", "ranksum"], "rank"),
    **dict.fromkeys(["fisher", "mcnemar", "binomial", "prop"], "proportion"),
    "larger": "greater",
    "smaller": "less",
    "two-tailed": "two-sided",
    "permutation": "permute",
}
# Other libraries' errors for dependent rows, by a pattern of their names. No cov_type allows that.
_DEPENDENT_ERRORS = {
    r"hac|newey|driscoll|kernel|\b(nw|dk|ar1)\b": (
        "For rows that depend on each other over time, pass their times as time= and leave out "
        "cov_type. If the rows are the series of many independent units, pass the units as "
        "cluster=."
    ),
    r"clus|group|\bcrv?\d?\b": (
        "For clustered errors, pass the clusters as cluster= and leave out cov_type."
    ),
}
# Values for which we have another way, by option and by a pattern of the value.
_OTHER_VALUES = {
    "cov_type": {
        **_DEPENDENT_ERRORS,
        r"^robust|sandwich|white|hetero": (
            "For unequal variances pass 'HC3'. For dependent rows, pass cluster= instead."
        ),
    },
    "alternative": {r"^(one|1)": "For one side, choose 'greater' or 'less'."},
}


def _advice_on(value: object, patterns: Mapping[str, str]) -> str:
    text = str(value).casefold().replace("_", "-")
    return next((advice for pattern, advice in patterns.items() if re.search(pattern, text)), "")


def checks_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Answer an unknown keyword with the nearest known one, or with the reason why it is absent.

    An option that other entry points have may be passed as None.
    """
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in [name for name in kwargs if name not in known]:
            asked = choice_of(name, kwargs[name])
            refused = refusal([function.__name__], asked) if name in OPTIONS else ""
            if not refused or kwargs[name] is not None:
                raise _unknown(function.__name__, name, known, kwargs, refused)
            del kwargs[name]
        return function(*args, **kwargs)

    return checked


def _unknown(
    function: str, name: str, known: list[str], given: Mapping[str, object], refused: str
) -> InputTypeError:
    advice = ""
    if name in ("cov_type", "cov_kwds", "vcov"):
        advice = _advice_on(given.get("cov_type", given.get("vcov")), _DEPENDENT_ERRORS)
    if function in ("predict", "get_prediction") and name in ("exposure", "offset"):
        advice = f"Give the new rows a column with their {name}, named as it was in the fit."
    if (function, name) == ("rlm", "M"):
        advice = "Its loss is always Huber's."
    if refused and not advice:
        return OptionError(refused)
    meant = _SYNONYMS[name] if _SYNONYMS.get(name) in known else name
    nearest = suggestion(meant, known) if known else "Give it to the call before this one."
    advice = advice or (nearest if meant in known else _OTHER_WAYS.get(name, nearest))
    return InputTypeError(f"{function}() has no option {name!r}. {advice}")


def check_choices(choices: Collection[str]) -> None:
    """Refuse options that do not go together."""
    if message := conflict(choices):
        raise OptionError(message)


def check_question(choices: Collection[str], question: str) -> None:
    """Refuse a method of the results, or of `joint`, that these choices leave without an answer."""
    if message := refusal(choices, question):
        raise AbsentError(message)


def choice(value: Any, name: str, literal: Any) -> Any:
    """Check that `value` is one of a Literal's strings."""
    if not isinstance(value, str) or value not in get_args(literal):
        meant = _SAME_VALUE.get(str(value).casefold(), value)
        nearest = suggestion(meant, get_args(literal), slips_only=True)
        advice = _advice_on(value, _OTHER_VALUES.get(name, {})) or nearest
        raise InputError(f"{name}={value!r} is not known. {advice}")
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
