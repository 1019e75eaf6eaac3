"""How randomized= finds its treatment, and where its refusals lead."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError

OPTIONS = {"rng": 0, "n_permutations": 99}
RNG = np.random.default_rng(0)
TRIAL = pd.DataFrame({"y": RNG.normal(size=20), "x": RNG.normal(size=20), "dose": [0, 5] * 10})


@pytest.mark.parametrize("name", ["dose: mg", "a:b", "dose (mg): daily"])
@pytest.mark.parametrize("term", ["`{}`", "C(`{}`)"])
def test_a_name_with_a_colon_is_no_interaction(name, term):
    odd, plain = (
        ciperm.ols(
            f"y ~ {term.format(n)} + x", TRIAL.rename(columns={"dose": n}), randomized=n, **OPTIONS
        )
        for n in (name, "dose")
    )
    assert_allclose(odd.conf_int(), plain.conf_int())


def test_an_interaction_is_found_whatever_its_label():
    data = TRIAL.rename(columns={"dose": "dose)"})
    with pytest.raises(CipermError, match="cannot be in an interaction"):
        ciperm.ols("y ~ x:`dose)`", data, randomized="x:dose)")


def test_the_reference_level_of_a_name_with_a_colon():
    res = ciperm.ols("y ~ `arm: code`", TRIAL.assign(**{"arm: code": ["a", "b"] * 10}), **OPTIONS)
    with pytest.raises(CipermError, match="'a' is the reference level of 'arm: code'"):
        res.t_test("arm: code[T.a]")


def panel(treated=(3, 17)):
    """Thirty firms in six years, each with a drifting level. The effect is 2, from year 3."""
    firm, year = np.divmod(np.arange(180), 6)
    treat, post = 1 * np.isin(firm, treated), 1 * (year >= 3)
    drift = np.random.default_rng(1).normal(size=(30, 6)).cumsum(axis=1).ravel()
    columns = {"firm": firm, "year": year, "treat": treat, "post": post, "d": treat * post}
    return pd.DataFrame(columns).assign(y=drift + 2 * treat * post)


@pytest.mark.parametrize(
    ("rhs", "name", "options"),
    [
        ("d + C(year)", "d", {"cluster": "firm"}),
        ("d + C(year)", "d", {"cluster": "firm", "strata": "firm"}),
        ("treat + post + d", "d", {"cluster": "firm"}),
        ("treat * post", "treat", {"cluster": "firm"}),
        ("treat * post", "treat", {}),
        ("treat * post", "treat:post", {"cluster": "firm"}),
        ("C(treat) * C(post)", "C(treat)[T.1]:C(post)[T.1]", {"cluster": "firm"}),
        ("treat * C(year)", "treat", {"cluster": "firm"}),
        ("treat:post + C(year)", "treat", {"cluster": "firm", "strata": "firm"}),
        ("treat + post + I(treat * post)", "I(treat * post)", {"cluster": "firm"}),
    ],
)
def test_firms_treated_from_some_year_are_sent_to_their_changes(rhs, name, options):
    advice = r"mean after that time less its mean before.*two_sample\(.*randomized=True\)"
    with pytest.raises(CipermError, match=advice) as caught:
        ciperm.ols(f"y ~ {rhs}", panel(), randomized=name, **options)
    assert "strata=" not in str(caught.value)


def test_the_changes_cover_at_their_level_over_all_choices_of_firms():
    covered = []
    for treated in itertools.combinations(range(30), 2):
        means = panel(treated).y.to_numpy().reshape(30, 2, 3).mean(axis=2)
        change, is_treated = means[:, 1] - means[:, 0], np.isin(range(30), treated)
        res = ciperm.two_sample(change[~is_treated], change[is_treated], randomized=True)
        [[lower, upper]] = res.conf_int().to_numpy()
        covered.append(lower <= 2 <= upper)
    assert sum(covered) == 435 - int(0.05 * 435)


def test_rows_assigned_within_every_cluster_are_sent_to_strata():
    data = TRIAL.assign(site=np.arange(20) // 4)
    data.loc[19, "site"] = 5  # one row can be in one arm only
    with pytest.raises(CipermError, match="pass them as strata= in place of cluster="):
        ciperm.ols("y ~ dose", data, randomized="dose", cluster="site")
    assert ciperm.ols("y ~ dose", data, randomized="dose", strata="site", **OPTIONS).nobs == 20


@pytest.mark.parametrize(
    ("formula", "remedy"), [("y ~ dose * x", "Remove those"), ("y ~ dose:x", "Give the treatment")]
)
def test_without_groups_the_general_remedy_comes_first(formula, remedy):
    with pytest.raises(CipermError, match=f"{remedy}.*such as firms"):
        ciperm.ols(formula, TRIAL, randomized="dose")
