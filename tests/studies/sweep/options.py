"""The options, and their crossing with the shapes. A new one is a line of `KEYWORDS` and `WAYS`."""

import itertools

from ciperm._capabilities import refusal
from tests.studies.simulation import generator
from tests.studies.sweep.shapes import KINDS, shapes

KEYWORDS = {
    **{kind: {"cov_type": kind} for kind in ("HC0", "HC1", "HC2", "HC3")},
    "robust": {},  # it stands for one of those
    "flip": {"scheme": "flip"},
    "cluster": {"cluster": "unit"},
    "randomized": {"randomized": "arm"},
    "ranks": {"statistic": "rank"},
    "strata": {"strata": "block"},
    **{side: {"alternative": side} for side in ("equal-tailed", "greater", "less")},
    "many": {},  # responses
}
# Ways to arrange the rows and to estimate the variance. Every shape meets one from each line.
WAYS = [
    [()],
    [("robust", "flip")],
    [("robust",), ("flip",)],
    [("cluster",)],
]
# These answer fewer questions, so they come on top of the others.
NARROW_WAYS = [
    [("randomized",), ("randomized", "robust"), ("randomized", "cluster")],
    [("ranks",)],
    [("ranks", "randomized")],
]
SIDES = [(), ("equal-tailed",), ("greater",), ("less",)]
ROBUST = ("HC3", "HC1", "HC3", "HC2", "HC0")


def choices(part, options):
    """Name an entry point with some of these options as the table of what goes with what does."""
    keywords = (KEYWORDS["HC3" if option == "robust" else option] for option in options)
    return [KINDS[part].call.__name__, *itertools.chain(*keywords)]


def refused_by(part):
    """Return the options that a part's entry point does not take."""
    return {o for o in KEYWORDS if any(refusal(choices(part, ()), n) for n in choices(part, [o]))}


def crossed(part):
    """Yield each shape of a part with a tuple of options, and a number for whatever takes turns.

    The four ways of a shape have the four alternatives, and one each has strata and many responses.
    Which has which is drawn from the shape's name, so that over all shapes any two options meet.
    """
    refused = refused_by(part)
    for place, shape in enumerate(shapes(part), start=5 * list(KINDS).index(part)):
        rng, turn = generator(f"{part}, {shape.name}"), place + shape.is_balanced
        full, narrow = (
            [way for line in lines if refused.isdisjoint(way := line[turn % len(line)])]
            for lines in (WAYS, NARROW_WAYS)
        )
        ways = [*itertools.islice(itertools.cycle(full), len(SIDES)), *narrow]
        sides = [*rng.permutation(len(SIDES)), *rng.integers(len(SIDES), size=len(narrow))]
        chosen = {name: rng.integers(len(SIDES)) for name in ("strata", "many")}
        for slot, (way, side) in enumerate(zip(ways, sides, strict=True)):
            extras = [name for name in chosen if chosen[name] == side and name not in refused]
            robust = [ROBUST[(place + slot) % len(ROBUST)]] * ("robust" in way)
            yield shape, (*way, *robust, *extras, *SIDES[side]), place + slot
