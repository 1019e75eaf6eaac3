"""What the calibration study and the sweep share: errors, seeds, workers and the CSV."""

import hashlib
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ciperm

BATCH = 100  # runs in a task: few enough that no worker waits long for the other
ERRORS = {  # each has mean 0
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy": lambda rng, size: rng.standard_t(3, size),
    "skewed": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: rng.lognormal(size=size) - np.exp(0.5),
    "tied": lambda rng, size: rng.integers(-2, 3, size) * 1.0,
    "unequal": lambda rng, size: rng.normal(size=size),  # times the design's own spreads
}


def generator(name, *run):
    """A data set depends only on its cell's name and its number."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    return np.random.default_rng([key, *run])


def with_warnings(call, is_ours=True):
    """Return what the call gives, and the text of each warning that ciperm gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error" if is_ours else "ignore", RuntimeWarning)
        warnings.simplefilter("always", ciperm.CipermWarning)
        answer = call()
    return answer, [str(w.message) for w in caught if issubclass(w.category, ciperm.CipermWarning)]


def on_all_cores(job, work):
    """Call `job(cell, runs)` for each such pair, in batches. Return each pair's list of results."""
    tasks = [
        (place, cell, runs[start : start + BATCH])
        for place, (cell, runs) in enumerate(work)
        for start in range(0, len(runs), BATCH)
    ]
    done = Parallel(-1, batch_size=1)(delayed(job)(cell, runs) for _, cell, runs in tasks)
    results = [[] for _ in work]
    for (place, _, _), result in zip(tasks, done, strict=True):
        results[place].append(result)
    return results


def replace_rows(path, part, rows, parts):
    """Write one part's rows into the CSV, and keep those of the others."""
    if path.exists():
        rows = pd.concat([pd.read_csv(path).query("part != @part"), rows])
    order = {name: place for place, name in enumerate(parts)}
    rows.sort_values("part", key=lambda p: p.map(order), kind="stable").to_csv(path, index=False)
