"""What a result says of itself must hold."""

import numpy as np
import pytest

import msfft
from helpers import Counted, fail, planted_sum
from msfft.testing import Signal, random_signal
from problems.planted import (
    KINDS,
    as_dict,
    direct_sum,
    judge,
    low_order_support,
    phases,
    planted,
    structured_support,
)


def errors_of(result, truth):
    known = as_dict(truth)
    return result.coefficients - [known[w] for w in as_dict(result)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_slice_of_the_sweep(kind):
    outcomes = [judge(kind, seed, cost) for seed in range(16) for cost in (0, 1e-4)]
    assert set(outcomes) <= {"exact", "refused"}
    if kind not in ("outside_band", "non_integer", "wrong_period"):  # no modes describe these
        assert outcomes.count("exact") >= 26


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("single_precision", 800_101), ("single_precision", 800_324), ("on_grid", 800_020)],
)
def test_a_small_band_that_is_sampled_whole_knows_its_errors(kind, seed):
    assert judge(kind, seed) == "exact"


def test_coefficients_are_accurate():
    f = random_signal(100, 20, 256, noise=0.512, rng=0)
    assert np.mean(abs(errors_of(msfft.recover(f, 100, 20, rng=0), f))) < 0.005


@pytest.mark.parametrize(
    "options", [{}, {"grid": True}, {"method": "paper", "sparsity": 100, "noise": 0.5}]
)
@pytest.mark.parametrize("dim", [4, 40])
def test_standard_errors_have_their_coverage(dim, options):
    scores = []
    for seed in range(20):
        f = random_signal(dim, 20, 100, noise=0.5, rng=seed)
        result = msfft.recover(f, dim, 20, rng=seed, **options)
        scores.extend(abs(errors_of(result, f)) / result.stderr)
    # A circular Gaussian error exceeds t times its RMS with probability exp(-t^2).
    assert np.mean(np.less(scores, 1)) == pytest.approx(1 - np.exp(-1), abs=0.08)
    assert np.mean(np.less(scores, 2)) == pytest.approx(1 - np.exp(-4), abs=0.02)


@pytest.mark.parametrize("shape", ["low order", "cube", "one entry"])
def test_standard_errors_allow_for_modes_that_share_most_entries(shape):
    scores, rng = [], np.random.default_rng(0)
    for seed in range(20):
        if shape == "low order":
            w = low_order_support(rng, 200, 5, 100, 3)
        else:
            w = structured_support(shape, rng, 200, 5, 100)
        problem = planted(rng, 5, w, phases(rng, len(w)), 0.1)
        result = problem.solve(seed)
        scores.extend(abs(errors_of(result, problem)) / result.stderr)
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize(
    "options", [{}, {"min_amplitude": 0.5}, {"sparsity": 10}, {"max_samples": 1500}, {"tol": 0.4}]
)
def test_no_mode_above_the_detection_limit_is_missed(options):
    for seed in range(15):
        f = random_signal(10, 20, 60, noise=0.3, rng=seed)
        f.coefficients *= np.geomspace(1, 1e-3, 60)
        result = msfft.recover(f, 10, 20, rng=seed, **options)
        found = as_dict(result)
        missed = [abs(a) for w, a in as_dict(f).items() if w not in found]
        assert max(missed) <= result.detection_limit < 3 * result.residual


def test_the_residual_is_the_error_at_fresh_points():
    f = random_signal(10, 20, 40, noise=0.2, rng=0)
    f.coefficients[10:] *= 0.1
    result = msfft.recover(f, 10, 20, sparsity=10, rng=0)
    x = np.random.default_rng(1).random((20_000, 10))
    assert result.status == "truncated"
    assert result.residual == pytest.approx(np.sqrt(np.mean(abs(f(x) - result(x)) ** 2)), rel=0.1)


@pytest.mark.parametrize("given", [None, 0.03, 3])
def test_noise_is_measured_and_a_wrong_value_is_named(given):
    result = msfft.recover(random_signal(10, 20, 20, noise=0.3, rng=0), 10, 20, noise=given, rng=0)
    assert result.noise == pytest.approx(0.3, rel=0.15)
    assert (f"not noise={given}" in result.message) == (given is not None)


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize(
    "options", [{}, {"grid": True}, {"method": "paper", "sparsity": 30, "noise": 0.1}]
)
@pytest.mark.long
def test_max_samples_is_a_hard_cap_and_nfev_counts_every_point(options):
    statuses = set()
    for cap in np.geomspace(1, 40_000, 40).astype(int):
        f = Counted(random_signal(8, 20, 30, noise=0.1, rng=0))
        result = msfft.recover(f, 8, 20, max_samples=cap, rng=0, **options)
        assert result.nfev == f.count <= cap
        assert len(result) == 30 or not result.success
        statuses.add(result.status)
    assert statuses == {"budget", "converged"}


def test_a_mode_outside_the_band_is_named():
    f = Signal([[1, 2, 3], [0, 14, 0]], [1, 1], noise=0.01, rng=0)
    result = fail(f, 3, 10, rng=0)
    assert result.frequencies.tolist() == [[1, 2, 3]]
    assert "frequency 14 on axis 1" in result.message
    assert "bandwidth of 29" in result.message


def test_a_frequency_that_is_no_integer_is_named():
    result = fail(direct_sum(np.array([[1, 2.0], [2.5, 0]]), np.ones(2)), 2, 16, rng=0)
    assert "not integers" in result.message


@pytest.mark.long
def test_the_sidebands_of_a_frequency_near_an_integer_are_no_success():
    exact = direct_sum(np.array([[3.12, 1, 0, 0, -4, 2, 0, 5]]), np.ones(1))
    rng = np.random.default_rng(0)
    for seed in range(20):
        result = fail(lambda x: exact(x) + rng.normal(0, 0.3, len(x)), 8, 32, rng=seed)
        assert "not integers" in result.message


def test_a_wrong_period_is_named():
    _, f = planted_sum()
    assert "check period" in fail(lambda x: f(x / (2 * np.pi)), 6, 9, rng=0).message


def test_a_conjugate_pair_that_cancels_in_one_spectrum_is_not_missed():
    rng = np.random.default_rng(0)

    class Hiding:
        """A cosine under noise, which happens to vanish on the first large lattice."""

        hidden = False

        def sample_lattices(self, generator, size, shifts):
            x = np.arange(size) * generator[0] / size + shifts[:, :1]
            values = rng.normal(0, 2, x.shape)
            if size > 200 and not self.hidden:
                self.hidden = True
                return values
            return values + 1.4 * np.cos(6 * np.pi * x)

    assert all(len(msfft.recover(Hiding(), 4, 25, rng=seed)) == 2 for seed in range(30))


@pytest.mark.long
def test_a_bump_on_a_flat_function_is_not_taken_for_zero():
    def f(x):  # 0.4% of the volume
        return np.maximum(0, 1 - 100 * ((x - 0.5) ** 2).sum(axis=1))

    assert all(
        len(msfft.recover(f, 3, 32, sparsity=1, min_amplitude=1e-3, cost=cost, rng=seed))
        for seed, cost in enumerate([0, None, 0, 0, 0])
    )


def test_rare_outliers_are_noise():
    truth, exact = planted_sum()
    rng = np.random.default_rng(0)

    def f(x):
        scale = np.where(rng.random(len(x)) < 0.003, 10, 0.01)
        return exact(x) + rng.normal(0, scale)

    for seed in range(10):
        assert as_dict(msfft.recover(f, 6, 9, rng=seed)).keys() == as_dict(truth).keys()


def test_white_noise_has_no_modes():
    result = msfft.recover(random_signal(10, 20, 0, noise=1, rng=0), 10, 20, rng=0)
    assert len(result) == 0
    assert "white noise" in result.message


def test_a_function_that_drifts_is_no_success():
    _, f = planted_sum()
    calls = iter(range(1, 10**9))
    fail(lambda x: f(x) * np.exp(0.5j * next(calls)), 6, 9, rng=0, max_samples=100_000)
