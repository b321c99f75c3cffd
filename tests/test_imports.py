"""Imports run one way, and a package is used through its front."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from support.browser import ROOT

#: Each may import those before it.
LIBRARY = [
    "errors",
    "limits",
    "numerics",
    "enclosure",
    "data",
    "model",
    "structure",
    "results",
    "methods",
    "run",
    "analysis",
    "fitting",
    "plots",
]
APP = ["hosting", "state", "widgets", "exports", "tabs", "page", "served", "commands", "cli"]
STAGES = [*(f"pdplab.{name}" for name in LIBRARY), "pdplab", "pdplab_app", *(f"pdplab_app.{name}" for name in APP)]
FILES = {
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in ("solver", "app")
    for path in (ROOT / folder).glob("pdplab*/**/*.py")
}


def imported(module):
    """Our own modules that `module` imports, wherever it does so, unless that is only for its types."""
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    pending, found = [ast.parse(FILES[module].read_text("utf-8"))], set()
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            found |= {name if (name := f"{source}.{alias.name}") in FILES else source for alias in node.names}
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += ast.iter_child_nodes(node)
    return found & FILES.keys()


def stage(module):
    return ".".join(module.split(".")[:2])


@pytest.fixture(scope="module")
def imports():
    pairs = [(module, target) for module in FILES for target in imported(module)]
    assert ("pdplab.run", "pdplab.methods") in pairs
    return pairs


def test_no_stage_imports_a_later_one(imports):
    assert [(a, b) for a, b in imports if STAGES.index(stage(a)) < STAGES.index(stage(b))] == []


def test_the_app_uses_only_the_fronts_of_the_library(imports):
    assert [
        (a, b) for a, b in imports if a.startswith("pdplab_app") and b.startswith("pdplab.") and b != stage(b)
    ] == []


def test_there_is_no_cycle(imports):
    graph = TopologicalSorter()
    for module, target in imports:
        if not module.startswith(f"{target}."):  # A package is imported before its modules anyway.
            graph.add(module, target)
    assert len(list(graph.static_order())) > 100
