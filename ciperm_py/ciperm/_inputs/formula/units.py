"""R's ``Error()``: the units of a repeated-measures or split-plot design."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise, takewhile
from typing import Any

import numpy as np

from ciperm._errors import InputError
from ciperm._inputs.formula.tokens import Token, split, taken_out
from ciperm._inputs.grouping import Labels
from ciperm._numerics import TINY, is_constant_within, is_spanned, lengths, row_of_each
from ciperm._types import Bools, Floats, Ints

_AS_FACTOR = ("factor", "as.factor", "C")
_FORMS = "Write Error(id), Error(id/time), Error(block/plot) or Error(a:b), with names of columns."


@dataclass(frozen=True)
class ErrorTerm:
    """``Error(outer/inner)``, where each part is one column or the combinations of several."""

    text: str
    levels: tuple[tuple[str, ...], ...]  # the columns of the outer units, then of those within
    names: tuple[str, ...]  # all that it mentions

    def labels(self, column: Callable[[str], Any]) -> list[Labels]:
        """Read the units of each level."""
        values = {name: column(name) for name in self.names}
        if tables := [name for name in values if np.ndim(values[name]) > 1]:
            raise InputError(f"{tables[0]!r} in {self.text} is a table. {_FORMS}")
        return [Labels("cluster", [values[name] for name in own], own) for own in self.levels]

    def settle(
        self, levels: list[Labels], keep: Bools, terms: list[Floats], sloped: dict[str, bool]
    ) -> tuple[dict[str, Labels], str]:
        """Choose the clusters and any strata, and say what they are.

        The outer units are the clusters, unless the model fits their levels. And blocks are few, so
        where every comparison is made within them, they are strata and their plots are the
        clusters. `terms` has each term's columns, and `sloped` tells of each variable in the terms
        whether it has a slope.
        """
        (outer, *inner), blocks = levels, levels[0].codes(keep)
        name, count = ":".join(outer.columns), blocks.max() + 1
        plots = inner[0].codes(keep).max() + 1 if inner else 0
        if count < plots:
            added = slice(len(outer.columns), None)
            own = Labels("cluster", inner[0].values[added], inner[0].columns[added])
            # A few repeated rows do not make plots of a subject's visits. Nor does a slope in
            # time, which R takes to vary between the outer units.
            are_plots = plots <= len(blocks) / 1.5 and not any(map(sloped.get, own.columns))
            # Subjects are in no term, and have labels of their own. So has a row, which is no unit.
            is_labelled = own.codes(keep).max() + 1 == plots < len(blocks)
            are_subjects = is_labelled and sloped.keys().isdisjoint(own.columns)
            if (are_plots or are_subjects) and _fits_levels(np.hstack(terms), blocks):
                return self.settle(inner, keep, terms, sloped)
            between = [x[row_of_each(blocks)] for x in terms if is_constant_within(x, blocks)]
            is_intercept_alone = len(between) == 1 and np.array_equal(between[0], [[1]] * count)
            has_no_slope = not any(map(sloped.get, outer.columns))
            if are_plots and has_no_slope and is_intercept_alone and len(terms) > 1:
                return {"strata": replace(outer, option="strata"), "cluster": inner[0]}, (
                    f"{self.text}: the {count:,} levels of {name!r} are strata, and the units are "
                    f"the {plots:,} plots within them. Plots must be independent, apart from their "
                    "stratum's intercept. If they are not, as a subject's visits may not be, "
                    f"write Error({name})."
                )
        return {"cluster": outer}, (
            f"{self.text}: the units are the {count:,} levels of {name!r}. They must be "
            "independent, and the rows of one may depend on each other in any way."
        )

    def other_units(self, chosen: Labels, in_terms: Collection[str]) -> str:
        """Point to a column of its own that may hold the subjects, in case units are few."""
        rest = [name for name in self.names if name not in (*chosen.columns, *in_terms)]
        if not rest:
            return ""
        return (
            f" If the levels of {rest[0]!r} are independent, as subjects are and their visits are "
            f"not, write Error({':'.join([*chosen.columns, rest[0]])})."
        )


def _fits_levels(x: Floats, groups: Ints) -> bool:
    """Tell whether the columns can give each group any level. Then they fit unrelated ones."""
    levels = np.sin(np.arange(1, groups.max() + 2) ** 2.0)[groups]
    vectors = np.vstack([levels, x.T])
    vectors /= lengths(vectors)[:, None] + TINY
    return is_spanned(vectors[:1], vectors[1:], 1e-8)


def without_error_term(tokens: list[Token]) -> tuple[list[Token], ErrorTerm | None]:
    """Take ``+ Error(...)`` out of a formula's right side."""
    rest, call = taken_out(tokens, "Error")
    if ("Error", "(") in pairwise(token.text for token in [*rest, *call[1:]]):
        raise InputError(
            "A formula can have one Error(), added to its terms, as in 'y ~ a * b + Error(id)'."
        )
    return rest, _read(call[2:-1], "".join(token.text for token in call)) if call else None


def _read(tokens: list[Token], text: str) -> ErrorTerm:
    parts = [_bare(part) for part in split(tokens, "/", 1)]
    for depth, part in enumerate(parts):
        words, joints = part[::2], {token.text for token in part[1::2]}
        are_names = len(part) % 2 and all(token.kind in ("name", "quoted") for token in words)
        if not (are_names and joints <= ({":", "*", "+", "/"} if depth else {":"})):
            raise InputError(f"{text} cannot be read. {_FORMS}")
    names = [[token.text.strip("`") for token in part[::2]] for part in parts]
    # Where factors are crossed, they name no one kind of unit.
    nested = takewhile(lambda part: all(token.text == ":" for token in part[1::2]), parts)
    levels = accumulate(names[: len(list(nested))])
    return ErrorTerm(text, tuple(map(_distinct, levels)), _distinct(chain(*names)))


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def _bare(tokens: list[Token]) -> list[Token]:
    """Drop brackets, and calls that make a factor: units are labels in any case."""
    following = [token.text for token in tokens[1:]] + [""]
    return [
        token
        for token, after in zip(tokens, following, strict=False)
        if token.text not in "()" and not (token.text in _AS_FACTOR and after == "(")
    ]
