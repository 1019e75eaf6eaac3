"""The steps that several entry points share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ciperm._errors import InputError
from ciperm._inputs.arguments import check_choices
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.options import (
    Options,
    check_options,
)
from ciperm._inputs.periods import in_periods
from ciperm._models.arranging.assignments import Reassigning
from ciperm._models.arranging.residuals import Arranging
from ciperm._models.linear.results import linear_results
from ciperm._models.proportions.model import proportion_outcome
from ciperm._models.ranks import rank_outcome
from ciperm._rcompat.fits import r_options, r_results
from ciperm._results.objects.results import Results


def units_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the options that say which rows depend on each other."""
    return {name: options.get(name) for name in ("cluster", "time")}


def in_time(design: LinearDesign, options: Options) -> LinearDesign:
    """Cut a series into periods, and leave any other design as it is."""
    return in_periods(design, options.periods) if "time" in options.choices else design


def checked_options(entry: str, options: Mapping[str, object]) -> Options:
    """Check the options, with R's defaults if its numbers are asked for."""
    compat = options.get("compat")
    if not (compat is None or (isinstance(compat, str) and compat == "R")):
        raise InputError(f"compat={compat!r} is not known. Pass 'R' or None.")
    return (r_options if compat else check_options)(entry, options)


def results_of(design: LinearDesign, options: Options) -> Results:
    """Combine the model that the options ask for with their way to arrange the design."""
    options = replace(options, choices=options.choices | design.choices)
    check_choices(options.choices)
    design = in_time(design, options)
    if "compat" in options.choices:
        return r_results(design, options)
    if "proportion" in options.choices:
        return Results(proportion_outcome(design, options))
    arranging = (Reassigning if "randomized" in options.choices else Arranging)(design, options)
    if "statistic" in options.choices:
        return Results(rank_outcome(arranging))
    return linear_results(arranging)
