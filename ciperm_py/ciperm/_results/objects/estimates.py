"""What results say of their own parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ciperm import _caps
from ciperm._errors import AbsentError, InputError, listing
from ciperm._inference.checks.evidence import concerning_tests
from ciperm._inputs.arguments import check_alpha, check_question, checks_keywords, choice, flag
from ciperm._inputs.threads import one_at_a_time
from ciperm._results.family import JointIntervals, joint_to_show
from ciperm._results.intervals import SingleIntervals
from ciperm._results.objects.absent import ModelNames
from ciperm._results.objects.joint import JointResults
from ciperm._results.outcome import Outcome
from ciperm._results.output.dataset import as_dataset
from ciperm._results.questions import Model
from ciperm._results.ratios import Scale
from ciperm._results.sentences.doubts import warn_of
from ciperm._types import Floats, Method

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from xarray import Dataset


class LimitArrays(NamedTuple):
    """Read-only M x parameters arrays."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True, repr=False, eq=False)
class Estimates:
    """A part of `Results`: the parameters' estimates, intervals and p-values."""

    _outcome: Outcome
    _model: Model | None = None
    _singles: dict[float, SingleIntervals] = field(default_factory=dict)
    _joints: dict[tuple[float, Method, tuple[int, ...]], JointIntervals] = field(
        default_factory=dict
    )

    def __repr__(self) -> str:
        return (
            f"<{self._outcome.design.title}: {len(self._outcome.estimate):,} parameter(s), "
            f"{self.nobs:,} observations; see .summary()>"
        )

    @checks_keywords
    def fit(self) -> Self:
        """Return these results, for code written in statsmodels' style."""
        return self

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._series(self._outcome.estimate)

    @property
    def bse(self) -> pd.Series:
        """The standard errors; NaN where there are none. No interval comes from them."""
        bse = self._outcome.bse
        return self._series(np.full(len(self._outcome.estimate), np.nan) if bse is None else bse)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`; 0 where both are 0."""
        return self._series(self._outcome.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """The p-values for θ = 0, or for the values given to `t_test`.

        One is at most alpha when that value is outside the interval and, for a statistic that
        jumps, possibly when it is an end. There is a warning if a doubt concerns the test.
        """
        return self._pvalues_warned(self._outcome.null)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._outcome.design.y)

    @property
    def df_resid(self) -> int:
        """Rows less fitted coefficients and stratum means."""
        return self._outcome.df_resid

    @property
    def n_permutations(self) -> int:
        """M: the arrangements besides the identity. With both kinds, the permutations."""
        return next((part.source.size for part in self._outcome.arranged), 0)

    @property
    def exact(self) -> bool:
        """Whether every parameter used all its arrangements, so that no seed matters."""
        return self._outcome.is_exact

    @property
    def resid(self) -> pd.Series | pd.DataFrame:
        """The residuals, with a column for each of many responses."""
        return self._by_row(self._outcome.resid, self._outcome.design.index)

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The fitted values, shaped as `resid`."""
        return self._by_row(
            self._outcome.design.y - self._outcome.resid, self._outcome.design.index
        )

    @property
    def model(self) -> ModelNames:
        """Has ``endog_names`` and ``exog_names``, as in statsmodels."""
        design = self._outcome.design
        return ModelNames(
            endog_names=list(design.responses) if design.many else design.responses[0],
            exog_names=list(design.terms),
            data=ModelNames(param_names=list(self._outcome.names)),  # for summary_col
        )

    @cached_property
    def limits(self) -> LimitArrays:
        """Each arrangement's limits, as ``.lower`` and ``.upper``: M x parameters.

        Where permutations and sign flips differ in number, the shorter columns end in NaN.
        """
        outcome = self._outcome
        _caps.check_stored(max(p.source.size for p in outcome.parts), len(outcome.estimate))
        sets = [part.inference.limits for part in outcome.parts]
        if len(sets) == 1:
            sides = [sets[0].lower.view(), sets[0].upper.view()]
        else:
            sides = list(np.full((2, len(outcome.estimate), max(s.size for s in sets)), np.nan))
            for part, limits in zip(outcome.parts, sets, strict=True):
                at = outcome.positions(part.terms), slice(limits.size)
                sides[0][at], sides[1][at] = limits.lower, limits.upper
        for side in sides:
            side.flags.writeable = False
        return LimitArrays(sides[0].T, sides[1].T)

    @checks_keywords
    def conf_int(self, alpha: float = 0.05, *, simultaneous: bool = False) -> pd.DataFrame:
        """Return the confidence intervals.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        simultaneous : bool
            Return ``joint(alpha).conf_int()``, which has the family's rows alone.

        Returns
        -------
        DataFrame
            The lower ends in column ``0`` and the upper ends in column ``1``. Ends belong to
            the interval.

        Warns
        -----
        CipermWarning
            If the data or M cannot support the level. The interval is then unbounded. Also if an
            assumption visibly fails; the guarantee is then ``doubtful``.
        """
        if flag(simultaneous, "simultaneous"):
            return self.joint(alpha).conf_int()
        single = self._single(alpha)
        single.warn()
        return pd.DataFrame(single.ends, index=self._outcome.index.copy(), copy=True)

    @checks_keywords
    def pvalues_at(
        self, value: ArrayLike | Mapping[str, float] | Mapping[tuple[str, str], float]
    ) -> pd.Series:
        """Return the p-values for θ = `value`.

        Parameters
        ----------
        value : float, array_like, dict or Series
            One value for all parameters, or one for each. Labels are matched by name.

        Returns
        -------
        Series

        Warns
        -----
        CipermWarning
            If an assumption of these tests visibly fails.
        """
        index, given = self._outcome.index, value
        if isinstance(value, (Mapping, pd.Series)):
            known: dict[Any, Any] = dict(value.items())
            keys = [
                key if key in known or not self._outcome.design.many else key[1] for key in index
            ]
            if set(keys) != set(known):
                raise InputError(
                    "value must have the labels of the parameters, but they differ in "
                    f"{listing(sorted(set(keys) ^ set(known), key=str))}."
                )
            given = [known[key] for key in keys]
        try:
            theta = np.broadcast_to(np.asarray(given, dtype=np.float64), len(index))
        except (TypeError, ValueError):
            theta = np.array([np.nan])
        if not np.isfinite(theta).all():
            raise InputError(
                f"value must be a finite number, or {len(index)} of them, one for each parameter."
            )
        return self._pvalues_warned(theta)

    @checks_keywords
    def mc_error(self, alpha: float = 0.05, *, simultaneous: bool = False) -> pd.DataFrame:
        """Return how much each end would vary from seed to seed, as a standard error.

        Parameters
        ----------
        alpha, simultaneous
            As in `conf_int`.

        Returns
        -------
        DataFrame
            Shaped as `conf_int`. It is 0 where all arrangements were used, and infinite where
            another seed could leave the end unbounded.
        """
        if flag(simultaneous, "simultaneous"):
            joint = self._joint(alpha)
            return joint.frame(joint.errors)
        return pd.DataFrame(self._single(alpha).errors, index=self._outcome.index.copy(), copy=True)

    @checks_keywords
    def joint(
        self,
        alpha: float = 0.05,
        *,
        method: Method = "corners",
        terms: str | Iterable[str] | None = None,
    ) -> JointResults:
        """Return inference that holds for a family of parameters together.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"corners", "projection", "max-t", "bonferroni", "sidak"}
            How the intervals are widened. ``"corners"`` is the paper's method. ``"projection"``
            has a proof for any number of responses and of permutations.
        terms : str or list of str, optional
            The family is these terms, for all responses. By default, all but the intercept. A
            factor's name stands for all its columns.

        Returns
        -------
        JointResults
        """
        return JointResults(self._joint(alpha, method, terms))

    @checks_keywords
    def summary_frame(self, alpha: float = 0.05, *, exp: bool = False) -> pd.DataFrame:
        """Return a tidy table with a row for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        exp : bool
            Show the exponential of the estimates and of the ends: odds ratios for `logit`, rate
            ratios for `poisson`, and ratios of geometric means for a response ``log(y)``.
            Standard errors are then the delta method's; t and the p-values stay as they are.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``t``, ``pvalue``, ``ci_lower``, ``ci_upper``,
            ``mc_error_lower``, ``mc_error_upper`` and ``guarantee``.
        """
        single, scale = self._single(alpha), Scale.of(self._outcome, exp)
        single.warn()
        ends, errors = scale(single.ends), scale.error(single.errors, single.ends)
        columns = {
            "coef": scale(self._outcome.estimate),
            "std_err": scale.error(self.bse.to_numpy(), self._outcome.estimate),
            "t": self.tvalues,
            "pvalue": self._outcome.pvalues(self._outcome.null),
            "ci_lower": ends[:, 0],
            "ci_upper": ends[:, 1],
            "mc_error_lower": errors[:, 0],
            "mc_error_upper": errors[:, 1],
            "guarantee": single.labels,
        }
        return one_at_a_time(pd.DataFrame)(columns)

    @checks_keywords
    def to_xarray(self, alpha: float = 0.05, *, exp: bool = False) -> Dataset:
        """Return `summary_frame` in the shape, and with the coordinates, of the responses.

        Parameters
        ----------
        alpha, exp
            As in `summary_frame`.

        Returns
        -------
        xarray.Dataset
            A variable for each column of the frame. Its dimensions are the responses' own and,
            for a regression, ``term``.
        """
        terms = range(len(self._outcome.design.terms))
        return as_dataset(self.summary_frame(alpha, exp=exp), self._outcome, terms)

    @checks_keywords
    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        exp: bool = False,
    ) -> Summary:
        """Return the results as a table, with what was permuted and what is guaranteed.

        Parameters
        ----------
        yname : str, optional
            A name to show for the response.
        xname : list of str, optional
            Names to show for the terms.
        title : str, optional
            A title to show.
        alpha : float
            One minus the confidence level.
        exp : bool
            As in `summary_frame`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from ciperm._results.output.summary import results_summary

        single, scale = self._single(alpha), Scale.of(self._outcome, exp)
        joint, switch, outcome = None, "", self._outcome
        if len(outcome.design.responses) > 1 or (outcome.is_family and len(outcome.estimate) > 1):
            joint, switch = self._joint_to_show(single.alpha)
        return results_summary(single, joint, switch, self._model, yname, xname, title, scale)

    def _model_for(self, name: str) -> Model:
        check_question(self._outcome.options.choices, name)
        if self._model is None:
            raise AbsentError(
                f"{name} needs a least-squares fit, which these results are not. Call it on the "
                "results of ols."
            )
        return self._model

    def _joint(
        self, alpha: float, method: Method = "corners", terms: str | Iterable[str] | None = None
    ) -> JointIntervals:
        key = check_alpha(alpha), choice(method, "method", Method), self._outcome.family(terms)
        if key not in self._joints:
            check_question(self._outcome.options.choices, method)
            self._joints[key] = JointIntervals.of(self._outcome, *key)
        return self._joints[key]

    def _joint_to_show(
        self, alpha: float, terms: str | Iterable[str] | None = None
    ) -> tuple[JointIntervals, str]:
        return joint_to_show(lambda method: self._joint(alpha, method, terms))

    def _single(self, alpha: float) -> SingleIntervals:
        alpha = check_alpha(alpha)
        return self._singles.setdefault(alpha, SingleIntervals(self._outcome, alpha))

    def _pvalues_warned(self, theta: Floats) -> pd.Series:
        outcome = self._outcome
        if doubts := concerning_tests(outcome.doubts, theta != 0):
            warn_of(doubts, outcome.names)
        return self._series(outcome.pvalues(theta))

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._outcome.index.copy(), copy=True)

    def _by_row(self, values: Floats, index: pd.Index) -> pd.Series | pd.DataFrame:
        design = self._outcome.design
        if design.many:
            return pd.DataFrame(
                values, index=index.copy(), columns=list(design.responses), copy=True
            )
        return pd.Series(values[:, 0], index=index.copy(), copy=True)
