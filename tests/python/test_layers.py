"""Includes and imports run one way."""

import functools
import graphlib
import re

import pytest

from helpers import ROOT

pytestmark = pytest.mark.quick

ENGINE = ROOT / "cpp/include/msfft"
# Each folder of the engine, and the others that it may include.
FOLDERS = {
    "core": set(),
    "lattice": {"core"},
    "regression": {"core"},
    "tones": {"core", "lattice"},
    "recover": {"core", "lattice", "regression"},
}


def includes(header):
    return [ENGINE / name for name in re.findall(r'#include "msfft/(.*)"', header.read_text())]


def test_a_folder_of_the_engine_includes_only_those_below_it():
    assert {folder.name for folder in ENGINE.iterdir() if folder.is_dir()} == set(FOLDERS)
    for folder, allowed in FOLDERS.items():
        for header in (ENGINE / folder).rglob("*.hpp"):
            used = {path.relative_to(ENGINE).parts[0] for path in includes(header)}
            assert used <= allowed | {folder, "types.hpp"}, header


def test_the_paper_header_needs_no_eigen():
    def uses_eigen(header):
        return "<Eigen/" in header.read_text() or any(map(cached, includes(header)))

    cached = functools.cache(uses_eigen)
    assert cached(ENGINE / "msfft.hpp")
    assert not cached(ENGINE / "paper.hpp")


def test_the_python_modules_import_in_no_circle():
    graph = {
        module.stem: re.findall(r"from \.(?: import )?(\w+)", module.read_text())
        for module in (ROOT / "python/msfft").glob("*.py")
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("_files") < order.index("_result") < order.index("__init__")
