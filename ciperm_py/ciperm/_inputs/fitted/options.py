"""Which entry point a statsmodels model calls for, and with which options.

Whatever would change the meaning of the estimates, or of their errors, is carried over or refused.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from statsmodels.base.model import Model
from statsmodels.discrete.discrete_model import Logit, Poisson, Probit
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.robust import norms, scale
from statsmodels.robust.robust_linear_model import RLM

from ciperm._errors import InputError, InputTypeError

# A subclass, as GEE is of GLM, is another model.
_ENTRIES = {
    OLS: "ols",
    WLS: "wls",
    GLM: "glm",
    Logit: "logit",
    Probit: "glm",
    Poisson: "poisson",
    QuantReg: "quantreg",
    RLM: "rlm",
}
_INSTEAD = {
    "GEE": "Fit the same mean by GLM, and pass its groups as cluster=.",
    "MixedLM": "Fit its fixed effects by OLS, and pass its groups as cluster=.",
    "GLSAR": "Fit it by OLS, and pass each row's time as time=.",
    "GLS": "For unequal variances fit WLS. For dependent rows fit OLS, and pass cluster= or time=.",
    **dict.fromkeys(
        ["NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"],
        "Fit Poisson, which has the same mean: our intervals allow for overdispersion.",
    ),
}
_OF_THE_MODEL = ("formula", "data", "weights", "family", "offset", "exposure", "freq_weights")
_OF_THE_TEST = ("scheme", "permutations", "randomized")


def model_and_fit(given: Any) -> tuple[Any, Any]:
    """Return the model, and its fit or None. Refuse what none of our entry points estimates."""
    fit = None if isinstance(given, Model) else given
    model = given if fit is None else getattr(given, "model", None)
    if not isinstance(model, Model):
        raise InputTypeError(
            "from_statsmodels takes a model of statsmodels or its fit, such as "
            f"smf.ols('y ~ x', data).fit(), not {type(given).__name__}."
        )
    if type(model) not in _ENTRIES:
        name, known = type(model).__name__, ", ".join(kind.__name__ for kind in _ENTRIES)
        raise InputError(
            f"from_statsmodels cannot take {name}. {_INSTEAD.get(name, f'It takes {known}.')}"
        )
    if model.endog is None or model.exog is None:
        raise InputError("The model has no data, as after remove_data(). Fit it again.")
    is_penalised = type(fit).__name__.startswith(("Regularized", "L1"))
    if is_penalised or hasattr(fit, "regularized") or hasattr(fit, "constraints"):
        raise InputError(
            "The fit is penalised or constrained, and our intervals are for the plain one. For "
            "that, pass fit.model. To test a constraint, call t_test or f_test on the results."
        )
    return model, fit


def chosen(options: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out each None that would otherwise take the place of something that carries over."""
    replacing = ("cluster", "time", "cov_type", "q", *_OF_THE_TEST)
    return {k: v for k, v in options.items() if v is not None or k not in replacing}


def call_of(
    model: Any, fit: Any, given: Mapping[str, Any]
) -> tuple[str, dict[str, Any], list[str]]:
    """Return the entry point, the options that carry over, and remarks on what has changed."""
    if own := [name for name in given if name in _OF_THE_MODEL]:
        raise InputTypeError(f"{own[0]}= comes from the model. Give it to statsmodels instead.")
    entry, options = _ENTRIES[type(model)], dict[str, Any]()
    if entry == "wls":
        options["weights"] = np.broadcast_to(model.weights, len(model.endog))
    elif entry == "quantreg" and fit is not None:
        options["q"] = fit.q
    elif entry == "rlm":
        _check_huber(model, fit)
    elif entry in ("glm", "logit", "poisson"):
        options = _of_generalized(model)
    errors, remarks = _errors(entry, fit, given)
    return entry, options | errors, remarks


def _of_generalized(model: Any) -> dict[str, Any]:
    options = {}
    if getattr(model, "offset", None) is not None:
        options["offset"] = np.broadcast_to(model.offset, len(model.endog))
    if getattr(model, "exposure", None) is not None:
        options["exposure"] = np.exp(model.exposure)  # statsmodels keeps its logarithm
    if type(model) is Probit:
        return options | {"family": families.Binomial(families.links.Probit())}
    if type(model) is not GLM:
        return options
    if (model.freq_weights != 1).any():
        options["freq_weights"] = model.freq_weights
    if (model.var_weights != 1).any() and not isinstance(model.family, families.Binomial):
        raise InputError(
            "var_weights carry over only in the binomial family, as numbers of trials. For a rate, "
            "fit the count with exposure=. For a normal response, fit WLS. Otherwise leave them "
            "out, as our intervals need no model of the variance."
        )
    return options | {"family": model.family}


def _check_huber(model: Any, fit: Any) -> None:
    is_usual = type(model.M) is norms.HuberT and model.M.t == norms.HuberT().t
    # A fit does not record whether its scale was updated, but shows it.
    if is_usual and fit is not None:
        is_usual = bool(np.isclose(fit.scale, scale.mad(fit.resid, center=0), rtol=1e-6, atol=0))
    if not is_usual:
        raise InputError(
            "rlm has only the defaults of statsmodels' RLM: Huber's loss at 1.345, with the median "
            "absolute residual as a scale that is updated. Fit it with those."
        )


def _errors(entry: str, fit: Any, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Carry over the fit's kind of standard error, unless an option takes its place."""
    kind = getattr(fit, "cov_type", None) or "nonrobust"
    if "cluster" in given or "time" in given:
        return {}, []
    if kind.lower() == "cluster":
        if "cov_type" in given:
            raise InputError(
                "The fit has clustered errors, which cov_type= does not replace. "
                "Leave cov_type= out. If the rows are independent, pass fit.model."
            )
        groups = np.asarray(fit.cov_kwds["groups"]).squeeze()
        if groups.ndim > 1:
            raise InputError(
                "The fit has two-way clusters, which ciperm does not have. Pass one of the two as "
                "cluster=, and make the other a term."
            )
        remark = "The standard errors have the usual factor for few clusters; no interval needs it."
        return {"cluster": groups}, [remark] * (not fit.cov_kwds.get("use_correction", True))
    if kind.upper() in ("HC0", "HC1", "HC2", "HC3"):
        if entry in ("ols", "wls"):
            # Robust errors say that spreads may differ, and only flips keep each row's own.
            flips = entry == "ols" and not any(name in given for name in _OF_THE_TEST)
            flips &= str(given.get("cov_type", kind)).upper().startswith("HC")
            return {"cov_type": kind.upper()} | ({"scheme": "flip"} if flips else {}), []
        return {}, [f"The fit's {kind} errors give way to HC3, which a GLM always has here."]
    if kind == "nonrobust":
        remark = (
            "The fit's classical errors give way to HC3, which suits any weights. If they are "
            "inverse variances, cov_type='nonrobust' gives shorter intervals."
        )
        return {}, [remark] * (entry == "wls" and "cov_type" not in given)
    remedy = (
        "Pass each row's time as time=; for rows in order, time=range(int(fit.nobs)). For the "
        "series of many independent units, pass the units as cluster=."
        if kind.lower().startswith(("hac", "nw"))
        else "Our intervals rest on no known scale, so pass fit.model."
    )
    raise InputError(f"The fit's errors, cov_type={kind!r}, cannot carry over. {remedy}")
