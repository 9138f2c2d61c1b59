"""Lines that wander or decay, and recordings with times, against planted lines."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.figure import Figure

import msfft
from helpers import assert_identical, successes
from problems.recordings import KINDS, audit, damped, mixed_recording, recording, wandering


def find(a, **options):
    """Frequencies are then in bins."""
    return msfft.find_tones(a, **{"fs": len(a), "steady": False, "rng": 0} | options)


def noise(length, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, length)


COURSES = {
    "ramp": lambda t: 2 * t - 1,
    "swing": lambda t: np.sin(2 * np.pi * t),
    "vibrato": lambda t: np.sin(2 * np.pi * 5 * t),
    "random": lambda t: np.interp(t, np.linspace(0, 1, 30), noise(30, 0.5)),
}


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize(("length", "swing"), [(20_000, 10), (200_000, 10), (2**22, 600)])
def test_a_line_that_wanders_is_one_tone_beside_a_steady_one(course, length, swing):
    line = wandering(length / 8 + swing * COURSES[course](np.arange(length) / length), 2)
    steady = recording(length, 0.3 * length + 0.3, 0.2, 0.01)
    tones = find(a := line.values.real + steady)
    assert (tones.status, list(tones.steady)) == ("converged", [False, True])
    assert tones.amplitudes[0] == pytest.approx(2, rel=0.01)
    assert tones.frequencies[0] == pytest.approx(line.frequency, abs=0.02 * swing)
    assert tones.widths == pytest.approx([line.width, 0], rel=0.05)
    assert abs(tones.frequencies[1] - 0.3 * length - 0.3) < 4 * tones.frequency_stderr[1]
    assert (
        tones.frequency_stderr[1] < 1.5 * find(steady, max_samples=tones.nfev).frequency_stderr[0]
    )
    assert np.std(tones(np.arange(0, length, 101) / length) - a[::101]) < 0.05
    if length == 2**22 and tones.nfev >= length / 5:  # an unlucky comb can cost the whole record
        assert any(find(a, rng=seed).nfev < length / 5 for seed in (1, 2))


@pytest.mark.parametrize("bins", [0, -5.1])
def test_a_complex_line_that_decays_on_resonance_is_found(bins):
    a = damped(4096, bins, 0.7, 26).values + noise(8192, 0.01).view(complex)
    tones = find(a)
    assert tones.success
    assert tones.frequencies == pytest.approx([bins], abs=0.1)
    assert (tones.amplitudes[0], tones.decays[0]) == pytest.approx((0.7, 26), rel=0.02)


@pytest.mark.parametrize("gaps", ["scattered", "at the start"])
def test_gaps_do_not_hide_a_line_that_is_wider_than_a_comb(gaps):
    length = 240_000
    line = wandering(88_000 + 500 * np.sin(20 * np.arange(length) / length), 1)
    a = line.values.real + recording(length, 30_000.3, 1.5, 0.01)
    places = (
        np.random.default_rng(0).random(length)
        if gaps == "scattered"
        else np.arange(length) / length
    )
    tones = find(np.where(places < 0.3, np.nan, a), nan_policy="omit")
    assert tones.amplitudes[:2] == pytest.approx([1.5, 1], rel=0.05)


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize("seed", [100_747, 101_146, 101_524])
def test_a_short_record_with_a_likely_line_left_is_no_success(seed):
    a, lines = mixed_recording("short", seed)
    tones = msfft.find_tones(a, steady=False, rng=seed)
    missing = audit(tones, a, lines)[0]
    assert missing < len(lines)
    assert tones.amplitudes.max() > 0.2
    assert not missing or (tones.status == "stalled" and "narrow band is left" in tones.message)


def test_by_default_a_line_that_wanders_is_returned_and_named():
    t = np.arange(200_000) / 400
    a = wandering((50 + 0.02 * np.sin(t / 70)) * 500, 1).values.real + noise(len(t), 0.01)
    with pytest.warns(msfft.RecoveryWarning, match="steady=False"):
        tones = msfft.find_tones(a, fs=400, rng=0)
    assert (tones.status, list(tones.steady)) == ("stalled", [False])
    assert (tones.frequencies[0], tones.amplitudes[0]) == pytest.approx((50, 1), abs=0.01)


def test_a_minor_line_does_not_stall_the_steady_ones():
    a = recording(5000, [300.3, 900], 1, 0.001) + damped(5000, 1500, 0.1, 3).values.real
    tones = find(a, steady=True)
    assert (tones.status, list(tones.steady)) == ("converged", [True, True, False])
    assert "steady=False" in tones.message


@pytest.mark.parametrize("vibrato", [0.002, 0.01, 0.03])
def test_the_partials_of_a_bowed_note(vibrato):
    t = np.arange(44_100) / 22_050
    pitch = 2 * 330 * (1 + vibrato * np.sin(2 * np.pi * 5.5 * t + np.sin(2 * t)))
    swell = np.minimum(1, np.minimum(t, 2 - t) / 0.15)
    partials = [wandering(k * pitch, swell / k, k * k) for k in range(1, 7)]
    tones = find(sum(line.values.real for line in partials) + noise(len(t), 0.003))
    assert tones.success
    assert tones.frequencies == pytest.approx([line.frequency for line in partials], rel=1e-3)
    assert tones.amplitudes == pytest.approx([line.amplitude for line in partials], rel=0.05)


@pytest.mark.parametrize("length", [300, 4000, 2**20])
@pytest.mark.parametrize("decay", [0.1, 3, 40])
@pytest.mark.parametrize("real", [True, False])
def test_a_damped_tone_without_noise_is_exact(length, decay, real):
    values = damped(length, 0.21 * length, 3, decay, 1).values
    tones = find(values.real if real else values)
    found = np.r_[tones.frequencies, tones.amplitudes, tones.decays, tones.phases]
    assert found == pytest.approx([0.21 * length, 3, decay, 1], rel=1e-6)
    assert (tones.status, tones.steady[0], tones.widths[0]) == ("converged", False, 0)


def test_a_ring_down_at_the_start_of_a_long_record_is_not_missed():
    length = 2**21
    tones = find(damped(length, 0.1 * length, 1, 3000).values.real + noise(length, 0.01))
    assert np.r_[tones.amplitudes, tones.decays] == pytest.approx([1, 3000], rel=0.01)


@pytest.mark.parametrize("length", [1000, 8000])
@pytest.mark.parametrize("real", [True, False])
def test_fifteen_damped_tones_with_calibrated_errors(length, real):
    scores = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        bins = (np.arange(1, 16) + rng.uniform(-0.4, 0.4, 15)) * length / 33
        truth = np.array([bins, rng.uniform(0.3, 1, 15), rng.uniform(2, 30, 15)])
        a = sum(damped(length, *line, rng.uniform(0, 7)).values for line in truth.T)
        a += noise(2 * length, 0.003, seed).view(complex)
        tones = find(a.real if real else a)
        assert (tones.status, len(tones)) == ("converged", 15)
        order = np.argsort(tones.frequencies)
        found = np.array([tones.frequencies, tones.amplitudes, tones.decays])[:, order]
        errors = np.array([tones.frequency_stderr, tones.amplitude_stderr, tones.decay_stderr])
        np.testing.assert_allclose(found, truth, rtol=0.03)
        scores.append((found - truth) / errors[:, order])
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=(0, 2))), 1, rtol=0.25)


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_no_success_lacks_a_large_line(kind):
    invented = 0
    for seed in range(12):
        a, lines = mixed_recording(kind, seed)
        if len(a) < 50_000:
            tones = msfft.find_tones(a, steady=False, nan_policy="omit", rng=seed)
            missing, strays = audit(tones, a, lines)
            assert not missing
            invented += strays > 0
    assert invented <= 1


@pytest.mark.parametrize("length", [3000, 2**20])
@pytest.mark.parametrize("spacing", [2, 3])
def test_every_second_or_third_entry_gives_the_lowest_alias(length, spacing):
    a = recording(length, 0.4 * length, 1, 0.01)
    present = np.arange(length) % spacing == 1
    tones = msfft.find_tones(np.where(present, a, np.nan), nan_policy="omit", rng=0)
    assert tones.frequencies == pytest.approx([abs(0.4 - 1 / spacing)], abs=1e-6)
    assert "lowest of its aliases" in tones.message
    assert np.std(tones(np.flatnonzero(present)) - a[present]) < 0.011


@pytest.mark.parametrize("length", [500, 2**20])
def test_the_detection_limit_allows_for_part_of_a_cycle(length):
    for seed, cycles in enumerate(np.linspace(0.2, 1, 9)):
        tones = find(recording(length, cycles, 1, 0.1, seed), steady=True)
        assert tones.amplitudes == pytest.approx([1], rel=0.2) or tones.detection_limit > 1
        assert tones.r2 > -0.01


def test_the_detection_limit_holds_under_coloured_noise():
    walk = noise(4000, 0.02).cumsum()
    limit = find(walk).detection_limit
    for bins in (2.3, 7, 40):
        assert abs(find(walk + recording(4000, bins, 1.5 * limit)).frequencies - bins).min() < 0.5


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
def test_two_tones_under_a_bin_apart_are_two_or_within_the_errors():
    parted = 0
    for seed, gap in enumerate(np.linspace(0.2, 0.95, 44)):
        bins = np.array([400.3, 400.3 + gap])
        tones = find(recording(4000, bins, [1, 0.7], 0.1, seed), steady=True)
        misses = abs(tones.frequencies[:, None] - bins).min(axis=1) / tones.frequency_stderr
        assert not tones.success or misses.max() < 5
        parted += tones.success and len(tones) == 2
    assert parted >= 33


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize("size", [0, 0.02, 0.2])
def test_a_step_is_no_tones(size):
    steps = ((np.arange(64) > 8 + 2.4 * seed) + noise(64, size, seed) for seed in range(20))
    for tones in successes((find(step, steady=True) for step in steps), spare=4):
        assert not len(tones)


HOURS = np.delete(np.arange(3000), np.r_[7, 500:800, 2000:2010])
LEVELS = np.cos(2 * np.pi * HOURS / 12.42 + 1) + noise(len(HOURS), 0.01)
DATES = pd.Timestamp("1998-03-01") + pd.to_timedelta(HOURS, "h")
# Times, and the hours in their unit.
CLOCKS = {
    "numbers": (HOURS, 1),
    "late numbers": (1.7e9 + 3600.0 * HOURS, 3600),
    "jitter": (HOURS + np.random.default_rng(1).uniform(-0.02, 0.02, len(HOURS)), 1),
    "an index": (DATES, 3600),
    "a zone": (pd.Series(DATES.tz_localize("UTC").tz_convert("Europe/Paris")), 3600),
    "text": (pd.Series(DATES.astype(str)), 3600),
    "datetimes": (list(DATES.to_pydatetime()), 3600),
    "hours": (DATES.to_numpy().astype("M8[h]"), 3600),
    "periods": (DATES.to_period("h"), 3600),
    "durations": (DATES - DATES[5], 3600),
    "timedeltas": ([datetime.timedelta(hours=k) for k in HOURS.tolist()], 3600),
    "xarray": (xarray.DataArray(DATES), 3600),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_times_with_missing_rows(clock):
    t, unit = CLOCKS[clock]
    tones = msfft.find_tones(LEVELS, t=t)
    assert (tones.status, len(tones)) == ("converged", 1)
    assert tones.frequencies * unit == pytest.approx([1 / 12.42], rel=1e-5)
    assert np.std(tones(t) - LEVELS) < 0.013


@pytest.mark.parametrize("first", [-2, 3, 1e9])
def test_a_decay_refers_to_the_time_zero_in_any_order_of_rows(first):
    t = np.random.default_rng(0).permutation(1000) / 128
    a = np.exp(-t) * np.cos(40 * t)
    tones, _ = msfft.find_tones(np.c_[a, a], t=first + t, axis=0, steady=False)
    assert tones.amplitudes == pytest.approx([np.exp(first - tones.origin)])
    assert tones.origin == (first if first > 100 else 0)
    np.testing.assert_allclose(tones(first + t), a, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"t": np.sort(np.random.default_rng(0).random(200))}, "Lomb-Scargle"),
        ({"t": np.arange(200) ** 1.1}, "Lomb-Scargle"),
        ({"t": np.arange(200) // 2}, r"t must not repeat.*\[0, 1\]"),
        ({"t": np.arange(199)}, r"t must have shape \(200,\)"),
        ({"t": np.r_[np.nan, 1:200]}, "t must be finite.* nan in row 0"),
        ({"t": ["soon"] * 200}, "t must be numbers, durations, or dates"),
        ({"t": np.arange(200), "fs": 2}, "fs must be left out"),
        ({"steady": "no"}, "steady must be True or False"),
    ],
)
def test_bad_times(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        msfft.find_tones(np.zeros(200), **options)


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
def test_an_uneven_index_is_named():
    series = pd.Series(LEVELS, DATES)
    for a in (series, series.to_xarray()):
        with pytest.warns(UserWarning, match="pass them as t="):
            msfft.find_tones(a)
    assert msfft.find_tones(series[10:400]).success


def test_tones_print_save_and_plot():
    t = np.arange(3000) / 3000
    lines = damped(3000, 300, 2, 4), wandering(700 + 9 * t, 1), damped(3000, 1100, 0.5, 0)
    dates = pd.date_range("2020", periods=3000, freq="s")
    tones = msfft.find_tones(sum(line.values.real for line in lines), t=dates, steady=False)
    header, *rows = (row.split() for row in str(tones).splitlines()[1:])
    assert {"frequency", "amplitude", "decay", "width", "steady"} < set(header)
    assert [row[-1] for row in rows] == ["no", "no", "yes"]

    tones.save(file := io.BytesIO())
    assert_identical(msfft.load(file), tones)
    with pytest.raises(ValueError, match="damaged"):
        msfft.load(io.BytesIO(file.getvalue()[:-200]))
    frequencies, sizes = tones.plot(Figure().subplots()).lines[-2].get_data()
    assert sizes[abs(frequencies * 3000 - 704.5) < 3].min() > 0.2 > 10 * np.median(sizes)


def test_a_pickle_of_the_last_release_gets_the_new_members():
    tones = find(recording(500, 40.5, 1, 0.01))
    fields = list(vars(tones))
    for name in fields[fields.index("real") + 1 :]:
        del vars(tones)[name]
    old = pickle.loads(pickle.dumps(tones))
    assert (list(old.steady), old(0.0)) == ([True], pytest.approx(np.cos(old.phases[0]), abs=0.01))
