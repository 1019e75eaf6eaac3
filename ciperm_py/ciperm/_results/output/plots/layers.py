"""The numbers that a plot of intervals shows, and the warnings that go with them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ciperm._errors import percent, warn
from ciperm._results.family import JointIntervals
from ciperm._results.outcome import Outcome
from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.renaming import Renaming
from ciperm._results.ratios import Scale
from ciperm._results.sentences.doubts import lowered, warn_of, with_ends
from ciperm._results.sentences.quantities import Quantity
from ciperm._results.sentences.unbounded import unbounded
from ciperm._types import Bools, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Layers:
    """Some terms for all responses. Rows run by response, then term."""

    outcome: Outcome
    terms: Ints
    ends: dict[str, Floats]  # by their words in the legend; the unadjusted ones come last
    is_doubtful: Bools
    scale: Scale
    rename: Renaming

    @classmethod
    def of(
        cls,
        outcome: Outcome,
        terms: Ints,
        alpha: float,
        joint: JointIntervals | None,
        name_method: bool,
        scale: Scale,
        rename: Renaming,
        single: str = "unadjusted",
    ) -> Layers:
        """Compute the unadjusted intervals of these terms alone, and warn."""
        found = np.empty((len(outcome.estimate), 4))
        for part in outcome.of_terms(terms):
            found[outcome.positions(part.terms)] = part.procedure.intervals(alpha)
        rows, level, ends = outcome.positions(terms), percent(1 - alpha), {}
        if joint is not None:
            method = f" ({joint.family.name})" if name_method else ""
            ends[f"{level} {'simultaneous' if len(rows) > 1 else 'interval'}{method}"] = joint.ends
        ends[f"{level} {single if len(rows) > 1 else 'interval'}"] = found[rows, :2]
        is_doubtful = warn_once(outcome, rows, found[rows], alpha, joint)
        return cls(outcome, terms, ends, is_doubtful, scale, rename)

    def drawn(self, values: Any) -> Any:
        """Return where values go on the axis. Views and margins are worked out before this."""
        return self.scale(np.clip(values, -600, 600)) if self.scale.is_exp else values

    def set_view(self, ax: Axes, axis: Literal["x", "y"], view: tuple[float, float]) -> None:
        """Set the range of the axis that has the estimates."""
        if self.scale.is_exp:
            canvas.as_ratios(ax, axis, view[1] - view[0])
        ax.set(**{f"{axis}lim": self.drawn(view)})

    def mark_doubtful(
        self,
        ax: Axes,
        axis: Literal["x", "y"],
        rows: Ints,
        at: np.ndarray,
        view: tuple[float, float],
        size: float,
    ) -> dict[str, Artist]:
        """Ring some rows' doubtful estimates or, where there is none, the open ends' arrows."""
        estimate, is_doubtful = self.estimate[rows], self.is_doubtful[rows]
        is_finite, tips = np.isfinite(estimate), canvas.arrow_places(view)
        groups = [(estimate, is_finite, False)] + [
            (np.full(len(rows), tip), ~is_finite & (estimate != other), True)
            for tip, other in zip(tips, (np.inf, -np.inf), strict=True)
        ]
        keys: dict[str, Artist] = {}
        for values, is_chosen, is_arrow in groups:
            points = at[is_chosen & is_doubtful], self.drawn(values[is_chosen & is_doubtful])
            x, y = points if axis == "y" else points[::-1]
            keys = canvas.mark_doubtful(ax, x, y, size * (1 + 0.9 * is_arrow), is_arrow) | keys
        return keys

    @property
    def quantity(self) -> Quantity:
        """What that axis shows."""
        return Quantity(self.outcome, self.scale.is_exp, self.rename)

    @property
    def names(self) -> list[str]:
        """Each row's label."""
        design, rename = self.outcome.design, self.rename
        terms = [rename(design.term_names[t]) for t in self.terms]
        own = terms
        if design.many:
            responses = list(map(rename, design.responses))
            own = responses if len(terms) == 1 else [f"{r}: {t}" for r in responses for t in terms]
        whole = (rename.names.get(self.outcome.names[i]) for i in self.rows)
        return [given or name for given, name in zip(whole, own, strict=True)]

    @property
    def rows(self) -> Ints:
        """The positions among all parameters."""
        return self.outcome.positions(self.terms)

    @property
    def estimate(self) -> Floats:
        """Each row's."""
        return self.outcome.estimate[self.rows]

    @property
    def null(self) -> Floats:
        """The value that each row is tested against."""
        return self.outcome.null[self.rows]


def warn_once(
    outcome: Outcome, rows: Ints, found: Floats, alpha: float, joint: JointIntervals | None = None
) -> Bools:
    """Warn as `conf_int` does of the rows that are drawn, and say nothing for both layers.

    `found` has their ends and, beside them, the ends' Monte Carlo errors. Return which of them
    are doubtful.
    """
    ends, errors = found[:, :2], found[:, 2:]
    # What would bound the simultaneous intervals would bound the others too.
    for message in (joint.problems if joint else []) or unbounded(outcome, rows, ends, alpha):
        warn(message)
    of_data = [doubt._replace(rows=doubt.rows[rows]) for doubt in outcome.doubts]
    doubts = with_ends(of_data, outcome.estimate[rows], ends, errors)
    said = {doubt.message for doubt in doubts if doubt.rows.any()}
    doubts += [doubt for doubt in (joint.doubts if joint else []) if doubt.message not in said]
    if doubts:
        warn_of(doubts, [outcome.names[i] for i in rows], ends)
    return np.array(lowered(outcome.labels[rows], doubts)) == "doubtful"
