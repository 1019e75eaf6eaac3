"""The methods of results that draw."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ciperm._errors import InputError
from ciperm._inputs.arguments import check_alpha, checks_keywords, flag, whole
from ciperm._results.family import JointIntervals
from ciperm._results.objects.estimates import Estimates
from ciperm._results.output.plots import canvas, curves
from ciperm._results.output.plots.fit import fit_plot, panels_of
from ciperm._results.output.plots.intervals import IntervalPlot, Kind
from ciperm._results.output.plots.layers import Layers
from ciperm._results.output.plots.renaming import Renaming, categories
from ciperm._results.ratios import Scale
from ciperm._results.sentences.quantities import Quantity
from ciperm._types import Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        labels: Mapping[Any, str] | Sequence[str] | None = None,
        exp: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the intervals, as a forest plot or as bands along the responses.

        An unbounded end has an arrow, and a doubtful estimate a red ring. Marginal means of a few
        responses get the interaction plot: the last factor runs along the axis, and each level of
        the others has a line.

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
        labels : dict or list, optional
            Names to show. A dict may rename rows, terms, responses and, in an interaction plot,
            factors and levels, the last as ``"a"`` or ``"arm=a"``. A list has a name for each row
            of a forest, from the top; for each term of a band; or for each level along the axis of
            an interaction plot.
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
        alpha, family = check_alpha(alpha), self._outcome.family(terms)
        plot = IntervalPlot.of(self._outcome, family, kind, x, labels, exp)
        if simultaneous is None:
            simultaneous = not plot.is_interaction or method is not None
        names = [self._outcome.design.terms[t] for t in family]  # `terms` may be an iterator
        return plot.draw(alpha, *self._joint_to_draw(alpha, simultaneous, method, names), ax)

    @checks_keywords
    def plot_fit(
        self,
        x: str,
        by: str | Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        simultaneous: bool | None = None,
        method: Method | None = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the data against one variable, with the fitted curve and its band.

        The curve is a row of marginal means: other covariates are at their means, and other
        factors and any strata are averaged with equal weights. It is on the scale of the response,
        and is a rate if there is an exposure. A factor gets a mean and a bar at each level.

        Parameters
        ----------
        x : str
            A variable on the formula's right side, such as ``"dose"`` for ``log(dose)``.
        by : str or list of str, optional
            Factors, or the column of the strata. Each of their levels has its own curve.
        alpha : float
            One minus the confidence level.
        simultaneous : bool, optional
            Also draw a band that holds for all the points of all the curves together. By default
            it is drawn only if `method` is given.
        method : str, optional
            That of the simultaneous band, as in `plot`.
        labels : dict, optional
            Names to show for the response, the variables and their levels.
        ax : matplotlib Axes, optional
            Where to draw. In a new figure, each of several responses has a panel.

        Returns
        -------
        Axes
            The first panel.

        Warns
        -----
        CipermWarning
            As `conf_int` does, of the points of the curves.
        """
        canvas.check_axes(ax)
        alpha, fitted = check_alpha(alpha), self._model_for("plot_fit").fitted_curves(x, by)
        panels_of(fitted, ax)  # refuses too many
        outcome, curves = fitted.outcome, fitted.curves
        factors, cells = curves.factors, curves.groups
        if curves.levels:
            factors = [curves.variable, *factors]
            cells = [(level, *cell) for level in curves.levels for cell in cells]
        keys, bare = categories(factors, cells)
        names = [curves.variable, *factors, *keys, *outcome.design.responses]
        names.append(Quantity(outcome, is_exp=False).response)
        rename = Renaming.of(labels, [f"{curves.variable}={v}" for v in curves.levels], names, bare)
        simultaneous = method is not None if simultaneous is None else simultaneous
        joint = PlotMethods(outcome)._joint_to_draw(alpha, simultaneous, method, None)
        terms, single = np.arange(len(curves.rows)), "unadjusted" if curves.levels else "pointwise"
        layers = Layers.of(outcome, terms, alpha, *joint, Scale(), rename, single)
        return fit_plot(fitted, layers, ax)

    def _joint_to_draw(
        self, alpha: float, simultaneous: bool, method: Method | None, terms: list[str] | None
    ) -> tuple[JointIntervals | None, bool]:
        """Return the simultaneous intervals, if any, and whether to name their method."""
        if not flag(simultaneous, "simultaneous"):
            if method is not None:
                raise InputError("method= is for the simultaneous intervals. Leave one option out.")
        elif method is not None:
            return self._joint(alpha, method, terms), True
        elif len(self._outcome.family(terms)) * len(self._outcome.design.responses) > 1:
            joint, switch = self._joint_to_show(alpha, terms)
            return joint, bool(switch)
        return None, False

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
