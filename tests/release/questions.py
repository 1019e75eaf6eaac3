"""Seeded questions to a least-squares fit, and what is pinned of each kind of answer."""

import numpy as np

from tests.release.data import LAYOUT, PANEL, WIDE, layout, one, pairs, panel, two

# The same questions are put to the layout with each kind of error.
ERRORS = {
    "classical": {},
    "HC3": {"cov_type": "HC3"},
    "flips": {"cov_type": "HC1", "scheme": "flip"},
    "clusters": {"cluster": "unit"},
    "strata": {"strata": "batch"},
}


def for_each_error(name, formula, *question):
    return {
        f"{name}, {kind}": (lambda options=options: layout(formula, **options), *question)
        for kind, options in ERRORS.items()
    }


T_TESTS = {
    **for_each_error("t_test", "y ~ x + z + b", "x = z, 2 * x - b[T.q] = 1"),
    "t_test, a matrix": (lambda: layout("y ~ x + z"), [[0, 1, -1], [1, 0.5, 0]]),
    "t_test, R and q": (lambda: layout("y ~ x + z", alternative="less"), ([[0, 1, 1]], [0.7])),
    "t_test, responses": (lambda: layout("y + w ~ x + z"), "x + z"),
    "t_test, randomized": (lambda: layout("y ~ a + x", randomized="a"), "a[T.up] = 0.5"),
}
PAIRWISE = {
    **for_each_error("pairwise", "y ~ b + x", "b"),
    "pairwise, one factor": (lambda: layout("y ~ b"), "b"),
    "pairwise, interaction": (lambda: layout("y ~ a * b"), "b"),
    "pairwise, slopes": (lambda: layout("y ~ b * x"), "b"),
    "pairwise, cells": (lambda: layout("y ~ a * b"), "a:b"),
    "pairwise, responses": (lambda: layout("y + w ~ b"), "b"),
    "pairwise, times": (lambda: panel("level ~ time", cluster="id", strata="id"), "time"),
}
F_TESTS = {
    **for_each_error("f_test", "y ~ x + z + b", ["b", "z", "x = 0.3, z = 0.1", "x = z"]),
    "f_test, matrices": (lambda: layout("y ~ x + z"), [np.eye(3), (np.eye(3)[1:], [0.5, 0])]),
    "f_test, one factor": (lambda: layout("w ~ b"), ["b"]),
    "f_test, responses": (lambda: layout("y + w ~ b + x"), ["b", "x = 0.2"]),
    "f_test, randomized": (lambda: layout("w ~ a + x", randomized="a"), ["a"]),
}
ANOVAS = {
    **for_each_error("anova, additive", "w ~ a + b + x", (1, 2, 3)),
    # Release 0.2.0's type 2 was wrong inside an interaction, unless the errors were classical.
    **for_each_error("anova, interaction", "y ~ a * b", (1, 3)),
    "anova, type 2": (lambda: layout("y ~ a * b"), (2,)),
    "anova, type 2, strata": (lambda: layout("y ~ a * b", strata="batch"), (2,)),
    "anova, slopes": (lambda: layout("y ~ b * x"), ("I", "II", "III")),
    "anova, one factor": (lambda: layout("w ~ b"), (2,)),
    "anova, responses": (lambda: layout("y + w ~ a * b"), (1, 2, 3)),
    "anova, terms": (lambda: layout("w ~ b + x + z", terms="b"), (2,)),
    "anova, times": (lambda: panel("level ~ treated * time", cluster="id"), (1, 3)),
}
FIGURES = {
    **for_each_error("figures", "w ~ b + x"),
    "figures, responses": (lambda: layout("y + w ~ z"),),
    "figures, no intercept": (lambda: layout("w ~ 0 + x + z"),),
    "figures, two samples": (two,),
    "figures, one sample": (one,),
    "figures, paired": (lambda: pairs(WIDE[:, :2], WIDE[:, 2:4]),),
}
# The fit, the new rows, and the kinds of interval whose guarantee is pinned. Release 0.2.0 claimed
# too much for a new observation in a stratum.
BOTH, NEW = ("mean", "obs"), LAYOUT.iloc[:3].assign(x=[-1.5, 0.2, 2.0])
PREDICTIONS = {
    **for_each_error("prediction", "y ~ x + z", NEW, BOTH),
    "prediction, strata": (lambda: layout("y ~ x + z", strata="batch"), NEW, ("mean",)),
    "prediction, a factor": (lambda: layout("y ~ a * x"), NEW, BOTH),
    "prediction, groups": (lambda: layout("y ~ b"), {"b": ["r", "p"]}, BOTH),
    "prediction, spline": (lambda: layout("y ~ bs(x, df=4)"), {"x": [-0.5, 0.5]}, BOTH),
    "prediction, responses": (lambda: layout("y + w ~ x"), {"x": [0.3, np.nan]}, BOTH),
    "prediction, greater": (lambda: layout("y ~ x", alternative="greater"), NEW, BOTH),
    "prediction, own rows": (lambda: two("y ~ treated", PANEL[::2]), None, BOTH),
}


def of_contrasts(res):
    frame = res.summary_frame()
    numbers = {
        "frame": frame.drop(columns="guarantee"),
        "statsmodels' names": [res.effect, res.sd, res.tvalue, res.pvalue],
        "conf_int": res.conf_int(0.2),
        "joint": res.joint(0.2).conf_int(),
    }
    return [*map(str, frame.index), *frame.columns, *frame["guarantee"]], numbers


def of_t_test(name):
    fit, hypothesis = T_TESTS[name]
    return of_contrasts(fit().t_test(hypothesis))


def of_pairwise(name):
    fit, term = PAIRWISE[name]
    return of_contrasts(fit().t_test_pairwise(term))


def of_f_tests(name):
    fit, hypotheses = F_TESTS[name]
    tests = list(map(fit().f_test, hypotheses))
    numbers = {
        key: [getattr(test, key) for test in tests]
        for key in ("fvalue", "pvalue", "df_num", "df_denom")
    }
    return np.ravel([test.guarantee for test in tests]).tolist(), numbers


def of_anova(name):
    fit, types = ANOVAS[name]
    res, labels = fit(), []
    tables = {f"type {typ}": res.anova(typ) for typ in types}
    for table in tables.values():
        guarantees = (f"{row}: {label}" for row, label in table.attrs["guarantee"].items())
        labels += [*map(str, table.index), *table.columns, *guarantees]
    return labels, tables


def of_figures(name):
    res = FIGURES[name][0]()
    return [], {
        key: getattr(res, key) for key in ("rsquared", "rsquared_adj", "fvalue", "f_pvalue")
    }


def of_prediction(name):
    fit, rows, kinds = PREDICTIONS[name]
    prediction = fit().get_prediction(rows)
    frame = prediction.summary_frame()
    numbers = {
        "frame": frame,
        "means": [prediction.predicted_mean, prediction.se_mean],
        "conf_int": [prediction.conf_int(obs, alpha=0.2) for obs in (False, True)],
    }
    guarantees = (frame.attrs["guarantee"][kind] for kind in kinds)
    return [*map(str, frame.index), *frame.columns, *guarantees], numbers


CALLS = (
    dict.fromkeys(T_TESTS, of_t_test)
    | dict.fromkeys(PAIRWISE, of_pairwise)
    | dict.fromkeys(F_TESTS, of_f_tests)
    | dict.fromkeys(ANOVAS, of_anova)
    | dict.fromkeys(FIGURES, of_figures)
    | dict.fromkeys(PREDICTIONS, of_prediction)
)
