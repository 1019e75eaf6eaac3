"""Seeded calls of every entry point and option, and what is pinned of their results."""

import math

import numpy as np

import ciperm
from tests.release.data import (
    COUNTS,
    DATA,
    GROUP,
    LONG,
    ORDERS,
    PANEL,
    WIDE,
    X,
    Y,
    invert,
    layout,
    ols,
    one,
    pairs,
    panel,
    two,
)

TWOS = np.arange(14) // 2
VISITS = PANEL[PANEL.late == 0]

FITS = {
    "two samples, defaults": lambda: ciperm.two_sample(X, Y, rng=0),
    "two samples, enumerated": lambda: ciperm.two_sample(X[:5], Y[:6]),
    "two samples, all": lambda: two(X[:8], Y[:8], n_permutations=math.inf),
    "two samples, subsets": lambda: two(LONG[:90, 0], LONG[90:150, 0]),
    "two samples, a Generator": lambda: two(rng=np.random.default_rng(5)),
    "two samples, greater": lambda: two(alternative="greater"),
    "two samples, less": lambda: two(alternative="less"),
    "two samples, equal-tailed": lambda: two(alternative="equal-tailed"),
    "two samples, Welch": lambda: two(equal_var=False),
    "two samples, given": lambda: ciperm.two_sample(X, Y, permutations=ORDERS),
    "two samples, strata": lambda: two(strata=np.arange(28) % 3),
    "two samples, formula": lambda: two("y ~ g", DATA),
    "two samples, tied": lambda: two("score ~ g", None, data=DATA, strata="block"),
    "two samples, table": lambda: two(WIDE[:16], WIDE[16:], n_permutations=999),
    "two samples, table, less": lambda: two(WIDE[:16], WIDE[16:], alternative="less"),
    "two samples, table, Welch": lambda: two(WIDE[:16], WIDE[16:], equal_var=False),
    "two samples, workers": lambda: two(n_jobs=1, progress=False, missing="raise"),
    "two samples, R": lambda: two(compat="R"),
    "two samples, table, R": lambda: two(WIDE[:16, :3], WIDE[16:, :3], compat="R"),
    "one sample": lambda: ciperm.one_sample(Y, rng=4, n_permutations=499),
    "one sample, enumerated": lambda: ciperm.one_sample(Y[:9], alternative="greater"),
    "one sample, table": lambda: ciperm.one_sample(WIDE, rng=4, alternative="equal-tailed"),
    "paired": lambda: ciperm.paired(X, Y, rng=5, n_permutations=499),
    "paired, frames": lambda: ciperm.paired(DATA[["y", "w"]][:9], DATA[["w", "y"]][:9].abs()),
    "ols, one regressor": lambda: ols("y ~ x"),
    "ols, long": lambda: ciperm.ols("a ~ b", {"a": LONG[:, 0], "b": LONG[:, 1]}, rng=6),
    "ols, two groups": lambda: ols("y ~ g"),
    "ols, covariates": lambda: ols("y ~ x + z"),
    "ols, factors": lambda: ols("y ~ C(site, Treatment('c')) + x"),
    "ols, interaction": lambda: ols("y ~ g * x", alternative="equal-tailed"),
    "ols, transforms": lambda: ols("log(score) ~ center(x) + I(z^2) + poly(w, 2)"),
    "ols, spline": lambda: ols("y ~ bs(x, df=4)"),
    "ols, no intercept": lambda: ols("y ~ 0 + site"),
    "ols, a mean": lambda: ols("y ~ 1"),
    "ols, dropped rows": lambda: ols("y ~ gap"),
    "ols, strata": lambda: ols("y ~ x + z", strata="block"),
    "ols, responses": lambda: ols("y + w ~ x + z"),
    "ols, responses, HC3": lambda: ols("cbind(y, w) ~ x", cov_type="HC3", alternative="greater"),
    **{
        f"ols, {kind}": lambda kind=kind: ols("y ~ x + z", cov_type=kind)
        for kind in ("HC0", "HC1", "HC2", "HC3")
    },
    "ols, given": lambda: ciperm.ols("y ~ g + x", DATA, permutations=ORDERS, rng=7),
    "ols, R": lambda: ols("y ~ x", compat="R"),
    "invert": invert,
    "invert, vectorized": lambda: invert(vectorized=True, alternative="less"),
    "invert, strata": lambda: invert(strata=np.arange(28) % 2, vectorized=True),
    "invert, table": lambda: invert(WIDE[:28, :2], vectorized=True),
    "invert, given": lambda: invert(permutations=ORDERS, estimate=Y.mean() - X.mean()),
    "invert, curved": lambda: invert(phi=lambda t: np.exp(t) * GROUP, bounds=(-9, 3)),
    "flips": lambda: layout("y ~ x + a", scheme="flip"),
    "flips, HC3": lambda: layout("y ~ b + x", scheme="flip", cov_type="HC3"),
    "flips, strata": lambda: layout("y ~ x", scheme="flip", strata="batch", alternative="less"),
    "flips, responses": lambda: layout("y + w ~ x", scheme="flip"),
    "flips, two samples": lambda: two(scheme="flip"),
    "flips, Welch": lambda: two(scheme="flip", equal_var=False, alternative="equal-tailed"),
    "flips, enumerated": lambda: two(X[:4], Y[:4], scheme="flip"),
    "permuted by name": lambda: layout("y ~ x", scheme="permute"),
    "clusters": lambda: panel("level ~ treated + x", cluster="id"),
    "clusters, enumerated": lambda: panel("level ~ x", cluster="id", n_permutations=math.inf),
    "clusters, labels": lambda: panel("level ~ x", cluster=PANEL.id.to_numpy() % 10),
    "clusters, columns": lambda: panel("y ~ x", cluster=["id", "late"]),
    "clusters, interaction": lambda: panel("level ~ treated * late", cluster="id"),
    "clusters, in strata": lambda: panel("level ~ treated", cluster="id", strata="region"),
    "clusters, as strata": lambda: panel("level ~ x + time", cluster="id", strata="id"),
    "clusters, across strata": lambda: panel("level ~ x", cluster="id", strata=["region", "late"]),
    "clusters, responses": lambda: panel("level + w ~ x + z", cluster="id", alternative="greater"),
    "clusters, two samples": lambda: two("level ~ treated", PANEL, cluster="id"),
    "clusters, two samples, strata": lambda: two("y ~ late", PANEL, cluster="id", strata="region"),
    "clusters, two samples, columns": lambda: two("y ~ treated", PANEL, cluster=["id", "late"]),
    "clusters, two arrays": lambda: two(cluster=(TWOS, TWOS + 7)),
    "clusters, one sample": lambda: one(PANEL.level, cluster=PANEL.id),
    "clusters, one sample, columns": lambda: one(
        PANEL[["y", "w", "z", "id", "late"]], cluster=["id", "late"]
    ),
    "clusters, paired": lambda: pairs(cluster=TWOS),
    "clusters, paired, columns": lambda: pairs(PANEL.y, PANEL.w, cluster=PANEL[["id", "late"]]),
    "randomized": lambda: layout("y ~ a + x", randomized="a"),
    "randomized, alone": lambda: layout("y ~ a", randomized="a", alternative="greater"),
    "randomized, strata": lambda: layout("y ~ a + x", randomized="a", strata="batch"),
    "randomized, HC2": lambda: layout("y ~ a + x + b", randomized="a", cov_type="HC2"),
    "randomized, HC3": lambda: layout("y ~ a + x", randomized="a", cov_type="HC3", strata="batch"),
    "randomized, dose": lambda: panel("y ~ dose + x", randomized="dose"),
    "randomized, responses": lambda: layout("y + w + z ~ a + x", randomized="a"),
    "randomized, given": lambda: ciperm.ols("y ~ g + x", DATA, randomized="g", permutations=ORDERS),
    "randomized, clusters": lambda: panel(
        "level ~ treated + x", randomized="treated", cluster="id"
    ),
    "randomized, clusters, strata": lambda: panel(
        "level ~ treated + x", randomized="treated", cluster="id", strata="region"
    ),
    "randomized, clusters, dose": lambda: panel(
        "level ~ dose + x", randomized="dose", cluster="id"
    ),
    "randomized, two samples": lambda: two(randomized=True),
    "randomized, Welch": lambda: two(randomized=True, equal_var=False, strata=np.arange(28) % 2),
    "randomized, two samples, clusters": lambda: two(
        "level ~ treated", PANEL, randomized=True, cluster="id"
    ),
    "terms": lambda: layout("y ~ x + z + b", terms="x"),
    "terms, a factor": lambda: layout("y ~ x + z + b", terms=["b", "z"], cov_type="HC1"),
    "terms, responses": lambda: panel("level + w ~ x + time", terms="x", cluster="id"),
    "long pairs": lambda: pairs("level ~ time", VISITS, by="id"),
    "long pairs, one incomplete": lambda: pairs("level ~ time", VISITS[::-1][1:], by="id"),
    "long pairs, responses": lambda: pairs("y + w + z ~ time", VISITS, by="id"),
    "long pairs, clusters": lambda: pairs(
        "y ~ second", PANEL.assign(second=PANEL.index % 2), by=["id", "late"], cluster="id"
    ),
    "long pairs, ranks": lambda: pairs("level ~ time", VISITS, by="id", statistic="rank"),
    "ranks, two samples": lambda: two(statistic="rank"),
    "ranks, enumerated": lambda: two(X[:5], Y[:6], statistic="rank", alternative="less"),
    "ranks, formula": lambda: two("y ~ g", DATA, statistic="rank", alternative="equal-tailed"),
    "ranks, strata": lambda: two(statistic="rank", strata=np.arange(28) % 3),
    "ranks, tied": lambda: two(*COUNTS, statistic="rank"),
    "ranks, tied, strata": lambda: two("score ~ g", DATA, statistic="rank", strata="block"),
    "ranks, table": lambda: two(WIDE[:16, :3], WIDE[16:, :3], statistic="rank"),
    "ranks, one sample": lambda: one(statistic="rank"),
    "ranks, one sample, tied": lambda: one(COUNTS[0] - 3, statistic="rank"),
    "ranks, one sample, table": lambda: one(WIDE[:, :3], statistic="rank", alternative="greater"),
    "ranks, paired": lambda: pairs(statistic="rank"),
    "ranks, paired, tied": lambda: pairs(*COUNTS, statistic="rank"),
}


def of_fit(name):
    res = FITS[name]()
    frame = res.summary_frame()
    numbers = {
        "frame": frame.drop(columns="guarantee"),
        "conf_int": res.conf_int(0.2),
        "pvalues_at": res.pvalues_at(0.25),
        "limits": [side[[0, 1, res.n_permutations - 1]] for side in res.limits],
        "fitted": np.asarray(res.fittedvalues)[:2],
        "counts": [res.nobs, res.df_resid, res.n_permutations, res.exact],
    }
    if name.startswith("ols") and name != "ols, long":
        numbers["predict"] = res.predict(DATA.iloc[1:3])
    methods = ["corners"] if name.endswith(", R") else ["corners", "bonferroni", "sidak", "max-t"]
    for method in methods[: 3 if res.bse.isna().all() else 4] if len(frame) > 2 else []:
        joint = res.joint(0.1, method=method)
        numbers[method] = [joint.alpha_multiple, joint.gap, joint.alpha_adjusted]
        numbers[f"{method} ends"] = joint.conf_int()
    labels = [*map(str, frame.index), *frame.columns, *frame["guarantee"]]
    return labels, numbers


CALLS = dict.fromkeys(FITS, of_fit)
