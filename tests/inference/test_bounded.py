"""A wide job solves for few of its limits, and must give the answers of all of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm._inference.inference import Inference
from ciperm._limits.linear import crossings
from ciperm._limits.linear.quartic import outer_roots, root_bounds

pytestmark = pytest.mark.filterwarnings("ignore::ciperm.CipermWarning")
MODELS = {
    "one regressor": ("Y ~ x", {}),
    "covariates": ("Y ~ g + x", {}),
    "Welch": ("Y ~ g", {"cov_type": "HC2"}),
    "robust": ("Y ~ g + x", {"cov_type": "HC3"}),
    "flips in strata": ("Y ~ x", {"strata": "half", "scheme": "flip"}),
    "clusters": ("Y ~ g + x", {"cluster": "pair"}),
    "redrawn": ("Y ~ g + x", {"randomized": "g"}),
    "redrawn, robust": ("Y ~ g + x", {"randomized": "g", "cov_type": "HC2"}),
    "redrawn clusters": ("Y ~ g + x", {"randomized": "g", "cluster": "pair"}),
}


def awkward_data(rng, n):
    """Ordinary, tied, heavy-tailed, offset, tiny, perfectly fitted and constant responses."""
    rows, e = np.arange(n), rng.normal(size=(7, n))
    g, x = rows // 2 % 2, (rng.normal(size=n) ** 3).round(1) + rows % 3
    y = [e[0], e[1] + 3 * g, e[2].round() / 10, e[3] > 0.5, e[4] ** 5, e[5] + 1e11, e[6] * 1e-150]
    y = np.column_stack([*y, 1 + 2 * x, 0.3 * g, np.full(n, 0.7)])
    return {"Y": y, "g": g, "x": x, "half": rows * 2 // n, "pair": rows // 2}


def assert_same_answers(stored):
    wide = Inference(stored.solver, stored.source, stored.workers)
    # The two take their matrix products in other shapes, which can change the last digits.
    digits = 1e-9 * np.nan_to_num(stored.solver.bse)
    for alpha in (0.05, 0.4):
        ours, expected = wide.intervals(alpha), stored.intervals(alpha)
        for row, atol in enumerate(digits):
            assert_allclose(ours[row], expected[row], rtol=1e-15, atol=atol)
    at_ends = np.nan_to_num(expected[:, :2].T, posinf=1, neginf=-1)
    for theta in (np.zeros(len(stored)), stored.solver.estimate, *at_ends):
        assert_array_equal(wide.pvalues(theta), stored.pvalues(theta))
    assert_array_equal(wide.smallest_alpha(), stored.smallest_alpha())


@pytest.mark.parametrize(
    ("n", "alternative"),
    [(6, "two-sided"), (8, "equal-tailed"), (10, "greater"), (12, "less"), (24, "two-sided")],
)
@pytest.mark.parametrize("model", MODELS)
def test_the_answers_are_those_of_the_stored_limits(model, n, alternative):
    (formula, options), data = MODELS[model], awkward_data(np.random.default_rng(n), n)
    res = ciperm.ols(formula, data, alternative=alternative, rng=1, n_permutations=199, **options)
    for part in res._outcome.parts:
        assert_same_answers(part.inference)
        assert_same_answers(part.inference.select([0, 1, 2, 3, 4, 9], slice(None)))  # none offset


@pytest.mark.parametrize("mirror", [False, True])
def test_the_bounds_hold_all_roots(mirror):
    rng, size = np.random.default_rng(0), 20_000
    c, b = rng.uniform(-1, 1, (2, size)) ** 3
    w2, q = 10 ** rng.uniform(-4, 2, (2, size))
    m = rng.normal(size=size) * 3
    w = q + w2 * m**2, w2 * m, w2
    roots = np.array([outer_roots(s * c, s * b, *w, 1e-10) for s in (1, -1)[: 1 + mirror]])
    assert (roots[0, 0] < roots[0, 1]).sum() > 100  # three roots
    outermost = roots.min(axis=(0, 1)), roots.max(axis=(0, 1))
    bounds = root_bounds(c, b, *w, 1e-10, mirror)
    for root, (far, near) in zip(outermost, (bounds[0], bounds[-1]), strict=True):
        is_known = ~np.isnan(far)
        assert is_known.mean() > 0.5
        assert ((root - far) * (root - near) < 0)[is_known].all()


def test_few_equations_are_solved(monkeypatch):
    rng, solved = np.random.default_rng(0), []
    data = {"Y": rng.normal(size=(40, 4)), "X": rng.normal(size=(40, 3))}
    [part] = ciperm.ols("Y ~ X", data, terms="X", rng=1)._outcome.parts
    stored, pairs = part.inference, 2 * 12 * 9999  # an equation and its mirror
    wide = Inference(stored.solver, stored.source, stored.workers)
    monkeypatch.setattr(
        crossings, "outer_roots", lambda *a: solved.append(a[0].size) or outer_roots(*a)
    )
    assert_array_equal(wide.pvalues(np.zeros(12)), stored.pvalues(np.zeros(12)))
    assert sum(solved) < pairs / 20
    assert_allclose(wide.intervals(0.05), stored.intervals(0.05), rtol=1e-9)
    assert sum(solved) < pairs / 4
