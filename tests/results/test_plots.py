"""The plots draw the numbers that the results hold."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(20, 3)), columns=list("yxz"))
X = DATA.x.to_numpy()
OPTIONS = {"rng": 0, "n_permutations": 999}


@pytest.fixture(autouse=True)
def render_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


def test_forest():
    res = ciperm.ols("y ~ x + `$\\bad$`", DATA.rename(columns={"z": "$\\bad$"}), **OPTIONS)
    ax = pyplot.subplots()[1]
    assert res.plot(ax=ax) is ax
    together, single = (np.array(lines.get_segments())[:, :, 0] for lines in ax.collections)
    assert_allclose(single, res.conf_int().tail(2))
    assert_allclose(together, res.conf_int(simultaneous=True))


def test_bands():
    res = ciperm.one_sample(RNG.normal(size=(20, 12)), **OPTIONS)
    ax = res.plot()
    for band, simultaneous in zip(ax.collections, (True, False), strict=True):
        drawn = np.unique(band.get_paths()[0].vertices[:, 1])
        assert_allclose(drawn, np.unique(res.conf_int(simultaneous=simultaneous)))
    zero, estimate = ax.lines
    assert_allclose(sorted([zero.get_ydata(), estimate.get_ydata()], key=len)[1], res.params)


@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "greater", "less"])
@pytest.mark.parametrize(
    "fit",
    [
        lambda **o: ciperm.ols("y ~ x + z", DATA, cov_type="HC1", **o),
        lambda **o: ciperm.paired(DATA.x, DATA.y, **o),
        lambda **o: ciperm.invert(
            DATA.y,
            lambda t: t * X,
            lambda r, axis: r @ (X - X.mean()),
            vectorized=True,
            **o,
        ),
    ],
    ids=["covariates", "pairs", "general"],
)
def test_curves(fit, alternative):
    res = fit(alternative=alternative, **OPTIONS)
    name = res.params.index[-1]
    theta, pvalues = res.plot_pvalue(name).lines[0].get_data()
    assert_allclose(pvalues[::50], [res.pvalues_at(value)[name] for value in theta[::50]])

    *pairs, _ = res.plot_limits(name, n=3).lines
    for m in range(3):
        (theta, statistic), (limits, heights) = (
            line.get_data() for line in pairs[2 * m : 2 * m + 2]
        )
        expected = np.array(res.limits)[:, m, -1]
        assert_allclose(limits, expected[np.isfinite(expected)])
        assert_allclose(np.interp(limits, theta, statistic), heights, atol=1e-8)
    assert np.isfinite(res.plot().get_xlim()).all()


def test_choosing_the_parameter():
    res = ciperm.ols("y + z ~ x", DATA, **OPTIONS)
    for param, label in [
        (None, "x for y"),
        ("z", "x for z"),
        (("z", "Intercept"), "Intercept for z"),
    ]:
        assert res.plot_pvalue(param).get_xlabel() == f"coefficient of {label}"
    with pytest.raises(CipermError, match="no term 'xx'"):
        res.plot_limits("xx")


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(CipermError, match="pip install matplotlib"):
        ciperm.one_sample(DATA.y, **OPTIONS).plot()


def test_a_response_named_by_a_number_is_found():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 2)), columns=[800, 900])
    res = ciperm.one_sample(table)
    for ax in (res.plot_pvalue(900), res.plot_limits((900, "mean"))):
        assert ax.get_xlabel() == "mean of 900"
