"""What several outputs cost together and apart."""

from __future__ import annotations

import time
import warnings

import numpy as np
import pennylane as qml

import msfft
from report import table


def circuit(qubits: int, layers: int, shots: int | None) -> qml.QNode:
    """Return eight observables of a layered circuit."""

    def ansatz(x: np.ndarray) -> tuple:
        for layer in range(layers):
            for q in range(qubits):
                (qml.RY, qml.RZ, qml.RY, qml.RX)[layer](x[..., layer * qubits + q], wires=q)
            for q in range(layer % 2, qubits * (layer < layers - 1), 2):
                qml.CZ([q, (q + 1) % qubits])
        pairs = [qml.Z(q) @ qml.Z((q + 1) % qubits) for q in range(qubits)]
        return tuple(map(qml.expval, [*map(qml.Z, range(qubits)), *pairs][:8]))

    return qml.set_shots(qml.QNode(ansatz, qml.device("default.qubit", seed=0)), shots)


def observables(qubits: int, layers: int, shots: int | None = None) -> list[object]:
    f = circuit(qubits, layers, shots)
    options = {"dim": qubits * layers, "bandwidth": 3, "period": 2 * np.pi, "rng": 0}
    together = msfft.recover(f, **options, outputs=8)
    apart = [msfft.recover(lambda x, k=k: f(x)[k], **options).nfev for k in range(8)]
    name = f"{qubits} qubits, {qubits * layers} angles" + (f", {shots:,} shots" if shots else "")
    return [
        name,
        sum(r.success for r in together),
        together.nfev,
        sum(apart),
        f"{together.nfev / sum(apart):.2f}",
        max(apart),
    ]


def series() -> str:
    t, inputs = np.linspace(0.01, 3, 1000), [(1, 2), (0.1, 0.5), (1, 2)]

    def f(x: np.ndarray) -> np.ndarray:
        return x[:, :1] * np.exp(-x[:, 1:2] * t) * np.cos(x[:, 2:] * t)

    options = {"inputs": inputs, "max_samples": 150, "rng": 0, "threads": 1}
    start = time.perf_counter()
    results = msfft.recover(f, **options, outputs=len(t))
    middle = time.perf_counter()
    msfft.recover(lambda x: f(x)[:, -1], **options)
    ratio = (middle - start) / (time.perf_counter() - middle)
    y = f(x := np.random.default_rng(0).uniform(*np.transpose(inputs), (5000, 3)))
    errors = np.sqrt(np.mean((results(x) - y) ** 2, axis=0)) / y.std(axis=0)
    return (
        f"A damped oscillation at 1,000 times, from 150 runs of 3 inputs, takes "
        f"{middle - start:.0f} s, or {ratio:.0f} times as long as its last value alone. The median "
        f"error is {np.median(errors):.1g} of the deviation, and the worst {errors.max():.1g}."
    )


def run() -> str:
    warnings.simplefilter("ignore")
    rows = [observables(4, 3), observables(4, 4), observables(8, 3), observables(8, 3, 1000)]
    return (
        table(["circuit", "successes of 8", "together", "apart", "ratio", "dearest alone"], rows)
        + "\n\n"
        + series()
    )
