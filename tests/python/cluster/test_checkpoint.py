import contextlib
import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import msfft
from helpers import FIXTURES, Counted, assert_identical, fail, python_command, run
from msfft.testing import random_signal
from problems import kills
from problems.functions import poisson_product, true_error
from problems.planted import is_exact

SPOT_CHECKS = 12
TRUTH = random_signal(6, 9, 30, rng=0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def finished(path):
    return msfft.recover(TRUTH.__call__, 6, 9, rng=0, checkpoint=path)


def failing_after(count, f, error):
    def flaky(x):
        if counted.count + len(x) > count:
            raise error
        return counted(x)

    counted = flaky.counted = Counted(f)
    return flaky


def assert_refused(path, error, words, f=TRUTH.__call__, dim=6, bandwidth=9, **options):
    before = path.read_bytes()
    with pytest.raises(error, match=words):
        msfft.recover(f, dim, bandwidth, checkpoint=path, **options)
    assert path.read_bytes() == before


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("count", [0, 5, 100, 400])
@pytest.mark.parametrize(
    "options", [{}, {"grid": True}, {"method": "paper", "sparsity": 30, "noise": 0}]
)
def test_the_same_call_resumes_and_pays_for_nothing_twice(path, error, count, options):
    first, second = failing_after(count, TRUTH, error), Counted(TRUTH)
    with pytest.raises(error):
        msfft.recover(first, 6, 9, checkpoint=path, rng=1, **options)
    resumed = msfft.recover(second, 6, 9, checkpoint=path, rng=None, **options)
    assert_identical(resumed, msfft.recover(TRUTH.__call__, 6, 9, rng=1, **options))
    assert first.counted.count + second.count <= resumed.nfev + SPOT_CHECKS


def test_a_finished_noisy_run_is_replayed(path):
    f = random_signal(6, 9, 30, noise=0.5, rng=0)
    first = msfft.recover(f, 6, 9, checkpoint=path)
    again = Counted(f)
    assert_identical(msfft.recover(again, 6, 9, checkpoint=path), first)
    assert again.count == SPOT_CHECKS


def test_batches_that_workers_finish_are_kept_when_one_fails(path):
    first, second = failing_after(300, TRUTH, RuntimeError), Counted(TRUTH)
    with ThreadPoolExecutor(4) as pool, pytest.raises(RuntimeError):
        msfft.recover(first, 6, 9, checkpoint=path, workers=pool, rng=0)
    resumed = msfft.recover(second, 6, 9, checkpoint=path)
    assert first.counted.count + second.count <= resumed.nfev + SPOT_CHECKS


def test_sigkill_at_random_moments(tmp_path_factory):
    seconds = kills.duration(tmp_path_factory.mktemp("whole"))
    for delay in np.random.default_rng(0).uniform(0, seconds, 5):
        assert kills.kill_and_resume(tmp_path_factory.mktemp("killed"), delay) == (True, True)


def test_a_full_disk(path):
    code = """
        import resource, signal, sys, msfft
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (45_000, 45_000))
        try:
            f = msfft.testing.random_signal(6, 9, 30, rng=0).__call__
            msfft.recover(f, 6, 9, rng=0, checkpoint=sys.argv[1])
        except OSError as error:
            print(error)
    """
    assert "free disk space" in run(python_command(code, path))
    f = Counted(TRUTH)
    resumed = msfft.recover(f, 6, 9, checkpoint=path)
    assert_identical(resumed, msfft.recover(TRUTH.__call__, 6, 9, rng=0))
    assert f.count < resumed.nfev


@pytest.mark.parametrize(
    ("cap", "cost"), [(3000, 0), (8000, 0), (15_000, 0), (30, None), (150, None), (300, None)]
)
@pytest.mark.long
def test_a_larger_budget_continues(path, cap, cost):
    first, second = Counted(poisson_product()), Counted(poisson_product())
    small = fail(first, 12, 21, max_samples=cap, cost=cost, checkpoint=path, rng=0)
    large = fail(second, 12, 21, max_samples=3 * cap, cost=cost, checkpoint=path)
    assert true_error(first.f, large) < true_error(first.f, small)
    assert first.count + second.count <= large.nfev + SPOT_CHECKS


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize("grid", [False, True])
def test_goals_may_change_again_and_again_and_across_interruptions(path, grid):
    f = Counted(random_signal(20, 20, 100, noise=0.3, rng=0))
    goals = [{"max_samples": cap} for cap in (10, 100, 700, 2500)] + [{"sparsity": 20}, {}]
    for goal in goals:
        with contextlib.suppress(RuntimeError):
            flaky = failing_after(1000, f, RuntimeError)
            msfft.recover(flaky, 20, 20, grid=grid, checkpoint=path, rng=0, **goal)
    result = msfft.recover(f, 20, 20, grid=grid, checkpoint=path)
    assert is_exact(result, f.f)
    assert f.count <= result.nfev + len(goals) * SPOT_CHECKS
    assert (
        msfft.recover(f, 20, 20, grid=grid, checkpoint=path, max_samples=1500).nfev == result.nfev
    )
    assert_identical(msfft.recover(f, 20, 20, grid=grid, checkpoint=path), result)


@pytest.mark.parametrize("tol", [0.3, 0.1, 0.05])
def test_a_tighter_tol_continues(path, tol):
    first, second = Counted(poisson_product()), Counted(poisson_product())
    msfft.recover(first, 12, 21, tol=tol, checkpoint=path, rng=0)
    tight = msfft.recover(second, 12, 21, tol=tol / 3, checkpoint=path)
    assert true_error(first.f, tight) <= tol / 3
    assert first.count + second.count <= tight.nfev + SPOT_CHECKS


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dim": 5}, "dim=6, not dim=5"),
        ({"period": 2}, "period=.*1.*, not period=.*2"),
        ({"grid": True}, "grid=False, not grid=True"),
    ],
)
def test_another_problem_is_refused(path, finished, change, words):
    assert_refused(path, ValueError, words, **change)


def test_another_grid_is_refused(path):
    msfft.recover(TRUTH, 6, 9, grid=True, checkpoint=path)
    assert_refused(path, ValueError, "bandwidth=.*9.*, not bandwidth=.*11", bandwidth=11, grid=True)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_changed_function_is_refused(path, noise):
    f = random_signal(6, 9, 30, noise=noise, rng=0)
    msfft.recover(f.__call__, 6, 9, checkpoint=path)
    assert_refused(path, ValueError, "f has changed", lambda x: f(x) + 0.001 + 10 * noise)


def test_damaged_files_are_refused(path, finished):
    whole = path.read_bytes()
    at = whole.index(TRUTH(np.frombuffer(first_point(path), "<u8") * 2.0**-64).tobytes())
    for damaged in (whole[:5000], whole[:-4096], whole[:50], whole[:at] + b"!" + whole[at + 1 :]):
        path.write_bytes(damaged)
        assert_refused(path, ValueError, "damaged")


def first_point(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT offsets FROM designs ORDER BY rowid").fetchone()[0][:48]


def test_foreign_and_newer_files_are_refused(path, finished, tmp_path):
    for name, statement in [
        ("run.db", "PRAGMA user_version = 4"),
        ("other.db", "CREATE TABLE t (a)"),
    ]:
        with contextlib.closing(sqlite3.connect(tmp_path / name)) as db:
            db.execute(statement)
    finished.save(tmp_path / "result.npz")
    assert_refused(path, ValueError, "format version 4, which needs a newer msfft")
    assert_refused(tmp_path / "other.db", ValueError, "not a msfft checkpoint")
    assert_refused(tmp_path / "result.npz", ValueError, "not a msfft checkpoint")


def test_a_missing_directory_is_named_before_sampling(tmp_path):
    f = Counted(TRUTH)
    with pytest.raises(OSError, match="directory exists"):
        msfft.recover(f, 6, 9, checkpoint=tmp_path / "missing" / "run.db")
    assert f.count == 0


def test_a_second_process_is_turned_away(path):
    code = """
        import sys, msfft
        def f(x):
            print(flush=True)
            input()
        msfft.recover(f, 6, 9, checkpoint=sys.argv[1])
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(python_command(code, path), **pipes) as child:
        child.stdout.readline()
        try:
            assert_refused(path, BlockingIOError, "in use by another process")
        finally:
            child.kill()
    assert is_exact(msfft.recover(TRUTH, 6, 9, checkpoint=path), TRUTH)


def test_a_second_call_in_this_process_is_turned_away(path):
    with pytest.raises(BlockingIOError, match="in use"):
        msfft.recover(lambda x: msfft.recover(TRUTH, 6, 9, checkpoint=path), 6, 9, checkpoint=path)


def test_format_1_resumes(path):
    shutil.copy(FIXTURES / "checkpoint-v1.db", path)  # a finished run on this function
    f = Counted(lambda x: 1 + np.cos(x[:, 0] - 2 * x[:, 1]))
    result = msfft.recover(f, 2, 5, period=2 * np.pi, checkpoint=path)
    assert sorted(result.frequencies.tolist()) == [[-1, 2], [0, 0], [1, -2]]
    assert f.count == SPOT_CHECKS
