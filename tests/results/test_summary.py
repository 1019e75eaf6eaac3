"""What users see."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from statsmodels.graphics.regressionplots import influence_plot, plot_fit, plot_partregress_grid
from statsmodels.iolib.summary import Summary
from statsmodels.stats.anova import anova_lm

import ciperm
from ciperm import CipermError
from tests.model.layout import PLANTS

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(30, 3)), columns=list("yxz"))


def words(summary):
    return " ".join(str(summary).split())


def test_summary_states_how_the_numbers_were_made():
    res = ciperm.ols("y ~ x", DATA.mask(DATA.index.to_series() < 2, axis=0), rng=7)
    summary = res.summary()
    assert isinstance(summary, Summary)
    for fact in (
        "Permutations: 9,999 random",
        "Sign flips: 9,999 random",
        "Seed: 7",
        "Rows dropped: 2",
        "No. Observations: 28",
        "% of width",
    ):
        assert fact in words(summary)
    header, intercept, slope = summary.tables[1].data
    assert header == ["", "coef", "std err", "t", "P>|t|", "[0.025", "0.975]", "guarantee"]
    assert (intercept[-1], slope[-1]) == ("approximate", "finite-sample")
    assert list(map(float, slope[1:-1])) == pytest.approx(
        list(res.summary_frame().iloc[1, :6]), abs=5e-4
    )
    assert len({len(line) for line in str(summary).split("\n\n")[0].splitlines()}) == 1


def test_a_drawn_seed_repeats_the_run():
    res = ciperm.ols("y ~ x", DATA)
    seed = int(re.search(r"Seed: (\d+)", words(res.summary()))[1])
    assert_array_equal(ciperm.ols("y ~ x", DATA, rng=seed).limits, res.limits)


def test_own_names():
    res = ciperm.ols("y ~ x", DATA, rng=0)
    text = words(res.summary("Yield", ["Base", "Dose"], "Trial", alpha=0.1))
    assert all(word in text for word in ("Dep. Variable: Yield", "Dose", "Trial", "[0.05 0.95]"))
    with pytest.raises(CipermError, match="2 name"):
        res.summary(xname=["one"])


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_printed_ends_resolve_the_interval_at_any_scale(scale, shift):
    res = ciperm.one_sample(DATA.y * scale + shift, rng=0)
    printed = np.array(res.summary().tables[1].data[1][5:7], dtype=float)
    assert np.abs(printed - res.conf_int().iloc[0]).max() < 1e-3 * scale


def test_many_responses_stay_short():
    y = RNG.normal(size=(24, 365)).cumsum(axis=1)
    res = ciperm.two_sample(y[:9], y[9:], rng=0, n_permutations=1999)
    for summary in (res.summary(), res.joint().summary()):
        assert len(str(summary).splitlines()) < 40
        assert f"joint level of {res.joint().level:.1%}" in words(summary)
    shown = np.array(res.summary().tables[1].data[1][5:7], dtype=float)
    assert shown == pytest.approx(res.conf_int(simultaneous=True).iloc[0], abs=1e-4)


def test_unequal_variances_are_pointed_out():
    def hinted(spread, **options):
        runs = (
            ciperm.two_sample(
                RNG.normal(size=30),
                spread * RNG.normal(size=10),
                n_permutations=99,
                rng=0,
                **options,
            )
            for _ in range(60)
        )
        return np.mean(["equal_var=False" in words(res.summary()) for res in runs])

    assert hinted(4) > 0.9
    assert hinted(1) < 0.12
    assert hinted(4, equal_var=False) == 0
    fanned = pd.DataFrame({"x": np.linspace(-1, 1, 200)}).eval("y = x * x * @RNG.normal(size=200)")
    assert "cov_type='HC3'" in words(ciperm.ols("y ~ x", fanned, n_permutations=99).summary())


@pytest.mark.parametrize("many", [False, True])
def test_names_stay_text(many):
    names = ["=1+1", '<b>é, "x"</b>', "a_b 50% $$\\"]
    formula = "`{}` + `{}` ~ `{}`" if many else "`{}` ~ `{}` + `{}`"
    res = ciperm.ols(formula.format(*names), DATA.set_axis(names, axis=1), rng=0)
    for summary in (res.summary(title="<b>"), res.joint().summary()):
        assert names[1] in summary.as_text()
        for page in (summary.as_html(), summary._repr_html_(), summary.tables[1].as_html()):
            assert "<b>" not in page
            assert "&lt;b&gt;é" in page
        assert r"a\_b 50\% \${}\${}\textbackslash{}" in summary.as_latex()
        assert "<" not in summary.as_latex()
        cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
        assert any(cell.startswith(names[1]) for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)
    assert "'=1+1" in res.summary().as_csv()


def test_results_are_immutable():
    res = ciperm.two_sample(DATA.x, DATA.y, rng=0)
    before = str(res.summary())
    for name in ("params", "nobs", "limits", "other"):
        with pytest.raises(AttributeError):
            setattr(res, name, 0)
    with pytest.raises(ValueError, match="read-only"):
        res.limits.lower[0] = 0
    for table in (res.params, res.bse, res.resid, res.conf_int(), res.joint().conf_int()):
        table.iloc[0] = 99
        table.index.name = "changed"
    assert str(res.summary()) == before
    assert res.params.index.name is None


def test_limits_of_two_reference_sets():
    res = ciperm.ols("y ~ x", DATA.head(6))
    assert (res.n_permutations, res.exact, res.limits.lower.shape) == (719, True, (719, 2))
    assert (~np.isnan(res.limits.upper)).sum(axis=0).tolist() == [63, 719]


def test_pvalues_at():
    res = ciperm.ols("y + z ~ x", DATA, rng=0, n_permutations=999)
    assert_array_equal(res.pvalues_at(res.params[::-1]), 1)
    assert_array_equal(res.pvalues_at(res.conf_int()[0].to_numpy()), 0.051)
    assert res.pvalues_at({"x": 1, "Intercept": 2}).equals(res.pvalues_at([2, 1, 2, 1]))
    for value, message in [({"x": 1}, "Intercept"), ([1, 2, 3], "4 of them"), (np.nan, "finite")]:
        with pytest.raises(CipermError, match=message):
            res.pvalues_at(value)


def test_advice_fits_the_cause():
    for res, message in [
        (ciperm.two_sample([1, 2, 3], [4, 6, 9], n_permutations=15), "only 20 distinct ones"),
        (ciperm.two_sample(DATA.x, DATA.y, n_permutations=15), "about 19 are needed"),
        (ciperm.ols("y ~ x", DATA, permutations=[RNG.permutation(30)]), "Give more rows"),
    ]:
        with pytest.warns(ciperm.CipermWarning) as caught:
            res.conf_int()
        assert message in str(caught[0].message)


def test_a_one_sided_hypothesis_is_stated_with_the_samples_names():
    before, after = pd.Series([1, 4, 2, 6, 3, 3], name="pre"), pd.Series(range(5, 11), name="post")
    long = {"y": [*before, *after], "g": ["a"] * 6 + ["b"] * 6}
    for res, words in [
        (ciperm.two_sample(before, after, alternative="greater"), "'post' is greater than 'pre'"),
        (ciperm.paired(list(before), list(after), alternative="less"), "'y' is less than 'x'"),
        (ciperm.two_sample("y ~ g", long, alternative="less"), "'g[b]' is less than 'g[a]'"),
        (ciperm.one_sample(after, alternative="greater"), "'mean' is greater than 0"),
    ]:
        assert f"The alternative is that {words}." in " ".join(str(res.summary()).split())


def test_a_p_value_at_its_floor_is_explained():
    x = np.arange(10.0)
    res = ciperm.ols("y ~ x", {"x": x - 4, "y": 25 + np.sin(9 * x)}, rng=0)
    assert res.tvalues["Intercept"] > 25 and res.pvalues["Intercept"] == 2 / 1024
    note = "of 'Intercept' is the least possible, as the data has only 1,024 sign flips"
    assert note in " ".join(str(res.summary()).split())
    res = ciperm.ols("weight ~ group", PLANTS, rng=1)
    assert (round(res.tvalues.iloc[0], 1), round(res.pvalues.iloc[0], 3)) == (25.5, 0.002)
    note = "as it rests on 10 rows, which have only 1,024 sign flips"
    assert note in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (anova_lm, r"anova\(\)"),
        (lambda res: anova_lm(res, typ=2), r"anova\(\)"),
        (lambda res: anova_lm(res, res), r"f_test|anova\(\)"),
        (lambda res: plot_fit(res, 1), r"plot_fit\(x\)"),
        (lambda res: plot_partregress_grid(res), "fit the same formula in statsmodels"),
        (influence_plot, "Fit the same formula there"),
    ],
)
def test_statsmodels_functions_get_an_error_that_names_our_method(theirs, ours):
    res = ciperm.ols("y ~ x", {"y": [1, 2, 4, 3, 7, 6], "x": [1, 2, 3, 4, 5, 6]}, rng=0)
    with pytest.raises(ciperm.CipermError, match=ours):
        theirs(res)
