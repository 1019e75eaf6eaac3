"""The object that every entry point returns, with the methods that ask more of its model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NoReturn

import pandas as pd

from ciperm._errors import AbsentError, InputError, sentence, warn
from ciperm._inputs.arguments import checks_keywords
from ciperm._results.objects.absent import ABSENT
from ciperm._results.objects.f_test import FTestResults, by_response
from ciperm._results.objects.plot_methods import PlotMethods
from ciperm._results.objects.prediction import PredictionResults
from ciperm._results.objects.table_hooks import TableHooks, is_asked_by
from ciperm._results.output.anova_table import anova_table
from ciperm._results.questions import FTest
from ciperm._results.sentences.doubts import warn_of
from ciperm._types import Data, FKind, Floats, RMatrix

_TYPES: dict[object, int] = {1: 1, 2: 2, 3: 3, "I": 1, "II": 2, "III": 3}


@dataclass(frozen=True, repr=False, eq=False)
class Results(PlotMethods, TableHooks):
    """Estimates with permutation intervals and p-values. Immutable.

    Series and frames are indexed by term or, for many responses, by ``(response, term)``.
    """

    __module__ = "ciperm"

    @property
    def rsquared(self) -> float | pd.Series:
        """R², as in statsmodels. Strata count as terms of the model."""
        return by_response(self._outcome, self._r_squared("rsquared")[0])

    @property
    def rsquared_adj(self) -> float | pd.Series:
        """R², adjusted for the number of coefficients."""
        return by_response(self._outcome, self._r_squared("rsquared_adj")[1])

    @property
    def fvalue(self) -> float | pd.Series:
        """The F statistic of all terms but the constant and any strata; NaN if there is none."""
        return by_response(self._outcome, self._model_for("fvalue").overall.fvalue)

    @property
    def f_pvalue(self) -> float | pd.Series:
        """Its permutation p-value."""
        test = self._model_for("f_pvalue").overall
        if test.failure and test.df_num:
            warn(f"f_pvalue is NaN. {sentence(test.failure)}")
        return by_response(self._outcome, self._warned(test).pvalue)

    @checks_keywords
    def t_test(self, r_matrix: RMatrix) -> ContrastResults:
        """Estimate and test linear combinations of the coefficients, each on its own.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: ``"x = z"``, ``"2 * x - z = 1, w"``, a matrix R with a column for
            each coefficient, or ``(R, q)`` for ``R @ params = q``. The columns are in the order of
            our `params`, which is R's. statsmodels' formulas put factors before numbers, so a
            matrix written for them may test another coefficient here; text, or a data frame with
            the coefficients' names, means the same in both.

        Returns
        -------
        Results
            With a row for each combination, and also statsmodels' ``effect``, ``sd``, ``tvalue``
            and ``pvalue``. The intervals are for ``R @ params``; t and the p-values are for q.
        """
        return ContrastResults(self._model_for("t_test").t_test(r_matrix))

    @checks_keywords
    def t_test_pairwise(
        self, term_name: str, by: str | Sequence[str] | None = None, reference: object = None
    ) -> ContrastResults:
        """Compare all pairs of a factor's levels, or each level with one of them.

        Where the factor is in an interaction, its means are averaged over the other factors with
        equal weights, at the covariates' means, as in R's emmeans.

        Parameters
        ----------
        term_name : str
            The factor, such as ``"site"`` or ``"C(site)"``.
        by : str or list of str, optional
            Other factors. The comparisons are made within each of their levels, as one family.
        reference : str or number, optional
            A level, such as a control, with which each of the others is compared.

        Returns
        -------
        Results
            As from `t_test`, with rows such as ``"b-a"`` or ``"b-a | time=1"``. ``conf_int()``
            and ``pvalues`` are unadjusted; ``joint()`` adjusts them, and ``summary()`` shows both.
        """
        model = self._model_for("t_test_pairwise")
        return ContrastResults(model.t_test_pairwise(term_name, by, reference))

    @checks_keywords
    def marginal_means(
        self, term_name: str, by: str | Sequence[str] | None = None
    ) -> ContrastResults:
        """Estimate the model's mean at each level of a factor, as R's emmeans does.

        The means are averaged with equal weights over the other factors and over any strata, and
        are taken at the covariates' means. Their intervals assume symmetric errors.

        Parameters
        ----------
        term_name : str
            The factor, or several such as ``"a:b"`` for their cells.
        by : str or list of str, optional
            Other factors, within each of whose levels the means are given.

        Returns
        -------
        Results
            As from `t_test`, with rows such as ``"a"`` or ``"a | time=1"``. Its ``plot()`` is the
            interaction plot.

        Examples
        --------
        >>> import ciperm
        >>> data = {"dose": ["low", "high"] * 4, "y": [3, 8, 5, 9, 4, 12, 4, 11]}
        >>> ciperm.ols("y ~ dose", data, rng=1).marginal_means("dose").params.to_dict()
        {'high': 10.0, 'low': 4.0}
        """
        return ContrastResults(self._model_for("marginal_means").marginal_means(term_name, by))

    @checks_keywords
    def f_test(self, r_matrix: RMatrix, *, statistic: FKind | None = None) -> FTestResults:
        """Test linear combinations of the coefficients together.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in `t_test`. A factor's name stands for all its columns.
        statistic : {"wald", "pooled"}, optional
            As in `anova`.

        Returns
        -------
        object
            Has ``fvalue``, ``pvalue``, ``df_num``, ``df_denom`` and ``guarantee``.
        """
        test = self._model_for("f_test").f_test(r_matrix, statistic)
        if test.failure:
            raise InputError(f"The hypothesis cannot be tested: {test.failure}")
        return FTestResults(self._outcome, self._warned(test))

    @checks_keywords
    def anova(
        self, typ: Literal[1, 2, 3, "I", "II", "III"] = 2, *, statistic: FKind | None = None
    ) -> pd.DataFrame:
        """Test each reported term of the formula.

        Parameters
        ----------
        typ : {1, 2, 3}
            Adjust a term for those before it, for those that do not contain it, or for all.
            Type 3 is that of sum-to-zero contrasts, however the factors are coded.
        statistic : {"wald", "pooled"}, optional
            The F for robust or clustered errors. Wald's inverts their covariance. The pooled one
            divides by its trace, so it needs few units, and is that of R's ``aov`` in a balanced
            design. By default it is pooled if the formula has ``Error()``, and otherwise Wald's.

        Returns
        -------
        DataFrame
            Shaped as statsmodels' ``anova_lm``, with permutation p-values in ``PR(>F)``. It
            prints what they rest on, and ``attrs["guarantee"]`` has each row's label. With the
            pooled F or ``Error()``, a column ``units`` takes the place of the residuals' row.
        """
        if isinstance(typ, bool) or typ not in list(_TYPES):
            raise InputError(f"typ={typ!r} is not known. Choose from 1, 2 and 3.")
        tests = self._model_for("anova").anova(_TYPES[typ], statistic)
        return anova_table(self._outcome, tests, _TYPES[typ])

    @checks_keywords
    def predict(self, exog: Data | None = None) -> pd.Series | pd.DataFrame:
        """Return the model's mean for new rows.

        Parameters
        ----------
        exog : data frame or dict, optional
            The formula's regressors, and the strata's column if there is one. By default,
            the rows of the fit.

        Returns
        -------
        Series or DataFrame
            NaN for an incomplete row.
        """
        if exog is None:
            return self.fittedvalues
        if self._outcome.predict is None:
            raise InputError(
                "predict(exog) needs a model fitted from a formula, by ols or two_sample. For "
                "other results see fittedvalues."
            )
        return self._by_row(*self._outcome.predict(exog))

    @checks_keywords
    def get_prediction(self, exog: Data | None = None) -> PredictionResults:
        """Return intervals for the mean, and for a new observation, at some rows.

        Parameters
        ----------
        exog : data frame or dict, optional
            As in `predict`.

        Returns
        -------
        object
            Has ``predicted_mean``, ``se_mean``, ``conf_int(obs=False, alpha=0.05)`` and
            ``summary_frame(alpha=0.05)``, as in statsmodels.
        """
        return PredictionResults(self._outcome, self._model_for("get_prediction").new_rows(exog))

    def _r_squared(self, name: str) -> tuple[Floats, Floats]:
        # summary_col prints any rsquared that it finds as one number, and fails on a Series.
        if self._outcome.design.many and is_asked_by("statsmodels.iolib"):
            raise AttributeError(name)
        return self._model_for(name).r_squared

    def _warned(self, test: FTest) -> FTest:
        warn_of(test.doubts, self._outcome.design.responses)
        if test.too_few:
            warn(test.too_few)
        return test

    if not TYPE_CHECKING:  # so that a type checker still finds a misspelt name

        def __getattr__(self, name: str) -> NoReturn:
            if name in ABSENT:
                raise AbsentError(f"Results have no {name}: {ABSENT[name]}")
            return object.__getattribute__(self, name)  # raises what it raised before


@dataclass(frozen=True, repr=False, eq=False)
class ContrastResults(Results):
    """Results for linear combinations, which also answer to statsmodels' names."""

    def __str__(self) -> str:
        return str(self.summary())

    @property
    def effect(self) -> pd.Series:
        """`params`."""
        return self.params

    @property
    def sd(self) -> pd.Series:
        """`bse`."""
        return self.bse

    @property
    def tvalue(self) -> pd.Series:
        """`tvalues`."""
        return self.tvalues

    @property
    def pvalue(self) -> pd.Series:
        """`pvalues`."""
        return self.pvalues
