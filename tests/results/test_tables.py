"""The table packages print our numbers, and never a normal-theory interval. Our frames save."""

import io
import pickle
import re
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.datasets import stackloss
from statsmodels.iolib.summary2 import summary_col

import ciperm
from ciperm import CipermError, CipermWarning

PLANT = stackloss.load_pandas().data.set_axis(["y", "air", "water", "acid"], axis=1)
QUICK = {"rng": 1, "n_permutations": 999}
FORMULA = "y ~ air + water + acid"
FITS = {
    "ols": lambda: ciperm.ols(FORMULA, PLANT, **QUICK),
    "one-sided": lambda: ciperm.ols("y ~ air", PLANT, alternative="greater", **QUICK),
    "two samples": lambda: ciperm.two_sample(PLANT.y, PLANT.water, equal_var=False, **QUICK),
    "ranks": lambda: ciperm.paired(PLANT.y, PLANT.water, statistic="rank", **QUICK),
    "invert": lambda: ciperm.invert(
        PLANT.y,
        lambda t: t * PLANT.air.to_numpy(),
        lambda r, axis: r @ (PLANT.air - PLANT.air.mean()).to_numpy(),
        vectorized=True,
        **QUICK,
    ),
    "robust": lambda: ciperm.ols("y ~ air", PLANT, cov_type="HC3", **QUICK),
    "clusters": lambda: ciperm.ols("y ~ air", PLANT, cluster=np.arange(21) // 2, **QUICK),
    "one term": lambda: ciperm.ols(FORMULA, PLANT, terms="air", **QUICK),
    "a contrast": lambda: ciperm.ols(FORMULA, PLANT, **QUICK).t_test("air - water = 1"),
    "a constant": lambda: ciperm.ols("y ~ 1", PLANT, **QUICK),
    "many": lambda: ciperm.ols("y + acid ~ air", PLANT, **QUICK),
    "a table of one": lambda: ciperm.one_sample(PLANT[["y"]], **QUICK),
}


def stargazer(*fits, levels=(0.1, 0.05, 0.01)):
    tool = pytest.importorskip("stargazer.stargazer")
    ciperm.register_stargazer()
    table = tool.Stargazer(list(fits))
    table.show_confidence_intervals(True)
    table.significance_levels(list(levels))
    return table


def cells(table):
    """The text of each row of stargazer's HTML."""
    rows = re.findall(r"<tr>(.*?)</tr>", table.render_html(), re.S)
    return [[re.sub("<.*?>", "", c) for c in re.findall("<td.*?>(.*?)</td>", r)] for r in rows]


def etable(*fits, **options):
    """maketables' cells, by the labels of their rows."""
    return pytest.importorskip("maketables").ETable(list(fits), **options).df.droplevel(0)


def by_row(res, alpha=0.05):
    """Yield each row's label, estimate, p-value and ends."""
    for label, (low, high) in res.conf_int(alpha).iterrows():
        name = label
        if isinstance(label, tuple):
            name = label[1] if len(res.params) == 1 else f"{label[1]} ({label[0]})"
        yield name, res.params[label], res.pvalues[label], low, high


def stars(p, levels):
    return "*" * sum(p < level for level in levels)


@pytest.mark.parametrize("levels", [(0.1, 0.05, 0.01), (0.5, 0.002, 0.0005)])
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_stargazer_has_our_cells(fit, levels):
    res = fit()
    table = stargazer(res, levels=levels)
    rows = cells(table)
    for name, estimate, p, low, high in by_row(res):
        at = rows.index([name, f"{estimate:.3f}{stars(p, levels)}"])
        assert rows[at + 1] == ["", f"({low:.3f} , {high:.3f})"]
        assert rows[at + 1][1] in table.render_latex()


@pytest.mark.parametrize("level", [95, 90])
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_maketables_has_our_cells(fit, level):
    res, levels = fit(), [0.0005, 0.002, 0.5]
    form = f"b:.3f* [ci{level}l:.3f, ci{level}u:.3f] p:.4f"
    shown = etable(res, coef_fmt=form, signif_code=levels).iloc[:, 0]
    for name, estimate, p, low, high in by_row(res, (100 - level) / 100):
        assert shown[name] == f"{estimate:.3f}{stars(p, levels)} [{low:.3f}, {high:.3f}] {p:.4f}"


def test_the_figures_of_the_fit_are_those_of_statsmodels_beside_it():
    fits = FITS["ols"](), smf.ols(FORMULA, PLANT).fit(), FITS["ranks"]()
    rows = {row[0]: row[1:] for row in cells(stargazer(*fits)) if row}
    for name in ("R2", "Adjusted R2", "Residual Std. Error", "F Statistic"):
        assert rows[name][0] == rows[name][1] != rows[name][2] == ""
    shown = etable(*fits, model_stats=["r2", "adj_r2", "fvalue", "N"]).tail(4).to_numpy()
    assert shown[:, 0].tolist() == shown[:, 1].tolist()
    assert shown[0].tolist() == ["0.914", "0.914", "-"]


FIRM = np.arange(21) % 10


def in_groups(**groups):
    data = PLANT.assign(**{"firm": FIRM, "year": np.arange(21) % 2, "a + b": 0})
    return ciperm.ols("y ~ air", data, **groups, **QUICK)


@pytest.mark.parametrize(
    ("strata", "name"),
    [("year", "year"), (["year", "a + b"], "year^a plus b"), (np.arange(21) % 2, "strata")],
)
def test_maketables_shows_strata_as_fixed_effects(strata, name):
    shown = etable(in_groups(strata=strata), in_groups())
    assert shown.loc[name].tolist() == ["x", "-"]
    assert set(shown.index) == {"Intercept", "air", name, "Observations", "R²"}


@pytest.mark.parametrize(
    ("cluster", "name"),
    [("firm", "firm"), (["firm", "a + b"], "firm^a plus b"), (FIRM, "cluster")],
)
def test_maketables_shows_the_clustering_unasked(cluster, name):
    fits = in_groups(cluster=cluster), in_groups()
    cell = f"permutation, by: {name.replace('^', ' x ')}"
    assert etable(*fits).loc["S.E. type"].tolist() == [cell, "permutation"]
    assert etable(*fits, model_stats=["n_clusters"]).loc["Clusters"].tolist() == ["10", "-"]
    extractor = pytest.importorskip("maketables").get_extractor(fits[0])
    assert [extractor.vcov_info(fit)["clustervar"] for fit in fits] == [name, None]


def test_maketables_latex_has_no_bare_marks():
    data = PLANT.assign(firm_id=FIRM, **{"R&D %": 0})
    res = ciperm.ols("y ~ air", data, strata="firm_id", cluster=["firm_id", "R&D %"], **QUICK)
    table = pytest.importorskip("maketables").ETable([res], labels={"firm_id": "Firm"})
    latex = table.make(type="tex")
    assert "permutation, by: firm id x R D" in latex
    assert "Firm &" in latex
    assert "firm_" not in latex


def test_stargazer_counts_the_strata():
    assert ["N. of groups", "2", ""] in cells(stargazer(in_groups(strata="year"), in_groups()))


def test_the_star_of_f_is_by_permutation():
    res = ciperm.ols(FORMULA, PLANT, rng=1, n_permutations=49)  # so that p is 0.02, and not 1e-9
    (row,) = (row for row in cells(stargazer(res)) if row[:1] == ["F Statistic"])
    assert row[1] == f"{res.fvalue:.3f}** (df=3; 17)"


@pytest.mark.parametrize("tool", ["stargazer", "maketables"])
def test_an_unbounded_interval_is_never_replaced(tool):
    def text():
        res = ciperm.two_sample([1, 2, 4], [5, 7, 11])
        if tool == "stargazer":
            return stargazer(res).render_html()
        return etable(res, coef_fmt="(ci95l:.3f , ci95u:.3f)").to_string()

    with pytest.warns(CipermWarning, match="unbounded") as caught:
        assert "(-inf , inf)" in text()
    assert sum(warning.category is CipermWarning for warning in caught) == 1
    # maketables answers an exception from a statsmodels fit with 1.96 standard errors.
    with warnings.catch_warnings():
        warnings.simplefilter("error", CipermWarning)
        with pytest.raises(CipermWarning, match="unbounded"):
            text()


@pytest.mark.parametrize(
    "show",
    [lambda res: stargazer(res).render_html(), lambda res: etable(res, model_stats=["f_pvalue"])],
    ids=["stargazer", "maketables"],
)
def test_a_doubtful_fit_gives_a_table_one_warning(show):
    small = np.arange(100) >= 85
    y = np.random.default_rng(0).normal(size=100) * np.where(small, 9, 1)
    fit = partial(ciperm.ols, "y ~ small", {"y": y, "small": small * 1.0}, **QUICK)
    with pytest.warns(CipermWarning, match="Doubtful for") as caught:
        show(fit())
    assert sum(warning.category is CipermWarning for warning in caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error", CipermWarning)
        with pytest.raises(CipermWarning, match="Doubtful for"):
            show(fit())


def test_summary_col_has_standard_errors():
    res = FITS["ols"]()
    text = str(summary_col([res]))
    assert all(f"({value:.4f})" in text for value in res.bse)
    assert not any(f"{value:.4f}" in text for value in np.ravel(res.conf_int()))


def test_without_stargazer(monkeypatch):
    monkeypatch.setitem(sys.modules, "stargazer.stargazer", None)
    with pytest.raises(CipermError, match="pip install stargazer"):
        ciperm.register_stargazer()


FRAMES = {
    "anova": lambda res: res.anova(),
    "rounded": lambda res: res.anova().round(2),
    "flat": lambda res: res.anova(1).reset_index(),
    "a column": lambda res: res.anova()["F"].to_frame(),
    "stacked": lambda res: pd.concat([res.anova(2), res.anova(2)]),
    "unpickled": lambda res: pickle.loads(pickle.dumps(res.anova())),
    "conf_int": lambda res: res.conf_int(),
    "mc_error": lambda res: res.mc_error(),
    "summary_frame": lambda res: res.summary_frame(),
    "joint": lambda res: res.joint().summary_frame(),
    "contrast": lambda res: res.t_test("air = water").summary_frame(),
    "prediction": lambda res: res.get_prediction(PLANT[:3]).summary_frame(),
    "residuals": lambda res: pd.DataFrame(res.resid).add_prefix("of "),
}


def saved(frame):
    pytest.importorskip("pyarrow")
    return pd.read_parquet(io.BytesIO(frame.to_parquet()))


@pytest.mark.parametrize("responses", ["y", "y + acid"])
@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
@pytest.mark.filterwarnings("error:Could not serialize")
def test_a_frame_saves(make, responses):
    frame = make(ciperm.ols(f"{responses} ~ air + water", PLANT, **QUICK))
    pd.testing.assert_frame_equal(saved(frame), frame, check_frame_type=False)


def test_the_labels_of_many_responses_are_by_pair_and_are_saved():
    table = ciperm.ols("y + acid ~ air", PLANT.assign(acid=1.0), **QUICK).anova()
    expected = {("y", "air"): "finite-sample", ("acid", "air"): "doubtful"}
    for frame in (table, table.round(2)):
        nested = {"y": {"air": "finite-sample"}, "acid": {"air": "doubtful"}}
        assert saved(frame).attrs["guarantee"] == nested
        labels = frame.attrs["guarantee"]
        assert labels["y", "air"] == "finite-sample"
        assert labels == dict(labels.items()) == pd.Series(labels).to_dict() == expected
