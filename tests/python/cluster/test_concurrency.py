import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import msfft
from helpers import assert_identical, planted_sum, python_command, run
from msfft.testing import random_signal
from problems.functions import b_spline
from problems.planted import is_exact


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: random_signal(300, 20, 300, noise=0.5, rng=0), {}),
        (lambda: random_signal(30, 20, 300, noise=0.5, rng=0), {"grid": True}),
        (
            lambda: random_signal(100, 20, 256, noise=0.5, rng=0),
            {"method": "paper", "sparsity": 256, "noise": 0.5},
        ),
        (b_spline, {"sparsity": 200}),
    ],
)
def test_the_result_does_not_depend_on_the_threads(make, options):
    def solve(threads):
        f = make()
        return msfft.recover(f, f.dim, f.bandwidth, rng=1, threads=threads, **options)

    alone = solve(1)
    for threads in (2, 5):
        assert_identical(solve(threads), alone)


def test_rng_is_a_seed_or_a_generator():
    _, f = planted_sum()
    rng = np.random.default_rng(3)
    first, second = (msfft.recover(f, 6, 9, rng=rng) for _ in range(2))
    assert_identical(first, msfft.recover(f, 6, 9, rng=3))
    assert first.residual != second.residual


def test_calls_from_several_threads():
    def solve(seed):
        return msfft.recover(random_signal(50, 20, 100, noise=0.2, rng=seed), 50, 20, rng=seed)

    with ThreadPoolExecutor(4) as pool:
        for seed, result in enumerate(pool.map(solve, range(8))):
            assert_identical(result, solve(seed))


def test_nested_calls():
    truth, f = planted_sum()
    assert is_exact(msfft.recover(lambda x: msfft.recover(f, 6, 9, rng=1)(x), 6, 9, rng=0), truth)


def test_other_threads_run_while_the_engine_computes():
    # A thread that waits for the GIL asks for it only after the switch interval.
    code = """
        import sys, threading, numpy as np, msfft
        a = np.random.default_rng(0).normal(size=2**21)
        go, order = threading.Event(), []
        thread = threading.Thread(target=lambda: go.wait() and order.append("other"))
        thread.start()
        msfft.recover_array(a[:8])
        rng = np.random.default_rng(0)
        sys.setswitchinterval(1000)
        recover = msfft._core.recover_array
        msfft._core.recover_array = lambda *arguments: go.set() or recover(*arguments)
        msfft.recover_array(a, sparsity=1, threads=1, rng=rng)
        print(order)
    """
    assert run(python_command(code)) == "['other']\n"


def test_ctrl_c_reaches_a_long_computation():
    code = """
        import signal, numpy as np, msfft
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        f = msfft.testing.random_signal(4, 100, 200_000, rng=0)
        x = np.zeros((5_000_000, 4))  # most of an hour's work
        try:
            print(flush=True)
            f(x)
        except KeyboardInterrupt:
            print("interrupted")
    """
    with subprocess.Popen(python_command(code), stdout=subprocess.PIPE, text=True) as child:
        child.stdout.readline()
        threading.Timer(0.5, child.send_signal, [signal.SIGINT]).start()
        try:
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_is_heard_throughout_the_fits_of_several_outputs(threads):
    """Python runs a handler only when the engine polls, or f is called."""
    calls, heard = [], []

    def f(x):
        calls.append(len(x))
        return abs(x[:, :4] + x[:, 2:] - 0.7)

    def handler(*_):
        heard.append(len(calls))
        if heard.count(len(calls)) == 6 and sum(calls) == 600:  # in the last fits
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
        with pytest.raises(KeyboardInterrupt):
            msfft.recover(f, inputs=[(0, 1)] * 6, outputs=4, threads=threads, rng=0)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_a_signal_handler_runs_and_raises_inside_a_recovery():
    def handler(*_):
        raise KeyboardInterrupt

    f = random_signal(1, 2**22, 20_000, rng=0)
    spectrum = np.zeros(2**22, complex)
    spectrum[f.frequencies[:, 0]] = f.coefficients
    a, rounds = np.fft.ifft(spectrum), []
    before = signal.signal(signal.SIGALRM, handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.005)
        with pytest.raises(KeyboardInterrupt):
            rounds.append(msfft.recover_array(a))
    finally:
        signal.signal(signal.SIGALRM, before)
    assert not rounds


def test_the_fastest_build_is_chosen_and_the_choice_can_be_overridden():
    command = python_command("import msfft; print(msfft.simd, msfft._core.__name__)")
    best = "avx2" if msfft._core.cpu_has_avx2() else "portable"
    assert run(command, MSFFT_SIMD="") == f"{best} msfft._core_{best}\n"
    assert run(command, MSFFT_SIMD="portable") == "portable msfft._core_portable\n"


@pytest.mark.parametrize(
    "work",
    [
        "msfft.recover(lambda x: time.sleep(0.001) or f(x), 50, 20)",
        "msfft.recover(f, 50, 20, callback=lambda _: time.sleep(0.001))",
        "msfft.recover_array(a)",
        "f(a.reshape(-1, 50))",
    ],
)
def test_python_exits_cleanly_while_a_daemon_thread_is_at_work(work):
    code = f"""
        import sys, threading, time, numpy as np, msfft
        f = msfft.testing.random_signal(50, 20, 300, noise=0.5, rng=0)
        a = np.random.default_rng(0).normal(size=10**6)
        def loop():
            while True:
                {work}
        threading.Thread(target=loop, daemon=True).start()
        time.sleep(float(sys.argv[1]))
        print("done")
    """
    for delay in (0.05, 0.13, 0.21):
        assert run(python_command(code, delay)) == "done\n"
