"""statistic="proportion", against SciPy, R's exact2x2 and integrals of the definition."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import ciperm
from ciperm import CipermError, CipermWarning
from tests.definition import assert_inverts
from tests.results.troubled import events

pytestmark = pytest.mark.filterwarnings("error::ciperm.CipermWarning")
SIDES = ["two-sided", "greater", "less"]


def one(x, n, **options):
    return ciperm.one_sample(events(x, n), statistic="proportion", **options)


def two(x0, n0, x1, n1, **options):
    return ciperm.two_sample(events(x0, n0), events(x1, n1), statistic="proportion", **options)


def pairs(up, down, n, **options):
    same = n - up - down
    cells = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [same // 2, up, down, same - same // 2], 0)
    return ciperm.paired(*cells.T, statistic="proportion", **options)


@pytest.mark.parametrize(
    ("res", "ends", "tolerance"),
    [
        (two(2, 10, 7, 10), [-0.031056, 0.831899], 3e-5),
        (two(9, 180, 0, 20), [-0.092791, 0.121475], 3e-5),
        (pairs(9, 2, 30), [-0.013114, 0.454952], 1e-5),
    ],
)
def test_the_values_of_exact2x2(res, ends, tolerance):
    """The tolerances are those of its own integration and search."""
    assert_allclose(res.conf_int().iloc[0], ends, atol=tolerance, rtol=0)
    assert set(res.summary_frame().guarantee) == {"approximate"}


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("x", "n"), [(0, 1), (0, 20), (7, 20), (20, 20), (3, 100_000)])
def test_one_proportion_is_clopper_and_pearsons(x, n, side):
    res, peer = one(x, n, alternative=side), stats.binomtest(x, n, 0.3, side)
    assert_allclose(res.conf_int(0.1).iloc[0], peer.proportion_ci(0.9), atol=1e-11)
    assert res.summary_frame().guarantee.item() == "finite-sample"
    assert side == "two-sided" or res.pvalues_at(0.3).item() == pytest.approx(peer.pvalue)


@pytest.mark.parametrize("side", SIDES[1:])
def test_near_zero_the_tests_are_fishers_and_mcnemars(side):
    for x0, x1, theta in itertools.product([0, 1, 6, 9], [0, 1, 4, 5], [0, 1e-10, -1e-10]):
        fisher = stats.fisher_exact([[x1, 5 - x1], [x0, 9 - x0]], side).pvalue
        assert two(x0, 9, x1, 5, alternative=side).pvalues_at(theta).item() == pytest.approx(fisher)
        mcnemar = stats.binomtest(x1, x0 + x1, 0.5, side).pvalue if x0 + x1 else 1
        found = pairs(x1, x0, 14, alternative=side).pvalues_at(theta).item()
        assert found == pytest.approx(mcnemar)
    assert two(2, 10, 7, 10).pvalues.item() == pytest.approx(0.069779, abs=1e-6)


def mean_over(a, b, function):
    """Integrate a function of a Beta variable over its quantiles."""
    if not (a and b):
        return function(float(a > 0))
    quantile = special.betaincinv
    return integrate.quad(lambda u: function(quantile(a, b, u)), 0, 1, epsabs=1e-9, limit=200)[0]


def at_most(a, b, x):
    return special.betainc(a, b, np.clip(x, 0, 1))


@pytest.mark.parametrize(
    "counts", [(2, 10, 7, 10), (0, 7, 1, 3), (1, 200, 4, 5), (3, 10, 5000, 20_000), (1, 9000, 2, 9)]
)
def test_two_groups_meet_the_definition(counts):
    def greater(theta, x0, n0, x1, n1):
        if not x1:  # the integrand would be a step
            return stats.beta.sf(-theta, x0 + 1, n0 - x0)
        return mean_over(x0 + 1, n0 - x0, lambda b: at_most(x1, n1 - x1 + 1, theta + b))

    def pvalue(theta):
        return 2 * min(greater(theta, *counts), greater(-theta, *counts[2:], *counts[:2]))

    assert_inverts(pvalue, two(*counts).conf_int().iloc[0], 0.05)


@pytest.mark.parametrize(
    "counts", [(9, 2, 30), (1, 0, 50), (0, 0, 12), (3, 4, 7), (6, 0, 3000), (700, 500, 2000)]
)
def test_pairs_meet_the_definition(counts):
    def greater(theta, up, down, n):
        m = up + down
        t = (m + 1, n - m) if theta < 0 else (m, n - m + 1)
        if not up:
            return stats.beta.sf(-theta, *t) if theta < 0 else 1
        return mean_over(*t, lambda t: at_most(up, down + 1, (1 + theta / t) / 2) if t else 1)

    def pvalue(theta):
        return 2 * min(greater(theta, *counts), greater(-theta, *counts[1::-1], counts[2]))

    assert_inverts(pvalue, pairs(*counts).conf_int().iloc[0], 0.05)


def test_ends_stop_at_what_is_possible():
    assert two(0, 5, 5, 5).conf_int().iloc[0, 1] == pairs(4, 0, 4).conf_int().iloc[0, 1] == 1
    assert two(3, 5, 4, 5, alternative="less").conf_int().iloc[0, 0] == -1
    assert one(3, 9).pvalues_at(1.5).item() == two(1, 5, 2, 5).pvalues_at(-2).item() == 0


def test_labels_as_the_response():
    data = pd.DataFrame({"g": np.repeat(["a", "b"], 10), "id": [*range(10)] * 2})
    data["cured"] = np.where(np.r_[events(2, 10), events(7, 10)], "yes", "no")
    for res, expected in [
        (ciperm.two_sample("cured ~ g", data, statistic="proportion"), two(2, 10, 7, 10)),
        (ciperm.paired("cured ~ g", data, by="id", statistic="proportion"), pairs(5, 0, 10)),
    ]:
        assert_allclose(res.conf_int(), expected.conf_int())
        assert "The event is cured = 'yes', not 'no'." in str(res.summary())
    res = ciperm.two_sample("I(cured == 'no') ~ g", data, statistic="proportion")
    assert_allclose(res.predict({"g": ["b", "a"]}), [0.3, 0.8])


def test_many_responses():
    x, y = (np.column_stack([events(k, 12) for k in ks]) for ks in [(1, 5), (9, 6)])
    res = ciperm.two_sample(x, y, statistic="proportion")
    expected = [two(a, 12, b, 12).conf_int(0.025).iloc[0] for a, b in [(1, 9), (5, 6)]]
    assert_allclose(res.joint(method="bonferroni").conf_int(), expected)
    assert "by bonferroni" in str(res.summary())


@pytest.mark.parametrize("values", [[1, 2, 2], [0, 0.5, 1], [-1, 0, 1]])
def test_other_values_are_refused(values):
    with pytest.raises(CipermError, match="needs a 0 or a 1"):
        ciperm.one_sample(values, statistic="proportion")
    with pytest.raises(CipermError, match="needs a 0 or a 1"):
        ciperm.paired(values, values, statistic="proportion")


def test_a_table_may_be_written_out_in_any_order():
    res = ciperm.two_sample(events(30, 100), events(50, 100)[::-1], statistic="proportion")
    assert res.conf_int().equals(two(30, 100, 50, 100).conf_int())


def test_dependent_rows_are_doubted():
    y = np.random.default_rng(0).integers(2, size=30).repeat(5)
    with pytest.warns(CipermWarning, match="Use logit, with the subjects as cluster="):
        ciperm.one_sample(y, statistic="proportion").conf_int()
