"""The table of what goes with what is true, and the API reference shows it."""

import inspect
import itertools
import math
import re
from functools import partial
from operator import attrgetter, methodcaller
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import ciperm
from ciperm._capabilities import OBSERVATION, OPTIONS, POOLED, RATIOS, REFUSED, refusal
from ciperm._types import Method

pytestmark = pytest.mark.filterwarnings("ignore::ciperm.CipermWarning")

ROWS = np.arange(12)
DATA = pd.DataFrame({"y": np.sin(ROWS), "w": np.cos(ROWS), "g": ROWS // 6, "id": ROWS // 2})
DATA["event"] = ROWS % 5 % 2
ARM = DATA.g.to_numpy() - 0.5
ENTRIES = {
    "ols": lambda formula="y ~ g", **options: ciperm.ols(formula, DATA, **options),
    "wls": lambda formula="y ~ g", **options: ciperm.wls(formula, DATA, 1 + ROWS % 3, **options),
    **{
        name: lambda formula="event ~ g", call=call, **options: call(formula, DATA, **options)
        for name, call in [
            ("glm", ciperm.glm),
            ("logit", ciperm.logit),
            ("poisson", ciperm.poisson),
        ]
    },
    "quantreg": lambda formula="y ~ g", **options: ciperm.quantreg(formula, DATA, **options),
    "rlm": lambda formula="y ~ g", **options: ciperm.rlm(formula, DATA, **options),
    "two_sample": lambda formula="event ~ g", **options: ciperm.two_sample(
        formula, DATA, **options
    ),
    "one_sample": partial(ciperm.one_sample, DATA.event),
    "paired": partial(ciperm.paired, DATA.event, DATA.g),
    "invert": partial(ciperm.invert, DATA.y, ARM.__mul__, lambda r, axis: r @ ARM, vectorized=True),
}
SET_BY = {
    "cov_type": {"cov_type": "HC3"},
    "permute": {"scheme": "permute"},
    "flip": {"scheme": "flip"},
    "strata": {"strata": ROWS // 2 % 3},
    "cluster": {"cluster": ROWS // 2},
    "time": {"time": ROWS},
    "randomized": {"randomized": "g"},
    "statistic": {"statistic": "rank"},
    "proportion": {"statistic": "proportion"},
    "permutations": {"permutations": [np.roll(ROWS, 6)] * 19},
    "alternative": {"alternative": "less"},
    "enumeration": {"n_permutations": math.inf},
    "compat": {"compat": "R"},
    "Error()": {"formula": "y ~ g + Error(id)"},
    "rank()": {"formula": "rank(y) ~ g"},
}
IN_FORMULA = {name for name, keywords in SET_BY.items() if "formula" in keywords}
IN_TWO_SAMPLE = {"cov_type": {"equal_var": False}, "randomized": {"randomized": True}}
QUESTIONS = {
    "t_test": lambda res: res.t_test(np.eye(len(res.params))[-1]),
    "f_test": lambda res: res.f_test(np.eye(len(res.params))[-1]),
    "anova": methodcaller("anova"),
    POOLED: methodcaller("anova", statistic="pooled"),
    "t_test_pairwise": methodcaller("t_test_pairwise", "g"),
    "marginal_means": methodcaller("marginal_means", "g"),
    "plot_fit": lambda res: pyplot.close(res.plot_fit("g").figure),
    "get_prediction": methodcaller("get_prediction"),
    RATIOS: methodcaller("summary_frame", exp=True),
    OBSERVATION: lambda res: res.get_prediction().conf_int(obs=True),
    **{name: attrgetter(name) for name in ("rsquared", "rsquared_adj", "fvalue", "f_pvalue")},
    **{m: methodcaller("joint", method=m) for m in get_args(Method)},
}


def fit(entry, *options):
    keywords = {"n_permutations": 19, "rng": 0}
    for option in options:
        keywords |= (SET_BY | (IN_TWO_SAMPLE if entry == "two_sample" else {}))[option]
    return ENTRIES[entry](**keywords)


def choices_of(entry, *options):
    return {entry, *options, *(["scheme"] if {"permute", "flip"} & set(options) else [])}


def check(call, reasons):
    """The call is refused for one of the reasons, or works if there is none."""
    if not any(reasons):
        return call()
    with pytest.raises(ciperm.CipermError) as caught:
        call()
    assert str(caught.value) in reasons


def test_every_row_and_column_is_tried():
    assert set(REFUSED) <= {*ENTRIES, *SET_BY}
    assert set(ENTRIES) <= set(REFUSED)
    assert set(OPTIONS) == {*SET_BY, "scheme"}
    assert {name for row in REFUSED.values() for name in row} <= {*OPTIONS, *QUESTIONS}


@pytest.mark.parametrize("entry", ENTRIES)
def test_options_go_together_unless_the_table_refuses_them(entry):
    # One keyword cannot have two values, and given permutations set their own number.
    clashes = [{"permute", "flip"}, {"permutations", "enumeration"}, {"statistic", "proportion"}]
    for options in [*zip(SET_BY), *itertools.combinations(SET_BY, 2)]:
        if set(options) in clashes or (
            entry == "invert" and {"statistic", "proportion"} & set(options)
        ):
            continue  # its statistic is the user's function
        if entry == "invert" and "enumeration" in options:
            continue  # no two of its rows are alike, so that is 12! permutations
        if len(IN_FORMULA & set(options)) > (entry not in ("one_sample", "paired", "invert")):
            continue  # the others are called without a formula here
        choices = choices_of(entry, *options)
        check(partial(fit, entry, *options), [refusal(choices, name) for name in choices])


@pytest.mark.parametrize(
    ("entry", "options"),
    [
        *((entry, ()) for entry in ENTRIES),
        *(("two_sample", (option,)) for option in ("statistic", "proportion", "compat", "rank()")),
        ("one_sample", ("statistic",)),
    ],
)
@pytest.mark.parametrize("question", QUESTIONS)
def test_questions_are_answered_unless_the_table_refuses_them(entry, options, question):
    ask, choices = partial(QUESTIONS[question], fit(entry, *options)), choices_of(entry, *options)
    first = {POOLED: "anova", OBSERVATION: "get_prediction"}.get(question, question)
    check(ask, [refusal(choices, first) or refusal(choices, question)])


@pytest.mark.parametrize("option", ["flip", "permute", "permutations", "randomized"])
def test_the_pooled_f_needs_flips(option):
    ask = partial(QUESTIONS[POOLED], fit("ols", "cov_type", option))
    check(ask, [refusal([option], POOLED)])


@pytest.mark.parametrize("entry", ENTRIES)
def test_an_entry_point_has_the_keywords_that_its_row_allows(entry):
    keywords = set(inspect.signature(getattr(ciperm, entry)).parameters)
    keywords |= {"cov_type"} if "equal_var" in keywords else set()
    shared = set(OPTIONS) - {"permute", "flip", "enumeration", "proportion", *IN_FORMULA}
    assert shared - keywords == shared & set(REFUSED[entry])


def test_the_reference_has_the_table():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    shown = re.findall(
        r"^\| (.*) \| (.*) \| (.*) \|$",
        page.split("## What goes with what")[1].split("\n## ")[0],
        re.M,
    )

    def cell(names):
        return ", ".join(f"`{OPTIONS.get(name, name)}`" for name in names).replace(" or ", "`, `")

    expected = [
        (
            cell(name for name in REFUSED if REFUSED[name] is refused),
            cell(name for name in refused if name in OPTIONS),
            cell(name for name in refused if name not in OPTIONS),
        )
        for refused in {id(refused): refused for refused in REFUSED.values()}.values()
    ]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in expected)
    assert shown[2 : 2 + len(expected)] == expected, f"The guide should have:\n{lines}"
