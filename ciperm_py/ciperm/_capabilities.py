"""What goes with what: the options that each model takes, and the questions that it answers.

A call makes some choices: its entry point, and the options that it sets. Each row of `REFUSED` is
a choice, and holds what cannot go with it, with the reason and the remedy. All else is allowed,
unless the data forbid it. The refusals, the table in docs/api.md and the sweep all read this table.
"""

from __future__ import annotations

from collections.abc import Collection

# Each option, as a message writes it. The others are values of a keyword, or parts of a formula.
OPTIONS = {
    "cov_type": "cov_type= or equal_var=False",
    "scheme": "scheme=",
    "permute": "scheme='permute'",
    "flip": "scheme='flip'",
    "strata": "strata=",
    "cluster": "cluster=",
    "time": "time=",
    "randomized": "randomized=",
    "statistic": "statistic='rank'",
    "proportion": "statistic='proportion'",
    "permutations": "permutations=",
    "alternative": "alternative=",
    "enumeration": "n_permutations=inf",
    "compat": "compat='R'",
    "Error()": "Error()",
    "rank()": "rank()",
}
POOLED = "statistic='pooled'"  # a question, of anova or f_test
OBSERVATION = "obs=True"  # one of get_prediction
RATIOS = "exp=True"  # one of a summary or a plot

_OF_TERMS = ("t_test_pairwise", "marginal_means", "anova", "plot_fit")
_OF_CONTRASTS = ("t_test", "f_test", "get_prediction", *_OF_TERMS)
_OF_LEAST_SQUARES = (*_OF_CONTRASTS, "rsquared", "rsquared_adj", "fvalue", "f_pvalue")
_BANDS = ("max-t", "projection")

_MEAN = {
    "cov_type": "Sign flips keep each row's own variance, so leave it out. For dependent rows, "
    "pass cluster=.",
    "scheme": "A mean is always tested by sign flips. Leave scheme out.",
    "strata": "Each row's sign is flipped on its own, so no row moves between blocks. If the "
    "rows of a block depend on each other, pass the blocks as cluster=.",
    "randomized": "It has no treatment to assign. If one of each pair was treated at random, its "
    "sign flips are already those assignments.",
    "permutations": "Permuting says nothing about a mean, so it uses sign flips. Pass rng= to "
    "fix them.",
    "compat": "The R package has no sign flips. Leave compat out.",
    **dict.fromkeys(_OF_TERMS, "It needs a model with the terms of a formula. Fit it with ols."),
}
_WITHOUT_T = {
    **dict.fromkeys(
        _OF_LEAST_SQUARES, "It needs a least-squares fit. Call it on the results of ols."
    ),
    **dict.fromkeys(
        _BANDS, "It needs standard errors, and there are none. Use 'corners' or 'bonferroni'."
    ),
}
_OF_CLUSTERS = {
    "cov_type": "It has its own robust variance, which already allows unequal spreads. Leave out "
    "cov_type and equal_var.",
    "permute": "Permuting rows would break up the clusters, so their signs are flipped. Leave out "
    "scheme.",
    "permutations": "Permuting rows would break up the clusters. Pass rng= in its place.",
}
_ONE_DEPENDENCE = (
    "For the series of many independent units, the units as clusters allow any dependence in time: "
    "leave out time=. For a few units, or units with shocks in common, pass time= with the "
    "units as strata= or, for a mean, on the average of each time's rows."
)
_OF_OTHER_MODELS = {
    "randomized": "Only ols and two_sample assign a treatment again. Use those for an exact "
    "interval, or leave out randomized= for an approximate one.",
    **dict.fromkeys(["statistic", "proportion"], "It has its own. Leave out statistic=."),
    "compat": "The R package has no such model. Leave compat out.",
    "Error()": "Pass the units as cluster=, and any blocks as strata=.",
    "rank()": "Tests by ranks give every row the same weight. Use ols.",
}
_NO_CLOSED_FORM = "Its proof needs the closed form of plain least squares. Use method='max-t'."
_GENERALIZED = {
    **_OF_OTHER_MODELS,
    "rank()": "Ranks have no family. Use ols.",
    "cov_type": "Its errors are always robust, so that it needs no more of the family than its "
    "mean. Leave out cov_type. For dependent rows, pass cluster= or time=.",
    **dict.fromkeys(
        ["scheme", "permutations"],
        "Its rows differ in variance and in shape, so their signs are always flipped. Pass rng= to "
        "fix them.",
    ),
    **dict.fromkeys(
        ["rsquared", "rsquared_adj"],
        "It is a share of a sum of squares, which this model does not minimise. For that, use ols.",
    ),
    "projection": _NO_CLOSED_FORM,
    OBSERVATION: "It would need the response's whole distribution, and only its mean is modelled. "
    "The mean has an interval.",
}
_OF_SCORES = {
    **_OF_OTHER_MODELS,
    "rank()": "It resists outliers without ranks. Leave y as it is.",
    **dict.fromkeys(
        ["f_test", "anova", "fvalue", "f_pvalue"],
        "It tests one combination at a time. To test several together, call joint() on the results "
        "or on those of t_test_pairwise, and take the least of its pvalues.",
    ),
    **{name: _GENERALIZED[name] for name in ("rsquared", "rsquared_adj")},
    **{method: _WITHOUT_T[method] for method in _BANDS},
    OBSERVATION: "Its guarantee is for least squares. Use ols, or predict two quantiles.",
}
_FLIPS_ONLY = (
    "The pooled F holds its level only under sign flips, which keep each row's variance. Fit "
    "again with scheme='flip', and without permutations=."
)
_NOT_IN_R = {
    "cov_type": "statistic for unequal variances",
    "flip": "sign flips for slopes",
    "strata": "strata",
    "cluster": "clusters",
    "time": "series",
    "randomized": "randomized treatments",
    "statistic": "rank test",
    "proportion": "test of proportions",
    "permutations": "such option",
    "alternative": "alternative but the two-sided one",
    "enumeration": "enumeration",
    "Error()": "units of several rows",
    "rank()": "rank test",
}

REFUSED: dict[str, dict[str, str]] = {
    "ols": {
        "statistic": "It uses t. For ranks of two groups, use two_sample or paired. For more, "
        "anova() of 'rank(y) ~ group' is Kruskal and Wallis's test, and of 'rank(y, by=block) ~ "
        "group' Friedman's.",
        "proportion": "For a 0/1 response use logit or, for two groups alone, two_sample.",
    },
    "wls": {
        **_OF_OTHER_MODELS,
        **dict.fromkeys(
            ["scheme", "permutations"],
            "Signs are flipped, which suits any weights, unless cov_type='nonrobust' says that "
            "they are inverse variances. Pass rng= to fix the arrangements.",
        ),
        "projection": _NO_CLOSED_FORM,
        OBSERVATION: "Rows of unequal weight are not exchangeable with a new one. The mean has an "
        "interval; for a new observation, fit ols to rows that are alike.",
    },
    **dict.fromkeys(["glm", "logit", "poisson"], _GENERALIZED),
    "quantreg": {
        **_OF_SCORES,
        "cov_type": "Its test needs no standard error. Leave out cov_type.",
        "scheme": "Its scores are not symmetric, so they are always permuted. Leave scheme out.",
        **dict.fromkeys(
            ["cluster", "time", "Error()"],
            "Its rows must be independent. Use rlm with cluster= or time=, or fit one summary of "
            "each cluster or period.",
        ),
    },
    "rlm": {
        **_OF_SCORES,
        "cov_type": "Its test needs no standard error. For unequal spreads, pass scheme='flip'.",
    },
    "two_sample": {"Error()": "It compares two groups. Use ols, or pass the units as cluster=."},
    "one_sample": _MEAN,
    "paired": {
        "Error()": "Pass the subjects as by=, and any larger units as cluster=.",
        "rank()": "For Wilcoxon's test of pairs, leave y as it is and pass statistic='rank'.",
        **_MEAN,
    },
    "invert": {
        "cov_type": "It uses your statistic as it is. Divide that by a robust standard error.",
        "scheme": "It always permutes the residuals. Leave scheme out.",
        "cluster": "Its rows must be exchangeable. Use ols, or one summary of each cluster.",
        "time": "Its rows must be exchangeable. Use ols, or one summary of each period.",
        "randomized": "It always permutes the residuals. For an experiment, use ols or two_sample.",
        "compat": "For R's numbers, use ciperm.r.ciperm.",
        **_WITHOUT_T,
    },
    "compat": {
        **{
            option: f"The R package has no {what}. Leave out one of them."
            for option, what in _NOT_IN_R.items()
        },
        **dict.fromkeys(
            _OF_CONTRASTS,
            "It needs more than a slope, which is not in the R package. Leave out compat='R'.",
        ),
        **dict.fromkeys(
            [*_BANDS, "bonferroni", "sidak"],
            "joint() then has only R's method, 'corners'. Leave out method=, or compat=.",
        ),
    },
    "statistic": {
        "cov_type": "Ranks assume that the two samples differ by a shift alone. For unequal "
        "spreads, leave statistic out.",
        "flip": "The ranks of two samples are permuted. Leave out one of them.",
        "cluster": "Its test ranks rows that are independent. Rank one summary of each cluster, "
        "or leave statistic out.",
        "time": "Its test ranks rows that are independent. Rank one summary of each period, or "
        "leave statistic out.",
        **_WITHOUT_T,
    },
    "proportion": {
        "cov_type": "It allows for each group's own variance. Leave out equal_var.",
        **dict.fromkeys(["scheme", "permutations"], "It arranges nothing. Leave out the other."),
        "randomized": "Its test of no difference is already that of assigning the groups again. "
        "Leave out randomized=.",
        "strata": "It has no levels for blocks. Use logit with strata= for an odds ratio, or leave "
        "out statistic= for a difference.",
        **dict.fromkeys(
            ["cluster", "time"],
            "Its rows must be independent. Use logit for an odds ratio, or leave out statistic= "
            "for a proportion or a difference.",
        ),
        RATIOS: "Its estimate is on no log scale. For an odds ratio use logit, and for a risk "
        "ratio poisson.",
        "rank()": "Zeros and ones need no ranks. Leave y as it is.",
        **dict.fromkeys(_OF_LEAST_SQUARES, "It needs a model. Call it on the results of logit."),
        **dict.fromkeys(
            ["corners", *_BANDS],
            "That method of joint() needs arrangements, and there are none. Use "
            "joint(method='bonferroni').",
        ),
    },
    "randomized": {
        "scheme": "It redraws the treatment, and arranges no residuals. Leave out scheme.",
        POOLED: "Redrawing holds its level with any statistic, and uses Wald's. Leave out "
        "statistic=.",
    },
    "cluster": _OF_CLUSTERS,
    "time": {
        **{name: text.replace("clusters", "periods") for name, text in _OF_CLUSTERS.items()},
        "cluster": _ONE_DEPENDENCE,
        "randomized": "A random assignment needs no independent errors, so leave out time=. If "
        "whole periods were assigned, pass those as cluster=.",
    },
    "Error()": {
        "cluster": "It names the clusters itself. Leave out one of them.",
        "time": _ONE_DEPENDENCE,
        **_OF_CLUSTERS,
    },
    "rank()": {
        "statistic": "Both rank the response. Leave y as it is.",
        RATIOS: "Ranks are on no log scale. Fit log(y).",
        **dict.fromkeys(
            ["get_prediction", "plot_fit"],
            "A new row would change the others' ranks. Fit y itself.",
        ),
    },
    "permute": {POOLED: _FLIPS_ONLY},
    "permutations": {POOLED: _FLIPS_ONLY},
    "flip": {"permutations": "Signs are flipped, and no row moves. Pass rng= to fix the signs."},
}


def choice_of(keyword: str, value: object) -> str:
    """Return the name in `OPTIONS` of a keyword with this value."""
    is_proportion = keyword == "statistic" and isinstance(value, str) and value == "proportion"
    return "proportion" if is_proportion else keyword


def refusal(choices: Collection[str], asked: str) -> str:
    """Say why an option or a question does not go with these choices; nothing if it does."""
    for choice, refused in REFUSED.items():
        if choice in choices and asked in refused:
            return f"{_what_is_refused(choice, asked)}. {refused[asked]}"
    return ""


def _what_is_refused(choice: str, asked: str) -> str:
    if asked not in OPTIONS:
        return f"{asked} is not offered for {OPTIONS.get(choice, choice)}"
    if choice not in OPTIONS:
        return f"{choice} takes no {OPTIONS[asked] if asked == 'proportion' else asked}"
    return f"{OPTIONS[choice]} cannot be used with {OPTIONS[asked]}"


def conflict(choices: Collection[str]) -> str:
    """Say why two of these choices do not go together; nothing if all do."""
    return next(filter(None, (refusal(choices, name) for name in OPTIONS if name in choices)), "")
