"""The methods of results that draw."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ciperm._errors import InputError
from ciperm._inputs.arguments import check_alpha, checks_keywords, choice, flag, whole
from ciperm._results.objects.estimates import Estimates
from ciperm._results.output.plots import canvas, curves, positions
from ciperm._results.output.plots.bands import bands
from ciperm._results.output.plots.forest import forest
from ciperm._results.output.plots.layers import Layers
from ciperm._results.ratios import Scale
from ciperm._types import Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = Literal["forest", "band"]


class PlotMethods(Estimates):
    """A part of `Results`."""

    @checks_keywords
    def plot(
        self,
        alpha: float = 0.05,
        *,
        terms: str | Iterable[str] | None = None,
        kind: Kind | None = None,
        method: Method | None = None,
        simultaneous: bool | None = None,
        x: ArrayLike | Mapping[Hashable, object] | None = None,
        exp: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the intervals, as a forest plot or as bands along the responses.

        An unbounded end has an arrow. Marginal means of a few responses get the interaction plot:
        the last factor runs along the axis, and each level of the others has a line.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        terms : str or list of str, optional
            The terms to draw, which also form the family. By default, all but the intercept.
        kind : {"forest", "band"}, optional
            By default, bands if `x` is given, from three responses that are named by numbers or
            dates, and from ten of any name.
        method : str, optional
            That of the simultaneous intervals, as in `joint`. By default the corner method or,
            if it gives no band, one that does. The legend then names it.
        simultaneous : bool, optional
            Draw the simultaneous intervals around the unadjusted ones. By default they are drawn,
            but in an interaction plot only if `method` is given.
        x : array_like, dict or Series, optional
            A number or a date for each response of a band. By default their names, if those are
            numbers or dates; otherwise they are evenly spaced. Labels are matched by name.
        exp : bool
            Draw the exponential, as in `summary_frame`, on a logarithmic axis.
        ax : matplotlib Axes, optional
            Where to draw everything. In a new figure, each term's band has its own panel, as do
            a forest's rows of very different scale.

        Returns
        -------
        Axes
            The first panel; its ``figure.axes`` has all.

        Warns
        -----
        CipermWarning
            As `conf_int` does, of the parameters that are drawn.
        """
        canvas.check_axes(ax)
        outcome, alpha = self._outcome, check_alpha(alpha)
        family, scale = outcome.family(terms), Scale.of(outcome, exp)
        terms = [outcome.design.terms[t] for t in family]  # an iterator can be read only once
        is_default = kind is None and x is None
        kind, at = _kind_and_positions(kind, x, outcome.design.responses)
        own = self._own_plot() if is_default and kind == "forest" else None
        if simultaneous is None:
            simultaneous = own is None or method is not None
        joint, switch = None, ""
        if not flag(simultaneous, "simultaneous"):
            if method is not None:
                raise InputError("method= is for the simultaneous intervals. Leave one option out.")
        elif method is not None:
            joint = self._joint(alpha, method, terms)
        elif len(family) * len(outcome.design.responses) > 1:
            joint, switch = self._joint_to_show(alpha, terms)
        layers = Layers.of(outcome, np.array(family), alpha, joint, bool(method or switch), scale)
        return (own or forest)(layers, ax) if kind == "forest" else bands(layers, at, ax)

    def _own_plot(self) -> Callable[[Layers, Axes | None], Axes] | None:
        """Return what draws these results better than a forest plot, if anything does."""
        return None

    @checks_keywords
    def plot_pvalue(
        self, param: Hashable = None, alpha: float = 0.05, *, ax: Axes | None = None
    ) -> Axes:
        """Draw one parameter's p-value against θ. The interval is where it exceeds `alpha`.

        Parameters
        ----------
        param : str or tuple, optional
            A term, a response, or ``(response, term)``. By default, the first but the intercept.
        alpha : float
            The level to mark.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Axes
        """
        canvas.check_axes(ax)
        located, alpha = self._outcome.locate(param), check_alpha(alpha)
        return curves.pvalue_curve(ax, self._outcome, *located, alpha)

    @checks_keywords
    def plot_limits(self, param: Hashable = None, n: int = 5, *, ax: Axes | None = None) -> Axes:
        """Draw the data's statistic against θ, and a few arrangements' with their limits.

        Parameters
        ----------
        param : str or tuple, optional
            As in `plot_pvalue`.
        n : int
            The number of arrangements to draw.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Axes
        """
        canvas.check_axes(ax)
        located, n = self._outcome.locate(param), whole(n, "n")
        return curves.limit_curves(ax, self._outcome, *located, n)


def _kind_and_positions(
    kind: Kind | None, x: Any, responses: tuple[str, ...]
) -> tuple[Kind, np.ndarray | None]:
    if kind is not None and choice(kind, "kind", Kind) == "forest":
        if x is not None:
            raise InputError("x= places the responses of a band. Leave out x or kind='forest'.")
        return "forest", None
    if len(responses) == 1 and (kind == "band" or x is not None):
        raise InputError(
            "A band runs along several responses, and there is only one. Leave out kind= and x=."
        )
    at = positions.from_names(responses) if x is None else positions.given(x, responses)
    # 0, 1, 2, ... is how pandas labels columns that have no names.
    is_placed = at is not None and responses != tuple(map(str, range(len(responses))))
    is_curve = x is not None or len(responses) >= (3 if is_placed else 10)
    return kind or ("band" if is_curve else "forest"), at
