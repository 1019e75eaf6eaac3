"""The usual 95% intervals, by formula for speed. `check` holds them to statsmodels' numbers."""

import functools

import numpy as np
from scipy import special, stats

from tests.studies.calibration.cells import Method, Sample

SIDES = np.array([-1, 1])


def least_squares(y, x):
    """Return the matrix that gives the coefficients, the residuals, and their df."""
    solve = np.linalg.solve(x.T @ x, x.T)
    return solve, y - x @ (solve @ y), len(y) - x.shape[1]


def t(data):
    """With K responses, these are Bonferroni's intervals."""
    solve, e, df = least_squares(data.y, data.x)
    error = np.sqrt((e**2).sum(axis=0) / df * (solve[-1] ** 2).sum())
    half = special.stdtrit(df, 1 - 0.025 / error.size) * error
    return (solve[-1] @ data.y)[..., None] + SIDES * half[..., None]


def hc3(data):
    solve, e, df = least_squares(data.y, data.x)
    error = np.linalg.norm(solve[-1] * e / (1 - (data.x * solve.T).sum(axis=1)))
    return solve[-1] @ data.y + SIDES * special.stdtrit(df, 0.975) * error


def welch(data):
    first, second = data.split()
    sizes = np.array([len(first), len(second)])
    variances = np.array([first.var(ddof=1), second.var(ddof=1)]) / sizes
    df = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    return (
        second.mean() - first.mean() + SIDES * special.stdtrit(df, 0.975) * variances.sum() ** 0.5
    )


def clustered(data):
    """This is statsmodels' default for cov_type="cluster", which takes the normal quantile."""
    solve, e, df = least_squares(data.y, data.x)
    sums = np.bincount(data.clusters, solve[-1] * e)
    variance = sums @ sums * len(sums) / (len(sums) - 1) * (len(e) - 1) / df
    return solve[-1] @ data.y + SIDES * special.ndtri(0.975) * variance**0.5


@functools.cache
def studentized_range(groups, df):
    return stats.studentized_range.ppf(0.95, groups, df)


def tukey(data):
    """The columns of x mark the groups."""
    solve, e, df = least_squares(data.y, data.x)
    means, sizes = solve @ data.y, data.x.sum(axis=0)
    a, b = np.triu_indices(len(means), 1)
    error = np.sqrt(e @ e / df * (1 / sizes[a] + 1 / sizes[b]) / 2)
    half = studentized_range(len(means), df) * error
    return (means[b] - means[a])[:, None] + SIDES * half[:, None]


def f_test(data, columns):
    """Return the p-value of the last `columns` of x."""
    _, e, df = least_squares(data.y, data.x)
    _, reduced, _ = least_squares(data.y, data.x[:, :-columns])
    return special.fdtrc(columns, df, (reduced @ reduced / (e @ e) - 1) * df / columns)


def aov(data):
    """Return the p-values of y ~ g * time + Error(id) for subjects with all their visits."""
    y = data.y.reshape(data.clusters.max() + 1, -1)
    y, group = y - y.mean(axis=1, keepdims=True), data.x[:: y.shape[1], 0]
    overall, own = y.mean(axis=0), np.array([y[group == g].mean(axis=0) for g in group])
    (n, times), groups = y.shape, group.max() + 1
    df = (n - groups) * (times - 1)
    terms = {
        "time": (n * overall @ overall, times - 1),
        "g:time": (np.square(own - overall).sum(), (groups - 1) * (times - 1)),
    }
    error = np.square(y - own).sum() / df
    return {term: special.fdtrc(q, df, sum_sq / q / error) for term, (sum_sq, q) in terms.items()}


def prediction(data):
    """The last row of x is the new one."""
    solve, e, df = least_squares(data.y, data.x[:-1])
    weights = data.x[-1] @ solve
    error = np.sqrt(e @ e / df * (1 + weights @ weights))
    return weights @ data.y + SIDES * special.stdtrit(df, 0.975) * error


def bca(samples, statistic, seed):
    return stats.bootstrap(samples, statistic, n_resamples=999, rng=seed).confidence_interval


T = Method("t", t, is_ours=False)
HC3 = Method("HC3 t", hc3, is_ours=False)
WELCH = Method("Welch t", welch, is_ours=False)
BONFERRONI = Method("Bonferroni t", t, is_ours=False)
CLUSTERED = Method("clustered", clustered, is_ours=False)


def check():
    """Raise unless every formula here gives what statsmodels does, on unbalanced data."""
    from statsmodels.formula.api import ols
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.anova import anova_lm
    from statsmodels.stats.multicomp import pairwise_tukeyhsd
    from statsmodels.stats.weightstats import CompareMeans

    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(4), [3, 5, 8, 14])
    x = np.column_stack([np.ones(30), rng.normal(size=(30, 2)), labels < 2])
    many = rng.exponential(size=(30, 3))
    y = many[:, 0]
    data, model = Sample(y, x, labels), OLS(y, x)
    by_cluster = model.fit(cov_type="cluster", cov_kwds={"groups": labels})
    means = CompareMeans.from_data(*data.split()[::-1])
    new = OLS(y[:-1], x[:-1]).fit().get_prediction(x[-1:])
    visits = {"y": y, "id": np.arange(30) // 3, "time": np.arange(30) % 3, "g": np.arange(30) // 21}
    slopes = np.eye(3)[visits["time"], 1:] * visits["g"][:, None]
    within = anova_lm(ols("y ~ C(id) + C(time) + slopes", visits | {"slopes": slopes}).fit())
    repeated = Sample(y, np.column_stack([visits["g"], visits["time"]]), visits["id"])
    pairs = {
        "aov": (list(aov(repeated).values()), within["PR(>F)"].iloc[1:3]),
        "t": (t(data), model.fit().conf_int()[-1]),
        "Bonferroni": (
            t(Sample(many, x)),
            [OLS(v, x).fit().conf_int(0.05 / 3)[-1] for v in many.T],
        ),
        "HC3": (hc3(data), model.fit(cov_type="HC3", use_t=True).conf_int()[-1]),
        "Welch": (welch(data), means.tconfint_diff(usevar="unequal")),
        "clustered": (clustered(data), by_cluster.conf_int()[-1]),
        "Tukey": (tukey(Sample(y, np.eye(4)[labels])), pairwise_tukeyhsd(y, labels).confint),
        "F": (f_test(data, 2), model.fit().f_test(np.eye(4)[2:]).pvalue),
        "prediction": (prediction(Sample(y[:-1], x)), new.conf_int(obs=True)[0]),
    }
    for name, (by_formula, theirs) in pairs.items():
        np.testing.assert_allclose(by_formula, theirs, rtol=1e-8, err_msg=name)
