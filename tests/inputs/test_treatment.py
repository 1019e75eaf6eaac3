"""How randomized= finds its treatment, and where its refusals lead."""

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
