"""Simulators with ranges and distributions, beside sparse chaos, a Gaussian process and SALib."""

from __future__ import annotations

import functools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.stats

import msfft
from problems.simulators import Function, Simulator, standard
from report import table

SEEDS = range(1000, 1005)
# The rivals take up to a minute a run.
RIVAL_SEEDS = SEEDS[:1]
BUDGETS = {
    "Ishigami": 140,
    "OTLCircuit": 200,
    "Borehole": 200,
    "WingWeight": 500,
    "Piston": 500,
    "OakleyOHagan": 1000,
    "Welch20D": 100,
    "Franke2": 100,
    "Reactor": 200,
    "Pendulum": 200,
    "RobotArm": 500,
    "DampedOscillator": 300,
}
INDICES = ("Ishigami", "OTLCircuit", "Borehole", "WingWeight")
GOALS = ("Piston", "Borehole", "Flood", "Sulfur", "Franke3", "Dette8D")


def marginals(simulator: Simulator) -> list:
    import openturns as ot

    def of(entry: object) -> ot.Distribution:
        if isinstance(entry, tuple):
            return ot.Uniform(*entry)
        if hasattr(entry, "ppf"):
            return ot.Normal(entry.mean(), entry.std())
        return {"normal": ot.Normal, "lognormal": ot.LogNormal}[entry.distribution](
            *entry.parameters
        )

    return list(map(of, simulator.inputs))


def sparse_chaos(simulator: Simulator, x: np.ndarray, y: np.ndarray) -> Function:
    """Return OpenTURNS' LARS fit, on the basis whose corrected leave-one-out error is least."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", "Cholesky")
    laws, fits = marginals(simulator), []
    large = 900 if len(x) <= 200 and len(laws) < 10 else 350  # its time grows steeply
    for norm, size in ((1.0, 150), (1.0, large), (0.6, large)):
        order = ot.HyperbolicAnisotropicEnumerateFunction(len(laws), norm)
        families = [ot.StandardDistributionPolynomialFactory(law) for law in laws]
        basis = ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(families, order), size)
        lars = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        law = ot.JointDistribution(laws)
        algorithm = ot.FunctionalChaosAlgorithm(
            x, y[:, None], law, basis, ot.LeastSquaresStrategy(lars)
        )
        algorithm.run()
        fits.append(algorithm.getResult())
    best = min(fits, key=lambda fit: min(fit.getErrorHistory())).getMetaModel()
    return lambda z: np.ravel(best(z))


def gaussian_process(x: np.ndarray, y: np.ndarray) -> Function:
    """Return scikit-learn's, with a squared exponential kernel and a length for each axis."""
    from sklearn import gaussian_process, pipeline, preprocessing
    from sklearn.gaussian_process import kernels

    kernel = kernels.ConstantKernel(1, (1e-3, 1e7)) * kernels.RBF(
        np.full(x.shape[1], 2.0), (0.1, 1e4)
    )
    kernel += kernels.WhiteKernel(1e-4, (1e-10, 1))
    # The likelihood of more points takes minutes, and moves the lengths little.
    scaler = preprocessing.StandardScaler().fit(x)
    tuned = gaussian_process.GaussianProcessRegressor(kernel, normalize_y=True)
    tuned.fit(scaler.transform(x[:400]), y[:400])
    whole = gaussian_process.GaussianProcessRegressor(
        tuned.kernel_, optimizer=None, normalize_y=True
    )
    return pipeline.make_pipeline(scaler, whole.fit(scaler.transform(x), y)).predict


def accuracy(name: str, seed: int) -> list[float]:
    """Return msfft's error, its claim, and the errors of the two rivals."""
    warnings.simplefilter("ignore")
    simulator, budget = standard(name), BUDGETS[name]
    result = msfft.recover(
        simulator.f, inputs=simulator.inputs, max_samples=budget, rng=seed, threads=1
    )
    error = simulator.error(functools.partial(result, threads=1), 20_000)
    rivals = [np.nan, np.nan]
    if seed in RIVAL_SEEDS:
        x = simulator.transform(scipy.stats.qmc.LatinHypercube(result.dim, rng=seed).random(budget))
        fits = sparse_chaos(simulator, x, y := simulator.f(x)), gaussian_process(x, y)
        rivals = [simulator.error(fit, 20_000) for fit in fits]
    return [error, np.sqrt(max(0, 1 - result.r2)) / error, *rivals]


def indices(name: str) -> list[object]:
    """Return the largest error of any index in any seed, from msfft and from SALib."""
    from SALib.analyze import sobol as analyze
    from SALib.sample import sobol as sample

    warnings.simplefilter("ignore")
    simulator = standard(name)
    dim, truth = len(simulator.inputs), np.array(simulator.indices())
    problem = {"num_vars": dim, "names": list(map(str, range(dim))), "bounds": [[0, 1]] * dim}
    errors = []
    for seed in SEEDS:
        found = msfft.recover(
            simulator.f, inputs=simulator.inputs, max_samples=200, rng=seed, threads=1
        ).sobol()
        estimates = [(found.first_order, found.total_order)]
        for rows in (32, 2048):
            shares = sample.sample(problem, rows, calc_second_order=False, seed=seed)
            y = simulator.f(simulator.transform(shares))
            theirs = analyze.analyze(problem, y, calc_second_order=False, num_resamples=2)
            estimates.append((theirs["S1"], theirs["ST"]))
        errors.append(abs(estimates - truth).max(axis=(1, 2)))
    own, few, many = np.max(errors, axis=0)
    return [
        name,
        f"{own:.1g}",
        f"{few:.1g} from {32 * (dim + 2)}",
        f"{many:.1g} from {2048 * (dim + 2):,}",
    ]


def honesty(name: str) -> list[object]:
    """Return how indices from few runs and successes under r2 bear out, over the seeds."""
    warnings.simplefilter("ignore")
    simulator = standard(name)
    truth, covered, errors, samples = np.array(simulator.indices()), [], [], []
    for seed in SEEDS:
        options = {"inputs": simulator.inputs, "rng": seed, "threads": 1}
        found = msfft.recover(simulator.f, max_samples=40, **options).sobol()
        misses = abs(np.array([found.first_order, found.total_order]) - truth)
        # The reference is an estimate too.
        covered.append(
            misses < 2 * np.array([found.first_order_stderr, found.total_order_stderr]) + 1e-4
        )
        result = msfft.recover(simulator.f, r2=0.999, max_samples=1000, **options)
        samples.append(result.nfev)
        if result.success:
            errors.append(simulator.error(functools.partial(result, threads=1)) ** 2 / 1e-3)
    worst = f"{max(errors):.1g}" if errors else ""
    return [name, f"{np.mean(covered):.0%}", len(errors), int(np.median(samples)), worst]


def run() -> str:
    with ProcessPoolExecutor() as pool:
        runs = [[pool.submit(accuracy, name, seed) for seed in SEEDS] for name in BUDGETS]
        shares, claims = pool.map(indices, INDICES), pool.map(honesty, GOALS)
        rows = []
        for (name, budget), futures in zip(BUDGETS.items(), runs, strict=True):
            error, claim, *rivals = np.nanmedian([f.result() for f in futures], axis=0)
            cells = [
                f"**{e:.2g}**" if e == min(error, *rivals) else f"{e:.2g}" for e in (error, *rivals)
            ]
            rows.append(
                [
                    name,
                    budget,
                    *cells,
                    "exact" if error < 1e-12 else f"{claim:.1f}",
                ]
            )
        header = [
            "error",
            "runs",
            "msfft",
            "sparse chaos",
            "Gaussian process",
            "claimed / true error",
        ]
        goals = ["function", "indices covered", "successes of 5", "runs", "worst error / allowed"]
        return "\n\n".join(
            [
                table(header, rows),
                table(["worst index", "msfft, from 200", "SALib", "SALib"], shares),
                table(goals, claims),
            ]
        )
