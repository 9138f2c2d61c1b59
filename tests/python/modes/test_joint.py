"""Reading all modes at once, which `cost` makes worth its arithmetic."""

import numpy as np
import pytest

import msfft
from helpers import Counted, assert_identical, fail
from msfft.testing import Signal, random_signal
from problems.planted import (
    SHAPES,
    conjugate_pairs,
    is_exact,
    phases,
    structured_support,
)
from problems.planted import make as make_problem

pytestmark = [pytest.mark.quick, pytest.mark.heavy]


def solve(f, seed=0, **options):
    return msfft.recover(f, f.dim, f.bandwidth, rng=seed, **{"cost": 1} | options)


def mean_samples(make, seeds, **options):
    results = [solve(make(seed), seed, **options) for seed in range(seeds)]
    assert all(r.success and is_exact(r, make(seed)) for seed, r in enumerate(results))
    return np.mean([result.nfev for result in results])


def stop_after(samples):
    def callback(partial):
        if partial.nfev > samples:
            raise StopIteration

    return callback


def small():
    return random_signal(40, 20, 100, noise=0.4, rng=1)


@pytest.mark.parametrize(
    ("count", "noise", "seeds", "most"),
    [
        (64, 0.512, 5, 11_500),
        (256, 0.512, 3, 22_000),
        (256, 2, 2, 50_000),
        (1024, 0.512, 1, 76_000),
    ],
)
def test_the_samples_for_the_papers_signal(count, noise, seeds, most):
    assert mean_samples(lambda s: random_signal(100, 20, count, noise=noise, rng=s), seeds) < most


def real_valued(seed):
    half = random_signal(60, 21, 64, rng=seed)
    modes = conjugate_pairs(half.frequencies, half.coefficients)
    signal, noise = Signal(*modes, bandwidth=21), np.random.default_rng(seed)

    def f(x):
        return signal(x).real + noise.normal(0, 0.5, len(x))

    vars(f).update(vars(signal))
    return f


def spread(seed):
    f = random_signal(60, 20, 128, noise=0.5, rng=seed)
    f.coefficients *= 10 ** np.random.default_rng(seed).uniform(-0.5, 0.5, 128)
    return f


def mixed_widths(seed):
    return random_signal(60, [1, 2, 3, 20, 1000, 2**16] * 10, 128, noise=0.5, rng=seed)


def two_dozen(seed):
    return random_signal(100, 20, 24, noise=0.5, rng=seed)


def of_shape(shape):
    def make(seed):
        rng = np.random.default_rng(seed)
        w = structured_support(shape, rng, 40, 101, 81)
        return Signal(w, phases(rng, len(w)), noise=0.5, rng=seed, bandwidth=101)

    return pytest.param(make, id=shape)


@pytest.mark.parametrize(
    "make", [real_valued, spread, mixed_widths, two_dozen, *map(of_shape, SHAPES)]
)
def test_it_takes_fewer_samples_than_peeling(make):
    assert mean_samples(make, 3) < mean_samples(make, 3, cost=0)


@pytest.mark.parametrize(("noise", "cost"), [(0, 1), (0.5, 1e-7)])
def test_peeling_stays_where_it_is_the_cheaper(noise, cost):
    def make(seed):
        return random_signal(100, 20, 128, noise=noise, rng=seed)

    assert mean_samples(make, 16, cost=cost) == pytest.approx(
        mean_samples(make, 16, cost=0), rel=0.1
    )


def test_threads_do_not_change_the_result():
    assert_identical(solve(small(), threads=1), solve(small(), threads=3))


def test_a_budget_that_is_too_small_for_peeling_is_enough():
    budget = int(1.2 * solve(small()).nfev)
    assert is_exact(solve(small(), max_samples=budget), small())
    assert fail(small(), 40, 20, cost=0, max_samples=budget, rng=0).status == "budget"


def test_modes_outside_the_band_are_no_success():
    assert "outside the band" in fail(small(), 40, 19, cost=1, rng=0).message


@pytest.mark.parametrize("change", [{}, {"bandwidth": 31}, {"cost": 0.01}, {"min_amplitude": 0.5}])
@pytest.mark.parametrize("share", [0.25, 0.6, 1])
def test_stored_rounds_are_read_again(change, share, tmp_path):
    whole = solve(small()).nfev

    options = {"dim": 40, "bandwidth": 20, "cost": 1, "rng": 0, "checkpoint": tmp_path / "run.db"}
    first = (msfft.recover if share == 1 else fail)(
        small(), **options, callback=stop_after(share * whole)
    )
    result = msfft.recover(f := Counted(small()), **options | change)
    assert result.success
    assert is_exact(result, small())
    assert result.nfev < 1.2 * whole
    assert f.count <= result.nfev - first.nfev + 16


def test_a_line_is_finished_even_if_samples_have_become_free(tmp_path):
    whole, path = solve(small()).nfev, tmp_path / "run.db"
    fail(small(), 40, 20, cost=1, rng=0, checkpoint=path, callback=stop_after(0.6 * whole))
    assert solve(small(), cost=0, checkpoint=path).nfev < 1.2 * whole


def test_outputs_share_a_line():
    signals = [random_signal(40, 20, count, noise=0.4, rng=count) for count in (150, 100, 2)]
    ratios = []
    for seed in range(5):
        results = msfft.recover(lambda x: tuple(f(x) for f in signals), 40, 20, outputs=3, rng=seed)
        assert all(map(is_exact, results, signals))
        ratios.append(results[0].nfev / solve(signals[0], seed).nfev)
    assert np.median(ratios) < 1.2


@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize("size", [10, 1e3, 1e6, np.nan])
def test_rare_bad_values_of_any_size_cost_little(size, cost):
    def samples(seed, rate):
        signal, rng = random_signal(60, 20, 100, noise=0.2, rng=seed), np.random.default_rng(seed)

        def f(x):
            return signal(x) + np.where(rng.random(len(x)) < rate, size, 0)

        result = msfft.recover(f, 60, 20, cost=cost, nan_policy="omit", rng=seed)
        assert result.success
        assert is_exact(result, signal)
        return result.nfev

    # Now and then a bad value spoils a whole joint decoding, so this is of the usual run.
    assert np.median([samples(seed, 1e-3) / samples(seed, 0) for seed in range(5)]) < 2


def on_the_grid(signal, real=False):
    noise = np.random.default_rng(0)

    def f(k):
        y = signal(k / signal.bandwidth)
        return y.real + noise.normal(0, 0.3, len(y)) if real else y

    return f


@pytest.mark.parametrize(
    ("dim", "width", "count"), [(100, 20, 256), (200, 2, 100), (150, 3, 100), (80, 8, 60)]
)
def test_it_takes_fewer_samples_than_peeling_on_a_grid(dim, width, count):
    def samples(seed, cost):
        signal = random_signal(dim, width, count, noise=0.4, rng=seed)
        result = msfft.recover(on_the_grid(signal), dim, width, grid=True, cost=cost, rng=seed)
        assert result.success
        assert is_exact(result, signal)
        return result.nfev

    assert sum(samples(s, 1) for s in range(2)) < 0.8 * sum(samples(s, 0) for s in range(2))


def test_a_grid_of_1024_modes_takes_under_130_000_samples():
    signal = random_signal(100, 20, 1024, noise=0.512, rng=0)
    result = msfft.recover(on_the_grid(signal), 100, 20, grid=True, cost=1, rng=0)
    assert is_exact(result, signal)
    assert result.nfev < 130_000


@pytest.mark.parametrize("width", [2, 5, 19, 100, [4, 20] * 30])
def test_a_real_function_on_any_grid_is_read_and_costs_no_more(width):
    half = random_signal(60, width, 40, rng=1)
    signal = Signal(half.frequencies, 2 * half.coefficients.real + 3, bandwidth=width)
    results = [
        msfft.recover(on_the_grid(signal, real=True), 60, width, grid=True, cost=cost, rng=0)
        for cost in (0, 1)
    ]
    k = np.random.default_rng(1).integers(signal.bandwidth, size=(500, 60))
    for result in results:
        assert result.success
        assert np.std(result(k) - signal(k / signal.bandwidth).real) < 0.15
    assert results[1].nfev < 1.25 * results[0].nfev


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_stored_rounds_on_a_grid_are_read_again(share, tmp_path):
    options = {"dim": 40, "bandwidth": 20, "grid": True, "cost": 1, "rng": 0}
    whole = msfft.recover(on_the_grid(small()), **options).nfev
    options["checkpoint"] = tmp_path / "run.db"
    fail(on_the_grid(small()), **options, callback=stop_after(share * whole))
    result = msfft.recover(on_the_grid(small()), **options | {"min_amplitude": 0.5})
    assert is_exact(result, small())
    assert result.nfev < 1.2 * whole


def test_the_errors_of_fitted_coefficients_are_not_chased_as_modes():
    for seed in (6, 36, 154, 261):
        problem = make_problem("large_grid", seed)
        result = problem.solve(rng=seed, cost=1)
        assert is_exact(result, problem)
        assert result.nfev < 15_000
