"""Bands: each term's intervals along the responses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.canvas import GUIDE, LETTER, LINE
from ciperm._results.output.plots.layers import Layers
from ciperm._types import Floats

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_POINTS = 2000  # more responses are drawn in steps, each with the range of its responses
_STEPS = 500
_MOST_DOTS = 30  # up to here, a dot tells the responses from the lines between them
_MOST_ARROWS = 30
_PANEL_HEIGHT = 2.1


def bands(layers: Layers, positions: np.ndarray | None, ax: Axes | None) -> Axes:
    """Draw all terms in `ax`, or each in a panel of a new figure.

    Without `positions`, the responses are evenly spaced in their own order.
    """
    design, count = layers.outcome.design, len(layers.terms)
    names = [design.term_names[t] for t in layers.terms]
    at = np.arange(len(design.responses)) if positions is None else positions
    is_shared, null = ax is not None and count > 1, layers.null[:count]
    panels = _panels(count) if ax is None else [ax]
    lines: list[Artist] = []
    marks: dict[str, Artist] = {}
    for i, panel in enumerate(panels):
        terms = range(count) if is_shared else [i]
        ends = [[values[t::count] for values in layers.ends.values()] for t in terms]
        view = canvas.span(null[list(terms)], *(layers.estimate[t::count] for t in terms), *ends)
        for n, t in enumerate(terms):
            own = dict(zip(layers.ends, ends[n], strict=True))
            line, drawn = _draw(
                panel, at, layers.estimate[t::count], own, null[t], view, n, layers.drawn
            )
            lines.append(line)
            for label, mark in drawn.items():
                marks.setdefault(label, mark)  # the legend shows the first of each kind
        for value in np.unique(null[list(terms)]):
            panel.axhline(layers.drawn(value), **GUIDE)
        panel.set(xlim=(at.min(), at.max()))
        layers.set_view(panel, "y", view)
        letters = canvas.inches(panel)[1] / (LETTER * canvas.font_size("axes.labelsize"))
        panel.set_ylabel(
            canvas.wrapped(layers.named("estimate" if is_shared else names[i]), letters)
        )
        if positions is None:
            _name_ticks(panel, design.responses)
        elif positions.dtype.kind == "M":
            _date_ticks(panel)
        elif len(at) <= _MOST_DOTS and (at == at.round()).all():
            panel.locator_params("x", integer=True)
    if "Quantiles" in layers.outcome.facts:
        canvas.label_x(panels[-1], "quantile")
    if len(at) > _MOST_POINTS:
        canvas.label_x(panels[-1], f"{len(at):,} responses; neighbours are drawn by their range")
    labels = names if is_shared else ["estimate"]
    canvas.legend(panels[0], [*lines[: len(labels)], *marks.values()], [*labels, *marks])
    return panels[0]


def _panels(count: int) -> list[Axes]:
    """Stack up to four panels, and put more in columns."""
    columns = min(math.ceil(count / 4), 3)
    rows, (width, height) = math.ceil(count / columns), canvas.default_size()
    size = (width + 0.8) * (1 + 0.6 * (columns - 1)), max(_PANEL_HEIGHT * rows + 1, 0.85 * height)
    panels = canvas.panels(rows, columns, figsize=size, sharex=True)
    for spare in panels[count:]:
        spare.remove()
    for lowest in panels[count - columns : count]:
        lowest.tick_params(labelbottom=True)
    return panels[:count]


def _draw(
    ax: Axes,
    at: np.ndarray,
    estimate: Floats,
    layers: dict[str, Floats],
    null: float,
    view: tuple[float, float],
    number: int,
    drawn: Callable[[Any], Any],
) -> tuple[Artist, dict[str, Artist]]:
    """Draw the `number`-th term of these axes. Return its line, and the rest by their labels."""
    order, color = at.argsort(), f"C{number}"
    at, estimate, marks = at[order], drawn(estimate[order]), dict[str, "Artist"]()
    along = (at - at[0]) / (at[-1] - at[0])  # from 0 to 1, for dates too
    is_dense = len(at) > _MOST_POINTS
    first = _first_per_step(along, _STEPS) if is_dense else np.arange(len(at))
    edges = np.column_stack([first, np.append(first[1:], len(at)) - 1]).ravel()
    beyond = np.array(view) + np.ptp(view) * np.array([-1, 1])
    for (label, ends), opacity in zip(layers.items(), (0.18, 0.32)[-len(layers) :], strict=True):
        x, (low, high) = at, drawn(np.clip(ends[order], *beyond)).T
        if is_dense:
            x = at[edges]
            low = np.minimum.reduceat(low, first).repeat(2)
            high = np.maximum.reduceat(high, first).repeat(2)
        marks[label] = ax.fill_between(x, low, high, color=color, alpha=opacity, linewidth=0)

    if is_dense:  # through each step's extremes, so that no peak is lost
        steps = zip(first, np.split(estimate, first[1:]), strict=True)
        kept = np.unique([(i + step.argmin(), i + step.argmax()) for i, step in steps])
        (line,) = ax.plot(at[kept], estimate[kept], color=color, linewidth=0.7)
    else:
        marker = "o" if len(at) <= _MOST_DOTS else ""
        (line,) = ax.plot(at, estimate, color=color, marker=marker, ms=3.5, clip_on=not marker)

    is_open = np.logical_or.reduce([np.isinf(ends[order]) for ends in layers.values()])
    for side, tip, marker in zip(is_open.T, drawn(canvas.arrow_places(view)), "v^", strict=True):
        if side.any():
            x = at[side][_first_per_step(along[side], _MOST_ARROWS)]
            ax.plot(x, np.full(len(x), tip), marker, color=color, ms=5, clip_on=False)

    # A step's range hides an interval that excludes 0 among neighbours that do not.
    label, ends = next(iter(layers.items()))
    excludes = ((ends[:, 0] > null) | (ends[:, 1] < null))[order]
    if is_dense and excludes.any():
        x = at[excludes][_first_per_step(along[excludes], 2 * _STEPS)]
        y = np.full(len(x), drawn(view[0] + (0.05 + 0.025 * number) * np.ptp(view)))
        (marks[f"{label.split()[1]} interval excludes {drawn(null):g}"],) = ax.plot(
            x, y, "|", color=color, ms=5
        )
    return line, marks


def _first_per_step(along: Floats, steps: int) -> np.ndarray:
    """Cut the range from 0 to 1 into equal steps, and find the first sorted value in each."""
    return np.unique(np.minimum((along * steps).astype(int), steps - 1), return_index=True)[1]


def _name_ticks(ax: Axes, names: Sequence[str]) -> None:
    """Label as many responses as there is room for."""
    font, (width, height) = canvas.font_size("xtick.labelsize"), canvas.inches(ax)
    most = len(names) if len(names) * 2 * LINE * font <= width else 12
    step = math.ceil(len(names) / min(most, max(int(3.5 * width), 2)))
    ticks = range(0, len(names), step if step < 50 else round(step, 1 - len(str(step))))
    labels = [canvas.wrapped(names[k], max(0.5 * height / (LETTER * font), 20)) for k in ticks]
    letters, lines = canvas.extent(labels)
    style: dict[str, Any] = {}
    if letters * LETTER * font > 0.8 * width / len(ticks):
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    if letters > 12:  # upright, they take no width from the axes
        style = {"rotation": 90, "size": min(font, 0.9 * width / len(ticks) / (lines * LINE))}
    ax.set_xticks(ticks, labels, **style)


def _date_ticks(ax: Axes) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
