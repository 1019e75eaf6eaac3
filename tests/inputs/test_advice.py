"""Calls that are probably not what was meant, and the advice that they get."""

import numpy as np
import pandas as pd
import pytest

import ciperm
from ciperm import CipermError, CipermWarning
from ciperm._inputs.formula.build import formula_design
from ciperm._inputs.samples import one_sample_design, paired_design, two_sample_design

RNG = np.random.default_rng(0)
MPG = np.array([21, 21, 22.8, 21.4, 18.7, 18.1, 14.3, 24.4, 22.8, 19.2, 32.4, 30.4])
AM = np.array([1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 1, 1])


@pytest.mark.parametrize("values", [MPG, MPG.round(), MPG / 10])
@pytest.mark.parametrize("groups", [AM, AM + 1, AM == 1, np.resize([4, 6, 8], 12)])
def test_values_and_their_groups(values, groups):
    values = values + 20 * (groups.max() == 8)  # whole numbers near the labels could be counts
    with pytest.warns(CipermWarning, match=r"^y holds only .* group labels.*'y ~ group'"):
        ciperm.two_sample(values, groups)
    with pytest.warns(CipermWarning, match="^x holds only"):
        two_sample_design(groups, values, None, "drop")


def test_groups_as_text_are_not_to_be_made_numbers():
    with pytest.raises(CipermError, match=r"such as 'manual'\. two_sample takes two samples"):
        ciperm.two_sample(MPG, np.where(AM, "manual", "automatic"))


@pytest.mark.parametrize("scale", [[0, 1], range(1, 6), range(11), np.arange(2, 11) / 2])
def test_two_genuine_samples_on_a_short_scale_are_quiet(scale):
    for size in (6, 12, 100):
        for few in (scale[:2], scale[-3:]):
            x, y = RNG.choice(scale, size), RNG.choice(few, size)
            assert two_sample_design(x, y, None, "drop").groups == (size, size)


BUILDERS = {
    "matrix": lambda Y: formula_design("log(Y) ~ x", {"x": range(30)}, None, "drop"),
    "columns": lambda Y: formula_design(
        f"{' + '.join(Y)} ~ g", Y.assign(g=["a", "b"] * 15), None, "drop", entry="two_sample"
    ),
    "one_sample": lambda Y: one_sample_design(Y, "drop"),
    "paired": lambda Y: paired_design(Y.fillna(1), Y, "drop"),
    "two_sample": lambda Y: two_sample_design(Y.fillna(1), Y, None, "drop"),
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_rows_lost_to_other_responses(build):
    full = pd.DataFrame(RNG.uniform(1, 2, (30, 12))).add_prefix("v")
    row, column = np.indices(full.shape)
    with pytest.warns(CipermWarning, match="Only 6 rows .*'v0' alone has 28"):
        assert build(full.mask(row // 2 == column)).dropped == 24
    assert build(full.mask(row == column)).dropped == 12
    assert build(full.mask(row < 24)).dropped == 24  # no response had these rows


def test_rows_lost_to_a_regressor_are_not_blamed_on_the_responses():
    data = pd.DataFrame(RNG.normal(size=(30, 3)), columns=list("xyz"))
    data.loc[:19, "x"] = np.nan
    assert formula_design("y + z ~ x", data, None, "drop").dropped == 20


@pytest.mark.parametrize("rows", [slice(12, None), slice(13, None)])
@pytest.mark.parametrize("wrap", [pd.Series, pd.DataFrame])
def test_pairs_that_do_not_match_are_sent_to_by(rows, wrap):
    long = wrap(np.r_[MPG, MPG])
    with pytest.raises(CipermError, match=r"^(?!.*to_numpy).*paired\('y ~ time', data, by="):
        ciperm.paired(long[:12], long[rows])


def test_a_factor_of_subjects_is_sent_to_cluster():
    data = {"y": MPG, "id": np.arange(12) // 2, "time": [0, 1] * 6}
    with pytest.raises(CipermError, match=r"subjects .* pass it as cluster="):
        ciperm.ols("y ~ C(id) * time", data)
