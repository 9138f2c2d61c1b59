"""Functions of a sum or a product of their inputs, whose directions are known."""

import threading

import numpy as np
import pytest
from scipy.stats import lognorm, norm

import msfft
from helpers import assert_identical, cubic
from problems.simulators import Simulator, standard

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")

SLOPES = np.array([1.0, -0.8, 0.7, 0.5, -0.4, 0.3])
OTHERS = np.array([0.5, 0.9, 0.0, -0.6, -0.7, 0.4])
RIDGE = Simulator(lambda x: np.sin(1 + 2 * x @ SLOPES), [(0, 1)] * 6)


def unit(vector):
    return vector / np.linalg.norm(vector)


def run(simulator, samples, rng=0, **options):
    return msfft.recover(
        simulator.f, inputs=simulator.inputs, max_samples=samples, rng=rng, **options
    )


def test_a_ridge_gives_its_direction_and_says_so():
    result = run(RIDGE, 80)
    assert RIDGE.error(result, 5000) < 0.02
    np.testing.assert_allclose(result.directions, [unit(SLOPES)], atol=0.02)
    assert "one oblique direction" in result.message


def test_directions_are_for_inputs_of_unit_variance():
    inputs = [(0, 100), norm(5, 0.01), 7.0, (-3, 3), norm(0, 2)]
    deviations = np.array([100 / 12**0.5, 0.01, 1, 6 / 12**0.5, 2])
    slopes = np.array([0.7, 0.5, 0, -0.4, 0.3])

    def f(x):
        return np.tanh((x - [50, 5, 7, 0, 0]) / deviations @ slopes)

    result = run(Simulator(f, inputs), 100)
    np.testing.assert_allclose(result.directions[0], unit(slopes), atol=0.03)


def test_two_directions_span_the_plane_of_two_ridges():
    simulator = Simulator(lambda x: np.sin(2 * x @ SLOPES) * np.cos(1.5 * x @ OTHERS), RIDGE.inputs)
    result = run(simulator, 200)
    rows = result.directions
    np.testing.assert_allclose(rows @ rows.T, np.eye(2), atol=1e-9)
    assert min(np.linalg.norm(rows @ unit(slopes)) for slopes in (SLOPES, OTHERS)) > 0.99
    assert "two oblique directions" in result.message


def test_a_function_of_a_product_is_followed():
    simulator = Simulator(
        lambda x: np.sin(2 * x[:, 0] * x[:, 1] * x[:, 2] / (x[:, 3] * x[:, 4])),
        [(0.7, 1.4)] * 3 + [lognorm(0.15)] * 2,
    )
    result = run(simulator, 150)
    assert simulator.error(result, 5000) < 0.15
    assert list(np.sign(result.directions[0])) == [1, 1, 1, -1, -1]


def test_fit_learns_them_from_noisy_rows_beside_levels():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.random((2200, 6)), rng.integers(3, size=2200)])
    y = RIDGE.f(x[:, :6]) + 0.3 * (x[:, 6] == 1)
    inputs = [*RIDGE.inputs, msfft.Levels(["a", "b", "c"])]
    result = msfft.fit(x[:200], y[:200] + rng.normal(0, 0.05, 200), inputs=inputs, rng=0)
    assert np.std(result(x[200:]) - y[200:]) < 0.05
    np.testing.assert_allclose(result.directions[0], [*unit(SLOPES), 0], atol=0.05)


def test_the_claimed_error_and_the_indices_hold_on_an_ode_model():
    simulator = standard("Reactor")
    first, total = simulator.indices(14)
    results = [run(simulator, 100, seed) for seed in range(9)]
    ratios = np.array([np.sqrt(1 - r.r2) / simulator.error(r, 5000) for r in results])
    assert 1 / 1.5 < np.median(ratios) < 1.5
    covered = [
        [
            abs(own.first_order - first) < 2 * own.first_order_stderr + 1e-3,
            abs(own.total_order - total) < 2 * own.total_order_stderr + 1e-3,
        ]
        for own in (result.sobol() for result in results)
    ]
    assert np.mean(covered) > 0.9


@pytest.mark.quick
def test_an_exact_or_periodic_fit_has_none():
    exact = msfft.recover(cubic, inputs=[(0, 1)] * 3, rng=0)
    periodic = msfft.recover(lambda x: np.cos(2 * np.pi * x.sum(axis=1)), 3, 5, rng=0, cost=0)
    for result in (exact, periodic):
        assert result.directions.shape == (0, 3)
        assert "direction" not in result.message


def test_a_sum_of_one_function_for_each_input_has_none():
    simulator = Simulator(lambda x: abs(np.sin(3 * x + SLOPES)).sum(axis=1), RIDGE.inputs)
    assert run(simulator, 200).directions.shape == (0, 6)


def test_max_order_and_sparsity_bound_the_series():
    assert np.count_nonzero(run(RIDGE, 80, max_order=3).frequencies, axis=1).max() <= 3
    x = RIDGE.points(100, 0)
    assert len(msfft.fit(x, RIDGE.f(x), inputs=RIDGE.inputs, sparsity=30, rng=0)) <= 30


def test_they_are_saved_and_do_not_depend_on_threads(tmp_path):
    result = run(RIDGE, 60, threads=1)
    assert len(result.directions)
    result.save(tmp_path / "ridge.npz")
    assert_identical(msfft.load(tmp_path / "ridge.npz"), result)
    assert_identical(run(RIDGE, 60, threads=2), result)


def test_a_distribution_is_called_from_the_calling_thread_only():
    threads = set()

    class Normal:
        def ppf(self, shares):
            threads.add(threading.get_ident())
            return norm.ppf(shares, 0.5, 0.2)

    x = np.random.default_rng(0).normal(0.5, 0.2, (60, 6))
    y = np.column_stack([np.sin(k + 2 * x @ SLOPES) for k in range(12)])
    results = msfft.fit(x, y, inputs=[Normal()] * 6, threads=2, rng=0)
    assert all(len(result.directions) for result in results)
    assert threads == {threading.get_ident()}
