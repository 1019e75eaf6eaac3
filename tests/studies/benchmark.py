"""Time ciperm and its peers in one run: ``make benchmark``."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import ciperm
from docs.examples import weather
from tests.studies.common import print_machine, print_table

M = 9999
DATA = Path(os.environ.get("CIPERM_DATA", Path(__file__).parents[3] / "shared" / "data"))


def seconds(job, repeats=15, budget=4):
    """Return the median time, after a first call that pays for imports."""
    job()
    times = []
    while len(times) < 3 or (len(times) < repeats and sum(times) < budget):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def samples(n, columns=None):
    values = np.random.default_rng(0).normal(size=(n, columns) if columns else n)
    return values[: n * 4 // 7], values[n * 4 // 7 :] + 0.3


def scipy_seconds(x, y):
    def difference(a, b, axis):
        return b.mean(axis) - a.mean(axis)

    return seconds(
        lambda: stats.permutation_test((x, y), difference, vectorized=True, n_resamples=M)
    )


def r_seconds(package, call, x, y):
    """Time one call in R, on matrices x and y; None if R or the package is absent."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "x"), x)
        np.savetxt(Path(folder, "y"), y)
        script = f"""
            if (!suppressWarnings(require({package}, quietly = TRUE))) quit()
            x <- drop(as.matrix(read.table("x"))); y <- drop(as.matrix(read.table("y")))
            set.seed(1); cat(system.time({call})[["elapsed"]])"""
        done = subprocess.run(
            ["Rscript", "-e", script], cwd=folder, capture_output=True, text=True, check=True
        )
    return float(done.stdout) if done.stdout else None


def permute_seconds(x, y):
    if importlib.util.find_spec("permute") is None:
        return None
    from permute.core import two_sample_conf_int

    start = time.perf_counter()
    two_sample_conf_int(y, x, reps=M, seed=1)
    return time.perf_counter() - start


def duration(value):
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def row(job, ours, peer, theirs, target=None):
    """`target` is the least acceptable ratio of their time to ours."""
    if ours is None or theirs is None:
        return job, "data absent" if ours is None else duration(ours), peer, "absent", "", "", ""
    ratio = theirs / ours
    verdict = (
        ("", "")
        if target is None
        else (
            f"{target:,.3g}" if target < 1000 else f"{target:,}",
            "met" if ratio >= target else "MISSED",
        )
    )
    return (
        job,
        duration(ours),
        peer,
        duration(theirs),
        f"{ratio:,.0f}" if ratio > 99 else f"{ratio:.2g}",
        *verdict,
    )


def peers():
    scipy, rows = {}, []
    # With its default arguments the original stops on most seeds at this M.
    original = f"ciperm.twosample(x, y, M = {M}, infinities = TRUE)"
    for n, targets in [(35, (5, 400, 20)), (1000, (2, None, 2))]:
        x, y = samples(n)
        ours = seconds(lambda x=x, y=y: ciperm.two_sample(x, y, rng=1).conf_int(), 50)
        compat = seconds(
            lambda x=x, y=y: ciperm.two_sample(x, y, rng=1, compat="R", n_permutations=M).conf_int()
        )
        scipy[n], in_r = scipy_seconds(x, y), r_seconds("ciperm", original, x, y)
        job = f"Two samples, N = {n:,}"
        rows += [
            row(job, ours, "SciPy", scipy[n], targets[0]),
            row(job, ours, "R ciperm", in_r, targets[1]),
            row(job, ours, "R CIPerm", r_seconds("CIPerm", f"cint(dset(y, x, nmc = {M}))", x, y)),
            *([row(job, ours, "permute", permute_seconds(x, y))] if n == 35 else []),
            row(f'`compat="R"`, N = {n:,}', compat, "R ciperm", in_r, targets[2]),
        ]

    for step, target in [("monthly", 1 / 3), ("daily", 1 / 50)]:
        path, job = DATA / f"canadian_weather_{step}.csv", f"{step.title()} weather, adjusted"
        if not path.exists():
            rows.append(row(job, None, "SciPy, N = 35", None))
            continue
        x, y = weather.samples(path)
        ours = seconds(lambda x=x, y=y: ciperm.two_sample(x, y, rng=1).conf_int(simultaneous=True))
        rows.append(row(job, ours, "SciPy, N = 35", scipy[35], target))
        if step == "monthly":
            adjusted = original.replace("TRUE", "TRUE, adjusted.ci = TRUE")
            rows.append(row(job, ours, "R ciperm", r_seconds("ciperm", adjusted, x, y), 1500))

    data = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 10))).add_prefix("v")
    ours = seconds(lambda: ciperm.ols("v0 ~ .", data, rng=1, progress=False).conf_int()) / 10
    rows.append(row("`ols`, N = 1,000, per term of ten", ours, "SciPy, N = 1,000", scipy[1000], 1))
    print_table(["Job", "Ours", "Peer", "Theirs", "Theirs / ours", "Target", ""], rows)


def growth():
    def two_sample(n=1000, m=M, k=None):
        x, y = samples(n, k)
        return lambda: ciperm.two_sample(x, y, n_permutations=m, rng=1, progress=False).conf_int()

    def covariates(n=1000, m=M, k=1):
        rng = np.random.default_rng(0)
        data = {"Y": rng.normal(size=(n, k)), "X": rng.normal(size=(n, 2))}
        return lambda: ciperm.ols("Y ~ X", data, n_permutations=m, rng=1, progress=False).conf_int()

    rows = []
    for name, job in [("`two_sample`", two_sample), ("`ols`, three terms", covariates)]:
        for what, base, fixed in [("n", 2000, {}), ("m", 10_000, {}), ("k", 50, {"n": 35})]:
            small, large = (seconds(job(**{what: size}, **fixed)) for size in (base, 10 * base))
            change = f"{what.upper()}: {base:,} to {10 * base:,}"
            rows.append((name, change, duration(small), duration(large), f"{large / small:.1f}"))
    print_table(["Job", "Ten times", "Before", "After", "Ratio"], rows)


def memory():
    """Measure each job in a process of its own, interpreter and imports included."""
    jobs = [
        ("`two_sample`, N = 100,000", 100_000, 1, "two_sample(y[::2], y[1::2], rng=1)"),
        ("`ols`, N = 100,000, two terms", 100_000, 1, "ols('y ~ x', {'y': y, 'x': x}, rng=1)"),
        ("`two_sample`, K = 5,000", 35, 5000, "two_sample(y[::2], y[1::2], rng=1)"),
        ("`ols`, K = 5,000, two terms", 35, 5000, "ols('y ~ x', {'y': y, 'x': x}, rng=1)"),
    ]
    rows = []
    for name, n, k, call in jobs:
        script = f"""if True:
            import re, time, numpy as np, ciperm
            rng = np.random.default_rng(0)
            y, x, start = rng.normal(size=({n}, {k})), rng.normal(size={n}), time.perf_counter()
            res = ciperm.{call}
            res.conf_int(), res.pvalues
            peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
            print(time.perf_counter() - start, len(res.params) * {M} * 16, int(peak) * 1024)"""
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
        elapsed, stored, peak = map(float, done.stdout.split())
        rows.append((name, duration(elapsed), f"{stored / 1e6:,.1f} MB", f"{peak / 1e6:,.0f} MB"))
    print_table(["Job", "Time", "Stored limits", "Peak memory"], rows)


def hard_corners():
    rows = []
    for columns, size in [(50, M), (1000, M), (1000, 99_999)]:
        start = time.perf_counter()
        joint = ciperm.two_sample(
            *samples(35, columns), rng=1, n_permutations=size, progress=False
        ).joint()
        figures = [
            f"{value:.4g}" for value in (joint.alpha_multiple, joint.gap, joint.alpha_adjusted)
        ]
        rows.append((f"{columns:,}", f"{size:,}", duration(time.perf_counter() - start), *figures))
    print_table(
        ["Independent columns", "M", "Time", "`alpha_multiple`", "`gap`", "`alpha_adjusted`"], rows
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ciperm.CipermWarning)
    print_machine()
    parts = {"peers": peers, "growth": growth, "memory": memory, "corners": hard_corners}
    for part in sys.argv[1:] or parts:
        if part == "memory" and sys.platform != "linux":
            print("Peak memory is measured on Linux only.\n")
        else:
            parts[part]()
