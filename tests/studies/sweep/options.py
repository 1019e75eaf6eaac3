"""The options, and their crossing with the shapes. A new one is a line of `KEYWORDS` and `WAYS`."""

import itertools
import runpy
from pathlib import Path

from tests.studies.simulation import ERRORS, generator
from tests.studies.sweep import models
from tests.studies.sweep.shapes import BY_ENDS, KINDS, RANKED, shapes

# The table is read from its file, so that the sweep can be run against an earlier release too.
TABLE = runpy.run_path(Path(__file__).parents[3] / "ciperm_py/ciperm/_capabilities.py")
refusal = TABLE["refusal"]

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
    "arms": {"randomized": "arm"},  # three of them
    "rank()": {},
    "rank(by)": {},
    "Error()": {},
}
# These meet only the kinds whose own ways name them.
OWN_KEYWORDS = {
    "time": {"time": "when"},
    "periods": {"periods": 10},
    "nonrobust": {"cov_type": "nonrobust"},
    "frequencies": {"freq_weights": "n"},
    "proportion": {"statistic": "proportion"},
    "upper": {"q": 0.75},
    "quartiles": {"q": (0.5, 0.25, 0.75)},
    **{errors: {} for errors in ERRORS},  # these choose the data's errors
}
KEYWORDS |= OWN_KEYWORDS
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
# These meet only the hardest shape of each part, which is small and unbalanced.
MORE_WAYS = [
    [("Error()",)],
    [("randomized", "arms"), ("randomized", "arms", "robust"), ("randomized", "arms", "cluster")],
    [("rank()",), ("rank()", "randomized"), ("rank()", "cluster"), ("rank()", "robust", "flip")],
    [("rank(by)",), ("rank(by)", "randomized"), ("rank(by)", "cluster")],
]
SIDES = [(), ("equal-tailed",), ("greater",), ("less",)]
ROBUST = ("HC3", "HC1", "HC3", "HC2", "HC0")


def choices(part, options):
    """Name an entry point with some of these options as the table of what goes with what does."""
    kind = KINDS[part]
    keywords = (KEYWORDS["HC3" if option == "robust" else option] for option in options)
    in_formula = ["Error()"] * bool(kind.error or "Error()" in options)
    in_formula += ["rank()"] * bool(set(RANKED) & set(options))
    named = (TABLE["choice_of"](*pair) for own in keywords for pair in own.items())
    return [kind.call.__name__, *named, *in_formula]


def refused_by(part):
    """Return the options that a part's entry point does not take, or that its design excludes."""
    own = choices(part, ())
    refused = {o for o in KEYWORDS if any(refusal(own, name) for name in choices(part, [o]))}
    return refused | set(KINDS[part].excludes)


def crossed(part):
    """Yield each shape of a part with a tuple of options, and a number for whatever takes turns.

    The four ways of a shape have the four alternatives, and one each has strata and many responses.
    Which has which is drawn from the shape's name, so that over all shapes any two options meet.
    """
    refused = refused_by(part)
    for place, shape in enumerate(shapes(part), start=5 * list(KINDS).index(part)):
        if shape.kind.ways:
            yield from with_own_ways(shape, place)
            continue
        rng, turn = generator(f"{part}, {shape.name}"), place + shape.is_balanced
        full, narrow, more = (
            list(taken(lines, refused, turn)) for lines in (WAYS, NARROW_WAYS, MORE_WAYS)
        )
        ways = [*itertools.islice(itertools.cycle(full), len(SIDES)), *narrow]
        sides = [*rng.permutation(len(SIDES)), *rng.integers(len(SIDES), size=len(narrow))]
        chosen = {name: rng.integers(len(SIDES)) for name in ("strata", "many")}
        more *= shape.is_small and not shape.is_balanced
        ways, sides = ways + more, [*sides, *rng.integers(len(SIDES), size=len(more))]
        for slot, (way, side) in enumerate(zip(ways, sides, strict=True)):
            extras = [name for name in chosen if chosen[name] == side and name not in refused]
            robust = [ROBUST[(place + slot) % len(ROBUST)]] * ("robust" in way)
            yield shape, (*way, *robust, *extras, *SIDES[side]), place + slot


def with_own_ways(shape, place):
    """The alternatives take turns. The last way has strata, and the first many responses."""
    kind = shape.kind
    for slot, way in enumerate(kind.ways):
        own = choices(shape.part, way)
        has_strata = (
            slot == len(kind.ways) - 1 and kind.asks != BY_ENDS and not refusal(own, "strata")
        )
        has_many = slot == 0 and kind.model in (None, models.SHARES) and "quartiles" not in way
        has_many &= kind.call is not models.through_statsmodels
        robust = [ROBUST[(place + slot) % len(ROBUST)]] * ("robust" in way)
        extras = ["strata"] * has_strata + ["many"] * has_many
        yield shape, (*way, *robust, *extras, *SIDES[(place + slot) % len(SIDES)]), place + slot


def taken(lines, refused, turn):
    """Yield the way of each line whose turn it is or, if that is refused, the first of the line."""
    for line in lines:
        yield from [way for way in (line[turn % len(line)], line[0]) if refused.isdisjoint(way)][:1]
