import ast
import re
import sys

import numpy as np
import pytest

import msfft
from helpers import Counted, fail, never, planted_sum, python_command, run
from msfft.testing import random_signal

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("f", 3, TypeError),
        ("dim", 0, ValueError),
        ("dim", -2, ValueError),
        ("dim", 2.5, TypeError),
        ("dim", True, TypeError),
        ("dim", 10**15, MemoryError),
        ("bandwidth", 0, ValueError),
        ("bandwidth", "8", TypeError),
        ("bandwidth", 8.5, TypeError),
        ("bandwidth", [8, 8], ValueError),
        ("bandwidth", 2**70, ValueError),
        ("sparsity", 0, ValueError),
        ("sparsity", 1.5, TypeError),
        ("noise", -1, ValueError),
        ("noise", np.nan, ValueError),
        ("noise", 1j, TypeError),
        ("min_amplitude", 0, ValueError),
        ("min_amplitude", np.inf, ValueError),
        ("period", 0, ValueError),
        ("period", np.nan, ValueError),
        ("period", [1, 2], ValueError),
        ("vectorized", "no", TypeError),
        ("method", "fast", ValueError),
        ("method", 3, TypeError),
        ("max_samples", 0, ValueError),
        ("rng", -1, ValueError),
        ("rng", "seed", TypeError),
        ("threads", 0, ValueError),
        ("tol", 0, ValueError),
        ("tol", 2, ValueError),
        ("max_order", 0, ValueError),
        ("grid", 7, TypeError),
        ("workers", 0, ValueError),
        ("workers", "all", TypeError),
        ("checkpoint", 3, TypeError),
        ("progress", "yes", TypeError),
        ("callback", 3, TypeError),
        ("nan_policy", "propagate", ValueError),
        ("nan_policy", True, TypeError),
    ],
)
def test_an_error_names_the_argument_and_its_value(name, value, error):
    with pytest.raises(error, match=rf"\b{name}\b.*{re.escape(str(value))}"):
        msfft.recover(**{"f": never, "dim": 3, "bandwidth": 8} | {name: value})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bandwidth": 2**50}, "limit of double precision"),
        ({"method": "paper", "noise": 0}, "needs sparsity"),
        ({"method": "paper", "sparsity": 1}, "needs noise"),
        ({"method": "paper", "sparsity": 1, "noise": 0, "grid": True}, "does not take grid"),
        ({"grid": True, "period": 2}, "period must be left at 1"),
        (
            {"bandwidth": 2**20, "sparsity": 1, "noise": 0, "method": msfft.PaperMethod(block=3)},
            "block must be small enough",
        ),
    ],
)
def test_options_that_do_not_go_together(options, words):
    with pytest.raises(ValueError, match=words):
        msfft.recover(never, 3, **{"bandwidth": 8} | options)


@pytest.mark.parametrize(
    ("name", "value"), [("block", 0), ("beta", 1), ("c1", 0), ("c_sigma", -1), ("eta", 1)]
)
def test_paper_parameters(name, value):
    with pytest.raises(ValueError, match=f"{name} must be .* got {value}"):
        msfft.PaperMethod(**{name: value})


@pytest.mark.parametrize(
    "options", [{"sparsity": 10**11}, {"method": "paper", "sparsity": 1, "noise": 1e5}]
)
def test_a_problem_too_large_for_memory_is_refused_before_sampling(options):
    with pytest.raises(MemoryError, match="GB of memory"):
        msfft.recover(never, 1000, 20, **options)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
@pytest.mark.parametrize("vectorized", [True, False])
def test_a_value_that_is_not_finite_names_its_point(bad, vectorized):
    def f(x):
        return np.where((x[..., 0] > 1.5) & (x[..., 1] < 0.5), bad, 1.0)

    with pytest.raises(ValueError, match="must be finite") as caught:
        msfft.recover(f, 2, 8, period=2, vectorized=vectorized, rng=0)
    point = ast.literal_eval(re.search(r"\[.*\]", str(caught.value))[0])
    assert not np.isfinite(f(np.array(point)))


@pytest.mark.parametrize(
    ("f", "error", "words"),
    [
        (lambda x: x, ValueError, "must return shape"),
        (lambda x: x[1:, 0], ValueError, "must return shape"),
        (lambda x: 1.0, ValueError, "vectorized=False"),
        (lambda x: None, TypeError, "real or complex numbers"),
        (lambda x: ["a"] * len(x), TypeError, "must hold numbers, got 'a' in row 0"),
        (lambda x: np.ma.masked_all(len(x)), ValueError, "masked"),
        (lambda x: np.full(len(x), 1e200), ValueError, "rescale"),
    ],
)
def test_bad_answers(f, error, words):
    with pytest.raises(error, match=words):
        msfft.recover(f, 3, 8)


def test_values_too_small_to_square_are_no_success():
    _, f = planted_sum()
    assert "rescale" in fail(lambda x: 1e-200 * f(x), 6, 9, rng=0).message


def test_bad_answers_of_the_other_kinds():
    class Transposed:
        def sample_lattices(self, generator, size, shifts):
            return np.zeros((size, len(shifts)))

    with pytest.raises(ValueError, match=r"shape \(rows, size\)"):
        msfft.recover(Transposed(), 3, 8)
    with pytest.raises(ValueError, match="must return one number"):
        msfft.recover(lambda x: x, 3, 8, vectorized=False)


@pytest.mark.parametrize("dim", range(2, 70))
def test_a_scalar_function_is_never_misread_as_vectorised(dim):
    f = Counted(lambda x: np.cos(2 * np.pi * x[0]))
    with pytest.raises(ValueError, match="vectorized=False"):
        msfft.recover(f, dim, 4, rng=0)
    assert all(len(batch) != dim for batch in f.batches)


@pytest.mark.parametrize("kind", [KeyError, StopIteration, KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("vectorized", [True, False])
def test_an_exception_of_the_oracle_arrives_unchanged(kind, vectorized):
    error = kind("mine")

    def f(x):
        raise error

    with pytest.raises(kind) as caught:
        msfft.recover(f, 3, 8, vectorized=vectorized)
    assert caught.value is error


@pytest.mark.parametrize(
    ("module", "use"),
    [
        ("tqdm.auto", lambda: msfft.recover(never, 3, 8, progress=True)),
        ("loky", lambda: msfft.recover(never, 3, 8, workers=2)),
        ("matplotlib.axes", lambda: msfft.recover(random_signal(2, 4, 1), 2, 4).plot()),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(module, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        use()


def test_the_test_signal_checks_its_arguments():
    with pytest.raises(ValueError, match="at most the band's 9 frequencies, got 10"):
        random_signal(2, 3, 10)
    with pytest.raises(ValueError, match=r"noise must be .* got -1"):
        random_signal(2, 3, 1, noise=-1)


@pytest.mark.heavy
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_on_the_memory_of_the_process_is_respected(limit):
    code = """
        import re, resource, sys, warnings, numpy as np, msfft
        a = np.random.default_rng(0).standard_normal(2**24, np.float32)
        field = {"RLIMIT_AS": "VmSize", "RLIMIT_DATA": "VmData"}[sys.argv[1]]
        used = int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1]) * 1024
        resource.setrlimit(getattr(resource, sys.argv[1]), (used + 200_000_000,) * 2)
        warnings.simplefilter("ignore")
        print(msfft.recover_array(a, rng=0).success)
        f = msfft.testing.random_signal(4, 8, 1, noise=1, rng=0)
        print(msfft.recover(f, 4, 8, min_amplitude=1e-3, max_samples=10**9, rng=0).message)
        try:
            msfft.recover(f, 1000, 20, sparsity=10**5)
        except MemoryError as error:
            print(error)
    """
    dense, sampled, refused = run(python_command(code, limit)).splitlines()
    assert dense == "False"
    assert "would not fit in 0.0" in sampled or "would not fit in 0.1 GB" in sampled
    assert "lower sparsity" in refused
