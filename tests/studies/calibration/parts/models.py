"""Weights, generalised linear models and series, beside statsmodels' own intervals."""

import warnings
from functools import partial

import numpy as np
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.special import expit

import ciperm
from tests.studies.calibration.cells import Cell, Method, Sample, last_interval

RUNS = 1000
HOLDS = {"silent_miss": 8}


def columns(data):
    return {"y": data.y, "X": data.x[:, 1:-1], "x": data.x[:, -1]}


def ours(entry, data, **options):
    formula = "y ~ X + x" if data.x.shape[1] > 2 else "y ~ x"
    return entry(formula, columns(data), terms="x", **options, **data.options)


def regressors(rng, n, count=2):
    return np.column_stack([np.ones(n), rng.normal(size=(n, count))])


def weights_of(x):
    return np.exp(x[:, 1] * 0.8 + x[:, -1] * 0.4)


def weighted(n, are_precisions, rng):
    x = regressors(rng, n)
    return Sample(rng.normal(size=n) / np.sqrt(weights_of(x)) ** are_precisions, x)


def wls(data, **options):
    return ours(ciperm.wls, data, weights=weights_of(data.x), **options)


def their_wls(kind, data):
    return sm.WLS(data.y, data.x, weights_of(data.x)).fit(cov_type=kind).conf_int()[-1]


def weights():
    for kind, are_precisions in [("inverse variances", 1), ("sampling weights", 0)]:
        methods = [
            Method("t", partial(their_wls, "nonrobust"), False),
            Method("HC3", partial(their_wls, "HC3"), False),
            Method("flipped", last_interval(wls), targets=HOLDS),
            Method("permuted", last_interval(wls, cov_type="nonrobust")),
        ]
        for n in (20, 200):
            yield Cell(kind, "normal", n, RUNS, partial(weighted, n, are_precisions), methods)


def logistic(n, rng):
    x = regressors(rng, n)
    return Sample(1.0 * (rng.random(n) < expit(x @ [0, 0.5, 0.5])), x, truth=0.5)


def rare_events(rng):
    x = np.column_stack([np.ones(200), np.arange(200) >= 180])
    return Sample(1.0 * (rng.random(200) < 0.05), x)


def overdispersed(n, rng):
    x = regressors(rng, n)
    return Sample(
        rng.poisson(np.exp(x @ [1.5, 0.3, 0.3]) * rng.gamma(1.5, 1 / 1.5, n)), x, truth=0.3
    )


def dispersed_by_group(rng):
    x = np.column_stack([np.ones(50), np.arange(50) >= 38])
    shape = np.where(x[:, 1], 1, 10)
    return Sample(rng.poisson(np.exp(x @ [2, 0.3]) * rng.gamma(shape, 1 / shape)), x, truth=0.3)


def amounts(rng):
    x = regressors(rng, 20)
    return Sample(np.exp(x @ [1, 0.3, 0.3]) * rng.gamma(2, 0.5, 20), x, truth=0.3)


def clustered(count, is_binary, rng):
    """Clusters of 20 rows have levels of their own, and half of them are treated, to no effect."""
    cluster = np.arange(20 * count) // 20
    level, x = rng.normal(size=count)[cluster], np.column_stack([cluster**0, cluster % 2])
    y = rng.random(len(x)) < expit(level) if is_binary else rng.poisson(np.exp(1 + level / 2))
    return Sample(1.0 * y, x * 1.0, cluster)


def glm(family, data):
    return ours(ciperm.glm, data, family=family, cluster=data.clusters)


def their_glm(family, is_robust, data):
    errors = {"cov_type": "HC0"} if is_robust else {}
    if is_robust and data.clusters is not None:
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": data.clusters}}
    with warnings.catch_warnings(action="ignore"):  # of separation
        return sm.GLM(data.y, data.x, family).fit(**errors).conf_int()[-1]


def generalized():
    binomial, poisson = sm.families.Binomial(), sm.families.Poisson()
    for design, family, n, draw in [
        *(("logistic", binomial, n, partial(logistic, n)) for n in (30, 200)),
        ("5% events, 180 v 20", binomial, 200, rare_events),
        *(("overdispersed counts", poisson, n, partial(overdispersed, n)) for n in (20, 200)),
        ("dispersion by group, 38 v 12", poisson, 50, dispersed_by_group),
        ("amounts", sm.families.Gamma(sm.families.links.Log()), 20, amounts),
        *(
            (f"{count} clusters", family, 20 * count, partial(clustered, count, family is binomial))
            for count in (8, 24)
            for family in (binomial, poisson)
        ),
    ]:
        methods = [
            Method("Wald", partial(their_glm, family, False), False),
            Method("sandwich", partial(their_glm, family, True), False),
            Method("flipped", last_interval(partial(glm, family)), targets=HOLDS),
        ]
        yield Cell(design, type(family).__name__.lower(), n, RUNS, draw, methods, m=999)


def autoregressive(rng, n, correlation):
    return lfilter([1], [1, -correlation], rng.normal(size=n + 50))[50:]


def in_time(n, correlation, is_trend, rng):
    x = np.arange(n) if is_trend else autoregressive(rng, n, 0.8)
    return Sample(autoregressive(rng, n, correlation), np.column_stack([np.ones(n), x]))


def by_period(data):
    return ours(ciperm.ols, data, time=np.arange(len(data.y)))


def their_ols(is_robust, data):
    """The number of lags is Newey and West's rule."""
    lags = {"maxlags": int(4 * (len(data.y) / 100) ** (2 / 9))}
    errors = {"cov_type": "HAC", "cov_kwds": lags} if is_robust else {}
    return sm.OLS(data.y, data.x).fit(**errors).conf_int()[-1]


def series():
    methods = [
        Method("t", partial(their_ols, False), False),
        Method("Newey-West", partial(their_ols, True), False),
        Method("periods", last_interval(by_period), targets=HOLDS),
    ]
    for correlation, n in [(0, 50), (0.5, 50), (0.5, 200), (0.8, 50), (0.8, 200)]:
        for design, is_trend in [("a trend", True), ("a persistent x", False)]:
            draw = partial(in_time, n, correlation, is_trend)
            yield Cell(design, f"correlation {correlation} at lag one", n, RUNS, draw, methods)
