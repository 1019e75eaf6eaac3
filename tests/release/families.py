"""Seeded families of parameters, wide ones too, and what is pinned of each joint method."""

import numpy as np
import pandas as pd

import ciperm
from tests.release.data import DATA, MANY, WIDE, invert, layout, one, pairs, panel, two

BY_LIMITS = ("corners", "bonferroni", "sidak")
BY_T = (*BY_LIMITS, "max-t")
ALL = (*BY_T, "projection")
SHIFTED = WIDE[16:] + np.linspace(0, 2, 6)

# The fit, its methods, and the terms of the family.
FAMILIES = {
    "joint, two samples": (lambda: two(WIDE[:16], SHIFTED), ALL, None),
    "joint, greater": (lambda: two(WIDE[:16], SHIFTED, alternative="greater"), ALL, None),
    "joint, equal-tailed": (lambda: two(WIDE[:16], SHIFTED, alternative="equal-tailed"), ALL, None),
    "joint, strata": (lambda: two(WIDE[:16], SHIFTED, strata=np.arange(30) % 2), ALL, None),
    "joint, Welch": (lambda: two(WIDE[:16], SHIFTED, equal_var=False), BY_T, None),
    "joint, one sample": (lambda: one(SHIFTED), ALL, None),
    "joint, paired": (lambda: pairs(WIDE[:14], SHIFTED), ALL, None),
    "joint, one regressor": (lambda: layout("y + w + z ~ x"), ALL, None),
    "joint, randomized": (lambda: layout("y + w + z ~ a + x", randomized="a"), ALL, None),
    "joint, covariates": (lambda: layout("y + w ~ a + x"), BY_T, None),
    "joint, a factor": (lambda: layout("y ~ b + x"), BY_T, "b"),
    "joint, the intercept": (lambda: layout("y ~ x"), ("bonferroni",), ["Intercept", "x"]),
    "joint, HC3": (lambda: layout("y ~ a + x + z", cov_type="HC3"), BY_T, None),
    "joint, flips": (lambda: layout("y + w ~ x", scheme="flip"), BY_T, None),
    "joint, clusters": (lambda: panel("level + w ~ treated + x", cluster="id"), BY_T, None),
    "joint, pairs of levels": (lambda: layout("y ~ b + x").t_test_pairwise("b"), BY_T, None),
    "joint, contrasts": (lambda: layout("y ~ x + z").t_test("x - z = 1, z = 0.1"), BY_T, None),
    "joint, ranks": (lambda: two(WIDE[:16], SHIFTED, statistic="rank"), BY_LIMITS, None),
    "joint, invert": (lambda: invert(DATA[["y", "w"]], vectorized=True), BY_LIMITS, None),
}

# With 9,999 arrangements, the limits of 430 responses are computed on demand.
RISING = MANY + np.outer(np.arange(24) >= 12, np.linspace(0, 3, 430))
FRAME = pd.DataFrame(RISING).add_prefix("y").assign(g=np.arange(24) // 12, x=DATA.x)
RESPONSES = " + ".join(FRAME.columns.drop(["g", "x"]))
WIDE_JOBS = {
    "wide, two samples": (lambda: ciperm.two_sample(RISING[:12], RISING[12:], rng=1), "projection"),
    "wide, one sample": (
        lambda: ciperm.one_sample(MANY + 0.5, rng=1, alternative="greater"),
        "max-t",
    ),
    "wide, randomized": (
        lambda: ciperm.ols(f"{RESPONSES} ~ g + x", FRAME, randomized="g", rng=1),
        "projection",
    ),
}


def of_family(name):
    fit, methods, terms = FAMILIES[name]
    res, labels, numbers = fit(), [], {}
    for method in methods:
        joint = res.joint(0.1, method=method, terms=terms)
        frame = joint.summary_frame()
        labels += [*map(str, frame.index), *frame.columns, *frame["guarantee"]]
        numbers[method] = [joint.level, joint.gap, joint.alpha_adjusted]
        numbers[f"{method} frame"] = frame.drop(columns=["pvalue", "guarantee"])
        numbers[f"{method} reject"] = joint.reject
        numbers[f"{method} pvalues"] = joint.pvalues
    numbers["conf_int"] = res.conf_int(0.2, simultaneous=True)
    numbers["mc_error"] = res.mc_error(0.2)
    numbers["simultaneous mc_error"] = res.mc_error(0.2, simultaneous=True)
    return labels, numbers


def of_wide_job(name):
    """Keep a few rows from all over the table, and each column's mean for the others."""
    fit, method = WIDE_JOBS[name]
    res = fit()
    labels, numbers = [], {}
    frames = {"single": res.summary_frame(), method: res.joint(method=method).summary_frame()}
    for key, frame in frames.items():
        labels += [*map(str, frame.index[::61]), *frame.columns, *sorted(set(frame["guarantee"]))]
        values = frame.drop(columns="guarantee").to_numpy(float)
        numbers[key] = [*values[::61], values.mean(axis=0)]
    return labels, numbers


CALLS = dict.fromkeys(FAMILIES, of_family) | dict.fromkeys(WIDE_JOBS, of_wide_job)
