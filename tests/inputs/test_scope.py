"""A change to the caller's objects after the fit gives the fit's answer, or a refusal."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms.contrasts import HelmertContrasts
from numpy.testing import assert_allclose

import ciperm
from ciperm import CipermError

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"a": np.resize(list("pqr"), 30), "x": RNG.uniform(1, 4, 30)})
DATA["y"] = (DATA.a == "q") * DATA.x**2 + RNG.normal(size=30)
NEW = {"a": ["p", "q", "r"], "x": [DATA.x.mean()] * 3}
OPTIONS = {"rng": 0, "n_permutations": 99}
QUESTIONS = {
    "pairs": lambda res: res.t_test_pairwise("a").params,
    "predict": lambda res: res.predict(NEW),
    "get_prediction": lambda res: res.get_prediction(NEW).conf_int(),
    "anova": lambda res: res.anova(3).F,
}


def plain(question, rhs="a * I(x**2)"):
    return QUESTIONS[question](ciperm.ols(f"y ~ {rhs}", DATA, **OPTIONS))


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("power", ["par['p']", "nested[0]['par']['p']", "series['p']"])
def test_plain_data_keeps_the_fits_values(power, question):
    par, series = {"p": 2}, pd.Series({"p": 2})
    nested = ({"par": par},)
    res = ciperm.ols(f"y ~ a * I(x**{power})", DATA, **OPTIONS)
    nested[0]["par"]["p"] = series["p"] = 3
    assert_allclose(QUESTIONS[question](res), plain(question))


@pytest.mark.parametrize("question", ["pairs", "predict", "get_prediction"])
@pytest.mark.parametrize("term", ["I(x**par.p)", "raised(x)"])
def test_a_changed_object_or_function_is_refused_until_it_is_restored(term, question):
    par = SimpleNamespace(p=2)

    def raised(values):
        return values**par.p

    res = ciperm.ols(f"y ~ a * {term}", DATA, **OPTIONS)
    par.p = 3
    with pytest.raises(CipermError, match="has changed since the fit"):
        QUESTIONS[question](res)
    assert_allclose(QUESTIONS["anova"](res), plain("anova"))
    par.p = 2
    assert_allclose(QUESTIONS[question](res), plain(question))


def test_pairs_that_do_not_depend_on_the_changed_term_are_answered():
    par = SimpleNamespace(p=2)
    res = ciperm.ols("y ~ a + I(x**par.p)", DATA, **OPTIONS)
    par.p = 3
    assert_allclose(QUESTIONS["pairs"](res), plain("pairs", "a + I(x**2)"))


def test_changed_contrasts_are_not_used():
    coding = HelmertContrasts()
    res = ciperm.ols("y ~ C(a, coding) * I(x**2)", DATA, **OPTIONS)
    coding.scale = not coding.scale
    with pytest.raises(CipermError, match=r"'C\(a, coding\)' has changed since the fit"):
        res.predict(NEW)
    for question in ("pairs", "anova"):
        assert_allclose(QUESTIONS[question](res), plain(question))


def test_a_dict_may_hold_itself_and_what_cannot_be_copied():
    par = {"p": 2, "module": np}
    par["all"] = par
    res = ciperm.ols("y ~ a * I(x**par['p'])", DATA, **OPTIONS)
    par["p"] = 3
    assert_allclose(QUESTIONS["pairs"](res), plain("pairs"))
