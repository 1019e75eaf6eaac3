"""Run cells on all cores, and sum each method up in one row."""

import time

import numpy as np
import pandas as pd

from tests.studies.calibration.cells import Trial
from tests.studies.simulation import generator, on_all_cores, with_warnings
from tests.studies.targets import in_words


def score(method, data):
    """Return whether the method covers, its median width, and whether it warns."""
    answer, messages = with_warnings(lambda: method.answer(data), method.is_ours)
    answer, has_warned = np.asarray(answer, dtype=float), bool(messages)
    if answer.ndim == 0:
        return answer > 0.05, np.nan, has_warned
    low, high = answer.T  # an undefined interval does not cover
    covers = np.all((low <= data.truth + 1e-12) & (high >= data.truth - 1e-12))
    return covers, np.median(high - low), has_warned


def batch(cell, runs):
    """Return runs x methods x 3 scores, and the processor time of each run and method."""
    scores = np.full((len(runs), len(cell.methods), 3), np.nan)
    seconds = np.zeros(scores.shape[:2])
    for i, run in enumerate(runs):
        rng = generator(cell.name, run)
        data = Trial(cell.draw(rng), cell.m, int(rng.integers(2**63)))
        for j, method in enumerate(cell.methods):
            if run < method.most_runs:
                start = time.process_time()
                scores[i, j] = score(method, data)
                seconds[i, j] = time.process_time() - start
    return scores, seconds


def rows(part, cell, scores):
    for j, method in enumerate(cell.methods):
        seen = scores[~np.isnan(scores[:, j, 0])]
        covers, widths, warned = seen[:, j].T
        with np.errstate(divide="ignore", invalid="ignore"):
            width = np.divide(pd.Series(widths).median(), pd.Series(seen[:, 0, 1]).median())
        yield {
            "part": part,
            "design": cell.design,
            "errors": cell.errors,
            "N": cell.n,
            "M": cell.m,
            "runs": len(seen),
            "method": method.name,
            "ours": method.is_ours,
            "guaranteed": method.guaranteed,
            "coverage": 100 * covers.mean(),
            "width": width,
            "reference": cell.methods[0].name,
            "warned": 100 * warned.mean() if method.is_ours else np.nan,
            "silent_miss": 100 * ((1 - covers) * (1 - warned)).mean(),
            "target": in_words(method.targets),
        }


def simulate(part, cells, most_runs=None):
    """Return the part's rows, and an estimate of the processor seconds of all its runs."""
    results = on_all_cores(batch, [(cell, range(cell.runs)[:most_runs]) for cell in cells])
    table, cost = [], 0
    for cell, own in zip(cells, results, strict=True):
        scores, seconds = map(np.concatenate, zip(*own, strict=True))
        table += rows(part, cell, scores)
        for method, times in zip(cell.methods, seconds.T, strict=True):
            cost += min(cell.runs, method.most_runs) * np.median(times[times > 0])
    return pd.DataFrame(table).round(3), cost
