"""The pass in single precision finds each arrangement's largest correlation to the last digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm._limits.linear import maxima

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(12, 200))
RESPONSES = {
    "ordinary": NOISE,
    "tied, some constant": NOISE > 1,
    "closer than single precision": NOISE[:, :1] + 1e-7 * NOISE,
}
X = {"x": RNG.normal(size=12), "far": np.r_[1e7, RNG.normal(size=11)], "g": np.arange(12) % 2}


@pytest.mark.filterwarnings("ignore::ciperm.CipermWarning")
@pytest.mark.parametrize("y", RESPONSES.values(), ids=RESPONSES)
@pytest.mark.parametrize(
    ("formula", "options"),
    [("Y ~ 1", {}), ("Y ~ x", {}), ("Y ~ far", {}), ("Y ~ g + x", {"randomized": "g"})],
)
def test_the_maxima_are_those_of_all_correlations(formula, options, y, monkeypatch):
    monkeypatch.setattr(maxima, "_ROUGH_RESPONSES", 8)
    res = ciperm.ols(formula, X | {"Y": y}, rng=1, n_permutations=199, **options)
    inference = res._outcome.parts[0].inference
    refit, [chunk] = inference.solver.refit, inference.source
    c, b, gap = refit.correlations(chunk)
    found = maxima.largest_correlations(refit, inference.source)
    expected = [c.max(axis=(0, 1)), -c.min(axis=(0, 1))], b[0, 0], gap[0, 0]
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=0, atol=1e-15)
