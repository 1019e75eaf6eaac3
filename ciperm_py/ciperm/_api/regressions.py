"""The entry points that fit a formula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ciperm._api.steps import checked_options, in_time, results_of, units_of
from ciperm._errors import InputTypeError
from ciperm._inputs.entry_point import entry_point
from ciperm._inputs.options import (
    FlippingOptions,
    GeneralizedOptions,
    LinearOptions,
    QuantileOptions,
    RegressionOptions,
    check_options,
)
from ciperm._inputs.quantiles import check_quantiles, for_quantiles
from ciperm._models.arranging.residuals import Arranging
from ciperm._results.objects.results import Results
from ciperm._types import CovType, Data, RowNumbers


@entry_point
def ols(
    formula: str,
    data: Data,
    *,
    cov_type: CovType = "nonrobust",
    terms: str | Iterable[str] | None = None,
    randomized: str | None = None,
    **options: Unpack[RegressionOptions],
) -> Results:
    """Fit a linear model, with permutation intervals for its coefficients.

    One regressor has a finite-sample guarantee. With covariates the studentised Freedman-Lane
    test is inverted, which is approximate. An intercept is tested by sign flips.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x + C(site)"``. For many responses, ``"a + b ~ x"``, ``"cbind(a, b) ~ x"``,
        or ``"Y ~ x"`` with an array ``Y``. For repeated measures or a split plot, add ``Error(id)``
        or ``Error(block/plot)`` as in R. With ``rank(y)`` or ``rank(y, by=block)``, `anova` is
        Kruskal and Wallis's or Friedman's test. A formula is code: never take it from an
        untrusted source.
    data : data frame or dict
        The columns. Other names are looked up in the caller's scope.
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3"}
        The standard error in the statistic. The robust ones allow unequal variances.
    terms : str or list of str, optional
        Report only these, which saves time; the others are still adjusted for. A factor's name
        stands for all its columns.
    randomized : str, optional
        The name of a treatment with two arms or more, or of a dose, that was assigned at random:
        within `strata`, and to whole clusters, if those are given. Only it is reported. Its level
        holds at any sample size, with any covariates, if its effects are constant.
    {options}

    Returns
    -------
    Results
        With ``conf_int()``, ``pvalues``, ``summary()``, ``joint()`` and the plots.

    Examples
    --------
    >>> import ciperm
    >>> data = {"x": [1, 2, 3, 4, 5, 6, 7], "y": [2.1, 2.8, 4.4, 4.9, 6.3, 6.6, 8.2]}
    >>> ciperm.ols("y ~ x", data).conf_int().loc["x"].round(3).tolist()
    [0.833, 1.146]
    """
    from ciperm._inputs.formula.build import formula_design  # formulaic is slow to import

    own = {"cov_type": cov_type, "terms": terms, "randomized": randomized}
    checked = checked_options("ols", {**options, **own})
    strata = options.get("strata")
    design = formula_design(formula, data, strata, checked.missing, **units_of(options))
    return results_of(design, checked)


@entry_point
def wls(
    formula: str,
    data: Data,
    weights: RowNumbers,
    *,
    cov_type: CovType | None = None,
    terms: str | Iterable[str] | None = None,
    **options: Unpack[FlippingOptions],
) -> Results:
    """Fit a linear model by weighted least squares, with intervals from sign flips.

    The default standard errors and arrangements are right for any kind of weight, such as inverse
    variances or the inverse chances of being sampled. For counts of equal rows, see `glm`.

    Parameters
    ----------
    formula, data
        As in `ols`.
    weights : str or array_like
        A column's name, or a number for each row. Rows of weight 0 are dropped and counted.
    cov_type : {None, "nonrobust", "HC0", "HC1", "HC2", "HC3"}
        By default HC3, or the clustered variance if there are clusters. The signs of the weighted
        residuals are then flipped. ``"nonrobust"`` permutes them, and is only for weights that are
        inverse variances.
    terms : str or list of str, optional
        As in `ols`.
    {options}

    Returns
    -------
    Results
        As from `ols`, but with no interval for a new observation.

    Examples
    --------
    >>> import ciperm
    >>> data = {"x": range(8), "y": [1, 3, 2, 5, 4, 7, 9, 8], "n": [4, 2, 5, 1, 3, 3, 2, 4]}
    >>> ciperm.wls("y ~ x", data, "n").conf_int().loc["x"].round(3).tolist()
    [0.751, 1.73]
    """
    from ciperm._inputs.formula.build import formula_design

    if weights is None:
        raise InputTypeError("wls needs weights: a column's name, or a number for each row.")
    own = {"terms": terms} | ({} if cov_type is None else {"cov_type": cov_type})
    checked = check_options("wls", {**options, **own})
    if cov_type != "nonrobust":
        checked = replace(checked, cov_type=cov_type or "HC3", scheme="flip")
    strata, units = options.get("strata"), units_of(options)
    design = formula_design(
        formula, data, strata, checked.missing, entry="wls", weights=weights, **units
    )
    return results_of(design, checked)


@entry_point
def glm(
    formula: str, data: Data, family: object = None, **options: Unpack[GeneralizedOptions]
) -> Results:
    """Fit a generalised linear model, with intervals that do not rest on the family's variance.

    statsmodels fits the model. Signs are then flipped in its working regression, with HC3 or
    clustered errors, so overdispersion needs no other family. The level is approximate.

    Parameters
    ----------
    formula : str
        As in `ols`, with one response and any ``offset(...)``. A binomial response may be 0 and 1,
        booleans, a share, two levels of which the second is the event, or two columns of
        successes and failures. A row is one unit, whatever it counts.
    data : data frame or dict
        The columns. Other names are looked up in the caller's scope.
    family : statsmodels family or str, optional
        Such as ``sm.families.Gamma(sm.families.links.Log())``, or the name of one with its default
        link: ``"gaussian"``, the default, ``"binomial"``, ``"poisson"``, ``"gamma"``,
        ``"inverse_gaussian"``, ``"negative_binomial"`` or ``"tweedie"``.
    {options}

    Returns
    -------
    Results
        As from `ols`, on the scale of the link; see ``exp=True``. `predict` and `get_prediction`
        are on the scale of the response. Where the outcomes are separated, the estimate and one
        end are infinite.

    Examples
    --------
    >>> import ciperm
    >>> data = {"dose": [*range(5)] * 2, "dead": [1, 4, 9, 13, 18, 0, 2, 6, 10, 12]}
    >>> res = ciperm.glm("dead + I(20 - dead) ~ dose", data, family="binomial")
    >>> res.conf_int().loc["dose"].round(2).tolist()
    [0.46, 1.41]
    """
    return _generalized("glm", formula, data, family, options)


@entry_point
def logit(formula: str, data: Data, **options: Unpack[GeneralizedOptions]) -> Results:
    """Fit a logistic regression, which is `glm` with the binomial family.

    Parameters
    ----------
    formula, data
        As in `glm`. The summary says which outcome is the event.
    {options}

    Returns
    -------
    Results
        In log odds; ``summary(exp=True)`` has odds ratios.

    Examples
    --------
    >>> import ciperm
    >>> table = {"arm": [0, 0, 1, 1], "cured": [0, 1, 0, 1], "n": [30, 10, 20, 20]}
    >>> ciperm.logit("cured ~ arm", table, freq_weights="n", rng=1).params.round(3).tolist()
    [-1.099, 1.099]
    """
    return _generalized("logit", formula, data, "binomial", options)


@entry_point
def poisson(formula: str, data: Data, **options: Unpack[GeneralizedOptions]) -> Results:
    """Fit a Poisson regression, which is `glm` with that family. Counts may be overdispersed.

    Parameters
    ----------
    formula, data
        As in `glm`.
    {options}

    Returns
    -------
    Results
        In logs of rates; ``summary(exp=True)`` has rate ratios.

    Examples
    --------
    >>> import ciperm
    >>> data = {"y": [2, 0, 5, 3, 9, 4, 12, 7, 21, 6], "x": [0] * 5 + [1] * 5}
    >>> ciperm.poisson("y ~ x", data, terms="x").conf_int().round(2)
         0     1
    x -0.3  2.07
    """
    return _generalized("poisson", formula, data, "poisson", options)


@entry_point
def quantreg(
    formula: str,
    data: Data,
    q: float | ArrayLike = 0.5,
    *,
    terms: str | Iterable[str] | None = None,
    **options: Unpack[QuantileOptions],
) -> Results:
    """Fit a quantile regression, with intervals that need no estimate of a density.

    With two groups, the slope is the difference of their medians, or of another quantile. One
    regressor has a finite-sample guarantee if the errors are exchangeable; all else is approximate.

    Parameters
    ----------
    formula, data
        As in `ols`.
    q : float or list of float
        The quantile, between 0 and 1. A list gives rows labelled ``(str(q), term)``, as many
        responses do, so that ``joint()`` and ``plot()`` give a band over the quantiles.
    terms : str or list of str, optional
        As in `ols`.
    {options}

    Returns
    -------
    Results
        With contrasts, pairs, marginal quantiles and predictions, but no standard errors and no F.

    Examples
    --------
    >>> import ciperm
    >>> y = [12.1, 9.4, 15.3, 11, 13.8, 10.2, 8.7, 14.9, 18.2, 13.1, 21.5, 16.4, 12.6, 19.3, 17]
    >>> ciperm.quantreg("y ~ g", {"y": y, "g": [0] * 7 + [1] * 8}, terms="g").conf_int()
         0    1
    g -0.7  9.9
    """
    from ciperm._inputs.formula.build import formula_design
    from ciperm._models.scores.quantiles import Quantiles, WithDraws

    checked, quantiles = check_options("quantreg", {**options, "terms": terms}), check_quantiles(q)
    design = formula_design(formula, data, options.get("strata"), checked.missing, entry="quantreg")
    is_list = np.ndim(q) > 0
    arranging = WithDraws(for_quantiles(design, quantiles, is_list), checked)
    if is_list:
        return Quantiles(arranging, quantiles, design.responses[0]).results()
    return Quantiles(arranging, quantiles * len(design.responses), None).results()


@entry_point
def rlm(
    formula: str,
    data: Data,
    *,
    terms: str | Iterable[str] | None = None,
    **options: Unpack[LinearOptions],
) -> Results:
    """Fit Huber's robust regression, whose intervals are short in spite of outliers.

    The estimates are those of statsmodels' defaults. One regressor has a finite-sample guarantee if
    the errors are exchangeable. For unequal spreads, pass ``scheme="flip"``.

    Parameters
    ----------
    formula, data
        As in `ols`.
    terms : str or list of str, optional
        As in `ols`.
    {options}

    Returns
    -------
    Results
        With contrasts, pairs, marginal means and predictions, but no standard errors and no F.

    Examples
    --------
    >>> import ciperm
    >>> data = {"x": [1, 2, 4, 7, 8, 11, 13], "y": [2.3, 2.9, 6.1, 7.4, 19, 12.2, 15.9]}
    >>> ciperm.rlm("y ~ x", data).conf_int().loc["x"].round(2).tolist()
    [0.26, 2.23]
    """
    from ciperm._inputs.formula.build import formula_design
    from ciperm._models.scores.robust import Robust

    checked = check_options("rlm", {**options, "terms": terms})
    strata, units = options.get("strata"), units_of(options)
    design = formula_design(formula, data, strata, checked.missing, entry="rlm", **units)
    return Robust(Arranging(in_time(design, checked), checked)).results()


def _generalized(
    entry: str, formula: str, data: Data, family: object, options: Mapping[str, Any]
) -> Results:
    from ciperm._inputs.families import Family  # statsmodels' models are slow to import
    from ciperm._inputs.formula.generalized import generalized_design
    from ciperm._models.generalized.results import generalized_results

    checked, known = check_options(entry, options), Family.of(family)
    names = "strata", "cluster", "time", "offset", "exposure", "freq_weights"
    by_row = {name: options.get(name) for name in names}
    design, offset = generalized_design(entry, formula, data, known, by_row, checked.missing)
    return generalized_results(in_time(design, checked), checked, known, offset)
