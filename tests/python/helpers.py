import os
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pytest

import msfft
from msfft.testing import random_signal
from problems.planted import direct_sum

ROOT = Path(__file__).parents[2]
FIXTURES = Path(__file__).parent / "fixtures"


class Counted:
    """A vectorised oracle that keeps the points it is asked for."""

    def __init__(self, f):
        self.f = f
        self.batches = []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.f(x)

    @property
    def count(self):
        return sum(map(len, self.batches))


def cubic(x):
    return 2 + x[:, 0] ** 3 - x[:, 0] * x[:, 1]


def product(x):
    return x[:, 0] * (1 + x[:, 1])


def product_indices(mean, variance):
    """Return the first order of u g, where u is uniform on (0, 1) and g has these moments."""
    parts = np.array([mean**2 / 12, variance / 4, variance / 12])
    return parts[:2] / parts.sum()


def never(x):
    pytest.fail("the oracle was called")


def planted_sum(dim=6, bandwidth=9, sparsity=12, rng=0):
    """Return planted modes, and their direct sum in NumPy."""
    truth = random_signal(dim, bandwidth, sparsity, rng=rng)
    return truth, direct_sum(truth.frequencies, truth.coefficients)


def scrambled(x):
    """Return a fixed number in [0, 1) for each point, which is unrelated to its neighbours'."""
    key = np.zeros(len(x), np.uint64)
    for column in (x + 0.5 if x.dtype.kind == "i" else x).T:
        key = (key ^ key >> np.uint64(29) ^ column.view(np.uint64)) * np.uint64(0xBF58476D1CE4E5B9)
        key ^= key >> np.uint64(32)
    return (key * np.uint64(0x94D049BB133111EB) >> np.uint64(11)) * 2.0**-53


def fail(*arguments, **options):
    """Run a recovery that must warn that it has not succeeded."""
    with pytest.warns(msfft.RecoveryWarning):
        result = msfft.recover(*arguments, **options)
    assert not result.success
    return result


def successes(results, *, spare):
    """Return the results that are a success. Chance may cost a `spare` few of them.

    Under noise a run stalls now and then, and which one does rests on the last bit of its path.
    """
    with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
        results = list(results)
    kept = [result for result in results if result.success]
    assert len(kept) >= len(results) - spare
    return kept


def assert_identical(a, b):
    np.testing.assert_equal(vars(a), vars(b))


def python_command(code, *arguments):
    return [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]


def run(command, cwd=None, **environment):
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=1800
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
