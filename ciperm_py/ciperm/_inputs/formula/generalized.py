"""The design of a generalised linear model: one response, its trials and its frequencies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ciperm import _caps
from ciperm._errors import InputError, TooFewRowsError, listing
from ciperm._inputs.design import LinearDesign
from ciperm._inputs.families import Family
from ciperm._inputs.formula.build import read_formula
from ciperm._inputs.formula.offsets import Offset
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats, Ints, Missing

_FOR_TRIALS = (
    " A row is one unit, however many trials it counts. If those are independent, give each "
    "outcome a row of its own, with its count as freq_weights=."
)
_FOR_EVENTS = (
    " A row is one unit, however many events it counts, so split the counts by site or period. If "
    "they are known to be Poisson, use statsmodels' glm."
)


@one_at_a_time
def generalized_design(
    entry: str, text: Any, data: Any, family: Family, options: Mapping[str, Any], missing: Missing
) -> tuple[LinearDesign, Offset | None]:
    """Read a formula. Trials become the rows' weights, and frequencies repeat the rows."""
    if options["exposure"] is not None and not family.has_log_link:
        raise InputError(
            f"exposure= multiplies the mean, which needs a log link, not {family.link_name}. Pass "
            "what is to be added to the linear predictor as offset=."
        )
    if_few_rows = (_FOR_TRIALS if family.is_binomial else _FOR_EVENTS) * family.has_fixed_variance
    try:
        reading = read_formula(text, data, options, missing, entry, family.is_binomial)
    except TooFewRowsError as error:
        raise InputError(f"{error}{if_few_rows}") from None
    design = reading.design
    if family.is_binomial and len(design.responses) == 2:
        _check_counts(design)
        if not design.y.any(axis=1).all():  # levels and strata may go with those rows
            trials = np.ones(len(reading.keep))
            trials[reading.keep] = design.y.sum(axis=1)
            reading = read_formula(text, data, {**options, "trials": trials}, missing, entry)
        design = _as_shares(reading.design)
    elif len(design.responses) > 1:
        raise InputError(
            f"{entry} takes one response, not {listing(design.responses)}. Fit each on its own. "
            "Only the binomial family takes two columns, as successes and failures."
        )
    [name], y = design.responses, design.y[:, 0]
    family.check(y, name)
    is_binary = family.is_binomial and design.weights is None and np.isin(y, (0, 1)).all()
    remarks = [*design.remarks, _on_scale(family, reading.offset is not None)]
    if is_binary and not any(remark.startswith("The event") for remark in remarks):
        remarks.insert(0, f"The event is that {name} is 1, or True.")
    if "freq_weights" in reading.labels:
        _check_single_outcomes(design, family)
        remarks.append(
            "A row stands for as many equal rows as its frequency, and is not their mean."
        )
    # The response of a normal model may be a logarithm already.
    is_log = family.ratios or (family.link_name == "identity" and family.range[0] < 0)
    return replace(
        design,
        title=f"{'GLM' if entry == 'glm' else entry.capitalize()} Permutation Results",
        many=False,
        layout=None,
        order=_repeated(reading.numbers("freq_weights"), len(design.columns)),
        remarks=tuple(remarks),
        if_few_rows=if_few_rows * (not is_binary and design.clusters is None),
        no_ratios="" if is_log else f"the link is {family.link_name}. Use a log or a logit link.",
    ), reading.offset


def _check_counts(design: LinearDesign) -> None:
    if (design.y < 0).any():
        raise InputError(
            f"Successes and failures cannot be negative, but {listing(design.responses)} are in "
            f"{(design.y < 0).any(axis=1).sum():,} row(s). Correct them."
        )


def _check_single_outcomes(design: LinearDesign, family: Family) -> None:
    """A mean that is repeated hides how its rows vary, and would give far too short intervals."""
    if family.is_for_counts and design.weights is None and (design.y % 1).any():
        remedy = (
            "write 'successes + failures ~ x', or give each outcome a row of its own"
            if family.is_binomial
            else "fit the count itself, with its base as exposure="
        )
        raise InputError(
            f"freq_weights= repeats a row as it is, but {design.responses[0]!r} holds fractions, "
            f"which must be means of several rows. For such a share or rate, {remedy}."
        )


def _as_shares(design: LinearDesign) -> LinearDesign:
    (successes, failures), trials = design.responses, design.y.sum(axis=1)
    remark = (
        f"{successes!r} counts the events, and {failures!r} the other trials. Each row is one "
        "unit, so its trials may depend on each other."
    )
    return replace(
        design,
        y=design.y[:, :1] / trials[:, None],
        responses=(successes,),
        rounding=np.array([np.spacing(1.0)]),
        weights=trials,
        remarks=(remark, *design.remarks),
    )


def _repeated(frequencies: Floats | None, columns: int) -> Ints | None:
    if frequencies is None:
        return None
    if (is_broken := frequencies % 1 > 0).any():
        raise InputError(
            "freq_weights= counts how often each row occurs, so it needs whole numbers, not "
            f"{frequencies[is_broken][0]:g}. For other weights, use wls."
        )
    if frequencies.sum() * columns > _caps.DESIGN_CELLS:
        raise InputError(
            f"The frequencies add up to {frequencies.sum():,.0f} rows, which is past the cap of "
            f"{_caps.DESIGN_CELLS:,} cells. With so many, the normal approximation is as good: use "
            "statsmodels' glm."
        )
    return np.arange(len(frequencies)).repeat(frequencies.astype(np.intp))


def _on_scale(family: Family, has_offset: bool) -> str:
    where = ", at an offset of 0 or an exposure of 1" if has_offset else ""
    ratios = f"; exp=True turns differences into {family.ratios}" if family.ratios else ""
    return f"The model is on the scale of the {family.link_name} link{where}{ratios}."
