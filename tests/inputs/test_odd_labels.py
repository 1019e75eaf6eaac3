"""Labels that are marks for a missing value, or misspelt, and ordinary ones that look so."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermWarning

OPTIONS = {"rng": 0, "n_permutations": 99}
RNG = np.random.default_rng(0)
NAMES = ["North", "South", "East", "West", "Centre", "Coast"]
DATA = pd.DataFrame({"y": RNG.normal(size=48), "x": RNG.normal(size=48), "g": np.repeat(NAMES, 8)})
FITS = {
    "factor": lambda data: ciperm.ols("y ~ g", data, **OPTIONS),
    "declared": lambda data: ciperm.ols("y ~ C(g)", data, **OPTIONS),
    "strata": lambda data: ciperm.ols("y ~ x", data, strata="g", **OPTIONS),
    "cluster": lambda data: ciperm.ols("y ~ x", data, cluster="g", **OPTIONS),
    "vector": lambda data: ciperm.one_sample(data.y, cluster=data.g, **OPTIONS),
}


def with_label(label, rows, dtype="str"):
    return DATA.assign(g=DATA.g.mask(DATA.index.isin(rows), label).astype(dtype))


def warning_of(fit, data, label):
    with pytest.warns(CipermWarning, match=re.escape(f"has the label(s) {label!r}")) as caught:
        fit(data)
    return str(caught[0].message)


def advised(message, data):
    """Run the code that the warning gives."""
    code = re.search(r"apply (\..*\)) to the column", message)[1]
    return data.assign(g=eval(f"column{code}", {"column": data.g}))


def assert_same(first, second):
    assert first.nobs == second.nobs
    assert_allclose(first.conf_int(0.2), second.conf_int(0.2))


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize("dtype", ["str", "category"])
@pytest.mark.parametrize("mark", ["-", "NA", "?"])
def test_a_mark_for_missing_is_dropped_by_the_advice(mark, dtype, fit):
    data, expected = with_label(mark, [0, 9, 20], dtype), fit(DATA.drop([0, 9, 20]))
    message = warning_of(fit, data, mark)
    assert_same(fit(advised(message, data)), expected)
    assert f"na_values={[mark]}" in message
    assert_same(fit(pd.read_csv(io.StringIO(data.to_csv()), na_values=[mark])), expected)


@pytest.mark.parametrize(
    "mark", ["--", ".", "\u2014", "n/a", "N.A.", "nan", "<NA>", "#N/A", "#REF!", "None", "unknown"]
)
def test_other_marks(mark):
    assert "missing value" in warning_of(FITS["cluster"], with_label(mark, [0, 9]), mark)


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize(
    "stray",
    ["North.", "North,", "'North'", "North?", "Nroth", "Noth", "Norrth", "north.", "North ."],
)
def test_a_stray_spelling_is_mended_by_the_advice(stray, fit):
    data = with_label(stray, [3])
    assert_same(fit(advised(warning_of(fit, data, stray), data)), fit(DATA))


@pytest.mark.parametrize(("label", "rows"), [("?", [0, 3]), ("s0.", [1])])
def test_the_subjects_of_pairs(label, rows):
    data = DATA.assign(g=[f"s{k // 2}" for k in range(48)], time=["a", "b"] * 24)
    data.loc[rows, "g"] = label
    warning_of(lambda data: ciperm.paired("y ~ time", data, by="g", **OPTIONS), data, label)


def test_words_that_are_joined_in_two_ways():
    data = DATA.assign(g=DATA.g.replace({"East": "North-East"}))
    data.loc[16:18, "g"] = "North East"
    assert "beside 'North-East'" in warning_of(FITS["strata"], data, "North East")


def test_a_mark_in_dropped_rows_does_no_harm():
    data = with_label("-", [0]).assign(y=DATA.y.mask(DATA.index == 0))
    assert FITS["cluster"](data).nobs == 47


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize(
    "levels",
    [
        ["+", "-"],
        ["++", "+/-", "-"],
        ["+/+", "+/-", "-/-"],
        ["A1", "A2", "A1.1", "A11"],
        ["low", "mid", "high", "top", "all", "15", "1.5"],
        ["B+", "B-", "B"],
        ["A", "A*", "A'", "AB", "A-B"],
        ["low", "high", "none"],
        ["EU", "APAC", "NA"],
        ["Europe", "Asia", "NA"],
        ["DA", "5HT", "NA"],
        ["SD", "MN", "ND"],
        ["K", "Ca", "Na"],
        ["#a", "#b", "#c"],
        ["Iran", "Iraq"],
        ["Iceland", "Ireland"],
        ["typical", "atypical"],
        ["stageII", "stageIII"],
        ["plot_1", "plot_11", "plot_1_1"],
    ],
    ids=" ".join,
)
def test_ordinary_labels_are_quiet_even_if_rare(levels, fit):
    labels = [*np.resize(levels[:-1], 46), *levels[-1:] * 2]
    assert fit(DATA.assign(g=labels)).nobs == 48  # a warning would be an error


def test_a_mark_is_the_control_of_two_arms_but_no_stratum():
    data = DATA.assign(g=["-", "LPS"] * 24)
    assert FITS["factor"](data).nobs == ciperm.two_sample("y ~ g", data, **OPTIONS).nobs
    warning_of(FITS["strata"], data, "-")


def test_categories_may_differ_in_case_alone():
    assert FITS["factor"](DATA.assign(g=pd.Categorical(["AaBb", "AABB", "aabb"] * 16))).nobs == 48


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ x", {"strata": "g", "cluster": "g"}), ("y ~ C(g, Sum)", {}), ("y ~ C(g) + g:x", {})],
)
def test_one_warning_names_the_column(formula, options):
    with pytest.warns(CipermWarning) as caught:
        ciperm.ols(formula, with_label("-", [0, 9, 20]), **options, **OPTIONS)
    said = [str(warning.message) for warning in caught]
    assert [text.split()[0] for text in said if "label(s)" in text] == ["'g'"]
