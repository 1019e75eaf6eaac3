"""What follows a fit: all pairs of levels, a term's F test, and a new observation."""

import itertools
from functools import partial

import numpy as np
import pandas as pd

import ciperm
from tests.studies.calibration import peers
from tests.studies.calibration.cells import (
    CONTINUOUS,
    Cell,
    Method,
    Sample,
    joint_intervals,
)
from tests.studies.calibration.designs import noise, regression
from tests.studies.simulation import ERRORS

TARGET = {"coverage": 94}
LEVELS = np.array(list("abcd"))


def one_way(sizes):
    return lambda rng, n: (np.eye(len(sizes)).repeat(sizes, axis=0), None)


def all_pairs(data):
    columns = {"y": data.y, "group": LEVELS[data.x.argmax(axis=1)]}
    return ciperm.ols("y ~ group", columns, **data.options).t_test_pairwise("group")


def pairs():
    """A data set counts if the intervals of all six pairs cover."""
    methods = [
        Method("Tukey", peers.tukey, is_ours=False),
        *(Method(m, joint_intervals(all_pairs, m), targets=TARGET) for m in ("max-t", "corners")),
    ]
    for sizes, errors in itertools.product([(6, 6, 6, 6), (4, 6, 10, 20)], CONTINUOUS):
        design, n = "groups of " + ", ".join(map(str, sizes)), sum(sizes)
        yield Cell(design, errors, n, 1200, noise(one_way(sizes), errors, n), methods)


def covariates_and_factor(rng, n):
    """Two covariates, one of them skewed, that differ between the three levels of a factor."""
    group = np.arange(n) % 3
    covariates = np.column_stack([rng.normal(size=n), rng.exponential(size=n)]) + group[:, None]
    return np.column_stack([np.ones(n), covariates, np.eye(3)[group, 1:]]), None


def factor_pvalue(data):
    group = LEVELS[(data.x[:, -2:] @ [1, 2]).astype(int)]
    y = data.y + data.x[:, 1:3].sum(axis=1)  # the covariates have an effect
    columns = {"y": y, "Z": data.x[:, 1:3], "group": group}
    return ciperm.ols("y ~ Z + group", columns, **data.options).anova().loc["group", "PR(>F)"]


def f_tests():
    """Coverage is the share of data sets in which the true null is kept at 5%."""
    methods = [
        Method("F", partial(peers.f_test, columns=2), is_ours=False),
        Method("ciperm", factor_pvalue, targets=TARGET),
    ]
    for n, errors in itertools.product((15, 42), CONTINUOUS):
        draw = noise(covariates_and_factor, errors, n)
        yield Cell("factor beside two covariates", errors, n, 1200, draw, methods)


def with_new_row(errors, n):
    def draw(rng):
        x, _ = regression(2)(rng, n + 1)
        y = x.sum(axis=1) + ERRORS[errors](rng, n + 1)
        return Sample(y[:-1], x, truth=y[-1])

    return draw


def new_observation(data):
    rows = pd.DataFrame(data.x[:, 1:], columns=["a", "b"])
    res = ciperm.ols("y ~ a + b", rows[:-1].assign(y=data.y), **data.options)
    return np.asarray(res.get_prediction(rows[-1:]).conf_int(obs=True))[0]


def prediction():
    """At N = 19 and 99 the guaranteed level is 95% exactly, with nothing gained by rounding."""
    methods = [
        Method("t", peers.prediction, is_ours=False),
        Method("ciperm", new_observation, guaranteed=True, targets=TARGET),
    ]
    for n, errors in itertools.product((19, 99), CONTINUOUS):
        yield Cell("new observation", errors, n, 5000, with_new_row(errors, n), methods)
