"""Robust moments of many responses come from products, and equal those of each response alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm._limits.linear import residuals

pytestmark = pytest.mark.filterwarnings("ignore::ciperm.CipermWarning")


@pytest.mark.parametrize(
    ("formula", "n", "options"),
    [
        ("Y ~ g", 8, {"cov_type": "HC2"}),
        ("Y ~ g", 120, {"cov_type": "HC2"}),  # random subsets
        ("Y ~ g + x", 30, {"cov_type": "HC3"}),
        ("Y ~ g + x", 30, {"cov_type": "HC1", "scheme": "flip"}),
        ("Y ~ g + x", 30, {"cov_type": "HC0", "strata": "half", "terms": "x"}),
    ],
)
@pytest.mark.parametrize("is_tied", [False, True])
def test_products_give_the_moments_of_the_residuals(formula, n, options, is_tied, monkeypatch):
    rng, rows, used = np.random.default_rng(n), np.arange(n), []
    y = rng.normal(size=(n, 40))
    y = (y > 1) * np.arange(40) if is_tied else y
    data = {"Y": y, "g": rows % 3 == 0, "x": rng.normal(size=n), "half": rows % 2}
    expand = residuals.from_products
    monkeypatch.setattr(residuals, "from_products", lambda *a: used.append(1) or expand(*a))
    for part in ciperm.ols(formula, data, rng=1, n_permutations=99, **options)._outcome.parts:
        solver, [chunk] = part.inference.solver, part.source
        used.clear()
        together = solver.refit.moments(chunk)
        assert len(used) == 1
        for k in range(40):
            alone = solver.select([k], slice(None)).refit.moments(chunk)
            c, b, v0, v1, v2 = (values[[k % len(values)]] for values in together)
            assert_allclose([c, b, v1], [alone.c, alone.b, alone.v1], rtol=0, atol=1e-14)
            assert_allclose(np.sqrt([v0, v2]), np.sqrt([alone.v0, alone.v2]), rtol=0, atol=1e-14)
        assert len(used) == 1
