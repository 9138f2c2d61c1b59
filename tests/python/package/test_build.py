"""What CMake makes of the dependencies that it finds, and of the compiler."""

import subprocess
import sys

import pytest

from helpers import ROOT

pytestmark = pytest.mark.install


def configure(tmp_path, *options):
    command = [sys.executable, "-m", "cmake", "-S", ROOT, "-B", tmp_path / "build", *options]
    done = subprocess.run(
        [*command, f"-DPython_EXECUTABLE={sys.executable}"], capture_output=True, text=True
    )
    return done.returncode, " ".join(done.stderr.split())


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


OLD_XSIMD = {
    "xsimd.hpp": "",
    "config/xsimd_config.hpp": "#define XSIMD_VERSION_MAJOR 8\n#define XSIMD_VERSION_MINOR 1\n",
}
OLD_EIGEN = {
    "Eigen/Core": "",
    "Eigen/src/Core/util/Macros.h": "#define EIGEN_WORLD_VERSION 3\n#define EIGEN_MAJOR_VERSION 2",
}


@pytest.mark.parametrize(
    ("variable", "files", "words"),
    [("XSIMD", OLD_XSIMD, "xsimd 8.1 is too old"), ("EIGEN", OLD_EIGEN, "Eigen 3.2 is too old")],
)
def test_a_version_that_is_too_old_is_named(variable, files, words, tmp_path):
    status, errors = configure(tmp_path, f"-DMSFFT_{variable}_DIR={write(tmp_path / 'old', files)}")
    assert status
    assert words in errors


def test_old_versions_of_the_system_are_passed_over(tmp_path):
    write(tmp_path / "system/include/xsimd", OLD_XSIMD)
    write(tmp_path / "system/include/eigen3", OLD_EIGEN)
    assert configure(tmp_path, f"-DCMAKE_PREFIX_PATH={tmp_path / 'system'}") == (0, "")


def test_the_version_header_of_eigen_5_is_gathered(tmp_path):
    modules = ["Core", "Cholesky", "Jacobi"]
    names = [*modules, "Version", *(f"src/{part}/a.h" for part in [*modules, "plugins"])]
    eigen = write(tmp_path / "eigen", {f"Eigen/{name}": "" for name in names})
    assert configure(tmp_path, f"-DMSFFT_EIGEN_DIR={eigen}") == (0, "")
    assert (tmp_path / "build/third_party/Eigen/Version").exists()
