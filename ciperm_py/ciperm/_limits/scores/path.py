"""One parameter's scores as a function of θ."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ciperm._limits.blas import one_thread
from ciperm._limits.scores.loss import Loss, typical_size
from ciperm._numerics import EPS, TINY, snapped, without
from ciperm._types import Floats

_NEAR = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5.5, 8, 12, 20, 40)  # nodes, in rough standard errors
_FAR_Z = 8  # a statistic that no arrangement reaches, in its standard deviations


@dataclass(frozen=True, eq=False)
class Path:
    """Under θ, the residuals e - (θ - estimate) x̃ are fitted on the model's other columns."""

    loss: Loss
    residuals: Floats  # N: of the whole model
    rounding: Floats  # N: their errors
    basis: Floats  # orthonormal rows that span the whole model, with any strata
    direction: Floats  # N: x̃, at length 1
    length: float  # of the rows' weights in a least-squares estimate, which is 1 / |x̃|
    estimate: float
    kept: dict[float, Floats] = field(default_factory=dict)  # the scores at the first nodes

    @property
    def unit(self) -> float:
        """A rough standard error."""
        return self.loss.spread(self.residuals) * self.length

    @property
    def tolerance(self) -> float:
        """The rounding error of a θ at which rows tie."""
        return float(
            np.median(self.rounding) * self.length * np.abs(self.direction).sum()
        ) + 4 * EPS * abs(self.estimate)

    def scores(self, thetas: Floats) -> Floats:
        """Return a row of scores for each θ.

        Scores that solve a linear programme at two values of θ also solve it between them.
        """
        found, order = np.empty((len(thetas), len(self.direction))), np.argsort(thetas)
        with one_thread():
            others, spans = without(self.basis, self.direction), [order]
            for i in {*order[:1], *order[-1:]}:
                found[i] = self._scores(thetas[i], others)
            while spans:
                if len(span := spans.pop()) < 3:
                    continue
                if self.loss.jumps and np.abs(found[span[0]] - found[span[-1]]).max() < 1e-12:
                    found[span] = found[span[0]]
                    continue
                middle = len(span) // 2
                found[span[middle]] = self._scores(thetas[span[middle]], others)
                spans += span[: middle + 1], span[middle:]
        return found

    def _scores(self, theta: float, others: Floats) -> Floats:
        if theta in self.kept:
            return self.kept[theta]
        shift = (theta - self.estimate) / self.length
        rounding = (
            self.rounding
            + 64 * EPS * (abs(shift) + abs(theta) / self.length) * np.abs(self.direction).max()
        )
        return self.loss.fit(self.residuals - shift * self.direction, others, rounding).scores

    def first_nodes(self) -> dict[float, Floats]:
        """Go outwards on each side, until all is rejected or nothing can change any more."""
        if self.kept:
            return self.kept
        found = {self.estimate: self.scores(np.array([self.estimate]))[0]}
        for way in (-1, 1):
            for distance in self._distances():
                theta = self.estimate + way * distance
                found[theta] = scores = self.scores(np.array([theta]))[0]
                if abs(self.direction @ scores) * len(scores) ** 0.5 > _FAR_Z * (
                    np.linalg.norm(scores) + TINY
                ):
                    break
        return dict(sorted(found.items()))

    def _distances(self) -> Iterator[float]:
        unit, widest = self.unit, max(np.ptp(self.residuals), typical_size(self.residuals))
        yield from (unit * steps for steps in _NEAR)
        # There, x̃ outweighs every residual.
        distance, farthest = (
            unit * _NEAR[-1],
            1e4 * widest * self.length * len(self.direction) ** 0.5,
        )
        while distance < farthest:
            yield (distance := distance * max(16, (farthest / unit) ** 0.125))

    def jump_between(self, thetas: Floats, scores: Floats) -> float | None:
        """Return the θ between two at which their scores change, if they do so in one step.

        The least loss is convex in θ, and each set of scores gives a line that touches it. If the
        loss is on those lines where they meet, no other scores lie between.
        """
        change = scores[0] - scores[1]
        if not self.loss.jumps or abs(slope := self.direction @ change) < 1e-12:
            return None
        is_changed = np.abs(change) > 1e-9
        shift = self.residuals[is_changed] @ change[is_changed] / slope
        theta = np.array([self.estimate + shift * self.length])
        theta = np.clip(
            snapped(theta, np.array([self.tolerance + TINY]), 16), thetas.min(), thetas.max()
        )
        gain = self.scores(theta)[0] - scores[0]
        gain[np.abs(gain) < 1e-9] = 0
        is_on_line = (self.residuals - shift * self.direction) @ gain <= 4 * self.rounding @ np.abs(
            gain
        )
        return float(theta[0]) if is_on_line else None
