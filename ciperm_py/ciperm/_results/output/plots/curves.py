"""One parameter against θ: its p-value, and the statistics that give its limits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ciperm._errors import percent
from ciperm._inference.inference import Inference
from ciperm._results.outcome import Outcome, Part
from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.canvas import GUIDE, span
from ciperm._results.output.plots.layers import warn_once
from ciperm._results.sentences.quantities import Quantity
from ciperm._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pvalue_curve(
    ax: Axes | None, outcome: Outcome, position: int, part: Part, alpha: float
) -> Axes:
    """Draw p(θ) with the interval at `alpha`."""
    tests = part.procedure
    [is_doubtful] = warn_once(outcome, np.array([position]), tests.intervals(alpha), alpha)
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
    label = f"{percent(1 - alpha)} interval, {_in_figures(ends, view)}" + " (doubtful)" * bool(
        is_doubtful
    )
    ax.axvspan(*np.clip(ends, theta[0], theta[-1]), alpha=0.15, linewidth=0, label=label)
    for end, tip, marker in zip(ends, canvas.arrow_places(view), "<>", strict=True):
        if np.isinf(end):
            ax.plot(tip, alpha, marker, color="C0", ms=9, clip_on=False)
        else:
            ax.plot([end, end], [0, alpha], color="C0", linewidth=1)
            ax.plot(end, alpha, "o", color="C0", ms=5, clip_on=False)
    ax.set(xlim=view, ylim=(0, 1.02), ylabel="p-value")
    return _labelled(ax, outcome, position)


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
        ax.plot(
            theta, curve, color="C0", linewidth=1, alpha=0.7, label=None if m else "arrangements"
        )
        finite = marks[m][np.isfinite(marks[m])]
        heights = np.interp(finite, theta, observed)
        label = None if m else "their limits"
        ax.plot(finite, heights, "o", color="C0", zorder=3, clip_on=False, label=label)
    ax.plot(theta, observed, color="black", linewidth=2, label="data")
    ax.set(xlim=theta[[0, -1]], ylabel="statistic")
    return _labelled(ax, outcome, position)


def _in_figures(ends: Floats, view: tuple[float, float]) -> str:
    """Write the ends to a hundredth of the axis' length, or finer."""
    decimals = 2 - math.floor(math.log10(view[1] - view[0]))
    texts = (f"{end:.{decimals}f}" if 0 <= decimals < 7 else f"{end:.4g}" for end in ends)
    return " to ".join(texts).replace("inf", "∞")


def _labelled(ax: Axes, outcome: Outcome, position: int) -> Axes:
    response, term = divmod(position, len(outcome.design.terms))
    name = outcome.design.responses[response] if outcome.design.many else None
    canvas.label_x(ax, Quantity(outcome, is_exp=False).words([term], name, with_term=True))
    canvas.legend(ax, *ax.get_legend_handles_labels())
    return ax
