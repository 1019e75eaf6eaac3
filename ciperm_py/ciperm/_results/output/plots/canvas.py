"""What all plots share: the figure, its range, and labels and legends that fit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ciperm._errors import InputTypeError, UnavailableError
from ciperm._types import Floats

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.3", "linewidth": 0.8, "linestyle": "--"}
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
        for word in re.split(r"(?<=[ (=_])|(?=\[)", factor):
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
