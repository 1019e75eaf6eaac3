"""The layout: a stage imports only the stages before it, and modules keep their secrets."""

import ast
import graphlib
from pathlib import Path

import pytest

import ciperm

ROOT = Path(ciperm.__file__).parent
STAGES = [
    "_inputs",
    "_hypotheses",
    "_arrangements",
    "_limits",
    "_inference",
    "_results",
    "_models",
    "_rcompat",
    "r",
    "bridge",
]
TREES = {
    ".".join(("ciperm", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
}


def imports(tree):
    """Yield each module and name that is imported, inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                dotted = f"{node.module}.{alias.name}"
                yield (dotted, "") if dotted in TREES else (node.module, alias.name)


@pytest.mark.parametrize("stage", STAGES[:-1])
def test_imports_flow_one_way(stage):
    trees = [tree for name, tree in TREES.items() if name.split(".")[1:2] == [stage]]
    modules = {module for tree in trees for module, _ in imports(tree)}
    stages = {module.split(".")[1] for module in modules if module.startswith("ciperm.")}
    assert stage in stages
    assert stages.isdisjoint(STAGES[STAGES.index(stage) + 1 :])
    assert stage not in STAGES[2:5] or "pandas" not in modules


def test_there_is_no_import_circle():
    graph = {name: {m for m, _ in imports(tree) if m in TREES} for name, tree in TREES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)


def test_no_private_name_is_shared():
    shared = []
    for name, tree in TREES.items():
        shared += [(name, what) for m, what in imports(tree) if m in TREES and what[:1] == "_"]
        own = {
            getattr(node, "name", None) or getattr(node, "id", None) for node in ast.walk(tree)
        } | {"_replace", "_getframe"}
        shared += [
            (name, node.attr)
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and node.attr[0] == "_" != node.attr[-1]
            and node.attr not in own
            and getattr(node.value, "id", None) != "self"
        ]
    assert shared == []
