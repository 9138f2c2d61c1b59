"""Simulators on which held-out points alone would flatter a fit."""

import numpy as np
import pytest
from scipy import stats

import msfft

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")

CUBE = [(0, 1)] * 3


def quadratic(x):
    return x[:, 0] + x[:, 1] * x[:, 2]


def wave(x):
    return np.sin(3 * x[:, 0] - 2 * x[:, 1] + x[:, 2])


REGIONS = {
    "corner": lambda x: (x[:, 0] > 0.75) & (x[:, 1] > 0.75),
    "ball": lambda x: ((x - 0.5) ** 2).sum(axis=1) < 0.07,
    "thin slab": lambda x: abs(x[:, 0] - x[:, 1]) < 0.04,
    "oblique": lambda x: x.sum(axis=1) > 2.2,
    "two islands": lambda x: abs(x[:, 0] - x[:, 1]) > 0.75,
}


@pytest.mark.parametrize("goal", [{}, {"r2": 0.9999}, {"r2": 0.5, "max_samples": 200}])
@pytest.mark.parametrize("region", REGIONS)
def test_nothing_converges_where_f_fails_in_a_region(region, goal):
    def f(x):
        return np.where(REGIONS[region](x), np.nan, quadratic(x))

    result = msfft.recover(f, inputs=CUBE, nan_policy="omit", rng=0, **goal)
    assert result.status == "stalled"
    assert "region" in result.message
    assert 1 - result.r2 > REGIONS[region](np.random.default_rng(0).random((9999, 3))).mean() / 4


@pytest.mark.parametrize("region", REGIONS)
def test_given_points_show_a_failing_region(region):
    x = msfft.sample(CUBE, 800, rng=0)
    y = np.where(REGIONS[region](x), np.nan, quadratic(x))
    result = msfft.fit(x, y, inputs=CUBE, r2=0.99, nan_policy="omit", rng=0)
    assert result.status == "budget"
    assert "region" in result.message


def test_only_exact_periodic_modes_succeed_beside_a_failing_region():
    def f(x):
        return np.where(x[:, 0] > 0.8, np.nan, np.exp(np.cos(2 * np.pi * x).sum(axis=1) / 2))

    result = msfft.recover(f, 3, 15, r2=0.99, nan_policy="omit", rng=0)
    assert not result.success
    assert "region" in result.message


def test_runs_that_fail_by_chance_are_no_region():
    rng, successes = np.random.default_rng(0), 0
    for rate in np.geomspace(0.01, 0.4, 20):

        def f(x, rate=rate):
            return np.where(rng.random(len(x)) < rate, np.nan, quadratic(x))

        successes += msfft.recover(f, inputs=CUBE, r2=0.9999, nan_policy="omit", rng=rng).success
    assert successes >= 19


@pytest.mark.parametrize("offset", [1e11, 1e13, 1e14, -1e15])
def test_an_offset_hides_no_signal(offset):
    result = msfft.recover(
        lambda x: wave(x) + offset, inputs=CUBE, r2=0.999, max_samples=300, rng=0
    )
    x = np.random.default_rng(0).random((3000, 3))
    left = np.mean((result(x) - offset - wave(x)) ** 2) / wave(x).var()
    assert left < 0.2
    assert left < 2 * (1 - result.r2)
    assert not result.success or left < 0.001
    assert result.success or abs(offset) > 1e12


def test_a_constant_with_rounding_errors_is_a_constant():
    def f(x):
        return 7 * np.sin(9 * x[:, 0]) ** 2 + 7 * np.cos(9 * x[:, 0]) ** 2

    result = msfft.recover(f, inputs=CUBE, rng=0)
    assert (result.status, result.r2) == ("converged", 1)
    assert result.variance < 1e-28


def test_a_goal_under_the_rounding_errors_is_not_met():
    result = msfft.recover(quadratic, inputs=CUBE, tol=1e-20, rng=0)
    assert result.status == "stalled"
    assert "rounding" in result.message


@pytest.mark.parametrize("weights", [None, [1, 2, 7]])
def test_given_noise_counts_in_a_finite_domain(weights):
    rng, inputs = np.random.default_rng(0), [msfft.Levels([0, 1, 2], weights)] * 4

    def f(x):
        return x.sum(axis=1) + rng.normal(0, 0.3, len(x))

    options = {"inputs": inputs, "noise": 0.3, "max_samples": 81, "rng": 0}
    result = msfft.recover(f, **options)
    x = msfft.sample(inputs, 4000, rng=0)
    assert result.residual == pytest.approx(np.std(result(x) - f(x)), rel=0.25)
    absent = result.frequencies.sum(axis=1) > 1
    scores = abs(result.coefficients[absent]) / result.stderr[absent]
    assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.35)
    assert not msfft.recover(f, r2=0.999, **options).success


@pytest.mark.parametrize("outputs", [1, 33])
def test_r2_allows_for_a_variance_that_lies_beyond_the_runs(outputs):
    """The front of a plume: nearly all of its variance lies over five deviations out."""

    def front(x):
        first = x[:, 0] / np.sqrt(x[:, 1]) * np.exp(-7.8 / x[:, 1])
        return np.column_stack([first] + [x[:, 0]] * (outputs - 1))

    inputs = [stats.norm(10, 1), stats.lognorm(0.3, scale=0.07), (0.5, 2), (28, 32)]
    for seed in range(3):
        results = msfft.recover(front, inputs=inputs, outputs=outputs, max_samples=200, rng=seed)
        assert results[0].r2 < 0.5


@pytest.mark.parametrize("inputs", [CUBE, [(0, 1), [1, 2, 3], (0, 1), [2, 4, 8]]])
def test_a_short_exact_series_stops_early(inputs):
    for f in (lambda x: x[:, 0], quadratic):
        result = msfft.recover(f, inputs=inputs, rng=0)
        assert result.status == "converged"
        assert result.nfev < 200


@pytest.mark.parametrize("seed", range(4))
def test_no_series_is_exact_by_interpolating_within_a_level(seed):
    codes, effect = np.arange(60) ** 2, np.random.default_rng(seed).normal(size=60)

    def f(x):
        return effect[np.sqrt(x[:, 0]).astype(int)] + x[:, 1]

    result = msfft.recover(f, inputs=[codes, (0, 1)], max_samples=1000, rng=seed)
    assert (result.status, len(result)) == ("converged", 61)
    assert result.variance == pytest.approx(effect.var() + 1 / 12)
