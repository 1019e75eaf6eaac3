"""How time and memory grow with the job."""

import sys
import time

import numpy as np

import ciperm
from tests.studies.benchmark.measure import (
    OPTIONS,
    M,
    duration,
    in_own_process,
    samples,
    seconds,
    verdict,
)
from tests.studies.common import print_table

LINEAR = 12  # the most that ten times the job may cost: 10, and the 20% by which timings vary


def two_sample(n=1000, m=M, k=None):
    data, options = samples(n, k), OPTIONS | {"n_permutations": m}
    return lambda: ciperm.two_sample(*data, **options).conf_int()


def covariates(n=1000, m=M, k=1):
    rng, options = np.random.default_rng(0), OPTIONS | {"n_permutations": m}
    data = {"Y": rng.normal(size=(n, k)), "X": rng.normal(size=(n, 2))}
    return lambda: ciperm.ols("Y ~ X", data, **options).conf_int()


def projection(k):
    data = samples(40, k)
    return lambda: ciperm.two_sample(*data, **OPTIONS).joint(method="projection").conf_int()


def growth():
    jobs = [
        (name, job, *change)
        for name, job in [("`two_sample`", two_sample), ("`ols`, three terms", covariates)]
        for change in [("n", 2000, {}), ("m", 10_000, {}), ("k", 50, {"n": 35})]
    ]
    rows = []
    for name, job, what, base, fixed in [*jobs, ("Band, N = 40", projection, "k", 10_000, {})]:
        small, large = (seconds(job(**{what: size}, **fixed)) for size in (base, 10 * base))
        change, ratio = f"{what.upper()}: {base:,} to {10 * base:,}", large / small
        figures = duration(small), duration(large), f"{ratio:.1f}"
        rows.append((name, change, *figures, LINEAR, verdict(ratio <= LINEAR)))
    print_table(["Job", "Ten times", "Before", "After", "Ratio", "At most", ""], rows)


def memory():
    if sys.platform != "linux":
        print("Peak memory is measured on Linux only.\n")
        return
    halves, line = "two_sample(y[::2], y[1::2], {}**options)", "ols('y ~ x', data, {}**options)"
    means, ranks = halves.format(""), halves.format("statistic='rank', ")
    slope, clustered = line.format(""), line.format("cluster=np.arange(len(y)) % 50, ")
    logit = clustered.replace("ols('y", "logit('I(y[:, 0] > x)")
    projected, max_t = (f"{means}.joint(method='{name}')" for name in ("projection", "max-t"))
    rows = []
    for name, n, k, call, target in [
        ("`two_sample`, N = 100,000", 100_000, 1, means, None),
        ("`ols`, N = 100,000, two terms", 100_000, 1, slope, None),
        ("Ranks, N = 100,000", 100_000, 1, ranks, (1000, "MB")),
        ("`ols`, a million rows in 50 clusters", 1_000_000, 1, clustered, (10, "s")),
        ("`logit`, a million rows in 50 clusters", 1_000_000, 1, logit, (10, "s")),
        ("`two_sample`, 35 x 5,000", 35, 5000, means, None),
        ("`ols`, 35 x 5,000, two terms", 35, 5000, slope, None),
        ("Projection band, 40 x 100,000", 40, 100_000, projected, (300, "MB")),
        ("Max-t band, 40 x 100,000", 40, 100_000, max_t, (300, "MB")),
    ]:
        elapsed, peak = in_own_process(
            f"y = rng.normal(size=({n}, {k})); data = dict(y=y, x=rng.normal(size={n}))",
            f"ciperm.{call}.conf_int()",
        )
        judged = "", ""
        if target:
            bound, unit = target
            judged = f"{bound:,} {unit}", verdict({"s": elapsed, "MB": peak}[unit] < bound)
        rows.append((name, duration(elapsed), f"{peak:,.0f} MB", *judged))
    print_table(["Job", "Time", "Peak memory", "Under", ""], rows)


def hard_corners():
    rows = []
    for columns, size in [(50, M), (1000, M), (1000, 99_999)]:
        start, options = time.perf_counter(), OPTIONS | {"n_permutations": size}
        joint = ciperm.two_sample(*samples(35, columns), **options).joint()
        figures = [
            f"{value:.4g}" for value in (joint.alpha_multiple, joint.gap, joint.alpha_adjusted)
        ]
        rows.append((f"{columns:,}", f"{size:,}", duration(time.perf_counter() - start), *figures))
    print_table(
        ["Independent columns", "M", "Time", "`alpha_multiple`", "`gap`", "`alpha_adjusted`"], rows
    )
