"""Which method gets the samples, and what the run says when none of them can finish."""

import numpy as np
import pytest

import msfft
from helpers import fail
from msfft.testing import random_signal
from problems.budgeted import Case
from problems.planted import is_exact

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def angles(x):
    return np.exp(np.sin(2 * np.pi * x + 1) @ (0.8 / np.arange(1, 9) ** 1.5))


def test_a_larger_budget_is_never_much_worse_even_if_samples_are_free():
    errors = [
        Case(angles, 8, 15).error(msfft.recover(angles, 8, 15, cost=0, max_samples=n, rng=0), 2000)
        for n in (390, 410, 800, 1700, 2500, 4000)
    ]
    assert errors[0] < 0.05
    assert (np.divide(errors[1:], np.minimum.accumulate(errors)[:-1]) < 1.3).all()


def test_an_analytic_function_is_not_sparse_and_has_no_narrow_feature():
    message = fail(angles, 8, 15, rng=0).message
    assert "not exactly sparse" in message
    assert "narrow feature" not in message


def test_a_narrow_feature_is_still_named():
    def f(x):
        return np.cos(2 * np.pi * x[:, 0]) + 5 * (abs(x[:, 1:] - 0.5) < 0.08).all(axis=1)

    assert "narrow feature" in fail(f, 4, 9, max_samples=4000, cost=0, rng=0).message


@pytest.mark.parametrize("cost", [0, 1e-4, 1])
@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize(("dim", "bandwidth"), [(4, 7), (3, 11), (4, 3)])
def test_a_full_band_costs_little_more_than_its_size(dim, bandwidth, grid, cost):
    size = bandwidth**dim
    for seed in range(3):
        truth = random_signal(dim, bandwidth, size, rng=seed)
        result = msfft.recover(truth, dim, bandwidth, grid=grid, cost=cost, rng=seed)
        assert result.success
        assert is_exact(result, truth)
        assert result.nfev <= 1.3 * size + 50


@pytest.mark.parametrize("options", [{}, {"r2": 0.99}, {"max_samples": 40}])
def test_a_constant_converges_alone_and_among_other_outputs(options):
    options = options | {"inputs": [(0, 1)] * 2, "rng": 0}
    alone = msfft.recover(lambda x: np.full(len(x), 2.5), **options)
    both = msfft.recover(lambda x: (x[:, 0] * x[:, 1], 2.5 + 0 * x[:, 0]), outputs=2, **options)
    assert [result.status for result in (alone, *both)] == ["converged"] * 3
    assert (alone.mean, both[1].mean) == pytest.approx((2.5, 2.5))
    assert "same value" in alone.message


@pytest.mark.parametrize("seed", range(3))
def test_a_success_rests_on_many_points_if_samples_are_free(seed):
    result = msfft.recover(angles, 8, 15, cost=0, r2=0.9, max_samples=12_000, rng=seed)
    assert result.success
    assert result.nfev > 1000
    assert Case(angles, 8, 15).error(result, 2000) ** 2 < 0.1


@pytest.mark.heavy
def test_a_jump_is_not_reported_as_noise():
    def f(x):
        return x[:, 0] + 0.3 * np.cos(2 * np.pi * x[:, 2])

    assert fail(f, 3, 32, max_samples=2000, cost=1e-6, rng=0).noise < 1e-9
