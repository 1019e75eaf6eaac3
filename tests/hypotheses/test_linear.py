"""Linear hypotheses from text, arrays, dicts and frames."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from formulaic.utils.constraints import LinearConstraints
from numpy.testing import assert_allclose, assert_array_equal

from ciperm import CipermError
from ciperm._hypotheses.comparisons import pairwise_hypothesis
from ciperm._hypotheses.linear import check_independent, linear_hypothesis
from ciperm._hypotheses.means import level_means
from ciperm._inputs.formula.build import formula_design

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=60),
        "x": RNG.uniform(1, 5, size=60),
        "z": RNG.normal(size=60),
        "g": RNG.choice(["a", "b", "c"], 60, p=[0.5, 0.3, 0.2]),
        "dose": RNG.choice([5, 10, 20, 40], 60),
    }
)
NAMES = ["Intercept", "g[T.b]", "g[T.c]", "x", "z"]


def read(r_matrix, rhs="g + x + z", data=DATA, strata=None):
    design = formula_design(f"y ~ {rhs}", data, strata, "drop")
    return linear_hypothesis(r_matrix, design.terms, design.structure)


@pytest.mark.parametrize(
    "r_matrix",
    [
        "x",
        "x = z",
        "g[T.b] - g[T.c] = 1, 2*x = 0",
        "(x = z), (Intercept = 2)",
        "x = z = g[T.b]",
        "x = z = g[T.b] = -1",
        "(g[T.b] + g[T.c]) / 2 - 3 = -1e-3 * (x - .5) * 2",
        "1 = -x",
        ["x = 1", "z = 2, g[T.b]"],
        [0, 1, -1, 0, 0],
        np.eye(5)[1:],
        np.eye(5, dtype=int)[1],
        (np.eye(5)[3:], [1, 2]),
        (np.eye(5)[3:], [[1], [2]]),
        ([0, 0, 0, 1, 0], 2),
        {"x": 1, "g[T.c]": -2},
        {3: 1},
    ],
    ids=str,
)
def test_it_reads_as_statsmodels_does(r_matrix):
    fit = smf.ols("y ~ g + x + z", DATA).fit()
    ours, theirs = read(r_matrix), fit.t_test(r_matrix)
    effect = ours.matrix @ fit.params.to_numpy()
    assert_allclose(effect, np.ravel(theirs.effect))
    assert_allclose((effect - ours.values) / np.ravel(theirs.sd), np.ravel(theirs.tvalue))
    check_independent(ours)


def test_random_equations_are_read_back():
    names = ["a", "ab", "a:b", "g[T.(0, 1]]", "g[T.x = -1]", "C(g, Treatment('a'))[T.it's]:a"]
    names += ["I(a - ab)", "my dose", "a-levels", "a * ab", "2nd", "é"]
    rng = np.random.default_rng(1)
    for _ in range(40):
        matrix, values = rng.integers(-9, 10, (2, len(names))) / 4, rng.normal(size=2)
        text = ",".join(
            "+".join(f"{row[j]}*{names[j]}" for j in rng.permutation(len(names))) + f"={value}"
            for row, value in zip(matrix, values, strict=True)
        )
        hypothesis = linear_hypothesis(text, names)
        assert_array_equal(hypothesis.matrix, matrix)
        assert_array_equal(hypothesis.values, values)
        assert_array_equal(linear_hypothesis(hypothesis.labels, names).matrix, matrix)


def test_spacing_and_quotes_in_a_name_do_not_matter():
    hypothesis = read('C(g,Treatment("b"))[T.a] : x == I(z^2)', 'C(g, Treatment("b")) * x + I(z^2)')
    assert hypothesis.labels == ("C(g, Treatment('b'))[T.a]:x - I(z ** 2)",)


def test_a_name_that_is_also_arithmetic_needs_backticks():
    names = ["a", "b", "a - b", "2020"]
    for text in ("a - b = 0", "a = 2020"):
        with pytest.raises(CipermError, match=r"also arithmetic.*backticks"):
            linear_hypothesis(text, names)
    hypothesis = linear_hypothesis("`a - b`, `a` - `b`, `2020` = 2020.0", names)
    assert hypothesis.matrix.tolist() == [[0, 0, 1, 0], [1, -1, 0, 0], [0, 0, 0, 1]]
    assert hypothesis.values.tolist() == [0, 0, 2020]


@pytest.mark.parametrize(
    "r_matrix",
    [
        (pd.Series({"z": -1, "x": 1}), 2),
        (pd.DataFrame({"z": [-1], "x": [1]}), [2]),
        (pd.DataFrame([[0, 0, 0, 1, -1]]), 2),
        (pd.Series([0, 0, 0, 1, -1]), 2),
        {"x - z": 2},
        np.array(["x - z = 2"]),
        LinearConstraints([[-1, 1]], [2], ["z", "x"]),
    ],
)
def test_other_containers(r_matrix):
    hypothesis = read(r_matrix)
    assert (hypothesis.matrix.tolist(), hypothesis.values.tolist()) == ([[0, 0, 0, 1, -1]], [2])


def test_a_frame_names_its_rows_and_q_is_matched_to_them():
    frame = pd.DataFrame({"x": [1, 1], "z": [1, -1]}, index=["sum", "gap"])
    hypothesis = read((frame, pd.Series({"gap": 2, "sum": 1})))
    assert (hypothesis.labels, hypothesis.values.tolist()) == (("sum", "gap"), [1, 2])


def test_two_numbers_are_a_row_if_there_are_two_coefficients():
    assert linear_hypothesis((1, -1), ["a", "b"]).labels == ("a - b",)
    assert linear_hypothesis((1, -1), ["a"]).values.tolist() == [-1]


def test_labels_are_readable_and_unique():
    labels = read("g[T.c] = g[T.b], -x / 4 - z = 3, x = 1, x = 2, x = 2").labels
    assert labels == ("g[T.c] - g[T.b]", "-0.25*x - z", "x = 1", "x = 2", "x = 2 (2)")


def test_a_term_stands_for_its_columns():
    rhs = "C(dose) + g * x"
    assert read("x:g = 0, z", rhs + " + z").labels == ("g[T.b]:x", "g[T.c]:x", "z")
    assert read("x", rhs).labels == ("x",)
    for strata in (None, np.arange(60) % 2):
        labels = read("dose", rhs, strata=strata).labels
        assert labels == ("C(dose)[T.10]", "C(dose)[T.20]", "C(dose)[T.40]")


@pytest.mark.parametrize(
    ("r_matrix", "message"),
    [
        ("", "cannot be read"),
        ("()", "cannot be read"),
        ("x = ", "cannot be read"),
        ("x,, z", "cannot be read"),
        ("(x = z", "cannot be read"),
        ("x - (z = 1)", "cannot be read"),
        ("(x)(z)", "cannot be read"),
        ("x * z", "not linear"),
        ("1 / x", "not linear"),
        ("x ^ 2", "not linear"),
        ("x ** 2", "not linear"),
        ("x >= 0", "inequality"),
        ("x != 0", "inequality"),
        ("x / 0", "not finite"),
        ("x = 1e999", "not finite"),
        ("1e300 * 1e300 * x", "not finite"),
        ("x = nan", "'nan', which is not a coefficient"),
        ("2x", "'2x', which is not a coefficient. Did you mean 'x'"),
        ("x z", "'x z', which is not"),
        ("log(x)", r"'log\(x\)', which is not"),
        ("intercept", "Did you mean 'Intercept'"),
        ("g[b]", r"Did you mean 'g\[T.b\]'"),
        ("g[T.b] - g[T.a]", "'a' is the reference level of 'g'"),
        ("g[T.bb]", "'g' has no level 'bb'. Did you mean 'b'"),
        ("g = 1", r"It is a term.*Use 'g\[T.b\]', 'g\[T.c\]'"),
        ("g - x", "It is a term"),
        ("x, 1 = 1", "Row 2 .* tests nothing"),
        ("0.1 * x + 0.2 * x = 0.3 * x", "Row 1 .* tests nothing"),
        pytest.param("+".join(["x"] * 5000), "too long", id="long"),
        ([0, 0, 0, 0, 0], "tests nothing"),
        ([], "is empty"),
        ({}, "is empty"),
        (np.empty((0, 5)), "is empty"),
        ([1, 0], r"shape \(1, 2\).*5 column"),
        (np.ones((1, 5, 5)), "shape"),
        (3, "shape"),
        ([[1, 0, 0, 0, 0], [1]], "equal length"),
        ([1j, 0, 0, 0, 0], "real numbers"),
        (["x", 1], "real numbers"),
        (("x", 1), "real numbers"),
        (None, "real numbers"),
        ([np.nan, 1, 0, 0, 0], "missing or infinite"),
        (np.ma.masked_equal([1, 2, 0, 0, 0], 2), "missing or infinite"),
        ((np.eye(5)[0], np.inf), "q of r_matrix has a missing or infinite"),
        (((1, 0, 0, 0, 0), (0, 1, 0, 0, 0)), "For two rows of R, pass a list"),
        ({"x": [1, 2]}, "single number"),
        ({"x = z": 1}, "one combination"),
        ({"x, z": 1}, "one combination"),
        ({5: 0}, "position from 0 to 4"),
        (pd.Series({"g[T.a]": 1}), "reference level"),
        (pd.Series([1, 1], ["x", "x"]), "more than once"),
    ],
)
def test_bad_hypotheses_are_explained(r_matrix, message):
    with pytest.raises(CipermError, match=message):
        read(r_matrix)


def test_a_missing_column_is_explained():
    with pytest.raises(CipermError, match=r"'b' is the reference level of \"C\(g, Treat"):
        read("x:C(g, Treatment('b'))[T.b]", "x * C(g, Treatment('b'))")
    with pytest.raises(CipermError, match="adjusts for it, but reports only 'x'"):
        read("Intercept", "x", strata="g")


@pytest.mark.parametrize(
    ("r_matrix", "row"),
    [
        ("x = z, z = g[T.b], x = g[T.b], Intercept", r"Row 3 of r_matrix, 'x - g\[T.b\]'"),
        ("x = 1, x = 2", "Row 2"),
        ("x / 3 + 1e9 * z, x + 3e9 * z", "Row 2"),
        (np.vstack([np.eye(5), np.ones(5)]), "Row 6"),
    ],
)
def test_an_f_test_refuses_a_redundant_row(r_matrix, row):
    hypothesis = linear_hypothesis(r_matrix, NAMES)
    with pytest.raises(CipermError, match=row):
        check_independent(hypothesis)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_independence_does_not_depend_on_units(scale):
    matrix = np.array([[1, scale, 0], [1, 2 * scale, 0], [0, 0, scale], [2, 3 * scale, scale]])
    check_independent(linear_hypothesis(matrix[:3], NAMES[:3]))
    with pytest.raises(CipermError, match="Row 3"):
        check_independent(linear_hypothesis(matrix[[0, 1, 3]] * [1, 1, 0], NAMES[:3]))


@pytest.mark.parametrize("term", ["g", "C(dose)", "C(dose, Sum)", "C(g, Treatment('c'))"])
def test_pairs_equal_statsmodels(term):
    design = formula_design(f"y ~ {term} + x", DATA, None, "drop")
    pairs = pairwise_hypothesis(level_means(design.structure, term))
    theirs = smf.ols(f"y ~ {term} + x", DATA).fit().t_test_pairwise(term)
    assert list(pairs.labels) == list(theirs.result_frame.index)
    assert_allclose(pairs.matrix, theirs.contrasts, atol=1e-15)
