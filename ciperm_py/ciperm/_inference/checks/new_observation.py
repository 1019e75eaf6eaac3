"""Checks of the interval for a new observation, whose level is an average over rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Evidence
from ciperm._inference.checks.spreads import uneven_responses
from ciperm._types import Floats

_HARMLESS = 1.2  # the new residual's variance over the others', which costs 2% of coverage


def doubts_about_observation(evidence: Evidence, leverage: Floats | None) -> Iterator[str]:
    """Yield each cause and its remedy. `leverage` is given if the model has rare levels."""
    # Once a row like those of the fit is added, its residual has the variance 1 / (1 + h).
    if leverage is not None and np.mean(1 / (1 + leverage)) > _HARMLESS * np.mean(1 - leverage):
        yield (
            "the levels or strata have so few rows that their residuals understate a new row's "
            "error. Add rows to each, or leave those terms or strata out of the model."
        )
    if uneven_responses(evidence).any():
        yield (
            "the errors seem to have unequal variances. The level is an average over all rows, so "
            "the interval is too short where the errors are large, even with robust errors. Fit "
            "each group on its own, or transform the response so that its spread is even."
        )
    if evidence.serial is not None and evidence.serial.responses.any():
        yield (
            "neighbouring rows have similar residuals, so they do not seem exchangeable with a new "
            "one. Fit one row from each subject or, if the rows were sorted, shuffle them."
        )
