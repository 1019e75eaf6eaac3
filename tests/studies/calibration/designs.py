"""The designs that several parts use, and our calls for them.

A design is a function of (rng, n) that gives x, and each row's spread under unequal variances.
"""

import numpy as np

import ciperm
from tests.studies.calibration.cells import Sample
from tests.studies.simulation import ERRORS


def two_groups(first_share):
    def design(rng, n):
        group = np.arange(n) >= round(n * first_share)
        return np.column_stack([np.ones(n), group]), 1 + 3 * group

    return design


def regression(columns):
    def design(rng, n):
        x = rng.normal(size=(n, columns)) + rng.normal(size=(n, 1))
        return np.column_stack([np.ones(n), x]), np.abs(x[:, -1])

    return design


def level(rng, n):
    return np.ones((n, 1)), 1 + 3 * (np.arange(n) % 2)


def noise(design, errors, n, is_paired=False):
    """Return a cell's `draw` for a response that is error alone, so that every parameter is 0."""

    def draw(rng):
        x, spread = design(rng, n)
        y = ERRORS[errors](rng, n)
        if is_paired:  # the difference of two measurements
            y = y - ERRORS[errors](rng, n)
        return Sample(y * spread if errors == "unequal" else y, x)

    return draw


def two_sample(data, **options):
    return ciperm.two_sample(*data.split(), **data.options, **options)


def one_sample(data, **options):
    return ciperm.one_sample(data.y, **data.options, **options)


def paired(data, **options):
    return ciperm.paired(0 * data.y, data.y, **data.options, **options)


def slopes(data, **options):
    return ciperm.ols("y ~ X", {"y": data.y, "X": data.x[:, 1:]}, **data.options, **options)


def treatment(data, **options):
    """Fit the last column under the name "arm", with the others as covariates."""
    columns = {"y": data.y, "Z": data.x[:, 1:-1], "arm": data.x[:, -1]}
    return ciperm.ols("y ~ Z + arm", columns, **data.options, **options)
