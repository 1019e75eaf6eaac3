"""The checks of the assumptions: their false alarms, and the failures that they are for."""

import itertools
import warnings
from functools import partial

import numpy as np

import ciperm
from tests.studies.calibration.cells import Cell, Method, Sample, joint_intervals, last_interval
from tests.studies.calibration.designs import level, one_sample, regression, two_groups, two_sample
from tests.studies.simulation import ERRORS

N = 40
ROWS = np.arange(N)
COLUMNS = {
    "g": (ROWS >= 30) * 1,
    "half": ROWS // 20,
    "a": np.array(list("pqrs"))[ROWS // 10],
    "b": np.array(list("uv"))[ROWS % 2],
    "block": ROWS // 4,
    "id": ROWS // 2,
}
SYMMETRIC = ("normal", "heavy")
ANY = (*SYMMETRIC, "skewed", "tied")
HEALTHY = {  # a formula's right side, the options, and the errors that they allow
    "two samples": ("g", {}, ANY),
    "equal samples": ("half", {}, ("skewed",)),
    "one sample": ("1", {}, SYMMETRIC),
    "cell means": ("0 + a", {}, ("normal",)),
    "three regressors": ("X", {}, ("normal", "skewed")),
    "two factors": ("a * b", {}, ("normal", "skewed")),
    "strata": ("X", {"strata": np.arange(N) // 8}, ("heavy",)),
    "HC3": ("X", {"cov_type": "HC3"}, ("heavy",)),
    "HC3, flipped": ("a", {"cov_type": "HC3", "scheme": "flip"}, SYMMETRIC),
    "regressors, HC3, flipped": ("X", {"cov_type": "HC3", "scheme": "flip"}, ("normal",)),
    "nested clusters": ("X", {"cluster": ["id", "block"]}, SYMMETRIC),
}


def every_question(right_side, options, data):
    """Ask for all that has a check. Under clusters a new observation is always doubtful."""
    warnings.filterwarnings("ignore", "Doubtful for [^:]*: an end varies")  # M is small here
    columns = COLUMNS | {"y": data.y, "X": data.x[:, 1:]}
    res = ciperm.ols(f"y ~ {right_side}", columns, **options, **data.options)
    if right_side != "1":
        res.anova()
    res.joint(method="max-t").conf_int()
    if "cluster" not in options and "strata" not in options:
        res.get_prediction().conf_int(obs=True)
    return res.conf_int().to_numpy()[-1]


def healthy(errors, responses):
    shape = N if responses == 1 else (N, responses)
    return lambda rng: Sample(ERRORS[errors](rng, shape), regression(3)(rng, N)[0])


def false_alarms():
    for (name, (right_side, options, kinds)), count in itertools.product(HEALTHY.items(), (1, 100)):
        answer = partial(every_question, right_side, options)
        method = Method("any check", answer, targets={"warned": 8})
        for errors in kinds:
            runs = 1000 if count == 1 else 300
            yield Cell(f"{name}, K = {count}", errors, N, runs, healthy(errors, count), [method])


def wide(design, errors, n, spread):
    def draw(rng):
        x = design(rng, n)[0]
        return Sample(ERRORS[errors](rng, (n, 200)) * (1 + (spread - 1) * x[:, -1:]), x)

    return draw


def series(rng, n=60, correlation=0.7):
    errors = rng.normal(size=n)
    for i in range(1, n):
        errors[i] += correlation * errors[i - 1]
    return Sample(errors, np.column_stack([np.ones(n), np.arange(n)]))


def districts(rng):
    """Ten districts of six subjects with three rows each. Whole districts are treated."""
    subject = np.arange(180) // 3
    y = rng.normal(size=10)[subject // 6] + rng.normal(size=60)[subject] + rng.normal(size=180)
    return Sample(y, np.column_stack([np.ones(180), subject // 30]), subject)


def slope(data, **options):
    columns = {"y": data.y, "x": data.x[:, -1]}
    return ciperm.ols("y ~ x", columns, terms="x", **data.options, **options)


def failures():
    """Each has the call that fails, and the one that its warning advises, if the data allow one."""
    told = {"targets": {"silent_miss": 8}}
    band = Method("projection", joint_intervals(one_sample, "projection"), **told)
    yield Cell("one sample, K = 200", "skewed", 20, 300, wide(level, "skewed", 20, 1), [band])
    for errors in ("normal", "skewed"):
        flipped = partial(two_sample, equal_var=False, scheme="flip")
        methods = [
            Method("projection", joint_intervals(two_sample, "projection"), **told),
            Method("flipped max-t", joint_intervals(flipped, "max-t"), **told),
        ]
        draw = wide(two_groups(1 / 2), errors, 40, 3)
        yield Cell("20 v 20, spreads 1 and 3, K = 200", errors, 40, 500, draw, methods)

    methods = [
        Method("default", last_interval(slope), **told),
        Method("eight periods", last_interval(slope, time=np.arange(60))),
    ]
    yield Cell("a trend", "correlation 0.7 at lag one", 60, 1000, series, methods)
    subject = np.arange(180) // 3
    methods = [
        Method("both columns", last_interval(slope, cluster=[subject, subject // 6]), **told),
        Method("districts", last_interval(slope, cluster=subject // 6)),
    ]
    yield Cell("subjects within districts", "normal", 180, 1000, districts, methods, m=1999)


def checks():
    yield from false_alarms()
    yield from failures()
