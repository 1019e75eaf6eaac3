"""What all plots share: the figure, its range, and labels and legends that fit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import chain
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ciperm._errors import InputTypeError, UnavailableError
from ciperm._types import Floats

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.3", "linewidth": 0.8, "linestyle": "--"}
DOUBT: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": "#d62728", "mew": 1.6, "ls": ""}
LETTER = 0.6 / 72  # a generous mean width of a letter, in inches for each point of the font
LINE = 1.25 / 72  # the height of a line of text, likewise


def check_axes(ax: Axes | None) -> None:
    """Make sure that we can draw, before anything slow is computed."""
    if not isinstance(ax, _pyplot().Axes | None):
        raise InputTypeError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. Leave it out for a new "
            "figure."
        )


def axes(ax: Axes | None) -> Axes:
    """Return the given axes, or new ones."""
    return panels(1)[0] if ax is None else ax


def panels(rows: int, columns: int = 1, **options: Any) -> list[Axes]:
    """Make a figure, and return its axes row by row."""
    grid = _pyplot().subplots(rows, columns, layout="constrained", squeeze=False, **options)[1]
    return list(grid.flat)


def default_size() -> tuple[float, float]:
    """Return the size that the user's style gives to a figure, in inches."""
    return tuple(_pyplot().rcParams["figure.figsize"])


def font_size(setting: str) -> float:
    """Return a size of the user's style, such as "ytick.labelsize", in points."""
    from matplotlib.font_manager import FontProperties

    return FontProperties(size=_pyplot().rcParams[setting]).get_size_in_points()


def inches(ax: Axes) -> Floats:
    """Return the width and the height of the axes."""
    return np.array(ax.bbox.size) / ax.figure.dpi


def span(*values: Any) -> tuple[float, float]:
    """Return a range with a margin around the finite values."""
    flat = np.concatenate([np.ravel(value) for value in values])
    finite = flat[np.isfinite(flat)]
    low, high = (finite.min(), finite.max()) if finite.size else (-1, 1)
    margin = 0.08 * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def arrow_places(view: tuple[float, float]) -> Floats:
    """Return where the arrows of unbounded ends go: in the margins that `span` leaves."""
    return np.array(view) + 0.025 * np.ptp(view) * np.array([1, -1])


def mark_doubtful(
    ax: Axes, x: Any, y: Any, size: float, is_clear: bool = False
) -> dict[str, Artist]:
    """Draw red rings over some estimates, and return the legend's entry if there are any."""
    if not len(x):
        return {}
    style: dict[str, Any] = DOUBT | ({"mfc": "none"} if is_clear else {})
    return {"doubtful": ax.plot(x, y, **style, ms=size, zorder=4, clip_on=False)[0]}


def grey_patch(opacity: float) -> Artist:
    """Return a legend's key for shaded bands of several colours."""
    from matplotlib.patches import Patch

    return Patch(color="0.2", alpha=opacity, linewidth=0)


def grey_line(**style: Any) -> Artist:
    """Return a legend's key for lines or markers of several colours."""
    from matplotlib.lines import Line2D

    return Line2D([], [], color="0.3", **style)


def as_ratios(ax: Axes, axis: str, log_range: float) -> None:
    """Make an axis logarithmic, with plain numbers at as many ticks as suit its range."""
    from matplotlib import ticker

    ax.set(**{f"{axis}scale": "log"})
    own = ax.xaxis if axis == "x" else ax.yaxis
    steps = (1, 2, 5) if log_range < 6 else (1,)
    own.set_major_locator(ticker.MaxNLocator(6) if log_range < 2 else ticker.LogLocator(subs=steps))
    own.set_major_formatter("{x:g}")
    own.set_minor_locator(ticker.NullLocator())


def wrapped(text: str, letters: float) -> str:
    """Break a name into lines, first between the factors of an interaction.

    Dollar signs are escaped, as matplotlib would read them as mathematics.
    """
    width, lines = max(int(letters), 8), [""]
    for factor in re.split(r"(?<=:)(?!\d)", text):
        if len(lines[-1] + factor) > width:
            lines.append("")
        whole = re.split(r"(?<= )", factor)  # a word is broken only if it is too long for a line
        parts = (re.split(r"(?<=[(=_])|(?=\[)", w) if len(w) > width else [w] for w in whole)
        for word in chain.from_iterable(parts):
            if len(lines[-1] + word.rstrip()) > width:
                lines += [word[i : i + width] for i in range(0, len(word), width)]
            else:
                lines[-1] += word
    if len(lines) > 1:
        lines = [line.strip() for line in lines if line.strip()]
    return "\n".join(lines).replace("$", r"\$")


def extent(labels: Sequence[str]) -> tuple[int, int]:
    """Return the letters in the longest line of any label, and the most lines in one."""
    split = [label.split("\n") for label in labels]
    return max(len(line) for lines in split for line in lines), max(map(len, split))


def label_x(ax: Axes, text: str, taken: float = 0) -> None:
    """Name the horizontal axis. `taken` is the width that labels will take from it, in inches."""
    ax.set_xlabel(wrapped(text, (inches(ax)[0] - taken) / (LETTER * font_size("axes.labelsize"))))


def footnote(ax: Axes, text: str) -> None:
    """Put a small note under the name of the horizontal axis."""
    size = 0.8 * font_size("axes.labelsize")
    place: dict[str, Any] = {"xycoords": ax.xaxis.label, "textcoords": "offset points"}
    style: dict[str, Any] = {"ha": "center", "va": "top", "size": size, "color": "0.35"}
    text = wrapped(text, inches(ax)[0] / (LETTER * size))
    ax.annotate(text, (0.5, 0), (0, -3), annotation_clip=False, **place, **style)


def label_y(ax: Axes, text: str) -> None:
    """Name the vertical axis."""
    ax.set_ylabel(wrapped(text, 1.1 * inches(ax)[1] / (LETTER * font_size("axes.labelsize"))))


def name_levels(ax: Axes, levels: Sequence[str]) -> None:
    """Label a factor's levels along the axis, on end if the names do not fit side by side."""
    letters = inches(ax)[0] / len(levels) / (LETTER * font_size("xtick.labelsize"))
    is_tight = letters < min(max(map(len, levels)), 8)
    names = [wrapped(level, 24 if is_tight else letters) for level in levels]
    ax.set_xticks(range(len(levels)), names, rotation=90 * is_tight)


def grid(count: int, **options: Any) -> list[Axes]:
    """Make a figure of panels with one horizontal axis: up to four stacked, and more in columns."""
    columns = min(math.ceil(count / 4), 3)
    rows, (width, height) = math.ceil(count / columns), default_size()
    size = (width + 0.8) * (1 + 0.6 * (columns - 1)), max(2.1 * rows + 1, 0.85 * height)
    made = panels(rows, columns, figsize=size, sharex=True, **options)
    for spare in made[count:]:
        spare.remove()
    for lowest in made[count - columns : count]:
        lowest.tick_params(labelbottom=True)
    return made[:count]


def lowest_of(made: list[Axes]) -> list[Axes]:
    """Return those of such panels that have none below them."""
    return made[-min(math.ceil(len(made) / 4), 3) :]


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], taken: float = 0) -> None:
    """Put a legend above the axes and no wider than they are or, failing that, inside them."""
    figure, (width, height) = ax.figure, inches(ax)
    is_managed = figure.get_layout_engine() is not None
    room = (figure.bbox.y1 - ax.bbox.y1) / figure.dpi
    if is_managed:  # the layout will make room above, and narrow the axes for wide labels
        room, width = max(height / 3, 0.65), min(width, 1.18 * width - taken)
    size = font_size("legend.fontsize")
    style: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.5, "borderaxespad": 0.2}
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    for points in (size, 0.8 * size):
        # A leading space keeps matplotlib from hiding a name such as "_x".
        texts = [wrapped(text, width / (LETTER * points) - 5) for text in labels]
        texts = [f" {text}" if text.startswith("_") else text for text in texts]
        style["fontsize"] = points
        for columns in range(min(len(labels), 4), 0, -1):
            box = ax.legend(handles, texts, ncols=columns, **above, **style).get_window_extent()
            if box.width <= width * figure.dpi and box.height <= (room - 0.03) * figure.dpi:
                return
    ax.legend(handles, texts, loc="best", **style).set_in_layout(False)


def _pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise UnavailableError(
            "Plots need matplotlib, the 'plot' extra. Install it with: pip install matplotlib"
        ) from error
    return pyplot


def date_ticks(ax: Axes) -> None:
    """Write the dates on the horizontal axis briefly."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
