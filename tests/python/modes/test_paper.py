import numpy as np
import pytest

import msfft
from helpers import fail
from msfft.testing import Signal, random_signal
from problems.planted import as_dict, is_exact, phases, same_support, structured_support

pytestmark = pytest.mark.quick


def paper(f, sparsity, bandwidth=None, **options):
    options = {"method": "paper", "noise": f.noise, "rng": 0} | options
    bandwidth = f.bandwidth if bandwidth is None else bandwidth
    return msfft.recover(f, f.dim, bandwidth, sparsity=sparsity, **options)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("sparsity", "noise", "reference"),
    [(256, 0, 307_000), (64, 0.512, 107_000), (256, 0.512, 346_000), (256, 2, 1_216_000)],
)
def test_samples_match_an_independent_implementation(sparsity, noise, reference):
    counts = []
    for seed in range(5):
        f = random_signal(100, 20, sparsity, noise=noise, rng=seed)
        result = paper(f, sparsity, rng=seed)
        assert result.status == "converged"
        assert same_support(result, f)
        counts.append(result.nfev)
    assert np.mean(counts) == pytest.approx(reference, rel=0.15)


@pytest.mark.parametrize(
    ("dim", "bandwidth"),
    [(1, 1000), (2, 7), (7, 21), (13, 4), (3, [2, 101, 16]), (4, [1, 9, 1, 9]), (2, 2**40)],
)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_any_dimension_and_band(dim, bandwidth, noise):
    f = random_signal(dim, bandwidth, 9, noise=noise, rng=1)
    result = paper(f, 9)
    assert result.status == "converged"
    assert is_exact(result, f)


def test_the_tilt_separates_modes_that_collide_in_every_projection():
    rng = np.random.default_rng(0)
    w = structured_support("cube", rng, 100, 20, 27)
    f = Signal(w, phases(rng, 27), bandwidth=20)
    assert is_exact(paper(f, 27), f)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_lattice_size_does_not_depend_on_the_scale_of_f(scale):
    def nfev(factor):
        modes = random_signal(10, 20, 8, rng=0)
        f = Signal(modes.frequencies, factor * modes.coefficients, noise=0.5 * factor, rng=0)
        return paper(f, 8, 20, min_amplitude=factor).nfev

    assert nfev(scale) == nfev(1)


def test_parameters_take_effect():
    f = random_signal(12, 20, 10, rng=0)
    plain = paper(f, 10)
    steep = paper(f, 10, method=msfft.PaperMethod(beta=10, block=3))
    assert is_exact(steep, f)
    assert steep.nfev < plain.nfev < paper(f, 10, method=msfft.PaperMethod(c1=8)).nfev


def test_overstated_sparsity_converges():
    f = random_signal(10, 20, 5, noise=0.1, rng=0)
    result = paper(f, 40)
    assert result.status == "converged"
    assert same_support(result, f)


def test_understated_sparsity_is_truncated_to_the_largest():
    f = random_signal(10, 20, 20, rng=0)
    f.coefficients[:6] *= 3
    result = paper(f, 6)
    assert result.status == "truncated"
    assert as_dict(result).keys() == set(map(tuple, f.frequencies[:6].tolist()))


def test_zero_has_no_modes():
    result = paper(random_signal(4, 8, 0), 3)
    assert (result.status, len(result), result.residual) == ("converged", 0, 0)


def test_a_frequency_outside_the_band_is_no_success():
    f = Signal([[1, 2, 3], [0, 40, 0]], [1, 1])
    fail(f, 3, 10, method="paper", sparsity=2, noise=0, rng=0)


def test_a_function_that_is_not_sparse_is_no_success():
    f = random_signal(8, 10, 3000, rng=0)
    fail(f, 8, 10, method="paper", sparsity=3, noise=0, rng=0, max_samples=200_000)
