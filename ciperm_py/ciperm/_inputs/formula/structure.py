"""A fitted formula's terms: their names, their columns and what they are made of."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from ciperm._errors import InputError, listing, suggestion
from ciperm._inputs.formula.coding import Component, Product, component_of, products_of
from ciperm._inputs.formula.encoder import Encoder
from ciperm._inputs.formula.learning import span_is_learned
from ciperm._inputs.spelling import plain_spelling
from ciperm._inputs.tables import check_unique
from ciperm._inputs.threads import one_at_a_time
from ciperm._numerics import TINY, centred, group_means
from ciperm._types import Bools, Floats, Ints

_LEVEL = re.compile(r"(?:^|:)(?P<factor>[^\[]+)\[(?P<level>.*?)\](?=:|$)")


@dataclass(frozen=True, eq=False)
class Structure:
    """The terms of a formula. Positions are among the columns that are fitted."""

    encoder: Encoder
    booleans: frozenset[str]  # the pieces of code whose values are True and False
    x: Floats  # all of the formula's columns
    all_columns: tuple[str, ...]  # their labels
    strata: Ints | None
    kept: Bools  # those that are fitted; the design makes the others redundant

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The labels of the design's columns."""
        return tuple(compress(self.all_columns, self.kept))

    @cached_property
    def terms(self) -> dict[str, Ints]:
        """Each term's label and its columns, in the design's order. An absorbed term has none."""
        positions, by_term = self.kept.cumsum() - 1, self.encoder.spec.term_indices.values()
        columns = (positions[own][self.kept[own]] for own in by_term)
        return dict(zip(self._codes, columns, strict=True))

    @cached_property
    def cell_columns(self) -> list[Ints]:
        """Each interaction's columns, with those of the terms inside it: they tell its cells."""
        codes = {term: set(own) for term, own in self._codes.items()}
        return [
            np.concatenate([at for term, at in self.terms.items() if set() < codes[term] <= own])
            for own in codes.values()
            if len(own) > 1
        ]

    @cached_property
    def nesting(self) -> dict[Component, list[Component]]:
        """Each nested factor, with those that it lies within."""
        products = () if self.kept.all() else self.products
        return {inner: outer for one in products for inner, outer in one.nesting.items()}

    @cached_property
    def aliases(self) -> tuple[Floats, Floats]:
        """The columns that are left out, in terms of the fitted ones and of the strata's levels."""
        x = self.x if self.strata is None else centred(self.x.T, self.strata).T
        scale = np.maximum(np.linalg.norm(x, axis=0), 1e-9 * np.linalg.norm(self.x, axis=0) + TINY)
        fitted, scale = (x / scale)[:, self.kept], scale[self.kept, None]
        weights = np.linalg.lstsq(fitted, x[:, ~self.kept], rcond=None)[0] / scale
        left = (self.x[:, ~self.kept] - self.x[:, self.kept] @ weights).T
        return weights, left.T[:0] if self.strata is None else group_means(left, self.strata).T

    @one_at_a_time
    def smallest_cell(self) -> float:
        """Count the rows of the rarest level of a factor, or cell of an interaction of factors."""
        smallest = math.inf
        for codes in self._codes.values():
            parts = [self._components[code] for code in codes]
            if levels := [part.codes for part in parts if part.values is None or part.is_boolean]:
                smallest = min(smallest, np.unique(levels, axis=1, return_counts=True)[1].min())
        return smallest

    @one_at_a_time
    def has_learned_columns(self) -> bool:
        """Tell whether the span of the columns and strata depends on what transforms learnt.

        A spline is taken to, and ``I(center(x)**2)`` alone does. ``center(x)`` and ``poly(x, 2)``
        beside an intercept do not.
        """
        states = self.encoder.spec.transform_state.values()
        if any("knots" in str(key) for state in states for key in state):
            return True
        return span_is_learned(self.encoder, self.x, self.strata)

    @cached_property
    def _codes(self) -> dict[str, list[str]]:
        """The pieces of code that each term multiplies; none for the intercept."""
        codes = [
            [factor.expr for factor in term.factors if factor.expr in self.encoder.factors]
            for term in self.encoder.spec.term_indices
        ]
        labels = [":".join(map(self.encoder.formula.label, own)) or "Intercept" for own in codes]
        check_unique(labels, "term")
        return dict(zip(labels, codes, strict=True))

    @cached_property
    def _components(self) -> dict[str, Component]:
        return {
            code: component_of(code, self._variables(code), self.encoder, code in self.booleans)
            for code in self.encoder.factors
        }

    @cached_property
    def products(self) -> list[Product]:
        """All of the formula's columns, as products of coded components."""
        return products_of(self.encoder.spec, list(self._codes), self._components)

    def _variables(self, *codes: str) -> tuple[str, ...]:
        formula = self.encoder.formula
        aliases = formula.used_in(" ".join(codes))
        return tuple(dict.fromkeys(formula.variables[alias].name for alias in aliases))

    def find(self, name: str) -> str | None:
        """Return the label of the term that a user means, if any. Refuse an ambiguous name."""
        if name in self._codes:
            return name
        spelling = plain_spelling(name)
        # First by labels alone, so that 'x' beside I(x ** 2) is not ambiguous.
        found = self._spelled(spelling, 0) or self._spelled(spelling, len(self.encoder.variables))
        if len(found) > 1:
            raise InputError(f"{name!r} could mean any of the terms {listing(found)}. Name one.")
        # A variable is no name for a function of several, such as I(x / z).
        return found[0] if found and found[0] in self._spelled(spelling, 1) else None

    def _spelled(self, spelling: str, most: int) -> list[str]:
        """List the terms whose components, in any order, are those that `spelling` joins by ':'.

        A component goes by its label and, if it has at most `most` variables, by theirs.
        """
        names = {}
        for code in self.encoder.factors:
            variables = self._variables(code)
            own = [self.encoder.formula.label(code), *(variables if len(variables) <= most else ())]
            names[code] = set(map(plain_spelling, own))
        return [
            term
            for term, codes in self._codes.items()
            if _joins(f"{spelling}:", [names[code] for code in codes] or [{term}])
        ]

    def degree(self, term: str) -> int:
        """Count what the term multiplies: nothing for the intercept, several for an interaction."""
        return len(self._codes[term])

    @one_at_a_time
    def components(self, term: str) -> list[Component]:
        """List them."""
        return [self._components[code] for code in self._codes[term]]

    @one_at_a_time
    def components_named(self, text: str) -> list[Component]:
        """Return the components that a text joins by ':', if it names nothing else."""
        known = {
            plain_spelling(name): part
            for part in self._components.values()
            for name in (part.name, part.label)
        }
        names = plain_spelling(text).split(":")
        return [known[name] for name in names] if set(names) <= set(known) else []

    def involving(self, term: str) -> list[str]:
        """List the other terms that use any of this term's variables."""
        own = set(self._variables(*self._codes[term]))
        return [
            other
            for other, codes in self._codes.items()
            if other != term and own.intersection(self._variables(*codes))
        ]

    def interactions(self, term: str) -> list[str]:
        """List those among them that multiply more components than this term does."""
        return [other for other in self.involving(term) if self.degree(other) > self.degree(term)]

    def containing(self, term: str) -> list[str]:
        """List the other terms that multiply all that this one does."""
        own = set(self._codes[term])
        return [other for other, codes in self._codes.items() if set(codes) > own]

    def is_factor(self, term: str) -> bool:
        """Tell whether the term is one factor, or one column with two values."""
        return self.degree(term) == 1 and bool(self.components(term)[0].levels)

    @one_at_a_time
    def why_no_column(self, name: str) -> str:
        """Explain a name that is left out, or has a reference or unknown level; else return ""."""
        term = self.find(name)
        if name not in self.columns and (
            name in self.all_columns or (term and not len(self.terms[term]))
        ):
            return (
                "It is left out, as the strata absorb it or its factors are nested, so it cannot "
                "be estimated. To compare whole strata, pass them as cluster= in place of strata=."
            )
        for match in _LEVEL.finditer(name):
            written = f":{plain_spelling(match['factor'])}"  # after any other components
            for factor in self._components.values():
                names = map(plain_spelling, (factor.label, *factor.variables))
                is_meant = factor.values is None and any(written.endswith(f":{n}") for n in names)
                if is_meant and (reason := self._why_no_level(factor, match["level"])):
                    return reason
        return ""

    def _why_no_level(self, factor: Component, level: str) -> str:
        level = level if level in factor.levels else re.sub(r"^[TSHD]\.", "", level)
        if level not in factor.levels:
            if any(f"{factor.label}[{level}]" in column for column in self.columns):
                return ""  # a polynomial or custom contrast
            return f"{factor.label!r} has no level {level!r}. {suggestion(level, factor.levels)}"
        coding = next(p.codings[factor] for p in self.products if factor in p.codings)
        if coding[factor.levels.index(level)].any() or not np.isin(coding, (0, 1)).all():
            return ""
        return (
            f"{level!r} is the reference level of {factor.label!r}: the other levels' coefficients "
            "are differences from it. Write 0 in its place, or use t_test_pairwise."
        )


def _joins(text: str, choices: list[set[str]]) -> bool:
    """Tell whether the text is one name of each set, in any order, with ':' after each."""
    if not choices:
        return not text
    return any(
        _joins(text[len(name) + 1 :], choices[:k] + choices[k + 1 :])
        for k, names in enumerate(choices)
        for name in names
        if text.startswith(f"{name}:")
    )
