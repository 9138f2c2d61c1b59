"""How a run with inputs spends its budget, meets its goal, and bears failures and crashes."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import msfft
from helpers import Counted, assert_identical, cubic, fail, never, scrambled
from problems.simulators import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def smooth(x):
    return np.exp(x[:, 0] * x[:, 1]) / (2 + x[:, 2]) + np.sqrt(1 + x[:, 3] + x[:, 4] ** 2)


def test_without_a_goal_or_a_budget_the_run_is_modest():
    result = fail(lambda x: abs(x - 0.3).sum(axis=1), inputs=[(0, 1)] * 2, rng=0)
    assert (result.status, result.nfev) == ("budget", 400)
    assert "The default max_samples=400" in result.message


@pytest.mark.parametrize("budget", [1, 2, 10, 37, 101])
def test_a_budget_is_spent(budget):
    f = Counted(smooth)
    result = msfft.recover(f, inputs=[(0, 1)] * 5, max_samples=budget, rng=0)
    assert result.status == "budget"
    assert result.nfev == f.count == budget
    assert np.isfinite(result.mean)


@pytest.mark.long
@pytest.mark.parametrize("goal", [{"r2": 0.99}, {"tol": 1e-3}])
@pytest.mark.parametrize("seed", range(2))
def test_a_goal_that_is_reported_as_met_is_met(goal, seed):
    simulator = Simulator(smooth, [(0, 2), stats.norm(0, 0.4), stats.expon(), (0, 1), (-1, 1)])
    result = msfft.recover(smooth, inputs=simulator.inputs, rng=seed, **goal)
    y = smooth(x := simulator.points(100_000, 1))
    allowed = (1 - goal["r2"]) * y.var() if "r2" in goal else goal["tol"] ** 2 * np.mean(y**2)
    assert result.status == "converged"
    assert np.mean((result(x) - y) ** 2) < allowed


def test_a_goal_beyond_the_noise_stalls_and_says_why():
    rng = np.random.default_rng(0)
    result = fail(lambda x: cubic(x) + rng.normal(0, 0.1, len(x)), inputs=[(0, 1)] * 2, r2=0.9999)
    assert result.status == "stalled"
    assert result.nfev < 2000
    assert "noise" in result.message
    assert result.noise == pytest.approx(0.1, rel=0.3)


def test_a_sample_that_disagrees_bars_a_success():
    def f(x):
        return x.sum(axis=1) + 5 * (scrambled(x) < 0.01)

    seen = Counted(f)
    result = msfft.recover(seen, inputs=[(0, 1)] * 2, rng=0)
    assert (scrambled(np.concatenate(seen.batches)) < 0.01).any()
    assert not result.success


def test_an_offset_and_a_scale_change_nothing_else():
    options = {"inputs": [(0, 1)] * 5, "max_samples": 60, "rng": 0}
    plain = msfft.recover(smooth, **options)
    moved = msfft.recover(lambda x: 2.0**-40 * (smooth(x) + 1000), **options)
    x = np.random.default_rng(0).random((50, 5))
    np.testing.assert_allclose(moved(x) * 2.0**40 - 1000, plain(x), atol=plain.residual / 10)


def test_failed_runs_are_left_out_and_a_region_is_named():
    options = {"inputs": [(0, 1)] * 2, "nan_policy": "omit", "max_samples": 150, "rng": 0}
    sprinkled = msfft.recover(lambda x: np.where(scrambled(x) < 0.1, np.nan, cubic(x)), **options)
    region = msfft.recover(lambda x: np.where(x[:, 0] > 0.8, np.nan, cubic(x)), **options)
    for result in (sprinkled, region):
        assert result.nfailed > 0
        assert result([0.5, 0.5]) == pytest.approx(1.875)
    assert "region" in region.message
    assert "region" not in sprinkled.message
    nothing = fail(lambda x: np.full(len(x), np.nan), **options)
    assert (nothing.status, len(nothing), nothing.nfailed) == ("stalled", 0, nothing.nfev)
    with pytest.raises(ValueError, match=r"nan at x = \[1\d\d\..*omit"):
        msfft.recover(lambda x: np.full(len(x), np.nan), inputs=[(100, 200)])


def test_workers_and_threads_change_nothing():
    options = {"inputs": [stats.beta(2, 3)] + [(0, 1)] * 4, "max_samples": 50, "rng": 0}
    alone = msfft.recover(smooth, **options, threads=1)
    with ThreadPoolExecutor(3) as pool:
        assert_identical(msfft.recover(smooth, **options, workers=pool, threads=2), alone)
    assert_identical(msfft.recover(lambda x: smooth(x), **options, workers=2), alone)


def test_a_callback_sees_the_fit_and_can_stop_it():
    def stop(partial):
        assert partial.basis == ("legendre",) * 5
        assert partial(np.full(5, 0.5)) == pytest.approx(
            smooth(np.full((1, 5), 0.5))[0], abs=3 * partial.residual
        )
        raise StopIteration

    result = fail(smooth, inputs=[(0, 1)] * 5, max_samples=120, callback=stop, rng=0)
    assert (result.status, result.nfev) == ("stopped", 60)


def test_a_checkpoint_resumes_and_holds_the_points_that_f_got(tmp_path):
    inputs = [stats.gamma(9, scale=0.1)] + [(0, 1)] * 4
    options = {"inputs": inputs, "max_samples": 100, "rng": 0, "checkpoint": tmp_path / "run.db"}
    paid = []

    def crashing(x):
        if len(paid) == 70:
            raise RuntimeError("lost the licence server")
        paid.append(x.copy())
        return smooth(x[None])[0]

    with pytest.raises(RuntimeError):
        msfft.recover(crashing, **options, vectorized=False)
    x, y = msfft.load_samples(options["checkpoint"])
    np.testing.assert_equal((x, y), (np.array(paid), smooth(x)))
    f = Counted(smooth)
    assert_identical(
        msfft.recover(f, **options), msfft.recover(smooth, **options | {"checkpoint": None})
    )
    assert f.count == 30 + 7  # a tenth of the stored points is checked
    f = Counted(smooth)
    assert msfft.recover(f, **options | {"max_samples": 130}).nfev == 130
    assert f.count == 30 + 10
    with pytest.raises(ValueError, match="f has changed"):
        msfft.recover(lambda x: smooth(x) + x[:, 1], **options)
    with pytest.raises(ValueError, match="other inputs: on axis 0"):
        msfft.recover(never, **options | {"inputs": [stats.gamma(8, scale=0.1), *inputs[1:]]})
    with pytest.raises(ValueError, match="other inputs"):
        msfft.recover(never, 5, 8, checkpoint=options["checkpoint"])


@pytest.mark.parametrize("options", [{}, {"max_samples": 200}, {"tol": 1e-3}])
def test_a_function_that_is_not_periodic_is_told_of_inputs(options):
    with warnings.catch_warnings(action="ignore"):
        assert "inputs" in msfft.recover(smooth, 5, 21, rng=0, **options).message


@pytest.mark.parametrize("seed", [0, 2, 2003, 2008])
def test_a_tight_goal_holds_where_two_tails_meet(seed):
    simulator = Simulator(lambda x: np.tanh(x[:, 0] + x[:, 1] / 2) + x[:, 2], [stats.norm()] * 3)
    result = msfft.recover(
        simulator.f, inputs=simulator.inputs, r2=1 - 1e-5, max_samples=800, rng=seed
    )
    assert result.success
    assert simulator.error(result, 200_000) ** 2 < 1e-5


@pytest.mark.parametrize("seed", [1, 3, 4, 6, 10, 23])
def test_a_small_budget_knows_an_exact_fit(seed):
    def f(x):
        return np.c_[x[:, 0] * x[:, 1], 1e6 * x[:, 0] ** 2]

    inputs = [(2, 5), stats.expon()]
    results = msfft.recover(f, inputs=inputs, outputs=2, max_samples=40, rng=seed)
    assert results.success
    x = np.array([[2.1, 0.01], [4.9, 3]])
    assert results(x) == pytest.approx(f(x), rel=1e-9)
