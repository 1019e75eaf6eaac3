"""Repeated measures: the F of R's aov beside Wald's and the pooled one, with their power.

Coverage is the share of data sets in which a test at 5% does not reject. So in a cell with
effects, the power is 100 less that.
"""

from functools import partial

import numpy as np
import pandas as pd

import ciperm
from tests.studies.calibration import peers
from tests.studies.calibration.cells import Cell, Method, Sample
from tests.studies.simulation import ERRORS

TERMS = ("time", "g:time")
# The groups' sizes, the times, the steps' distribution, whether they add up, and the last group's
# spread. The effect is that of the last group at the last time, and grows evenly up to it.
SETTINGS = {
    "spherical": ((6, 6), 5, "normal", False, 1, 2.4),
    "random walks": ((10, 10), 6, "normal", True, 1, 2.4),
    "the small group's spread is 2.5": ((14, 6), 4, "normal", False, 2.5, 4),
    "skewed walks": ((4, 4, 4), 7, "skewed", True, 1, 4.5),
}


def visits(sizes, times, errors, is_walk, spread, effect):
    """The columns of x are each row's group and time."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    is_last = (group == group[-1])[:, None]
    x = np.column_stack([group.repeat(times), np.tile(np.arange(times), len(group))])

    def draw(rng):
        steps = ERRORS[errors](rng, (len(group), times))
        y = (steps.cumsum(axis=1) if is_walk else steps) * np.where(is_last, spread, 1)
        y += rng.normal(size=(len(group), 1)) + is_last * np.linspace(0, effect, times)
        return Sample(y.ravel(), x, np.arange(len(group)).repeat(times))

    return draw


def fit(data):
    g, time = map(pd.Categorical, data.x.T)
    columns = {"y": data.y, "g": g, "time": time, "id": data.clusters}
    return ciperm.ols("y ~ g * time + Error(id)", columns, terms=TERMS, **data.options)


def pooled(data):
    return data.shared(fit).anova()["PR(>F)"]


def wald(data):
    """Where the statistic does not exist, nothing is rejected."""
    return data.shared(fit).anova(statistic="wald")["PR(>F)"].fillna(1)


def row(table, term, data):
    return data.shared(table)[term]


def units():
    for name, (sizes, times, *errors, effect) in SETTINGS.items():
        design, n = f"{' + '.join(map(str, sizes))} subjects, {times} times, {name}", sum(sizes)
        for size, runs in ((0, 1500), (effect, 400)):
            methods = [
                Method(f"{label}, {term}", partial(row, table, term), label != "aov", targets=goal)
                for label, table, goal in [
                    ("aov", peers.aov, {}),
                    ("Wald", wald, {}),
                    ("pooled", pooled, {} if size else {"coverage": 92}),
                ]
                for term in TERMS
            ]
            draw, cell = visits(sizes, times, *errors, size), design + ", with effects" * bool(size)
            yield Cell(cell, errors[0], n * times, runs, draw, methods)
