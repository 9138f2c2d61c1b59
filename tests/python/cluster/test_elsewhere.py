"""Runs that are made in a queue: from a file of points, or in short jobs with a checkpoint."""

import contextlib
import sqlite3
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msfft
from helpers import Counted, never, planted_sum, scrambled
from msfft import Levels

INPUTS = {"a": (0, 1), "b": (0, 1), "c": (-1, 2)}


def kinked(x):
    return abs(x[:, 0] - 0.3) + np.maximum(x[:, 1], x[:, 2])


class Killed(Exception):
    pass


def job(f, runs):
    """Return an f that is killed when it is asked for more than so many runs."""

    def limited(x):
        if counted.count + len(x) > runs:
            raise Killed
        return counted(x)

    counted = Counted(f)
    return limited


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def stored(path):
    return len(msfft.load_samples(path)[1])


def test_sample_follows_the_distributions_and_can_be_continued():
    inputs = [(2, 4), stats.norm(1, 2), Levels(["a", "b"], [1, 3]), 7, None]
    x = msfft.sample(inputs, 1000, rng=3, period=5)
    for column, cdf in (
        (0, stats.uniform(2, 2).cdf),
        (1, stats.norm(1, 2).cdf),
        (4, lambda t: t / 5),
    ):
        assert stats.kstest(x[:, column], cdf).statistic < 0.01  # random points give 0.03
    assert x[:, 2].mean() == pytest.approx(0.75, abs=0.005)
    assert (x[:, 3] == 7).all()
    np.testing.assert_array_equal(msfft.sample(inputs, 300, rng=3, skip=700, period=5), x[700:])
    assert not np.isin(msfft.sample(inputs, 10, rng=4)[:, 0], x[:, 0]).any()


def test_many_axes_of_a_sample_are_uncorrelated():
    correlations = np.corrcoef(msfft.sample([(0, 1)] * 300, 200, rng=0).T)
    assert abs(correlations - np.eye(300)).max() < 5.5 / 200**0.5


@pytest.mark.parametrize("options", [{"n": -1}, {"n": 2.5}, {"skip": -1}, {"period": 0}])
def test_sample_names_a_bad_argument(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must"):
        msfft.sample(INPUTS, **{"n": 5} | options)


@pytest.mark.parametrize("digits", ["%.6g", "%.6f"])
def test_a_study_through_a_file(tmp_path, digits):
    metals = {"tin": 1.0, "lead": 2.0}
    inputs = {"u": (0, np.pi), "share": Levels([1 / 30, 2 / 3]), "metal": list(metals), "e": np.e}
    table = pd.DataFrame(msfft.sample(inputs, 120, rng=0), columns=list(inputs))
    table["metal"] = np.array(list(metals))[table["metal"].astype(int)]
    table["y"] = table["u"] * table["metal"].map(metals) + table["share"] * table["e"]
    table.loc[::20, "y"] = np.nan
    table.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(
        tmp_path / "f.csv", float_format=digits
    )
    runs = pd.read_csv(tmp_path / "f.csv")
    result = msfft.fit(runs, runs["y"], inputs=inputs, nan_policy="omit", r2=0.9999, rng=0)
    assert (result.status, result.nfailed) == ("converged", 6)
    assert result.mean == pytest.approx(0.75 * np.pi + 0.35 * np.e, abs=1e-4)
    assert result(runs.dropna()) == pytest.approx(runs["y"].dropna(), abs=1e-4)


PROBLEMS = {
    "inputs": {"inputs": INPUTS},
    "periodic": {"dim": 3, "bandwidth": 30},
    "grid": {"dim": 3, "bandwidth": 30, "grid": True},
    "lattices": {"dim": 3, "bandwidth": 30, "cost": 0},
}


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(("paid", "budget"), [(90, 90), (150, 20), (150, 160), (400, 99)])
def test_every_stored_run_is_used_under_any_budget(path, problem, paid, budget):
    options = PROBLEMS[problem] | {"checkpoint": path, "vectorized": False, "rng": 0}
    first = job(kinked, paid)
    with pytest.raises(Killed):
        msfft.recover(lambda x: first(x[None])[0], max_samples=600, **options)
    f = Counted(kinked)
    result = msfft.recover(lambda x: f(x[None])[0], max_samples=budget, recheck=0, **options)
    assert paid + f.count == result.nfev == stored(path) <= max(paid, budget)
    assert result.r2 > 0.5 or problem == "lattices"  # whose first samples are probes


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("first", [10, 150])
def test_jobs_of_ten_runs_make_progress(path, first, noise, monkeypatch):
    rng, clock = np.random.default_rng(0), [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def f(x):
        clock[0] += 60
        return kinked(x) + rng.normal(0, noise, len(x))

    def one_job(runs):
        limited = job(f, runs)
        options = {"inputs": INPUTS, "max_samples": 900, "vectorized": False, "rng": 0}
        with pytest.raises(Killed):
            msfft.recover(lambda x: limited(x[None])[0], checkpoint=path, **options)

    for runs in [first] + [10] * 5:
        one_job(runs)
    assert stored(path) >= first + 4 * 8


@pytest.mark.parametrize(("runs", "recheck", "checks"), [(9, None, 0), (55, None, 5), (55, 20, 20)])
def test_recheck_counts_the_points(path, runs, recheck, checks):
    options = {"inputs": INPUTS, "max_samples": runs, "checkpoint": path, "rng": 0}
    msfft.recover(kinked, **options)
    f = Counted(kinked)
    msfft.recover(f, recheck=recheck, **options)
    assert f.count == checks


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
def test_random_outcomes_are_no_change_but_opposite_ones_are(path):
    rng = np.random.default_rng(0)
    options = {"inputs": INPUTS, "max_samples": 300, "checkpoint": path, "rng": 0}
    with pytest.raises(Killed):
        msfft.recover(job(lambda x: rng.random(len(x)) < x[:, 0], 140), **options)
    for _ in range(50):
        with contextlib.suppress(Killed):
            msfft.recover(job(lambda x: rng.random(len(x)) < x[:, 0], 12), recheck=12, **options)
    path.unlink()
    msfft.recover(lambda x: x[:, 0] > 0.5, **options | {"max_samples": 120})
    with pytest.raises(ValueError, match="f has changed"):
        msfft.recover(lambda x: x[:, 0] <= 0.5, **options)


def test_swapped_names_and_other_levels_are_refused(path):
    inputs = INPUTS | {"kind": ["p", "q", "r"]}
    options = {"max_samples": 9, "checkpoint": path, "rng": 0}
    msfft.recover(kinked, inputs=inputs, **options)
    with contextlib.closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)
    for other, words in (
        ({"b": (0, 1)} | inputs, "with 'a' on axis 0, not 'b'"),
        (inputs | {"kind": ["q", "p", "r"]}, "other levels: on axis 3"),
        (inputs | {"kind": Levels(["p", "q", "r"], [1, 2, 1])}, "other inputs: on axis 3"),
    ):
        with pytest.raises(ValueError, match=words):
            msfft.recover(never, inputs=other, **options)
    assert (
        msfft.recover(never, inputs=dict(zip("wxyz", inputs.values(), strict=True)), **options).nfev
        == 9
    )


@pytest.mark.parametrize("quick", [np.nan, 0.0])
def test_slow_runs_are_stored_about_one_at_a_time(path, quick, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def slow(x):
        ends_at_once = scrambled(x) < 0.15
        clock[0] += 1e-3 + 3600 * np.sum(~ends_at_once)
        return np.where(ends_at_once, quick, kinked(x))

    f = Counted(slow)
    msfft.recover(f, inputs=INPUTS, max_samples=100, nan_policy="omit", checkpoint=path, rng=0)
    assert max(map(len, f.batches)) <= (2 if np.isnan(quick) else 4)
    assert len(f.batches) > 90


def test_batches_grow_where_the_call_takes_the_time(path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def slow(x):
        clock[0] += 5 + 1e-3 * len(x)
        return planted_sum()[1](x)

    f = Counted(slow)
    result = msfft.recover(f, 6, 9, checkpoint=path, rng=0)
    assert len(f.batches) < 30 + 2 * result.rounds


@pytest.mark.parametrize("options", [{"inputs": INPUTS}, {"dim": 3, "bandwidth": 5}])
@pytest.mark.parametrize("share", [0.7, 1])
def test_an_output_that_mostly_fails_stalls_only_itself(options, share):
    def f(x):
        healthy = np.cos(2 * np.pi * x[:, 0])
        return np.where(scrambled(x) < share, np.nan, x[:, 1]), healthy

    with pytest.warns(msfft.RecoveryWarning, match="output 0"):
        results = msfft.recover(f, outputs=2, r2=0.999, nan_policy="omit", rng=0, **options)
    assert [result.status for result in results] == ["stalled", "converged"]
    assert results[1].variance == pytest.approx(0.5, abs=0.01)
