"""The forest plot: an interval on each row."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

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
    names = [layers.outcome.names[i] for i in layers.rows]
    font = canvas.font_size("ytick.labelsize")
    if ax is not None:
        groups, panels = [np.arange(len(names))], [ax]
        width, height = canvas.inches(ax)
        room, pitch = 0.42 * width, height / len(names)
    else:
        groups, room = _by_scale(layers), _LABEL_LETTERS * LETTER * font
        letters, lines = canvas.extent([canvas.wrapped(name, _LABEL_LETTERS) for name in names])
        pitch = min((lines + 0.8) * LINE * font, _MOST_HEIGHT / len(names))
        heights = [max(pitch * len(group), 0.35) for group in groups]
        size = (
            canvas.default_size()[0] - 0.6 + letters * LETTER * font,
            max(sum(heights), 1.2) + 0.4 * len(groups) + 0.7,
        )
        panels = canvas.panels(len(groups), figsize=size, height_ratios=heights)

    labels, font, step = _fit_labels(names, room, pitch, font)
    for panel, group in zip(panels, groups, strict=True):
        handles = _draw(panel, layers, group, pitch)
        panel.set_yticks(range(0, len(group), step), [labels[i] for i in group[::step]], size=font)
        if step > 1 and len(group) > 1:
            panel.set_ylabel(f"{len(group):,} rows; one in {step:,} is labelled")
    design, taken = layers.outcome.design, canvas.extent(labels)[0] * LETTER * font
    is_one_term = design.many and len(design.terms) == 1
    canvas.label_x(
        panels[-1], layers.named(design.term_names[0] if is_one_term else "estimate"), taken
    )
    canvas.legend(panels[0], handles, [*layers.ends, "estimate"], taken)
    return panels[0]


def _by_scale(layers: Layers) -> list[Ints]:
    """Group the rows by their distance from 0, so that none shrinks to a dot beside another."""
    values = np.abs(np.column_stack([layers.estimate, *layers.ends.values()]))
    sizes = np.where(np.isfinite(values), values, 0).max(axis=1)
    sizes[sizes == 0] = sizes.max()
    ratio = _SCALE_RATIO
    while True:
        groups, left = [], np.arange(len(sizes))
        while left.size:
            is_near = sizes[left] >= sizes[left].max() / ratio
            groups.append(left[is_near])
            left = left[~is_near]
        if len(groups) <= _MOST_PANELS:
            return sorted(groups, key=lambda group: group[0])
        ratio *= 2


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


def _draw(ax: Axes, layers: Layers, rows: Ints, pitch: float) -> list[Artist]:
    """Draw some rows, and return the legend's handles."""
    at, estimate, null = np.arange(len(rows)), layers.estimate[rows], layers.null[rows]
    ends: list[Floats] = [values[rows] for values in layers.ends.values()]
    view = canvas.span(estimate, *ends)
    is_near = np.abs(null[:, None] - view).min(axis=1) < 5 * np.ptp(view)
    view = canvas.span(null[is_near], estimate, *ends)  # a far 0 would shrink the intervals to dots
    tips, scale = canvas.arrow_places(view), float(np.clip(72 * pitch / 10, 0.25, 1))
    # Thin lines that touch cannot be told apart by their width, so the outer ones are paler too.
    styles = [(max(1.4 * scale, 1), 0.55 if scale == 1 else 0.3), (4 * scale, 1)][-len(ends) :]
    handles: list[Artist] = []
    for label, values, (width, strength) in zip(layers.ends, ends, styles, strict=True):
        color = _tint(strength)
        low, high = layers.drawn(np.clip(values, *tips)).T
        handles.append(ax.hlines(at, low, high, color=color, linewidth=width, label=label))
        for is_open, tip, marker in zip(np.isinf(values).T, layers.drawn(tips), "<>", strict=True):
            if is_open.any():
                ax.plot(np.full(is_open.sum(), tip), at[is_open], marker, color=color, ms=9 * scale)
    estimate, null = (
        layers.drawn(np.where(np.isinf(estimate), np.nan, estimate)),
        layers.drawn(null),
    )
    handles += ax.plot(estimate, at, "o", color="black", ms=6 * scale, mew=0, label="estimate")
    if (null == null[0]).all():
        ax.axvline(null[0], **GUIDE)
    else:
        ax.vlines(null, at - 0.5, at + 0.5, **GUIDE)
    ax.set(ylim=(len(rows) - 0.5, -0.5))
    layers.set_view(ax, "x", view)
    return handles


def _tint(strength: float) -> tuple[float, float, float]:
    """Mix the style's first colour with white. Transparency would add up where lines overlap."""
    from matplotlib.colors import to_rgb

    red, green, blue = (1 - strength * (1 - part) for part in to_rgb("C0"))
    return red, green, blue
