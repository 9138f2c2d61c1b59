"""Every budget is spent on the best fit that it can buy, and that fit knows its error."""

import itertools

import numpy as np
import pytest

import msfft
from helpers import Counted, assert_identical, fail, scrambled
from msfft.testing import random_signal
from problems.budgeted import Case, kernels, masked, sobol_g, spline
from problems.functions import poisson_product
from problems.planted import as_dict, is_exact

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
BITS = {"dim": 40, "bandwidth": 2, "grid": True}
MASKS = np.array(list(itertools.product((0, 1), repeat=10)))


def solve(case, **options):
    return msfft.recover(case.f, case.dim, case.bandwidth, grid=case.grid, **{"rng": 0} | options)


def wave(x):
    return 5 + np.exp(np.sin(2 * np.pi * x + 1) @ (0.7 / np.arange(1, 6) ** 2))


WAVE = Case(wave, 5, 15)


def trees(z):
    """A sum of forty rules, each on four of the ten bits."""
    rng = np.random.default_rng(0)
    rules = [(rng.choice(10, 4, replace=False), rng.integers(2, size=4)) for _ in range(40)]
    return 171 + sum(rng.normal() * (z[:, axes] == bits).all(axis=1) for axes, bits in rules)


def distinct(counted):
    return len(np.unique(np.concatenate(counted.batches), axis=0))


@pytest.mark.parametrize(
    ("make", "budget", "error"),
    [
        (spline, 2000, 0.06),
        (sobol_g, 1000, 0.02),
        (lambda _: masked("cancer", "boosting"), 500, 0.001**0.5),
        (lambda _: masked("cancer", "forest"), 2000, 0.001**0.5),
        (lambda _: masked("cancer", "mlp"), 500, 0.08**0.5),
        (lambda _: masked("digits", "mlp"), 2000, 0.08**0.5),
    ],
    ids=["B-spline", "Sobol's G", "boosting", "forest", "network", "digits"],
)
@pytest.mark.long
def test_accuracy(make, budget, error):
    case = make(0)
    result = solve(case, max_samples=budget)
    assert case.error(result, 5000) <= error
    assert result.nfev == budget or result.success


@pytest.mark.parametrize("budget", [10, 11, 37, 100, 399, 401])
@pytest.mark.parametrize("cost", [0, None])
def test_a_small_budget_is_spent_and_keeps_the_mean(budget, cost):
    f = Counted(wave)
    result = fail(f, 5, 15, max_samples=budget, cost=cost, rng=0)
    assert result.nfev == f.count <= budget
    assert result.nfev == budget or (cost == 0 and budget > 400)
    assert result.mean == pytest.approx(5 + np.i0(0.7 / np.arange(1, 6) ** 2).prod(), abs=0.3)


def test_a_hundred_samples_of_pure_noise_give_the_mean():
    rng = np.random.default_rng(0)
    for seed in range(10):
        result = fail(lambda x: rng.normal(3, 1, len(x)), 8, 9, max_samples=100, rng=seed)
        assert result.variance < 0.15
        assert result.mean == pytest.approx(3, abs=0.35)


@pytest.mark.long
def test_more_is_not_worse():
    errors = [
        np.median([WAVE.error(solve(WAVE, max_samples=n, rng=s), 2000) for s in range(3)])
        for n in (25, 50, 100, 200, 400)
    ]
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < 0.01


@pytest.mark.parametrize("budget", [1024, 1030, None])
def test_a_small_grid_is_solved_with_each_point_once(budget):
    f = Counted(trees)
    result = msfft.recover(f, 10, 2, grid=True, max_samples=budget, rng=0)
    assert result.status == "converged"
    np.testing.assert_allclose(result(MASKS), trees(MASKS), atol=1e-10)
    assert distinct(f) == 1024
    assert result.nfev == f.count <= 1024 + 30


@pytest.mark.parametrize("options", [{}, {"max_samples": 900}, {"tol": 0.3}])
def test_no_point_of_a_grid_is_paid_for_twice_but_to_measure_noise(options):
    f = Counted(random_signal(3, 16, 300, rng=0))
    result = msfft.recover(f, 3, 16, grid=True, rng=0, **options)
    assert result.nfev == f.count <= distinct(f) + 30


@pytest.mark.parametrize(
    ("dim", "bandwidth", "budget"),
    [(2, 7, 200), (2, 7, 49), (2, 8, 100), (1, 101, 130), (3, 11, 1500)],
)
def test_a_band_that_the_budget_determines_is_solved_outright(dim, bandwidth, budget):
    truth = random_signal(dim, bandwidth, bandwidth**dim, rng=0)
    result = msfft.recover(truth.__call__, dim, bandwidth, max_samples=budget, rng=0)
    assert is_exact(result, truth)
    assert result.success == (budget > bandwidth**dim)


@pytest.mark.parametrize("options", [{"cost": 0}, {"method": "paper", "sparsity": 3, "noise": 0.1}])
def test_rounds_measure_the_noise_even_if_the_budget_is_the_size_of_the_band(options):
    truth = random_signal(3, 20, 3, noise=0.1, rng=0)
    result = msfft.recover(truth, 3, 20, max_samples=8000, rng=0, **options)
    assert result.success
    assert is_exact(result, truth)


def test_a_mode_outside_a_band_that_is_solved_outright_is_no_success():
    truth = random_signal(2, 7, 49, rng=0)
    fail(lambda x: truth(x) + 0.01 * np.cos(2 * np.pi * 9 * x[:, 0]), 2, 7, max_samples=200, rng=0)


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_function_of_thirty_bits(seed):
    result = msfft.recover(lambda z: 100 + z @ np.arange(1, 31), 30, 2, grid=True, rng=seed)
    assert (result.status, len(result)) == ("converged", 31)
    assert result.mean == pytest.approx(100 + 465 / 2)
    assert result.nfev < 250


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "f",
    [lambda z: z[:, :8].all(axis=1), lambda z: z[:, :9].sum(axis=1) > 4],
    ids=["and", "majority"],
)
@pytest.mark.long
def test_boolean_functions_of_a_few_bits_among_forty(f, seed):
    result = msfft.recover(f, **BITS, rng=seed)
    z = np.pad(MASKS, ((0, 0), (0, 30)))
    assert result.success
    np.testing.assert_allclose(result(z), f(z), atol=1e-9)
    assert result.nfev < 20_000


@pytest.mark.parametrize(
    ("dim", "bandwidth", "count", "noise", "grid"),
    [(60, 2, 20, 0, True), (100, 20, 64, 0.512, False), (100, 20, 256, 0, False)],
)
def test_random_supports_stay_exact_and_cost_hardly_more(dim, bandwidth, count, noise, grid):
    spent = {0: [], None: []}
    for seed, cost in itertools.product(range(20), spent):
        truth = random_signal(dim, bandwidth, count, noise=noise, rng=seed)
        result = msfft.recover(truth.__call__, dim, bandwidth, grid=grid, cost=cost, rng=seed)
        assert is_exact(result, truth)
        spent[cost].append(result.nfev)
    assert np.median(spent[None]) <= 1.05 * np.median(spent[0])


@pytest.mark.parametrize("goal", [{"max_samples": 1500}, {"tol": 0.05}])
def test_a_smooth_function_plus_a_stray_mode(goal):
    stray = np.array([5, -6, 4, 7, -3])
    case = Case(lambda x: wave(x) + np.cos(2 * np.pi * x @ stray), 5, 15)
    result = solve(case, **goal)
    assert as_dict(result)[tuple(stray)] == pytest.approx(0.5, abs=0.02)
    assert result.nfev <= goal.get("max_samples", 2000)


@pytest.mark.parametrize(
    ("case", "budget"), [(WAVE, 30), (WAVE, 150), (kernels(0), 200), (sobol_g(0), 150)]
)
@pytest.mark.long
def test_an_error_costs_little_more_than_the_budget_that_gives_it(case, budget):
    error = np.median([case.error(solve(case, max_samples=budget, rng=s), 4000) for s in range(3)])
    results = [solve(case, r2=1 - error**2, rng=s) for s in range(3)]
    assert all(result.status == "converged" for result in results)
    assert max(case.error(result, 4000) for result in results) <= error
    assert np.median([result.nfev for result in results]) <= 2 * budget + 200


def test_r2_ignores_the_mean_and_tol_does_not():
    plain, lifted = (solve(Case(lambda x, k=k: wave(x) + k, 5, 15), r2=0.9999) for k in (0, 1e4))
    assert plain.nfev == pytest.approx(lifted.nfev, rel=0.3)
    assert min(plain.r2, lifted.r2) >= 0.9999
    assert "r2=0.9999" in plain.message
    assert solve(Case(lambda x: wave(x) + 1e4, 5, 15), tol=0.01).nfev < plain.nfev


@pytest.mark.parametrize("options", [{"cost": 0}, {"grid": True, "bandwidth": 4}])
def test_r2_holds_on_the_other_paths(options):
    grid = options.get("grid", False)
    case = Case(lambda x: wave(x / 4 if grid else x), 5, options.get("bandwidth", 15), grid)
    result = solve(case, r2=0.999, cost=options.get("cost"))
    assert result.success
    assert case.error(result) ** 2 <= 0.001


@pytest.mark.long
def test_the_residual_r2_and_stderr_are_calibrated():
    f, ratios, scores = poisson_product(), [], []
    case = Case(f, 12, 21)
    for seed in range(12):
        result = solve(case, max_samples=250, rng=seed)
        ratios.append((1 - result.r2) / case.error(result, 4000) ** 2)
        scores.extend(abs(result.coefficients - f.coefficients(result.frequencies)) / result.stderr)
    assert np.median(ratios) == pytest.approx(1, abs=0.3)
    assert np.mean(np.less(scores, 2)) > 0.95
    assert np.median(scores) > 0.3


@pytest.mark.parametrize("budget", [20, 300, 600])
def test_failed_runs_under_a_budget(budget):
    case = Case(lambda x: np.where(scrambled(x) < 0.2, np.nan, wave(x)), 5, 15)
    result = solve(case, max_samples=budget, nan_policy="omit")
    assert result.nfev == budget > result.nfailed > 0
    assert WAVE.error(result, 2000) < (0.05 if budget > 20 else 1)


def test_threads_and_a_checkpoint_change_nothing(tmp_path):
    case = kernels(0)
    alone = solve(case, max_samples=450, threads=1, checkpoint=tmp_path / "run.db")
    assert_identical(solve(case, max_samples=450, threads=3), alone)
    again = Counted(case.f)
    resumed = fail(again, 12, 21, max_samples=450, checkpoint=tmp_path / "run.db")
    assert_identical(resumed, alone)
    assert again.count <= 12


def test_a_checkpoint_without_repeated_points_is_still_checked(tmp_path):
    options = {"grid": True, "max_samples": 1024, "checkpoint": tmp_path / "run.db"}
    first = msfft.recover(trees, 10, 2, **options)
    assert_identical(msfft.recover(trees, 10, 2, **options), first)
    with pytest.raises(ValueError, match="f has changed"):
        msfft.recover(lambda z: trees(z) + 1, 10, 2, **options)


def test_a_dearer_sample_buys_more_arithmetic():
    cheap, dear = (solve(WAVE, r2=0.9999, cost=cost) for cost in (0, 1))
    assert cheap.success
    assert dear.success
    assert dear.nfev < cheap.nfev / 4


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"r2": 1}, ValueError, "r2 must be between 0 and 1, got 1"),
        ({"r2": "high"}, TypeError, "r2 must be a real number"),
        ({"cost": -1}, ValueError, "cost must be finite and not negative, in seconds, got -1"),
        ({"cost": np.nan}, ValueError, "cost must be"),
        ({"r2": 0.9, "method": "paper", "sparsity": 3, "noise": 0}, ValueError, "not take r2"),
    ],
)
def test_bad_goals_and_costs(options, error, words):
    with pytest.raises(error, match=words):
        solve(WAVE, **options)
