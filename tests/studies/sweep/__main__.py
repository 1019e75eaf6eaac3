"""A search for answers that miss their level in silence: ``make sweep``.

A cell is a shape of design, a set of options and a question. Each part replaces its own rows of
docs/sweep.csv, where shares are in percent. The run fails if a cell does, beyond chance.
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

from tests.studies.common import parse_parts, print_machine
from tests.studies.simulation import replace_rows
from tests.studies.sweep.data import Setting
from tests.studies.sweep.options import crossed
from tests.studies.sweep.questions import QUESTIONS
from tests.studies.sweep.report import CSV, failures, lost, report
from tests.studies.sweep.search import STAGES, search
from tests.studies.sweep.shapes import KINDS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, help="a trial: at most this many data sets a cell")
    parser.add_argument("--question", action="append", choices=QUESTIONS, help="only this one")
    parser.add_argument("--option", action="append", default=[], help="only cells with this one")
    parser.add_argument("--csv", type=Path, default=CSV)
    options = parse_parts(parser, KINDS)
    if (options.runs or options.question or options.option) and options.csv == CSV:
        parser.error("--runs, --question and --option need a --csv other than the docs'")
    stages = sorted({min(runs, options.runs or runs) for runs in STAGES})

    print_machine()
    problems = []
    for part in (part for part in KINDS if part in options.parts):
        start = time.perf_counter()
        settings = [Setting(*one) for one in crossed(part) if set(options.option) <= set(one[1])]
        rows = search(settings, options.question or QUESTIONS, stages)
        if rows.empty:
            continue
        if options.csv == CSV:
            problems += lost(part, rows)
        replace_rows(options.csv, part, rows, KINDS)
        print(f"{part}: {len(rows)} cells in {time.perf_counter() - start:.0f} s", flush=True)
        problems += failures(rows)
    report(pd.read_csv(options.csv))
    sys.exit("\n".join(problems) or 0)


if __name__ == "__main__":
    main()
