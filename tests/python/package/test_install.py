"""The package as users get it. These tests compile, and need the installed wheel."""

import sys
import venv
from pathlib import Path

import pytest

import msfft
from helpers import ROOT, run

pytestmark = pytest.mark.install
CONSUMER = ROOT / "tests" / "consumer"
EXPECTED = "converged 3 -5 2\n"


@pytest.mark.parametrize(
    "source", ["wheel", pytest.param("cmake --install", marks=pytest.mark.long)]
)
def test_find_package(source, tmp_path):
    cmake, package = [sys.executable, "-m", "cmake"], f"-Dmsfft_DIR={msfft.get_cmake_dir()}"
    if source != "wheel":
        run([*cmake, "-S", ROOT, "-B", tmp_path / "msfft", f"-DPython_EXECUTABLE={sys.executable}"])
        run([*cmake, "--install", tmp_path / "msfft", "--prefix", tmp_path / "prefix"])
        package = f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"
    run([*cmake, "-S", CONSUMER, "-B", tmp_path / "build", package])
    run([*cmake, "--build", tmp_path / "build"])
    assert run([tmp_path / "build" / "consumer"]) == EXPECTED


def test_the_wheel_carries_types_and_notices():
    package = Path(msfft.__file__).parent
    notices = (package / "share" / "msfft" / "THIRD_PARTY_NOTICES.txt").read_text()
    assert "Max-Planck-Society" in notices
    assert "QuantStack" in notices
    assert (package / "py.typed").exists()
    assert (package / "_core_portable.pyi").exists()


@pytest.mark.skipif(not list(ROOT.glob("dist/*.whl")), reason="scripts/test builds the wheel")
def test_the_wheel_runs_with_numpy_alone(tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env" / "bin" / "python"
    run([python, "-m", "pip", "install", *ROOT.glob("dist/*.whl")])
    installed = {
        line.split()[0].split("==")[0] for line in run([python, "-m", "pip", "freeze"]).splitlines()
    }
    assert installed == {"msfft", "numpy"}
    assert "256 of 256" in run([python, ROOT / "examples" / "demo.py"], cwd=tmp_path)
