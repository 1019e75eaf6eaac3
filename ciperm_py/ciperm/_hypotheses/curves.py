"""A model's fitted curve along one variable, as marginal means at a row of its values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ciperm._errors import InputError, InputTypeError, listing, suggestion
from ciperm._hypotheses.grid import Axis
from ciperm._hypotheses.means import cell_rows, factors_named
from ciperm._inputs.grouping import Grouping
from ciperm._inputs.threads import one_at_a_time
from ciperm._types import Bools, Floats, Ints

if TYPE_CHECKING:  # formulaic is slow to import
    from ciperm._inputs.formula.coding import Component
    from ciperm._inputs.formula.structure import Structure

_MOST_GROUPS = 10  # as there are colours
_MOST_REFINEMENT = 16
_PROBES = 400


@dataclass(frozen=True)
class Places:
    """Where some points lie: along the axis, and in which group."""

    at: np.ndarray  # a factor's levels are at 0, 1 and so on
    group: Ints


@dataclass(frozen=True)
class Curves:
    """One for each group: ``rows[i] @ beta`` is the linear predictor at the i-th point."""

    variable: str
    levels: list[str]  # if it is a factor
    factors: list[str]  # those that make the groups
    groups: list[tuple[str, ...]]
    points: Places
    rows: Floats
    data: Places  # of the fit's own rows
    clauses: str  # what is averaged over, or held at its mean
    by_strata: bool  # the groups are the strata

    @property
    def names(self) -> tuple[str, ...]:
        """Name each point, for messages."""
        at = self.points.at
        places = [self.levels[int(k)] for k in at] if self.levels else pd.Series(at).map(_brief)
        return tuple(
            ", ".join(map("{}={}".format, [self.variable, *self.factors], [one, *self.groups[g]]))
            for one, g in zip(places, self.points.group, strict=True)
        )

    def of_points(self, kept: Bools) -> Curves:
        """Keep some of the points."""
        points = Places(self.points.at[kept], self.points.group[kept])
        return replace(self, points=points, rows=self.rows[kept])


@one_at_a_time
def fitted_curves(
    structure: Structure, x: object, by: object, strata: Grouping | None, count: int
) -> Curves:
    """Take `count` steps or more along a numeric x. Each group gets those that span its data."""
    name, values, factor = _variable(structure, x)
    several = list(by) if isinstance(by, (list, tuple)) else [] if by is None else [by]
    by_strata = strata is not None and bool(several) and tuple(several) == strata.columns
    if (
        not by_strata
        and strata is not None
        and (named := set(map(str, several)) & set(strata.columns))
    ):
        raise InputError(
            f"by= takes factors or the strata, but not both, and {listing(named)} makes the "
            "strata. Leave out one of them."
        )
    grouping = (
        [] if by_strata else [p for one in several for p in factors_named(structure, one, "by")]
    )
    targets = [*filter(None, [factor]), *grouping]
    if len(set(targets)) < len(targets):
        raise InputError("by= names a factor twice, or that of x. Name each once.")

    along = None
    if factor is None:
        along = _fine_enough(structure, targets, name, values, count)
        count = len(along.rows)
    cells, rows, clauses = cell_rows(structure, targets, False, along)
    if factor is not None:
        at, own = np.array([factor.levels.index(cell[0]) for cell in cells]), factor.codes
        cells = [cell[1:] for cell in cells]
    else:
        assert along is not None and along.values is not None
        at, own = np.tile(along.values.to_numpy(), len(cells)), values.to_numpy()
        cells = [cell for cell in cells for _ in range(count)]

    if by_strata and strata is not None:
        factors, codes = list(strata.columns), strata.codes
        levels = strata.levels.tolist()
        groups = [tuple(map(str, v)) if len(factors) > 1 else (str(v),) for v in levels]
        _check_groups(groups, factors)
        group = np.arange(len(groups)).repeat(len(at))
        at, rows = np.tile(at, len(groups)), np.tile(rows, (len(groups), 1))
    else:
        factors, groups = [part.name for part in grouping], list(dict.fromkeys(cells))
        _check_groups(groups, factors)
        group, codes = np.array(list(map(groups.index, cells))), np.zeros(len(own), np.intp)
        for g, cell in enumerate(groups if grouping else ()):
            is_in = [p.codes == p.levels.index(v) for p, v in zip(grouping, cell, strict=True)]
            codes[np.logical_and.reduce(is_in)] = g
    levels = [] if factor is None else factor.levels
    points, data = Places(at, group), Places(own, codes)
    curves = Curves(name, levels, factors, groups, points, rows, data, clauses, by_strata)
    return curves if factor is not None else curves.of_points(_spans_data(points, data))


def _variable(structure: Structure, x: object) -> tuple[str, pd.Series, Component | None]:
    """Find a variable of the right side, and the factor that it makes if it has levels."""
    if not isinstance(x, str):
        raise InputTypeError(f"x must be the name of a variable in the formula, not {x!r}.")
    encoder, parts = structure.encoder, structure.components_named(x)
    known = {encoder.formula.variables[alias].name: v for alias, v in encoder.variables.items()}
    if x not in known and len(parts) == 1 and parts[0].levels:
        return parts[0].name, pd.Series(parts[0].codes), parts[0]
    if x not in known:
        advice = suggestion(x, known) if known else "The model has none."
        raise InputError(f"x={x!r} is no variable on the formula's right side. {advice}")
    values = known[x]
    if values.ndim > 1:
        raise InputError(f"{x!r} has several columns. Give each a name of its own, and choose one.")
    if len(parts) == 1 and parts[0].levels:
        return x, values, parts[0]
    if values.nunique() == 1:
        raise InputError(f"{x!r} has one value in all rows, so no curve can run along it.")
    if values.dtype.kind not in "fM":
        return x, values, factors_named(structure, x, "x")[0]
    return x, values, None


def _fine_enough(
    structure: Structure, targets: list[Component], name: str, values: pd.Series, count: int
) -> Axis:
    """Double the steps until lines between them follow the design at the data's own values.

    Too few would show a wave of another period in place of a seasonal term.
    """

    def design_at(places: pd.Series) -> Floats:
        rows = cell_rows(structure, targets, False, Axis.through(name, places))[1]
        return rows.reshape(-1, len(places), rows.shape[1]).swapaxes(0, 1).reshape(len(places), -1)

    distinct = pd.Series(np.unique(values))
    # Multiples of the golden ratio fall in step with no period.
    picks = np.unique((np.arange(_PROBES) * 0.6180339887 % 1 * len(distinct)).astype(int))
    extremes = values.iloc[np.r_[structure.x.argmin(axis=0), structure.x.argmax(axis=0)]]
    probes = pd.Series(np.union1d(distinct.iloc[picks], extremes))  # these show a rare indicator
    low, span = values.min(), values.max() - values.min()
    truth, most = design_at(probes), _MOST_REFINEMENT * count
    while count <= most:
        steps = _steps(values, count)
        at, between = (np.asarray((v - low) / span) for v in (steps, probes))
        rows = design_at(steps)
        drawn = np.transpose([np.interp(between, at, column) for column in rows.T])
        slack = 0.05 * np.ptp(truth, axis=0) + 1e-9 * np.abs(truth).max(axis=0)
        is_near = np.sqrt(np.mean((drawn - truth) ** 2, axis=0)) <= slack
        if is_near.all() and (np.ptp(truth, axis=0) - np.ptp(rows, axis=0) <= 4 * slack).all():
            return Axis.through(name, steps)
        count *= 2
        if len(distinct) <= min(count, most):
            return Axis.through(name, distinct)
    raise InputError(
        f"The fit turns too often or too sharply along {name!r} to be drawn from {most:,} points. "
        "Draw get_prediction(new).summary_frame() for a part of its range."
    )


def _steps(values: pd.Series, count: int) -> pd.Series:
    """Lie halfway between even steps and the quantiles, so as to follow log(x) where x is small."""
    low, high, shares = values.min(), values.max(), np.linspace(0, 1, count)
    quantiles = np.quantile(np.unique((values - low) / (high - low)), shares)
    return (low + (high - low) * pd.Series((shares + quantiles) / 2)).clip(low, high)


def _check_groups(groups: list[tuple[str, ...]], factors: list[str]) -> None:
    if len(groups) > _MOST_GROUPS:
        raise InputError(
            f"by: {listing(factors)} makes {len(groups):,} groups, and a figure holds "
            f"{_MOST_GROUPS}. Leave it out, or draw get_prediction().summary_frame() yourself."
        )


def _spans_data(points: Places, data: Places) -> Bools:
    """Mark each group's points from the last that is not above its data to the first not below."""
    is_needed = np.zeros(len(points.at), dtype=bool)
    for g in np.unique(data.group):
        own, values = np.flatnonzero(points.group == g), data.at[data.group == g]
        first = np.searchsorted(points.at[own], values.min(), side="right") - 1
        is_needed[own[max(first, 0) : np.searchsorted(points.at[own], values.max()) + 1]] = True
    return is_needed


def _brief(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
