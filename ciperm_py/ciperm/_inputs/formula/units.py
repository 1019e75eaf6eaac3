"""R's ``Error()``: the units of a repeated-measures or split-plot design."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ciperm._errors import InputError
from ciperm._inputs.formula.tokens import Token, split
from ciperm._inputs.grouping import Labels
from ciperm._numerics import is_constant_within
from ciperm._types import Bools, Floats

_AS_FACTOR = ("factor", "as.factor", "C")
_FORMS = "Write Error(id), Error(id/time), Error(block/plot) or Error(a:b), with names of columns."


@dataclass(frozen=True)
class ErrorTerm:
    """``Error(outer/inner)``, where each part is one column or the combinations of several."""

    text: str
    outer: tuple[str, ...]
    plots: tuple[str, ...]  # the inner part, unless it is absent or crosses several factors
    names: tuple[str, ...]  # all that it mentions

    def labels(self, column: Callable[[str], Any]) -> dict[str, Labels]:
        """Read the outer units as clusters, and any plots within them."""
        values = {name: column(name) for name in self.names}
        if tables := [name for name in values if np.ndim(values[name]) > 1]:
            raise InputError(f"{tables[0]!r} in {self.text} is a table. {_FORMS}")
        parts = {"cluster": self.outer, "plots": self.outer + self.plots if self.plots else ()}
        return {
            role: Labels("cluster", [values[name] for name in names], names)
            for role, names in parts.items()
            if names
        }

    def settle(
        self, read: dict[str, Labels], keep: Bools, terms: list[Floats], numbers: set[str]
    ) -> tuple[dict[str, Labels], str]:
        """Choose the clusters and the strata, and say what they are.

        The outer units are the clusters. But blocks are few, so where every comparison is made
        within them, they are strata and their plots are the clusters. `terms` has each term's
        columns, and `numbers` names the variables that have a slope.
        """
        read, blocks = dict(read), read["cluster"].codes(keep)
        plots, outer, outer_count = read.pop("plots", None), ":".join(self.outer), blocks.max() + 1
        count = 0 if plots is None else plots.codes(keep).max() + 1
        between = [columns for columns in terms if is_constant_within(columns, blocks)]
        # A model with a term for the outer units themselves leaves them nothing to vary.
        is_fitted = any(columns.shape[1] == outer_count - 1 for columns in between)
        if plots is not None and is_fitted and count > outer_count:
            read["cluster"] = plots
            return read, self._on_units(count, ":".join(self.outer + self.plots))
        # A few repeated rows do not make plots of a subject's visits. Nor does a slope in time,
        # which R takes to vary between the outer units.
        are_plots = outer_count < count <= len(blocks) / 1.5 and numbers.isdisjoint(self.plots)
        if plots is None or not are_plots or between or not terms:
            return read, self._on_units(outer_count, outer)
        if "strata" in read:
            raise InputError(f"{self.text} makes {outer!r} the strata. Leave out strata=.")
        read["strata"] = Labels("strata", read["cluster"].values, self.outer)
        read["cluster"] = plots
        return read, (
            f"{self.text}: the {outer_count:,} levels of {outer!r} are strata, and the units are "
            f"the {count:,} plots within them. Plots must be independent, apart from their "
            f"stratum's level. If they are not, as a subject's visits may not be, write "
            f"Error({outer})."
        )

    def _on_units(self, count: int, name: str) -> str:
        return (
            f"{self.text}: the units are the {count:,} levels of {name!r}. They must be "
            "independent, and the rows of one may depend on each other in any way."
        )


def without_error_term(tokens: list[Token]) -> tuple[list[Token], ErrorTerm | None]:
    """Take ``+ Error(...)`` out of a formula's right side."""
    texts = [token.text for token in tokens]
    starts = [i for i in range(len(texts)) if texts[i : i + 2] == ["Error", "("]]
    if not starts:
        return tokens, None
    start = starts[0]
    end = next(i for i in range(start + 2, len(texts)) if tokens[i].depth == tokens[start].depth)
    is_added = texts[:start][-1:] in ([], ["+"]) and texts[end + 1 : end + 2] in ([], ["+"], ["-"])
    if len(starts) > 1 or tokens[start].depth or not is_added:
        raise InputError(
            "A formula can have one Error(), added to its terms, as in 'y ~ a * b + Error(id)'."
        )
    before = tokens[: start - 1] if start else []
    after = tokens[end + 1 :] if before or texts[end + 1 : end + 2] != ["+"] else tokens[end + 2 :]
    rest = (before + after) or [Token("number", "1", 0)]
    return rest, _read(tokens[start + 2 : end], "".join(texts[start : end + 1]))


def _read(tokens: list[Token], text: str) -> ErrorTerm:
    parts = [_bare(part) for part in split(tokens, "/", 1)]
    for depth, part in enumerate(parts):
        names, joints = part[::2], {token.text for token in part[1::2]}
        are_names = len(part) % 2 and all(token.kind in ("name", "quoted") for token in names)
        if not (are_names and joints <= ({":", "*", "+", "/"} if depth else {":"})):
            raise InputError(f"{text} cannot be read. {_FORMS}")
    outer, *inner = (tuple(token.text.strip("`") for token in part[::2]) for part in parts)
    is_plain = inner and all(token.text == ":" for token in parts[1][1::2])
    plots = tuple(name for name in inner[0] if name not in outer) if is_plain else ()
    return ErrorTerm(text, outer, plots, tuple(dict.fromkeys(sum(inner, outer))))


def _bare(tokens: list[Token]) -> list[Token]:
    """Drop brackets, and calls that make a factor: units are labels in any case."""
    following = [token.text for token in tokens[1:]] + [""]
    return [
        token
        for token, after in zip(tokens, following, strict=False)
        if token.text not in "()" and not (token.text in _AS_FACTOR and after == "(")
    ]
