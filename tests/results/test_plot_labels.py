"""What the plots call things, and how they mark a doubt."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError
from tests.results.test_plot_layout import band, intervals, legend, rows

RNG = np.random.default_rng(0)
QUICK = {"rng": 0, "n_permutations": 199}
DATA = pd.DataFrame(RNG.normal(size=(48, 2)), columns=["x", "z"]).assign(
    y=RNG.lognormal(1, 0.2, 48), k=RNG.poisson(5, 48), g=list("abc") * 16, h=[0, 1] * 24
)
Y = RNG.normal(size=(48, 12))


@pytest.fixture(autouse=True)
def close():
    yield
    pyplot.close("all")


def ols(formula, **options):
    return ciperm.ols(formula, DATA, **QUICK, **options)


def words(text):
    return " ".join(text.split())


def rings(ax):
    return [line.get_xydata() for line in ax.lines if line.get_markerfacecolor() == "white"]


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda: ols("y ~ x").plot(), "coefficient for the mean of y"),
        (lambda: ols("y ~ g").t_test_pairwise("g").plot(), "difference in mean of y"),
        (lambda: ols("log(y) ~ g").plot(exp=True), "ratio of geometric means for y"),
        (
            lambda: ols("y ~ x + z").t_test("x - z").plot(),
            "combination of coefficients for the mean of y",
        ),
        (lambda: ciperm.two_sample("y ~ h", DATA, **QUICK).plot(), "difference in mean of y"),
        (lambda: ciperm.paired(DATA.x, DATA.z, **QUICK).plot(), "difference in mean"),
        (
            lambda: ciperm.paired(DATA.x, DATA.z, statistic="rank", **QUICK).plot(),
            "pseudomedian of the differences",
        ),
        (
            lambda: ciperm.poisson("k ~ g - 1", DATA, **QUICK).plot(exp=True),
            "exp(coefficient for the log mean of k)",
        ),
        (lambda: ciperm.one_sample(DATA.h, statistic="proportion").plot(), "proportion of h"),
        (lambda: ciperm.logit("h ~ x", DATA, **QUICK).plot(), "coefficient for the log odds of h"),
        (lambda: ciperm.logit("h ~ x", DATA, **QUICK).plot(exp=True), "odds ratio for h"),
        (
            lambda: ciperm.logit("h ~ x", DATA, **QUICK).plot(exp=True, terms="Intercept"),
            "exp(coefficient for the log odds of h)",
        ),
        (
            lambda: ciperm.quantreg("y ~ x", DATA, 0.7, **QUICK).plot(),
            "coefficient for the 0.7 quantile of y",
        ),
        (lambda: ols("y ~ x").plot(labels={"y": "yield"}), "coefficient for the mean of yield"),
    ],
)
def test_the_axis_names_the_response_and_the_quantity(draw, expected):
    assert words(draw().get_xlabel()) == expected


def test_labels_rename_rows():
    fit = ols("y ~ x + g")
    assert rows(fit.plot(labels={"g[T.b]": "B"})) == ["x", "B", "g[T.c]"]
    assert rows(fit.plot(terms="g", labels=["B", "C"])) == ["B", "C"]
    many = ols("y + k ~ x + z").plot(
        labels={"y": "Y", "x": "X", ("k", "z"): "last"}, ax=pyplot.gca()
    )
    assert rows(many) == ["Y: X", "k: X", "Y: z", "last"]
    ax = ols("y ~ g * h").marginal_means("h", by="g").plot(labels={"a": "A", "h": "arm", 1: "new"})
    assert [text.get_text() for text in ax.get_xticklabels()] == ["A", "b", "c"]
    assert legend(ax)[:2] == ["arm=0", "arm=new"]
    for labels, message in [
        ({"xx": "X"}, "Did you mean 'x'"),
        (["X"], "list 3"),
        ("abc", "list 3"),
    ]:
        with pytest.raises(CipermError, match=message):
            fit.plot(labels=labels)


def test_a_doubtful_row_has_a_ring():
    y = np.column_stack([Y[:, :11], 2 * DATA.x])
    fit = ciperm.ols("y ~ x", {"y": y, "x": DATA.x}, rng=0)
    slopes = fit.summary_frame().xs("x", level="term")
    doubtful = np.flatnonzero(slopes.guarantee == "doubtful")
    assert 11 in doubtful and len(doubtful) < 12
    for kind, order in (("band", [0, 1]), ("forest", [1, 0])):
        ax = fit.plot(kind=kind, simultaneous=False, ax=pyplot.subplots()[1])
        assert_allclose(rings(ax)[0][:, order], np.c_[doubtful, slopes.coef.iloc[doubtful]])
        assert legend(ax)[-1] == "doubtful"
    assert "(doubtful)" in " ".join(legend(fit.plot_pvalue("y[11]")))
    assert not rings(ols("y ~ x").plot())


def test_bands_in_one_unit_share_a_scale():
    panels = ols("Y ~ g + h + x").plot(simultaneous=False).figure.axes
    views = [panel.get_ylim() for panel in panels]
    assert views[0] == views[1] == views[2] != views[3]


def test_the_last_dimension_runs_along_the_axis():
    columns = pd.MultiIndex.from_product([["Fz", "Cz"], np.arange(6) / 10], names=["site", "time"])
    fit = ciperm.one_sample(pd.DataFrame(Y, columns=columns), **QUICK)
    panels = fit.plot(simultaneous=False).figure.axes
    assert [panel.get_ylabel() for panel in panels] == ["mean, site=Fz", "mean, site=Cz"]
    assert panels[-1].get_xlabel() == "time"
    at, ends = band(panels[1].collections[0])
    assert_allclose(at, np.arange(6) / 10)
    assert_allclose(ends, fit.conf_int()[6:])


def test_keys_for_several_colours_are_grey():
    ax = ols("Y ~ x + z").plot(simultaneous=False, ax=pyplot.subplots()[1])
    x, z, shade = ax.get_legend().legend_handles[:3]
    assert [to_hex(key.get_color()) for key in (x, z)] == [to_hex("C0"), to_hex("C1")]
    assert len(set(shade.get_facecolor()[:3])) == 1


def test_a_lone_interval_is_not_called_unadjusted():
    assert legend(ols("y ~ x").plot()) == ["95% interval", "estimate"]


def test_the_pvalue_curve_shows_its_ends():
    fit = ols("y ~ x")
    ax, (low, high) = fit.plot_pvalue(), fit.conf_int().loc["x"]
    dots = [line.get_xydata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert_allclose(dots, [[low, 0.05], [high, 0.05]])
    assert f"95% interval, {low:.3f} to {high:.3f}" in legend(ax)


def test_a_family_draws_its_own_intervals():
    joint = ols("y ~ g + x").joint(0.1, method="max-t", terms="g")
    ax = joint.plot(labels=["B", "C"])
    assert_allclose(intervals(ax)[0], joint.conf_int())
    assert (rows(ax), legend(ax)[0]) == (["B", "C"], "90% simultaneous (max-t)")


@pytest.mark.filterwarnings("ignore::ciperm.CipermWarning")
def test_an_infinite_estimate_has_a_clear_ring_around_its_arrow():
    fit = ciperm.poisson("k ~ g", DATA.assign(k=DATA.k * (DATA.g != "a")), **QUICK)
    for ax, arrow in [
        (fit.t_test_pairwise("g").plot(), ">"),
        (fit.marginal_means("g").plot(), "v"),
    ]:
        [ring] = (line for line in ax.lines if line.get_markerfacecolor() == "none")
        tips = [line.get_xydata() for line in ax.lines if line.get_marker() == arrow][-1]
        assert_allclose(ring.get_xydata(), tips)
        assert "doubtful" in legend(ax)
