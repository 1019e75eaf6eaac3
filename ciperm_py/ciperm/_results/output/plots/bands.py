"""Bands: each term's intervals along the responses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.canvas import GUIDE, LETTER, LINE
from ciperm._results.output.plots.layers import Layers
from ciperm._results.output.plots.positions import Along
from ciperm._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_POINTS = 2000  # more responses are drawn in steps, each with the range of its responses
_STEPS = 500
_MOST_DOTS = 30  # up to here, a dot tells the responses from the lines between them
_MOST_ARROWS = 30
_MOST_RINGS = 40
_OPACITIES = (0.18, 0.32)


class _Band(NamedTuple):
    """One term along one curve."""

    term: int
    curve: str
    responses: Ints
    rows: Ints  # among those of the layers


def bands(layers: Layers, along: Along, ax: Axes | None) -> Axes:
    """Draw all bands in `ax`, or each in a panel of a new figure."""
    design, count, quantity = layers.outcome.design, len(layers.terms), layers.quantity
    every = [
        _Band(term, curve, responses, responses * count + t)
        for t, term in enumerate(layers.terms.tolist())
        for curve, responses in along.curves
    ]
    panels = canvas.grid(len(every)) if ax is None else [ax]
    by_panel = [[band] for band in every] if ax is None else [every]
    keys: dict[str, Artist] = {}
    lines: list[Artist] = []
    for panel, own in zip(panels, by_panel, strict=True):
        units = {quantity.unit(band.term) for band in own}
        alike = np.concatenate([band.rows for band in every if quantity.unit(band.term) in units])
        ends = (values[alike] for values in layers.ends.values())
        view = canvas.span(layers.null[alike], layers.estimate[alike], *ends)
        for n, band in enumerate(own):
            line, drawn = _draw(panel, layers, band.rows, along.at[band.responses], view, n)
            lines.append(line)
            keys = drawn | keys
        for value in np.unique([layers.null[band.rows[0]] for band in own]):
            panel.axhline(layers.drawn(value), **GUIDE)
        panel.set(xlim=(along.at.min(), along.at.max()))
        layers.set_view(panel, "y", view)
        terms = list(dict.fromkeys(band.term for band in own))
        words = quantity.words(terms, with_term=len(terms) == 1)
        canvas.label_y(panel, words + f", {own[0].curve}" * (len(own) == 1 and bool(own[0].curve)))
        _ticks(panel, along, layers)
    name = layers.rename(along.name)
    if max(len(responses) for _, responses in along.curves) > _MOST_POINTS:
        name += f" ({len(along.at):,} responses; neighbours are drawn by their range)"
    for panel in canvas.lowest_of(panels):
        canvas.label_x(panel, name)

    labels = ["estimate"]
    if len(by_panel[0]) > 1:  # the colours tell the bands apart, so what they share is grey
        names = (
            [layers.rename(design.term_names[b.term])] * (count > 1) + [b.curve] for b in every
        )
        labels = [", ".join(filter(None, parts)) for parts in names]
        keys |= {
            label: canvas.grey_line(marker="|", ls="") for label in keys if "excludes" in label
        }
        opacities = _OPACITIES[-len(layers.ends) :]
        keys |= dict(zip(layers.ends, map(canvas.grey_patch, opacities), strict=True))
    canvas.legend(panels[0], [*lines[: len(labels)], *keys.values()], [*labels, *keys])
    return panels[0]


def _ticks(ax: Axes, along: Along, layers: Layers) -> None:
    places = np.unique(along.at)
    if along.ticks is not None:
        _name_ticks(ax, list(map(layers.rename, along.ticks)))
    elif places.dtype.kind == "M":
        canvas.date_ticks(ax)
    elif len(places) <= _MOST_DOTS and (places == places.round()).all():
        ax.locator_params("x", integer=True)


def _draw(
    ax: Axes, layers: Layers, rows: Ints, at: np.ndarray, view: tuple[float, float], number: int
) -> tuple[Artist, dict[str, Artist]]:
    """Draw the `number`-th band of these axes. Return its line, and the rest by their labels."""
    rows, at, color, drawn = rows[at.argsort()], np.sort(at), f"C{number % 10}", layers.drawn
    estimate, null, marks = (
        drawn(layers.estimate[rows]),
        layers.null[rows[0]],
        dict[str, "Artist"](),
    )
    intervals = {label: ends[rows] for label, ends in layers.ends.items()}
    # From 0 to 1, for dates too.
    along = (at - at[0]) / (at[-1] - at[0]) if len(at) > 1 else np.zeros(1)
    is_dense = len(at) > _MOST_POINTS
    first = _first_per_step(along, _STEPS) if is_dense else np.arange(len(at))
    edges = np.column_stack([first, np.append(first[1:], len(at)) - 1]).ravel()
    beyond = np.array(view) + np.ptp(view) * np.array([-1, 1])
    for (label, ends), opacity in zip(
        intervals.items(), _OPACITIES[-len(intervals) :], strict=True
    ):
        x, (low, high) = at, drawn(np.clip(ends, *beyond)).T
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

    is_open = np.logical_or.reduce([np.isinf(ends) for ends in intervals.values()])
    for side, tip, marker in zip(is_open.T, drawn(canvas.arrow_places(view)), "v^", strict=True):
        if side.any():
            x = at[side][_first_per_step(along[side], _MOST_ARROWS)]
            ax.plot(x, np.full(len(x), tip), marker, color=color, ms=5, clip_on=False)

    doubtful = np.flatnonzero(layers.is_doubtful[rows])
    doubtful = doubtful[_first_per_step(along[doubtful], _MOST_RINGS)]
    marks |= canvas.mark_doubtful(ax, at[doubtful], estimate[doubtful], 6)

    # A step's range hides an interval that excludes 0 among neighbours that do not.
    label, ends = next(iter(intervals.items()))
    excludes = (ends[:, 0] > null) | (ends[:, 1] < null)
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
