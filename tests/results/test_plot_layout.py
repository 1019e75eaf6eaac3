"""Where the plots put things, how large they are, and what they say."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose, assert_array_equal

import ciperm
from ciperm import CipermError, CipermWarning, _caps
from ciperm._inference.inference import Inference

RNG = np.random.default_rng(0)
QUICK = {"rng": 0, "n_permutations": 999}
Y = RNG.normal(size=(36, 12))
DATA = {"Y": Y, "y": Y[:, 0], "a": list("xyz") * 12, "b": list("uv") * 18}
DATA |= {"u": RNG.normal(size=36), "v": RNG.normal(size=36), "big": RNG.normal(size=36) * 1e4}
WAVES = [1200, 600, 650, 1700, 700]
DAYS = pd.to_datetime(["2021-03-15", "2020-01-01", "2020-01-02", "2020-07-01", "2020-02-29"])
LONG = 'C(a, Treatment(reference="x")) * C(b)'


@pytest.fixture(autouse=True)
def close():
    yield
    pyplot.close("all")


def means(columns, **options):
    table = pd.DataFrame(Y[:, : len(columns)], columns=columns)
    return ciperm.one_sample(table, **QUICK, **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rows(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def intervals(ax):
    """Those of a forest, the widest layer first."""
    return [np.array(lines.get_segments())[:, :, 0] for lines in ax.collections]


def band(fill):
    """The positions, in order, and the lower and upper end at each."""
    points = pd.DataFrame(fill.get_paths()[0].vertices)
    ends = points.groupby(0)[1].agg(["min", "max"])
    return ends.index.to_numpy(), ends.to_numpy()


def marked(ax, marker):
    return [line.get_xydata() for line in ax.lines if line.get_marker() == marker]


@pytest.mark.parametrize(
    ("columns", "x", "expected"),
    [
        (WAVES, None, WAVES),
        (["1e-1", "-2", "0.5", "3", "7"], None, [0.1, -2, 0.5, 3, 7]),
        (DAYS, None, dates.date2num(DAYS)),
        (DAYS.tz_localize("Asia/Tokyo"), None, dates.date2num(DAYS)),
        (DAYS.strftime("%Y-%m-%d"), None, dates.date2num(DAYS)),
        (DAYS.strftime("%d/%m/%Y"), None, dates.date2num(DAYS)),
        (
            ["2020Q3", "2020Q1", "2021Q1"],
            None,
            dates.datestr2num(["2020-7-1", "2020-1-1", "2021-1-1"]),
        ),
        (list("abcde"), WAVES, WAVES),
        (list("abcde"), DAYS.to_numpy(), dates.date2num(DAYS)),
        (list("edcba"), pd.Series(WAVES, list("abcde")), WAVES[::-1]),
        (WAVES, {wave: 1e7 / wave for wave in sorted(WAVES)}, 1e7 / np.array(WAVES)),
    ],
)
def test_responses_sit_at_their_positions(columns, x, expected):
    res, order = means(columns), np.argsort(expected)
    ax = res.plot(x=x)
    assert_allclose(ax.lines[0].get_xydata(), np.column_stack([expected, res.params])[order])
    for fill, simultaneous in zip(ax.collections, (True, False), strict=True):
        at, ends = band(fill)
        assert_allclose(at, np.sort(expected))
        assert_allclose(ends, res.conf_int(simultaneous=simultaneous).to_numpy()[order])


@pytest.mark.parametrize(
    "columns",
    [
        ["x[3]", "x[10]", "x[4]"],
        ["5", "1", "total"],
        ["5", "1", "1.0"],
        ["01/02/2020", "01/03/2020", "02/01/2020"],  # day or month first?
    ],
)
def test_other_names_are_evenly_spaced(columns):
    ax = means(columns).plot(kind="band")
    assert_array_equal(ax.lines[0].get_xdata(), [0, 1, 2])
    assert [text.get_text() for text in ax.get_xticklabels()] == columns
    assert rows(means(columns).plot()) == columns


def test_kind_method_and_simultaneous():
    res = means(list("abcdefghijkl"))
    ax = res.plot(0.1, kind="forest", method="bonferroni")
    assert rows(ax) == list("abcdefghijkl")
    assert legend(ax) == ["90% simultaneous (bonferroni)", "90% unadjusted", "estimate"]
    assert_allclose(
        intervals(ax), [res.joint(0.1, method="bonferroni").conf_int(), res.conf_int(0.1)]
    )
    ax = res.plot(simultaneous=False)
    (fill,) = ax.collections
    assert_allclose(band(fill)[1], res.conf_int())
    assert legend(ax) == ["estimate", "95% unadjusted"]


def test_the_legend_names_a_method_that_was_not_asked_for():
    res = ciperm.one_sample(RNG.normal(size=(20, 60)), rng=0, n_permutations=199)
    ax = res.plot()
    assert "95% simultaneous (projection)" in legend(ax)
    assert_allclose(band(ax.collections[0])[1], res.joint(method="projection").conf_int())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kind": "bands"}, "Did you mean 'band'"),
        ({"kind": "forest", "x": [1, 2, 3]}, "Leave out x"),
        ({"x": [1, 2]}, "must list 3"),
        ({"x": "abc"}, "must list 3"),
        ({"x": [1, 2, np.nan]}, "finite"),
        ({"x": [1, 2, 2]}, "none repeated"),
        ({"x": {"a": 1, "b": 2}}, "no position for 'c'"),
        ({"method": "max-t", "simultaneous": False}, "Leave one option out"),
        ({"simultaneous": "no"}, "True or False"),
        ({"ax": [1, 2]}, "one matplotlib Axes"),
    ],
)
def test_bad_options_leave_no_figure(options, words):
    with pytest.raises(CipermError, match=words):
        means(list("abc")).plot(**options)
    assert not pyplot.get_fignums()


def test_one_response_is_no_band():
    with pytest.raises(CipermError, match="only one"):
        ciperm.one_sample(Y[:, 0], **QUICK).plot(kind="band")


def test_terms_of_very_different_scale_get_panels():
    res = ciperm.ols("y ~ u + big + v", DATA, **QUICK)
    ax = res.plot()
    assert ax is ax.figure.axes[0]
    assert [rows(panel) for panel in ax.figure.axes] == [["u"], ["big"], ["v"]]
    zeros = [panel.transLimits.transform((0, 0))[0] for panel in ax.figure.axes]
    assert_allclose(zeros, zeros[0])
    for panel in ax.figure.axes:
        single = intervals(panel)[1]
        assert_allclose(single, res.conf_int().loc[rows(panel)])
        assert (np.ptp(single, axis=1) > 0.3 * np.ptp(panel.get_xlim())).all()
    own = pyplot.subplots()[1]
    assert res.plot(ax=own).figure.axes == [own] and rows(own) == ["u", "big", "v"]


def test_each_term_has_its_own_band():
    res = ciperm.ols("Y ~ u + big", DATA, **QUICK)
    panels, own = res.plot().figure.axes, pyplot.subplots()[1]
    assert [panel.get_ylabel() for panel in panels] == [
        f"coefficient of {t} for Y" for t in ("u", "big")
    ]
    assert res.plot(ax=own).figure.axes == [own] and legend(own)[:2] == ["u", "big"]
    for panel, shared, term in zip(panels, own.collections[1::2], ["u", "big"], strict=True):
        for fill in (panel.collections[1], shared):
            assert_allclose(band(fill)[1], res.conf_int().xs(term, level="term"))


@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.parametrize("formula", [f"y ~ {LONG}", f"Y ~ {LONG}", f"y ~ I(u{' + v' * 25}) + big"])
def test_long_labels_fit(formula, own_axes):
    ax = pyplot.subplots(layout="constrained")[1] if own_axes else None
    ax = ciperm.ols(formula, DATA, **QUICK).plot(ax=ax)
    figure = ax.figure
    figure.canvas.draw()
    for panel in figure.axes:
        assert panel.bbox.width > 3.5 * figure.dpi
        boxes = [text.get_window_extent() for text in panel.get_yticklabels()]
        assert not any(a.overlaps(b) for a, b in pairwise(boxes))
    for box in [ax.get_legend().get_window_extent(), *(p.get_tightbbox() for p in figure.axes)]:
        assert (box.min >= 0).all() and (box.max <= figure.bbox.max).all()


@pytest.mark.parametrize(
    ("alternative", "row", "curve"), [("greater", ">", "^"), ("less", "<", "v")]
)
def test_an_unbounded_end_has_an_arrow(alternative, row, curve):
    res = means(WAVES, alternative=alternative)
    is_up = alternative == "greater"
    for ax, marker, axis, others in [
        (res.plot(kind="forest"), row, 0, range(5)),
        (res.plot(), curve, 1, sorted(WAVES)),
        (res.plot_pvalue(), row, 0, [0.05]),
    ]:
        assert {line.get_marker() for line in ax.lines} & set("<>^v") == {marker}
        tips = marked(ax, marker)[-1]
        assert_allclose(tips[:, 1 - axis], others)
        share = ax.transLimits.transform(tips)[:, axis]
        assert (abs(share - is_up) < 0.05).all() and ((share > 0) & (share < 1)).all()


def test_a_plot_warns_once_and_only_of_what_it_draws():
    tiny = ciperm.two_sample(Y[:3, :2], Y[3:6, :2])
    for draw in (tiny.plot, tiny.plot_pvalue):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            draw()
        (warning,) = (w for w in caught if "unbounded" in str(w.message))
        assert warning.category is CipermWarning and warning.filename == __file__
    # Five rows have 32 sign flips for the intercept, too few, and 120 permutations for the slope.
    res = ciperm.ols("y ~ u", {"y": Y[:5, 0], "u": [1, 2, 4, 7, 9]}, cov_type="HC0")
    with pytest.warns(CipermWarning, match="unbounded for 'Intercept'"):
        res.conf_int()
    assert rows(res.plot()) == ["u"]


def test_a_plot_gives_the_doubts_of_conf_int():
    res = ciperm.two_sample(Y[:30, :3], 30 * Y[28:, 3:6], **QUICK)
    said = []
    for ask in (res.conf_int, res.plot):
        with pytest.warns(CipermWarning, match="Doubtful") as caught:
            ask()
        said.append([str(warning.message) for warning in caught])
    assert said[0] == said[1] and len(said[0]) == 1


def test_a_wide_job_computes_only_what_is_drawn(monkeypatch):
    monkeypatch.setattr(_caps, "WIDE_JOB", 1)
    res, scan, sizes = ciperm.ols("Y ~ u + v", DATA, **QUICK), Inference.scan, []

    def counted(self, *args, **options):
        sizes.append(len(self))
        return scan(self, *args, **options)

    monkeypatch.setattr(Inference, "scan", counted)
    ax = res.plot(terms="v", simultaneous=False)
    assert sizes == [12]
    assert_allclose(band(ax.collections[0])[1], res.conf_int().xs("v", level="term"))


def test_a_dense_band_has_few_points_and_loses_no_peak():
    y = RNG.normal(size=(12, 10_000))
    y[:, 4321] += 20
    res = ciperm.one_sample(y, rng=0, n_permutations=99)
    ax = res.plot(method="max-t")
    for fill, ends in zip(
        ax.collections, [res.joint(method="max-t").conf_int(), res.conf_int()], strict=True
    ):
        at, drawn = band(fill)
        steps = ends.to_numpy().reshape(500, 20, 2)
        assert_array_equal(at, np.arange(10_000).reshape(500, 20)[:, [0, -1]].ravel())
        assert_allclose(drawn[::2].T, [steps[..., 0].min(axis=1), steps[..., 1].max(axis=1)])
    x, estimate = ax.lines[0].get_data()
    assert len(x) == 1000 and x[estimate.argmax()] == 4321
    assert_allclose(estimate, res.params.iloc[x])
    assert_array_equal(marked(ax, "|")[0][:, 0], np.flatnonzero(res.joint(method="max-t").reject))


@pytest.mark.parametrize("count", [40, 3000])
def test_a_long_forest_draws_every_row_and_labels_those_that_fit(count):
    res = ciperm.one_sample(RNG.normal(size=(12, count)), rng=0, n_permutations=99)
    ax = res.plot(kind="forest", simultaneous=False)
    ax.figure.canvas.draw()
    assert_allclose(intervals(ax)[0], res.conf_int())
    assert rows(ax) == [f"x[{k}]" for k in ax.get_yticks()]
    assert len(rows(ax)) == count or "is labelled" in ax.get_ylabel()
    assert len(rows(ax)) >= 40 and ax.figure.get_figheight() < 16
    boxes = [text.get_window_extent() for text in ax.get_yticklabels()]
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_the_pvalue_curve_has_the_spike_of_tied_data():
    x, y = np.repeat([1, 2, 3, 4, 5], [5, 6, 9, 6, 4]), np.repeat([1, 2, 3, 4, 5], [4, 7, 8, 6, 5])
    res = ciperm.two_sample(x, y, statistic="rank", **QUICK)
    theta, pvalues = res.plot_pvalue().lines[0].get_data()
    for mark in [res.params.iloc[0], *res.conf_int().iloc[0]]:
        assert pvalues[theta == mark].tolist() == res.pvalues_at(mark).tolist()
    assert (pvalues == pvalues.max()).sum() == 1


def test_the_dashed_line_is_at_the_tested_value():
    tested = ciperm.ols("y ~ u + v", DATA, **QUICK).t_test("u = 1, v = -0.5")
    ax = tested.plot()
    assert_allclose(intervals(ax)[-1], [[1, 1], [-0.5, -0.5]])
    assert ax.get_xlim()[0] < -0.5 and ax.get_xlim()[1] > 1
    panels = ciperm.ols("Y ~ u + v", DATA, **QUICK).t_test("u = 1, v = -0.5").plot().figure.axes
    assert [panel.lines[-1].get_ydata()[0] for panel in panels] == [1, -0.5]
