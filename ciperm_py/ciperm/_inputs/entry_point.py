"""Spell out an entry point's shared options in its signature and its help."""

from __future__ import annotations

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import ParamSpec, TypeVar, get_args, get_type_hints

import pandas as pd

from ciperm._errors import InputTypeError
from ciperm._inputs.arguments import checks_keywords
from ciperm._inputs.options import declared

P = ParamSpec("P")
T = TypeVar("T")

_MODELS = {
    "ols": "OLS(y, X)",
    "wls": "WLS(y, X, weights)",
    "glm": "GLM(y, X, family)",
    "logit": "Logit(y, X)",
    "poisson": "Poisson(y, X)",
    "quantreg": "QuantReg(y, X)",
    "rlm": "RLM(y, X)",
}


def entry_point(function: Callable[P, T]) -> Callable[P, T]:
    """Expand ``**options`` and the docstring's ``{options}``, and check the keywords of a call."""
    [options] = get_args(get_type_hints(function)["options"])
    signature = inspect.signature(function)
    parameters, entries = list(signature.parameters.values())[:-1], []
    for name, (kind, text) in declared(options).items():
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, keyword, default=text.default, annotation=kind))
        meaning = textwrap.indent(textwrap.fill(text.meaning, 92), "    ")
        entries.append(f"{name} : {text.kinds}\n{meaning}")
    vars(function)["__signature__"] = signature.replace(parameters=parameters)
    function.__doc__ = (inspect.getdoc(function) or "").replace("{options}", "\n".join(entries))
    return _refusing_fits(checks_keywords(function))


def _refusing_fits(function: Callable[P, T]) -> Callable[P, T]:
    """Point a call in statsmodels' style to from_statsmodels, before Python misses an argument."""
    takes_formula = "formula" in inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        first, name = args[0] if args else kwargs.get("endog"), function.__name__
        if type(first).__module__.startswith("statsmodels."):
            raise InputTypeError(
                f"{name} does not take statsmodels' {type(first).__name__}. For its intervals, "
                "call ciperm.from_statsmodels(fit)."
            )
        if takes_formula and pd.api.types.is_list_like(first):
            raise InputTypeError(
                f"formula must be text such as 'y ~ x', not {type(first).__name__}. For arrays, "
                "build the model in statsmodels, as in "
                f"ciperm.from_statsmodels(sm.{_MODELS[name]})."
            )
        return function(*args, **kwargs)

    return checked
