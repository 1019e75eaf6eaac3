"""Simultaneous intervals for K two-sample differences. A data set counts if all K cover."""

import numpy as np

from tests.studies.calibration import peers
from tests.studies.calibration.cells import Cell, Method, Sample, joint_intervals
from tests.studies.calibration.designs import two_sample
from tests.studies.simulation import ERRORS


def family(methods, errors, sizes, columns, correlation, m, runs):
    n = sum(sizes)
    x = np.column_stack([np.ones(n), np.repeat([0, 1], sizes)])

    def draw(rng):
        own, common = (ERRORS[errors](rng, (n, k)) for k in (columns, 1))
        return Sample((1 - correlation) ** 0.5 * own + correlation**0.5 * common, x)

    design = f"{sizes[0]} v {sizes[1]}, K = {columns}, correlation {correlation}"
    return Cell(design, errors, n, runs, draw, [*methods, peers.BONFERRONI], m)


def method(name, **claims):
    return Method(name, joint_intervals(two_sample, name), **claims)


def joint():
    methods = [
        method("corners", targets={"coverage": 95}),
        method("max-t"),
        method("bonferroni", guaranteed=True),
        method("sidak"),
    ]
    for setting in [  # errors, sizes, K, correlation, M, runs
        ("normal", (10, 10), 8, 0, 999, 1200),
        ("normal", (10, 10), 8, 0.9, 999, 1200),
        ("skewed", (12, 8), 8, 0.5, 999, 1200),
        ("tied", (10, 10), 8, 0, 999, 1200),
        ("normal", (5, 5), 4, 0.5, 999, 1200),
        ("tied", (5, 5), 4, 0, 999, 1200),
        ("normal", (10, 10), 4, 0.5, 199, 1200),
        ("normal", (15, 15), 100, 0, 3999, 500),
        ("normal", (15, 15), 100, 0.7, 3999, 500),
    ]:
        yield family(methods, *setting)


def projection():
    methods = [method("max-t"), method("projection", guaranteed=True)]
    for setting in [
        ("skewed", (15, 15), 1000, 0, 99, 800),
        ("tied", (15, 15), 1000, 0, 99, 800),
        ("lognormal", (16, 4), 1000, 0, 99, 800),
        ("lognormal", (16, 4), 200, 0, 399, 1000),
        ("normal", (15, 15), 1000, 0, 399, 500),
        ("normal", (200, 200), 100, 0.7, 399, 1500),
    ]:
        yield family(methods, *setting)
