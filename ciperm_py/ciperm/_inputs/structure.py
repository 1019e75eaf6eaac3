"""What a formula's terms mean, for the stages that test them. It needs no formula library."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Protocol

from ciperm._types import Floats, Ints


@dataclass(frozen=True)
class LevelMeans:
    """A factor's estimated marginal means: ``rows[i] @ beta`` is that of ``levels[i]``."""

    levels: list[str]
    rows: Floats
    note: str  # what the comparisons are averaged over; empty if the factor is in no interaction


class Structure(Protocol):
    """The terms of a formula. Positions and matrices are over all columns of the design."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The labels of the design's columns."""

    @property
    def terms(self) -> dict[str, Ints]:
        """Each term's label and its columns, in the design's order."""

    def smallest_cell(self) -> float:
        """Count the rows of the rarest level of a factor, or cell of an interaction of factors."""

    def has_learned_columns(self) -> bool:
        """Tell whether the span of the columns and strata depends on what transforms learnt.

        A spline is taken to, and ``I(center(x)**2)`` alone does. ``center(x)`` and ``poly(x, 2)``
        beside an intercept do not.
        """

    def find(self, name: str) -> str | None:
        """Return the label of the term that a user means, if any. Refuse an ambiguous name."""

    def components(self, term: str) -> list[str]:
        """List what the term multiplies: none for the intercept, several for an interaction."""

    def involving(self, term: str) -> list[str]:
        """List the other terms that use any of this term's variables."""

    def interactions(self, term: str) -> list[str]:
        """List those among them that multiply more components than this term does."""

    def is_factor(self, term: str) -> bool:
        """Tell whether the term is one factor, or one column with two values."""

    def level_means(self, term: str) -> LevelMeans:
        """Return the marginal means of a factor, or of the cells of an interaction of factors."""

    def anova_hypotheses(self, typ: int, x: Floats) -> dict[str, Floats]:
        """Return, for each row of the table, the L of full row rank that tests ``L @ beta = 0``.

        `x` is the design matrix, less the means of any strata. L must depend on nothing else: one
        that was chosen to suit the data's residuals would not suit their arrangements.
        """

    def why_no_column(self, name: str) -> str:
        """Explain a name that has a reference level or an unknown level; else return ""."""


def plain_spelling(name: str) -> str:
    """Reduce a label to what does not depend on spacing or on the style of quotes."""
    name = " ".join(name.replace('"', "'").replace("`", "").replace("^", "**").split())
    return re.sub(r" (?=\W)|(?<=\W) ", "", name)
