"""The shapes of design. A new one, or a new model, is one line of `KINDS`."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import ciperm
from tests.studies.sweep import models

SPREADS = (1, 2.5)  # of the largest group and of the smallest, where spreads are unequal
ALL_SIZES = tuple(itertools.product((True, False), repeat=2))
TWO_SIZES, HARDEST = ((True, False), (False, True)), ((False, True),)


def ols(formula, data, **options):
    return ciperm.ols(formula, data, **options)


def two_sample(formula, data, cov_type=None, randomized=None, **options):
    known = {"equal_var": cov_type is None, "randomized": randomized is not None}
    return ciperm.two_sample(formula, data, **known, **options)


def one_sample(formula, data, cluster=None, time=None, **options):
    units = {"cluster": cluster and data[cluster], "time": time and data[time]}
    return ciperm.one_sample(data["y"], **units, **options)


def paired(formula, data, cluster=None, **options):
    before = np.cos(np.arange(data["y"].size)).reshape(data["y"].shape)
    return ciperm.paired(before, before + data["y"], cluster=cluster and data[cluster], **options)


class Kind(NamedTuple):
    """A model's terms, the levels of its factors, and the units in a cell: few, and more."""

    terms: str
    levels: dict[str, int]
    units: tuple[int, int]
    within: tuple[str, int] | None = None  # a factor whose levels every unit goes through
    call: Callable = ols  # named as its entry point, whose row of the table says what it takes
    sizes: tuple = ALL_SIZES  # whether each of its shapes is balanced, and whether it is small
    error: str = ""  # what the formula has in Error()
    has_strata: bool = False  # whatever the options
    compared: tuple[str, str | None] = ("a", None)  # a factor, and one for its simple effects
    excludes: tuple[str, ...] = ()  # options that the entry point takes, but this design does not
    ways: tuple[tuple[str, ...], ...] = ()  # its own sets of options, in place of the usual ones
    model: models.Model | None = None
    asks: tuple[str, ...] = ()  # only these questions, as each end is searched for


RANKED = ("rank()", "rank(by)")
BY_FORMULA = (*RANKED, "Error()")
BY_UNIT = ((), ("cluster",), ("time",))
BY_TEST = (
    *(f"tests of {name}" for name in ("coefficients", "contrasts", "pairs", "means")),
    "step-down",
)
BY_ENDS = ("coefficients", "corners", "predicted mean")
KINDS = {
    "one-factor": Kind("a", {"a": 3}, (5, 15)),
    "two-factors": Kind("a + b + a:b", {"a": 3, "b": 2}, (5, 12), compared=("a", "b")),
    "three-factors": Kind(
        "a + b + c + a:b + a:c + b:c + a:b:c", dict.fromkeys("abc", 2), (3, 8), compared=("a", "b")
    ),
    "factor-covariate": Kind("a + x + a:x", {"a": 3}, (7, 20)),
    "group-time": Kind("a + time + a:time", {"a": 3}, (5, 10), ("time", 4), compared=("a", "time")),
    "blocks": Kind("unit + a", {}, (7, 16), within=("a", 3)),
    "regression": Kind("x + z", {}, (15, 50), sizes=TWO_SIZES),
    "two-samples": Kind("a", {"a": 2}, (6, 20), call=two_sample, excludes=("arms",)),
    "one-sample": Kind("", {}, (10, 30), call=one_sample, sizes=TWO_SIZES, excludes=BY_FORMULA),
    "pairs": Kind("", {}, (10, 30), call=paired, sizes=TWO_SIZES, excludes=BY_FORMULA),
    "split-plot": Kind(
        "a + b + a:b",
        {"a": 3},
        (6, 9),
        ("b", 3),
        sizes=HARDEST,
        error="block/unit",
        has_strata=True,
        compared=("b", "a"),
        excludes=("flip", "strata", "Error()"),
    ),
    "nested": Kind(
        "a + a:inner", {"a": 2, "b": 3}, (6, 10), sizes=HARDEST, compared=("inner", "a")
    ),
    "event-study": Kind(
        "a + time + a:time",
        {"a": 2},
        (7, 15),
        ("time", 3),
        sizes=HARDEST,
        has_strata=True,
        compared=("time", "a"),
        excludes=("strata",),
    ),
    "series": Kind("x + z", {}, (50, 200), sizes=TWO_SIZES, ways=(("time",), ("time", "periods"))),
    "series-mean": Kind("", {}, (50, 200), call=one_sample, sizes=HARDEST, ways=(("time",),)),
    "weights": Kind(
        "a + x",
        {"a": 3},
        (7, 20),
        call=models.weighted,
        sizes=HARDEST,
        ways=(*BY_UNIT, ("nonrobust",), ("robust",)),
    ),
    "logit": Kind(
        "a + x",
        {"a": 3},
        (14, 50),
        call=models.logit,
        sizes=HARDEST,
        ways=(*BY_UNIT, ("frequencies",)),
        model=models.EVENTS,
    ),
    "counts": Kind(
        "a + b + a:b",
        {"a": 3, "b": 2},
        (6, 12),
        call=models.poisson,
        sizes=HARDEST,
        compared=("a", "b"),
        ways=(*BY_UNIT, ()),
        model=models.COUNTS,
    ),
    "batches": Kind(
        "a + x",
        {"a": 2},
        (8, 20),
        call=models.probit,
        sizes=HARDEST,
        ways=BY_UNIT[:2],
        model=models.BATCHES,
    ),
    "amounts": Kind(
        "x + z",
        {},
        (20, 50),
        call=models.gamma,
        sizes=HARDEST,
        ways=BY_UNIT[:2],
        model=models.AMOUNTS,
    ),
    **{
        name: Kind(
            "a" * bool(levels),
            levels,
            (12, 60),
            call=models.proportions(entry),
            sizes=HARDEST,
            ways=(("proportion",),) * 4,
            model=models.SHARES,
        )
        for name, entry, levels in [
            ("one-proportion", ciperm.one_sample, {}),
            ("two-proportions", ciperm.two_sample, {"a": 2}),
            ("paired-proportions", ciperm.paired, {}),
        ]
    },
    "quantiles": Kind(
        "a + x",
        {"a": 3},
        (8, 30),
        call=ciperm.quantreg,
        sizes=TWO_SIZES,
        ways=(("heavy",), ("unequal",), ("upper", "unequal"), ("upper", "skewed"), ("normal",)),
        asks=BY_TEST,
    ),
    "robust": Kind(
        "a + x",
        {"a": 3},
        (7, 20),
        call=ciperm.rlm,
        sizes=HARDEST,
        ways=(("lognormal",), ("flip",), ("cluster",), ("time",), ("heavy",)),
        asks=BY_TEST,
    ),
    **{
        f"tied-{name}": Kind(
            "a + b", {"a": 3, "b": 2}, (5, 12), call=call, sizes=HARDEST, ways=ways, asks=BY_TEST
        )
        for name, call, ways in [
            ("quantiles", ciperm.quantreg, (("tied",), ("upper", "tied"), ("tied",))),
            ("robust", ciperm.rlm, (("tied",), ("tied", "flip"))),
        ]
    },
    **{
        f"{name}-ends": Kind("x", {}, (20, 50), call=call, sizes=HARDEST, ways=ways, asks=BY_ENDS)
        for name, call, ways in [
            ("quantile", ciperm.quantreg, (("quartiles", "skewed"), ("heavy",))),
            ("robust", ciperm.rlm, (("heavy",), ("normal",))),
        ]
    },
    "from-statsmodels": Kind(
        "x + a",
        {"a": 3},
        (7, 20),
        call=models.through_statsmodels,
        sizes=HARDEST,
        ways=(("skewed",), ("robust", "flip"), ("cluster",)),
        asks=("coefficients", "pairs", "type 2", "predicted mean"),
    ),
}


@dataclass(frozen=True)
class Shape:
    """A kind of design at one size. If it is not balanced, its cells and clusters differ in size,
    some visits are missing, and its covariates are skewed and go with the first factor."""

    part: str
    is_balanced: bool
    is_small: bool

    @property
    def kind(self):
        return KINDS[self.part]

    @property
    def name(self):
        balance = "balanced" if self.is_balanced else "unbalanced"
        return f"{'small' if self.is_small else 'moderate'}, {balance}"

    def layout(self, rng, is_clustered):
        """Return the rows, with columns for the formula and `unit`, `block` and `spread`."""
        rows = self._units()
        if self.kind.within:
            name, count = self.kind.within
            rows = rows.merge(pd.DataFrame({name: range(count)}), how="cross")
            rows = rows[self.is_balanced | (rows.index % 11 != 5)]
        elif is_clustered:
            rows = rows.loc[rows.index.repeat(3 if self.is_balanced else 1 + rows.index * 2 % 5)]
        rows = rows.reset_index(drop=True)
        if "inner" in self.kind.terms:
            rows["inner"] = rows.a * self.kind.levels["b"] + rows.b

        def covariate():
            draw = rng.normal if self.is_balanced else rng.exponential
            return draw(size=len(rows)) + draw(size=rows.unit.max() + 1)[rows.unit] / 2

        rows["x"] = covariate() + (0 if self.is_balanced else rows.get("a", 0) / 2)
        rows["z"] = covariate() + rows.x / 2
        if self.kind.ways:  # each cell is spread over the whole time
            cells = rows.groupby([*self.kind.levels] or np.zeros(len(rows))).unit
            rows["when"] = cells.rank(method="first", pct=True).rank(method="first")
            rows["size"] = rng.uniform(0.5, 2, len(rows))
        if self.part == "series":  # a trend, and a persistent regressor
            rows["x"], rows["z"] = rows.when / len(rows) * 3, lfilter([1], [1, -0.8], rows.z)
        along = rows.get("a", np.abs(rows.x - rows.x.median()))  # the worst place for them
        rows["spread"] = np.interp(along, (along.min(), along.max()), SPREADS)
        return rows

    def _units(self):
        levels, size = self.kind.levels, self.kind.units[not self.is_small]
        rows = []
        for cell in itertools.product(*map(range, levels.values())):
            count = size
            if cell and not self.is_balanced:  # the first factor's last level is the smallest
                count *= 2 - cell[0] / (levels["a"] - 1) + (sum(cell) % 2) * (len(cell) > 1) / 2
            rows += [(*cell, place % 3) for place in range(round(count))]
        units = pd.DataFrame(rows, columns=[*levels, "block"])
        return units.assign(unit=units.index)


def shapes(part):
    return [Shape(part, *flags) for flags in KINDS[part].sizes]
