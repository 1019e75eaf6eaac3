"""The object that ``Results.joint`` returns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from ciperm._errors import percent
from ciperm._inputs.arguments import checks_keywords
from ciperm._results.family import JointIntervals
from ciperm._results.output.dataset import as_dataset
from ciperm._results.output.plots import canvas
from ciperm._results.output.plots.intervals import IntervalPlot, Kind
from ciperm._results.ratios import Scale
from ciperm._types import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary
    from xarray import Dataset


@dataclass(frozen=True, repr=False, eq=False)
class JointResults:
    """Inference for a family of parameters. Each figure is computed when first asked for."""

    __module__ = "ciperm"

    _joint: JointIntervals

    def __repr__(self) -> str:
        family = self._joint.family
        return (
            f"<Joint {percent(1 - family.alpha)} inference for {family.count:,} "
            f"parameter(s) by {family.name}; see .summary()>"
        )

    @property
    def alpha_multiple(self) -> float:
        """The chance that at least one of the unadjusted intervals misses."""
        return self._joint.family.multiple[1]

    @property
    def level(self) -> float:
        """The joint level of the unadjusted intervals: 1 - `alpha_multiple`."""
        return 1 - self.alpha_multiple

    @property
    def gap(self) -> float:
        """How far `alpha_multiple` may lie above the true maximum; 0 when that is proven."""
        return self._joint.family.gap

    @property
    def alpha_adjusted(self) -> float:
        """The alpha of each simultaneous interval."""
        return self._joint.family.adjusted

    @property
    def reject(self) -> pd.Series:
        """Whether 0, or the value given to ``t_test``, lies outside each simultaneous interval."""
        self._joint.warn()
        return self._series(self._joint.reject)

    @property
    def pvalues(self) -> pd.Series:
        """Step-down adjusted p-values for θ = 0. They can reject where an interval includes 0.

        They are Westfall and Young's, on the t statistics. For ``"bonferroni"`` and ``"sidak"``,
        and where there is no t or no common set of arrangements, they are Holm's. There is
        a warning if a doubt concerns the tests.
        """
        self._joint.warn_of_tests()
        return self._series(self._joint.pvalues)

    @checks_keywords
    def conf_int(self) -> pd.DataFrame:
        """Return the simultaneous intervals.

        Returns
        -------
        DataFrame
            Columns ``0`` and ``1``, and a row for each parameter of the family.

        Warns
        -----
        CipermWarning
            If the data or M cannot support the family. The intervals are then unbounded. Also if
            an assumption visibly fails.
        """
        self._joint.warn()
        return self._joint.frame(self._joint.ends)

    @checks_keywords
    def summary_frame(self, *, exp: bool = False) -> pd.DataFrame:
        """Return a tidy table with a row for each parameter of the family.

        Parameters
        ----------
        exp : bool
            Show the exponential of the estimates and of the ends, as in `Results.summary_frame`.

        Returns
        -------
        DataFrame
            ``coef``, the adjusted ``pvalue``, ``ci_lower``, ``ci_upper``, ``mc_error_lower``,
            ``mc_error_upper``, ``reject`` and ``guarantee``.
        """
        joint, scale = self._joint, Scale.of(self._joint.outcome, exp)
        joint.warn()
        ends, errors = scale(joint.ends), scale.error(joint.errors, joint.ends)
        columns = {
            "coef": scale(joint.outcome.estimate[joint.positions]),
            "pvalue": joint.pvalues,
            "ci_lower": ends[:, 0],
            "ci_upper": ends[:, 1],
            "mc_error_lower": errors[:, 0],
            "mc_error_upper": errors[:, 1],
            "reject": joint.reject,
            "guarantee": joint.labels,
        }
        return joint.frame(columns)

    @checks_keywords
    def to_xarray(self, *, exp: bool = False) -> Dataset:
        """Return `summary_frame` in the shape of the responses, as `Results.to_xarray` does.

        Parameters
        ----------
        exp : bool
            As in `summary_frame`.

        Returns
        -------
        xarray.Dataset
        """
        return as_dataset(self.summary_frame(exp=exp), self._joint.outcome, self._joint.terms)

    @checks_keywords
    def summary(self, *, exp: bool = False) -> Summary:
        """Return the joint figures and the simultaneous intervals as a table.

        Parameters
        ----------
        exp : bool
            Show the exponential of the estimates and of the ends, as in `Results.summary_frame`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from ciperm._results.output.summary import joint_summary

        return joint_summary(self._joint, Scale.of(self._joint.outcome, exp))

    @checks_keywords
    def plot(
        self,
        *,
        kind: Kind | None = None,
        x: ArrayLike | Mapping[Hashable, object] | None = None,
        labels: Mapping[Any, str] | Sequence[str] | None = None,
        exp: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the simultaneous intervals around the unadjusted ones.

        Parameters
        ----------
        kind, x, labels, exp, ax
            As in `Results.plot`.

        Returns
        -------
        Axes
        """
        canvas.check_axes(ax)
        joint, family = self._joint, self._joint.family
        plot = IntervalPlot.of(joint.outcome, joint.terms, kind, x, labels, exp)
        return plot.draw(family.alpha, joint, family.name != "corners", ax)

    def _series(self, values: Floats | Bools) -> pd.Series:
        return self._joint.frame(values)[0].rename(None)
