"""The questions. Each takes a Trial and gives, for each row that it judges, a miss and a label.

A new one is a function and a line of `QUESTIONS`. Of many responses, the first is judged, unless
the question is about a family.
"""

import warnings
from functools import partial

import numpy as np

from ciperm import CipermWarning, Results
from ciperm._results.sentences.doubts import lowered
from tests.studies.simulation import with_warnings
from tests.studies.sweep.shapes import RANKED

ALPHA = 0.05
ROUNDING = 1e-8


def first_response(table):
    return table.loc[table.index[0][0]] if table.index.nlevels > 1 else table


def judged(trial, table, truth, labels, prefix=""):
    """Return each interval's miss and label, which is "unbounded" if it lacks an end."""
    ends = np.column_stack([np.asarray(table[f"{prefix}ci_{end}"]) for end in ("lower", "upper")])
    missed = ~((ends[:, 0] <= truth + ROUNDING) & (ends[:, 1] >= truth - ROUNDING))
    is_one_sided = not {"greater", "less"}.isdisjoint(trial.setting.options)
    is_open = np.isinf(ends).sum(axis=1) > is_one_sided
    return list(zip(missed, np.where(is_open, "unbounded", labels), strict=True))


def rejects(pvalue):
    """A p-value that is missing is no better than a wrong one, unless there is a warning."""
    return ~(np.asarray(pvalue) > ALPHA)


def true(trial, function, *arguments):
    """Return what the function gives for the data without errors."""
    truth = trial.setting.truth
    return truth.shared(function, truth, *arguments)


def estimates(trial, results):
    return trial.shared(results, trial).params


def intervals(results, trial, of_intercept=False):
    table = first_response(trial.shared(results, trial).summary_frame())
    truth = true(trial, estimates, results).to_numpy()[: len(table)]
    rows = zip(table.index, judged(trial, table, truth, table.guarantee), strict=True)
    return dict([row for row in rows if (row[0] == "Intercept") == of_intercept][-6:])


def tests(results, trial):
    """Test the true values. An interval holds all that its test accepts, so it misses no more."""
    found, truth = trial.shared(results, trial), true(trial, estimates, results)
    pvalues, messages = with_warnings(lambda: first_response(found.pvalues_at(truth)))
    for message in messages:
        warnings.warn(message, CipermWarning, stacklevel=1)
    labels = lowered(found._outcome.labels, found._outcome.doubts)
    return {
        name: (rejects(p), label) for (name, p), label in zip(pvalues.items(), labels, strict=False)
    }


def coefficients(trial):
    return trial.fit


def ratios(trial):
    if trial.setting.shape.kind.model is None:
        return {}
    table, truth = trial.fit.summary_frame(exp=True)[-1:], true(trial, estimates, coefficients)
    return {"last": judged(trial, table, np.exp(truth.iloc[-1]), table.guarantee)[0]}


def with_symmetric_errors(trial):
    return trial.symmetric_fit


def with_nulls(trial):
    return trial.null_fit


def slopes(trial):
    """Return the rows of the identity that pick each coefficient but the intercept."""
    names = first_response(true(trial, estimates, coefficients)).index
    return np.eye(len(names))[names != "Intercept"]


def contrasts(trial):
    """The sum of the slopes, and a sum with weights of both signs."""
    rows = true(trial, slopes)
    weights = np.array([np.ones(len(rows)), -2 * np.cos(np.arange(len(rows)))])
    return trial.fit.t_test(weights[-len(rows) :] @ rows)


def pairs(trial):
    return trial.fit.t_test_pairwise(trial.setting.compared[0])


def simple_effects(trial):
    """Each level against the first, within the levels of any second factor."""
    factor, by = trial.setting.compared
    is_nested = factor == "inner"  # then no level is in every group
    return trial.fit.t_test_pairwise(factor, by, None if is_nested else 0)


def marginal_means(trial):
    """Those of one factor and of its cells with a second take turns."""
    factor, by = trial.setting.compared
    return trial.symmetric_fit.marginal_means(factor, by if trial.setting.turn % 2 else None)


def family(trial):
    """The last coefficient of many responses; or all pairs of a factor; or all slopes."""
    setting = trial.setting
    if "many" in setting.options or "quartiles" in setting.options:
        return coefficients, first_response(true(trial, estimates, coefficients)).index[-1]
    has_model = {"ranks", "proportion"}.isdisjoint(setting.options)
    has_pairs = has_model and (setting.shape.kind.compared[0],) in setting.terms
    return pairs if has_pairs else coefficients, None


def estimates_of_family(trial):
    results, terms = family(trial)
    return results(trial).joint(method="bonferroni", terms=terms).summary_frame().coef.to_numpy()


def band(trial, joint, truth):
    """Judge the intervals. summary_frame() has their labels too, but would find all p-values."""
    low, high = joint.conf_int().to_numpy().T
    return together(judged(trial, {"ci_lower": low, "ci_upper": high}, truth, joint._joint.labels))


def joint(method, trial):
    results, terms = true(trial, family)
    found = trial.shared(results, trial).joint(method=method, terms=terms)
    return band(trial, found, true(trial, estimates_of_family))


def all_together(results, trial):
    """The corners and max-t take turns."""
    method = ("corners", "max-t")[trial.setting.turn // 2 % 2]
    found = trial.shared(results, trial).joint(method=method)
    return band(trial, found, true(trial, estimates, results).to_numpy())


def means(trial):
    """The intercept, and it plus the last coefficient: the largest group and the smallest."""
    rows = np.eye(len(first_response(true(trial, estimates, coefficients))))
    return trial.symmetric_fit.t_test([rows[0], rows[0] + rows[-1]])


def means_together(trial):
    if "Intercept" not in first_response(true(trial, estimates, coefficients)):
        return {}
    return band(trial, means(trial).joint(method="max-t"), true(trial, estimates, means).to_numpy())


def together(rows):
    missed, labels = zip(*rows, strict=True)
    return {"all": (any(missed), weakest(labels))}


def step_down(trial):
    """Some of the family's nulls are true, and the others are far from it."""
    pvalues, messages = with_warnings(lambda: trial.null_fit.joint().pvalues)
    for message in messages:
        warnings.warn(message, CipermWarning, stacklevel=1)
    is_null = true(trial, estimates, with_nulls)[pvalues.index].abs() < ROUNDING
    label = "finite-sample" if "ranks" in trial.setting.options else "approximate"  # Holm's
    return {"all": (rejects(pvalues[is_null]).any(), "doubtful" if messages else label)}


def weakest(labels):
    return min(labels, key=["unbounded", "doubtful", "approximate", "finite-sample"].index)


def f_test(results, trial):
    """Test all the slopes that are 0 or, in the fit with large effects, the last three."""
    rows, truth = true(trial, slopes), first_response(true(trial, estimates, results)).to_numpy()
    rows = rows[np.abs(rows @ truth) < ROUNDING] if results is with_nulls else rows[-3:]
    test = results(trial).f_test((rows, (rows @ truth).round(9)))
    return {"all": (rejects(np.ravel(test.pvalue)[0]), np.ravel(test.guarantee)[0])}


def anova_table(trial, typ, statistic):
    """Type 3 has a true null whatever the interactions, so there they are large."""
    is_inside = trial.setting.has_interactions and "randomized" not in trial.setting.options
    fit = trial.fit if typ == 3 and is_inside else trial.null_fit
    return fit.anova(typ, statistic=statistic) if statistic else fit.anova(typ)


def anova(typ, trial, statistic=None):
    table = anova_table(trial, typ, statistic)
    sum_sq = first_response(true(trial, anova_table, typ, statistic)).sum_sq
    pvalues, labels = first_response(table)["PR(>F)"], table.attrs["guarantee"].values()
    rows = zip(pvalues.items(), labels, strict=False)
    return {
        term: (rejects(pvalue), label)
        for (term, pvalue), label in rows
        if term != "Residual" and sum_sq[term] < ROUNDING
    }


def other_statistic(trial):
    """Wald's F under Error(), and the pooled one with robust errors. The types take turns."""
    setting = trial.setting
    is_robust = "robust" in setting.options or setting.shape.kind.ways
    if not (setting.error or is_robust) or "randomized" in setting.options:
        return {}
    typ = 1 + setting.turn % (2 if "inner" in setting.shape.kind.terms else 3)
    return anova(typ, trial, "wald" if setting.error else "pooled")


def overall(trial):
    """It is the one test that ranks promise, and Error() changes its statistic."""
    setting = trial.setting
    if not (setting.is_ranked or setting.error or (setting.shape.kind.ways and setting.terms)):
        return {}
    test = trial.empty_fit.f_test(true(trial, slopes))
    return {"all": (rejects(np.ravel(test.pvalue)[0]), np.ravel(test.guarantee)[0])}


def predictions(trial, fit):
    """At the design's first row, its last, and a random one."""
    rows = [0, -1, trial.new_row]
    return fit.get_prediction({name: values[rows] for name, values in trial.columns.items()})


def predicted_means(trial):
    if trial.setting.shape.kind.asks and {"quartiles", "many"} & set(trial.setting.options):
        return {}  # every end of every response would be searched for
    table = trial.shared(predictions, trial, trial.symmetric_fit).summary_frame()
    rows = judged(
        trial, table[:2], trial.expected[[0, -1]], table.attrs["guarantee"]["mean"], "mean_"
    )
    return dict(zip(["first row", "last row"], rows, strict=True))


def curves(trial):
    """Those that plot_fit draws along the first covariate, by any factor, without the drawing."""
    setting = trial.setting
    if ("x",) not in setting.terms or "randomized" in setting.options:
        return None
    by = "a" if ("a",) in setting.terms else None
    return Results(trial.symmetric_fit._model.fitted_curves("x", by).outcome)


def fitted_curve(trial):
    """Its first point and its last, which lie farthest out."""
    if true(trial, curves) is None:
        return {}
    table = first_response(trial.shared(curves, trial).summary_frame())
    truth = true(trial, estimates, curves).to_numpy()[: len(table)]
    first, *_, last = judged(trial, table, truth, table.guarantee)
    return {"first point": first, "last point": last}


def band_of_curves(trial):
    return {} if true(trial, curves) is None else all_together(curves, trial)


def new_observation(trial):
    table = trial.shared(predictions, trial, trial.fit).summary_frame()
    value, label = trial.mean[trial.new_row] + trial.fresh[0], table.attrs["guarantee"]["obs"]
    return {"any row": judged(trial, table[2:3], value, label, "obs_")[0]}


QUESTIONS = {
    "coefficients": partial(intervals, coefficients),
    "intercept": partial(intervals, with_symmetric_errors, of_intercept=True),
    "contrasts": partial(intervals, contrasts),
    "pairs": partial(intervals, pairs),
    **{m: partial(joint, m) for m in ("corners", "projection", "max-t", "bonferroni", "sidak")},
    "means together": means_together,
    "step-down": step_down,
    "F at zero": partial(f_test, with_nulls),
    "F away from zero": partial(f_test, coefficients),
    **{f"type {typ}": partial(anova, typ) for typ in (1, 2, 3)},
    "predicted mean": predicted_means,
    "new observation": new_observation,
    "simple effects": partial(intervals, simple_effects),
    "simple effects together": partial(all_together, simple_effects),
    "marginal means": partial(intervals, marginal_means),
    "marginal means together": partial(all_together, marginal_means),
    "the other F": other_statistic,
    "overall F": overall,
    "ratios": ratios,
    "tests of coefficients": partial(tests, with_symmetric_errors),
    "tests of contrasts": partial(tests, contrasts),
    "tests of pairs": partial(tests, pairs),
    "tests of means": partial(tests, marginal_means),
    "fitted curve": fitted_curve,
    "band of curves": band_of_curves,
}
# The method that a question calls, where its name is another and a model may refuse it.
METHODS = {
    "contrasts": "t_test",
    "pairs": "t_test_pairwise",
    "means together": "t_test",
    **dict.fromkeys(["simple effects", "simple effects together"], "t_test_pairwise"),
    **dict.fromkeys(["marginal means", "marginal means together"], "marginal_means"),
    "the other F": "anova",
    "overall F": "f_test",
    **dict.fromkeys(["F at zero", "F away from zero"], "f_test"),
    **{f"type {typ}": "anova" for typ in (1, 2, 3)},
    "predicted mean": "get_prediction",
    "new observation": "obs=True",
    **dict.fromkeys(["fitted curve", "band of curves"], "plot_fit"),
}
# Error() changes only the F tests of cluster=. Ranks doubt all that is not a test at zero.
ONLY = {
    "Error()": [name for name in QUESTIONS if METHODS.get(name) in ("f_test", "anova")],
    **dict.fromkeys(RANKED, ("coefficients", "corners", "step-down", "type 2", "overall F")),
}
