"""The coverage of the intervals for proportions, summed over all outcomes and not simulated.

A row has the least coverage over a grid of true chances, and the mean width where they are 0.3.
"""

import itertools

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import ciperm
from tests.studies.targets import in_words

CHANCES = np.linspace(0.005, 0.995, 199)
TYPICAL = 0.3


def ours(entry, *samples):
    """Each outcome is a column."""
    return entry(*samples, statistic="proportion").conf_int().to_numpy()


def events(counts, n):
    return 1.0 * (np.arange(n)[:, None] < counts)


def covers(ends, truth):
    return (ends[:, 0] <= truth + 1e-12) & (truth - 1e-12 <= ends[:, 1])


def one(n):
    """Return each method's ends, the truths with each outcome's chance, and the typical chances."""
    x = np.arange(n + 1)
    ends = {
        "Wilson": np.transpose(proportion_confint(x, n, method="wilson")),
        "Clopper-Pearson": ours(ciperm.one_sample, events(x, n)),
    }
    return ends, [(p, stats.binom.pmf(x, n, p)) for p in CHANCES], stats.binom.pmf(x, n, TYPICAL)


def two(n0, n1):
    x0, x1 = np.divmod(np.arange((n0 + 1) * (n1 + 1)), n1 + 1)
    theirs = [
        confint_proportions_2indep(b, n1, a, n0, "newcomb") for a, b in zip(x0, x1, strict=True)
    ]
    ends = {
        "Newcombe": np.array(theirs),
        "melded": ours(ciperm.two_sample, events(x0, n0), events(x1, n1)),
    }
    first, second = (
        {p: stats.binom.pmf(np.arange(n + 1), n, p) for p in [*CHANCES, TYPICAL]} for n in (n0, n1)
    )
    grid = ((b - a, np.outer(first[a], second[b]).ravel()) for a in CHANCES for b in CHANCES)
    return ends, grid, np.outer(first[TYPICAL], second[TYPICAL]).ravel()


def pairs(n):
    up, down = np.array([(b, c) for b in range(n + 1) for c in range(n + 1 - b)]).T
    change = events(up, n) - (events(up + down, n) - events(up, n))
    half = stats.norm.isf(0.025) * change.std(axis=0) / n**0.5
    ends = {
        "Wald": change.mean(axis=0)[:, None] + np.outer(half, [-1, 1]),
        "melded": ours(ciperm.paired, change < 0, change > 0),
    }

    def chances(b, c):
        return stats.binom.pmf(up + down, n, b + c) * stats.binom.pmf(up, up + down, b / (b + c))

    points = itertools.product(CHANCES[::2], repeat=2)
    return ends, ((b - c, chances(b, c)) for b, c in points if b + c < 1), chances(0.15, 0.15)


def enumerated():
    """Return the part's rows. `runs` is the number of outcomes."""
    rows = []
    for design, n, (ends, grid, typical) in [
        *(("one sample", n, one(n)) for n in (20, 200)),
        *((f"{a} v {b}", a + b, two(a, b)) for a, b in [(10, 10), (20, 20), (180, 20)]),
        *(("pairs", n, pairs(n)) for n in (10, 30)),
    ]:
        least = np.min([[p @ covers(e, truth) for e in ends.values()] for truth, p in grid], axis=0)
        widths = [typical @ np.ptp(e, axis=1) for e in ends.values()]
        for j, method in enumerate(ends):
            setting = {"part": "proportions", "design": design, "errors": "0 or 1", "N": n, "M": 0}
            found = {"coverage": 100 * least[j], "width": widths[j] / widths[0]}
            rows.append(
                setting
                | {"runs": len(typical), "method": method, "ours": bool(j)}
                | {
                    "guaranteed": method == "Clopper-Pearson",
                    **found,
                    "reference": next(iter(ends)),
                }
                | {"target": in_words({"coverage": 95} if j else {})}
            )
    return pd.DataFrame(rows).round(3)
