"""What the checks see, and what they return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Literal, NamedTuple

import numpy as np

from ciperm._inference.checks.serial import Serial
from ciperm._numerics import fitted_by_strata, group_sums
from ciperm._types import Bools, Floats, Ints


class Doubt(NamedTuple):
    """An assumption that visibly fails for some parameters."""

    rows: Bools  # one for each parameter
    message: str  # the cause and the remedy
    label: Literal["approximate", "doubtful"] = "doubtful"
    spares_zero: bool = False  # the test of no effect holds all the same


def concerning_tests(doubts: Sequence[Doubt], is_away_from_zero: Bools | bool) -> list[Doubt]:
    """Keep the doubts about p-values, given which parameters' null values are not 0."""
    found = [d._replace(rows=d.rows & is_away_from_zero) if d.spares_zero else d for d in doubts]
    return [doubt for doubt in found if doubt.rows.any()]


class Assumes(Flag):
    """What a test needs of the errors."""

    NOTHING = 0
    EQUAL_SPREADS = auto()
    SIMILAR_SPREADS = auto()  # a robust t is permuted: it copes unless a few rows dominate
    SYMMETRY = auto()
    CONSTANT_EFFECT = auto()  # of a treatment that is assigned again


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the checks see of K responses, T terms and F regressors, on N rows."""

    y: Floats  # K x N
    residuals: Floats  # K x N, in any units; zero for a perfect fit
    directions: Floats  # T x N of length 1: each row's weight in each estimate
    regressors: Floats  # F x N
    basis: Floats  # orthonormal rows that span the model, apart from the strata
    strata: Ints | None
    root: Floats | None = None  # N: √weight, by which all but y and the regressors are multiplied
    assumes: Sequence[Assumes]  # T
    remedy: str  # for unequal spreads, in the options of the entry point
    remedy_in_tails: str  # the same, where even a robust t must not be permuted
    is_exact: bool = True  # the test of no effect is exact, as no other term is estimated
    is_least_squares: bool = True  # or else a statistic that may resist outliers
    is_shift: bool = True  # effects add to y itself, and not to a link of its mean
    takes_clusters: bool = True  # the model has cluster= and time=
    if_few_rows: str = ""  # the design's own remedy for that
    known: Sequence[Doubt] = ()  # what the model doubts of every parameter, whatever the data
    # The regressors of each term of the model, if the guarantee rests on a robust variance.
    robust_terms: Sequence[Ints] | None = None
    clusters: Ints | None = None
    times: Ints | None = None  # each row's place in time, if the clusters are periods
    has_error_term: bool = False  # the clusters come from Error(), which the advice must then name
    # Each cluster's label in each column of cluster=, if there are several to be checked.
    cluster_columns: Mapping[str, Ints] = field(default_factory=dict)
    in_data_order: Serial | None = None  # if the order of the rows may show their dependence

    @property
    def serial(self) -> Serial | None:
        """The rows in that order, if the test takes them to be independent."""
        return self.in_data_order if self.clusters is None else None

    @property
    def is_mean(self) -> bool:
        """Whether the model is a constant alone."""
        return len(self.regressors) == 1 and np.ptp(self.regressors) == 0

    @property
    def must_borrow(self) -> Bools:
        """Mark the means that have too few rows for flips, and so for any robust interval."""
        return self.needs(Assumes.SYMMETRY) & (rows_used(self.directions).sum(axis=1) <= 5)

    def needs(self, assumption: Assumes) -> Bools:
        """Mark the terms whose test assumes any of these."""
        return np.array([bool(assumption & own) for own in self.assumes])

    def fitted(self, vectors: Floats) -> Floats:
        """Return the model's least-squares fit to other V x N responses."""
        fitted = vectors @ self.basis.T @ self.basis
        if self.strata is not None:
            fitted += fitted_by_strata(vectors, self.strata, self.root)
        return fitted

    def by_cluster(self, vectors: Floats) -> Floats:
        """Sum V x N vectors within each cluster, if there are clusters."""
        return vectors if self.clusters is None else group_sums(vectors, self.clusters)


def rows_used(directions: Floats) -> Bools:
    """Mark the rows that have a weight in each estimate."""
    return np.abs(directions) > 1e-9
