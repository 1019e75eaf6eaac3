"""Quantile and robust regression with three regressors, beside statsmodels and the t interval."""

import warnings
from functools import partial

import numpy as np
import statsmodels.api as sm
from scipy import stats

import ciperm
from tests.studies.calibration.cells import Cell, Method, Sample, last_interval
from tests.studies.calibration.parts.models import HOLDS, ours, regressors

ERRORS = {
    "normal": lambda rng, x: rng.normal(size=len(x)),
    "lognormal": lambda rng, x: rng.lognormal(size=len(x)),
    "a tenth wild": lambda rng, x: (
        rng.normal(size=len(x)) * np.where(rng.random(len(x)) < 0.1, 10, 1)
    ),
    "unequal": lambda rng, x: rng.normal(size=len(x)) * np.abs(x[:, -1]),
}


def draw(n, errors, q, rng):
    """Quantile q of the errors is the same in every row."""
    x = regressors(rng, n, 3)
    spread = np.abs(x[:, -1]) if errors == "unequal" else 1
    return Sample(ERRORS[errors](rng, x) - spread * stats.norm.ppf(q), x)


def their_quantile(q, data):
    with warnings.catch_warnings(action="ignore"):  # of its iterations
        return sm.QuantReg(data.y, data.x).fit(q).conf_int()[-1]


def quantiles():
    for q, n in [(0.5, 20), (0.5, 50), (0.9, 50), (0.9, 200)]:
        methods = [
            Method("statsmodels", partial(their_quantile, q), False),
            Method("ciperm", last_interval(partial(ours, ciperm.quantreg), q=q), targets=HOLDS),
        ]
        for errors in ("normal", "unequal"):
            yield Cell(f"q = {q}", errors, n, 400, partial(draw, n, errors, q), methods)


def robust():
    fit = partial(ours, ciperm.rlm)
    methods = [
        Method("t", lambda data: sm.OLS(data.y, data.x).fit().conf_int()[-1], False),
        Method("statsmodels", lambda data: sm.RLM(data.y, data.x).fit().conf_int()[-1], False),
        Method("permuted", last_interval(fit), targets=HOLDS),
    ]
    flipped = [Method("flipped", last_interval(fit, scheme="flip"), targets=HOLDS)]
    for n, errors in [(15, "normal"), *((40, errors) for errors in ERRORS)]:
        chosen = methods + flipped * (errors == "unequal")
        yield Cell("Huber", errors, n, 600, partial(draw, n, errors, 0.5), chosen)
