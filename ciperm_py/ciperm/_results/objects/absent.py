"""statsmodels' names that results lack on purpose, each with the reason or what to use."""

from types import SimpleNamespace
from typing import NoReturn

from ciperm._errors import AbsentError

_LIKELIHOOD = (
    "it rests on a normal likelihood, which is not assumed here. Compare models by f_test."
)
_NORMAL = "it serves normal-theory inference. Use conf_int(), t_test() or joint()."
_DIAGNOSTIC = "diagnostics are statsmodels' own. Fit the same formula there, or see resid."
_SQUARES = "see anova() for sums of squares, and rsquared."

ABSENT = {
    **dict.fromkeys(["aic", "bic", "llf", "info_criteria", "compare_lr_test"], _LIKELIHOOD),
    **dict.fromkeys(["cov_params", "normalized_cov_params", "use_t", "conf_int_el"], _NORMAL),
    **dict.fromkeys(
        ["wald_test", "compare_f_test", "compare_lm_test", "el_test"],
        "its p-value would come from normal theory. f_test() tests the same by permutation.",
    ),
    "wald_test_terms": "its p-values would come from normal theory. Use anova().",
    **dict.fromkeys(
        [
            "get_robustcov_results",
            *(name.format(k) for k in "0123" for name in ("HC{}_se", "cov_HC{}")),
        ],
        "the standard error is part of the test. Fit again with cov_type= or cluster=.",
    ),
    **dict.fromkeys(
        ["get_influence", "outlier_test", "condition_number", "eigenvals", "resid_pearson"],
        _DIAGNOSTIC,
    ),
    **dict.fromkeys(
        ["ssr", "ess", "scale", "centered_tss", "uncentered_tss", "df_model"], _SQUARES
    ),
    **dict.fromkeys(["mse_model", "mse_resid", "mse_total"], _SQUARES),
    **dict.fromkeys(
        ["summary2", "result_frame"], "use summary_frame(), or joint().summary_frame()."
    ),
    **dict.fromkeys(
        ["save", "load", "remove_data"],
        "a pickle is no storage format. Store summary_frame() and the seed.",
    ),
}


class ModelNames(SimpleNamespace):
    """``Results.model``, at which statsmodels' functions for a fit arrive first."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AbsentError(
            f"The model of ciperm's results has names alone, and no {name!r}, so statsmodels' "
            "functions for a fit cannot use it. In place of anova_lm, call the results' anova(). "
            "In place of plot_fit, call their plot_fit(x). "
            "For diagnostics, fit the same formula in statsmodels."
        )
