"""What a cell of the study is: a way to draw data, and the methods that are tried on them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

M = 399
CONTINUOUS = ("normal", "heavy", "skewed")


class Sample(NamedTuple):
    """One data set. Unless a part says otherwise, the last column of x is the one estimated."""

    y: np.ndarray
    x: np.ndarray
    clusters: np.ndarray | None = None
    truth: float = 0

    def split(self):
        """Return the two groups that the last column marks."""
        return self.y[self.x[:, -1] == 0], self.y[self.x[:, -1] == 1]


@dataclass(frozen=True)
class Method:
    """`answer(data)` gives one interval, a family of them (K x 2), or a true null's p-value.

    Targets are in percent: the least "coverage", and the most "warned" or "silent_miss".
    """

    name: str
    answer: Callable
    is_ours: bool = True
    guaranteed: bool = False
    targets: dict[str, float] = field(default_factory=dict)
    most_runs: float = np.inf  # a slow method sees only the first data sets


@dataclass(frozen=True)
class Cell:
    """`draw(rng)` gives a Sample. Widths are relative to those of the first method."""

    design: str
    errors: str
    n: int
    runs: int
    draw: Callable
    methods: list[Method]
    m: int = M

    @property
    def name(self):
        return f"{self.design}, {self.errors}, N = {self.n}, M = {self.m}"


class Trial:
    """A Sample as the methods see it, with M, a seed, and the fits that they share."""

    def __init__(self, sample, m, seed):
        self.y, self.x, self.clusters, self.truth = sample
        self.split, self.seed = sample.split, seed
        self.options = {"n_permutations": m, "rng": seed}
        self._fits = {}

    def shared(self, fit):
        """Return `fit(self)`, which is computed once."""
        if fit not in self._fits:
            self._fits[fit] = fit(self)
        return self._fits[fit]


def last_interval(fit, **options):
    """Ask for all of a fit's intervals, as a user does and with their warnings; keep the last."""
    return lambda data: fit(data, **options).conf_int().to_numpy()[-1]


def joint_intervals(fit, method):
    return lambda data: data.shared(fit).joint(method=method).conf_int().to_numpy()
