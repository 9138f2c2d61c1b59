import numpy as np
import pytest

import msfft
from helpers import Counted
from msfft.testing import random_signal
from problems.planted import direct_sum, is_exact, low_order_support, phases, planted

pytestmark = pytest.mark.quick


@pytest.mark.heavy
@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize(
    "bandwidth",
    [
        [2] * 40,
        [3] * 25,
        [4] * 20,
        [6] * 12,
        [20] * 9,
        [101] * 4,
        [2, 3, 5, 8, 12, 49, 1, 97],
        [2**40],
    ],
)
def test_any_alphabet_is_sampled_at_integer_points_only(bandwidth, noise):
    truth = random_signal(len(bandwidth), bandwidth, 30, noise=noise, rng=0)
    f = Counted(truth)
    result = msfft.recover(f, len(bandwidth), bandwidth, grid=True, rng=0)
    x = np.concatenate(f.batches)
    assert (result.status, result.dense, result.nfev) == ("converged", False, len(x))
    assert is_exact(result, truth)
    assert x.dtype == np.int64
    assert ((x >= 0) & (x < bandwidth)).all()


def test_a_boolean_function_one_point_at_a_time():
    def f(x):
        majority = 1 if x[3] + x[17] + x[40] < 2 else -1
        return majority + 2 * (-1) ** int(x[5] + x[6])

    result = msfft.recover(f, 50, 2, grid=True, vectorized=False, rng=0)
    axes = (tuple(np.flatnonzero(w)) for w in result.frequencies)
    assert dict(zip(axes, result.coefficients, strict=True)) == pytest.approx(
        {(5, 6): 2, (3,): 0.5, (17,): 0.5, (40,): 0.5, (3, 17, 40): -0.5}
    )
    x = np.random.default_rng(0).integers(2, size=(20, 50))
    np.testing.assert_allclose(result(x), [f(point) for point in x], atol=1e-12)


def test_an_integer_point_stands_for_its_share_of_the_bandwidth():
    truth = random_signal(8, 7, 10, rng=0)
    f = direct_sum(truth.frequencies, truth.coefficients)
    assert is_exact(msfft.recover(lambda x: f(x / 7), 8, 7, grid=True, rng=0), truth)


@pytest.mark.heavy
def test_samples():
    for seed in range(3):
        f = random_signal(100, 20, 256, noise=0.512, rng=seed)
        result = msfft.recover(f, 100, 20, grid=True, rng=seed)
        assert is_exact(result, f)
        assert result.nfev <= 60_000


@pytest.mark.heavy
def test_a_thousand_binary_variables_of_low_order():
    rng = np.random.default_rng(0)
    w = low_order_support(rng, 1000, 2, 100, 3)
    problem = planted(rng, 2, w, phases(rng, 100), 0.1)
    result = problem.solve(0, grid=True, max_order=3)
    assert is_exact(result, problem)
    assert result.nfev < problem.solve(0, grid=True).nfev / 5


def test_a_small_grid_is_transformed_whole():
    table = np.random.default_rng(0).normal(size=(3, 4, 5))
    result = msfft.recover(lambda x: table[tuple(x.T)], 3, table.shape, grid=True, rng=0)
    assert result.dense
    np.testing.assert_allclose(result.to_dense(), np.fft.fftn(table), atol=1e-12)
