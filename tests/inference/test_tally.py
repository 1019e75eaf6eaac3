"""A count that shares the limits' pass is the count of a pass of its own."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ciperm
from ciperm._inference.inference import start
from ciperm._inference.tally import Tally
from ciperm._limits.run import Workers

DATA = dict(zip("yxz", np.random.default_rng(0).normal(size=(3, 1100)), strict=True))


def keeps_order(batch):
    return np.concatenate([chunk.rows[:, 0] < chunk.rows[:, 1] for chunk in batch])


@pytest.mark.parametrize("n_jobs", [None, 1])
def test_a_tally_is_taken_with_the_limits_of_its_own_source(n_jobs):
    parts = ciperm.ols("y ~ x + z", DATA, rng=1, n_permutations=499)._outcome.parts
    alone, flips = parts[0].inference, parts[1].source
    other, own = Tally(flips, keeps_order), Tally(alone.source, keeps_order)
    shared = start(alone.solver, alone.source, Workers(n_jobs), 3, [other, own])
    assert own.total == keeps_order(alone.source).sum() and other.total is None
    assert_array_equal(shared.limits.lower, alone.limits.lower)
    assert_array_equal(shared.limits.upper, alone.limits.upper)
    assert_array_equal(shared.flaws, alone.flaws)
