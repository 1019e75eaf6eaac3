"""A row's prediction is its own, whatever comes with it, or the term is refused."""

import pickle
import re
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning
from ciperm._inputs.formula.functions import FUNCTIONS

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=30),
        "x": RNG.uniform(1, 3, 30),
        "g": RNG.permutation(np.repeat(list("abc"), [6, 10, 14])),
        "a": RNG.random(30) < 0.5,
        "day": pd.date_range("2020-01-01", periods=30),
    }
)


def halved(values):
    return values.to_numpy() / 2


def z_score(values):
    return (values - values.mean()) / values.std()


def fit(terms, data=DATA, **options):
    return ciperm.ols(f"y ~ {terms}", data, rng=0, n_permutations=99, **options)


ROWWISE = [
    "log(x) + log1p(x) + sqrt(x)",
    "log2(x) + exp(x) + sin(x)",
    "log10(x) + exp2(x) + cos(x) + exp10(x)",
    "center(x):g + scale(np.log(x)) + standardize(1 / Q('x'))",
    "I(center(x) * center(x))",
    "I(scale(center(x)) + scale(center(x))^2 + center(x)^3)",
    "poly(x, 3)",
    "poly(x, 2, raw=TRUE)",
    "bs(x, df=5)",
    "bs(center(x), df=2, degree=0)",
    "ns(x, 3)",
    "0 + cr(x, df=4)",
    "cs(x, df=3, constraints='center')",
    "0 + cc(x, df=3)",
    "C(g, Treatment('b')) * factor(a)",
    "C(g, Sum) + C(x > 2, Helmert)",
    "C(g, Poly) + as.factor(x // 1)",
    "C(g, Diff) + C(a, contr.SAS)",
    "0 + hashed(day.dt.day, 3)",
    "relevel(g, ref='b')",
    "relevel(ifelse(x > 2, 'hi', 'lo'), 'lo')",
    "I(a & (x > 2)) + I(g == 'b')",
    "g.astype('category') + pd.cut(x, [0, 2, 4])",
    "halved(x) + day.dt.day",
]
NOT_ROWWISE = [
    "I(x - x.mean())",
    "I(x / x.max())",
    "I(x > x.median())",
    "x.rank()",
    "x.cumsum()",
    "x.clip(upper=x.quantile(0.99))",
    "x.groupby(g).transform('mean')",
    "lag(x).fillna(0)",
    "z_score(x)",
    "center(x.rank())",
    "bs(x - x.min(), df=4)",
    "pd.cut(x, 3)",
    "pd.qcut(x, 3, labels=False)",
    "g.map(g.value_counts())",
    "g.astype('category').cat.codes",
    "pd.get_dummies(g, drop_first=True)",
    "g.duplicated()",
    "np.arange(len(x))",
    "I(day - day.min()).dt.days",
]


def batches():
    rng = np.random.default_rng(1)
    return [[0], [0, 1], np.arange(30)[::-1], *(rng.integers(0, 30, n) for n in (1, 3, 30))]


def test_every_function_is_tried():
    tried = set(re.findall(r"\w+", " ".join(ROWWISE + NOT_ROWWISE)))
    assert {name for name in FUNCTIONS if name[0] != "_"} - tried == {"FALSE"}


@pytest.mark.parametrize("terms", ROWWISE)
def test_a_fitted_row_gets_its_fitted_value(terms):
    res = fit(terms)
    for rows in batches():
        assert_allclose(res.predict(DATA.iloc[rows]), res.fittedvalues.iloc[rows], atol=1e-9)
    new = DATA[:3].assign(x=[1.5, 2.2, 2.7])
    assert_allclose(res.predict(new), [res.predict(new[k : k + 1]).iloc[0] for k in range(3)])
    assert "_ciperm" not in "".join(res.params.index)


@pytest.mark.parametrize("term", NOT_ROWWISE)
def test_a_term_that_depends_on_other_rows_is_refused(term):
    res = fit(term)
    assert_allclose(res.predict(DATA), res.fittedvalues)
    for rows in batches():
        with pytest.raises(CipermError, match=re.escape(term)):
            res.predict(DATA.iloc[rows])


def test_a_term_without_variables_has_only_the_fits_rows():
    res = fit("x + np.arange(30)")
    assert_allclose(res.predict(DATA), res.fittedvalues)
    for other in (DATA[:2], DATA[::-1]):
        with pytest.raises(CipermError, match=r"np.arange\(30\)"):
            res.predict(other)


def test_new_rows_do_not_depend_on_their_neighbours():
    # Among the fit's rows this is x itself, in any company.
    res = fit("ifelse(x > 5, x.mean(), x)")
    assert_allclose(res.predict(DATA[:2]), res.fittedvalues[:2])
    for x in ([9], [2, 9]):
        with pytest.raises(CipermError, match="depends on the other rows"):
            res.predict({"x": x})


def test_a_function_that_has_changed_is_refused():
    power = 2

    def raised(values):
        return values**power

    res = ciperm.ols("y ~ raised(x)", DATA, rng=0, n_permutations=99)
    power = 3
    with pytest.raises(CipermError, match="has changed since the fit"):
        res.predict(DATA)


def test_results_that_have_predicted_can_be_pickled():
    res = fit("ns(x, 2) + relevel(g, 'c')")
    expected = res.predict(DATA[:2])
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(DATA[:2]), expected)


@pytest.mark.parametrize("term", ["bs(x, df=4)", "bs(x, df=2, degree=0)"])
def test_a_spline_is_nan_beyond_its_knots(term):
    beyond = DATA.x.isin([DATA.x.min(), DATA.x.max()])
    data = DATA.assign(y=DATA.y.mask(beyond))
    res = fit(term, data)
    with pytest.warns(CipermWarning, match=r"undefined in 2 new row\(s\).*outer knots"):
        predicted = res.predict(data)
    assert predicted.isna().equals(beyond)
    assert_allclose(predicted.dropna(), res.fittedvalues)


def test_a_table_as_a_regressor_is_matched_by_name():
    table = DATA[["x", "a"]]
    res = fit("t", {"y": DATA.y, "t": table})
    assert_allclose(res.predict({"t": table[["a", "x"]]}), res.fittedvalues)
    with pytest.raises(CipermError, match="must have 2 column"):
        res.predict({"t": DATA.x})


@pytest.mark.parametrize("terms", ["g", "C(g)", "g.str.upper()"])
def test_threads(terms, monkeypatch):
    # pandas swaps the filters as it selects columns, so the threads must not do that themselves.
    new, unknown, pair = DATA[:3], DATA[:3].assign(g="z"), (DATA[["x", "a"]], DATA[["a", "x"]])

    def work(_):
        res = fit(f"x + {terms}", strata="a")
        res.predict(new)
        ciperm.paired(*pair, n_permutations=99)
        with pytest.raises(CipermError, match="outside its levels"):
            res.predict(unknown)

    work(0)  # libraries add filters when they are imported
    filters, enter = list(warnings.filters), warnings.catch_warnings.__enter__

    def enter_and_yield(self):
        """Let other threads run wherever a library has swapped the filters."""
        log = enter(self)
        time.sleep(1e-4)
        return log

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", enter_and_yield)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(8)))
    assert warnings.filters == filters
