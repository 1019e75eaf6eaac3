"""What every statistic offers the inference. tests/limits/test_contract.py holds each to it."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntFlag
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ciperm._arrangements.source import Batch
from ciperm._limits.limits import Tails
from ciperm._types import Alternative, Bools, Floats, Ints

Flaws = NDArray[np.uint8]
Selection = Ints | slice


class Flaw(IntFlag):
    """What was seen to go wrong for an arrangement."""

    NOT_AT_ESTIMATE = 1  # T_s < T_obs at the estimate
    CROSSES_AGAIN = 2
    BEYOND_BOUNDS = 4


class Found(NamedTuple):
    """P x m limits. The end that a one-sided alternative leaves open is infinite."""

    lower: Floats
    upper: Floats
    flaws: Flaws  # P x m, or one row for all parameters


class Statistics(NamedTuple):
    """A statistic at one θ for each parameter.

    It is absolute for a two-sided alternative. Otherwise it is signed, and falls as θ grows.
    """

    observed: Floats  # P
    arranged: Floats  # P x m
    tie: Floats  # P: statistics that differ by no more than this are equal


class Solver(Protocol):
    """A statistic for K responses and T terms. The P parameters run by response, then term.

    A solver is immutable and can be sent to a worker. What it returns for an arrangement does not
    depend on the others in the batch.
    """

    @property
    def shape(self) -> tuple[int, int]:
        """K and T."""

    @property
    def alternative(self) -> Alternative:
        """Which values of the statistic count as extreme."""

    @property
    def estimate(self) -> Floats:
        """Each parameter's."""

    @property
    def bse(self) -> Floats | None:
        """The estimates' standard errors if the statistic is a t, and otherwise None."""

    @property
    def tolerance(self) -> Floats:
        """The rounding error of each parameter's limits."""

    @property
    def batch_size(self) -> int:
        """Arrangements for a unit of work that has small results and ends in a moment."""

    @property
    def jumps(self) -> bool:
        """Whether the statistic may jump, so that the limits do not tell the p-value at one."""

    def select(self, responses: Selection, terms: Selection) -> Solver:
        """Return the solver for some of the responses and terms."""

    def limits(self, batch: Batch) -> Found:
        """Return the closure of the range of θ in which each arrangement is as extreme."""

    def statistics(self, batch: Batch, theta: Floats) -> Statistics:
        """Return the data's statistic and the arrangements', each parameter at its own θ."""


@runtime_checkable
class Studentized(Solver, Protocol):
    """A solver whose statistic is a t. It offers what wide jobs and bands need.

    Maxima are over its parameters at their estimates, and 2 x m: of a quantity and its negative.
    """

    @property
    def bse(self) -> Floats:
        """The estimates' standard errors."""

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom."""

    @property
    def has_closed_form(self) -> bool:
        """Whether there is one term, whose t is a function of a correlation."""

    @property
    def maxima_size(self) -> int:
        """As `batch_size`, for the maxima."""

    def tails(self, batch: Batch) -> Iterator[Tails]:
        """Yield the limits of a few responses at a time, to be solved for where they matter."""

    def largest_t(self, batch: Batch) -> tuple[Floats, Bools]:
        """Return the maxima of t, and mark the arrangements that may have infinite limits."""

    def largest_correlations(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        """In the closed form, return the maxima of c, then b, and 1 - |b| or 0 if negligible."""
