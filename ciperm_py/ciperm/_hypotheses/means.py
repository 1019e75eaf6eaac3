"""Estimated marginal means, on the reference grid of R's emmeans.

The grid crosses the levels of all factors and two-valued variables, with equal weights, and
holds every other variable at its mean. Each term needs only its own few axes of that grid.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, InputTypeError, listing, suggestion
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.coding import Component, Product
    from ciperm._inputs.formula.encoder import Encoder
    from ciperm._inputs.formula.structure import Structure

_GRID_CELLS = 2**23  # points x columns of one term; the widest factor that fits has half of it


@dataclass(frozen=True)
class LevelMeans:
    """A factor's estimated marginal means: ``rows[i] @ beta`` is that of ``levels[i]``."""

    term: str
    levels: list[str]
    rows: Floats
    note: str  # what the comparisons are averaged over; empty if the factor is in no interaction


@dataclass(frozen=True, eq=False)
class Axis:
    """A variable or a computed factor whose levels the grid runs through."""

    name: str
    codes: Ints  # the level of each row of the data
    rows: Ints  # a row of the data for each level

    @classmethod
    def of(cls, name: str, codes: Ints) -> Axis:
        return cls(name, codes, np.unique(codes, return_index=True)[1])

    def determines(self, component: Component) -> bool:
        """Tell whether the component has one value at each level."""
        values = component.codes if component.values is None else component.values
        return np.array_equal(values, values[self.rows][self.codes])


@dataclass(frozen=True)
class OnGrid:
    """A component's basis at each point of some axes, the last axis fastest."""

    axes: tuple[Axis, ...]
    basis: Floats
    held: tuple[str, ...] = ()  # what is at its mean
    has_changed: bool = False  # since the fit, so the basis is not that of the grid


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
    cells = _points(compared[::-1])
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


def _points(axes: Sequence[Axis]) -> dict[Axis, Ints]:
    """Return each axis's level at every point of their grid, the last axis fastest."""
    indices = np.indices([len(axis.rows) for axis in axes])
    return {axis: levels.ravel() for axis, levels in zip(axes, indices, strict=True)}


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
    points, columns = _points(kept + others), np.ones((size * repeats, 1))
    for part, coding in zip(parts, product.codings.values(), strict=True):
        coded = (part.basis @ coding)[_position(points, part.axes)]
        columns = (coded[:, :, None] * columns[:, None, :]).reshape(len(columns), -1)
    return columns.reshape(size, repeats, -1).mean(axis=1)


def _check_size(cells: int, term: str) -> None:
    if cells > _GRID_CELLS:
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


class ReferenceGrid:
    """Decides which variables are axes, and evaluates components at the points of the grid."""

    def __init__(
        self, components: list[Component], targets: list[Component], encoder: Encoder
    ) -> None:
        self.components, self.targets, self.encoder = components, targets, encoder
        self.axes: dict[str, Axis] = {}
        for alias, values in encoder.variables.items():
            name = encoder.formula.variables[alias].name
            if values.ndim == 1:
                codes, distinct = pd.factorize(values)
                is_text = values.dtype.kind == "O"
                if is_text or len(distinct) <= 2 or encoder.formula.variables[alias].declared:
                    self.axes[name] = Axis.of(name, codes)
        # A factor that only renames its variable's values gives the axis its order of levels.
        self.renamed: set[str] = set()
        for component in [*components, *targets]:
            if self._renames(component):
                [name] = component.variables
                self.axes[name] = Axis.of(name, component.codes)
                self.renamed.add(name)

    def _renames(self, component: Component) -> bool:
        axis = self._sole_axis(component)
        return axis is not None and len(axis.rows) == len(component.levels)

    def _sole_axis(self, component: Component) -> Axis | None:
        """Return the axis of the component's only variable, if it determines the component."""
        axis = self.axes.get(component.variables[0]) if len(component.variables) == 1 else None
        return axis if axis is not None and axis.determines(component) else None

    def place(self, component: Component) -> OnGrid:
        """Return the component's basis on the axes that it depends on."""
        axis = self._sole_axis(component)
        if component in self.targets:
            if not self._renames(component) or self._sharing(component, self.targets):
                self._check_free(component)
                axis = Axis.of(component.label, component.codes)
        elif component.values is None and (axis is None or axis.name not in self.renamed):
            self._check_unrelated(component)
            axis = Axis.of(component.label, component.codes)  # such as pd.cut(x, 3)
        if axis is not None:
            return OnGrid((axis,), component.basis(axis.rows))

        assert component.values is not None
        axes = tuple(self.axes[name] for name in component.variables if name in self.axes)
        held = tuple(name for name in component.variables if name not in self.axes)
        has_changed = False
        if component.code not in self.encoder.variables:
            basis = self._evaluated(component.code, component.values, axes)
            if basis is not None:
                return OnGrid(axes, basis, held)
            # Code such as x.rank() has no value at a new point; it counts as a covariate itself.
            has_changed = self.encoder.has_changed(component.code)
            if has_changed and self._sharing(component, self.targets):
                raise self.encoder.changed_error(component.code)
            self._check_unrelated(component)
            held = (component.label,)
        return OnGrid((), component.values.mean(axis=0, keepdims=True), held, has_changed)

    def _sharing(self, component: Component, among: list[Component]) -> list[str]:
        names = set(component.variables)
        return [c.label for c in among if c is not component and names.intersection(c.variables)]

    def _check_free(self, target: Component) -> None:
        if others := self._sharing(target, self.components):
            raise InputError(
                f"The levels of {target.label!r} cannot be compared with all else held fixed, as "
                f"it shares a variable with {listing(others)}. Test its coefficients with t_test."
            )

    def _check_unrelated(self, component: Component) -> None:
        if targets := self._sharing(component, self.targets):
            raise InputError(
                f"The levels of {listing(targets)} cannot be compared: {component.label!r} depends "
                "on them, but not by a rule that can be applied to each level. Test the "
                "coefficients with t_test."
            )

    def _evaluated(self, code: str, fitted: Floats, axes: tuple[Axis, ...]) -> Floats | None:
        """Run a covariate's code at the grid's points; None if a row's value depends on others.

        The points go before and after the data, so that any such dependence shows.
        """
        formula = self.encoder.formula
        size = math.prod(len(axis.rows) for axis in axes)
        if size * fitted.shape[1] > _GRID_CELLS:
            return None
        points, scope = _points(axes), {}
        for alias in formula.used_in(code):
            values, axis = (
                self.encoder.variables[alias],
                self.axes.get(formula.variables[alias].name),
            )
            rows = None if axis is None else axis.rows[points[axis]]
            scope[alias] = _surrounded(values, size, rows)
        try:
            result = self.encoder.columns_of(code, scope, len(fitted) + 2 * size)
        except InputError:
            return None
        if result.shape[1] != fitted.shape[1]:
            return None
        error = np.abs(result - np.vstack([result[-size:], fitted, result[:size]]))
        return result[:size] if (error <= 1e-10 * np.ptp(fitted, axis=0)).all() else None


def _surrounded(values: Any, size: int, rows: Ints | None) -> Any:
    """Put the given rows, or else `size` copies of the mean, before and after the values."""
    if isinstance(values, np.ndarray):
        ends = np.repeat(values.mean(axis=0, keepdims=True), size, axis=0)
        return np.concatenate([ends, values, ends])
    ends = type(values)([values.mean()] * size) if rows is None else values.iloc[rows]
    return pd.concat([ends, values, ends], ignore_index=True)
