"""Robust variances: sums of squared scores, where a score is x̃ times a residual."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ciperm._limits.linear.probe import probe_response
from ciperm._limits.linear.regression import Regression
from ciperm._types import Bools, CovType, Floats, Ints

_PINNED = 1e-10  # a row whose leverage is this near to 1 is fitted exactly


@dataclass(frozen=True)
class Sandwich:
    """HC0 to HC3, or the variance whose scores are first summed by cluster."""

    factor: float  # for the degrees of freedom
    power: int  # a squared score is divided by 1 - leverage to this power
    leverage: Floats  # N
    noise: float  # the relative error of a direction
    clusters: Ints | None = None

    @classmethod
    def of(cls, regression: Regression, kind: CovType, clusters: Ints | None) -> Sandwich | None:
        """Return statsmodels' estimator of that kind, or None for the classical variance."""
        n, df_resid = regression.basis.shape[1], regression.df_resid
        of_rows = regression.leverage, regression.rounding.direction
        if clusters is not None:
            count = int(clusters.max()) + 1
            return cls(count / (count - 1) * (n - 1) / df_resid, 0, *of_rows, clusters)
        if kind == "nonrobust":
            return None
        factor = n / df_resid if kind == "HC1" else 1.0
        return cls(factor, {"HC2": 1, "HC3": 2}.get(kind, 0), *of_rows)

    def inflation(self, leverage: Floats | None = None) -> Floats:
        """Return what each row's squared score is multiplied by; by default, in the data's fit."""
        free = 1 - (self.leverage if leverage is None else leverage)
        return self.factor / np.where(free < _PINNED, 1, free) ** self.power

    def scores(self, directions: Floats, vectors: Floats) -> Floats:
        """Return the V x T x G sums, by cluster, of V x N vectors times T x N directions."""
        sums = np.empty((len(directions), self._membership.shape[0], len(vectors)))
        columns = np.ascontiguousarray(vectors.T)
        weighted = copy.copy(self._membership)  # it shares the indices
        for t, direction in enumerate(directions):
            weighted.data = direction[weighted.indices]
            sums[t] = weighted @ columns
        return sums.transpose(2, 0, 1)

    def variances(self, directions: Floats, residuals: Floats) -> Floats:
        """Return the K x T variances."""
        if self.clusters is None:
            return residuals**2 @ (directions**2 * self.inflation()).T
        return self.factor * np.square(self.scores(directions, residuals)).sum(axis=2)

    def rests_on_pinned_rows(self, directions: Floats) -> Bools:
        """Mark the terms that use a row whose residual is always 0, such as a group of one."""
        pinned = self.leverage > 1 - _PINNED
        return np.asarray((np.abs(directions[:, pinned]) > 1e-8 + self.noise).any(axis=1))

    def cannot_estimate(self, directions: Floats, regression: Regression) -> Bools:
        """Mark the terms whose variance is 0/0, or by cluster is 0 whatever the data."""
        if self.clusters is None:
            return self.rests_on_pinned_rows(directions) & (self.power > 0)
        probe = probe_response(len(self.clusters))
        variances = self.variances(directions, regression.residuals_of(probe))[0]
        return variances < 1e-18 + self.noise**2

    @cached_property
    def _membership(self) -> Any:
        """A sparse G x N matrix that marks each cluster's rows."""
        from scipy import sparse

        assert self.clusters is not None
        rows = np.arange(len(self.clusters))
        return sparse.csr_array((np.ones(len(rows)), (self.clusters, rows)))
