"""A summary of many rows draws its permutations once."""

import numpy as np
import pytest

import ciperm
from ciperm._arrangements.drawn import RandomPermutations

DATA = dict(zip("yxz", np.random.default_rng(0).normal(size=(3, 1100)), strict=True))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_overall_f_comes_with_the_limits(n_jobs, monkeypatch):
    res = ciperm.ols("y ~ x + z", DATA, rng=1, n_permutations=499, n_jobs=n_jobs)
    own_pass = res.f_test("x = 0, z = 0").pvalue
    monkeypatch.setattr(RandomPermutations, "block", lambda *a: pytest.fail("drawn again"))
    assert res.f_pvalue == own_pass and f"{own_pass:.4f}" in str(res.summary())
