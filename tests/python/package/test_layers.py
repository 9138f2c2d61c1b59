"""Includes and imports run one way, and only a stopping rule declares a success."""

import ast
import functools
import graphlib
import re

import pytest

from helpers import ROOT

pytestmark = pytest.mark.quick

ENGINE = ROOT / "cpp/include/msfft"
PACKAGE = ROOT / "python/msfft"
# Each folder of the engine, and the others that it may include.
FOLDERS = {
    "core": set(),
    "lattice": {"core"},
    "regression": {"core"},
    "tones": {"core", "lattice"},
    "recover": {"core", "lattice", "regression"},
}
# From the top down: a part may use itself and those after it. "" is the files outside any folder.
REGRESSION = ["", "validation", "models", "basis", "data", "tuning.hpp"]
PYTHON = [
    *[
        "__init__",
        "_pickles",
        "sklearn",
        "testing",
        "_recover",
        "_fit",
        "_load",
        "_explain",
        "_tones",
    ],
    *["_keywords", "_evaluation", "_series", "_inputs", "_data", "_base"],
]


def includes(header):
    return [ENGINE / name for name in re.findall(r'#include "msfft/(.*)"', header.read_text())]


def test_a_folder_of_the_engine_includes_only_those_below_it():
    assert {folder.name for folder in ENGINE.iterdir() if folder.is_dir()} == set(FOLDERS)
    for folder, allowed in FOLDERS.items():
        for header in (ENGINE / folder).rglob("*.hpp"):
            used = {path.relative_to(ENGINE).parts[0] for path in includes(header)}
            assert used <= allowed | {folder, "types.hpp"}, header


def test_a_folder_of_regression_includes_only_those_below_it():
    top = ENGINE / "regression"

    def depth(header):
        first, *rest = header.relative_to(top).parts
        return REGRESSION.index(first if rest or first in REGRESSION else "")

    headers = list(top.rglob("*.hpp"))
    assert set(map(depth, headers)) == set(range(len(REGRESSION)))
    for header in headers:
        for used in includes(header):
            assert top not in used.parents or depth(used) >= depth(header), (header, used)


def test_the_paper_header_needs_no_eigen():
    def uses_eigen(header):
        return "<Eigen/" in header.read_text() or any(map(cached, includes(header)))

    cached = functools.cache(uses_eigen)
    assert cached(ENGINE / "msfft.hpp")
    assert not cached(ENGINE / "paper.hpp")


def test_only_a_stopping_rule_declares_a_success():
    naming = {
        header.relative_to(ENGINE).as_posix()
        for header in ENGINE.rglob("*.hpp")
        if re.search(r"Status::(converged|truncated|fitted)", header.read_text())
    }
    rules = {f"{folder}/stopping_rule.hpp" for folder in ("lattice/check", "regression", "tones")}
    assert naming == rules | {"types.hpp"}


def imports(module):
    """Yield the files of the package that a module imports."""
    for node in ast.walk(ast.parse(module.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = module.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                if not alias.name.startswith("_core"):
                    places = [source / alias.name, source]
                    files = [f for p in places for f in (p.with_suffix(".py"), p / "__init__.py")]
                    yield next(file for file in files if file.exists())


def test_a_part_of_the_package_imports_only_those_below_it():
    def depth(module):
        return PYTHON.index(module.relative_to(PACKAGE).parts[0].removesuffix(".py"))

    graph = {module: set(imports(module)) for module in PACKAGE.rglob("*.py")}
    assert set(map(depth, graph)) == set(range(len(PYTHON)))
    for module, used in graph.items():
        assert all(depth(own) >= depth(module) for own in used), module
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)  # no circle


def imported_names(folder):
    """Return the top-level names that the modules in a folder import."""
    text = "".join(module.read_text() for module in folder.rglob("*.py"))
    return set(re.findall(r"^ *(?:from|import) (\w+)", text, re.MULTILINE))


def test_tests_and_benchmarks_share_the_problems_and_nothing_else():
    tests, bench = ROOT / "tests/python", ROOT / "bench"
    of_bench = {path.stem for path in bench.iterdir()}
    of_tests = {path.stem for path in tests.rglob("*.py")}
    assert imported_names(tests) & of_bench == {"problems"}
    assert imported_names(bench / "problems") & of_bench == {"problems"}
    assert not imported_names(bench) & of_tests
    assert not any(name.startswith("test_") for name in imported_names(tests))
    assert not list(tests.glob("test_*.py"))
