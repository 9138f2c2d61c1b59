import numpy as np
import pytest

import msfft
from helpers import planted_sum
from msfft.testing import Signal, random_signal
from problems.planted import (
    SHAPES,
    as_dict,
    conjugate_pairs,
    direct_sum,
    is_exact,
    phases,
    structured_support,
)


def mean_samples(signals, **options):
    counts = []
    for seed, f in enumerate(signals):
        result = msfft.recover(f, f.dim, f.bandwidth, rng=seed, **options)
        assert result.status == "converged"
        assert is_exact(result, f)
        counts.append(result.nfev)
    return np.mean(counts)


@pytest.mark.parametrize(
    ("dim", "sparsity", "noise", "limit", "seeds"),
    [
        (100, 256, 0, 6_500, 20),
        (100, 64, 0.512, 14_000, 20),
        (100, 256, 0.512, 39_000, 20),
        (100, 256, 2, 75_000, 20),
        (100, 1024, 0.512, 125_000, 10),
        (1000, 1024, 0.512, 1_250_000, 3),
    ],
)
def test_samples(dim, sparsity, noise, limit, seeds):
    def signals():
        return (random_signal(dim, 20, sparsity, noise=noise, rng=seed) for seed in range(seeds))

    assert mean_samples(signals(), sparsity=sparsity, noise=noise, min_amplitude=1) <= limit
    assert mean_samples(signals()) <= 1.3 * limit


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("shape", SHAPES)
def test_structure_costs_little_more_than_a_random_support(shape, noise):
    rng = np.random.default_rng(0)
    supports = [structured_support(shape, rng, 40, 101, 81) for _ in range(16)]
    structured = (
        Signal(w, phases(rng, len(w)), noise=noise, rng=rng, bandwidth=101) for w in supports
    )
    random = (random_signal(40, 101, len(w), noise=noise, rng=rng) for w in supports)
    assert mean_samples(structured) <= 1.5 * mean_samples(random)


@pytest.mark.parametrize(("dim", "sparsity"), [(1, 1), (1, 100_000), (10_000, 1), (10_000, 20)])
def test_extreme_sizes(dim, sparsity):
    f = random_signal(dim, 10**7 if dim == 1 else 20, sparsity, noise=0.1, rng=0)
    assert is_exact(msfft.recover(f, dim, f.bandwidth, rng=0), f)


def test_a_real_function_has_exact_conjugate_pairs_and_real_values():
    modes = random_signal(5, 9, 10, rng=0)
    exact = direct_sum(*conjugate_pairs(modes.frequencies, modes.coefficients))
    rng = np.random.default_rng(0)
    result = msfft.recover(lambda x: exact(x).real + rng.normal(0, 0.1, len(x)), 5, 9, rng=0)
    found = as_dict(result)
    assert len(found) == 20
    assert all(found[tuple(-k for k in w)] == a.conjugate() for w, a in found.items())
    x = rng.random((50, 5))
    assert result(x).dtype == np.float64
    np.testing.assert_allclose(result(x), exact(x).real, atol=0.1)


def test_periods_differ_by_axis():
    truth, f = planted_sum(dim=3)
    period = np.array([2 * np.pi, 0.25, 1000])
    result = msfft.recover(lambda x: f(x / period), 3, 9, period=period, rng=0)
    assert is_exact(result, truth)
    np.testing.assert_allclose(result(0.3 * period), f(np.full(3, 0.3)), atol=1e-10)


def test_min_amplitude_leaves_out_smaller_modes_and_saves_samples():
    f = random_signal(20, 20, 200, rng=0)
    f.coefficients[10:] *= 1e-4
    large = msfft.recover(f, 20, 20, min_amplitude=0.5, rng=0)
    assert large.status == "converged"
    assert as_dict(large).keys() == set(map(tuple, f.frequencies[:10].tolist()))
    assert large.nfev < msfft.recover(f, 20, 20, rng=0).nfev


@pytest.mark.parametrize("sparsity", [None, 7])
@pytest.mark.parametrize("constant", [0, 2.5])
def test_constants(constant, sparsity):
    result = msfft.recover(lambda x: np.full(len(x), constant), 4, 8, sparsity=sparsity, rng=0)
    assert result.status == "converged"
    assert result.frequencies.shape == (int(constant != 0), 4)
    assert result.mean == pytest.approx(constant)


def test_overstated_sparsity_invents_nothing():
    f = random_signal(10, 20, 5, noise=0.3, rng=0)
    result = msfft.recover(f, 10, 20, sparsity=500, rng=0)
    assert result.status == "converged"
    assert is_exact(result, f)
