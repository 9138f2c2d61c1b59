"""Includes and imports run one way."""

import graphlib
import re

import pytest

from helpers import ROOT

pytestmark = pytest.mark.quick

FOLDERS = [
    "support",
    "sample",
    "code",
    "store",
    "solve",
    "grow",
    "measure",
    "check",
    "schedule",
    "tones",
]


def test_a_folder_of_the_engine_includes_only_those_below_it():
    engine = ROOT / "cpp/include/msfft"
    assert {folder.name for folder in engine.iterdir() if folder.is_dir()} == set(FOLDERS)
    for header in engine.glob("*/*.hpp"):
        for folder in re.findall(r'#include "msfft/(\w+)/', header.read_text()):
            assert FOLDERS.index(folder) <= FOLDERS.index(header.parent.name), header


def test_the_python_modules_import_in_no_circle():
    graph = {
        module.stem: re.findall(r"from \.(?: import )?(\w+)", module.read_text())
        for module in (ROOT / "python/msfft").glob("*.py")
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("_files") < order.index("_result") < order.index("__init__")
