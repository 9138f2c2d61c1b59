"""Functions whose many terms are all too small to find one by one."""

import numpy as np
import pytest

import msfft
from problems.budgeted import qaoa

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def unexplained(result, f, x):
    return np.mean(abs(result(x) - f(x)) ** 2) / f(x).var()


def wave(x):
    return np.cos(1.9 + 2.06 * x @ np.arange(1, 9) ** -0.5)


def test_ten_runs_an_input_always_beat_the_mean():
    x = np.random.default_rng(0).random((2000, 8))
    results = [msfft.recover(wave, inputs=[(0, 1)] * 8, max_samples=80, rng=k) for k in range(6)]
    shares = np.array([unexplained(result, wave, x) for result in results])
    assert shares.max() < 0.55**2
    assert 1 / 1.5 < np.median(np.sqrt([1 - result.r2 for result in results] / shares)) < 1.5


def test_a_heavy_tailed_landscape_is_fitted_as_well_as_is_claimed():
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 0.8, (4, 20))

    def f(k):
        return np.exp(scores[np.arange(4), k].sum(axis=1))

    x, everywhere = rng.integers(20, size=(1000, 4)), rng.integers(20, size=(20_000, 4))
    for result in (
        msfft.fit(x, f(x), 20, grid=True, rng=0),
        msfft.recover(f, 4, 20, grid=True, max_samples=1000, rng=0),
    ):
        assert unexplained(result, f, everywhere) < 0.55
        assert 1 - result.r2 == pytest.approx(unexplained(result, f, everywhere), abs=0.25)
        assert "logarithm" in result.message


def test_a_deep_circuit_claims_what_it_has():
    period = np.tile([2 * np.pi, np.pi / 2], 3)
    result = msfft.recover(qaoa, 6, [25, 9] * 3, period=period, max_samples=2000, rng=0)
    left = unexplained(result, qaoa, period * np.random.default_rng(1).random((3000, 6)))
    assert left < 0.7
    assert 1 - result.r2 == pytest.approx(left, abs=0.15)


@pytest.mark.parametrize("grid", [False, True])
def test_complex_values_on_inputs_beside_periodic_axes_and_levels(grid):
    def f(x):
        return np.exp(2j * x[:, :3].sum(axis=1) + 0.7j * np.sin(2 * np.pi * x[:, 3] / period))

    period, x = 6 if grid else 1, np.random.default_rng(0).random((1100, 4))
    x[:, 3] = np.floor(6 * x[:, 3]) if grid else x[:, 3]
    options = {"inputs": [(0, 1)] * 3 + [None], "grid": grid, "rng": 0}
    result = msfft.fit(x[:100], f(x[:100]), [None] * 3 + [6 if grid else 9], **options)
    assert unexplained(result, f, x[100:]) < 0.03


def test_noisy_planted_modes_come_back_alone():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.random((300, 4))
        y = np.cos(2 * np.pi * x[:, 0]) * (1 + np.sin(4 * np.pi * x[:, 2]))
        result = msfft.fit(x, y + rng.normal(0, 0.1, 300), 9, rng=seed)
        assert np.count_nonzero(result.frequencies.any(axis=1)) == 6
