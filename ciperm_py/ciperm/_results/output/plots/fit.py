"""The data, with the fitted curves and their bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ciperm._errors import InputError
from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.layers import Layers
from ciperm._results.questions import FittedCurves
from ciperm._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_PANELS = 12
_OPACITIES = (0.13, 0.25)  # of the simultaneous band, and of the pointwise one
_WIDTHS = (0.9, 2.4)  # of such bars, at the levels of a factor
_MOST_RINGS = 8


class _Curve(NamedTuple):
    """One response in one group."""

    response: int
    group: int


def panels_of(fitted: FittedCurves, ax: Axes | None) -> list[list[_Curve]]:
    """Give each response a panel with all groups; or each group one with all quantiles."""
    responses, groups = range(fitted.y.shape[1]), np.unique(fitted.curves.points.group).tolist()
    panels = [[_Curve(k, g) for g in groups] for k in responses]
    if _are_quantiles(fitted):
        panels = [[_Curve(k, g) for k in responses] for g in groups]
    if len(panels) > (_MOST_PANELS if ax is None else 1):
        each = "group" if _are_quantiles(fitted) else "response"
        remedy = "Leave out ax=" if len(panels) <= _MOST_PANELS else f"Fit at most {_MOST_PANELS}"
        raise InputError(
            f"plot_fit needs a panel for each {each}, which is {len(panels):,}. {remedy}."
        )
    return panels


def fit_plot(fitted: FittedCurves, layers: Layers, ax: Axes | None) -> Axes:
    """Draw in `ax`, or in a new figure."""
    by_panel, curves, rename = panels_of(fitted, ax), fitted.curves, layers.rename
    estimate, ends = layers.estimate, dict(layers.ends)
    if fitted.unlinked is not None:
        for label, values in layers.ends.items():
            estimate, ends[label] = fitted.unlinked(layers.estimate, values)
    panels = canvas.grid(len(by_panel)) if ax is None else [ax]
    rings: dict[str, Artist] = {}
    for panel, own in zip(panels, by_panel, strict=True):
        rows = [_rows(fitted, curve) for curve in own]
        every = np.concatenate(rows)
        seen = canvas.span(fitted.y[:, own[0].response], estimate[every])
        reach = np.array(seen) + np.ptp(seen) * np.array([-0.5, 0.5])  # a wild end hides no data
        finite = (np.clip(v[every][np.isfinite(v[every])], *reach) for v in ends.values())
        view = canvas.span(fitted.y[:, own[0].response], estimate[every], *finite)
        lines = []
        for n, (curve, at) in enumerate(zip(own, rows, strict=True)):
            color, shift = f"C{n % 10}", min(0.2, 0.7 / len(own)) * (n - (len(own) - 1) / 2)
            x = curves.points.at[at % len(curves.rows)]
            x = x + shift if curves.levels else x
            if not _are_quantiles(fitted):
                _dots(panel, fitted, curve, color, shift, 0.25 / len(own))
            own_ends = [values[at] for values in ends.values()]
            lines.append(_line(panel, x, estimate[at], own_ends, view, color, bool(curves.levels)))
            marked = np.flatnonzero(layers.is_doubtful[at] & np.isfinite(estimate[at]))
            marked = marked if curves.levels else marked[:: len(marked) // _MOST_RINGS + 1]
            rings |= canvas.mark_doubtful(panel, x[marked], estimate[at][marked], 6)
        if _are_quantiles(fitted):
            _dots(panel, fitted, own[0], "0.35", 0, 0.3)
        panel.set(ylim=view)
        if curves.levels:
            panel.set(xlim=(-0.5, len(curves.levels) - 0.5))
            canvas.name_levels(panel, [rename.category(curves.variable, v) for v in curves.levels])
        elif curves.points.at.dtype.kind == "M":
            canvas.date_ticks(panel)
        canvas.label_y(panel, _response_name(fitted, layers, own[0]))
    for panel in canvas.lowest_of(panels):
        canvas.label_x(panel, rename(curves.variable))
        if note := _note(fitted):
            canvas.footnote(panel, note)

    keys = dict(zip(_line_names(fitted, layers, by_panel[-1]), lines, strict=True))
    styles = zip(ends, _OPACITIES[-len(ends) :], _WIDTHS[-len(ends) :], strict=True)
    for label, opacity, width in styles:
        is_bar = bool(curves.levels)
        keys[label] = (
            canvas.grey_line(marker="|", ms=12, mew=width, ls="")
            if is_bar
            else canvas.grey_patch(opacity)
        )
        if len(lines) == 1:
            keys[label].set(color="C0")
    keys |= rings
    canvas.legend(panels[0], list(keys.values()), list(keys))
    return panels[0]


def _are_quantiles(fitted: FittedCurves) -> bool:
    return "Quantiles" in fitted.outcome.facts


def _rows(fitted: FittedCurves, curve: _Curve) -> Ints:
    """Find a curve's points among all parameters, which run by response."""
    group = fitted.curves.points.group
    return curve.response * len(group) + np.flatnonzero(group == curve.group)


def _dots(
    ax: Axes, fitted: FittedCurves, curve: _Curve, color: str, shift: float, spread: float
) -> None:
    """Draw a group's data. The area of a dot shows its row's weight."""
    data, weights = fitted.curves.data, fitted.weights
    rows = np.flatnonzero(data.group == curve.group)
    x = data.at[rows]
    if fitted.curves.levels:  # steps of the golden ratio spread the dots evenly
        x = x + shift + spread * (np.arange(len(x)) * 0.618 % 1 - 0.5)
    crowding = float(np.clip(200 / len(data.group), 0.1, 1))
    area = 16 * crowding**0.5 * (1 if weights is None else weights[rows] / weights.mean())
    style: dict[str, Any] = {"alpha": 0.55 * crowding**0.4, "linewidths": 0, "clip_on": False}
    y = fitted.y[rows, curve.response]
    ax.scatter(x, y, np.clip(area, 2, 150), color=color, rasterized=len(x) > 5000, **style)


def _line(
    ax: Axes,
    x: np.ndarray,
    estimate: Floats,
    ends: list[Floats],
    view: tuple[float, float],
    color: str,
    has_levels: bool,
) -> Artist:
    """Draw one curve in its bands, or a factor's means with their bars."""
    beyond, tips = np.array(view) + np.ptp(view) * np.array([-1, 1]), canvas.arrow_places(view)
    styles = zip(ends, _OPACITIES[-len(ends) :], _WIDTHS[-len(ends) :], strict=True)
    for values, opacity, width in styles:
        low, high = np.clip(values, *beyond).T
        if has_levels:
            ax.vlines(x, low, high, color=color, linewidth=width)
        else:
            ax.fill_between(x, low, high, color=color, alpha=opacity, linewidth=0)
    for is_open, tip, marker in zip(
        np.logical_or.reduce(np.isinf(ends)).T, tips, "v^", strict=True
    ):
        if len(at := x[is_open][:: 1 if has_levels else 3]):
            ax.plot(at, np.full(len(at), tip), marker, color=color, ms=5, clip_on=False)
    estimate = np.where(np.isinf(estimate), np.nan, estimate)
    if has_levels or len(x) == 1:
        return ax.plot(x, estimate, "D", color=color, mec="white", ms=8, zorder=3)[0]
    return ax.plot(x, estimate, color=color, linewidth=1.8, zorder=3)[0]


def _group_name(fitted: FittedCurves, layers: Layers, group: int) -> str:
    return layers.rename.cell(fitted.curves.factors, fitted.curves.groups[group])


def _response_name(fitted: FittedCurves, layers: Layers, curve: _Curve) -> str:
    if not _are_quantiles(fitted):
        return layers.rename(layers.outcome.design.responses[curve.response]) + fitted.per
    names = layers.rename(layers.quantity.response), _group_name(fitted, layers, curve.group)
    return ", ".join(filter(None, names))


def _line_names(fitted: FittedCurves, layers: Layers, curves: list[_Curve]) -> list[str]:
    if _are_quantiles(fitted):
        return [f"{layers.outcome.design.responses[c.response]} quantile" for c in curves]
    measure = layers.outcome.measure
    fallback = f"fitted {measure.unlinked or measure.name}"
    return [_group_name(fitted, layers, curve.group) or fallback for curve in curves]


def _note(fitted: FittedCurves) -> str:
    """Say where the variables are that the figure does not show."""
    is_over_strata = fitted.outcome.design.strata is not None and not fitted.curves.by_strata
    clauses = [fitted.curves.clauses, "averaged over the strata" * is_over_strata]
    return f"The fit is {text}." if (text := " and ".join(filter(None, clauses))) else ""
