"""Coverage and width of 95% intervals, by simulation: ``make calibration``.

The true parameter is 0 throughout. The run fails if a finite-sample guarantee does not hold.
"""

import itertools
import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import ciperm
from tests.studies.common import falls_short, print_table

RUNS, FAMILY_RUNS, M = 1000, 2000, 999
ERRORS = {  # each has mean 0
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy": lambda rng, size: rng.standard_t(3, size),
    "skewed": lambda rng, size: rng.exponential(size=size) - 1,
    "tied": lambda rng, size: rng.integers(-2, 3, size) * 1.0,
    "unequal": lambda rng, size: rng.normal(size=size),  # times the design's own spreads
}


def trim_mean(values, share):
    cut = int(share * values.shape[-1])
    return np.sort(values)[..., cut : values.shape[-1] - cut].mean(axis=-1)


def trimmed(residuals, axis):
    first, second = np.split(residuals, [residuals.shape[-1] * 3 // 4], axis=axis)
    return trim_mean(second, 0.2) - trim_mean(first, 0.2)


def two_groups(rng, n):
    group = np.arange(n) >= n * 3 // 4
    return np.column_stack([np.ones(n), group]), 1 + 3 * group


def regression(columns):
    def design(rng, n):
        x = rng.normal(size=(n, columns)) + rng.normal(size=(n, 1))
        return np.column_stack([np.ones(n), x]), np.abs(x[:, -1])

    return design


def blocks(rng, n):
    block, treated = np.divmod(np.arange(n), 4)
    return np.column_stack([np.eye(n // 4)[block], treated < 2]), 1 + 3 * (block % 2)


def level(rng, n):
    return np.ones((n, 1)), 1 + 3 * (np.arange(n) % 2)


def intercept(rng, n):
    x = rng.normal(size=n) + 1
    return np.column_stack([x, np.ones(n)]), np.abs(x)


def split(y, x):
    return y[x[:, -1] == 0], y[x[:, -1] == 1]


def ols(y, x, **options):
    return ciperm.ols("y ~ 0 + X", {"y": y, "X": x}, **options)


def slopes(y, x, **options):
    return ciperm.ols("y ~ X", {"y": y, "X": x[:, 1:]}, **options)


EXCHANGEABLE, SYMMETRIC = ERRORS.keys() - {"unequal"}, ERRORS.keys() - {"skewed"}
# The design (its last column is estimated), our fit, the t interval's kind of standard error, and
# the errors under which we have a finite-sample guarantee.
DESIGNS = {
    "two samples": (
        two_groups,
        lambda y, x, **o: ciperm.two_sample(*split(y, x), **o),
        None,
        EXCHANGEABLE,
    ),
    "equal-tailed": (
        two_groups,
        lambda y, x, **o: ciperm.two_sample(*split(y, x), alternative="equal-tailed", **o),
        None,
        EXCHANGEABLE,
    ),
    "Welch": (
        two_groups,
        lambda y, x, **o: ciperm.two_sample(*split(y, x), equal_var=False, **o),
        "Welch",
        (),
    ),
    "strata": (
        blocks,
        lambda y, x, **o: slopes(y, x[:, -2:], strata=x.argmax(axis=1), **o),
        None,
        ERRORS,
    ),
    "one sample": (level, lambda y, x, **o: ciperm.one_sample(y, **o), None, SYMMETRIC),
    "paired": (level, lambda y, x, **o: ciperm.paired(0 * y, y, **o), None, ERRORS),
    "one regressor": (regression(1), slopes, None, EXCHANGEABLE),
    "covariates": (regression(3), slopes, None, ()),
    "covariates, HC3": (
        regression(3),
        lambda y, x, **o: slopes(y, x, cov_type="HC3", **o),
        "HC3",
        (),
    ),
    "intercept": (intercept, ols, None, ()),
    "trimmed mean": (
        two_groups,
        lambda y, x, **o: ciperm.invert(y, lambda t: t * x[:, 1], trimmed, vectorized=True, **o),
        None,
        EXCHANGEABLE,
    ),
}


def t_interval(y, x, kind):
    if kind == "Welch":
        return stats.ttest_ind(*split(y, x)[::-1], equal_var=False).confidence_interval()
    solve, df = np.linalg.pinv(x), len(y) - x.shape[1]
    squares = (y - x @ solve @ y) ** 2
    variances = squares / (1 - np.diag(x @ solve)) ** 2 if kind else squares.sum() / df
    return solve[-1] @ y + stats.t.ppf([0.025, 0.975], df) * np.sqrt(
        (solve[-1] ** 2 * variances).sum()
    )


def bca_interval(name, y, x, rng):
    """Resample within the two groups, whole blocks, or rows."""

    def coefficient(rows, axis):
        rows = rows.astype(int)
        gram = x[rows].swapaxes(-1, -2) @ x[rows] + 1e-10 * np.eye(x.shape[1])
        return np.linalg.solve(gram, x[rows].swapaxes(-1, -2) @ y[rows, None])[..., -1, 0]

    def difference(a, b, axis):
        share = 0.2 * (name == "trimmed mean")
        return trim_mean(b, share) - trim_mean(a, share)

    data, statistic = (np.arange(len(y)),), coefficient
    if DESIGNS[name][0] is two_groups:
        data, statistic = split(y, x), difference
    elif name == "strata":
        data, statistic = (y.reshape(-1, 4) @ [0.5, 0.5, -0.5, -0.5],), np.mean
    return stats.bootstrap(data, statistic, n_resamples=M, rng=rng).confidence_interval


def cell(seed, name, errors, n):
    """Return coverage and median width: ours, ours at M = 99, the t interval's and BCa's."""
    warnings.simplefilter("ignore")
    rng, (design, fit, kind, _) = np.random.default_rng(seed), DESIGNS[name]
    ends = []
    for _ in range(RUNS):
        x, spread = design(rng, n)
        y = ERRORS[errors](rng, n)
        if name == "paired":  # the difference of two measurements
            y = y - ERRORS[errors](rng, n)
        y = y * spread if errors == "unequal" else y
        ours = [fit(y, x, n_permutations=m, rng=rng).conf_int().to_numpy()[-1] for m in (M, 99)]
        ends.append([*ours, t_interval(y, x, kind), bca_interval(name, y, x, rng)])
    low, high = np.moveaxis(np.array(ends), 2, 0)  # an undefined BCa interval does not cover
    return ((low <= 1e-12) & (high >= -1e-12)).mean(axis=0), np.nanmedian(high - low, axis=0)


def single_intervals():
    cells = list(itertools.product(DESIGNS, ERRORS, (12, 40)))
    results = Parallel(-1)(delayed(cell)(seed, *key) for seed, key in enumerate(cells))
    rows, failed = {}, []
    for (name, errors, n), (coverage, width) in zip(cells, results, strict=True):
        is_guaranteed = errors in DESIGNS[name][3]
        if is_guaranteed and falls_short(coverage[:2], RUNS).any():
            failed.append((name, errors, n))
        texts = [
            f"{100 * c:.1f} ({w / width[2]:.2f})" for c, w in zip(coverage, width, strict=True)
        ]
        ours = f"**{texts[0]}**" if falls_short(coverage[0], RUNS) else texts[0]
        row = rows.setdefault((name, errors), [name, errors + " ✓" * is_guaranteed])
        row += [ours, f"{100 * coverage[1]:.1f}", f"{100 * coverage[2]:.1f}", texts[3]]
    header = [f"{what}, N = {n}" for n in (12, 40) for what in ("Ours", "M = 99", "t", "BCa")]
    print_table(["Design", "Errors", *header], rows.values())
    return failed


FAMILIES = {  # errors, the two groups' sizes, K, correlation, M
    "independent": ("normal", 10, 10, 8, 0, 999),
    "correlated": ("normal", 10, 10, 8, 0.9, 999),
    "skewed": ("skewed", 12, 8, 8, 0.5, 999),
    "tied": ("tied", 10, 10, 8, 0, 999),
    "groups of five": ("normal", 5, 5, 4, 0.5, 999),
    "groups of five, tied": ("tied", 5, 5, 4, 0, 999),
    "few permutations": ("normal", 10, 10, 4, 0.5, 199),
    "K = 100, independent": ("normal", 15, 15, 100, 0, 3999),
    "K = 100, correlated": ("normal", 15, 15, 100, 0.7, 3999),
}
METHODS = ["corners", "max-t", "bonferroni", "sidak"]


def family(seed, errors, n1, n2, columns, rho, size):
    warnings.simplefilter("ignore")
    rng, draw, results = np.random.default_rng(seed), ERRORS[errors], []
    for _ in range(FAMILY_RUNS):
        y = (1 - rho) ** 0.5 * draw(rng, (n1 + n2, columns)) + rho**0.5 * draw(rng, (n1 + n2, 1))
        res = ciperm.two_sample(y[:n1], y[n1:], n_permutations=size, rng=rng)
        ends = [res.joint(method=method).conf_int() for method in METHODS]
        results.append(
            [(not ((e[0] > 0) | (e[1] < 0)).any(), (e[1] - e[0]).median()) for e in ends]
        )
    covered, width = np.moveaxis(np.array(results), 2, 0)
    return covered.mean(axis=0), np.median(width, axis=0)


def simultaneous_intervals():
    results = Parallel(-1)(delayed(family)(seed, *f) for seed, f in enumerate(FAMILIES.values()))
    rows, failed = [], []
    for (name, (_, n1, n2, columns, _, size)), (coverage, width) in zip(
        FAMILIES.items(), results, strict=True
    ):
        failed += [name] * bool(falls_short(coverage[0], FAMILY_RUNS))
        texts = [
            f"{100 * c:.1f} ({w / width[0]:.2f})" for c, w in zip(coverage, width, strict=True)
        ]
        rows.append([name, f"{n1} v {n2}", columns, f"{size:,}", *texts])
    print_table(["Data", "Groups", "K", "M", *METHODS], rows)
    return failed


if __name__ == "__main__":
    parts = {"single": single_intervals, "joint": simultaneous_intervals}
    failures = [failure for part in sys.argv[1:] or parts for failure in parts[part]()]
    sys.exit(f"Under their level: {failures}" if failures else 0)
