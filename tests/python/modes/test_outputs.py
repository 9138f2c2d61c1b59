"""Several outputs from the same samples, on every path."""

import io
import pickle

import numpy as np
import pytest

import msfft
from helpers import Counted, assert_identical, fail, planted_sum, scrambled
from msfft.testing import random_signal
from problems.planted import direct_sum

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def planted(count, dim=12, bandwidth=9, sparsity=10, scales=1.0):
    truths, sums = zip(
        *(planted_sum(dim, bandwidth, sparsity, k) for k in range(count)), strict=True
    )
    return truths, lambda x: np.stack([f(x) for f in sums], axis=-1) * scales


def support(result):
    return set(map(tuple, result.frequencies.tolist()))


def pair(x):
    return np.stack([x[:, 0] * x[:, 1], 3 - x[:, 1] ** 2], axis=-1)


SQUARE = {"inputs": [(0, 1)] * 2, "max_samples": 40, "rng": 0}


@pytest.mark.parametrize(
    "options",
    [{}, {"cost": 0}, {"method": "paper", "sparsity": 10, "noise": 0, "min_amplitude": 1e-4}],
)
def test_outputs_of_any_scale_are_each_found(options):
    truths, f = planted(3, scales=np.array([1e-3, 1e3, 1]))
    results = msfft.recover(f := Counted(f), 12, 9, outputs=3, rng=0, **options)
    assert results.success
    assert [result.nfev for result in results] == [f.count] * 3
    assert list(map(support, results)) == list(map(support, truths))
    x = np.random.default_rng(0).random((5, 12))
    np.testing.assert_allclose(results(x), f(x), rtol=1e-8)


def test_eight_outputs_cost_under_half_of_eight_runs():
    truths, f = planted(8, dim=30, sparsity=20)
    options = {"dim": 30, "bandwidth": 9, "cost": 0, "rng": 0}
    results = msfft.recover(f, **options, outputs=8)
    apart = [msfft.recover(direct_sum(t.frequencies, t.coefficients), **options) for t in truths]
    assert list(map(support, results)) == list(map(support, truths))
    assert results.nfev < sum(result.nfev for result in apart) / 2


def test_a_lattice_oracle_gives_all_outputs_at_once():
    signals = [random_signal(20, 8, 5, noise=0.1, rng=k) for k in range(2)]

    class Both:
        def sample_lattices(self, *lattices):
            return tuple(signal.sample_lattices(*lattices) for signal in signals)

    results = msfft.recover(Both(), 20, 8, outputs=2, rng=0)
    assert results.success
    assert list(map(support, results)) == list(map(support, signals))
    with pytest.raises(ValueError, match="outputs=2"):
        msfft.recover(Both(), 20, 8)


def test_outputs_on_a_grid_keep_to_one_budget():
    def f(x):
        return np.stack([x[:, 0] * x[:, 3], scrambled(x), 5 + 0 * x[:, 0]], axis=-1)

    results = fail(f := Counted(f), 20, 2, grid=True, outputs=3, max_samples=300, rng=0)
    assert results.nfev == f.count == 300
    assert results[0].shapley() == pytest.approx([0.5, 0, 0, 0.5] + [0] * 16)
    assert not results[1].success
    assert results[2].mean == pytest.approx(5)


def test_a_goal_holds_for_each_output():
    def f(x):
        return np.stack([1e6 * x[:, 0], np.exp(x[:, 0] * x[:, 1] - x[:, 2]) / 1e6], axis=-1)

    results = msfft.recover(f, inputs=[(0, 2)] * 3, outputs=2, r2=1 - 1e-6, rng=0)
    y = f(x := np.random.default_rng(0).uniform(0, 2, (20_000, 3)))
    assert results.success
    assert (np.mean((results(x) - y) ** 2, axis=0) < 1e-6 * y.var(axis=0)).all()


@pytest.mark.parametrize(
    ("f", "vectorized"),
    [
        (pair, True),
        (lambda x: tuple(pair(x).T), True),
        (lambda x: list(pair(x).T), True),
        (lambda x: pair(x).tolist(), True),
        (lambda x: tuple(np.squeeze(pair(x).T)), True),
        (lambda x: pair(x[None])[0], False),
        (lambda x: tuple(pair(x[None])[0]), False),
    ],
)
def test_the_forms_of_an_answer(f, vectorized, tmp_path):
    # With a checkpoint, batches of one and of two points occur.
    results = msfft.recover(
        f, **SQUARE, outputs=2, vectorized=vectorized, checkpoint=tmp_path / "a"
    )
    assert results([0.5, 0.25]) == pytest.approx([0.125, 3 - 1 / 16])
    with pytest.raises(ValueError, match="pass outputs=2"):
        msfft.recover(f, 2, 5, vectorized=vectorized)
    with pytest.raises(ValueError, match=r"outputs=3.*outputs=2"):
        msfft.recover(f, 2, 5, outputs=3, vectorized=vectorized)


def test_a_transposed_answer_and_a_bad_count_are_refused():
    with pytest.raises(ValueError, match="Transpose"):
        msfft.recover(lambda x: pair(x).T, **SQUARE, outputs=2)
    with pytest.raises(ValueError, match="outputs must be at least 1, got 0"):
        msfft.recover(pair, **SQUARE, outputs=0)


@pytest.mark.parametrize("options", [{"inputs": [(0, 1)] * 3}, {"dim": 3, "bandwidth": 5}])
def test_an_output_may_fail_on_its_own(options):
    def f(x):
        y = np.cos(2 * np.pi * x[:, :2])
        return y[:, 0], np.ma.masked_array(y[:, 1], scrambled(x) < 0.03)

    results = msfft.recover(f, **options, outputs=2, nan_policy="omit", rng=0)
    assert results[0].nfailed == 0 < results[1].nfailed
    assert results([0, 0.5, 0]) == pytest.approx([1, -1])
    with pytest.raises(ValueError, match="nan for output 1"):
        msfft.recover(f, **options, outputs=2, rng=0)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_checkpoint_holds_all_outputs(workers, tmp_path):
    _, f = planted(3)
    options = {"dim": 12, "bandwidth": 9, "outputs": 3, "cost": 0, "rng": 0}
    options |= {"checkpoint": tmp_path / "run.db"}
    first = msfft.recover(f, **options, workers=workers)
    x, y = msfft.load_samples(options["checkpoint"])
    assert len(x) == first.nfev
    np.testing.assert_allclose(y, f(x), atol=1e-12)
    again = msfft.recover(counted := Counted(f), **options)
    assert counted.count == 12
    assert list(map(support, again)) == list(map(support, first))
    with pytest.raises(ValueError, match="f has changed"):
        msfft.recover(lambda x: f(x) * [1, 1, 1.1], **options)
    with pytest.raises(ValueError, match="outputs=3, not outputs=None"):
        msfft.recover(f, **options | {"outputs": None})


@pytest.mark.parametrize(
    "options",
    [{"dim": 12, "bandwidth": 9, "cost": 0}, {"inputs": [(0, 1)] * 12, "max_samples": 100}],
)
def test_a_callback_gets_all_outputs_and_stops_them_all(options):
    seen = []

    def stop(partial):
        seen.append((len(partial), f.count))
        raise StopIteration

    f = Counted(planted(2)[1])
    results = fail(f, **options, outputs=2, callback=stop, rng=0)
    assert seen == [(2, f.count)]
    assert "stopped" in [result.status for result in results]


def test_results_are_a_sequence_that_can_be_saved_and_pickled():
    results = msfft.recover(pair, **SQUARE, outputs=2)
    assert "2 of 2" in repr(results)
    assert results[::-1][0] is results[-1]
    assert results(np.zeros((4, 3, 2))).shape == (4, 3, 2)
    np.testing.assert_allclose(results.gradient([0.5, 0.25]), [[0.25, 0.5], [0, -0.5]], atol=1e-12)
    results.save(file := io.BytesIO())
    for copy in (msfft.load(file), pickle.loads(pickle.dumps(results))):
        assert isinstance(copy, msfft.Results)
        for a, b in zip(copy, results, strict=True):
            assert_identical(a, b)
    assert len(msfft.recover(lambda x: x[:, 0], **SQUARE, outputs=1)) == 1


def test_fit_of_a_few_columns_equals_their_own_fits():
    x = np.random.default_rng(0).random((60, 2))
    y = np.column_stack([np.cos(2 * np.pi * x[:, 0]), np.exp(np.sin(2 * np.pi * x[:, 1])) * 1e9])
    for k, result in enumerate(msfft.fit(x, y, 15, rng=0, threads=2)):
        assert_identical(result, msfft.fit(x, y[:, k], 15, rng=0, threads=1))
    y[7, 1] = np.nan
    with pytest.raises(ValueError, match=r"y must be finite.* nan at \[7, 1\]"):
        msfft.fit(x, y, 15)


@pytest.mark.long
def test_a_thousand_outputs():
    t = np.linspace(0.01, 3, 1000)

    def f(x):
        return x[:, :1] * np.exp(-x[:, 1:2] * t) * np.cos(x[:, 2:] * t)

    inputs = [(1, 2), (0.1, 0.5), (1, 2)]
    results = msfft.recover(f, inputs=inputs, outputs=1000, max_samples=150, rng=0)
    y = f(x := np.random.default_rng(0).uniform(*np.transpose(inputs), (1000, 3)))
    errors = np.sqrt(np.mean((results(x) - y) ** 2, axis=0))
    assert (errors < 0.01 * y.std(axis=0)).all()
    assert np.mean(errors < 2 * np.array([result.residual for result in results])) > 0.95
