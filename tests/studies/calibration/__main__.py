"""Coverage and width of 95% intervals, by simulation: ``make calibration``.

Each part replaces its own rows of docs/calibration.csv, where shares are in percent. "report" draws
the figure from that file. The run fails if a guarantee or a target is missed beyond chance.
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

from tests.studies.calibration import peers
from tests.studies.calibration.parts import (
    bands,
    checks,
    models,
    proportions,
    ranks,
    schemes,
    scores,
    single,
    terms,
    units,
)
from tests.studies.calibration.report import report
from tests.studies.calibration.simulate import simulate
from tests.studies.common import parse_parts, print_machine
from tests.studies.simulation import replace_rows
from tests.studies.targets import judge

CSV = Path(__file__).parents[3] / "docs" / "calibration.csv"
PARTS = {
    "single": single.single,
    "binary": single.binary,
    "joint": bands.joint,
    "projection": bands.projection,
    "pairs": terms.pairs,
    "anova": terms.f_tests,
    "prediction": terms.prediction,
    "flips": schemes.flips,
    "clusters": schemes.clusters,
    "units": units.units,
    "randomized": schemes.randomized,
    "ranks": ranks.ranks,
    "checks": checks.checks,
    "weights": models.weights,
    "glm": models.generalized,
    "series": models.series,
    "quantiles": scores.quantiles,
    "robust": scores.robust,
    "proportions": proportions.enumerated,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, help="a trial: at most this many data sets a cell")
    parser.add_argument("--csv", type=Path, default=CSV, help="the figure is saved beside it")
    options = parse_parts(parser, [*PARTS, "report"])
    if options.runs is not None and (options.runs < 1 or options.csv == CSV):
        parser.error("--runs needs a positive number, and a --csv other than the docs'")

    print_machine()
    peers.check()
    missed = []
    for part in (part for part in PARTS if part in options.parts):
        start = time.perf_counter()
        if part == "proportions":  # with no sampling error, any shortfall is a miss
            rows, cost = PARTS[part](), time.perf_counter() - start
            missed += [f"{part}: {d}" for d in rows.query("ours and coverage < 95").design]
        else:
            rows, cost = simulate(part, list(PARTS[part]()), options.runs)
        replace_rows(options.csv, part, rows, PARTS)
        missed += judge(rows)
        elapsed = time.perf_counter() - start
        print(f"{part} took {elapsed:.0f} s. In full it takes about {cost:.0f} s of one core.\n")
    if "report" in options.parts:
        report(pd.read_csv(options.csv), options.csv.with_suffix(".png"))
    sys.exit("\n".join(["Missed beyond chance:", *missed]) if missed else 0)


if __name__ == "__main__":
    main()
