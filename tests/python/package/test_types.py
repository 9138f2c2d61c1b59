"""What a type checker makes of the public calls."""

import inspect
import sys

import pytest

import msfft
from helpers import ROOT, run
from msfft import _keywords

PROGRAM = """
from typing import Any, assert_type

import numpy as np
from numpy.typing import NDArray

import msfft
from msfft import Result, Results, Series, Tones

a = np.zeros(8)
assert_type(msfft.recover(np.sin, 3, 8, tol=0.1), Result)
assert_type(msfft.recover(np.sin, inputs=[(0, 1)], outputs=2), Results)
assert_type(msfft.recover_array(a, sparsity=2), Result)
assert_type(msfft.recover_array(a, axis=0), Result | Results)
assert_type(msfft.fit(a, a, rng=0), Result)
assert_type(msfft.fit(a, a, outputs=1), Results)
assert_type(msfft.explain(np.sum, 3).shapley(), NDArray[Any])
assert_type(msfft.explain(np.sum, 3, outputs=2).shapley(True), tuple[NDArray[Any], NDArray[Any]])
assert_type(msfft.find_tones(a, fs=2.0), Tones)
assert_type(msfft.find_tones(a, axis=0), Tones | list[Tones])
assert_type(msfft.load("saved.npz"), Series | Results | Tones)
assert_type(2 * msfft.fit(a, a) - 1, Series)
msfft.recover(np.sin, 3, 8, tolerance=0.1)  # type: ignore[call-overload]
"""


def test_each_call_has_its_own_return_type(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", program]
    assert "Success" in run(command, cwd=tmp_path, MYPYPATH=str(ROOT / "python"), PYTHONPATH="")


@pytest.mark.parametrize("name", ["recover", "recover_array", "fit", "explain", "find_tones"])
def test_the_overloads_offer_every_keyword(name):
    parameters = inspect.signature(getattr(msfft, name)).parameters.values()
    keywords = {own.name for own in parameters if own.kind == own.KEYWORD_ONLY}
    offered = getattr(_keywords, name.title().replace("_", "")).__annotations__
    assert keywords - {"outputs", "axis"} == set(offered)
