"""Results work for a model that has ends and p-values, but no arrangements."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest, quantile_test

from ciperm import CipermError, CipermWarning
from tests.test_docs import ROOT, run_page

Y = np.random.default_rng(0).normal(0.5, size=(25, 3))


@pytest.fixture(scope="module")
def median():
    return run_page(ROOT / "docs" / "contributing.md")["median"]


def ends(alpha):
    return [quantile_test(y).confidence_interval(1 - alpha) for y in Y.T]


def test_the_figures_are_the_models(median):
    res = median(Y)
    assert_array_equal(res.conf_int(0.1), ends(0.1))
    assert_allclose(res.pvalues_at(0.2), [binomtest((y > 0.2).sum(), 25).pvalue for y in Y.T])
    assert_array_equal(res.joint(method="bonferroni").conf_int(), ends(0.05 / 3))
    assert res.joint(method="bonferroni").pvalues.min() == pytest.approx(3 * res.pvalues.min())
    assert (res.exact, res.n_permutations, res.mc_error().max(axis=None)) == (True, 0, 0)
    assert set(res.summary_frame().guarantee) == {"finite-sample"}


@pytest.mark.parametrize("y", [Y[:, 0], Y], ids=["one", "many"])
def test_summaries_and_plots(median, y):
    res = median(y)
    text = str(res.summary())
    assert f"{ends(0.05)[0].low:.4f}" in text
    assert "Monte Carlo error: none" in " ".join(text.split())
    assert ("by bonferroni" in text) == (y.ndim == 2)
    assert res.plot().get_figure().axes
    assert res.plot_pvalue().lines[0].get_ydata().max() == 1
    pyplot.close("all")


def test_what_needs_limits_is_refused(median):
    res = median(Y)
    for ask in (lambda: res.limits, res.plot_limits, res.joint, lambda: res.joint(method="max-t")):
        with pytest.raises(CipermError, match="without"):
            ask()
    with pytest.raises(CipermError, match="needs a least-squares fit"):
        res.anova()


def test_an_unbounded_interval_is_reported(median):
    with pytest.warns(CipermWarning, match="95% interval is unbounded for 'median'"):
        assert np.isinf(median(Y[:4, 0]).conf_int()).all(axis=None)
