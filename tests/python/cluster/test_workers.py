import copy
import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import msfft
from helpers import assert_identical, planted_sum, python_command, run
from msfft.testing import random_signal
from problems.planted import is_exact


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["2", "all", "threads", "processes", "dask"])
def workers(request):
    if request.param == "threads":
        with ThreadPoolExecutor(5) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    elif request.param == "dask":
        yield request.getfixturevalue("client")
    else:
        yield 2 if request.param == "2" else -1


@pytest.mark.parametrize("kind", ["lattice", "closure", "scalar", "grid"])
def test_the_result_is_the_same_for_any_workers(workers, kind):
    truth = random_signal(10, 9, 20, rng=0)
    f = truth if kind == "lattice" else lambda x: truth(x)
    options = {"rng": 0, "vectorized": kind != "scalar", "grid": kind == "grid"}
    result = msfft.recover(f, 10, 9, workers=workers, **options)
    assert is_exact(result, truth)
    assert_identical(result, msfft.recover(f, 10, 9, **options))


def test_copies_of_a_seeded_oracle_do_not_repeat_its_noise(workers, tmp_path):
    rng = np.random.default_rng(0)

    def f(x):
        noise = rng.normal(size=len(x))
        with open(tmp_path / f"{os.getpid()}-{threading.get_ident()}", "ab") as log:
            log.write(noise.tobytes())
        return np.cos(2 * np.pi * x[:, 0]) + noise

    results = [msfft.recover(f, 3, 8, workers=workers, rng=0) for _ in range(2)]
    draws = np.concatenate([np.fromfile(path) for path in tmp_path.iterdir()])
    assert len(np.unique(draws)) == len(draws) == sum(result.nfev for result in results)
    assert [len(result) for result in results] == [2, 2]


@pytest.mark.parametrize(
    "f", ["simulator.f", "functools.partial(simulator.f)", "lambda x: simulator.Model().run(x)"]
)
def test_nor_do_copies_of_a_module_that_seeds_itself(tmp_path, f):
    (tmp_path / "simulator.py").write_text(
        "import os, time, numpy as np\n"
        "RNG = np.random.default_rng(0)\n"
        "def draw(): return RNG.normal()\n"
        "def f(x):\n"
        "    time.sleep(0.002)\n"
        "    print(noise := draw(), file=open(f'{os.getpid()}.log', 'a'))\n"
        "    return noise\n"
        "class Model:\n"
        "    def run(self, x): return f(x)\n"
    )
    code = (
        f"import functools, msfft, simulator; msfft.recover({f}, 2, 4, vectorized=False, workers=2)"
    )
    run(python_command(code), cwd=tmp_path)
    draws = [line for log in tmp_path.glob("*.log") for line in log.read_text().split()]
    assert len(set(draws)) == len(draws) > 100


def test_an_exception_of_the_oracle_comes_back(workers):
    def f(x):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        msfft.recover(f, 3, 8, workers=workers)


def test_workers_get_descriptions_and_the_oracle_once_with_few_tasks_in_flight():
    sizes, futures, flying = [], [], []

    class Measuring(ProcessPoolExecutor):
        def submit(self, function, *arguments):
            sizes.append(len(pickle.dumps(arguments)))
            futures.append(super().submit(function, *arguments))
            flying.append(sum(not future.done() for future in futures))
            return futures[-1]

    truth, ballast = random_signal(200, 20, 100, noise=0.5, rng=0), bytes(10**7)
    with Measuring(2, multiprocessing.get_context("spawn")) as pool:
        result = msfft.recover(lambda x: ballast and truth(x), 200, 20, workers=pool, rng=0)
    plain = [size for size in sizes if size < len(ballast)]
    assert is_exact(result, truth)
    assert len(sizes) - len(plain) <= 8 < len(plain)
    assert sum(plain) < 8 * 200 * result.nfev / 20
    assert max(flying) <= 4


def test_the_cache_of_a_dask_executor_answers_no_repeat(client, tmp_path):
    def f(x):
        return np.cos(2 * np.pi * x[:, 0]) + np.random.default_rng().normal(0, 0.1, len(x))

    options = {"checkpoint": tmp_path / "run.db", "workers": client.get_executor()}
    result = msfft.recover(f, 3, 9, rng=0, **options)
    assert result.noise == pytest.approx(0.1, rel=0.3)
    assert len(np.unique(msfft.load_samples(tmp_path / "run.db")[1])) == result.nfev


def test_a_dask_worker_may_die(client, tmp_path):
    truth, _ = planted_sum()
    calls = []

    def f(x):
        calls.append(len(x))
        if len(calls) == 5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return truth(x)

    result = msfft.recover(f, 6, 9, workers=client, rng=0)
    assert (tmp_path / "killed").exists()
    assert_identical(result, msfft.recover(truth.__call__, 6, 9, rng=0))


def test_an_executor_stays_open():
    with ThreadPoolExecutor(2) as pool:
        msfft.recover(planted_sum()[1], 6, 9, workers=pool)
        assert pool.submit(abs, -1).result() == 1


def test_an_oracle_that_cannot_be_sent_says_so():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to other processes"):
        msfft.recover(lambda x: lock and x[:, 0], 3, 8, workers=2)


@pytest.mark.parametrize("way", ["copied", "restored", "read once"])
@pytest.mark.long
def test_a_generator_that_defines_f_is_left_as_it_is(workers, way):
    class Model:
        def __init__(self):
            self.rng, self.weights = np.random.default_rng(0), None

        def __call__(self, x):
            if way == "copied":
                self.weights = copy.deepcopy(self.rng).normal(size=3)
            elif way == "restored":
                state = self.rng.bit_generator.state
                self.weights = self.rng.normal(size=3)
                self.rng.bit_generator.state = state
            elif self.weights is None:
                self.weights = self.rng.normal(size=3)
            # A matrix product would round differently in batches of different sizes.
            return (np.cos(2 * np.pi * x) * self.weights).sum(axis=1)

    if isinstance(workers, ThreadPoolExecutor) and way != "copied":
        pytest.skip("threads share one f, which must then be safe to share")
    shared = msfft.recover(Model(), 3, 8, workers=workers, rng=0)
    assert_identical(shared, msfft.recover(Model(), 3, 8, rng=0))


def test_all_evaluations_that_finish_are_stored_when_one_raises(workers, tmp_path):
    def f(x):
        time.sleep(0.02)
        with open(tmp_path / "log", "ab") as log:
            if log.tell() >= 10 * 8 and x[0] < 0.3:
                raise RuntimeError
            log.write(x[:1].tobytes())
        return x[0]

    options = {"workers": workers, "checkpoint": tmp_path / "run.db", "rng": 0}
    with pytest.raises(RuntimeError):
        msfft.recover(f, 3, 8, vectorized=False, **options)
    stored = msfft.load_samples(tmp_path / "run.db")[1]
    assert sorted(stored) == sorted(np.fromfile(tmp_path / "log"))
