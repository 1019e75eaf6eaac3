"""The sweep covers what it says it does, and can fail."""

import itertools

import pandas as pd
import pytest

import ciperm
from ciperm._capabilities import REFUSED
from ciperm._results.objects.results import Results
from tests.studies.sweep import report, search
from tests.studies.sweep.data import Setting
from tests.studies.sweep.options import (
    KEYWORDS,
    MORE_WAYS,
    NARROW_WAYS,
    OWN_KEYWORDS,
    ROBUST,
    SIDES,
    WAYS,
    crossed,
    refused_by,
)
from tests.studies.sweep.questions import QUESTIONS
from tests.studies.sweep.shapes import KINDS, RANKED, Shape, shapes

OPTIONS = set(KEYWORDS) - set(ROBUST) - set(OWN_KEYWORDS)
SETTINGS = [Setting(*one) for part in KINDS for one in crossed(part)]


@pytest.mark.parametrize(
    "shape", [shape for part in KINDS for shape in shapes(part) if not shape.kind.ways], ids=str
)
def test_every_shape_meets_every_option_that_it_takes(shape):
    met = {name for setting in SETTINGS if setting.shape == shape for name in setting.options}
    skipped = set() if shape.name == "small, unbalanced" else {"Error()", "arms", *RANKED}
    assert met - set(ROBUST) == OPTIONS - refused_by(shape.part) - skipped


def test_every_entry_point_and_every_option_is_there():
    entries = {name for name in ciperm.__all__ if name in REFUSED} - {"invert"}
    assert {kind.call.__name__ for kind in KINDS.values()} == entries
    assert {name for setting in SETTINGS for name in setting.options} == set(KEYWORDS)


def test_any_two_options_that_go_together_meet():
    ways = [way for line in WAYS + NARROW_WAYS for way in line]
    allowed = [(*way, *side, "strata", "many") for way, side in itertools.product(ways, SIDES)]
    wanted, met = (
        {pair for options in sets for pair in itertools.combinations(sorted(options), 2)}
        for sets in (allowed, [setting.options for setting in SETTINGS])
    )
    assert wanted <= met
    for way in itertools.chain(*MORE_WAYS):
        assert any(set(way) <= set(setting.options) for setting in SETTINGS)


def test_the_recorded_table_is_that_of_these_settings_and_passes():
    table = pd.read_csv(report.CSV)
    recorded = set(table[["part", "shape", "options"]].itertuples(index=False, name=None))
    assert recorded == {(s.shape.part, s.shape.name, s.label) for s in SETTINGS}
    assert set(table.question) == set(QUESTIONS)
    assert report.failures(table) == []
    page = (report.CSV.parent / "calibration.md").read_text("utf-8")
    assert f"{len(table):,} cells" in page


@pytest.mark.parametrize("is_broken", [False, True])
def test_intervals_that_are_too_short_fail(monkeypatch, is_broken):
    if is_broken:
        honest = Results.summary_frame
        monkeypatch.setattr(Results, "summary_frame", lambda self: honest(self, 0.3))
    setting = Setting(Shape("one-sample", True, False), (), 0)
    counts = search.batch((setting, ["coefficients"]), range(100))
    assert len(report.failures(pd.DataFrame(search.cells(setting, counts)))) == is_broken
