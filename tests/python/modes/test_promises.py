"""What every result promises, over a sweep of calls, kinds of f, goals and budgets.

Status, message and figures agree with each other, the figures are those of the object that is
returned, and advice helps when it is followed.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

import msfft
from problems.functions import SumOfProducts, b_spline, true_error
from problems.planted import direct_sum

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")

TAU = 2 * np.pi
CALLS = ["periodic", "grid", "paper", "array", "tones"]
CASES = 120  # of each call


# Kinds of f, on the unit cube.


def planted(rng, dim, reach, decay=0.0):
    count = rng.choice([1, 4, 12])
    sizes = np.exp(TAU * 1j * rng.random(count)) / np.arange(1, count + 1) ** decay
    modes = direct_sum(rng.integers(-reach, reach + 1, (count, dim)) + 0.0, sizes)
    return modes if rng.random() < 0.3 else lambda x: modes(x).real


def smooth(rng, dim, _reach):
    weights = rng.uniform(0.5, 1.5) / np.arange(1, dim + 1) ** 2
    return lambda x: np.exp(np.sin(TAU * x) @ weights)


KINDS = {
    "sparse": planted,
    "uneven": lambda rng, dim, reach: planted(rng, dim, reach, decay=2),
    "wide": lambda rng, dim, reach: planted(rng, dim, 2 * reach),
    "smooth": smooth,
    "kink": lambda *_: lambda x: abs(x[:, 0] - 0.5) + 0.3 * np.cos(TAU * x[:, -1]),
    "jump": lambda *_: lambda x: x[:, 0] + 0.3 * np.cos(TAU * x[:, -1]),
    "between": lambda *_: lambda x: np.cos(TAU * (2.3 * x[:, 0] + x[:, -1])),
}
GOALS = [
    {},
    {"r2": 0.9},
    {"r2": 0.99},
    {"r2": 0.9999},
    {"tol": 0.2},
    {"tol": 0.01},
    {"sparsity": 4},
    {"min_amplitude": 0.1},
    {"sparsity": 3, "r2": 0.999},
    {"min_amplitude": 0.3, "tol": 0.01},
]
TONE_GOALS = [{}, {"max_tones": 2}, {"min_amplitude": 0.2}, {"min_amplitude": 0.01}]


@dataclass(frozen=True)
class Case:
    call: str
    kind: str
    clean: Callable
    shape: tuple
    noise: float
    offset: float
    options: dict
    seed: int

    def values(self, x, rng):
        unit = x if self.call in ("periodic", "paper") else x / self.shape
        return self.clean(unit) + self.noise * rng.normal(size=len(x)) + self.offset

    def array(self):
        cells = np.indices(self.shape).reshape(len(self.shape), -1).T
        return self.values(cells, np.random.default_rng(self.seed)).reshape(self.shape)

    def run(self, **more):
        options = {"rng": self.seed, "threads": 1} | self.options | more
        if self.call == "tones":
            return msfft.find_tones(self.array(), **options)
        if self.call == "array":
            return msfft.recover_array(self.array(), **options)
        rng = np.random.default_rng(self.seed)
        options = {"bandwidth": self.shape[0], "grid": self.call == "grid"} | options
        return msfft.recover(lambda x: self.values(x, rng), len(self.shape), **options)

    def truth(self, result):
        """Return the mean squared error of a result, and the variance and the power of f."""
        rng = np.random.default_rng(self.seed + 1)
        if self.call in ("array", "tones"):
            y = self.array().ravel()
            error = y - (
                result(np.arange(len(y))) if self.call == "tones" else self.synthesis(result)
            )
        else:
            size = (3000, len(self.shape))
            x = rng.integers(self.shape, size=size) if self.call == "grid" else rng.random(size)
            y = self.values(x, rng)
            error = y - result(x)
        return np.mean(abs(error) ** 2), np.var(y - self.offset), np.mean(abs(y) ** 2)

    def synthesis(self, result):
        """Return the array that a result stands for. A large mean would swamp the FFT."""
        table = np.zeros(self.shape, complex)
        table[tuple(result.frequencies.T)] = result.coefficients
        table.flat[0] = 0
        return np.fft.ifftn(table, norm="forward").ravel() + result.mean

    @property
    def rounding(self):
        """The squared error of adding a few modes to the offset."""
        return 4 * np.spacing(self.offset) ** 2


def draw(call, seed):
    rng = np.random.default_rng([CALLS.index(call), seed])

    def pick(choices):
        return choices[rng.integers(len(choices))]

    shape = (pick([9, 16, 32]),) * pick([1, 2, 4])
    if call in ("array", "tones"):
        shape = pick([(600,), (2**15,), (30011,)] + [(128, 256)] * (call == "array"))
    kind = pick(list(KINDS))
    clean = KINDS[kind](rng, len(shape), (shape[0] - 1) // 2)
    noise = pick([0, 0, 0.01, 0.3])
    options = dict(pick(TONE_GOALS if call == "tones" else GOALS))
    if budget := pick([None, None, None, 60, 300, 1000, 5000]):
        options["max_samples"] = budget
    if call == "paper":
        options = {
            "method": "paper",
            "sparsity": 24,
            "noise": noise,
            "min_amplitude": 0.2,
        } | options
        options = {name: value for name, value in options.items() if name not in ("tol", "r2")}
    elif call in ("periodic", "grid"):
        options["cost"] = pick([0, 0, 0, 1e-6]) * (budget != 5000)  # such a fit takes seconds
    offset = pick([0, 0, 0, 3, 1e13, 1e14])
    if options.get("cost") is not None and (options["cost"] or budget):
        offset = min(offset, 3)  # these runs use regression, which has its own tests of offsets
    return Case(call, kind, clean, shape, noise, offset, options, seed)


@cache
def sweep(call):
    return [(case, case.run()) for case in (draw(call, seed) for seed in range(CASES))]


# The promises. Each returns what is wrong, or nothing.


def unmet_goal(case, result):
    """A success meets r2 and tol by its own figures, or says why it has ended short of them."""
    options = case.options
    if not result.success or not {"r2", "tol"} & set(options):
        return None
    error, variance, power = case.truth(result)
    own_power = abs(result.mean) ** 2 + result.residual**2 / max(1 - result.r2, 1e-300)
    allowed = (1 - options["r2"]) * variance if "r2" in options else options["tol"] ** 2 * power
    if "is not met" not in result.message:
        met = result.r2 >= options.get("r2", -np.inf)
        met &= result.residual <= 1.001 * options.get("tol", np.inf) * np.sqrt(own_power)
        return (
            None
            if met and error <= 1.5 * allowed + case.rounding
            else f"{error=:.3g} of {allowed=:.3g}"
        )
    if "noise alone" in result.message:
        noise = case.noise**2 + case.rounding
        return None if 3 * noise > allowed else f"{noise=:.3g} of {allowed=:.3g}"
    return None if {"sparsity", "min_amplitude"} & set(options) else "no other goal was set"


def wrong_r2(case, result):
    """The share that r2 leaves is near the true one. Few points can miss the error at a jump."""
    if np.isnan(result.r2):
        return "a success has no r2" if result.success else None
    error, variance, _ = case.truth(result)
    if variance < 1e-20:
        return None
    own, true = 1 - result.r2, error / variance
    slack = 1e-9 + case.rounding / variance
    slack += 0.1 * (case.kind in ("jump", "between")) + 1e-3 * (case.kind == "kink")
    factor = 2.5 if result.nfev >= 300 else 6
    # A fit is tested before it takes in its last points, which can gain much if they are few.
    gain = 0.02 if result.nfev >= 100 else 1
    near = own <= factor * true + slack + gain and true <= factor * own + slack
    return None if near else f"r2 leaves {own:.3g} for a true {true:.3g}"


DOUBTS = "guess|be trusted|stopped helping|cannot be read|jumps by|[Cc]heck (band|per)|would help"


def doubt_in_a_success(_case, result):
    return re.search(DOUBTS, result.message) if result.success else None


def needless_advice(case, result):
    """No message asks to set an option that is set, or to change one that is not."""
    name = "(?:tol|r2|sparsity|min_amplitude|max_samples|max_tones|noise|nan_policy)"
    for verb, names in re.findall(
        rf"\b(set|pass|raise|lower) ({name}(?:(?:, | or ){name})*)", result.message.lower()
    ):
        for option in re.findall(name, names):
            if (option in case.options) == (verb in ("set", "pass")):
                return f"{verb} {option}"
    return None


def failed_advice(case, result):
    """Repeat the call as its message advises."""
    message, options = result.message, case.options

    def again(**changes):
        return replace(case, options=options | changes).run()

    if named := re.search(r"bandwidth of (\d+) (holds|should)", message):
        wider = again(bandwidth=int(named[1]))
        if not wider.success and re.search("bandwidth of", wider.message):
            return f"then: {wider.message}"
    if "Set tol" in message and not (loose := again(tol=0.5)).success:
        return f"with tol: {loose.message}"
    if more := re.search(r"[Rr]aise (sparsity|max_tones)", message):
        larger = again(**{more[1]: 4 * options[more[1]]})
        if larger.success and len(larger) <= len(result):
            return f"with more: {larger.message}"
    return None


PROMISES = [unmet_goal, wrong_r2, doubt_in_a_success, needless_advice, failed_advice]


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("call", CALLS)
def test_a_promise_holds(call, promise):
    broken = [(case, fault) for case, result in sweep(call) if (fault := promise(case, result))]
    assert not broken


def test_the_sweep_reaches_each_ending():
    results = [result for call in CALLS for _, result in sweep(call)]
    assert {result.status for result in results} == {"converged", "truncated", "budget", "stalled"}
    for words in ("noise alone", "reached first", "is limited", "bandwidth of", "Set tol", "jumps"):
        assert any(words in result.message for result in results), words
    assert sum(np.isnan(result.r2) for result in results) < len(results) / 4


@pytest.mark.parametrize("call", ["periodic", "grid", "paper", "array"])
def test_a_run_that_is_stopped_reports_its_own_error(call):
    stopped = 0
    for seed in range(CASES // 2):
        case = draw(call, seed)
        seen = []

        def watch(partial, seen=seen, last=1 + seed % 3):
            seen.append(partial)
            if len(seen) == last:
                raise StopIteration

        result = case.run(callback=watch)
        stopped += result.status == "stopped"
        for each in [*seen, result]:
            assert not wrong_r2(case, each), case
    assert stopped


def test_the_probes_for_a_jump_do_not_count_as_error():
    x = (np.arange(4000)[:, None] + 0.5) / 4000
    for seed in range(5):
        result = msfft.recover(lambda x: x[:, 0], 1, 64, rng=seed)
        assert result.status == "stalled"
        assert result.r2 == pytest.approx(1 - np.mean((result(x) - x[:, 0]) ** 2) * 12, abs=0.1)


@pytest.mark.parametrize(("bandwidth", "tol"), [(5, 1e-3), (33, 1e-3), (33, 1e-4)])
def test_the_bandwidth_that_is_named_for_a_decaying_spectrum_is_enough(bandwidth, tol):
    f = SumOfProducts(2, bandwidth, [{0: b_spline().terms[0][0]}, {1: b_spline().terms[1][1]}])
    result = msfft.recover(f, 2, bandwidth, tol=tol, cost=0, rng=0)
    assert not result.success
    assert "et tol" not in result.message
    named = int(re.search(r"bandwidth of (\d+)", result.message)[1])
    wider = msfft.recover(f, 2, named, tol=tol, cost=0, rng=0)
    assert wider.success
    assert true_error(f, wider) <= tol


def test_the_bandwidth_that_is_named_holds_the_smaller_modes_too():
    f = direct_sum(np.array([[1.0, 2], [9, 0], [0, -14]]), np.array([1, 1, 0.5]))
    assert "bandwidth of 29 holds" in msfft.recover(f, 2, 15, cost=0, rng=0).message


@pytest.mark.parametrize("goal", [{}, {"r2": 0.999}])
@pytest.mark.parametrize("offset", [1e13, 1e14])
@pytest.mark.parametrize(
    ("call", "shape"),
    [
        ("periodic", (32, 32, 32)),
        ("grid", (32, 32, 32)),
        ("paper", (32, 32, 32)),
        ("array", (1009,)),
        ("array", (2**17,)),
        ("tones", (1009,)),
        ("tones", (2**17,)),
    ],
)
def test_a_signal_under_a_large_offset_is_not_rounding(call, shape, offset, goal):
    def waves(x):
        return np.sin(TAU * (13 * x[:, 0] - 2 * x[:, -1])) + 0.3 * np.cos(TAU * 4 * x[:, 0])

    paper = {"method": "paper", "sparsity": 5, "noise": 0, "min_amplitude": 0.1}
    options = {"paper": paper, "tones": {}, "array": goal}.get(call, goal | {"cost": 0})
    case = Case(call, "sparse", waves, shape, 0, offset, options, 0)
    result = case.run()
    error, variance, _ = case.truth(result)
    assert result.status == "converged"
    assert len(result) == (2 if call == "tones" else 5)
    assert error < 1e-3 * variance
    assert 0.999 <= result.r2 < 1


@pytest.mark.parametrize("grid", [False, True])
def test_a_constant_with_rounding_errors_is_still_a_constant(grid):
    def one(x):
        return np.mean(
            np.sin(TAU * x / (9 if grid else 1)) ** 2 + np.cos(TAU * x / (9 if grid else 1)) ** 2,
            axis=1,
        )

    result = msfft.recover(one, 12, 9, grid=grid, cost=0, rng=0)
    assert (result.status, len(result)) == ("converged", 1)


def test_the_tail_of_a_jump_is_not_the_noise_that_ends_a_goal():
    a = np.cos(TAU * 2.3 * np.arange(600) / 600)
    result = msfft.recover_array(a, r2=0.9999, rng=0)
    assert result.status == "converged"
    assert np.var(result(np.arange(600)[:, None]) - a) <= 1e-4 * np.var(a)


def test_a_goal_is_not_met_where_the_modes_are_a_guess():
    f = smooth(np.random.default_rng(0), 3, None)
    result = msfft.recover(
        lambda x: np.where(x[:, 0] > 0.8, np.nan, f(x)),
        3,
        15,
        r2=0.9,
        cost=0,
        nan_policy="omit",
        rng=0,
    )
    assert "guess" in result.message
    assert not result.success


def test_a_cell_that_always_fails_counts_as_error():
    values = np.random.default_rng(0).normal(size=16)
    values[5] = np.nan
    result = msfft.recover(
        lambda x: values[x[:, 0]], 1, 16, grid=True, r2=0.999, cost=0, nan_policy="omit", rng=0
    )
    assert not result.success
    assert result.r2 < 0.999


BAD_VALUE_CALLS = [
    lambda a, **options: msfft.recover_array(a, **options),
    lambda a, **options: msfft.find_tones(a, **options),
    lambda a, **options: msfft.recover(lambda x: a[x[:, 0]], 1, len(a), grid=True, **options),
    lambda a, **options: msfft.recover(
        lambda x: np.c_[a[x[:, 0]], x[:, 0]], 1, len(a), grid=True, outputs=2, **options
    ),
    lambda a, **options: msfft.fit(np.linspace(0, 1, len(a))[:, None], a, **options),
]


@pytest.mark.parametrize("call", BAD_VALUE_CALLS)
def test_the_advice_on_a_bad_value_works(call):
    a = np.cos(TAU * np.arange(40) / 40)
    a[1] = 1e300
    with pytest.raises(ValueError, match=r'make it NaN and pass nan_policy="omit"'):
        call(a)
    a[0] = np.nan
    with pytest.raises(ValueError, match=r"\[1(, 0)?\] is 1e\+300.*make it NaN\.$"):
        call(a, nan_policy="omit")
    a[1] = np.nan
    with pytest.raises(ValueError, match=r'must be finite.*nan_policy="omit"'):
        call(a)
    assert len(call(a, nan_policy="omit"))


def test_an_offset_does_not_end_a_dense_fft_whose_goal_is_under_the_noise():
    t = np.arange(900) / 900
    waves = sum(np.cos(TAU * k * t) for k in (5, 40, 111))
    a = waves + np.random.default_rng(0).normal(0, 0.3, len(t)) + 1e13
    result = msfft.recover_array(a, r2=0.999, rng=0)
    assert (result.status, len(result)) == ("converged", 7)
    assert "noise alone" in result.message


def test_an_offset_does_not_end_a_whole_grid_whose_goal_is_under_the_noise():
    case = Case("grid", "jump", KINDS["jump"](), (9,) * 4, 0.3, 1e13, {"r2": 0.999, "cost": 0}, 0)
    assert len(case.run()) >= 5  # the mean, the cosine, and the largest pair of the jump
