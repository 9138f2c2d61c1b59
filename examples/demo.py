"""The paper's problem: find 256 modes among 20^100 frequencies, under noise.

It saves a picture as demo.png, or under the name that it is given.
"""

import importlib.util
import math
import sys

import numpy as np

import msfft

DIM, BANDWIDTH, MODES, NOISE = 100, 20, 256, 0.512


def signal() -> msfft.testing.Signal:
    return msfft.testing.random_signal(DIM, BANDWIDTH, MODES, noise=NOISE, rng=0)


def report(name: str, result: msfft.Result) -> None:
    truth = dict(zip(map(bytes, signal().frequencies), signal().coefficients, strict=True))
    found = zip(map(bytes, result.frequencies), result.coefficients, strict=True)
    errors = [abs(a - truth[w]) for w, a in found if w in truth]
    print(f"{name:20}{result.nfev:9,}{f'{len(errors)} of {MODES}':>14}{np.mean(errors):14.4f}")


def draw(results: dict[str, msfft.Result], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.4), layout="constrained")
    values, modes, samples = figure.subplots(1, 3, width_ratios=[1, 1, 1.3])
    x = np.zeros((80, 80, DIM))
    x[..., :2] = np.moveaxis(np.indices((80, 80)), 0, -1) / 80
    values.imshow(signal()(x).real, cmap="RdBu", extent=(0, 1, 0, 1))
    values.set(title=f"f along 2 of its {DIM} variables", xlabel="x1", ylabel="x0")

    planted, found = signal().frequencies, results["msfft"].frequencies
    modes.scatter(*planted.T[1::-1], s=55, facecolors="none", edgecolors="C7", label="planted")
    modes.scatter(*found.T[1::-1], s=9, color="C0", label="found")
    modes.set(title="its frequencies on those axes", xticks=[-10, 0, 9], yticks=[-10, 0, 9])
    modes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=2, frameon=False)

    counts = [result.nfev for result in results.values()]
    bars = samples.barh([*results, "a dense FFT"], [*counts, 2 * max(counts)], color="C7")
    bars[0].set_color("C0")
    samples.bar_label(bars, [*(f"{count:,}" for count in counts), ""], padding=4)
    beyond = f"${BANDWIDTH}^{{{DIM}}}$, far off the chart"
    samples.text(0.7 * max(counts), 2, beyond, color="white", ha="center", va="center")
    samples.set(title="samples needed", xlim=(0, 1.4 * max(counts)), xticks=[])
    samples.invert_yaxis()
    figure.savefig(path, dpi=90)


def main(path: str = "demo.png") -> None:
    print(f"f is a sum of {MODES} waves in {DIM} variables, plus noise of {NOISE}.")
    print(f"Each wave has one of {BANDWIDTH} frequencies in each variable.\n")
    hints = {"method": "paper", "sparsity": MODES, "noise": NOISE}
    results = {
        "msfft": msfft.recover(signal(), DIM, BANDWIDTH, cost=1, rng=0),
        "the paper's method": msfft.recover(signal(), DIM, BANDWIDTH, rng=0, **hints),
    }
    print(f"{'':20}{'samples':>9}{'modes found':>14}{'their error':>14}")
    for name, result in results.items():
        report(name, result)
    print(f"{'a dense FFT':20}{f'10^{DIM * math.log10(BANDWIDTH):.0f}':>9}")
    print("\nThe paper's method is told the number of modes and the noise. msfft measures both.\n")
    print(results["msfft"])
    if importlib.util.find_spec("matplotlib"):
        draw(results, path)
        print(f"\nThe picture is in {path}.")
    else:
        print("\nInstall matplotlib to get a picture.")


if __name__ == "__main__":
    main(*sys.argv[1:])
