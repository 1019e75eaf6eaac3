"""The forest plot: an interval on each row."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.canvas import GUIDE, LETTER, LINE
from ciperm._results.output.plots.layers import Layers
from ciperm._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_SCALE_RATIO = 15.0  # between the largest and the smallest row of a panel
_MOST_PANELS = 6
_MOST_HEIGHT = 14.0  # inches for all rows; more rows than fit get closer, and only some a label
_LABEL_LETTERS = 44  # in a line of a label, in a figure of our own
_LEAST_FONT = 6.0


def forest(layers: Layers, ax: Axes | None) -> Axes:
    """Draw all rows in `ax`, or in a new figure with a panel for each scale."""
    names, count = layers.names, len(layers.terms)
    order = np.arange(len(names)).reshape(-1, count).T.ravel()  # a term's responses stand together
    font = canvas.font_size("ytick.labelsize")
    if ax is not None:
        groups, panels = [order], [ax]
        width, height = canvas.inches(ax)
        room, pitch = 0.42 * width, height / len(names)
    else:
        groups, room = _by_scale(layers, order), _LABEL_LETTERS * LETTER * font
        letters, lines = canvas.extent([canvas.wrapped(name, _LABEL_LETTERS) for name in names])
        pitch = min((lines + 0.8) * LINE * font, _MOST_HEIGHT / len(names))
        heights = [max(pitch * len(group), 0.35) for group in groups]
        size = (
            canvas.default_size()[0] - 0.6 + letters * LETTER * font,
            max(sum(heights), 1.2) + 0.4 * len(groups) + 0.7,
        )
        panels = canvas.panels(len(groups), figsize=size, height_ratios=heights)

    labels, font, step = _fit_labels(names, room, pitch, font)
    keys: dict[str, Artist] = {}
    for panel, group, view in zip(panels, groups, _views(layers, groups), strict=True):
        keys = _draw(panel, layers, group, view, pitch) | keys
        panel.set_yticks(range(0, len(group), step), [labels[i] for i in group[::step]], size=font)
        if step > 1 and len(group) > 1:
            panel.set_ylabel(f"{len(group):,} rows; one in {step:,} is labelled")
    taken, with_term = canvas.extent(labels)[0] * LETTER * font, layers.outcome.design.many
    words = layers.quantity.words(layers.terms.tolist(), with_term=with_term and count == 1)
    canvas.label_x(panels[-1], words, taken)
    if layers.is_doubtful.all():  # the rings hide every dot
        del keys["estimate"]
    shown = [label for label in (*layers.ends, "estimate", "doubtful") if label in keys]
    canvas.legend(panels[0], [keys[label] for label in shown], shown, taken)
    return panels[0]


def _by_scale(layers: Layers, order: Ints) -> list[Ints]:
    """Cut the rows into runs by their distance from 0, so that none shrinks beside another."""
    values = np.abs(np.column_stack([layers.estimate, *layers.ends.values()]))[order]
    sizes = np.where(np.isfinite(values), values, 0).max(axis=1)
    sizes[sizes == 0] = sizes.max()
    ratio = _SCALE_RATIO
    while True:
        starts = [0]
        while len(starts) <= _MOST_PANELS:
            rest = sizes[starts[-1] :]
            is_apart = np.maximum.accumulate(rest) > ratio * np.minimum.accumulate(rest)
            if not is_apart.any():
                return np.split(order, starts[1:])
            starts.append(starts[-1] + int(is_apart.argmax()))
        ratio *= 2


def _views(layers: Layers, groups: list[Ints]) -> list[tuple[float, float]]:
    """Give each panel its range, widened so that the panels' dashed lines stand in one line."""
    views = []
    for rows in groups:
        null = layers.null[rows]
        values = layers.estimate[rows], *(ends[rows] for ends in layers.ends.values())
        view = canvas.span(*values)
        # A far 0 would shrink the intervals to dots.
        is_near = np.abs(null[:, None] - view).min(axis=1) < 5 * np.ptp(view)
        views.append(canvas.span(null[is_near], *values))
    null = layers.null[0]
    inside = [k for k, (low, high) in enumerate(views) if low < null < high]
    if len(inside) > 1 and (layers.null == null).all():
        reaches = np.array(views)[inside] - null
        shape = np.abs(reaches / np.ptp(reaches, axis=1, keepdims=True)).max(axis=0) * [-1, 1]
        for k, reach in zip(inside, reaches, strict=True):
            views[k] = tuple(null + shape * (reach / shape).max())
    return views


def _fit_labels(
    names: list[str], room: float, pitch: float, font: float
) -> tuple[list[str], float, int]:
    """Fit labels into a width of `room` inches, beside rows that are `pitch` inches apart.

    Return the wrapped labels, their font size, and the number of rows for each one shown.
    """
    longest = [max(names, key=len)] if len(names) > 1000 else names

    def rows_per_label(points: float) -> int:
        lines = canvas.extent([canvas.wrapped(n, room / (LETTER * points)) for n in longest])[1]
        return math.ceil(lines * LINE * points / pitch)

    sizes = [font, *np.arange(font - 1, _LEAST_FONT - 0.5, -1).tolist()]
    size, step = next((points for points in sizes if rows_per_label(points) == 1), None), 1
    if size is None:  # no size lets every row have its label
        size = 0.8 * font
        step = rows_per_label(size) * 3 // 2
    return [canvas.wrapped(name, room / (LETTER * size)) for name in names], size, step


def _draw(
    ax: Axes, layers: Layers, rows: Ints, view: tuple[float, float], pitch: float
) -> dict[str, Artist]:
    """Draw some rows, and return the legend's entries."""
    at, estimate, null = np.arange(len(rows)), layers.estimate[rows], layers.null[rows]
    ends: list[Floats] = [values[rows] for values in layers.ends.values()]
    tips, scale = canvas.arrow_places(view), float(np.clip(72 * pitch / 10, 0.25, 1))
    # Thin lines that touch cannot be told apart by their width, so the outer ones are paler too.
    styles = [(max(1.4 * scale, 1), 0.55 if scale == 1 else 0.3), (4 * scale, 1)][-len(ends) :]
    keys: dict[str, Artist] = {}
    for label, values, (width, strength) in zip(layers.ends, ends, styles, strict=True):
        color = _tint(strength)
        low, high = layers.drawn(np.clip(values, *tips)).T
        keys[label] = ax.hlines(at, low, high, color=color, linewidth=width, label=label)
        for is_open, tip, marker in zip(np.isinf(values).T, layers.drawn(tips), "<>", strict=True):
            if is_open.any():
                ax.plot(
                    np.full(is_open.sum(), tip),
                    at[is_open],
                    marker,
                    color=color,
                    ms=9 * scale,
                    clip_on=False,
                )
    estimate, null = (
        layers.drawn(np.where(np.isinf(estimate), np.nan, estimate)),
        layers.drawn(null),
    )
    dots: dict[str, Any] = {"color": "black", "ms": 6 * scale, "mew": 0, "clip_on": False}
    [keys["estimate"]] = ax.plot(estimate, at, "o", label="estimate", **dots)
    keys |= layers.mark_doubtful(ax, "x", rows, at, view, 9 * scale)
    if (null == null[0]).all():
        ax.axvline(null[0], **GUIDE)
    else:
        ax.vlines(null, at - 0.5, at + 0.5, **GUIDE)
    ax.set(ylim=(len(rows) - 0.5, -0.5))
    layers.set_view(ax, "x", view)
    return keys


def _tint(strength: float) -> tuple[float, float, float]:
    """Mix the style's first colour with white. Transparency would add up where lines overlap."""
    from matplotlib.colors import to_rgb

    red, green, blue = (1 - strength * (1 - part) for part in to_rgb("C0"))
    return red, green, blue
