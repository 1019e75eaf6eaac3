"""Spell out an entry point's shared options in its signature and its help."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from typing import ParamSpec, TypeVar, get_args, get_type_hints

from ciperm._inputs.arguments import checks_keywords
from ciperm._inputs.options import declared

P = ParamSpec("P")
T = TypeVar("T")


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
    return checks_keywords(function)
