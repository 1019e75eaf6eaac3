"""The snippets of the README and docs/ run, and print what they show."""

import doctest
import inspect
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import ciperm
from ciperm.bridge._convert import from_r
from ciperm.bridge._session import evaluate

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_page(page):
    scope, runner = (
        {"__name__": "__main__"},
        doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE),
    )
    for language, code in blocks(page, "python|pycon"):
        if language == "python":
            exec(code, scope)
        else:
            test = doctest.DocTestParser().get_doctest(code, scope, page.name, str(page), 0)
            assert runner.run(test, clear_globs=False).failed == 0
            scope = test.globs
    pyplot.close("all")
    return scope


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.name, marks=[pytest.mark.needs_original] * (page.stem == "parity")
        )
        for page in PAGES
        if blocks(page, "python|pycon") and page.stem != "calls"  # which has a test below
    ],
)
def test_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)
    if page.parent == EXAMPLES:
        assert (tmp_path / f"{page.stem}.png").exists()


@pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.needs_original)])
def test_side_by_side_table(live):
    page = ROOT / "docs" / "migrating.md"
    rows = re.findall(r"^\| `(.*?)` \| `(.*?)` \|$", page.read_text("utf-8"), re.M)
    assert {name for _, ours in rows for name in re.findall(r"\br\.(\w+)", ours)} == set(
        ciperm.r.__all__
    ) - {"set_state"}
    scope, results = run_page(page), []
    for _, ours in rows:
        exec(f"result = {ours}", scope)
        results.append(scope["result"])
    if live:
        code = blocks(page, "r")[0][1] + f"list({', '.join(theirs for theirs, _ in rows)})"
        for ours, theirs in zip(results, evaluate(code), strict=True):
            if ours is not None and not callable(ours):
                assert_allclose(np.asarray(ours), np.asarray(from_r(theirs)), atol=2**-13)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_reference_has_every_public_name():
    res = ciperm.ols("y ~ x", {"y": [1, 2, 4, 3], "x": [1, 2, 3, 4]})
    returned = [res, res.joint(), res.t_test("x"), res.f_test("x"), res.get_prediction()]
    entry_points = [ciperm.ols, ciperm.two_sample, ciperm.one_sample, ciperm.paired, ciperm.invert]
    entry_points += [ciperm.from_statsmodels, ciperm.wls, ciperm.glm, ciperm.quantreg, ciperm.rlm]
    names = [
        *ciperm.__all__,
        *ciperm.r.__all__,
        *ciperm.bridge.__all__,
        *(name for result in returned for name in dir(result)),
    ]
    parameters = (p for entry in entry_points for p in inspect.signature(entry).parameters.values())
    options = [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [n for n in names if n[0] != "_" and not re.search(rf"[`.]{n}[`(]", text)] == []
    assert [n for n in options if not re.search(rf"(`|\(|, ){n}[`=,)]", text)] == []


def test_the_demo_shows_the_first_screen_of_the_readme():
    """It runs as it does in its own environment, which has neither matplotlib nor xarray."""
    code = "import runpy, sys; sys.modules['matplotlib'] = sys.modules['xarray'] = None; "
    code += "runpy.run_path(sys.argv[1], run_name='__main__')"
    command = [sys.executable, "-c", code, EXAMPLES / "demo.py"]
    output = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    assert re.search("coef  *std err", output)  # .ci/run looks for this
    screen = PAGES[0].read_text("utf-8").partition("For a model that you have")[0]
    lines = re.findall(r"^\| (.* \d\d) \|$", screen, re.M) + re.findall(
        r"^\w+ +[-\d. ]+$", screen, re.M
    )
    shown = [line.split() for line in output.splitlines()]
    assert len(lines) == 9
    assert [line for line in lines if line.replace("|", " ").split() not in shown] == []


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.IterationLimitWarning")
def test_the_calls_that_people_know():
    page = ROOT / "docs" / "calls.md"
    rows = re.findall(r"^\| (`.*) \| `(ciperm\..*)` \|", page.read_text("utf-8"), re.M)
    assert len(rows) == page.read_text("utf-8").count("| `ciperm.")
    scope = run_page(page)
    for theirs, ours in rows:
        found = eval(ours, scope)
        if theirs.startswith("`smf."):
            assert_allclose(found.params, eval(theirs.strip("`"), scope).params, atol=1e-4)
        elif isinstance(found, pd.DataFrame):
            assert found["PR(>F)"].dropna().between(0, 1).all()
        else:
            assert np.isfinite(np.asarray(found.conf_int())).all()


def test_level_has_one_meaning():
    """Beside these words it would be a factor's category, or an intercept."""
    pattern = (
        r"(own|factor's|reference|unknown|second|each|two) levels?\b|levels? of (a|the) factor"
    )
    assert [page.name for page in PAGES if re.search(pattern, page.read_text("utf-8"))] == []


def test_the_figures_can_be_drawn_again(tmp_path, monkeypatch):
    for source in [EXAMPLES / "clusters.md", EXAMPLES / "figures.py"]:
        shutil.copy(source, tmp_path)
    runpy.run_path(tmp_path / "figures.py", run_name="__main__")
    assert (tmp_path / "clusters.png").exists()  # test_snippets sees that the other pages draw
    assert {p.stem for p in EXAMPLES.glob("*.png")} == {p.stem for p in EXAMPLES.glob("*.md")}

    monkeypatch.setattr(sys, "argv", ["band_plot.py", str(tmp_path / "readme.png")])
    runpy.run_path(EXAMPLES / "band_plot.py")
    pyplot.close("all")
    assert (tmp_path / "readme.png").read_bytes().startswith(b"\x89PNG")
