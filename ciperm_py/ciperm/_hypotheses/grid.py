"""The reference grid of R's emmeans.

It crosses the levels of all factors and two-valued variables, and holds every other variable at
its mean. Each term needs only its own few axes of that grid.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ciperm._errors import InputError, listing
from ciperm._types import Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.coding import Component
    from ciperm._inputs.formula.encoder import Encoder

GRID_CELLS = 2**23  # points x columns of one term; the widest factor that fits has half of it


@dataclass(frozen=True, eq=False)
class Axis:
    """A variable or a computed factor whose levels the grid runs through."""

    name: str
    codes: Ints  # the level of each row of the data
    rows: Ints  # a row of the data for each level
    values: pd.Series | None = None  # those of a numeric variable, in place of levels

    @classmethod
    def through(cls, name: str, values: pd.Series) -> Axis:
        """Let a numeric variable run through values that need not be in the data."""
        return cls(name, np.empty(0, np.intp), np.arange(len(values)), values)

    @classmethod
    def of(cls, name: str, codes: Ints) -> Axis:
        return cls(name, codes, np.unique(codes, return_index=True)[1])

    def determines(self, component: Component) -> bool:
        """Tell whether the component has one value at each level."""
        values = component.codes if component.values is None else component.values
        return self.values is None and np.array_equal(values, values[self.rows][self.codes])


@dataclass(frozen=True)
class OnGrid:
    """A component's basis at each point of some axes, the last axis fastest."""

    axes: tuple[Axis, ...]
    basis: Floats
    held: tuple[str, ...] = ()  # what is at its mean
    has_changed: bool = False  # since the fit, so the basis is not that of the grid


def points_of(axes: Sequence[Axis]) -> dict[Axis, Ints]:
    """Return each axis's level at every point of their grid, the last axis fastest."""
    indices = np.indices([len(axis.rows) for axis in axes])
    return {axis: levels.ravel() for axis, levels in zip(axes, indices, strict=True)}


class ReferenceGrid:
    """Decides which variables are axes, and evaluates components at the points of the grid."""

    def __init__(
        self,
        components: list[Component],
        targets: list[Component],
        encoder: Encoder,
        along: Axis | None,
    ) -> None:
        self.components, self.targets, self.encoder = components, targets, encoder
        self.along = along
        self.axes: dict[str, Axis] = {}
        for alias, values in encoder.variables.items():
            name = encoder.formula.variables[alias].name
            if values.ndim == 1:
                codes, distinct = pd.factorize(values)
                is_text = values.dtype.kind == "O"
                if is_text or len(distinct) <= 2 or encoder.formula.variables[alias].declared:
                    self.axes[name] = Axis.of(name, codes)
        if along is not None:
            self.axes[along.name] = along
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
        if self.along is not None and self.along.name in component.variables:
            return self._placed_along(component, self.along)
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

    def _placed_along(self, component: Component, along: Axis) -> OnGrid:
        """Evaluate a function of the variable along which a curve runs."""
        assert along.values is not None
        if component.code in self.encoder.variables:
            return OnGrid((along,), along.values.to_numpy(np.float64)[:, None])
        axes = tuple(self.axes[name] for name in component.variables if name in self.axes)
        basis = None
        if component.values is not None and component not in self.targets:
            basis = self._evaluated(component.code, component.values, axes)
        if basis is None:
            raise InputError(
                f"No curve can run along {along.name!r}, as {component.label!r} is a factor that "
                "is made from it, or has no value at a new point. Compute that term as a column."
            )
        return OnGrid(axes, basis, tuple(n for n in component.variables if n not in self.axes))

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
        if size * fitted.shape[1] > GRID_CELLS:
            return None
        points, scope = points_of(axes), {}
        for alias in formula.used_in(code):
            values, axis = (
                self.encoder.variables[alias],
                self.axes.get(formula.variables[alias].name),
            )
            new = None
            if axis is not None:
                new = (values if axis.values is None else axis.values).iloc[axis.rows[points[axis]]]
            scope[alias] = _surrounded(values, size, new)
        try:
            result = self.encoder.columns_of(code, scope, len(fitted) + 2 * size)
        except InputError:
            return None
        if result.shape[1] != fitted.shape[1]:
            return None
        error = np.abs(result - np.vstack([result[-size:], fitted, result[:size]]))
        return result[:size] if (error <= 1e-10 * np.ptp(fitted, axis=0)).all() else None


def _surrounded(values: Any, size: int, new: pd.Series | None) -> Any:
    """Put the new values, or else `size` copies of the mean, before and after the values."""
    if isinstance(values, np.ndarray):
        ends = np.repeat(values.mean(axis=0, keepdims=True), size, axis=0)
        return np.concatenate([ends, values, ends])
    ends = type(values)([values.mean()] * size) if new is None else new
    return pd.concat([ends, values, ends], ignore_index=True)
