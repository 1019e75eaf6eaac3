"""Time ciperm and its peers in one run: ``make benchmark``. The part "slow" takes minutes."""

import argparse
import warnings

import ciperm
from tests.studies.benchmark import size, speed
from tests.studies.benchmark.measure import once
from tests.studies.common import parse_parts, print_machine

PARTS = {
    "basic": speed.basic,
    "wide": speed.wide,
    "covariates": speed.covariates,
    "terms": speed.one_term,
    "analysis": speed.after_fit,
    "clusters": speed.experiments,
    "glm": speed.generalized,
    "scores": speed.scores,
    "growth": size.growth,
    "memory": size.memory,
    "corners": size.hard_corners,
    "slow": speed.slow_peers,
}

if __name__ == "__main__":
    options = parse_parts(argparse.ArgumentParser(description=__doc__), PARTS)
    warnings.simplefilter("ignore", ciperm.CipermWarning)
    print_machine()
    for part in options.parts:
        print(f"{part} took {once(PARTS[part]):.0f} s.\n", flush=True)
