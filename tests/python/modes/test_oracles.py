import numpy as np
import pytest

import msfft
from helpers import Counted, assert_identical, planted_sum
from msfft.testing import random_signal
from problems.planted import direct_sum, is_exact

pytestmark = pytest.mark.quick

METHODS = [{}, {"method": "paper", "sparsity": 12, "noise": 0}]


def lattice_points(generator, size, shifts):
    return (np.arange(size)[:, None] * generator % size / size + shifts[:, None]) % 1


class Lattices:
    """The protocol written out, with no __call__."""

    def __init__(self, f):
        self.f = f
        self.count = 0

    def sample_lattices(self, generator, size, shifts):
        assert (generator.dtype, shifts.dtype) == (np.int64, np.float64)
        self.count += size * len(shifts)
        return self.f(lattice_points(generator, size, shifts))


class CompactLattices(Lattices):
    def sample_lattices_compact(self, generator, size, base, starts, axes, offsets):
        shifts = np.tile(base, (len(starts) - 1, 1))
        shifts[np.repeat(np.arange(len(shifts)), np.diff(starts)), axes] += offsets
        self.used_compact = True
        return self.sample_lattices(generator, size, shifts % 1)


@pytest.mark.parametrize("method", METHODS)
def test_all_kinds_agree(method):
    truth, f = planted_sum()
    lattices, compact = Lattices(f), CompactLattices(f)
    results = [
        msfft.recover(oracle, 6, 9, vectorized=vectorized, rng=0, **method)
        for oracle, vectorized in [(f, True), (f, False), (lattices, True), (compact, True)]
    ]
    assert all(is_exact(result, truth) for result in results)
    assert results[2].nfev == lattices.count
    assert compact.used_compact


@pytest.mark.parametrize(
    "convert",
    [lambda y: y[:, None], list, lambda y: y.astype(">c16"), lambda y: np.repeat(y, 2)[::2]],
)
def test_forms_of_the_answer(convert):
    truth, f = planted_sum()
    assert is_exact(msfft.recover(lambda x: convert(f(x)), 6, 9, rng=0), truth)


@pytest.mark.heavy
def test_points_lie_within_the_period_and_come_in_bounded_batches():
    signal = random_signal(1000, 20, 64, noise=0.5, rng=0)
    sizes = []

    def f(x):
        assert x.dtype == np.float64
        assert 0 <= x.min() <= x.max() < 3
        sizes.append(x.nbytes)
        return signal(x / 3)

    result = msfft.recover(f, 1000, 20, period=3, rng=0)
    assert max(sizes) <= 2**23 < 8 * 1000 * result.nfev / 20


def test_an_oracle_may_overwrite_its_points_and_reuse_its_answer():
    _, f = planted_sum()
    buffer = np.empty(2**16, complex)

    def rude(x):
        buffer[: len(x)] = f(x)
        x[:] = np.nan
        return buffer[: len(x)]

    assert_identical(msfft.recover(rude, 6, 9, rng=0), msfft.recover(f, 6, 9, rng=0))


def test_a_scalar_oracle_may_reuse_its_answer():
    truth, f = planted_sum()
    cell = np.empty((), complex)

    def reusing(x):
        cell[...] = f(x)
        return cell

    assert is_exact(msfft.recover(reusing, 6, 9, vectorized=False, rng=0), truth)


def test_points_that_an_oracle_keeps_stay_as_they_were():
    kept = []
    copies = Counted(planted_sum()[1])
    msfft.recover(lambda x: kept.append(x) or copies(x), 6, 9, rng=0)
    np.testing.assert_equal(kept, copies.batches)


def test_the_test_signal_is_its_direct_sum():
    signal = random_signal(5, [4, 5, 6, 7, 2**30], 30, rng=0)
    assert (signal.frequencies >= -(signal.bandwidth // 2)).all()
    assert (2 * signal.frequencies < signal.bandwidth).all()
    f = direct_sum(signal.frequencies, signal.coefficients)
    rng = np.random.default_rng(0)
    lattice = rng.integers(13, size=5), 13, rng.random((3, 5))
    x = lattice_points(*lattice)
    np.testing.assert_allclose(signal.sample_lattices(*lattice), f(x), atol=1e-4)
    np.testing.assert_allclose(signal(x[0]), f(x[0]), atol=1e-4)


def test_the_test_signal_has_the_noise_it_states():
    values = random_signal(2, 4, 0, noise=3, rng=0)(np.zeros((20_000, 2)))
    assert np.mean(abs(values) ** 2) == pytest.approx(9, rel=0.03)
