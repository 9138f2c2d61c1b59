"""`frequencies=`: modes that the caller expects, rightly or not."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import msfft
from helpers import Counted, assert_identical, never, scrambled, successes
from msfft.testing import Signal, random_signal
from problems.planted import is_exact


def guess(f, bandwidth, *, wrong=0, extra=0):
    """Return the frequencies of f, with some replaced by others and some more added."""
    shape, low = (wrong + extra, f.frequencies.shape[1]), -(bandwidth // 2)
    others = np.random.default_rng(2**20).integers(low, low + bandwidth, shape)
    return np.r_[f.frequencies[wrong:], others]


@pytest.mark.heavy
@pytest.mark.parametrize(("wrong", "most"), [(0, 3500), (10, 7000)])
def test_known_modes_take_hardly_more_samples_than_modes(wrong, most):
    f = Counted(planted := random_signal(40, 20, 2000, rng=5))
    result = msfft.recover(f, 40, 20, frequencies=guess(planted, 20, wrong=wrong), rng=5)
    assert result.success
    assert is_exact(result, planted)
    assert result.nfev == f.count <= most


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize(("wrong", "extra"), [(0, 0), (3, 0), (0, 80), (80, 0)])
@pytest.mark.parametrize(
    ("dim", "bandwidth", "grid"), [(12, 20, False), (30, 2, True), (10, 6, True), (1, 2**20, True)]
)
def test_a_success_has_the_modes_of_f_whatever_was_expected(
    dim, bandwidth, grid, wrong, extra, noise
):
    f = random_signal(dim, bandwidth, 80, noise=noise, rng=dim)
    expected = guess(f, bandwidth, wrong=wrong, extra=extra)
    runs = (
        msfft.recover(f, dim, bandwidth, grid=grid, frequencies=expected, cost=1e-4, rng=seed)
        for seed in range(2)
    )
    for result in successes(runs, spare=1):
        assert is_exact(result, f)
        errors = abs(result.coefficient(f.frequencies) - f.coefficients)
        assert errors.max() < max(1e-7, 6 * result.stderr.max())


@pytest.mark.parametrize("wrong", [0, 5])
def test_under_noise_they_save_most_of_the_search(wrong):
    def samples(seed, **options):
        f = random_signal(40, 20, 500, noise=0.3, rng=seed)
        return msfft.recover(f, 40, 20, cost=1e-4, rng=seed, **options).nfev

    expected = [guess(random_signal(40, 20, 500, rng=seed), 20, wrong=wrong) for seed in range(7)]
    counts = sorted(samples(seed, frequencies=own) for seed, own in enumerate(expected))
    assert counts[-2] < samples(0) / 2


def test_a_weak_mode_that_was_not_expected_is_found():
    strong = random_signal(10, 20, 201, rng=0)
    f = Signal(strong.frequencies, strong.coefficients * np.r_[1e-6, np.ones(200)])
    assert is_exact(msfft.recover(f, 10, 20, frequencies=f.frequencies[1:], rng=0), f)


def test_one_of_each_pair_will_do_for_a_real_function_that_sometimes_fails():
    half = random_signal(20, 21, 150, rng=1)
    w, c = half.frequencies, half.coefficients

    def f(x):
        return np.where(scrambled(x) < 0.03, np.nan, half(x).real)

    result = msfft.recover(f, 20, 21, frequencies=w, nan_policy="omit", cost=1e-4, rng=0)
    assert result.success
    assert len(result) == 300
    assert result.coefficient(-w) == pytest.approx(c.conj() / 2, abs=1e-8)
    assert result.nfev < 1500


def test_a_result_serves_for_a_second_observable_and_for_several():
    first = random_signal(20, 9, 200, rng=2)
    second = Signal(first.frequencies, np.exp(1j * np.arange(200)))
    known = msfft.recover(first, 20, 9, cost=1e-4, rng=0)
    both = msfft.recover(
        lambda x: np.c_[first(x), second(x)], 20, 9, outputs=2, frequencies=known, cost=1e-4, rng=1
    )
    assert is_exact(both[0], first)
    assert is_exact(both[1], second)
    assert both.nfev < known.nfev / 2


def test_workers_and_a_checkpoint_change_nothing(tmp_path):
    f = random_signal(10, 20, 100, rng=3)
    options = {"frequencies": guess(f, 20, wrong=2), "cost": 1e-4, "rng": 0}

    def pointwise(x):  # so that no value rests on the size of its batch
        return np.array([f(point) for point in x])

    alone = msfft.recover(pointwise, 10, 20, **options)
    with ThreadPoolExecutor(2) as pool:
        shared = msfft.recover(
            pointwise, 10, 20, workers=pool, checkpoint=tmp_path / "run", **options
        )
    assert is_exact(alone, f)
    assert_identical(shared, alone)
    counted = Counted(pointwise)
    again = msfft.recover(counted, 10, 20, checkpoint=tmp_path / "run", recheck=0, **options)
    assert_identical(again, alone)
    assert counted.count == 0


def test_a_budget_too_small_for_them_is_no_success():
    f = random_signal(20, 20, 300, rng=0)
    with pytest.warns(msfft.RecoveryWarning):
        result = msfft.recover(f, 20, 20, frequencies=f.frequencies, max_samples=200, rng=0)
    assert not result.success
    assert result.nfev <= 200


def test_a_fit_finds_modes_that_no_search_from_the_origin_would():
    f = random_signal(12, 40, 30, rng=0)
    x, fresh = np.random.default_rng(1).random((2, 120, 12))
    result = msfft.fit(x, f(x), 40, frequencies=guess(f, 40, extra=10), rng=0)
    assert result.success
    assert len(result) == 30
    assert result(fresh) == pytest.approx(f(fresh), abs=1e-7)


def test_with_inputs_they_are_degrees_and_go_by_name():
    def f(x):  # Legendre's polynomials, in a product with no lower term to lead to it
        u = 2 * x - 1
        return u[:, 0] + (3 * u[:, 1] ** 2 - 1) * u[:, 2] * u[:, 3] * u[:, 4] * u[:, 5]

    inputs = dict.fromkeys("abcdefgh", (0, 1))
    degrees = pd.DataFrame([[1] + [0] * 7, [0, 2, 1, 1, 1, 1, 0, 0]], columns=list(inputs))
    turned = msfft.Series(degrees.to_numpy()[:, ::-1], [1, 1], names=list(inputs)[::-1])
    fresh = np.random.default_rng(0).random((50, 8))
    for expected in (degrees.to_numpy(), turned):
        result = msfft.recover(f, inputs=inputs, frequencies=expected, max_samples=150, rng=0)
        assert result(fresh) == pytest.approx(f(fresh), abs=1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"frequencies": [[1, 2, 3]]}, r"frequencies must .*shape"),
        ({"frequencies": [[0.5, 1]]}, r"frequencies must .*integer.*0\.5"),
        ({"frequencies": [[0, 40]]}, r"frequencies.*40"),
        ({"frequencies": [["a", "b"]]}, "frequencies must"),
        ({"frequencies": [[0, 1]], "method": "paper", "sparsity": 1, "noise": 0}, "frequencies"),
    ],
)
def test_bad_frequencies_are_refused_before_any_sample(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        msfft.recover(never, 2, 9, **options)
