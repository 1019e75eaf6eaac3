"""The entry point for an analysis that is already written for statsmodels."""

from __future__ import annotations

from typing import Any

from ciperm._api import regressions
from ciperm._results.objects.results import Results


def from_statsmodels(fit_or_model: Any, **options: Any) -> Results:
    """Give a statsmodels model or fit our intervals.

    Its rows, its coefficients' names and order, its weights, offset and exposure, and its robust or
    clustered errors carry over. What cannot, such as a penalty or two-way clusters, is refused.
    Robust errors come with ``scheme="flip"``, which suits unequal spreads.

    Parameters
    ----------
    fit_or_model : statsmodels model or results
        Of OLS, WLS, GLM, Logit, Probit, Poisson, QuantReg or RLM, from a formula or from arrays.
    **options
        Those of the entry point for that model, such as `rng`, `terms` or `scheme`. `cluster`,
        `time`, `cov_type` and `q` take the place of the fit's own, unless they are None; but
        `cov_type` is refused for a fit with clusters. If the model has a formula, `strata`,
        `cluster` and `time` may name columns of its data.

    Returns
    -------
    Results
        As from `ols`, `wls`, `glm`, `quantreg` or `rlm`. A prediction reads any exposure or offset
        from a column of the new rows, where statsmodels would leave it out.

    Examples
    --------
    >>> import ciperm, pandas as pd, statsmodels.formula.api as smf
    >>> data = {"x": [1, 2, 3, 4, 5, 6, 7], "y": [2.1, 2.8, 4.4, 4.9, 6.3, 6.6, 8.2]}
    >>> fit = smf.ols("y ~ x", pd.DataFrame(data)).fit()
    >>> ciperm.from_statsmodels(fit).conf_int().loc["x"].round(3).tolist()
    [0.833, 1.146]
    """
    from ciperm._inputs.fitted.data import ModelData  # statsmodels' models are slow to import
    from ciperm._inputs.fitted.options import call_of, chosen, model_and_fit

    model, fit = model_and_fit(fit_or_model)
    options = chosen(options)
    entry, carried, remarks = call_of(model, fit, options)
    formula, data, options = ModelData(model).as_call(carried, options, remarks)
    results: Results = getattr(regressions, entry)(formula, data, **options)
    return results
