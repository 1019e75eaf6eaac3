"""Choose how to draw a set of intervals: as a forest, as bands, or as an interaction plot."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ciperm._errors import InputError
from ciperm._inputs.arguments import choice
from ciperm._results.family import JointIntervals
from ciperm._results.outcome import Outcome
from ciperm._results.output.plots.bands import bands
from ciperm._results.output.plots.forest import forest
from ciperm._results.output.plots.interaction import interaction_plot
from ciperm._results.output.plots.layers import Layers
from ciperm._results.output.plots.positions import Along
from ciperm._results.output.plots.renaming import Renaming, categories
from ciperm._results.ratios import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = Literal["forest", "band"]
_MOST_PANELS = 12


@dataclass(frozen=True)
class IntervalPlot:
    """A plot whose options are checked, before anything slow is computed."""

    outcome: Outcome
    terms: tuple[int, ...]
    along: Along | None  # for bands
    is_interaction: bool
    scale: Scale
    rename: Renaming

    @classmethod
    def of(
        cls,
        outcome: Outcome,
        terms: tuple[int, ...],
        kind: Kind | None,
        x: Any,
        labels: Any,
        exp: bool,
    ) -> IntervalPlot:
        """Read the options of `Results.plot`."""
        design, means, scale = outcome.design, outcome.means, Scale.of(outcome, exp)
        along = _along(outcome, len(terms), kind, x)
        is_interaction = means is not None and along is None and kind is None
        names = [design.term_names[t] for t in terms]
        others = [*design.responses, design.source, outcome.facts.get("Dep. Variable", "")]
        aliases = dict(zip(design.terms, design.term_names, strict=True))
        if along is not None:
            rows, others = names, [*others, along.name, *(along.ticks or ())]
        elif is_interaction and means is not None:
            keys, bare = categories(means.factors, [means.cells[t] for t in terms])
            rows = [key for key in keys if key.startswith(f"{means.factors[-1]}=")]
            others, aliases = [*others, *means.factors, *keys], bare
        else:
            positions = outcome.positions(np.array(terms)).reshape(-1, len(terms)).T.ravel()
            rows, others = [outcome.names[i] for i in positions], [*names, *others]
        rename = Renaming.of(labels, rows, list(filter(None, others)), aliases)
        return cls(outcome, terms, along, is_interaction, scale, rename)

    def draw(
        self, alpha: float, joint: JointIntervals | None, name_method: bool, ax: Axes | None
    ) -> Axes:
        """Draw the unadjusted intervals, inside any simultaneous ones."""
        outcome, terms = self.outcome, np.array(self.terms)
        layers = Layers.of(outcome, terms, alpha, joint, name_method, self.scale, self.rename)
        if self.along is not None:
            return bands(layers, self.along, ax)
        if self.is_interaction and outcome.means is not None:
            return interaction_plot(outcome.means, layers, ax)
        return forest(layers, ax)


def _along(outcome: Outcome, terms: int, kind: Kind | None, x: Any) -> Along | None:
    """Place the responses, if they are to form bands."""
    responses = outcome.design.responses
    if kind is not None and choice(kind, "kind", Kind) == "forest":
        if x is not None:
            raise InputError("x= places the responses of a band. Leave out x or kind='forest'.")
        return None
    if len(responses) == 1 and (kind == "band" or x is not None):
        raise InputError(
            "A band runs along several responses, and there is only one. Leave out kind= and x=."
        )
    along = Along.of(outcome.design, x, _MOST_PANELS // terms)
    # 0, 1, 2, ... is how pandas labels columns that have no names.
    is_placed = along.ticks is None and responses != tuple(map(str, range(len(responses))))
    longest = max(len(own) for _, own in along.curves)
    is_curve = x is not None or len(responses) >= 10 or (is_placed and longest >= 3)
    return along if kind == "band" or is_curve else None
