"""find_tones, against planted tones and the Cramer-Rao bound."""

import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import msfft
from helpers import assert_identical, successes
from problems.recordings import recording

LONG, SHORT = 2**20 + 7, 4000
BINS, SIZES = np.array([41848.37, 95108.93, 413316.5]), np.array([1, 0.5, 0.25])
lengths = pytest.mark.parametrize("length", [SHORT, LONG])


def assert_found(tones, length, bins, within=0.02):
    assert (tones.status, len(tones)) == ("converged", len(bins))
    np.testing.assert_allclose(np.sort(tones.frequencies) * length, np.sort(bins), 0, within)


def unsure(*arguments, **options):
    with pytest.warns(msfft.RecoveryWarning):
        tones = msfft.find_tones(*arguments, **options, rng=0)
    assert not tones.success
    return tones


def test_three_tones_from_a_sliver_of_the_record_with_calibrated_errors():
    a, scores = recording(LONG, BINS, SIZES, 0.1) + 3, []
    found = successes((msfft.find_tones(a, rng=seed) for seed in range(60)), spare=2)
    assert np.quantile([tones.nfev for tones in found], 0.9) < 30_000
    for tones in found:
        assert_found(tones, LONG, BINS)
        np.testing.assert_allclose(tones.amplitudes, SIZES, rtol=0.02)
        assert (tones.offset, tones.noise) == pytest.approx((3, 0.1), abs=0.005)
        assert tones.r2 == pytest.approx(1 - 0.01 / a.var(), abs=0.001)
        scores.append(
            [
                (tones.frequencies - BINS / LONG) / tones.frequency_stderr,
                (tones.amplitudes - SIZES) / tones.amplitude_stderr,
            ]
        )
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=(0, 2))), 1, rtol=0.2)


def test_the_entries_read_grow_with_the_logarithm_of_the_length():
    class Endless:
        dtype = np.dtype(float)

        def __init__(self, length):
            self.shape, self.chunks = (length,), (1,)

        def __getitem__(self, box):
            return np.cos(np.arange(*box[0].indices(self.shape[0])) * 0.375)

    short, long = (msfft.find_tones(Endless(length), rng=0) for length in (10**6, 10**10))
    assert long.frequencies == pytest.approx([0.375 / 2 / np.pi], abs=1e-15)
    assert long.nfev < 2 * short.nfev


@lengths
@pytest.mark.parametrize("real", [True, False])
def test_without_noise_the_tones_give_back_the_record(length, real):
    bins = np.array([0.01, 0.23, 0.4999 if real else -0.37]) * length + 0.3
    a = recording(length, bins, SIZES, real=real) + (7 if real else 2j)
    tones = msfft.find_tones(a, fs=250.0, rng=0)
    assert (tones.status, tones.real) == ("converged", real)
    np.testing.assert_allclose(tones.frequencies, 250 * bins / length, rtol=1e-9)
    np.testing.assert_allclose(tones(np.arange(0, length, 97) / 250), a[::97], atol=1e-6)


@lengths
@pytest.mark.parametrize("dtype", ["i2", "u2", ">f4", "f2"])
def test_rounding_errors_are_no_tones(length, dtype):
    bins = np.array([0.0731, 0.2]) * length
    a = recording(length, bins, [3000, 200]) + 5000
    assert_found(msfft.find_tones(np.round(a).astype(dtype), rng=0), length, bins)


@lengths
@pytest.mark.parametrize(
    ("gaps", "sizes", "noise"),
    [
        ([0, 2], [1, 0.7], 0.1),
        ([0, 2, 4, 6, 8], 1, 0.1),
        ([0, 2], [1, 1e-3], 2e-4),
        ([0, 777.7], [1, 1e-3], 2e-4),
    ],
)
def test_close_tones_and_weak_ones(length, gaps, sizes, noise):
    for seed in range(5):
        bins = 0.1234 * length + seed / 5 + np.array(gaps)
        tones = msfft.find_tones(recording(length, bins, sizes, noise, seed), rng=seed)
        assert_found(tones, length, bins)


@lengths
def test_two_hundred_tones(length):
    rng = np.random.default_rng(0)
    bins = (np.arange(200) + rng.uniform(0.2, 0.8, 200)) * length / 400
    assert_found(
        msfft.find_tones(recording(length, bins, rng.uniform(0.5, 1, 200), 0.1), rng=0),
        length,
        bins,
    )


@lengths
def test_tones_at_the_ends_of_the_band(length):
    t = np.arange(length)
    a = recording(length, [1.3, length / 2 - 3.2], 1, 0.1) + 0.5 * (-1) ** t
    tones = msfft.find_tones(a, rng=0)
    assert_found(tones, length, [1.3, length / 2 - 3.2, length / 2])
    assert tones.amplitudes[-1] == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("length", [50, 1000])
def test_a_short_record_is_read_whole_and_meets_the_cramer_rao_bound(length):
    errors = []
    for seed in range(150):
        bins = length * np.random.default_rng(seed).uniform(0.1, 0.4)
        tones = msfft.find_tones(recording(length, bins, 1, 0.3, seed))
        assert (len(tones), tones.nfev) == (1, length)
        errors.append([tones.frequencies[0] * length - bins, tones.amplitudes[0] - 1])
    bound = 0.3 * np.sqrt(np.array([6 / np.pi**2, 2]) / length)
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(errors), axis=0)), bound, rtol=0.25)


@pytest.mark.parametrize("length", [1, 2, 3, 9, 64, 1001, LONG])
def test_noise_and_constants_give_no_tones(length):
    rng = np.random.default_rng(length)
    a = rng.normal(size=length)
    records = (a if length == LONG else rng.normal(size=length) for _ in range(40))
    found = (msfft.find_tones(own, rng=seed) for seed, own in enumerate(records))
    for tones in successes(found, spare=2):
        assert (tones.status, len(tones)) == ("converged", 0)
    assert msfft.find_tones(np.full(length, 2.5)).offset == 2.5


@lengths
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    "shape",
    [
        lambda t: np.exp(-0.5 * t),
        lambda t: np.exp(-10 * t),
        lambda t: t < 0.6,
        lambda t: abs(t - 0.5) < 0.02,
        *(lambda t, bins=bins: np.exp(1j * np.pi * bins * t**2) for bins in (2, 10, 300)),
    ],
)
def test_a_tone_that_is_not_steady_is_no_cluster_of_steady_ones(length, noise, shape):
    t = np.arange(length) / length
    a = (shape(t) * recording(length, 0.1234 * length, 1, real=False)).real
    a += recording(length, 0.3 * length, 0.1, noise)
    with warnings.catch_warnings(action="ignore"):
        tones = msfft.find_tones(a, rng=0)
    steady = abs(tones.frequencies - 0.3) * length < 0.2
    assert (len(tones), tones.success) == (2, False)
    assert (list(tones.steady), steady.sum()) == (list(steady), 1)
    assert "steady=False" in tones.message
    assert not tones.decays.any()
    assert tones.r2 == pytest.approx(1 - np.var(a - tones(np.arange(length))) / a.var(), abs=0.03)


@lengths
def test_a_tone_stands_out_of_a_trend_and_of_coloured_noise(length):
    scores = []
    for seed in range(12):
        walk = np.cumsum(np.random.default_rng(seed).normal(size=length)) / np.sqrt(length)
        a = walk + np.linspace(0, 3, length) + recording(length, 0.05 * length + 0.4, 1, 0.01, seed)
        tones = msfft.find_tones(a, rng=seed)
        assert_found(tones, length, [0.05 * length + 0.4], 0.05)
        assert "not white" in tones.message
        scores.append((tones.amplitudes[0] - 1) / tones.amplitude_stderr[0])
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.6


@lengths
@pytest.mark.parametrize(
    "gaps",
    [lambda t: abs(t - 0.4) < 0.2, lambda t: t * 50 % 1 < 0.4, lambda t: np.sin(1e6 * t**2) > 0.5],
)
def test_gaps(length, gaps):
    bins = np.array([0.11, 0.27]) * length + 0.4
    a = np.where(gaps(np.arange(length) / length), np.nan, recording(length, bins, [1, 0.3], 0.1))
    tones = msfft.find_tones(a, nan_policy="omit", rng=0)
    assert_found(tones, length, bins, 0.03)
    assert "gaps" in tones.message
    with pytest.raises(ValueError, match="nothing but gaps"):
        msfft.find_tones(a * np.nan, nan_policy="omit")


@lengths
def test_a_record_that_is_mostly_gaps_or_too_small_is_no_false_success(length):
    a = recording(length, 0.03 * length + 0.3, 1, 0.1)
    part = np.where(np.arange(length) < length / 10, a, np.nan)
    assert_found(
        msfft.find_tones(part, nan_policy="omit", rng=0), length, [0.03 * length + 0.3], 0.2
    )
    ends = np.where(abs(np.arange(length) / length - 0.5) > 0.4, a, np.nan)
    assert_found(msfft.find_tones(ends, nan_policy="omit", rng=0), length, [0.03 * length + 0.3])
    assert "too small" in unsure(1e-200 * a).message


def test_goals_and_caps():
    a = recording(LONG, BINS, [1, 0.5, 0.004], 0.1)
    assert len(msfft.find_tones(a, rng=0)) == 2
    assert_found(msfft.find_tones(a, min_amplitude=0.004, rng=0), LONG, BINS, 0.2)
    assert_found(msfft.find_tones(a, min_amplitude=0.8, rng=0), LONG, BINS[:1])
    largest = msfft.find_tones(a, max_tones=1, rng=0)
    assert (largest.status, len(largest)) == ("truncated", 1)
    assert largest.r2 == pytest.approx(0.5 / a.var(), abs=0.01)
    assert unsure(a[:SHORT], min_amplitude=1e-3).status == "budget"
    for cap in (1, 100, 1500):
        capped = unsure(a, max_samples=cap)
        assert capped.nfev <= cap
    np.testing.assert_allclose(capped.frequencies * LONG, BINS[:2], atol=0.05)


def test_channels():
    a = np.stack([recording(SHORT, 100.5 + 50 * k, 1, 0.1, k) for k in range(6)], axis=-1)
    found = msfft.find_tones(a.reshape(SHORT, 2, 3).transpose(1, 0, 2), axis=1, rng=0)
    for k, tones in enumerate(found):
        assert_identical(tones, msfft.find_tones(a[:, k], rng=0))
    assert len(found) == 6
    assert_identical(msfft.find_tones(a[None, :, :1], rng=0), found[0])
    with pytest.raises(ValueError, match=r"shape \(4000, 6\).*axis=0"):
        msfft.find_tones(a)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("fs", 0, ValueError),
        ("fs", "fast", TypeError),
        ("axis", 1, ValueError),
        ("axis", (0,), TypeError),
        ("max_tones", 0, ValueError),
        ("min_amplitude", -1, ValueError),
        ("max_samples", 2.5, TypeError),
        ("nan_policy", "skip", ValueError),
        ("threads", 0, ValueError),
    ],
)
def test_an_error_names_the_argument(name, value, error):
    with pytest.raises(error, match=rf"{name} must .* got"):
        msfft.find_tones(np.zeros(9), **{name: value})


def test_the_picture():
    tones = msfft.find_tones(recording(SHORT, [100.5, 900.2], [1, 0.1], 0.1), fs=SHORT)
    np.testing.assert_allclose(
        tones.plot(Figure().subplots()).lines[0].get_xydata(), [[100.5, 1], [900.2, 0.1]], atol=0.05
    )
    assert "0 tones" in msfft.find_tones(np.zeros(9)).plot(Figure().subplots()).get_title()
