"""A fitted formula's terms: their names, their columns and the hypotheses about them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ciperm._errors import InputError, listing, suggestion
from ciperm._inputs.design import Grouping
from ciperm._inputs.formula import anova
from ciperm._inputs.formula.booleans import is_boolean
from ciperm._inputs.formula.coding import Component, Product, component_of, products_of
from ciperm._inputs.formula.encoder import Encoder
from ciperm._inputs.formula.learning import span_is_learned
from ciperm._inputs.formula.means import marginal_means
from ciperm._inputs.structure import LevelMeans, plain_spelling
from ciperm._inputs.tables import check_unique
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats, Ints

_LEVEL = re.compile(r"(?:^|:)(?P<factor>[^\[]+)\[(?P<level>.*?)\](?=:|$)")


def structure_of(
    encoder: Encoder, raw: dict[str, Any], x: Floats, strata: Grouping | None
) -> FormulaStructure:
    """Keep the fit's own copies of the right side's values. All else waits until it is asked."""
    booleans = frozenset(code for code in encoder.factors if is_boolean(code, encoder, raw))
    return FormulaStructure(encoder, booleans, x, strata)


@dataclass(frozen=True, eq=False)
class FormulaStructure:
    """The `Structure` of a formula, where its methods are described."""

    encoder: Encoder
    booleans: frozenset[str]  # the pieces of code whose values are True and False
    x: Floats
    strata: Grouping | None

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(map(self.encoder.formula.label, self.encoder.spec.column_names))

    @cached_property
    def terms(self) -> dict[str, Ints]:
        columns = self.encoder.spec.term_indices.values()
        return {t: np.array(c, dtype=np.intp) for t, c in zip(self._codes, columns, strict=True)}

    @one_at_a_time
    def smallest_cell(self) -> float:
        smallest = math.inf
        for codes in self._codes.values():
            parts = [self._components[code] for code in codes]
            if levels := [part.codes for part in parts if part.values is None or part.is_boolean]:
                smallest = min(smallest, np.unique(levels, axis=1, return_counts=True)[1].min())
        return smallest

    @one_at_a_time
    def has_learned_columns(self) -> bool:
        states = self.encoder.spec.transform_state.values()
        if any("knots" in str(key) for state in states for key in state):
            return True
        strata = None if self.strata is None else self.strata.codes
        return span_is_learned(self.encoder, self.x, strata)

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
    def _products(self) -> list[Product]:
        return products_of(self.encoder.spec, list(self._codes), self._components)

    def _variables(self, *codes: str) -> tuple[str, ...]:
        formula = self.encoder.formula
        aliases = formula.used_in(" ".join(codes))
        return tuple(dict.fromkeys(formula.variables[alias].name for alias in aliases))

    def find(self, name: str) -> str | None:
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

    def _label(self, name: str) -> str:
        term = self.find(name)
        if term is None:
            raise InputError(f"The formula has no term {name!r}. {suggestion(name, self.terms)}")
        return term

    def components(self, term: str) -> list[str]:
        return list(map(self.encoder.formula.label, self._codes[self._label(term)]))

    def involving(self, term: str) -> list[str]:
        term = self._label(term)
        own = set(self._variables(*self._codes[term]))
        return [
            other
            for other, codes in self._codes.items()
            if other != term and own.intersection(self._variables(*codes))
        ]

    def interactions(self, term: str) -> list[str]:
        degree = len(self._codes[self._label(term)])
        return [other for other in self.involving(term) if len(self._codes[other]) > degree]

    @one_at_a_time
    def is_factor(self, term: str) -> bool:
        codes = self._codes[self._label(term)]
        return len(codes) == 1 and bool(self._components[codes[0]].levels)

    @one_at_a_time
    def level_means(self, term: str) -> LevelMeans:
        term = self._label(term)
        targets = [self._components[code] for code in self._codes[term]]
        if not (targets and all(target.levels for target in targets)):
            factors = [other for other in self.terms if self.is_factor(other)]
            advice = f"Choose from {listing(factors)}." if factors else "The formula has none."
            raise InputError(
                f"{term!r} is not a factor, so it has no levels to compare. {advice} If a "
                "column's numbers are labels, write it as C(column) in the formula."
            )
        return marginal_means(targets, self._products, self.encoder)

    @one_at_a_time
    def anova_hypotheses(self, typ: int, x: Floats) -> dict[str, Floats]:
        if typ not in (1, 2, 3):
            raise InputError(f"typ must be 1, 2 or 3, not {typ!r}.")
        terms = {term: columns for term, columns in self.terms.items() if self._codes[term]}
        has_intercept = len(terms) < len(self.terms)
        if typ == 3:
            is_absorbed = has_intercept and abs(x[0, 0]) < 0.5  # by strata; it is 1 otherwise
            return dict(list(anova.type_3(self._products).items())[int(is_absorbed) :])
        triangle = anova.triangle_of(x, has_intercept)
        if typ == 1:
            return {term: triangle[columns] for term, columns in terms.items()}
        sets = {term: frozenset(self._codes[term]) for term in terms}
        hypotheses = {}
        for term, columns in terms.items():
            higher = [j for other in terms if sets[other] > sets[term] for j in terms[other]]
            hypotheses[term] = anova.type_2(columns, np.array(higher), triangle)
        return hypotheses

    @one_at_a_time
    def why_no_column(self, name: str) -> str:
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
        coding = next(p.codings[factor] for p in self._products if factor in p.codings)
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
