"""Screen every cell, and give the suspects more data sets until they are cleared or fail."""

import gc
import re
import warnings
from collections import defaultdict
from contextlib import suppress
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

import ciperm
from tests.studies.simulation import generator, on_all_cores, with_warnings
from tests.studies.sweep.data import Trial
from tests.studies.sweep.options import choices, refusal
from tests.studies.sweep.questions import METHODS, ONLY, QUESTIONS
from tests.studies.sweep.shapes import BY_ENDS, BY_TEST
from tests.studies.targets import verdict

STAGES = (40, 100, 150, 200, 400, 1000, 2000)  # data sets in all
SCREEN = 200  # of which a cell that is well under its bound skips the last
MOST_SILENT = {"finite-sample": 5, "approximate": 8}  # percent
Z = 4.2  # standard errors that are beyond chance, as thousands of rows are looked at


def allowed(setting, questions=QUESTIONS):
    """List the questions that ciperm answers in this setting, and that have a row to judge."""
    runs = [()] if setting.shape.kind.model is None else zip(range(5))  # one may be separated
    trials, names = [Trial(setting, generator(setting.name, *run)) for run in runs], []
    for name in questions:
        if name not in (setting.shape.kind.asks or set(QUESTIONS) - set(BY_TEST[:-1])):
            continue
        if any(name not in ONLY.get(option, QUESTIONS) for option in setting.options):
            continue
        if refusal(choices(setting.shape.part, setting.options), METHODS.get(name, name)):
            continue
        try:
            names += [name] if any(answer(name, trial)[0] for trial in trials) else []
        except ciperm.CipermError as error:  # as a design without a factor rules out pairs
            if "does not converge" in str(error):
                raise
    return names


def is_warning(message):
    """The sweep's small M unsettles some ends. Users have a larger one, and would hear nothing."""
    return not message.startswith("Doubtful") or any(
        "varies with the seed" not in doubt for doubt in message.split("Doubtful for")[1:]
    )


@cache
def prepare_worker():
    """Save a tenth of the time: keep labels out of Arrow, and modules from the collector."""
    with warnings.catch_warnings(action="ignore"), suppress(KeyError):
        pd.set_option("future.infer_string", False)
    gc.freeze()


def batch_in_worker(task, runs):
    prepare_worker()
    return batch(task, runs)


def answer(name, trial):
    """Some data sets are rightly refused: for confounded arms, separation or a scale of 0."""
    try:
        return with_warnings(partial(QUESTIONS[name], trial))
    except ciperm.CipermError as error:
        if "arms" in trial.setting.options and "is collinear" in str(error):
            return {}, []
        if re.search("are separated|found without any|scale of .* is zero", str(error)):
            return {}, []
        raise


def batch(task, runs):
    """Count, for each question and row: runs, misses, silent ones, warnings and exact labels."""
    setting, names = task
    counts = defaultdict(int)
    for run in runs:
        trial = Trial(setting, generator(setting.name, run))
        for name in names:
            rows, messages = answer(name, trial)
            has_warned = any(map(is_warning, messages))
            for row, (is_missed, label) in rows.items():
                is_told = has_warned and label in ("doubtful", "unbounded")
                seen = 1, is_missed, is_missed and not is_told, is_told, label == "finite-sample"
                counts[name, row] += np.array(seen, dtype=int)
    return counts


def judged(counts):
    """Return the figures of one row, in percent."""
    runs, missed, silent, warned, exact = counts
    label = "finite-sample" if exact else "approximate"
    percent, bound = 100 * silent / runs, MOST_SILENT[label]
    return {
        "runs": runs,
        "label": label,
        "missed": 100 * missed / runs,
        "silent_miss": percent,
        "warned": 100 * warned / runs,
        "verdict": verdict(percent, runs, "<=", bound, stats.norm.sf(Z)),
        "excess": (percent - bound) / (bound * (100 - bound) / runs) ** 0.5,  # in standard errors
    }


def is_suspect(row):
    """Tell whether a row is over its bound, and more data sets could well make it fail."""
    if row["runs"] <= STAGES[0]:  # a cell that could fail is seldom told so many times in a row
        return row["least_warned"] < 100
    if row["runs"] < SCREEN:
        return row["silent_miss"] > 0.75 * MOST_SILENT[row["label"]]
    if row["verdict"] == "MISSED":
        return row["runs"] < 1000
    # An exact test sits at its bound, so it needs more evidence than one that should be under.
    least = 1.3 if row["label"] == "finite-sample" else 0.3
    failing = Z * (row["runs"] / STAGES[-1]) ** 0.5  # the excess that would fail in the end
    return row["excess"] > max(least, failing - 1)


def cells(setting, counts):
    """Yield a cell for each question, with the figures of its worst row."""
    for name in QUESTIONS:
        rows = [judged(v) | {"row": row} for (q, row), v in counts.items() if q == name]
        if rows:
            shape = setting.shape
            where = {"part": shape.part, "shape": shape.name, "options": setting.label}
            where |= {"errors": setting.errors, "N": len(setting.rows), "question": name}
            worst = max(rows, key=lambda row: row["excess"])
            warned = [row["warned"] for row in rows]
            yield where | worst | {"warned": max(warned), "least_warned": min(warned)}


def search(settings, questions=QUESTIONS, stages=STAGES):
    """Return a table with a row for each cell."""
    asked = {s: allowed(s, questions) for s in settings}
    counts, done = {setting: defaultdict(int) for setting in settings}, 0
    is_slow = any(setting.shape.kind.asks == BY_ENDS for setting in settings)
    for runs in (runs for runs in stages if runs < SCREEN or not is_slow):
        work = [(task, range(done, runs)) for task in asked.items() if task[1]]
        found = on_all_cores(batch_in_worker, work)
        for ((setting, _), _), results in zip(work, found, strict=True):
            for key, values in (item for result in results for item in result.items()):
                counts[setting][key] += values
            suspects = filter(is_suspect, cells(setting, counts[setting]))
            asked[setting] = [c["question"] for c in suspects if c["question"] in asked[setting]]
        done = runs
    table = pd.DataFrame([cell for s in settings for cell in cells(s, counts[s])])
    return table.drop(columns=["excess", "least_warned"], errors="ignore").round(2)
