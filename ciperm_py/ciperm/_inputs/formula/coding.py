"""How the values in a formula become the columns of its design matrix.

A term such as ``g:log(x)`` is a product of components. Each component has a basis (a factor's
dummies, a covariate's columns) and a coding matrix that turns the basis into columns.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError
from ciperm._inputs.formula.encoder import Encoder
from ciperm._numerics import is_nested
from ciperm._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Component:
    """One of the things that ':' multiplies. A column with two values has levels too."""

    code: str
    label: str
    variables: tuple[str, ...]
    values: Floats | None  # the columns of a covariate; None for a categorical
    levels: list[str]
    codes: Ints  # the position in `levels` of each row, if there are levels
    is_boolean: bool = False

    @property
    def name(self) -> str:
        """Its variable's, if it only makes a factor of that; otherwise its label."""
        is_call = re.match(r"(C|factor|as\.factor|relevel)\(", self.label)
        is_bare = len(self.variables) == 1 and re.match(
            rf"[^(]*\({re.escape(self.variables[0])}[,)]", self.label
        )
        return self.variables[0] if is_call and is_bare else self.label

    def basis(self, rows: Ints) -> Floats:
        """Return the basis at some rows of the data."""
        if self.values is None:
            return np.eye(len(self.levels))[self.codes[rows]]
        return self.values[rows]


@dataclass(frozen=True)
class Product:
    """Adjacent columns of a term: all products of its coded components, the first fastest."""

    term: str
    columns: slice
    codings: dict[Component, Floats]
    reduced: frozenset[Component]  # coded by contrasts, as an earlier term holds their constant

    @property
    def nesting(self) -> dict[Component, list[Component]]:
        """Each factor that is nested under labels of its own, with those that it lies within."""
        factors = [part for part in self.codings if part.values is None]
        outer = [part for part in factors if part not in self.reduced]
        found = {one: [o for o in outer if is_nested(one.codes, o.codes)] for one in factors}
        return {inner: within for inner, within in found.items() if within}


def component_of(
    code: str, variables: tuple[str, ...], encoder: Encoder, is_boolean: bool
) -> Component:
    """Describe the evaluated code, a Categorical or a Block."""
    label, value, spec = encoder.formula.label(code), encoder.factors[code], encoder.spec
    if isinstance(value, pd.Categorical):
        # C(g, levels=) may order the levels otherwise than the data does.
        levels = pd.Index(_contrasts(code, label, spec).levels, dtype=object, tupleize_cols=False)
        codes = levels.get_indexer(value.categories.astype(object))[value.codes]
        return Component(code, label, variables, None, [str(level) for level in levels], codes)
    distinct, codes = np.unique(value.values[:, 0], return_inverse=True)
    if value.values.shape[1] > 1 or len(distinct) != 2:
        return Component(code, label, variables, value.values, [], codes[:0])
    # Computed zeros and ones are named as an indicator's levels, whatever their type.
    is_indicator = is_boolean or (code not in encoder.variables and distinct.tolist() == [0, 1])
    names = ["False", "True"] if is_indicator else [str(v).removesuffix(".0") for v in distinct]
    return Component(code, label, variables, value.values, names, codes, is_boolean)


def products_of(spec: Any, terms: list[str], components: dict[str, Component]) -> list[Product]:
    """Split the design's columns into products. Most terms are a single one."""
    products, start = [], 0
    for term, encoded in zip(terms, spec.structure, strict=True):
        for scoped in encoded.scoped_terms:
            reduced = {components[part.factor.expr]: part.reduced for part in scoped.factors}
            codings = {part: _coding(part, flag, spec) for part, flag in reduced.items()}
            stop = start + math.prod(coding.shape[1] for coding in codings.values())
            contrasted = frozenset(part for part in reduced if reduced[part])
            products.append(Product(term, slice(start, stop), codings, contrasted))
            start = stop
    return products


def _coding(component: Component, reduced: bool, spec: Any) -> Floats:
    if component.values is not None:
        # A spline basis that adds up to 1 is reduced by its first column.
        return np.eye(component.values.shape[1])[:, int(reduced) :]
    contrasts = _contrasts(component.code, component.label, spec)
    return np.asarray(contrasts.get_coding_matrix(reduced_rank=reduced), dtype=np.float64)


def _contrasts(code: str, label: str, spec: Any) -> Any:
    if code not in spec.factor_contrasts:
        raise InputError(f"The columns of {label!r} do not stand for levels. Code it with C().")
    return spec.factor_contrasts[code]
