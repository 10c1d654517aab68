"""A package imports only from the rows below it, and no files import each other in a ring."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ROWS = [
    "__main__",
    "cli",
    "sweeps report analysis cluster diagnosis pipeline warmup",
    "runtime",
    "gnuradio recordings simulation",
    "frontend receivers transmitter node",
    "files score",
    "messages packets windows",
    "air",
    "_kernels",
    "importing",
    "errors _lazy",
]
ROW_OF = {name: row for row, names in enumerate(ROWS) for name in names.split()}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "cpa_dsp").rglob("*.py")
}


def imported_by(module):
    """Yield what a module imports, also inside functions and for type checkers."""
    path = FILES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                if alias.name != "__version__":
                    yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in FILES else base


@pytest.fixture(scope="module")
def imports():
    return {module: set(imported_by(module)) for module in FILES}


def between_packages(imports):
    """Yield (module, its package, the package it imports). The top, which only exports, is left out."""
    for module, others in imports.items():
        for other in others & FILES.keys() if "." in module else ():
            assert "." in other, f"{module} imports from the top of the package; name the module"
            if (own := module.split(".")[1]) != (used := other.split(".")[1]):
                yield module, own, used


def ring_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " <- ".join(error.args[1])


def test_no_package_imports_from_a_row_above_it(imports):
    edges = list(between_packages(imports))
    assert not {own for _, own, _ in edges} - ROW_OF.keys(), "give each new package a row"
    upward = {f"{module} imports {used}" for module, own, used in edges if ROW_OF[used] < ROW_OF[own]}
    assert not upward


def test_no_packages_of_one_row_import_each_other_in_a_ring(imports):
    graph = {}
    for _, own, used in between_packages(imports):
        graph.setdefault(own, set()).add(used)
    assert ring_in(graph) is None


def test_no_files_import_each_other_in_a_ring(imports):
    assert ring_in(imports) is None
    assert ring_in(imports | {"cpa_dsp.errors": {"cpa_dsp.air.link"}})


def test_the_library_never_imports_the_blocks(imports):
    assert not [
        one for one, others in imports.items() if any(name.startswith("cpa_blocks") for name in others)
    ]
