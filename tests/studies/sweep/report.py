"""What the sweep's table comes to."""

from pathlib import Path

import pandas as pd

from tests.studies.common import print_table
from tests.studies.targets import verdict

CSV = Path(__file__).parents[3] / "docs" / "sweep.csv"
CELL = ["part", "shape", "options", "question"]
SHOWN = [*CELL, "label", "runs", "silent_miss", "warned"]

# Cells that no method mends and no check detects, with the percent that they must stay under.
# docs/calibration.md names each.
KNOWN = {("factor-covariate", "small, unbalanced", "cluster, strata, many", "step-down"): 12}


def names(rows):
    return list(rows[CELL].itertuples(index=False, name=None))


def failures(rows):
    """List the cells that miss in silence too often, beyond chance."""
    missed = rows[rows.verdict == "MISSED"]
    return [
        f"{'; '.join(name)} ({row.row}): {row.silent_miss}% of {row.runs} missed in silence."
        for name, row in zip(names(missed), missed.itertuples(), strict=True)
        if name not in KNOWN or verdict(row.silent_miss, row.runs, "<=", KNOWN[name]) == "MISSED"
    ]


def lost(part, rows):
    """A question that is refused has no cell, so one that was answered must not go unnoticed."""
    before = names(pd.read_csv(CSV).query("part == @part")) if CSV.exists() else []
    return [f"{'; '.join(name)} is no longer answered." for name in set(before) - set(names(rows))]


def report(table):
    """Print each label's figures, and the worst of the cells that had thousands of data sets."""
    print_table(
        ["Label", "Cells", "Median of silent misses", "Median of warnings", "Over half warned"],
        [
            [label, len(rows), *rows[SHOWN[-2:]].median(), (rows.warned > 50).sum()]
            for label, rows in table.groupby("label")
        ],
    )
    worst = table[table.runs >= 1000].sort_values("silent_miss", ascending=False)
    print_table(SHOWN, worst.groupby("label").head(5)[SHOWN].to_numpy().tolist())
