"""plot_fit draws the data, and the intervals that get_prediction and marginal_means give."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.genmod import families

import ciperm
from ciperm import CipermError, CipermWarning
from tests.results.test_plot_layout import band, legend

RNG = np.random.default_rng(0)
QUICK = {"rng": 0, "n_permutations": 199}
DATA = pd.DataFrame({"x": RNG.uniform(1, 5, 60), "z": RNG.normal(size=60)}).assign(
    y=lambda d: 3 + np.log(d.x) + RNG.normal(size=60) / 2,
    k=RNG.poisson(6, 60),
    event=RNG.integers(2, size=60),
    e=RNG.uniform(1, 2, 60),
    g=list("abb") * 20,
    block=np.arange(60) // 6 % 4,
    id=np.arange(60) // 5,
    date=pd.date_range("2020-01-01", periods=60),
)


@pytest.fixture(autouse=True)
def render_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


def curves(ax):
    return [line.get_data() for line in ax.lines if line.get_linestyle() == "-"]


def fills(ax):
    return [band(one) for one in ax.collections if "Poly" in type(one).__name__]


def dots(ax):
    return [one for one in ax.collections if type(one).__name__ == "PathCollection"]


FITS = {
    "ols": lambda: ciperm.ols("y ~ log(x) * g + z", DATA, **QUICK),
    "spline": lambda: ciperm.ols("y ~ ns(x, 2) + I(x > 3) + g + x:z", DATA, cluster="id", **QUICK),
    "wls": lambda: ciperm.wls("y ~ x + g + z", DATA, "e", alternative="equal-tailed", **QUICK),
    "logit": lambda: ciperm.logit("event ~ x + g + z", DATA, **QUICK),
    "poisson": lambda: ciperm.poisson("k ~ x * g", DATA, exposure="e", time="date", **QUICK),
    "inverse": lambda: ciperm.glm("y ~ x + g", DATA, "gamma", **QUICK),
    "quantreg": lambda: ciperm.quantreg("y ~ x + g", DATA, 0.6, rng=0, n_permutations=19),
    "rlm": lambda: ciperm.rlm("y ~ x + g", DATA, **QUICK),
    "strata": lambda: ciperm.ols("y ~ x + z", DATA, strata="g", **QUICK),
    "statsmodels": lambda: ciperm.from_statsmodels(smf.ols("y ~ np.log(x) + g", DATA), **QUICK),
}


@pytest.mark.parametrize("name", FITS)
def test_each_group_has_its_data_and_its_predictions(name):
    fit = FITS[name]()
    ax = fit.plot_fit("x", by="g", alpha=0.1)
    assert legend(ax)[:3] == ["g=a", "g=b", "90% pointwise"]
    for level, (x, y), (_, ends), seen in zip("ab", curves(ax), fills(ax), dots(ax), strict=True):
        own = DATA[DATA.g == level]
        assert x[0] <= own.x.min() < x[1] and x[-2] < own.x.max() <= x[-1]
        response = own[fit.model.endog_names] / (own.e if name == "poisson" else 1)
        assert_allclose(seen.get_offsets(), np.c_[own.x, response])
        new = pd.DataFrame({"x": x[::4], "g": level, "z": DATA.z.mean(), "e": 1.0})
        assert_allclose(y[::4], fit.predict(new))
        # The ends of quantreg and rlm are searched for, to 1/400 of their distance.
        slack = 0.003 * np.ptp(ends, axis=1).max() if name in ("quantreg", "rlm") else 1e-7
        assert_allclose(ends[::4], fit.get_prediction(new).conf_int(alpha=0.1), atol=slack)


@pytest.mark.parametrize("strata", [None, "block"])
def test_other_factors_and_strata_are_averaged_with_equal_weights(strata):
    fit = ciperm.ols("y ~ x * g + z", DATA, strata=strata, **QUICK)
    ax = fit.plot_fit("x")
    [(x, y)] = curves(ax)
    cells = [{"g": g, "block": block} for g in "ab" for block in range(4)]
    each = [fit.predict(pd.DataFrame({"x": x, "z": DATA.z.mean(), **cell})) for cell in cells]
    assert_allclose(y, np.mean(each, axis=0))
    note = " ".join(ax.texts[0].get_text().split())
    assert "levels of g" in note and "mean of z" in note and ("strata" in note) == bool(strata)


def test_a_factor_gets_its_marginal_means():
    fit = ciperm.ols("y ~ C(block) + x", DATA, **QUICK)
    ax, means = fit.plot_fit("block", method="max-t"), fit.marginal_means("block")
    together, single = (np.array(bars.get_segments())[..., 1] for bars in ax.collections[1:])
    assert_allclose(single, means.conf_int())
    assert_allclose(together, means.joint(method="max-t").conf_int())
    assert [text.get_text() for text in ax.get_xticklabels()] == list("0123")


def test_the_simultaneous_band_is_that_of_the_points_as_a_family():
    fit = ciperm.ols("y ~ x", DATA, **QUICK)
    ax = fit.plot_fit("x", simultaneous=True, labels={"x": "dose", "y": "yield"})
    (x, together), (_, single) = fills(ax)
    assert_allclose(together, fit.t_test(np.c_[np.ones(len(x)), x]).joint().conf_int())
    assert (together[:, 0] < single[:, 0]).any()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dose", "yield")


def test_quantiles_share_a_panel_and_responses_do_not():
    fit = ciperm.quantreg("y ~ x", DATA, [0.3, 0.7], rng=0, n_permutations=9)
    ax = fit.plot_fit("x", alpha=0.3)
    assert legend(ax)[:2] == ["0.3 quantile", "0.7 quantile"]
    (x, low), (_, high) = curves(ax)
    assert_allclose(np.c_[low, high], fit.predict({"x": x}))
    panels = ciperm.ols("y + k ~ x", DATA, **QUICK).plot_fit("x").figure.axes
    assert [panel.get_ylabel() for panel in panels] == ["y", "k"]


def test_dates_a_line_through_zero_and_frequencies():
    [(x, _)] = curves(ciperm.ols("y ~ I(date.dt.day_of_year)", DATA, **QUICK).plot_fit("date"))
    assert (x[0], x[-1]) == (DATA.date.min(), DATA.date.max())
    data = DATA.assign(x=DATA.x - DATA.x.min())
    [(x, y)] = curves(ciperm.ols("y ~ 0 + x", data, **QUICK).plot_fit("x"))
    assert_allclose(y / x, data.x @ data.y / (data.x @ data.x))
    [seen] = dots(ciperm.logit("event ~ x", DATA, freq_weights=DATA.k + 1, **QUICK).plot_fit("x"))
    assert_allclose(seen.get_sizes() / seen.get_sizes()[0], (DATA.k + 1) / (DATA.k[0] + 1))


def test_another_offset_is_taken_at_its_mean():
    fit = ciperm.glm("y ~ x", DATA, families.Gaussian(), offset="e", **QUICK)
    [(x, y)] = curves(fit.plot_fit("x"))
    assert_allclose(y, fit.predict({"x": x, "e": np.full(len(x), DATA.e.mean())}))


def test_it_warns_as_conf_int_does():
    fit = ciperm.ols("y ~ x", DATA, cluster="block", **QUICK)
    with pytest.warns(CipermWarning, match="unbounded for 'x="):
        ax = fit.plot_fit("x")
    assert {"v", "^"} <= {line.get_marker() for line in ax.lines}


@pytest.mark.parametrize(
    ("formula", "options", "arguments", "message"),
    [
        ("y ~ x", {}, ("xx",), "Did you mean 'x'"),
        ("y ~ x", {}, (1,), "name of a variable"),
        ("y ~ x + z", {}, ("x", "z"), "not a factor"),
        ("y ~ g", {}, ("g", "g"), "twice"),
        ("y ~ x + C(id // 0.5 + event)", {}, ("x", "C(id // 0.5 + event)"), "a figure holds 10"),
        ("y ~ pd.cut(x, 3)", {}, ("x",), "is a factor that is made from it"),
        ("y ~ I(x.rank())", {}, ("x",), "no value at a new point"),
        ("y ~ x + event", {"randomized": "event"}, ("x",), "randomized"),
    ],
)
def test_refusals_leave_no_figure(formula, options, arguments, message):
    fit = ciperm.ols(formula, DATA, **options, **QUICK)
    with pytest.raises(CipermError, match=message):
        fit.plot_fit(*arguments)
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("ignore:.*unbounded")
def test_a_seasonal_curve_keeps_its_period():
    t = np.arange(450.0)
    data = {"t": t, "y": 10 * np.sin(np.pi * t / 6) + np.cos(t**2)}
    fit = ciperm.ols("y ~ sin(np.pi * t / 6)", data, rng=0, n_permutations=39)
    [(x, y)] = curves(fit.plot_fit("t"))
    assert np.abs(np.interp(t, x, y) - fit.fittedvalues).max() < 3
    with pytest.raises(CipermError, match="turns too often"):
        ciperm.quantreg("y ~ sin(t)", data, n_permutations=39).plot_fit("t")
    [(x, y)] = curves(ciperm.ols("y ~ I(t % 200 == 77)", data, n_permutations=39).plot_fit("t"))
    assert list(x[y != y[0]]) == [77, 277]


def test_two_factors_with_the_same_levels_are_renamed_apart():
    fit = ciperm.ols("y ~ event * other", DATA.assign(other=DATA.block % 2), **QUICK)
    for labels in (["no", "yes"], {"event=0": "no", "event=1": "yes"}):
        means = fit.marginal_means("other", by="event")
        for ax in (fit.plot_fit("event", "other", labels=labels), means.plot(labels=labels)):
            assert [text.get_text() for text in ax.get_xticklabels()] == ["no", "yes"]
            assert legend(ax)[:2] == ["other=0", "other=1"]
    with pytest.raises(CipermError, match="any of 'event=0', 'other=0'"):
        fit.plot_fit("event", "other", labels={0: "no"})
