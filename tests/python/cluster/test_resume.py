"""Stored samples stay useful after a change of release, goal, method or bandwidth."""

import errno
import fcntl
import shutil

import numpy as np
import pytest

import msfft
from helpers import (
    FIXTURES,
    Counted,
    assert_identical,
    fail,
    planted_sum,
    python_command,
    run,
    scrambled,
)
from msfft.testing import Signal, random_signal
from problems.functions import poisson_product
from problems.games import by_enumeration
from problems.planted import is_exact
from released_runs import MASKS, RELEASES, RUNS, game

SPOT_CHECKS = 12


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def stored(path):
    return len(msfft.load_samples(path)[1])


def assert_right(result, f, name):
    _, dim, bandwidth, options = RUNS[name]
    if isinstance(f, Signal):
        assert is_exact(result, f)
        return
    x = np.random.default_rng(0).random((5000, dim))
    inputs = options.get("inputs", [])
    if isinstance(inputs, dict):  # with levels
        x, inputs = msfft.sample(inputs, 5000, rng=0), []
    for j, law in enumerate(inputs):
        if law is not None:
            x[:, j] = (
                np.interp(x[:, j], (0, 1), law) if isinstance(law, tuple) else law.ppf(x[:, j])
            )
    x = (x * bandwidth).astype(int) if options.get("grid") else x
    assert np.linalg.norm(result(x) - f(x)) < options.get("tol", 1e-9) * np.linalg.norm(f(x))


@pytest.mark.parametrize("state", ["finished", "killed"])
@pytest.mark.parametrize(("release", "name"), [(r, n) for r in RELEASES for n in RELEASES[r]])
def test_a_released_checkpoint_resumes_with_all_its_samples(release, name, state, tmp_path):
    for file in (FIXTURES / release).glob(f"{name}-{state}.db*"):
        shutil.copy(file, tmp_path)
    path, (make, dim, bandwidth, options) = tmp_path / f"{name}-{state}.db", RUNS[name]
    before, f = stored(path), Counted(make(1))
    result = msfft.recover(f, dim, bandwidth, checkpoint=path, **options)
    assert {own.status for own in (result if "outputs" in options else [result])} == {"converged"}
    # The budget of "whole-band" paid for ten pairs only.
    spot_checks = min(10 if name == "whole-band" else SPOT_CHECKS, before // 10)
    assert result.nfev == stored(path) == before + f.count - spot_checks
    assert_right(result, f.f, name)
    if state == "finished":
        assert f.count <= max(500, before / 10)
    else:  # its rounds were read, or the rest would cost as much as a whole run
        whole = stored(shutil.copy(FIXTURES / release / f"{name}-finished.db", tmp_path))
        assert result.nfev - before < whole


@pytest.mark.parametrize("state", ["finished", "killed"])
def test_a_released_explanation_resumes_with_all_its_masks(state, tmp_path):
    for file in (FIXTURES / "c07800d").glob(f"explain-{state}.db*"):
        shutil.copy(file, tmp_path)
    path, f = tmp_path / f"explain-{state}.db", Counted(game)
    before = stored(path)
    assert before == MASKS if state == "finished" else 0 < before < MASKS
    result = msfft.explain(f, 12, max_samples=MASKS, checkpoint=path, recheck=0)
    assert result.nfev == stored(path) == before + f.count == MASKS
    assert result.shapley() == pytest.approx(by_enumeration(game, 12), abs=0.01)


@pytest.mark.parametrize("name", RELEASES["456879a"])
def test_a_released_result_opens_whole(name):
    path = FIXTURES / "456879a" / f"{name}.npz"
    result = msfft.load(path)
    assert_right(result, RUNS[name][0](0), name)
    with np.load(path) as members:
        for k, own in enumerate(result if members["outputs"] else [result]):
            prefix = f"{k}/" if members["outputs"] else ""
            later = {"levels": ((),) * own.dim, "undetermined": 0, "shapley_stderr": []}
            later |= {"directions": np.empty((0, own.dim)), "from_table": False, "jumps": []}
            later |= {"spread_frequencies": np.empty((0, own.dim)), "spread_floor": 1}
            later["spread_coefficients"] = np.empty((0, 0))
            stored = {key: members[prefix + key] for key in vars(own).keys() - later}
            np.testing.assert_equal(vars(own), stored | later)


def test_the_wider_bandwidth_that_a_message_advises_uses_all_samples(path):
    truth = Signal([[1, 2, 3], [0, 14, 0], [-2, 0, 1]], [1, 1, 0.5j], noise=0.01, rng=0)
    narrow = fail(truth, 3, 10, checkpoint=path, rng=0)
    assert "bandwidth of 29" in narrow.message
    f = Counted(truth)
    wide = msfft.recover(f, 3, 29, checkpoint=path)
    assert is_exact(wide, truth)
    assert (wide.nfev, f.count) == (narrow.nfev, SPOT_CHECKS)


def test_each_stored_round_is_read_with_the_bandwidth_that_it_was_taken_for(path):
    f = Counted(random_signal(30, 9, 60, noise=0.1, rng=0))
    fail(f, 30, 9, checkpoint=path, max_samples=2500, cost=0, rng=0)
    second = msfft.recover(f, 30, 40, checkpoint=path)
    third = msfft.recover(f, 30, 11, checkpoint=path)
    assert is_exact(second, f.f)
    assert is_exact(third, f.f)
    assert third.nfev == second.nfev == f.count - 2 * SPOT_CHECKS


def test_a_looser_tol_pays_for_the_spot_checks_alone(path):
    def f(x):
        return np.exp(np.sin(2 * np.pi * x) @ (0.5 / np.arange(1, 9) ** 2))

    tight = msfft.recover(f, 8, 15, tol=1e-3, checkpoint=path, rng=0)
    again = Counted(f)
    loose = msfft.recover(again, 8, 15, tol=1e-2, checkpoint=path)
    assert (loose.status, loose.nfev, again.count) == ("converged", tight.nfev, SPOT_CHECKS)


@pytest.mark.parametrize("order", [1, -1])
def test_the_method_may_change(path, order):
    f = Counted(random_signal(10, 20, 30, noise=0.1, rng=0))
    methods = [{"method": "paper", "sparsity": 30, "noise": 0.1}, {}][::order]
    first, second = (msfft.recover(f, 10, 20, checkpoint=path, rng=0, **m) for m in methods)
    assert is_exact(second, f.f)
    assert first.nfev <= second.nfev == f.count - SPOT_CHECKS


@pytest.mark.parametrize(("cost", "budget"), [(0, 2000), (None, 400)])
def test_a_budget_under_the_stored_samples_pays_for_none(path, cost, budget):
    msfft.recover(poisson_product(), 12, 21, tol=0.05, cost=cost, checkpoint=path, rng=0)
    f = Counted(poisson_product())
    result = fail(f, 12, 21, max_samples=budget, cost=cost, checkpoint=path)
    assert result.nfev == stored(path) > budget
    assert f.count == SPOT_CHECKS
    assert result.mean == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_load_samples_gives_every_point_and_value(path, grid, real):
    truth, period = random_signal(5, 9, 6, rng=0), 1 if grid else np.arange(1.0, 6)

    def f(x):
        y = truth(x if grid else x / period)
        return np.where(scrambled(x) < 0.02, np.inf, y.real if real else y)

    counted = Counted(f)
    options = {"grid": grid, "period": period, "nan_policy": "omit", "rng": 0}
    result = msfft.recover(counted, 5, 9, checkpoint=path, **options)
    x, y = msfft.load_samples(str(path))
    np.testing.assert_array_equal(x, np.concatenate(counted.batches), strict=True)
    np.testing.assert_array_equal(y, np.where(np.isinf(f(x)), np.nan, f(x)), strict=True)
    assert np.isnan(y).sum() == result.nfailed > 0
    assert_identical(msfft.recover(f, 5, 9, checkpoint=path, **options), result)


def test_load_samples_refuses_what_is_no_checkpoint(path):
    with pytest.raises(FileNotFoundError, match=r"run\.db"):
        msfft.load_samples(path)
    assert not path.exists()
    for content, words in ((b"", "is empty"), (b"x,y\n", "not a msfft checkpoint")):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=words):
            msfft.load_samples(path)


@pytest.mark.parametrize("mended", [False, True])
def test_the_batch_of_a_failed_run_is_kept(path, mended):
    truth, exact = planted_sum()
    first = Counted(lambda x: np.where(scrambled(x) < 0.01, np.nan, exact(x)))
    with pytest.raises(ValueError, match="nan_policy"):
        msfft.recover(first, 6, 9, checkpoint=path, rng=0)
    assert stored(path) == first.count
    failed = np.isnan(msfft.load_samples(path)[1]).sum()
    second = Counted(exact if mended else first.f)
    result = msfft.recover(second, 6, 9, checkpoint=path, nan_policy="raise" if mended else "omit")
    assert is_exact(result, truth)
    assert first.count + second.count <= result.nfev + SPOT_CHECKS + mended * failed
    assert np.isnan(msfft.load_samples(path)[1]).sum() == result.nfailed


def test_the_points_before_an_exception_are_kept(path):
    values = iter(range(100))
    with pytest.raises(StopIteration):
        msfft.recover(lambda x: next(values), 6, 9, vectorized=False, checkpoint=path)
    assert msfft.load_samples(path)[1].tolist() == list(range(100))


def test_a_design_that_is_asked_twice_is_paid_and_stored_twice(path):
    rng = np.random.default_rng(0)
    f = Counted(lambda x: x[:, 0] + rng.normal(0, 1, len(x)))
    options = {"dim": 1, "bandwidth": 2, "grid": True, "checkpoint": path}
    first = msfft.recover(f, **options, min_amplitude=10, rng=0)
    sigma = np.sqrt(np.mean(np.diff(msfft.load_samples(path)[1][:4])[::2] ** 2) / 2)
    second = msfft.recover(f, **options, min_amplitude=sigma * (100 / 127.5) ** 0.5)
    assert second.nfev - first.nfev == first.nfev - 4 == 64
    assert len(np.unique(msfft.load_samples(path)[1])) == second.nfev


def test_a_change_on_part_of_the_domain_is_refused_if_a_checked_point_lies_there(tmp_path):
    _, exact = planted_sum()
    refusals = 0
    for seed in range(20):
        msfft.recover(exact, 6, 9, checkpoint=tmp_path / f"{seed}.db", rng=seed)
        changed = Counted(lambda x: exact(x) + 5 * (x[:, 0] < 0.25))
        try:
            msfft.recover(changed, 6, 9, checkpoint=tmp_path / f"{seed}.db")
            assert (np.concatenate(changed.batches)[:, 0] >= 0.25).all()
        except ValueError as error:
            refusals += "f has changed" in str(error)
    assert refusals >= 18  # twelve points all miss a quarter 3% of the time


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize("kind", ["one draw a call", "outliers", "heavy tails"])
@pytest.mark.long
def test_odd_noise_is_no_change(tmp_path, kind):
    _, exact = planted_sum()
    rng = np.random.default_rng(0)
    noise = {
        "one draw a call": lambda n: rng.normal(0, 0.1),
        "outliers": lambda n: 3 * (rng.random(n) < 0.02),
        "heavy tails": lambda n: 0.1 * rng.standard_t(2, n),
    }[kind]
    for seed in range(40):
        options = {"checkpoint": tmp_path / f"{seed}.db", "max_samples": 300, "rng": seed}
        runs = [msfft.recover(lambda x: exact(x) + noise(len(x)), 6, 9, **options) for _ in "ab"]
        assert_identical(*runs)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_works_and_is_named(path, code, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    truth, f = planted_sum()
    assert is_exact(msfft.recover(f, 6, 9, checkpoint=path, rng=0), truth)
    assert "has no locks" in caplog.text
    assert stored(path) > 300


def test_a_system_without_fcntl_imports_msfft_and_resumes(path):
    code = """
        import sys, warnings
        sys.modules["fcntl"] = None
        warnings.simplefilter("error")
        import msfft
        f, calls = msfft.testing.random_signal(6, 9, 12, rng=0), []
        for oracle in (f, lambda x: calls.append(x) or f(x)):
            result = msfft.recover(oracle, 6, 9, checkpoint=sys.argv[1], recheck=0, cost=0, rng=0)
        print(len(result), len(calls))
    """
    assert run(python_command(code, path)) == "12 0\n"
