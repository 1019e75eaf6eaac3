"""The snippets of the README and docs/ run, and print what they show."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import ciperm
from ciperm.bridge._convert import from_r
from ciperm.bridge._session import evaluate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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
        if blocks(page, "python|pycon")
    ],
)
def test_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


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
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()


def test_the_reference_has_every_public_name():
    res = ciperm.one_sample([1, 2, 4])
    names = [
        *ciperm.__all__,
        *ciperm.r.__all__,
        *ciperm.bridge.__all__,
        *dir(res),
        *dir(res.joint()),
    ]
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [n for n in names if n[0] != "_" and not re.search(rf"[`.]{n}[`(]", text)] == []


def test_example_scripts(tmp_path):
    def run(name, *arguments):
        script = ROOT / "docs" / "examples" / name
        return subprocess.run(
            [sys.executable, script, *arguments], capture_output=True, check=True
        ).stdout

    assert re.search(rb"AIRFLOW +0\.7156 .* approximate", run("demo.py"))
    run("band_plot.py", tmp_path / "band.png")
    assert (tmp_path / "band.png").read_bytes().startswith(b"\x89PNG")
