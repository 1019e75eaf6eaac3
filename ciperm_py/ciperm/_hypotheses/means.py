"""Estimated marginal means: the model's means on the reference grid, averaged equally."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ciperm import _caps
from ciperm._errors import InputError, InputTypeError, listing, suggestion
from ciperm._hypotheses.grid import GRID_CELLS, Axis, OnGrid, ReferenceGrid, points_of
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.coding import Component, Product
    from ciperm._inputs.formula.structure import Structure


@dataclass(frozen=True)
class LevelMeans:
    """The means of some factors' cells, within those of others: ``rows[i] @ beta`` is cell i's."""

    term: str  # the factors that are compared
    factors: list[str]  # their names, and then those of the factors within which they are
    compared: int  # how many of these are in `term`
    cells: list[tuple[str, ...]]  # a level of each factor, the first fastest
    rows: Floats
    note: str  # what is averaged over, or held at its mean

    @property
    def levels(self) -> list[str]:
        """Each cell's levels of the factors that are compared."""
        return [":".join(cell[: self.compared]) for cell in self.cells]

    @property
    def conditions(self) -> list[str]:
        """Each cell's levels of the others, as " | time=1" or nothing."""
        names = self.factors[self.compared :]
        within = (zip(names, cell[self.compared :], strict=True) for cell in self.cells)
        return [" | " * bool(names) + ", ".join(map("=".join, pairs)) for pairs in within]


def factors_named(structure: Structure, name: object, argument: str) -> list[Component]:
    """Read the name of a factor or of an interaction, or several with ':' between them."""
    if not isinstance(name, str):
        raise InputTypeError(f"{argument} must be the name of one factor, not {name!r}.")
    term = structure.find(name)
    found = structure.components(term) if term else structure.components_named(name)
    if term is None and not found:
        raise InputError(f"There is no term {name!r}. {suggestion(name, structure.terms)}")
    if not (found and all(part.levels for part in found)):
        factors = [other for other in structure.terms if structure.is_factor(other)]
        advice = f"Choose from {listing(factors)}." if factors else "The formula has none."
        raise InputError(
            f"{term or name!r} is not a factor, so it has no levels for {argument}. {advice} If a "
            "column's numbers are labels, write it as C(column) in the formula."
        )
    return found


@one_at_a_time
def level_means(
    structure: Structure, name: object, by: object = None, for_differences: bool = True
) -> LevelMeans:
    """Return the means of the factors in `name`, within each level of those in `by`."""
    compared = factors_named(structure, name, "term_name")
    several = by if isinstance(by, (list, tuple)) else [] if by is None else [by]
    targets = compared + [part for one in several for part in factors_named(structure, one, "by")]
    if len(set(targets)) < len(targets):
        raise InputError(
            f"A factor is named twice in {listing(part.label for part in targets)}. Give by= "
            "other factors than those that are compared."
        )
    cells, rows, clauses = cell_rows(structure, targets, for_differences)
    term = ":".join(part.label for part in compared)
    subject = f"{term} is in an interaction: its means" if for_differences else "The means"
    note = f"{subject} are {clauses}." if clauses else ""
    return LevelMeans(term, [part.name for part in targets], len(compared), cells, rows, note)


def cell_rows(
    structure: Structure, targets: list[Component], for_differences: bool, along: Axis | None = None
) -> tuple[list[tuple[str, ...]], Floats, str]:
    """Return the cells that occur, their rows of the design, and how all else is treated.

    With `along`, each cell has a row for each of its values.
    """
    # A nested factor's levels go with those that it lies within, so the grid lists them together.
    families = (part for inner, outer in structure.nesting.items() for part in (*outer, inner))
    listed = list(dict.fromkeys([*targets, *families]))
    rows, averaged, held = _on_grid(structure, listed, for_differences, along)
    cells = [cell[::-1] for cell in itertools.product(*(part.levels for part in targets[::-1]))]
    if structure.nesting:
        weights = _nested_weights(structure.nesting, listed).reshape(-1, len(cells))
        sums = np.einsum("oc,ocf->cf", weights, rows.reshape(*weights.shape, -1))
        occurs = np.flatnonzero(weights.any(axis=0))
        rows = (sums[occurs] / weights.sum(axis=0)[occurs, None]).reshape(-1, rows.shape[1])
        cells = [cells[i] for i in occurs.tolist()]
        averaged += [inner.name for inner in structure.nesting if inner not in targets]
    return cells, rows, _clauses(averaged, held)


def _nested_weights(nesting: dict[Component, list[Component]], listed: list[Component]) -> Floats:
    """Weigh each cell, the first factor fastest: equally within an outer cell, if it occurs."""
    shape = [len(part.levels) for part in listed]
    cells = np.unravel_index(np.arange(math.prod(shape)), shape, order="F")
    level, weights = dict(zip(listed, cells, strict=True)), np.ones(len(cells[0]))
    for inner, outer in nesting.items():
        family = [*outer, inner]
        occurs = np.zeros([len(part.levels) for part in family])
        occurs[tuple(part.codes for part in family)] = 1
        shares = occurs / np.maximum(occurs.sum(axis=-1, keepdims=True), 1)
        weights *= shares[tuple(level[part] for part in family)]
    return weights


def _on_grid(
    structure: Structure, targets: list[Component], for_differences: bool, along: Axis | None
) -> tuple[Floats, list[str], list[str]]:
    """Return each cell's row of the design, what is averaged over, and what is at its mean."""
    products, encoder = structure.products, structure.encoder
    for target in targets:
        if empty := np.setdiff1d(np.arange(len(target.levels)), target.codes).tolist():
            levels = [target.levels[k] for k in empty]
            raise InputError(f"{target.label!r} has no rows at {listing(levels)}. Leave them out.")
    components = list(dict.fromkeys(part for product in products for part in product.codings))
    grid = ReferenceGrid(components, targets, encoder, along)
    on_grid = {component: grid.place(component) for component in components}
    compared = [*filter(None, [along]), *(on_grid[target].axes[0] for target in targets)]
    cells = points_of(compared[::-1])
    shape = math.prod(len(axis.rows) for axis in compared), products[-1].columns.stop
    _check_size(math.prod(shape), _caps.DESIGN_CELLS, ":".join(target.label for target in targets))
    rows = np.empty(shape)
    averaged: list[str] = []
    held: list[str] = []
    for product in products:
        parts = [on_grid[component] for component in product.codings]
        axes = list(dict.fromkeys(axis for part in parts for axis in part.axes))
        kept = [axis for axis in axes if axis in compared]
        others = [axis for axis in axes if axis not in compared]
        rows[:, product.columns] = _averaged(product, parts, kept, others)[_position(cells, kept)]
        if kept or not for_differences:  # otherwise the product cancels
            for component in product.codings:
                if on_grid[component].has_changed:
                    raise encoder.changed_error(component.code)
            averaged += [axis.name for axis in others]
            held += [name for part in parts for name in part.held]
    return rows, averaged, held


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
    _check_size(
        size * repeats * (product.columns.stop - product.columns.start), GRID_CELLS, product.term
    )
    points, columns = points_of(kept + others), np.ones((size * repeats, 1))
    for part, coding in zip(parts, product.codings.values(), strict=True):
        coded = (part.basis @ coding)[_position(points, part.axes)]
        columns = (coded[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
    return columns.reshape(size, repeats, -1).mean(axis=1)


def _check_size(cells: int, most: int, term: str) -> None:
    if cells > most:
        raise InputError(
            f"{term!r} has too many combinations of levels to average over. Compute it as a column."
        )


def _clauses(averaged: list[str], held: list[str]) -> str:
    averaged, held = list(dict.fromkeys(averaged)), list(dict.fromkeys(held))
    clauses = []
    if averaged:
        clauses.append(f"averaged with equal weights over the levels of {', '.join(averaged)}")
    if held:
        clauses.append(f"taken at the mean{'s' if len(held) > 1 else ''} of {', '.join(held)}")
    return " and ".join(clauses)
