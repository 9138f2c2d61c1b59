import numpy as np
import pytest

import msfft
from helpers import fail
from problems.functions import FAMILIES, b_spline, many_variables, poisson_product, true_error
from problems.planted import is_exact, low_order_support, phases, planted


def solve(f, **options):
    return msfft.recover(f, f.dim, f.bandwidth, **{"rng": 0} | options)


def test_the_b_spline_has_its_published_figures():
    f = b_spline()
    assert f.power() == pytest.approx(3.8605213702)
    assert f.best_error(1000) == pytest.approx(1.23e-2, rel=0.01)
    assert np.mean(f(np.random.default_rng(0).random((400_000, 10))) ** 2) == pytest.approx(
        f.power(), rel=0.02
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("sparsity", "error", "samples"), [(100, 0.35, 35_000), (1000, 1.3e-2, 130_000)]
)
@pytest.mark.long
def test_the_b_spline(sparsity, error, samples, seed):
    result = solve(b_spline(), sparsity=sparsity, cost=0 if seed else None, rng=seed)
    assert result.status == "truncated"
    assert true_error(b_spline(), result) <= error
    assert result.nfev <= samples


@pytest.mark.parametrize("family", FAMILIES.values())
def test_sparsity_gives_a_near_best_approximation(family):
    f = family()
    result = solve(f, sparsity=61)
    assert result.status == "truncated"
    assert true_error(f, result) <= 1.05 * f.best_error(61)


@pytest.mark.parametrize("tol", [0.3, 0.04])
@pytest.mark.parametrize("family", FAMILIES.values())
def test_tol_is_met(family, tol):
    f = family()
    result = solve(f, tol=tol)
    assert result.status == "converged"
    assert true_error(f, result) <= tol


@pytest.mark.parametrize("family", FAMILIES.values())
def test_a_larger_budget_buys_more(family):
    f = family()
    small, large = (
        np.median(
            [
                true_error(f, fail(f, f.dim, f.bandwidth, max_samples=cap, cost=0, rng=seed))
                for seed in range(3)
            ]
        )
        for cap in (4000, 20_000)
    )
    assert large < min(0.75 * small, 0.05)


def test_modes_that_are_nobodys_neighbours_are_found_among_a_connected_spectrum():
    smooth, stray = poisson_product(), np.arange(12) - 5
    result = msfft.recover(
        lambda x: smooth(x) + 0.02 * np.cos(2 * np.pi * x @ stray), 12, 21, tol=0.009, rng=0
    )
    assert stray.tolist() in result.frequencies.tolist()
    assert result.status == "converged"
    # The stray is half of what tol allows, so the rest must be fitted to 0.009 / sqrt(2) at most
    # even without it; and a round for strays may take half of what has been spent.
    assert result.nfev <= 1.5 * solve(smooth, tol=0.009 / 2**0.5).nfev


@pytest.mark.parametrize("mean", ["kept", "subtracted"])
@pytest.mark.parametrize("dim", [100, 1000])
@pytest.mark.long
def test_a_smooth_function_of_very_many_variables(dim, mean):
    weights = 1 / np.arange(1, dim + 1) ** 2

    def f(x):
        return np.exp(np.sin(2 * np.pi * x) @ weights) - (mean != "kept") * np.i0(weights).prod()

    result = msfft.recover(f, dim, 15, tol=0.02, rng=0)
    x = np.random.default_rng(0).random((3000, dim))
    assert np.linalg.norm(result(x) - f(x)) < 0.02 * np.linalg.norm(f(x))
    assert result.nfev < 20_000


def test_sparsity_in_a_thousand_dimensions():
    f = many_variables()
    result = solve(f, sparsity=101)
    assert true_error(f, result) <= 1.05 * f.best_error(101)
    assert result.nfev < 20_000


def test_without_a_goal_the_call_ends_and_says_what_to_set():
    result = fail(b_spline(), 10, 33, rng=0)
    assert "Set tol, sparsity or max_samples" in result.message
    assert true_error(b_spline(), result) < 0.05


def test_a_tol_that_needs_a_wider_band_says_so():
    result = fail(b_spline(), 10, 5, tol=1e-3, rng=0)
    assert "wider band would help" in result.message
    assert abs(result.frequencies).max() == 2


def test_a_tol_under_the_noise_ends_with_all_the_modes():
    f = msfft.testing.random_signal(5, 9, 4, noise=1, rng=0)
    result = solve(f, tol=1e-3)
    assert is_exact(result, f)
    assert "white noise" in result.message


def low_order_problem(dim, bandwidth, count, order, noise):
    rng = np.random.default_rng(0)
    w = low_order_support(rng, dim, bandwidth, count, order)
    return planted(rng, bandwidth, w, phases(rng, len(w)), noise)


def test_max_order_saves_seven_samples_in_eight():
    problem = low_order_problem(1000, 5, 256, 3, 0.1)
    result = problem.solve(0, max_order=3)
    assert result.status == "converged"
    assert is_exact(result, problem)
    assert result.nfev <= problem.solve(0).nfev / 8


def test_with_max_order_samples_grow_with_the_logarithm_of_dim():
    small, large = (low_order_problem(d, 5, 64, 2, 0.1).solve(0, max_order=2) for d in (100, 10**4))
    assert large.nfev < 2.5 * small.nfev


@pytest.mark.parametrize("grid", [False, True])
def test_a_mode_of_higher_order_is_found_and_reported(grid):
    problem = low_order_problem(200, 5, 30, 2, 0.1)
    problem.f.frequencies[0, :9] = problem.frequencies[0, :9] = 1
    result = problem.solve(0, max_order=2, grid=grid)
    assert is_exact(result, problem)
    assert "exceed max_order=2" in result.message
