"""Estimated marginal means: the model's means on the reference grid, averaged equally."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import InputError, InputTypeError, listing, suggestion
from ciperm._hypotheses.grid import GRID_CELLS, Axis, OnGrid, ReferenceGrid, points_of
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.coding import Component, Product
    from ciperm._inputs.formula.structure import Structure


@dataclass(frozen=True)
class LevelMeans:
    """A factor's estimated marginal means: ``rows[i] @ beta`` is that of ``levels[i]``."""

    term: str
    levels: list[str]
    rows: Floats
    note: str  # what the comparisons are averaged over; empty if the factor is in no interaction


def _factor_named(structure: Structure, name: object) -> str:
    if not isinstance(name, str):
        raise InputTypeError(f"term_name must be the name of one factor, not {name!r}.")
    if (term := structure.find(name)) is None:
        raise InputError(f"There is no term {name!r}. {suggestion(name, structure.terms)}")
    if not (structure.degree(term) and all(part.levels for part in structure.components(term))):
        factors = [other for other in structure.terms if structure.is_factor(other)]
        advice = f"Choose from {listing(factors)}." if factors else "The formula has none."
        raise InputError(
            f"{term!r} is not a factor, so it has no levels to compare. {advice} If a "
            "column's numbers are labels, write it as C(column) in the formula."
        )
    return term


@one_at_a_time
def level_means(structure: Structure, name: object) -> LevelMeans:
    """Return the means of a factor's levels, or of an interaction's cells, the first fastest."""
    term = _factor_named(structure, name)
    targets, products, encoder = structure.components(term), structure.products, structure.encoder
    for target in targets:
        if empty := np.setdiff1d(np.arange(len(target.levels)), target.codes).tolist():
            levels = [target.levels[k] for k in empty]
            raise InputError(f"{target.label!r} has no rows at {listing(levels)}. Leave them out.")
    components = list(dict.fromkeys(part for product in products for part in product.codings))
    grid = ReferenceGrid(components, targets, encoder)
    on_grid = {component: grid.place(component) for component in components}
    compared = [on_grid[target].axes[0] for target in targets]
    cells = points_of(compared[::-1])
    rows = np.empty((math.prod(len(axis.rows) for axis in compared), products[-1].columns.stop))
    averaged: list[str] = []
    held: list[str] = []
    for product in products:
        parts = [on_grid[component] for component in product.codings]
        axes = list(dict.fromkeys(axis for part in parts for axis in part.axes))
        kept = [axis for axis in axes if axis in compared]
        others = [axis for axis in axes if axis not in compared]
        rows[:, product.columns] = _averaged(product, parts, kept, others)[_position(cells, kept)]
        if kept:  # otherwise the product cancels from every comparison
            for component in product.codings:
                if on_grid[component].has_changed:
                    raise encoder.changed_error(component.code)
            averaged += [axis.name for axis in others]
            held += [name for part in parts for name in part.held]
    names = itertools.product(*(target.levels for target in targets[::-1]))
    levels = [":".join(cell[::-1]) for cell in names]
    return LevelMeans(term, levels, rows, _note(targets, averaged, held))


def _position(points: dict[Axis, Ints], axes: Sequence[Axis]) -> Ints:
    """Find the points in the grid of only some of their axes."""
    position = np.zeros(1, dtype=np.intp)
    for axis in axes:
        position = position * len(axis.rows) + points[axis]
    return position


def _averaged(
    product: Product, parts: list[OnGrid], kept: list[Axis], others: list[Axis]
) -> Floats:
    """Return the product's columns at each point of `kept`, averaged over `others`."""
    size, repeats = (math.prod(len(axis.rows) for axis in axes) for axes in (kept, others))
    _check_size(size * repeats * (product.columns.stop - product.columns.start), product.term)
    points, columns = points_of(kept + others), np.ones((size * repeats, 1))
    for part, coding in zip(parts, product.codings.values(), strict=True):
        coded = (part.basis @ coding)[_position(points, part.axes)]
        columns = (coded[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
    return columns.reshape(size, repeats, -1).mean(axis=1)


def _check_size(cells: int, term: str) -> None:
    if cells > GRID_CELLS:
        raise InputError(
            f"{term!r} has too many combinations of levels to average over. Compute it as a column."
        )


def _note(targets: list[Component], averaged: list[str], held: list[str]) -> str:
    averaged, held = list(dict.fromkeys(averaged)), list(dict.fromkeys(held))
    clauses = []
    if averaged:
        clauses.append(f"averaged with equal weights over the levels of {', '.join(averaged)}")
    if held:
        clauses.append(f"taken at the mean{'s' if len(held) > 1 else ''} of {', '.join(held)}")
    term = ":".join(target.label for target in targets)
    return f"{term} is in an interaction: its means are {' and '.join(clauses)}." if clauses else ""
