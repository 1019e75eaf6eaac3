"""Checks that a statsmodels model's frame, which it does not copy, still gives its numbers."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import CipermError, InputError
from ciperm._inputs.formula.build import read_formula
from ciperm._inputs.tables import column_names
from ciperm._types import Bools, Floats


def are_equal(column: Any, values: Any) -> bool:
    """Tell whether a complete column has these values, up to rounding."""
    ours, theirs = np.asarray(column), np.asarray(values)
    if ours.shape != theirs.shape or pd.isna(ours).any():
        return False
    if ours.dtype.kind in "biuf" and theirs.dtype.kind in "biuf":
        return bool(np.allclose(ours, theirs, rtol=1e-14, atol=0))
    return bool((ours.astype(object) == theirs.astype(object)).all())


def refuse_if_changed(model: Any, option: str, column: str) -> None:
    """Refuse a column that the frame has, but that could not be taken from it."""
    if column in (column_names(getattr(model.data, "frame", None)) or ()):
        raise InputError(
            f"{option}={column!r} cannot be read, as the data no longer give the rows of the fit. "
            "Fit the model again on the data as they are now."
        )


def left_side_agrees(model: Any, frame: pd.DataFrame, is_used: Bools) -> bool | None:
    """Compute a response such as log(y) again, and tell whether it ranks the rows as the fit's.

    The numbers may differ, as libraries round and standardise in their own ways. Return None if the
    response cannot be computed.
    """
    left, theirs = str(model.formula).partition("~")[0], model.data.endog.reshape(is_used.sum(), -1)
    verdicts = []
    # Code such as a group's mean has seen the dropped rows too, but these may be unfit to be read.
    for rows in (is_used, np.ones_like(is_used))[: 1 + (not is_used.all())]:
        with warnings.catch_warnings(action="ignore"), suppress(CipermError):
            reading = read_formula(f"{left} ~ 1", frame[rows], {}, "drop", "glm", of_events=True)
            ours = reading.design.y[is_used[rows][reading.keep]]
            verdicts.append(len(ours) == len(theirs) and _rank_alike(ours, theirs))
    return any(verdicts) if verdicts else None


def _rank_alike(ours: Floats, theirs: Floats) -> bool:
    if ours.shape != theirs.shape:  # statsmodels has a column for each of two labels
        return any(_rank_alike(ours[:, :1], column[:, None]) for column in theirs.T)
    steps = np.diff(np.take_along_axis(ours, np.lexsort((ours, theirs), axis=0), 0), axis=0)
    return bool((steps >= -1e-5 * np.ptp(ours, axis=0)).all())
