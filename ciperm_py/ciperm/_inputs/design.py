"""What the input stage hands on: data that is complete, finite, float64 and our own copy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ciperm._inputs.grouping import Grouping
from ciperm._inputs.layouts import Layout
from ciperm._types import Bools, Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.structure import Structure


@dataclass(frozen=True, kw_only=True)
class Design:
    """N rows of K responses, and the terms to report for each response."""

    title: str
    y: Floats
    responses: tuple[str, ...]
    many: bool  # results carry a response level, even if K is 1
    layout: Layout | None = None  # of the responses, if they came with one
    source: str = ""  # what a formula calls all the responses together, if they are one table
    terms: tuple[str, ...]
    intercept: str = "Intercept"  # its name among them
    shown_terms: tuple[str, ...] | None = None  # what to print in their place, if anything
    index: pd.Index
    dropped: int
    strata: Grouping | None = None
    clusters: Grouping | None = None
    times: Ints | None = None  # each row's place in time, if the clusters are periods
    samples: tuple[str, str] | None = None  # what is compared: the second minus the first
    notes: tuple[str, ...] = ()  # on rows that were dropped, though they are complete
    remarks: tuple[str, ...] = ()  # on how a formula was read, for a summary or a table
    if_few_rows: str = ""  # one more remedy for too few rows or units, with a space before it
    no_ratios: str = ""  # why the exponential of an estimate means nothing, if it does not

    @property
    def term_names(self) -> tuple[str, ...]:
        """The terms as they are printed and drawn."""
        return self.shown_terms or self.terms

    @property
    def unit_name(self) -> str:
        """What messages call the things that are taken to be independent."""
        if self.clusters is None:
            return "observations"
        return "clusters" if self.times is None else "periods"

    @property
    def stratum_codes(self) -> Ints | None:
        """Each row's stratum, if there are strata."""
        return None if self.strata is None else self.strata.codes

    @property
    def cluster_codes(self) -> Ints | None:
        """Each row's cluster, if there are clusters."""
        return None if self.clusters is None else self.clusters.codes


@dataclass(frozen=True, kw_only=True)
class LinearDesign(Design):
    """A linear model. `terms` names the last columns of `x`; any before are not reported."""

    x: Floats
    columns: tuple[str, ...]
    constant: Bools  # the columns that add up to 1: the intercept, or a full set of dummies
    rounding: Floats  # how far each response's values may be from those that were meant
    encode: Callable[[Any], tuple[Floats, pd.Index]] | None = None  # new data -> x
    structure: Structure | None = None  # the terms of a formula
    choices: frozenset[str] = frozenset()  # those that its formula makes, as in `_capabilities`
    groups: tuple[int, int] | None = None  # the sizes of two samples
    weights: Floats | None = None  # of the rows, all positive
    order: Ints | None = None  # in which the rows meet the arrangements; a row may be repeated

    @property
    def row_keys(self) -> Floats:
        """A column for each row. No statistic can tell apart the rows whose columns are equal."""
        return self.x.T if self.weights is None else np.vstack([self.x.T, self.weights])

    def reordered(self, order: Ints) -> LinearDesign:
        """Return the same design with these of its rows, in this order."""
        strata, clusters = (
            groups and groups.of_rows(order) for groups in (self.strata, self.clusters)
        )
        y, x, index = self.y[order], self.x[order], self.index[order]
        return replace(
            self,
            y=y,
            x=x,
            index=index,
            strata=strata,
            clusters=clusters,
            times=None if self.times is None else self.times[order],
            weights=None if self.weights is None else self.weights[order],
        )


@dataclass(frozen=True)
class Curve:
    """One response's part of the paper's general case."""

    phi: Callable[[float], Any]
    statistic: Callable[..., Any]
    bounds: tuple[float, float]
    estimate: float | None
    vectorized: bool


@dataclass(frozen=True, kw_only=True)
class GeneralDesign(Design):
    """The model ``y = phi(theta) + error`` with the user's statistic, for each response."""

    curves: tuple[Curve, ...]


def rounding_of(values: Floats) -> Floats:
    """Bound each column's representation error. Whole numbers are taken as exact."""
    largest = np.maximum(values.max(axis=0), -values.min(axis=0))
    whole = (values[0] == np.rint(values[0])) & (largest < 2.0**53)
    if whole.any():  # for most data the first row settles it
        whole &= (values == np.rint(values)).all(axis=0)
    return np.where(whole, 0.0, np.spacing(largest) / 2)
