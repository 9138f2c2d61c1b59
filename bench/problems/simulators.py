"""Simulators with ranges and distributions: two ODE models, and those of uqtestfuns and SALib."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.stats

Function = Callable[[np.ndarray], np.ndarray]


@dataclass
class Simulator:
    f: Function
    inputs: list[Any]

    def transform(self, shares: np.ndarray) -> np.ndarray:
        """Return the points at which the inputs' distributions have these values."""
        columns = []
        for entry, share in zip(self.inputs, shares.T, strict=True):
            if isinstance(entry, tuple):
                columns.append(entry[0] + share * (entry[1] - entry[0]))
            else:
                columns.append(entry.ppf(share) if hasattr(entry, "ppf") else entry.icdf(share))
        return np.column_stack(columns)

    def points(self, count: int, seed: int) -> np.ndarray:
        return self.transform(np.random.default_rng(seed).random((count, len(self.inputs))))

    def error(self, surrogate: Function, count: int = 100_000) -> float:
        """Return the RMS error at fresh points, over the standard deviation."""
        y = self.f(x := self.points(count, 2**31))
        return float(np.sqrt(np.mean((surrogate(x) - y) ** 2)) / y.std())

    def indices(self, power: int = 19) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and total order indices, by pick and freeze on Sobol' points."""
        dim = len(self.inputs)
        shares = scipy.stats.qmc.Sobol(2 * dim, rng=0).random_base2(power)
        a, b = self.transform(shares[:, :dim]), self.transform(shares[:, dim:])
        at_a, at_b = self.f(a), self.f(b)
        changes = np.array([self.f(np.where(np.arange(dim) == j, b, a)) - at_a for j in range(dim)])
        variance = np.var([at_a, at_b])
        return (
            np.mean((at_b - at_b.mean()) * changes, axis=1) / variance,
            np.mean(changes**2, axis=1) / 2 / variance,
        )


def _integrate(rate: Callable[..., list], start: list, step: Any, count: int) -> np.ndarray:
    """Take steps of Runge and Kutta's classical method, for many runs at once."""
    y = np.array(start)
    for k in range(count):
        a = np.array(rate(k * step, *y))
        b = np.array(rate((k + 0.5) * step, *(y + step / 2 * a)))
        c = np.array(rate((k + 0.5) * step, *(y + step / 2 * b)))
        d = np.array(rate((k + 1) * step, *(y + step * c)))
        y = y + step / 6 * (a + 2 * b + 2 * c + d)
    return y


def _reactor(x: np.ndarray) -> np.ndarray:
    """Return the yield of B in a cooled batch reactor, where A -> B gives off heat and B -> C."""
    first, second, jacket, heat, cooling, minutes = x.T

    def rate(_: np.ndarray, a: np.ndarray, b: np.ndarray, kelvin: np.ndarray) -> list:
        warmth = 1 / 330 - 1 / kelvin
        made, lost = first * np.exp(5000 * warmth) * a, second * np.exp(7000 * warmth) * b
        return [-made, made - lost, heat * made - cooling * (kelvin - jacket)]

    return _integrate(rate, [np.ones(len(x)), np.zeros(len(x)), jacket], minutes / 80, 80)[1]


def _pendulum(x: np.ndarray) -> np.ndarray:
    """Return the angle of a damped and driven pendulum after four seconds."""
    length, damping, angle, speed, drive, frequency = x.T

    def rate(t: float, angle: np.ndarray, speed: np.ndarray) -> list:
        push = drive * np.cos(frequency * t)
        return [speed, push - damping * speed - 9.81 / length * np.sin(angle)]

    return _integrate(rate, [angle, speed], 0.05, 80)[0]


ODE_MODELS = {
    "Reactor": Simulator(
        _reactor, [(0.05, 0.2), (0.01, 0.05), (310, 350), (10, 40), (0.1, 0.5), (10, 40)]
    ),
    "Pendulum": Simulator(_pendulum, [(0.7, 1.3), (0.1, 0.5), (0.5, 2), (-1, 1), (0, 1), (1, 2)]),
}


def standard(name: str) -> Simulator:
    """Return an ODE model, or a function of uqtestfuns with ranges for its uniform inputs."""
    if name in ODE_MODELS:
        return ODE_MODELS[name]
    if name == "OakleyOHagan":
        return _oakley_ohagan()
    import uqtestfuns

    f = getattr(uqtestfuns, name)()
    inputs = [
        (float(m.lower), float(m.upper)) if m.distribution == "uniform" else m
        for m in f.prob_input.marginals
    ]
    return Simulator(f, inputs)


def _oakley_ohagan() -> Simulator:
    """SALib keeps the coefficients in its module's script, as two literals."""
    from SALib.test_functions import oakley2004

    nodes = ast.walk(ast.parse(inspect.getsource(oakley2004)))
    calls = [node for node in nodes if getattr(getattr(node, "func", None), "attr", "") == "array"]
    arrays = {a.shape: a for a in (np.array(ast.literal_eval(call.args[0])) for call in calls)}
    (linear, sines, cosines), square = arrays[3, 15], arrays[225,].reshape(15, 15)

    def f(x: np.ndarray) -> np.ndarray:
        return x @ linear + np.sin(x) @ sines + np.cos(x) @ cosines + np.sum(x @ square * x, axis=1)

    return Simulator(f, [scipy.stats.norm()] * 15)


def crps(errors: np.ndarray, deviations: Any) -> float:
    """Return the mean continuous ranked probability score of normal error bars. Less is better."""
    z, normal = errors / deviations, scipy.stats.norm
    return np.mean(deviations * (z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5))
