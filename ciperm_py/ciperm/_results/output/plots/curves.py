"""One parameter against θ: its p-value, and the statistics that give its limits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import percent
from ciperm._inference.inference import Inference
from ciperm._results.outcome import Outcome, Part
from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.canvas import GUIDE, span
from ciperm._results.output.plots.layers import warn_once

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pvalue_curve(
    ax: Axes | None, outcome: Outcome, position: int, part: Part, alpha: float
) -> Axes:
    """Draw p(θ) with the interval at `alpha`."""
    tests = part.procedure
    warn_once(outcome, np.array([position]), tests.intervals(alpha), alpha)
    ax, ends, estimate = canvas.axes(ax), tests.ends(alpha)[0], outcome.estimate[position]
    view = span(estimate, ends, *(tests.ends(level) for level in (alpha / 10, 0.5, 0.95)))
    # With tied data the curve has spikes at single values, which an even grid would miss, and
    # where only the test itself gives the p-value.
    marks = np.array([value for value in (estimate, *ends) if np.isfinite(value)])
    theta = np.union1d(np.linspace(*view, 500), marks)
    quickly = tests.pvalues_from_limits if isinstance(tests, Inference) else tests.pvalues
    pvalues = [(tests.pvalues if t in marks else quickly)(np.array([t]))[0] for t in theta]
    ax.plot(theta, pvalues, drawstyle="steps-mid", label="p-value")
    ax.axhline(alpha, **GUIDE, label=f"alpha = {alpha:g}")
    label = f"{percent(1 - alpha)} interval"
    ax.axvspan(*np.clip(ends, theta[0], theta[-1]), alpha=0.15, linewidth=0, label=label)
    for end, tip, marker in zip(ends, canvas.arrow_places(view), "<>", strict=True):
        if np.isinf(end):
            ax.plot(tip, alpha, marker, color="C0", ms=9)
    ax.set(xlim=view, ylim=(0, 1.02), ylabel="p-value")
    return _labelled(ax, outcome.names[position])


def limit_curves(ax: Axes | None, outcome: Outcome, position: int, part: Part, count: int) -> Axes:
    """Draw T_obs and the first few T_s, with a dot at each limit."""
    inference = part.inference
    ax, limits, batch = canvas.axes(ax), inference.limits, inference.source.first(count)
    marks = np.column_stack([limits.lower[0, :count], limits.upper[0, :count]])
    grid = np.linspace(*span(outcome.estimate[position], marks), 300)
    theta = np.union1d(grid, [outcome.estimate[position], *marks[np.isfinite(marks)]])
    at_each = [inference.solver.statistics(batch, np.array([t])) for t in theta]
    observed = np.concatenate([values.observed for values in at_each])
    arranged = np.vstack([values.arranged for values in at_each]).T
    for m, curve in enumerate(arranged):
        ax.plot(theta, curve, color=f"C{m}", linewidth=1, label=None if m else "arrangements")
        finite = marks[m][np.isfinite(marks[m])]
        heights = np.interp(finite, theta, observed)
        ax.plot(finite, heights, "o", color=f"C{m}", zorder=3, label=None if m else "their limits")
    ax.plot(theta, observed, color="black", linewidth=2, label="data")
    ax.set(xlim=theta[[0, -1]], ylabel="statistic")
    return _labelled(ax, outcome.names[position])


def _labelled(ax: Axes, name: str) -> Axes:
    canvas.label_x(ax, name)
    canvas.legend(ax, *ax.get_legend_handles_labels())
    return ax
