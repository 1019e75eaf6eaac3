"""Random sources are uniform; enumerations are complete."""

import math
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ciperm
from ciperm._arrangements.drawn import RandomFlips, RandomPermutations, RandomSubsets
from tests.definition import all_permutations


def arranged(source, values):
    return np.concatenate([block.apply(np.array([values], float))[0] for block in source.blocks()])


@pytest.mark.parametrize(
    ("source", "distinct"),
    [
        (RandomPermutations(4, 50_000, 0, None), 24),
        (RandomPermutations(7, 50_000, 0, (np.array([[0, 2], [1, 6]]), np.array([[3, 4, 5]]))), 24),
        (RandomSubsets(12, 200_000, 0, np.arange(12) < 6), 924),
        (RandomSubsets(30, 50_000, 0, np.arange(30) < 2), 435),
        (RandomFlips(5, 50_000, 0), 32),
    ],
)
def test_random_sources_are_uniform(source, distinct):
    counts = Counter(map(bytes, arranged(source, np.arange(1, source.n + 1))))
    assert len(counts) == distinct
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


@pytest.mark.parametrize("n", [1000, 1100])
def test_long_shuffles_are_uniform(n):
    orders = arranged(RandomPermutations(n, 5000, 0, None), range(n))
    assert (np.sort(orders) == np.arange(n)).all()
    assert stats.chisquare(np.bincount((orders[:, 0] * 20 // n).astype(int))).pvalue > 1e-4
    ascents = (np.diff(orders) > 0).sum(axis=1)
    assert abs(ascents.mean() - (n - 1) / 2) < 4 * math.sqrt((n + 1) / 12 / 5000)


def test_large_subsets_are_hypergeometric():
    n, k = 1000, 300
    source = RandomSubsets(n, 20_000, 0, np.arange(n) < k)
    chosen = np.concatenate([block.rows for block in source.blocks()])
    assert (chosen.sum(axis=1) == k).all()
    assert len(set(map(bytes, chosen))) == source.size
    for first in (1, 500):
        overlap, law = chosen[:, :first].sum(axis=1), stats.hypergeom(n, k, first)
        assert abs(overlap.mean() - law.mean()) < 4 * law.std() / math.sqrt(source.size)
        assert overlap.var() == pytest.approx(law.var(), rel=0.04)


@pytest.mark.parametrize("equal_var", [True, False])
def test_subsets_give_the_limits_of_their_permutations(equal_var):
    x, y = np.split(np.random.default_rng(0).normal(size=150), [90])
    res = ciperm.two_sample(x, y, rng=0, n_permutations=99, equal_var=equal_var)
    source = res._outcome.parts[0].source
    assert isinstance(source, RandomSubsets)
    given = ciperm.two_sample(x, y, permutations=arranged(source, range(150)), equal_var=equal_var)
    assert_allclose(res.limits, given.limits, atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_enumeration_has_each_distinct_arrangement_once(seed):
    rng = np.random.default_rng(seed)
    x, strata = rng.permutation([0, 0, 0, 1, 1, 2, 3]), rng.integers(1 + seed % 3, size=7)
    data = {"y": rng.normal(size=7), "x": x}
    source = ciperm.ols("y ~ x", data, strata=strata)._outcome.parts[0].source
    ours = [tuple(x[np.argsort(order)]) for order in arranged(source, range(7))]
    assert sorted([*ours, tuple(x)]) == sorted(set(map(tuple, x[all_permutations(7, strata)])))


def test_all_are_used_when_there_are_at_most_m_plus_one():
    for size, exact in [(33, False), (34, True), (35, True)]:
        res = ciperm.two_sample([1, 2, 4], [3, 5, 8, 9], n_permutations=size)
        assert (res.exact, res.n_permutations) == (exact, min(size, 34))


def test_arrangements_are_never_held_whole():
    x, y = np.random.default_rng(0).normal(size=(2, 10_000))
    ciperm.ols("y ~ x", {"x": x, "y": y}, n_permutations=1)  # imports
    tracemalloc.start()
    ciperm.ols("y ~ x", {"x": x, "y": y}, n_permutations=3000)
    ciperm.two_sample(x[:5000], y[:5000], n_permutations=3000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * 3000 / 2  # half a byte for each entry
