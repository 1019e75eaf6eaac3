"""Checks of responses that have too few values for a shift to describe them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ciperm._inference.checks.evidence import Assumes, Doubt, Evidence
from ciperm._types import Bools

_FEW_EVENTS = 10  # of the rarer outcome; in each of two arms, half as many
_HARMLESS = 0.15  # the relative error of a pooled variance, which is 7% of an interval's width


def _proportions_advice(evidence: Evidence) -> str:
    if evidence.root is not None:
        return "More events are needed or, if the weights can be done without, logit."
    if evidence.clusters is not None:
        return "Use logit, with the same cluster= or time=."
    if evidence.is_mean:
        return "Use one_sample or paired with statistic='proportion'."
    return "Use logit or, for two groups alone, two_sample with statistic='proportion'."


def no_variation(evidence: Evidence, is_perfect: Bools, is_0_or_1: Bools) -> Iterator[Doubt]:
    cause = (
        "the response is constant or is fitted exactly, so the interval is a single point, and "
        "ignores any variation that this sample happens not to show."
    )
    is_perfect = is_perfect[:, None]
    yield Doubt(is_perfect & is_0_or_1, f"{cause} {_proportions_advice(evidence)}")
    yield Doubt(is_perfect & ~is_0_or_1, f"{cause} Check the data, or add observations.")


def two_values(evidence: Evidence, is_binary: Bools) -> Iterator[Doubt]:
    if not is_binary.any():
        return
    y, directions = evidence.y[is_binary], evidence.directions
    events = y != np.where((y == 0).any(axis=1), 0, y[:, 0])[:, None]
    fewest = np.full((len(y), len(directions)), np.inf)
    arms = [directions > 1e-9, directions < -1e-9]
    for arm in arms:
        counts = events @ arm.T.astype(np.float64)
        rarer = np.minimum(counts, arm.sum(axis=1) - counts)
        fewest = np.where(arm.any(axis=1), np.minimum(fewest, rarer), fewest)
    needed = np.where(arms[0].any(axis=1) & arms[1].any(axis=1), _FEW_EVENTS / 2, _FEW_EVENTS)
    # The kurtosis of x̃ is 1 for equal arms, and 13/12 for arms of 4 to 3.
    are_arms_unequal = y.shape[1] * (directions**4).sum(axis=1) > 1.08
    is_risky = np.zeros((len(is_binary), len(directions)), dtype=bool)
    # Unequal arms need many events each, and a variance that is robust or would be the same if so.
    squares = np.square(evidence.residuals[is_binary])
    error = squares @ (directions**2).T / squares.mean(axis=1, keepdims=True) - 1
    is_pooled_wrongly = evidence.needs(Assumes.EQUAL_SPREADS) & (np.abs(error) > _HARMLESS)
    is_unprotected = is_pooled_wrongly | (fewest < 2 * _FEW_EVENTS)
    is_risky[is_binary] = (fewest < needed) | (are_arms_unequal & is_unprotected)
    is_distorted = np.zeros(is_risky.shape, dtype=bool)
    is_distorted[is_binary] = are_arms_unequal & is_pooled_wrongly & (not evidence.is_exact)
    cause = "the response has two values, which a shift cannot describe"
    yield Doubt(
        is_risky & ~is_distorted,
        f"{cause}, and with few events or unequal arms the interval can be far too short. "
        + _proportions_advice(evidence),
        spares_zero=True,
    )
    yield Doubt(
        is_distorted,
        f"{cause}. Its variance differs between the rows, and pooling it distorts the interval "
        f"and even the test of no difference. {_proportions_advice(evidence)}",
    )
    yield Doubt(
        is_binary[:, None] & ~is_risky,
        f"{cause}. That leaves the test of no difference as it is, but makes the interval "
        "approximate.",
        "approximate",
        spares_zero=True,
    )
