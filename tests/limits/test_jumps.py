"""`invert` with a statistic that jumps, on tied data."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import ciperm
from tests.definition import general_pvalue

SCORES = np.array([1, 2, 2, 2, 3, 3, 3, 3, 3, 4, 2, 3, 3, 3, 4, 4, 4, 4, 4, 5.0])
GROUP = np.repeat([0, 1], 10)
ORDERS = np.random.default_rng(0).permuted(np.tile(np.arange(20), (399, 1)), axis=1)


def ranks(y, group=GROUP, fold=np.asarray, **options):
    def rank_sum(r, axis):
        # A mid-rank less their mean is half of the values below, less half of those above.
        own = r[..., group == 1, None]
        net = (own > r[..., None, :]).sum((-2, -1)) - (own < r[..., None, :]).sum((-2, -1))
        return fold(net / 2)

    return ciperm.invert(y, lambda theta: theta * group, rank_sum, vectorized=True, **options)


def test_the_p_value_is_the_exact_one_within_monte_carlo_error():
    mid_ranks = stats.rankdata(SCORES) - 10.5
    sums = mid_ranks[np.array(list(itertools.combinations(range(20), 10)))].sum(axis=1)
    exact = (np.abs(sums) >= mid_ranks @ GROUP).mean()
    assert exact == pytest.approx(0.0225, abs=5e-5)
    res = ranks(SCORES, rng=0, n_permutations=2999)
    assert res.pvalues.iloc[0] == pytest.approx(exact, abs=4 * math.sqrt(exact / 3000))
    assert res.conf_int().iloc[0].tolist() == [0, 2]


@pytest.mark.parametrize("alternative", ["two-sided", "equal-tailed", "greater", "less"])
@pytest.mark.parametrize("unit", [1, 10], ids=["whole", "tenths"])
def test_a_p_value_is_the_tests_own_at_every_jump(alternative, unit):
    res = ranks(SCORES / unit, permutations=ORDERS, alternative=alternative)
    test = {
        "y": SCORES,
        "phi": lambda theta: theta * GROUP,
        "statistic": lambda r: (stats.rankdata(r) - 10.5) @ GROUP,
        "orders": [np.arange(20), *ORDERS],
        "alternative": alternative,
    }
    for theta in (0, 0.5, 1, 2):
        assert res.pvalues_at(theta / unit).iloc[0] == pytest.approx(general_pvalue(theta, **test))


@pytest.mark.parametrize("fold", [np.asarray, np.abs])
@pytest.mark.parametrize("unit", [1, 10], ids=["whole", "tenths"])
def test_the_label_does_not_depend_on_the_order_of_the_rows(fold, unit):
    for order in ORDERS[:8]:
        frame = ranks(SCORES[order] / unit, GROUP[order], fold, rng=0, n_permutations=39)._outcome
        assert (frame.estimate[0], frame.parts[0].guarantee.label) == (1 / unit, "finite-sample")


def test_p_values_outlive_a_change_in_the_functions():
    group = GROUP.copy()
    res = ranks(SCORES, group, permutations=ORDERS)
    expected = ranks(SCORES, permutations=ORDERS)
    group[:] = np.roll(group, 3)
    assert res.pvalues.equals(expected.pvalues)
    with pytest.warns(ciperm.CipermWarning, match="no longer returns"):
        assert res.pvalues_at(0.5).equals(expected.pvalues_at(0.5))


def test_where_phi_is_not_defined_the_limits_give_the_p_value():
    res = ciperm.invert(
        SCORES + GROUP, lambda t: math.log(t) * GROUP, lambda r: r @ (GROUP - 0.5),
        bounds=(0.01, 1000), permutations=ORDERS[:99],
    )  # fmt: skip
    assert res.pvalues.iloc[0] == (1 + (res.limits.lower == -np.inf).sum()) / 100
