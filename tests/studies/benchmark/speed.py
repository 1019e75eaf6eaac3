"""Our time from the call to the intervals, beside a peer's."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.genmod import families

import ciperm
from docs.examples import weather
from tests.studies.benchmark import peers
from tests.studies.benchmark.measure import (
    OPTIONS,
    duration,
    once,
    print_versus,
    samples,
    seconds,
    versus,
)

DATA = Path(os.environ.get("CIPERM_DATA", Path(__file__).parents[4] / "shared" / "data"))


def intervals(entry_point, *args, **options):
    return seconds(lambda: entry_point(*args, **OPTIONS, **options).conf_int(), repeats=50)


def band(method, entry_point, *args, **options):
    return seconds(lambda: entry_point(*args, **OPTIONS, **options).joint(method=method).conf_int())


def versus_scipy(job, ours, n, target=None):
    return versus(job, ours, f"SciPy, N = {n:,}", peers.scipy_pvalue(n), target)


def normal_frame(n, columns):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, columns))).add_prefix("v")


def weather_band(step):
    """Return the data and our time, or None twice if the file is absent."""
    path = DATA / f"canadian_weather_{step}.csv"
    if not path.exists():
        return None, None
    data = weather.samples(path)
    return data, band("corners", ciperm.two_sample, *data)


def basic():
    rows = []
    for n, targets in [(35, (5, 400, 20)), (1000, (2, None, 2))]:
        data, job = samples(n), f"Two samples, N = {n:,}"
        ours, in_r = intervals(ciperm.two_sample, *data), peers.r_ciperm(*data)
        compat = intervals(ciperm.two_sample, *data, compat="R")
        rows += [
            versus_scipy(job, ours, n, targets[0]),
            versus(job, ours, "R ciperm", in_r, targets[1]),
            versus(job, ours, "R CIPerm", peers.r_cint(*data)),
            versus(f'`compat="R"`, N = {n:,}', compat, "R ciperm", in_r, targets[2]),
        ]
    for step, target in [("monthly", 1 / 3), ("daily", 1 / 50)]:
        _, ours = weather_band(step)
        rows.append(versus_scipy(f"{step.title()} weather, adjusted", ours, 35, target))
    per_term = intervals(ciperm.ols, "v0 ~ .", normal_frame(1000, 10)) / 10
    ranks = intervals(ciperm.two_sample, *samples(1000), statistic="rank")
    rows += [
        versus_scipy("`ols`, N = 1,000, per term of ten", per_term, 1000, 1),
        versus_scipy("Ranks, N = 1,000", ranks, 1000, 1 / 3),
    ]
    print_versus(rows)


def wide():
    """MNE tests one sample. Two samples of the same size are held to the same time."""
    rng = np.random.default_rng(0)
    y, x, z = rng.normal(size=(40, 10_000)), rng.normal(size=40), rng.normal(size=(40, 3))
    rows, mne = [], peers.mne(y)
    for name, call in [
        ("one sample", (ciperm.one_sample, y)),
        ("two samples", (ciperm.two_sample, y[:20], y[20:])),
    ]:
        job = f"40 x 10,000, {name}"
        rows += [
            versus(f"{job}, projection", band("projection", *call), "MNE", mne, 10),
            versus(f"{job}, max-t", band("max-t", *call), "MNE", mne, 3),
            versus(f"{job}, all single intervals", intervals(*call), "MNE", mne, 1),
        ]
    ours = band("max-t", ciperm.ols, "Y ~ x + Z", {"Y": y, "x": x, "Z": z}, terms="x")
    job = "40 x 10,000, three covariates, max-t"
    print_versus([*rows, versus(job, ours, "nilearn", peers.nilearn(y, x, z), 1)])


def covariates():
    """The limits are roots of quartics here. nilearn gives the adjusted p-values of one term."""
    rng = np.random.default_rng(0)
    y, x, z = rng.normal(size=(40, 2000)), rng.normal(size=40), rng.normal(size=(40, 2))
    ols = partial(ciperm.ols, data={"Y": y, "x": x, "Z": z}, **OPTIONS)
    welch = partial(ciperm.two_sample, y[:20], y[20:], equal_var=False, **OPTIONS)
    nilearn = peers.nilearn(y, x, z)
    rows = [
        versus(f"40 x 2,000, {name}", seconds(job), "nilearn", nilearn, 1 / times_as_long)
        for name, job, times_as_long in [
            ("one term beside two covariates", lambda: ols("Y ~ x + Z", terms="x").conf_int(), 1.5),
            ("its p-values", lambda: ols("Y ~ x + Z", terms="x").pvalues, 1),
            ("Welch's intervals", lambda: welch().conf_int(), 1.5),
            ("`Y ~ x` with its intercepts", lambda: ols("Y ~ x").conf_int(), 2),
            ("`summary()` of four terms", lambda: ols("Y ~ x + Z").summary(), 3),
        ]
    ]
    long = normal_frame(20_000, 4)
    ours = seconds(lambda: ciperm.ols("v0 ~ v1 + v2 + v3", long, **OPTIONS).summary())
    job, scipy = "N = 20,000, three regressors, `summary()`", peers.scipy_pvalue(20_000, 500)
    print_versus([*rows, versus(job, ours, "SciPy, N = 20,000", scipy, 1 / 1.5)])


def one_term():
    data = normal_frame(2000, 2).assign(site=pd.Categorical(np.arange(2000) % 101))
    rows = []
    for name, cov_type in [("classical", "nonrobust"), ("HC3", "HC3")]:
        ours = intervals(ciperm.ols, "v0 ~ v1 + site", data, terms="v1", cov_type=cov_type)
        rows.append(versus_scipy(f"One term of 101, N = 2,000, {name}", ours, 2000, 1 / 2.5))
    print_versus(rows)


def after_fit():
    rng = np.random.default_rng(1)
    factors = {name: pd.Categorical(rng.integers(k, size=1000)) for name, k in [("a", 3), ("b", 4)]}
    data = normal_frame(1000, 3).assign(**factors)
    two_way = partial(ciperm.ols, "v0 ~ a * b", data, **OPTIONS)
    plane = partial(ciperm.ols, "v0 ~ v1 + v2", data, **OPTIONS)

    def predictions(count):
        return seconds(lambda res: res.get_prediction(data[:count]).summary_frame(), fresh=plane)

    anova = seconds(lambda res: res.anova(), repeats=5, fresh=two_way) / 3
    with_fit = seconds(lambda: two_way().anova()) / 3
    ids, times = np.divmod(np.arange(2000), 10)
    visits = normal_frame(2000, 1).assign(id=ids, arm=ids % 3, time=times)
    repeated = partial(ciperm.ols, "v0 ~ C(arm) * C(time) + Error(id)", visits, **OPTIONS)
    by_term = seconds(lambda res: res.anova(), repeats=3, fresh=repeated) / 3
    with_its_fit = seconds(lambda: repeated().anova()) / 3
    job = "`get_prediction`, N = 1,000, 200 new rows"
    print_versus(
        [
            versus_scipy("`anova`, 3 x 4 layout, N = 1,000, per term", anova, 1000, 1),
            versus_scipy("The same, with its `ols` call", with_fit, 1000),
            versus_scipy("`anova`, 200 subjects x 10 times, per term", by_term, 2000, 1),
            versus_scipy("The same, with its `ols` call", with_its_fit, 2000),
            versus(job, predictions(200), "Ours, row by row", 200 * predictions(1)),
        ]
    )


def experiments():
    """We give every interval, and pyfixest one p-value."""
    rng = np.random.default_rng(1)
    data = normal_frame(10_000, 4).assign(school=rng.integers(30, size=10_000))
    formula = "v0 ~ v1 + v2 + v3"
    clustered = versus(
        "`cluster=`, N = 10,000 in 30, three regressors",
        intervals(ciperm.ols, formula, data, cluster="school"),
        "pyfixest's `wildboottest`",
        peers.wildboottest(formula, data, "v1", "school"),
        3,
    )
    data = normal_frame(1000, 3).assign(arm=rng.permutation(1000) % 2)
    formula = "v0 ~ arm + v1 + v2"
    randomized = versus(
        "`randomized=`, N = 1,000, two covariates",
        intervals(ciperm.ols, formula, data, randomized="arm"),
        "pyfixest's `ritest`",
        peers.ritest(formula, data, "arm"),
        5,
    )
    print_versus([clustered, randomized])


def generalized():
    """A GLM may take statsmodels' fit, and one and a half times our robust least squares."""
    rows, formula, robust = [], "y ~ v1 + v2 + v3", {"cov_type": "HC3", "scheme": "flip"}
    for name, family, n in [
        ("logit", "Binomial", 100),
        ("logit", "Binomial", 5000),
        ("poisson", "Poisson", 1000),
    ]:
        data = normal_frame(n, 4)
        predictor, rng = (data.v1 + data.v2) / 2, np.random.default_rng(1)
        data["y"] = 1 * (data.v0 < predictor) if name == "logit" else rng.poisson(np.exp(predictor))
        theirs = seconds(
            lambda d=data, f=family: smf.glm(formula, d, family=getattr(families, f)()).fit()
        )
        allowed = theirs + 1.5 * intervals(ciperm.ols, formula, data, **robust)
        ours = intervals(getattr(ciperm, name), formula, data)
        rows.append(versus(f"`{name}`, N = {n:,}", ours, "statsmodels + 1.5 x `ols`", allowed, 1))
    for n in (100, 10_000, 1_000_000):
        x, y = (values > 0.5 for values in samples(n))
        ours = intervals(ciperm.two_sample, x, y, statistic="proportion")
        rows.append((f"Two proportions, N = {n:,}", duration(ours), *[""] * 5))
    print_versus(rows)


def scores():
    """All four intervals, beside statsmodels' fits to bootstrap samples that are already drawn."""
    formula, data, rows = "v0 ~ v1 + v2 + v3", normal_frame(1000, 4), []
    y, x = data.v0.to_numpy(), np.c_[np.ones(1000), data[["v1", "v2", "v3"]]]
    drawn = np.random.default_rng(0).integers(1000, size=(999, 1000))
    for entry, model in [(ciperm.quantreg, sm.QuantReg), (ciperm.rlm, sm.RLM)]:
        theirs = once(lambda model=model: [model(y[at], x[at]).fit().params for at in drawn])
        ours, name = intervals(entry, formula, data), f"`{entry.__name__}`"
        longer = intervals(entry, formula, normal_frame(10_000, 4))
        rows += [
            versus(f"{name}, N = 1,000", ours, "999 bootstrap refits", theirs, 3),
            versus(f"{name}, N = 10,000", longer, "15 times ours at N = 1,000", 15 * ours, 1),
        ]
    print_versus(rows)


def slow_peers():
    small, large = samples(35), samples(1000)
    data, monthly = weather_band("monthly")
    means = intervals(ciperm.two_sample, *small)
    ranks = intervals(ciperm.two_sample, *large, statistic="rank")
    in_r = peers.r_ciperm(*data) if data else None
    print_versus(
        [
            versus("Two samples, N = 35", means, "permute", peers.permute(*small)),
            versus("Monthly weather, adjusted", monthly, "R ciperm", in_r, 1500),
            versus("Ranks, N = 1,000", ranks, "R coin", peers.coin(*large)),
        ]
    )
