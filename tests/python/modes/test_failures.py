"""Runs of f that fail, and values that are far off."""

import warnings

import numpy as np
import pytest

import msfft
from helpers import Counted, fail, planted_sum, scrambled, successes
from msfft.testing import random_signal
from problems.planted import is_exact


def failing(f, share=0.02):
    return lambda x: np.where(scrambled(x) < share, np.nan, f(x))


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize(
    ("dim", "bandwidth", "sparsity", "grid"),
    [
        (3, 9, 4, False),
        (20, 20, 50, False),
        (60, 20, 150, False),
        (1, 10**6, 20, False),
        (40, 2, 30, True),
        (30, 20, 60, True),
        (4, 101, 20, True),
        (3, 6, 5, True),
    ],
)
def test_scattered_failures_cost_at_most_half_as_much_again(dim, bandwidth, sparsity, grid, noise):
    ratios = []
    for seed in range(15):
        truth = random_signal(dim, bandwidth, sparsity, noise=noise, rng=seed)
        options = {"dim": dim, "bandwidth": bandwidth, "grid": grid, "rng": seed}
        clean = msfft.recover(truth.__call__, **options).nfev
        f = Counted(failing(truth))
        result = msfft.recover(f, **options, nan_policy="omit")
        assert result.status == "converged"
        assert is_exact(result, truth)
        assert result.nfev == f.count
        assert result.nfailed == np.sum(scrambled(np.concatenate(f.batches)) < 0.02)
        assert "region" not in result.message
        ratios.append(result.nfev / clean)
    assert np.median(ratios) <= 1.5


def test_the_paper_method_and_a_smooth_function_omit_failures_too():
    truth = random_signal(10, 20, 30, noise=0.1, rng=0)
    hints = {"method": "paper", "sparsity": 30, "noise": 0.1}
    assert is_exact(msfft.recover(failing(truth), 10, 20, nan_policy="omit", rng=0, **hints), truth)

    def smooth(x):
        return np.exp(np.sin(2 * np.pi * x) @ [0.6, 0.3, 0.2])

    result = msfft.recover(failing(smooth), 3, 21, tol=0.01, nan_policy="omit", rng=0)
    x = np.random.default_rng(0).random((5000, 3))
    assert result.success
    assert np.linalg.norm(result(x) - smooth(x)) < 0.01 * np.linalg.norm(smooth(x))


@pytest.mark.parametrize("mark", [np.nan, -np.inf, complex(0, np.inf), np.ma.masked])
@pytest.mark.parametrize("vectorized", [True, False])
def test_every_mark_of_a_failure(mark, vectorized):
    truth, exact = planted_sum()

    def f(x):
        if not vectorized:
            return mark if scrambled(x[None])[0] < 0.02 else exact(x)
        values = np.ma.array(exact(x))
        values[scrambled(x) < 0.02] = mark
        return values

    with pytest.raises(ValueError, match='nan_policy="omit"'):
        msfft.recover(f, 6, 9, vectorized=vectorized, rng=0)
    result = msfft.recover(f, 6, 9, vectorized=vectorized, rng=0, nan_policy="omit")
    assert is_exact(result, truth)
    assert f"{result.nfailed} of {result.nfev} runs failed" in result.message


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize(
    ("region", "grid"),
    [
        (lambda x: x[:, 0] > 0.8, False),
        (lambda x: x[:, 0] > 0.5, False),
        (lambda x: x.sum(1) % 1 < 0.1, False),
        (lambda x: x[:, 0] == 0, True),
    ],
)
def test_a_region_that_fails_is_named(region, grid):
    truth = random_signal(6, 9, 12, rng=0)
    for seed in range(3):
        f = lambda x: np.where(region(x), np.nan, truth(x))  # noqa: E731
        result = msfft.recover(f, 6, 9, grid=grid, nan_policy="omit", rng=seed)
        assert "region" in result.message
        # On a grid, other modes may agree with f wherever it works.
        rng = np.random.default_rng(seed)
        x = rng.integers(9, size=(500, 6)) if grid else rng.random((500, 6))
        assert not result.success or np.nanmax(abs(result(x) - f(x))) < 1e-9
        assert grid or is_exact(result, truth) or result.nfailed > result.nfev / 3


@pytest.mark.parametrize("grid", [False, True])
def test_a_function_that_always_fails_stops_at_once(grid):
    result = fail(lambda x: np.full(len(x), np.nan), 6, 9, grid=grid, nan_policy="omit")
    assert result.nfailed == result.nfev < 100
    assert "region" in result.message


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("size", [3, -1e3, 1e6])
def test_rare_outliers_are_repeated_and_replaced(size, noise, grid):
    rng, cheap = np.random.default_rng(0), 0
    for seed in range(20):
        truth = random_signal(6, 9, 4, noise=noise, rng=seed)

        def f(x, truth=truth):
            return truth(x) + size * (rng.random(len(x)) < 0.01)

        with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
            result = msfft.recover(f, 6, 9, grid=grid, rng=seed)
        assert is_exact(result, truth) or not result.success
        cheap += result.status == "converged" and result.nfev <= 25_000
    assert cheap >= 18


def test_outliers_that_swamp_double_precision_are_no_success():
    _, exact = planted_sum()
    rng = np.random.default_rng(0)
    result = fail(lambda x: np.where(rng.random(len(x)) < 0.03, 1e30, exact(x)), 6, 9, rng=0)
    assert "nan_policy" in result.message


@pytest.mark.parametrize("grid", [False, True])
def test_rare_ones_among_zeros_are_no_outliers(grid):
    rng = np.random.default_rng(0)

    def f(x):
        return rng.random(len(x)) < 0.02 + 0.015 * np.cos(2 * np.pi * x[:, 0] / (5 if grid else 1))

    results = successes((msfft.recover(f, 8, 5, grid=grid, rng=k) for k in range(20)), spare=2)
    assert not any("outlier" in result.message for result in results)
    # The mean is under a quarter of the noise, so a rare run may leave it out.
    assert sum(result.mean == pytest.approx(0.02, abs=0.01) for result in results) >= 18


def test_a_batch_of_one_point_may_be_answered_with_a_number():
    def f(x):  # 48 points in 48 dimensions are sent as 47 and one
        return np.cos(2 * np.pi * x[:, 0]).squeeze()

    assert len(msfft.recover(f, 48, 3, rng=0)) == 2
