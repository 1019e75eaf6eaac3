"""The models other than plain least squares: how each one's data are drawn, and how it is called.

A `Model.draw` takes the N x 1 linear predictor, the N x K errors and the design's columns, and
returns the columns that it adds. Without errors, it gives the response's mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import special, stats
from statsmodels.genmod import families

import ciperm

TRIALS = 3  # behind each row of the design, in a table of frequencies


class Model(NamedTuple):
    """A response that is no sum. Its errors are standard normal, and are turned into quantiles."""

    draw: Callable
    errors: str  # the name of the response's distribution
    level: float  # of the predictor
    effect: float  # on the scale of the link


def named(entry):
    """Name a call as its entry point, whose row of the table says what it takes."""

    def decorate(call):
        call.__name__ = entry
        return call

    return decorate


def uniform(noise):
    return special.ndtr(noise).clip(1e-12, 1 - 1e-12)


def weights_of(values):
    """They vary about fifty-fold, and go with the covariate."""
    return np.exp(np.sin(7 * values["z"]) * 1.5 + np.tanh(values["x"]) / 2)


@named("wls")
def weighted(formula, data, **options):
    """Under classical errors they are inverse variances, and else unrelated to the spreads."""
    return ciperm.wls(formula, data, weights_of(data), **options)


@named("ols")
def through_statsmodels(formula, data, cov_type="nonrobust", cluster=None, **options):
    """The fit's own errors and clusters must carry over."""
    frame = pd.DataFrame(data)
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": frame[cluster]}} if cluster else {}
    fit = smf.ols(formula, frame).fit(**({"cov_type": cov_type} | errors))
    return ciperm.from_statsmodels(fit, **options)


def events(mean, noise, values):
    chance = special.expit(mean)
    if noise is None:
        return {"y": chance}
    return {
        "y": 1.0 * (uniform(noise) < chance),
        "events": stats.binom.ppf(uniform(noise), TRIALS, chance)[:, 0],
    }


@named("logit")
def logit(formula, data, freq_weights=None, **options):
    if freq_weights is None or "events" not in data:
        return ciperm.logit(formula, data, **options)
    rows = pd.DataFrame(data)
    table = pd.concat([rows.assign(y=1, n=rows.events), rows.assign(y=0, n=TRIALS - rows.events)])
    return ciperm.logit(formula, table, freq_weights="n", **options)


def counts(mean, noise, values):
    """They are negative binomial, and the smallest group is the most dispersed."""
    mean, size = np.exp(mean) * values["size"][:, None], 4 / values["spread"][:, None]
    y = mean if noise is None else stats.nbinom.ppf(uniform(noise), size, size / (size + mean))
    return {"y": y}


@named("poisson")
def poisson(formula, data, **options):
    return ciperm.poisson(formula, data, exposure="size", **options)


def batches(mean, noise, values):
    """Each row has 5 to 24 trials, whose chance varies from row to row."""
    trials, chance = 5 + np.arange(len(mean))[:, None] * 7 % 20, special.ndtr(mean)
    if noise is None:
        return {"y": chance, "failures": 1 - chance[:, 0]}
    chances = stats.betabinom.pmf(np.arange(24), trials, 8 * chance, 8 * (1 - chance)).cumsum(1)
    y = 1.0 * np.minimum((uniform(noise) > chances).sum(axis=1, keepdims=True), trials)
    return {"y": y, "failures": (trials - y)[:, 0]}


@named("glm")
def probit(formula, data, **options):
    family = families.Binomial(families.links.Probit())
    return ciperm.glm(formula.replace("y", "y + failures", 1), data, family, **options)


def amounts(mean, noise, values):
    shape, mean = 4 / values["spread"][:, None], np.exp(mean) * values["size"][:, None]
    return {
        "y": mean * (1 if noise is None else special.gammaincinv(shape, uniform(noise)) / shape)
    }


@named("glm")
def gamma(formula, data, **options):
    family = families.Gamma(families.links.Log())
    return ciperm.glm(f"{formula} + offset(log(size))", data, family, **options)


def proportions(entry):
    """Without errors the data are chances, whose means are the true values."""

    @named(entry.__name__)
    def call(formula, data, statistic, **options):
        y = data["y"]
        options["statistic"] = "mean" if (y % 1).any() else statistic
        if entry is ciperm.paired:
            return entry(data["before"].reshape(y.shape), y, **options)
        return (
            entry(formula, data, **options) if entry is ciperm.two_sample else entry(y, **options)
        )

    return call


def shares(mean, noise, values):
    """The first outcome of a pair has the chance 0.2, and goes with the second."""
    chance = special.expit(mean)
    if noise is None:
        return {"y": chance, "before": np.full(chance.shape, 0.2)}
    return {"y": 1.0 * (uniform(noise) < chance), "before": 1.0 * (abs(uniform(noise) - 0.2) < 0.1)}


SHARES = Model(shares, "0 or 1", -0.7, 1.5)
EVENTS = Model(events, "0 or 1", -0.7, 0.6)
COUNTS = Model(counts, "overdispersed", 1.2, 0.5)
BATCHES = Model(batches, "overdispersed", -0.4, 0.3)
AMOUNTS = Model(amounts, "gamma", 1, 0.5)
