"""Agreement with statsmodels and SciPy."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

import ciperm

FORMULAS = [
    "y ~ 1",
    "y ~ x",
    "y ~ x + z",
    "y ~ x * g",
    "y ~ 0 + g + x",
    "y ~ 0 + x + z",
    "y ~ C(site) + x:z",
    "y ~ C(g, Treatment('b')) + np.log(w)",
    "np.log(w) ~ center(x) + I(x ** 2)",
    "y ~ C(site, Sum) * x",
    "y ~ g / x",
    "y ~ Q('w') + (x + z) ** 2",
]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(40, 3)), columns=list("yxz"))
    return frame.assign(
        w=rng.uniform(1, 3, 40), g=np.resize(list("abc"), 40), site=np.repeat([1, 2, 3, 4], 10)
    )


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_fit_equals_statsmodels(data, formula, cov_type):
    ours = ciperm.ols(formula, data, cov_type=cov_type, n_permutations=19).fit()
    theirs = smf.ols(formula, data).fit(cov_type=cov_type)
    assert sorted(ours.params.index) == sorted(theirs.params.index)
    for name in ("params", "bse", "tvalues", "resid", "fittedvalues"):
        expected = getattr(theirs, name)
        assert_allclose(getattr(ours, name)[expected.index], expected, rtol=1e-9, atol=1e-12)
    assert_allclose(ours.predict(data.tail(7)), theirs.predict(data.tail(7)), atol=1e-12)
    assert (ours.nobs, ours.df_resid) == (theirs.nobs, theirs.df_resid)


def test_longley():
    longley = sm.datasets.longley.load_pandas().data
    formula = "TOTEMP ~ GNPDEFL + GNP + UNEMP + ARMED + POP + YEAR"
    ours, theirs = ciperm.ols(formula, longley, rng=0), smf.ols(formula, longley).fit()
    assert_allclose(ours.params, theirs.params, rtol=1e-8)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-8)
    # NIST's certified values
    assert_allclose(ours.params.iloc[:2], [-3482258.63459582, 15.0618722713733], rtol=1e-11)
    assert_allclose(ours.bse.iloc[:2], [890420.383607373, 84.9149257747669], rtol=1e-11)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HC3"])
def test_strata_are_fixed_effects(data, cov_type):
    ours = ciperm.ols("y ~ x + z", data, strata="site", cov_type=cov_type, n_permutations=19)
    theirs = smf.ols("y ~ x + z + C(site)", data).fit(cov_type=cov_type)
    assert_allclose(ours.params, theirs.params[["x", "z"]])
    assert_allclose(ours.bse, theirs.bse[["x", "z"]])
    assert_allclose(ours.predict(data.iloc[::7]), theirs.predict(data.iloc[::7]))
    assert ours.df_resid == theirs.df_resid


def test_summary_col(data):
    results = [smf.ols("y ~ x", data).fit(), ciperm.ols("y ~ x", data, rng=0)]
    table = summary_col(results, model_names=["t", "permutation"]).tables[0]
    assert table["t"].iloc[:4].tolist() == table["permutation"].iloc[:4].tolist()
    assert "w: x" in str(summary_col([ciperm.ols("y + w ~ x", data, rng=0)], stars=True))


@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "greater", "less"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_enumerated_pvalues_equal_scipys(alternative, tied, seed):
    values = np.random.default_rng(seed).normal(size=(2, 7)) * 2
    x, y = values.round() if tied else values

    def scipy_pvalue(samples, statistic, kind):
        absolute = alternative == "two-sided"
        return stats.permutation_test(
            samples,
            lambda *a, axis: (np.abs if absolute else np.positive)(statistic(*a, axis).round(9)),
            permutation_type=kind,
            n_resamples=np.inf,
            alternative={"two-sided": "greater", "equal-tailed": "two-sided"}.get(
                alternative, alternative
            ),
        ).pvalue

    def welch(a, b, axis):
        errors = [s.var(axis, ddof=1) / s.shape[axis] for s in (a, b)]
        return (b.mean(axis) - a.mean(axis)) / np.sqrt(sum(errors))

    def slope(b, axis):
        return ((x - x.mean()) * b).sum(axis)

    def difference(a, b, axis):
        return b.mean(axis) - a.mean(axis)

    options = {"alternative": alternative}
    for res, test in [
        (ciperm.two_sample(x[:5], y, **options), ((x[:5], y), difference, "independent")),
        (
            ciperm.two_sample(x[:5], y, equal_var=False, **options),
            ((x[:5], y), welch, "independent"),
        ),
        (ciperm.paired(x, y, **options), ((x, y), difference, "samples")),
        (
            ciperm.two_sample(x, y, strata=[*range(7)] * 2, **options),
            ((x, y), difference, "samples"),
        ),
        (ciperm.one_sample(x, **options), ((x,), np.mean, "samples")),
        (ciperm.ols("y ~ x", {"x": x, "y": y}, **options), ((y,), slope, "pairings")),
        (
            ciperm.invert(y, lambda t: t * x, slope, vectorized=True, **options),
            ((y,), slope, "pairings"),
        ),
    ]:
        assert res.exact
        assert res.pvalues.iloc[-1] == pytest.approx(scipy_pvalue(*test), abs=1e-12)
