"""invert: what it says of a model that it cannot use well, and that its advice works."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError, CipermWarning

RNG = np.random.default_rng(0)
X, STRATA = RNG.uniform(0, 2, 20), np.arange(20) % 2
Y = 3 + X + RNG.normal(size=20)
QUICK = {"rng": 1, "n_permutations": 99}
UNCHANGED = r"does not change the statistic.*r @ \(x - x.mean\(\)\)"


def line(theta):
    return theta * X


def squares(r):
    return (r**2).sum()


def slope(r):
    return r @ (X - X.mean())


def invert(y=Y, phi=line, statistic=slope, **options):
    return ciperm.invert(y, phi, statistic, **QUICK | options)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"bounds": (-9, 9)},
        {"n_permutations": 5},
        {"phi": lambda t: np.exp(t * X)},
        {"statistic": lambda r: np.abs(r).sum()},
        {"statistic": np.var, "y": Y + 1e6},
        {"statistic": np.mean, "alternative": "less"},
        {"statistic": lambda r, axis: (r**2).sum(axis), "vectorized": True},
        {"statistic": lambda r: r[::2].var() + r[1::2].var(), "strata": STRATA},
    ],
)
def test_a_statistic_that_ignores_the_order_is_named_as_the_cause(arguments):
    res = invert(**{"statistic": squares} | arguments)
    with pytest.warns(CipermWarning, match=UNCHANGED):
        assert res.conf_int().iloc[0].tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize(
    "arguments",
    [{"alternative": "greater"}, {"bounds": (7, 9)}, {"statistic": lambda r: -squares(r)}],
)
def test_it_is_named_in_place_of_a_remedy_that_leads_nowhere(arguments):
    with pytest.raises(CipermError, match=UNCHANGED):
        invert(**{"statistic": squares} | arguments)


def test_it_is_named_only_for_its_own_response():
    res = invert({"a": Y, "b": Y}, statistic=[slope, squares], n_permutations=9)
    with pytest.warns(CipermWarning) as caught:
        res.conf_int()
    first, second = (str(warning.message) for warning in caught)
    assert "for 'b'. Permuting" in first
    assert "for 'a'. 9 permutations are too few" in second


def test_the_advised_statistic_gives_the_interval_of_least_squares():
    expected = ciperm.ols("y ~ x", {"y": Y, "x": X}, **QUICK).conf_int().loc["x"]
    assert_allclose(invert().conf_int().iloc[0], expected)


MATRIX = np.column_stack([np.ones(20), X])


def unpacking(theta):
    level, rate = theta
    return level + rate * X


@pytest.mark.parametrize(
    "arguments",
    [
        {"estimate": [3, 1]},
        {"estimate": {"level": 3, "rate": 1}},
        {"bounds": [(0, 9), (-5, 5)]},
        {"phi": [lambda level: level, line]},
        {"phi": unpacking},
        {"phi": unpacking, "y": {"a": Y, "b": Y}, "estimate": [3, 1]},
        {"phi": lambda t: t[0] + t[1] * X + t[2] * X**2},
        {"phi": lambda level, rate: level + rate * X},
        {"phi": lambda t: np.polyval(t, X)},
        {"phi": lambda t: MATRIX @ t},
        {"phi": lambda t: pd.DataFrame(MATRIX) @ t},
        {"phi": MATRIX.dot},
    ],
)
def test_two_parameters_are_refused(arguments):
    with pytest.raises(CipermError, match=r"theta is one number.*Leave out a constant"):
        invert(**arguments)


@pytest.mark.parametrize("phi", [lambda t: t["level"] + t["rate"] * X, lambda t: t.rate * X])
def test_parameters_by_name_get_a_note(phi):
    with pytest.raises((TypeError, AttributeError)) as caught:
        invert(phi=phi)
    assert "one number" in caught.value.__notes__[0]


def test_another_failure_of_phi_is_not_put_down_to_two_parameters():
    with pytest.raises(ValueError, match="broadcast") as caught:
        invert(phi=lambda t: t * X + X[:3])
    assert not isinstance(caught.value, CipermError)


def test_the_constants_of_groups_need_no_parameters():
    y, within = Y + 50 * STRATA, X - np.array([X[::2].mean(), X[1::2].mean()])[STRATA]
    expected = ciperm.ols("y ~ x", {"y": y, "x": X}, strata=STRATA, **QUICK).conf_int()
    assert_allclose(invert(y, statistic=lambda r: r @ within, strata=STRATA).conf_int(), expected)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.filterwarnings("error")
def test_a_phi_on_columns_gets_a_hint_and_no_warning(library):
    column = pytest.importorskip(library).DataFrame({"x": X})["x"]
    x = column.to_numpy()
    slow, fast = invert(phi=lambda t: t * column), invert(phi=lambda t: t * x)
    assert ".to_numpy()" in str(slow.summary())
    assert ".to_numpy()" not in str(fast.summary())
    assert_allclose(slow.limits, fast.limits)


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": (0, 1, 2)},
        {"estimate": "a"},
        {"phi": lambda t: t * X.maen()},
        {"phi": lambda t: t * X[99]},
    ],
)
def test_other_slips_are_not_told_that_theta_is_one_number(arguments):
    with pytest.raises((CipermError, AttributeError, IndexError)) as caught:
        invert(**arguments)
    assert "one number" not in f"{caught.value} {getattr(caught.value, '__notes__', '')}"
