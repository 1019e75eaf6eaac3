"""A formula's terms: their names, marginal means and analysis-of-variance hypotheses."""

import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.anova import anova_lm

import ciperm
from ciperm import CipermError
from ciperm._hypotheses.anova import anova_hypotheses
from ciperm._hypotheses.means import level_means
from ciperm._inputs.formula.build import formula_design


def unbalanced():
    rng = np.random.RandomState(0)  # its stream is frozen, as the numbers from R need
    n = 90
    data = pd.DataFrame(
        {
            "a": rng.choice(["p", "q", "r"], n, p=[0.45, 0.3, 0.25]),
            "b": rng.choice(["u", "v"], n, p=[0.6, 0.4]),
            "c": rng.choice(["k", "l"], n),
            "x": rng.uniform(1, 6, n),
            "w": rng.uniform(1, 2, n),
            "flag": rng.uniform(size=n) < 0.35,
            "zero_one": rng.choice([0, 1], n, p=[0.7, 0.3]),
            "two": rng.choice([2.0, 7.0], n, p=[0.7, 0.3]),
            "dose": rng.choice([5, 10, 20], n),
        }
    )
    return data.assign(y=(data.a == "q") * data.x + (data.b == "v") + data.w * rng.normal(size=n))


DATA = unbalanced()


def design_of(rhs, data=DATA, strata=None):
    return formula_design(f"y ~ {rhs}", data, strata, "drop")


def least_squares(x, y):
    return np.linalg.lstsq(x, y, rcond=None)[0]


def means(rhs, term, data=DATA):
    design = design_of(rhs, data)
    return level_means(design.structure, term).rows @ least_squares(design.x, design.y[:, 0])


def sums_of_squares(design, typ, x=None):
    """Those of L beta = 0: the squared length of y's projection on X (X'X)^-1 L'."""
    x = design.x if x is None else x
    present = x.any(axis=0)
    q, r = np.linalg.qr(x[:, present])
    table = {}
    for term, rows in anova_hypotheses(design.structure, typ, x).items():
        assert not rows[:, ~present].any()
        assert len(rows) == len(design.structure.terms[term])
        basis = np.linalg.qr(np.linalg.solve(r.T, rows[:, present].T))[0]
        table[term] = np.sum((basis.T @ q.T @ design.y[:, 0]) ** 2)
    return pd.Series(table)


def test_terms_and_their_columns():
    design = design_of("a:b + C(dose) + poly(x, 2) + a")
    terms = {term: columns.tolist() for term, columns in design.structure.terms.items()}
    assert list(terms.items()) == [
        ("Intercept", [0]),
        ("C(dose)", [1, 2]),
        ("poly(x, 2)", [3, 4]),
        ("a", [5, 6]),
        ("a:b", [7, 8, 9]),
    ]
    assert design.structure.columns == design.columns


@pytest.mark.parametrize(
    ("rhs", "name", "term"),
    [
        ('C(a, Treatment("q")) + x', "a", "C(a, Treatment('q'))"),
        ('C(a, Treatment("q")) + x', 'C( a,Treatment("q") )', "C(a, Treatment('q'))"),
        ("bs(x, df=4) * a", "x", "bs(x, df=4)"),
        ("bs(x, df=4) * a", "a : x", "bs(x, df=4):a"),
        ("a * b * c", "c:a:b", "a:b:c"),
        ("x + I(x^2)", "x", "x"),
        ("x + I(x^2)", "I(x^2)", "I(x ** 2)"),
        ("a * (x + I(x^2))", "x:a", "a:x"),
        ("C(`site: no`) * x", "x:site: no", "C(site: no):x"),
        ("C(`site: no`) * x", "`site: no`", "C(site: no)"),
        ("a", "Intercept", "Intercept"),
        ("0 + a", "Intercept", None),
        ("a / b", "b", None),
        ("a * b", "a:a", None),
        ("a * b", "a[T.q]", None),
        ("a * b", "", None),
        ("I(x / w)", "x", None),
        ("I(x / w)", "I(x/w)", "I(x / w)"),
    ],
)
def test_find(rhs, name, term):
    assert design_of(rhs, DATA.assign(**{"site: no": DATA.a})).structure.find(name) == term


def test_an_ambiguous_or_unknown_name_is_refused():
    structure = design_of("log(x) + I(x^2) + dose").structure
    with pytest.raises(CipermError, match=r"any of the terms 'log\(x\)', 'I\(x \*\* 2\)'"):
        structure.find("x")
    with pytest.raises(CipermError, match=r"no term 'dos'\. Did you mean 'dose'"):
        level_means(structure, "dos")


def test_involving_and_is_factor():
    structure = design_of("a * b + x + I(x^2) + C(dose) + dose:w + flag + two").structure
    assert structure.involving("a") == ["a:b"]
    assert structure.involving("x") == ["I(x ** 2)"]
    assert structure.involving("C(dose)") == ["dose:w"]
    assert structure.involving("flag") == structure.involving("Intercept") == []
    factors = [term for term in structure.terms if structure.is_factor(term)]
    assert factors == ["a", "b", "C(dose)", "flag", "two"]


# emmeans(lm(y ~ rhs, data), ~ term), from emmeans 1.8.4.1
EMMEANS = [
    ("a + b + x", "a", [0.674140907, 3.560516093, 0.309398459]),
    ("0 + a + b", "a", [0.707460481, 3.604030890, 0.228838436]),
    ("a * b", "a", [0.679241408, 3.611936627, 0.244961733]),
    ("a * b", "b", [0.977341546, 2.046751632]),
    (
        "a * b",
        "a:b",
        [0.440443531, 3.023156292, -0.531575185, 0.918039285, 4.200716962, 1.021498650],
    ),
    ("a * x", "a", [0.643423252, 3.497323142, 0.193018976]),
    ("a * b * c", "b", [0.910660715, 2.456767968]),
    ("a * b * x", "a", [0.669133413, 3.555667235, 0.233428259]),
    ("a / b", "a", [0.679241408, 3.611936627, 0.244961733]),
    ("a / x", "a", [0.643423252, 3.497323142, 0.193018976]),
    ("a + b:x + a:c", "a", [0.633204006, 3.442541507, 0.268283484]),
    ("a * log(x)", "a", [0.738260164, 4.099873963, 0.162214249]),
    ("a * poly(x, 2)", "a", [0.611111085, 3.041327103, -0.000391574]),
    ("a * (x + I(x^2))", "a", [0.611111085, 3.041327103, -0.000391574]),
    ("a * scale(x)", "a", [0.643423252, 3.497323142, 0.193018976]),
    ("a * flag", "a", [0.743007392, 3.545607859, 0.205158077]),
    ("a * flag", "flag", [1.425394511, 1.570454375]),
    ("a * two", "a", [0.448900632, 4.036219506, 0.379487038]),
    ("a * log(two)", "a", [0.448900632, 4.036219506, 0.379487038]),
    ("a * zero_one", "a", [0.680756865, 3.934277520, 0.206364981]),
    ("a * zero_one", "zero_one", [1.359589393, 1.854676850]),
    ("a * dose", "a", [0.671022323, 3.643834920, 0.201479619]),
    ("b * factor(dose)", "b", [1.067648965, 2.227450944]),
    ("b * factor(dose)", "dose", [2.154960229, 1.450054222, 1.337635414]),
    ("two + x + I((two == 2) * x)", "two", [1.657915206, 1.088697363]),
    ("zero_one + x + I(zero_one * x)", "zero_one", [1.463898807, 1.718997893]),
    ("factor(dose) + x + dose:x", "dose", [1.582910635, 1.299987530, 1.589108204]),
    ("a * I(x > 3)", "a", [0.912004927, 5.333602946, 0.249282909]),
    ("a * x * w", "a", [0.620546065, 3.483330163, 0.241618072]),
    ("a * I(x / w)", "a", [0.638785390, 3.252226639, 0.209720125]),
]


@pytest.mark.parametrize(("rhs", "term", "expected"), EMMEANS)
def test_means_equal_emmeans(rhs, term, expected):
    assert_allclose(means(rhs, term), expected, rtol=0, atol=1e-9)


CODINGS = [
    "C(a, Treatment('r'))",
    "C(a, Sum)",
    "C(a, Helmert)",
    "C(a, Diff)",
    "C(a, Poly)",
    "C(a, [[1, 2], [0, 5], [3, -1]])",
]


@pytest.mark.parametrize("coded", CODINGS)
def test_means_and_type_3_do_not_depend_on_coding(coded):
    rhs = f"{coded} * C(dose, Helmert) * x"
    assert_allclose(means(rhs, "a"), means("a * C(dose) * x", "a"))
    plain = sums_of_squares(design_of("a * C(dose) * x"), 3)
    assert_allclose(sums_of_squares(design_of(rhs), 3), plain)


@pytest.mark.parametrize(
    "rhs",
    [
        "a * bs(x, df=4)",
        "0 + bs(x, df=4, include_intercept=True) * a",
        "a + x + I((a == 'p') * x)",
        "a * poly(x, 2) * C(dose)",
        "a:b + C(dose):a:x + I(two * w):a",
    ],
)
def test_means_are_average_predictions_on_the_whole_grid(rhs):
    design = design_of(rhs + " + a")
    levels = {name: sorted(set(DATA[name])) for name in ("a", "b", "dose", "two")}
    grid = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    x = design.encode(grid.assign(x=DATA.x.mean(), w=DATA.w.mean()))[0]
    expected = x.reshape(3, -1, x.shape[1]).mean(axis=1)
    assert_allclose(level_means(design.structure, "a").rows, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("code", "column"),
    [
        ("I((x - x.mean()) / x.std())", (DATA.x - DATA.x.mean()) / DATA.x.std()),
        ("I(x - x.mean())", DATA.x - DATA.x.mean()),
        ("I(two - two.mean())", DATA.two - DATA.two.mean()),
        ("x.rank()", DATA.x.rank()),
        ("x.cumsum()", DATA.x.cumsum()),
        ("pd.qcut(x, 3)", pd.qcut(DATA.x, 3)),
        ("C(dose > 5)", pd.Categorical(DATA.dose > 5)),
    ],
)
def test_code_that_looks_at_other_rows_counts_as_its_column(code, column):
    assert_allclose(means(f"a * {code}", "a"), means("a * z", "a", DATA.assign(z=column)))


def test_a_matrix_is_held_at_its_column_means():
    data = {"y": DATA.y, "a": DATA.a, "M": DATA[["x", "w"]].to_numpy()}
    for rhs in ("a * M", "a * I(2 * M)"):
        assert_allclose(means(rhs, "a", data), means("a * (x + w)", "a"))


@pytest.mark.parametrize(
    ("term", "groups", "levels"),
    [
        ("C(a, levels=['r', 'p', 'q'])", DATA.a.map({"r": 0, "p": 1, "q": 2}), ["r", "p", "q"]),
        ("C(dose)", DATA.dose, ["5", "10", "20"]),
        ("flag", DATA.flag, ["False", "True"]),
        ("zero_one", DATA.zero_one, ["0", "1"]),
        ("I(-two)", -DATA.two, ["-7", "-2"]),
        ("I(x > 3)", DATA.x > 3, ["False", "True"]),
        ("I(1 * (x > 3))", DATA.x > 3, ["False", "True"]),
        ("C(a == 'q')", DATA.a == "q", ["False", "True"]),
        ("b:c", [DATA.c, DATA.b], ["u:k", "v:k", "u:l", "v:l"]),
    ],
)
def test_levels_go_with_their_means(term, groups, levels):
    assert level_means(design_of(term).structure, term).levels == levels
    assert_allclose(means(term, term), DATA.y.groupby(groups).mean())


def test_the_note_names_what_the_comparisons_depend_on():
    assert level_means(design_of("a + b * x").structure, "a").note == ""
    assert level_means(design_of("a * (b + flag + log(x)) + c + w").structure, "a").note == (
        "a is in an interaction: its means are averaged with equal weights over the levels of "
        "b, flag and taken at the mean of x."
    )


def test_many_other_factors_need_no_large_grid():
    rng = np.random.default_rng(0)
    data = {f"f{k}": rng.choice(["l", "m", "n"], 400) for k in range(40)}
    design = design_of(f"f0 * f1 + {' + '.join(data)}", data | {"y": rng.normal(size=400)})
    rows = level_means(design.structure, "f0").rows
    assert_allclose(rows[:, design.structure.terms["f39"]], 1 / 3)


@pytest.mark.parametrize(
    ("rhs", "term", "message"),
    [
        ("a + dose", "dose", r"not a factor.*Choose from 'a'.*C\(column\)"),
        ("a * x", "a:x", "not a factor"),
        ("x", "Intercept", "not a factor.*has none"),
        ("C(x > 3) + x", "C(x > 3)", "shares a variable with 'x'"),
        ("a + x.groupby(a).rank()", "a", "depends on them"),
        ("C(b, [[0], [1], [2]], levels=['u', 'v', 'z'])", "b", "no rows at 'z'"),
    ],
)
def test_means_that_are_not_defined_are_refused(rhs, term, message):
    with pytest.raises(CipermError, match=message):
        level_means(design_of(rhs).structure, term)


MODELS = [
    "a",
    "a * b",
    "a * b * c",
    "a * b + x",
    "a * x",
    "a / b",
    "a * b * x",
    "x * w",
    "0 + a + b",
]


@pytest.mark.parametrize("rhs", [*MODELS, "a * C(dose) * bs(x, df=3)", "a * b + a:c + b:x"])
def test_type_2_equals_statsmodels(rhs):
    ours = sums_of_squares(design_of(rhs), 2)
    theirs = anova_lm(smf.ols(f"y ~ {rhs}", DATA).fit(), typ=2).sum_sq.drop("Residual")
    assert set(ours.index) == set(theirs.index)
    assert_allclose(ours, theirs[ours.index], rtol=1e-7)


@pytest.mark.parametrize(
    "rhs", ["a + b + c + a:b + a:c + b:c + a:b:c", "b + a + x", "a * x", "a / b", "0 + a + b"]
)
def test_type_1_equals_statsmodels(rhs):
    theirs = anova_lm(smf.ols(f"y ~ {rhs}", DATA).fit(), typ=1).sum_sq.drop("Residual")
    ours = sums_of_squares(design_of(rhs), 1)
    assert list(ours.index) == list(theirs.index)
    assert_allclose(ours, theirs)


def test_type_1_follows_the_order_of_the_formula():
    steps = ["1", "x", "x + a", "x + a + b", "x + a * b"]
    residual = [smf.ols(f"y ~ {rhs}", DATA).fit().ssr for rhs in steps]
    ours = sums_of_squares(design_of("x + a:b + a + b"), 1)
    assert list(ours.index) == ["x", "a", "b", "a:b"]
    assert_allclose(ours, -np.diff(residual))


def summed(rhs):
    return re.sub(r"\b(a|b|c|flag)\b", r"C(\1, Sum)", rhs)


@pytest.mark.parametrize(
    "rhs",
    [
        *MODELS,
        "0 + a * b",
        "a:b",
        "a / x",
        "a * flag * x",
        "a * zero_one",
        "a * bs(x, df=3)",
    ],
)
def test_type_3_equals_statsmodels_with_sum_coding(rhs):
    ours = sums_of_squares(design_of(rhs), 3).rename(summed)
    theirs = anova_lm(smf.ols(f"y ~ {summed(rhs)}", DATA).fit(), typ=3).sum_sq.drop("Residual")
    assert set(ours.index) == set(theirs.index)
    assert_allclose(ours, theirs[ours.index], rtol=1e-7)


@pytest.mark.parametrize("rhs", ["0 + a * {}", "0 + {} * a", "a * {}"])
def test_type_3_with_a_spline_that_holds_the_constant(rhs):
    """patsy's matrix is singular here, so drop each term's columns from our own."""
    rhs = rhs.format("bs(x, df=4, include_intercept=True)")
    design = design_of(summed(rhs))
    full = OLS(design.y, design.x).fit().ssr
    expected = [
        OLS(design.y, np.delete(design.x, columns, axis=1)).fit().ssr - full
        for columns in design.structure.terms.values()
    ]
    assert_allclose(sums_of_squares(design_of(rhs), 3), expected)


# The F of a in Anova(lm(y ~ a * code, data), type = 3) under contr.sum, from car 3.1.1
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("log10(tenfold)", 14.312778511),
        ("log(tenfold)", 14.312778511),
        ("I(zero_one)", 14.312778511),
        ("I(1 * (x > 3))", 1.656800651),
        ("ifelse(x > 3, 1, 0)", 1.656800651),
        ("I(1 - flag)", 7.189881438),
        ("I(x > 3)", 29.912882868),
        ("I(flag)", 21.291073616),
        ("I(flag & (x > 3))", 20.475909662),
        ("ifelse(x > 3, TRUE, FALSE)", 29.912882868),
        ("I(I(flag))", 21.291073616),
        ("flag.copy()", 21.291073616),
        ("ifelse(x > 3, flag, flag)", 21.291073616),
        ("np.where(x > 3, flag, False)", 20.475909662),
        ("I(2 * x > 6)", 29.912882868),
        ("I(1 - flag < 1)", 21.291073616),
        ("I((x > 3) * (x > 0))", 1.656800651),
        ("I((1 - flag) * TRUE)", 7.189881438),
        ("I(~flag * ~flag)", 7.189881438),
        ("I(-flag + 1)", 7.189881438),
    ],
)
def test_type_3_tells_booleans_from_computed_zeros_and_ones(code, expected):
    data = DATA.assign(tenfold=np.where(DATA.zero_one, 10, 1))
    res = ciperm.ols(f"y ~ a * {code}", data, rng=0, n_permutations=99)
    assert_allclose(res.anova(3).F["a"], expected, rtol=1e-9)


def test_type_3_does_not_depend_on_the_order_within_terms():
    first = sums_of_squares(design_of("a * C(dose) * b"), 3)
    second = sums_of_squares(design_of("a * C(dose) + a:b + C(dose):b + b + b:C(dose):a"), 3)
    assert_allclose(first, second)


@pytest.mark.parametrize(
    ("rhs", "typ"), [("a + b + x", 2), ("a + b + x", 3), ("a * b + x", 3), ("a * b * x", 3)]
)
def test_wald_statistics_equal_statsmodels_robust_f(rhs, typ):
    design = design_of(rhs)
    fit = OLS(design.y[:, 0], design.x).fit(cov_type="HC3")
    theirs = anova_lm(smf.ols(f"y ~ {summed(rhs)}", DATA).fit(), typ=typ, robust="hc3").F
    for term, rows in anova_hypotheses(design.structure, typ, design.x).items():
        assert_allclose(fit.f_test(rows).fvalue, theirs[summed(term)])


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_strata_act_as_a_first_factor(typ):
    design = design_of("a * b + x", strata="dose")
    x = pd.DataFrame(design.x)
    ours = sums_of_squares(design, typ, (x - x.groupby(DATA.dose).transform("mean")).to_numpy())
    assert list(ours.index) == ["a", "b", "x", "a:b"]
    assert_allclose(ours, sums_of_squares(design_of("C(dose) + a * b + x"), typ)[ours.index])


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_the_scale_and_origin_of_covariates_do_not_matter(typ):
    expected = sums_of_squares(design_of("a * x + b * w"), typ)
    scaled = design_of("a * x + b * w", DATA.assign(x=DATA.x * 1e-9, w=DATA.w * 1e9))
    assert_allclose(sums_of_squares(scaled, typ), expected, rtol=1e-10)
    # Near 1e9 a float keeps 7 decimals. Type 3 tests a at x = 0, which a shift does move.
    shifted = design_of("a * x + b * w", DATA.assign(x=DATA.x + 1e9))
    same = expected.index.drop(["Intercept", "a"] if typ == 3 else [])
    assert_allclose(sums_of_squares(shifted, typ)[same], expected[same], rtol=1e-5)


def test_it_survives_pickling_and_changes_to_the_data():
    data = {name: np.array(DATA[name]) for name in ("y", "a", "b", "x", "w")}
    structure = design_of("a * (C(b) + np.log(x) + center(w))", data).structure
    for values in data.values():
        values[:] = values[0]
    expected = level_means(design_of("a * (C(b) + np.log(x) + center(w))").structure, "a").rows
    for _ in range(2):  # before and after its first use
        structure = pickle.loads(pickle.dumps(structure))
        assert_array_equal(level_means(structure, "a").rows, expected)


def test_dropped_rows_do_not_count_towards_a_mean():
    data = DATA.assign(y=DATA.y.where(DATA.x < 5))
    assert_allclose(means("a * log(x)", "a", data), means("a * log(x)", "a", data.dropna()))


@pytest.mark.parametrize(
    ("code", "row"),
    [("log10(tenfold)", "True-False"), ("ifelse(x > 3, 1, 0)", "True-False"), ("zero_one", "1-0")],
)
def test_computed_zeros_and_ones_are_compared_as_false_and_true(code, row):
    data = DATA.assign(tenfold=np.where(DATA.zero_one, 10, 1))
    res = ciperm.ols(f"y ~ a + {code}", data, rng=0, n_permutations=99)
    assert list(res.t_test_pairwise(code).summary_frame().index) == [row]
