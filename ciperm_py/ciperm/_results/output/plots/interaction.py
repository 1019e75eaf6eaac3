"""The interaction plot: means along one factor, with a line for each level of the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import InputError
from ciperm._hypotheses.means import LevelMeans
from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.layers import Layers
from ciperm._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_WIDTHS = (2.0, 0.8)  # of the unadjusted bars, and of the simultaneous ones
_MARKERS = "osDPX*h"  # so that the lines differ in grey too, and beyond the ten colours


def interaction_plot(means: LevelMeans, layers: Layers, ax: Axes | None) -> Axes:
    """Draw the means in `ax`, or in a new figure with a panel for each response."""
    responses, rename = layers.outcome.design.responses, layers.rename
    if ax is not None and len(responses) > 1:
        raise InputError(
            "An interaction plot has a panel for each response. Leave out ax=, or pass "
            "kind='forest'."
        )
    cells = [means.cells[t] for t in layers.terms]
    levels = list(dict.fromkeys(cell[-1] for cell in cells))
    lines: dict[str, list[int]] = {}
    for row, cell in enumerate(cells):
        lines.setdefault(rename.cell(means.factors[:-1], cell[:-1]), []).append(row)
    at = np.array([levels.index(cell[-1]) for cell in cells], dtype=np.float64)
    step = min(0.08, 0.5 / len(lines))  # between the lines, so that their bars stand apart
    for n, rows in enumerate(lines.values()):
        at[rows] += step * (n - (len(lines) - 1) / 2)

    width, height = canvas.default_size()
    size = width, max(height, 2.2 * len(responses))
    panels = [ax] if ax else canvas.panels(len(responses), figsize=size, sharex=True)
    rings: dict[str, Artist] = {}
    for k, (panel, response) in enumerate(zip(panels, responses, strict=True)):
        own = np.arange(len(cells)) + k * len(cells)
        view = canvas.span(layers.estimate[own], *(ends[own] for ends in layers.ends.values()))
        handles = [
            _line(panel, layers, own[rows], at[rows], n, view, is_joined=bool(name))
            for n, (name, rows) in enumerate(lines.items())
        ]
        panel.set(xlim=(-0.5, len(levels) - 0.5))
        layers.set_view(panel, "y", view)
        rings |= layers.mark_doubtful(panel, "y", own, at, view, 8)
        canvas.label_y(panel, layers.quantity.words(layers.terms.tolist(), response))
    canvas.name_levels(panels[-1], [rename.category(means.factors[-1], one) for one in levels])
    canvas.label_x(panels[-1], rename(means.factors[-1]))
    keys = dict(zip(lines if len(means.factors) > 1 else ["estimate"], handles, strict=True))
    for label, width in zip(reversed(layers.ends), _WIDTHS, strict=False):
        keys[label] = key = canvas.grey_line(marker="|", ms=12, mew=width, ls="")
        if len(lines) == 1:
            key.set(color="C0")
    keys |= rings
    canvas.legend(panels[0], list(keys.values()), list(keys))
    return panels[0]


def _line(
    ax: Axes,
    layers: Layers,
    rows: Ints,
    at: Floats,
    number: int,
    view: tuple[float, float],
    is_joined: bool,
) -> Artist:
    """Draw one line's means with their bars, the simultaneous ones thinner."""
    color, tips = f"C{number % 10}", canvas.arrow_places(view)
    for values, width in zip(reversed(layers.ends.values()), _WIDTHS, strict=False):
        ax.vlines(at, *layers.drawn(np.clip(values[rows], *tips)).T, color=color, linewidth=width)
        for is_open, tip, marker in zip(
            np.isinf(values[rows]).T, layers.drawn(tips), "v^", strict=True
        ):
            if is_open.any():
                ax.plot(at[is_open], np.full(is_open.sum(), tip), marker, color=color, ms=7)
    style = _MARKERS[number % len(_MARKERS)] + "-" * is_joined
    estimate = np.where(np.isinf(layers.estimate[rows]), np.nan, layers.estimate[rows])
    return ax.plot(at, layers.drawn(estimate), style, color=color, linewidth=1.2)[0]
