"""Why an interval is unbounded, and what would help."""

from __future__ import annotations

import math

import numpy as np

from ciperm._errors import listing, percent
from ciperm._inference.inference import Inference
from ciperm._inference.searched import Searched
from ciperm._inputs.design import Design
from ciperm._limits.solver import Flaw
from ciperm._results.outcome import Outcome, Part
from ciperm._results.sentences.guarantees import no_variance
from ciperm._types import Bools, Floats

_MORE = "The data are too few for that level. Raise alpha, or add observations."


def unbounded(
    outcome: Outcome,
    positions: np.ndarray,
    ends: Floats,
    alpha: float,
    family: int = 1,
    simultaneous: bool = False,
) -> list[str]:
    """Explain each reference set's unbounded intervals among `ends`.

    `family` is the number of intervals that share `alpha`.
    """
    messages = []
    is_hopeless = outcome.gather(lambda part: part.procedure.never_bounded()[0])
    if (
        outcome.bse is not None
        and (has_none := (np.isnan(outcome.bse) & ~is_hopeless)[positions]).any()
    ):
        names = [outcome.names[i] for i in positions[has_none]]
        messages.append(f"An interval is left unbounded. {no_variance(outcome.design, names)}")
        positions, ends = positions[~has_none], ends[~has_none]
    is_open = np.zeros(len(outcome.estimate), dtype=bool)
    is_open[positions] = np.isinf(ends[:, outcome.sides]).any(axis=1)
    kind = "simultaneous " if simultaneous else ""
    for part in outcome.parts:
        own, (is_hopeless, cause) = outcome.positions(part.terms), part.procedure.never_bounded()
        if names := [outcome.names[i] for i in own[is_open[own] & is_hopeless]]:
            messages.append(f"The interval is unbounded for {listing(names, 4)}. {cause}")
        is_left = is_open[own] & ~is_hopeless
        if names := [outcome.names[i] for i in own[is_left]]:
            remedy = _MORE
            if part in outcome.arranged:
                remedy = _remedy(part, is_left, alpha, family, outcome.design)
            interval = f"{kind}{percent(1 - alpha)} interval"
            messages.append(f"The {interval} is unbounded for {listing(names, 4)}. {remedy}")
    return messages


def _least_alpha(inference: Inference, is_open: Bools) -> float:
    """Return the smallest alpha at which all these intervals are bounded."""
    if inference.is_wide:  # a few responses tell as much as all
        by_response = is_open.reshape(inference.solver.shape)
        few = np.flatnonzero(by_response.any(axis=1))[:16]
        inference, is_open = inference.select(few, slice(None)), by_response[few].ravel()
    return float(inference.smallest_alpha()[is_open].max())


def _remedy(part: Part, is_open: Bools, alpha: float, family: int, design: Design) -> str:
    units = design.unit_name
    rule, source, least = part.inference.rule, part.source, _least_alpha(part.inference, is_open)
    # The share of arrangements that are never rejected does not shrink as M grows.
    floor = least - rule.tails / rule.total
    is_the_data = source.exact or (floor > alpha / family and rule.rank(floor) > 4)
    if floor > 0 and (part.inference.flaws & np.uint8(Flaw.BEYOND_BOUNDS)).any():
        return "The search reached its bounds: widen them, unless they are the limits of θ itself."
    is_hopeless = least >= 1 and source.size > 5 and source.kind == "permutations"
    if is_hopeless and not isinstance(part.procedure, Searched):
        return (
            "No permutation changes the statistic enough to reject. For a centre, use one_sample."
        )
    if not is_the_data:
        needed = math.ceil(rule.tails * family / alpha - 1e-9) - 1
        needed = needed if needed > source.size else 10 * source.size
        if source.distinct < 2 * (needed + 1):
            return (
                f"{source.size:,} {source.kind} are too few, and the data has only "
                f"{source.distinct:,.0f} distinct ones. Try all, with n_permutations=math.inf; "
                f"more {units} may be needed."
            )
        how = "Give more rows of permutations" if source.given else "Raise n_permutations"
        return (
            f"{source.size:,} {source.kind} are too few: about {needed:,} are needed, and ten "
            f"times that for stable ends. {how}."
        )
    cause = f"Too many {source.kind} are as extreme as the data whatever the true value."
    if source.exact:
        cause = f"The data has only {rule.total:,} distinct {source.kind}."
    # Round alpha up, so that following the advice works.
    digits = 2 - math.floor(math.log10(least))
    least = math.ceil(least * 10**digits - 1e-9) / 10**digits
    best = f"The best level for one interval is {percent(1 - least)} (alpha={least:g})."
    return (
        f"{cause} {best if least < 1 else 'No level is within reach.'} "
        f"Add {units}{' or use a smaller family' if family > 1 else ''}.{design.if_few_rows}"
    )
