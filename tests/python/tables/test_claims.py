"""What a fit claims must hold for the series that it returns, at rows that are really new."""

import numpy as np
import pytest
from scipy import stats

import msfft

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def engine(rng, rows):
    """Fourteen sensors that all follow the speed, and faintly the wear that is to be predicted."""
    speed = rng.integers(1, 10, rows)[:, None] / 9
    wear, other = rng.random((2, rows, 1))
    k = np.arange(14)
    drift = np.cos(k) * wear + np.sin(2 * k) * other + 0.5 * np.cos(3 * k) * wear * other
    x = speed ** (1 + k % 3) * (1 + 0.1 * drift) + 0.02 * drift
    return x, wear[:, 0]


@pytest.mark.parametrize("seed", range(3))
def test_columns_that_follow_each_other_give_a_series_as_good_as_claimed(seed):
    x, y = engine(np.random.default_rng(seed), 1000)
    result = msfft.fit(x[:150], y[:150], rng=seed)
    errors = result(x) - y
    assert np.mean(errors[:150] ** 2) <= 1.001 * result.residual**2
    assert np.mean(errors[150:] ** 2) < 0.05 * y.var()


def specimens(jitter, readings, count=25):
    rng = np.random.default_rng(0)
    x = np.repeat(rng.random((count, 4)), readings, axis=0)
    y = np.repeat(rng.normal(size=count), readings)
    return x + rng.normal(0, jitter, x.shape), y + rng.normal(0, 0.05, y.shape)


@pytest.mark.parametrize("jitter", [0.003, 0.01, 0.03])
def test_readings_in_tight_clusters_are_held_out_together(jitter):
    result = msfft.fit(*specimens(jitter, 6), r2=0.9, rng=0)
    assert not result.success
    assert result.r2 < 0.5
    assert "groups" in result.message


def test_large_clusters_meet_no_goal_until_their_rows_are_called_independent():
    x, y = specimens(0.01, 14, count=12)
    result = msfft.fit(x, y, r2=0.9, rng=0)
    assert not result.success
    assert "12 sets" in result.message
    assert msfft.fit(x, y, r2=0.9, groups=range(len(y)), rng=0).success


@pytest.mark.parametrize("dim", [1, 2, 4])
def test_scattered_rows_are_no_clusters(dim):
    rng = np.random.default_rng(dim)
    x = rng.random((80, dim))
    assert "groups" not in msfft.fit(x, x.sum(axis=1) + rng.normal(0, 0.1, 80), rng=0).message


@pytest.mark.parametrize("degree", [5, 30, 50, 100])
def test_an_absent_degree_does_not_spoil_a_fit(degree):
    def f(x):
        return np.exp(x[:, 0] * x[:, 1]) + np.sin(3 * x[:, 2])

    inputs = [(0, 1), (0, 2), (0, 1)]
    x, fresh = msfft.sample(inputs, 40, rng=1), msfft.sample(inputs, 1000, rng=2)
    result = msfft.fit(x, f(x), inputs=inputs, frequencies=[[degree, 0, 0]], rng=0)
    assert result.r2 > 0.99
    assert np.std(result(fresh) - f(fresh)) < 0.05


@pytest.mark.parametrize("degree", [18, 60])
def test_a_degree_that_an_input_cannot_bear_is_dropped(degree):
    result = msfft.recover(
        lambda x: x[:, 0] ** 2, inputs=[stats.norm()], frequencies=[[degree]], rng=0
    )
    assert result.success
    assert sorted(result.frequencies.ravel()) == [0, 2]


def test_an_expected_mode_beyond_max_order_is_left_out():
    bits = np.random.default_rng(0).integers(2, size=(60, 40))
    mode = -(np.arange(40) < 20).astype(int)
    result = msfft.fit(
        bits, (-1.0) ** (bits @ mode), 2, grid=True, frequencies=[mode], max_order=2, rng=0
    )
    assert np.all(np.count_nonzero(result.frequencies, axis=1) <= 2)
