"""Other ways to arrange the rows: sign flips, of rows or clusters, and redrawn assignments."""

from dataclasses import replace

import numpy as np

from tests.studies.calibration import peers
from tests.studies.calibration.cells import (
    CONTINUOUS,
    Cell,
    M,
    Method,
    Sample,
    last_interval,
)
from tests.studies.calibration.designs import noise, regression, slopes, treatment, two_groups
from tests.studies.simulation import ERRORS

CLUSTER_SHARE = 0.2  # of the errors' variance


def lognormal_regressor(rng, n):
    x = rng.lognormal(size=n)
    return np.column_stack([np.ones(n), x]), x


def flips():
    """HC3 under unequal variances."""
    permuted = Method("permuted", last_interval(slopes, cov_type="HC3"), most_runs=1000)
    flipped = Method("flipped", last_interval(slopes, cov_type="HC3", scheme="flip"))
    for n in (12, 20, 40):
        methods = [peers.HC3, permuted, replace(flipped, targets={"coverage": 94})]
        draw = noise(regression(3), "unequal", n)
        yield Cell("three regressors, spread |x|", "unequal", n, 6000, draw, methods)
    methods = [peers.HC3, permuted, flipped]
    draw = noise(lognormal_regressor, "unequal", 40)
    yield Cell("lognormal x, spread x", "unequal", 40, 1500, draw, methods)
    draw = noise(two_groups(3 / 4), "unequal", 12)
    yield Cell("9 v 3, spreads 1 and 4", "unequal", 12, 1500, draw, [*methods, peers.WELCH])


def cluster_trial(sizes, treated, spread):
    """Whole clusters are treated at random, and each row has one covariate."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    n = len(labels)

    def draw(rng):
        arm = (rng.permutation(len(sizes)) < treated)[labels]
        common, own = rng.normal(size=len(sizes))[labels], rng.normal(size=n)
        errors = CLUSTER_SHARE**0.5 * common + (1 - CLUSTER_SHARE) ** 0.5 * own
        x = np.column_stack([np.ones(n), rng.normal(size=n), arm])
        return Sample(x[:, 1] + errors * np.where(arm, spread, 1), x, labels)

    return draw


def by_cluster(data, **options):
    return treatment(data, cluster=data.clusters, **options)


def clusters():
    """Clusters have 20 rows each, or from 3 to 75 in geometric steps."""
    for count, treated, kind, spread in [
        (12, 6, "equal", 1),
        (24, 12, "unequal", 1),
        (12, 6, "unequal", 1),
        (24, 2, "equal", 1),
        (24, 6, "unequal", 3),
    ]:
        ends = (20, 20) if kind == "equal" else (3, 75)
        sizes = np.geomspace(*ends, count).round().astype(int)
        methods = [
            peers.CLUSTERED,
            replace(peers.T, name="clusters ignored"),
            Method("flipped", last_interval(by_cluster)),
            Method("redrawn", last_interval(by_cluster, randomized="arm"), guaranteed=spread == 1),
        ]
        yield Cell(
            f"{count} clusters ({treated} treated), {kind} sizes",
            "normal" if spread == 1 else f"treated spread {spread}",
            int(sizes.sum()),
            1500,
            cluster_trial(sizes, treated, spread),
            methods,
            # Twelve are enumerated by default. With M = 399, their ends draw a warning of the seed.
            m=9999 if count == 12 else M,
        )


def experiment(errors, n):
    """Half of the units are treated at random. The model is wrong about the covariates."""

    def draw(rng):
        x, spread = regression(3)(rng, n)
        y = x[:, 1] ** 2 + ERRORS[errors](rng, n) * (spread if errors == "unequal" else 1)
        return Sample(y, np.column_stack([x, rng.permutation(n) < n // 2]))

    return draw


def randomized():
    redrawn = Method("redrawn", last_interval(treatment, randomized="arm"), guaranteed=True)
    for errors in (*CONTINUOUS, "unequal"):
        draw = experiment(errors, 10)
        yield Cell("5 v 5, three covariates", errors, 10, 2000, draw, [peers.T, redrawn])
