"""What the figures were measured on."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import msfft


def run() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = (
        "numpy",
        "scipy",
        "pyfftw",
        "sparse-transform",
        "scikit-learn",
        "shapiq",
        "openturns",
        "SALib",
        "uqtestfuns",
        "pennylane",
    )
    return (
        f"{processor[1] if processor else platform.machine()}, {len(os.sched_getaffinity(0))} "
        f"cores, Linux, Python {platform.python_version()}, msfft's {msfft.simd} build; "
        + ", ".join(f"{name} {version(name)}" for name in packages)
        + "."
    )
