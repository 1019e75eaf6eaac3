"""A table of plain numbers is read in one piece, to the same effect as column by column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ciperm import CipermError
from ciperm._inputs import tables
from ciperm._inputs.formula.build import formula_design
from ciperm._inputs.samples import one_sample_design, paired_design, two_sample_design

X = np.arange(12.0)
VALUES = np.random.default_rng(0).integers(0, 200, (12, 4))
TABLES = {
    "floats": lambda: VALUES / 7,
    "columns first": lambda: np.asfortranarray(VALUES / 7, dtype=np.float32),
    "unsigned": lambda: VALUES.astype(np.uint8),
    "booleans": lambda: VALUES > 99,
    "masked": lambda: np.ma.masked_equal(VALUES, VALUES[0, 0]),
    "frame": lambda: pd.DataFrame(VALUES / 7),
    "mixed frame": lambda: pd.DataFrame(VALUES, columns=list("abcd")).astype({"a": bool, "b": "f"}),
}
BUILDERS = {
    "one_sample": lambda Y: one_sample_design(Y, "drop"),
    "two_sample": lambda Y: two_sample_design(Y[:5], Y[5:], None, "drop"),
    "paired": lambda Y: paired_design(Y, VALUES[::-1], "drop"),
    "formula": lambda Y: formula_design("Y ~ x", {"x": X}, None, "drop"),
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_at_once_as_by_column(build, make, monkeypatch):
    table = make()
    with monkeypatch.context() as patch:
        patch.delattr(tables, "Table")  # which hands out one column at a time
        design = build(table)
    assert not np.shares_memory(design.y, np.asarray(table))
    monkeypatch.setattr(tables, "_as_one_array", lambda *_: None)
    expected = build(make())
    assert_array_equal(design.y, expected.y)
    assert (design.responses, design.dropped) == (expected.responses, expected.dropped)


def test_faults_name_their_column():
    with pytest.raises(CipermError, match=r"'x\[2\]' has 12 infinite"):
        one_sample_design(VALUES + np.array([0, 0, np.inf, 0]), "drop")
    with pytest.raises(CipermError, match="More than one column is named 'a'"):
        one_sample_design(pd.DataFrame(VALUES, columns=list("abca")), "drop")
