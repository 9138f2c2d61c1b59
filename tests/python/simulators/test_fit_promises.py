"""What every result of a regression promises, over a seeded sweep of calls."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import msfft

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")

KINDS = ("table", "inputs", "grid", "periodic", "groups", "outputs", "recover", "levels")
SHAPES = (
    lambda u: u[:, 0] + 2 * u[:, 1] * u[:, 2],
    lambda u: np.sin(3 * u[:, 0] - 2 * u[:, 1]) + u[:, 2],
    lambda u: abs(u[:, 0] - 0.4) + (u[:, 1] > 0.5),
    lambda u: np.exp(9 * u[:, 0] * u[:, 1] * u[:, 2]),
    lambda u: np.cos(2 * np.pi * (u[:, 0] + u[:, 1])),
)
GOALS = (
    {},
    {"r2": 0.8},
    {"r2": 0.99},
    {"r2": 0.99999},
    {"tol": 0.1},
    {"sparsity": 3},
    {"sparsity": 3, "r2": 0.99},
)
DOUBTS = "a guess|may be as low|does not show|does not meet|whole region|may be far lower"


@dataclass(frozen=True)
class Call:
    kind: str
    seed: int
    options: dict
    shape: int
    count: int
    noise: float
    offset: float
    failing: str

    def values(self, u, rng):
        y = SHAPES[self.shape](u) + self.offset + rng.normal(0, self.noise, len(u))
        fails = {"none": False, "chance": rng.random(len(u)) < 0.1, "region": u[:, 0] > 0.8}
        return np.where(fails[self.failing], np.nan, y)

    def results(self):
        rng = np.random.default_rng(self.seed)
        options = self.options | {"rng": self.seed, "threads": 1}
        if self.kind == "recover":
            inputs = [(0, 1), stats.beta(2, 2), (0, 1)]
        elif self.kind == "levels":
            inputs = [np.linspace(0, 1, 4)] * 3
        else:
            return self._fitted(rng, options)
        options |= {"inputs": inputs, "max_samples": self.count}
        return [msfft.recover(lambda x: self.values(x, rng), **options)]

    def _fitted(self, rng, options):
        u = rng.random((self.count, 3))
        if self.kind == "groups":
            u[:, 1:] = u[np.arange(self.count) // 3, 1:]
            options["groups"] = np.arange(self.count) // 3
        if self.kind == "grid":
            x = np.floor(5 * u)
            return [msfft.fit(x, self.values(x / 5, rng), 5, grid=True, **options)]
        y = self.values(u, rng)
        if self.kind == "outputs":
            return list(msfft.fit(u, np.c_[y, u[:, 0]], **options))
        axes = {"inputs": {"inputs": [(0, 1)] * 3}, "periodic": {"bandwidth": 7}}
        return [msfft.fit(u, y, **axes.get(self.kind, {}), **options)]


def random_call(seed):
    rng = np.random.default_rng(seed)
    failing = str(rng.choice(["none", "none", "none", "chance", "region"]))
    return Call(
        KINDS[seed % len(KINDS)],
        seed,
        GOALS[rng.integers(len(GOALS))] | ({} if failing == "none" else {"nan_policy": "omit"}),
        rng.integers(len(SHAPES)),
        int(rng.choice([30, 70, 160])),
        rng.choice([0, 0, 0.01, 0.3]),
        rng.choice([0, 0, 0, 1e3, 1e14]),
        failing,
    )


def check_goal(result, options):
    if result.status != "converged":
        return
    assert result.r2 >= options.get("r2", -np.inf)
    size = np.sqrt(abs(result.mean) ** 2 + result.variance + result.residual**2)
    assert result.residual <= 1.1 * options.get("tol", np.inf) * size
    assert not re.search(DOUBTS, result.message)


def check_figures(result):
    for share in re.findall(r"a share of (\S+)", result.message):
        assert float(share) == pytest.approx(1 - result.r2, rel=0.006, abs=1e-15)
    for r2 in re.findall(r"as low as (\S+)", result.message):
        assert float(r2) == pytest.approx(result.r2, abs=0.0051)
    for rms in re.findall(r"what is left is .* of RMS (\S+)\.", result.message):
        assert float(rms) == pytest.approx(result.residual, rel=0.006)


def check_advice(call, result):
    options, message = call.options, result.message
    for option in {"nan_policy", "groups", "max_samples"} & _set_by(call):
        assert not re.search(f"(pass|set) {option}", message, re.IGNORECASE)
    assert not (options.keys() & {"r2", "tol", "sparsity"} and "set a goal" in message)
    assert "sparsity" in options or "Raise sparsity" not in message
    if "Raise sparsity" in message and call.kind != "outputs":
        (longer,) = replace(call, options=options | {"sparsity": 10_000}).results()
        assert "Raise sparsity" not in longer.message
    if re.search("ask for less", message, re.IGNORECASE) and result.r2 > 0.99 and call.count > 100:
        modest = {name: options[name] for name in options.keys() - {"tol"}} | {"r2": 0.3}
        assert all(own.success for own in replace(call, options=modest).results())
    if "Narrow the inputs" in message:
        assert call.failing == "region"


def _set_by(call):
    given = {"groups": "groups", "recover": "max_samples", "levels": "max_samples"}
    return {*call.options, given.get(call.kind)}


def check(seed):
    """Return the statuses of one call's results, if they keep all promises."""
    call = random_call(seed)
    results = call.results()
    for result in results:
        check_goal(result, call.options)
        check_figures(result)
        check_advice(call, result)
    return {result.status for result in results}


def test_status_message_and_figures_agree():
    statuses = set().union(*map(check, range(96)))
    assert statuses >= {"converged", "fitted", "truncated", "budget"}
