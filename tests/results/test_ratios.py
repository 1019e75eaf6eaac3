"""exp=True shows ratios in summaries, frames and plots."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.genmod import families

import ciperm
from ciperm import CipermError

QUICK = {"rng": 0, "n_permutations": 999}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"g": np.repeat(list("abc"), 20), "x": RNG.normal(size=60)})
DATA["y"] = 1 + RNG.poisson(np.repeat([2, 4, 9], 20))
FIT, MEANS = ciperm.poisson("y ~ g", DATA, **QUICK), DATA.groupby("g").y.mean().to_numpy()
ENDS = ["ci_lower", "ci_upper"]


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def test_a_frame_has_ratios_and_the_same_tests():
    plain, ratios = FIT.summary_frame(), FIT.summary_frame(exp=True)
    assert_allclose(ratios.coef, [MEANS[0], *MEANS[1:] / MEANS[0]])
    assert_allclose(ratios[ENDS], np.exp(plain[ENDS]))
    assert_allclose(ratios.std_err, ratios.coef * plain.std_err)
    assert_allclose(ratios.mc_error_upper, ratios.ci_upper * plain.mc_error_upper)
    assert ratios[["t", "pvalue", "guarantee"]].equals(plain[["t", "pvalue", "guarantee"]])
    assert_allclose(FIT.joint().summary_frame(exp=True)[ENDS], np.exp(FIT.joint().conf_int()))


def test_a_logged_response_gives_ratios_of_geometric_means():
    res = ciperm.ols("log(y) ~ g", DATA, **QUICK).marginal_means("g")
    expected = DATA.groupby("g").y.apply(lambda y: y.astype(float).prod() ** (1 / 20))
    assert_allclose(res.summary_frame(exp=True).coef, expected)


def test_summaries():
    pairs = FIT.t_test_pairwise("g")
    for summary, ends in [
        (FIT.summary(exp=True), FIT.conf_int()),
        (pairs.summary(exp=True), pairs.joint().conf_int()),
        (pairs.joint().summary(exp=True), pairs.joint().conf_int()),
    ]:
        assert "exp(coef)" in str(summary)
        assert all(f"{end:.4f}" in str(summary) for end in np.exp(ends).to_numpy().ravel())
    rare = ciperm.poisson("y ~ g", DATA, exposure=np.where(DATA.g == "c", 1e6, 1), **QUICK)
    assert f"{MEANS[2] / MEANS[0] / 1e6:.4g}" in str(rare.summary(exp=True))


def test_plots_have_ratios_on_a_log_axis():
    ax = FIT.plot(exp=True, simultaneous=False)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "rate ratio for y")
    assert_allclose(np.array(ax.collections[0].get_segments())[..., 0], np.exp(FIT.conf_int()[1:]))
    assert_allclose(ax.lines[-1].get_xdata(), 1)

    ax = FIT.marginal_means("g").plot(exp=True)
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "mean of y")
    assert_allclose(ax.lines[0].get_ydata(), MEANS)
    assert FIT.marginal_means("g").plot().get_ylabel() == "log mean of y"

    curves = ciperm.one_sample(RNG.normal(size=(30, 12)), **QUICK)
    ax = curves.plot(exp=True, method="max-t")
    assert_allclose(ax.lines[0].get_ydata(), np.exp(curves.params))
    assert ax.get_ylim()[0] < np.exp(curves.conf_int()[0].min()) < 1 < ax.get_ylim()[1]


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
def test_what_is_no_ratio_is_refused():
    probit = families.Binomial(families.links.Probit())
    for res, reason in [
        (ciperm.glm("I(y > 5) ~ x", DATA, probit, **QUICK), "the link is probit"),
        (ciperm.glm("y ~ g", DATA, "gamma", **QUICK).t_test_pairwise("g"), "link is inverse"),
        (ciperm.glm("y ~ g", DATA, families.Poisson(families.links.Identity())), "is identity"),
        (ciperm.ols("np.log10(y) ~ x", DATA, **QUICK), "no natural logarithm"),
    ]:
        for ask in (res.summary, res.summary_frame, res.plot):
            with pytest.raises(CipermError, match=reason):
                ask(exp=True)
