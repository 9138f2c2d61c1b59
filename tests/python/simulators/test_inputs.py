"""Ranges and distributions, against closed forms and NumPy's own polynomials."""

import io
import itertools
import statistics

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import hermite_e, legendre
from scipy import special, stats

import msfft
from helpers import Counted, assert_identical, cubic, never, python_command, run
from msfft.testing import random_signal
from problems.simulators import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")

CUBE = [(-np.pi, np.pi)] * 3
# Ishigami's variances: of x0, of x1, and of x0 with x2.
PARTS = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500])
FIRST = np.array([PARTS[0], PARTS[1], 0]) / PARTS.sum()
TOTAL = np.array([PARTS[0] + PARTS[2], PARTS[1], PARTS[2]]) / PARTS.sum()


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def terms(result):
    return dict(zip(map(tuple, result.frequencies.tolist()), result.coefficients, strict=True))


def test_ishigami_from_140_runs():
    f = Counted(ishigami)
    result = msfft.recover(f, 3, inputs=CUBE, max_samples=140, rng=0)
    assert result.nfev == f.count <= 140
    assert Simulator(ishigami, CUBE).error(result, 5000) < 1e-6
    assert (result.mean, result.variance) == pytest.approx((3.5, PARTS.sum()), rel=1e-6)
    np.testing.assert_allclose(result.sobol().first_order, FIRST, atol=1e-6)
    np.testing.assert_allclose(result.sobol().total_order, TOTAL, atol=1e-6)


def test_the_coefficients_are_those_of_orthonormal_polynomials_and_of_waves():
    def f(x):
        p5 = np.sqrt(11) * legendre.legval((x[:, 0] - 3) / 2, [0] * 5 + [1])
        h4 = hermite_e.hermeval((x[:, 1] + 1) / 0.1, [0] * 4 + [1]) / np.sqrt(24)
        l2 = special.eval_laguerre(2, x[:, 2])
        return 1 + 2 * p5 * l2 + 3j * h4 * np.exp(2j * np.pi * x[:, 3] / 5)

    inputs = [(1, 5), stats.norm(-1, 0.1), stats.expon(), None]
    result = msfft.recover(f, 4, [None, None, None, 5], inputs=inputs, period=5, rng=0)
    assert result.status == "converged"
    assert result.basis == ("legendre", "polynomial", "polynomial", "fourier")
    large = {w: c for w, c in terms(result).items() if abs(c) > 1e-3}
    assert large == pytest.approx({(0, 0, 0, 0): 1, (5, 0, 2, 0): 2, (0, 4, 0, 1): 3j}, abs=1e-3)


HISTOGRAM = stats.rv_histogram(([3, 0, 1], [0, 1, 2, 4]), density=False)


@pytest.mark.parametrize(
    ("distribution", "tolerance"),
    [
        (stats.uniform(2, 3), 1e-9),
        (stats.norm(1e3, 2), 1e-7),
        (stats.lognorm(0.5), 1e-6),
        (stats.triang(0.3, 1, 2), 1e-6),
        (stats.beta(0.5, 3), 1e-6),
        (stats.gamma(2, -5), 1e-4),
        (stats.t(12), 1e-3),
        (HISTOGRAM, 5e-3),
    ],
)
def test_mean_and_variance_refer_to_the_distribution(distribution, tolerance):
    f = Counted(lambda x: x[:, 0] ** 2)
    result = msfft.recover(f, inputs=[distribution], max_samples=60, rng=0)
    second, fourth = distribution.moment(2), distribution.moment(4)
    assert result.mean == pytest.approx(second, rel=tolerance)
    assert result.variance == pytest.approx(fourth - second**2, rel=tolerance)
    assert (distribution.pdf(np.concatenate(f.batches)) > 0).all()


@pytest.mark.parametrize(
    "distribution", [stats.Normal(mu=1, sigma=2), statistics.NormalDist(1, 2), stats.norm(1, 2)]
)
def test_any_object_with_quantiles_will_do(distribution):
    result = msfft.recover(lambda x: x[:, 0], inputs=[distribution], max_samples=30, rng=0)
    assert (result.mean, result.variance) == pytest.approx((1, 4))


def test_validation_chooses_the_variable_of_each_axis():
    inputs = [stats.lognorm(0.5), stats.lognorm(0.5)]
    simulator = Simulator(lambda x: np.log(x[:, 0]) ** 3 + x[:, 1] ** 2, inputs)
    result = msfft.recover(simulator.f, inputs=inputs, max_samples=100, rng=0)
    assert result.basis == ("log polynomial", "polynomial")
    assert simulator.error(result, 5000) < 1e-10


@pytest.mark.parametrize("distribution", [stats.cauchy(), stats.lognorm(3), stats.pareto(1)])
def test_tails_without_moments(distribution):
    simulator = Simulator(lambda x: np.arctan(x[:, 0]) + x[:, 1], [distribution, (0, 1)])
    result = msfft.recover(simulator.f, inputs=simulator.inputs, max_samples=200, rng=0)
    assert simulator.error(result, 20_000) < 0.01
    assert result.mean == pytest.approx(distribution.expect(np.arctan) + 0.5, abs=0.005)


def test_levels_on_a_grid_mix_with_ranges():
    f = Counted(lambda x: np.array([1, 5, -2])[x[:, 0].astype(int)] * x[:, 1] ** 2)
    result = msfft.recover(f, 2, [3, None], inputs=[None, (0, 1)], grid=True, rng=0)
    assert set(np.concatenate(f.batches)[:, 0]) == {0, 1, 2}
    assert result.status == "converged"
    assert result([[1, 0.5], [2, 1]]) == pytest.approx([1.25, -2])


def test_bandwidth_bounds_the_degree_and_sparsity_the_modes():
    result = msfft.recover(ishigami, 3, 4, inputs=CUBE, max_samples=100, rng=0)
    assert result.frequencies.max() <= 3
    assert not result.success
    whole = msfft.recover(ishigami, inputs=CUBE, rng=0)
    cut = msfft.recover(ishigami, inputs=CUBE, sparsity=5, rng=0)
    assert cut.status == "truncated"
    assert set(terms(cut)) == set(list(terms(whole))[:5])
    assert cut.residual == pytest.approx(np.linalg.norm(whole.coefficients[5:]), rel=0.05)


def test_the_gradient_is_in_the_units_of_f():
    def f(x):
        return np.log(x[:, 0]) * x[:, 1] ** 2 * np.cos(x[:, 2]) + np.tanh(x[:, 3])

    inputs = [stats.lognorm(1), (10, 30), None, stats.cauchy()]
    result = msfft.recover(f, 4, 9, inputs=inputs, period=2 * np.pi, max_samples=150, rng=0)
    x = np.random.default_rng(0).uniform([0.5, 11, 0, -2], [2, 29, 6, 2], (70, 4))
    steps = [(result(x + h) - result(x - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(result.gradient(x), np.transpose(steps), rtol=1e-5, atol=1e-5)


def test_outside_its_range_a_result_warns():
    result = msfft.recover(cubic, inputs={"a": (0, 1), "b": stats.expon()}, max_samples=40, rng=0)
    result([[0, 0], [1, 50]])
    with pytest.warns(UserWarning, match=r"a=1.5, outside its range from 0.0 to 1.0"):
        assert result([1.5, 1]) == pytest.approx(cubic(np.array([[1.5, 1]]))[0])
    with pytest.warns(UserWarning, match="b=-1"):
        result.gradient([0.5, -1])


def test_a_fit_does_not_run_wild_in_the_tails():
    simulator = Simulator(lambda x: abs(x[:, 0]) + x[:, 1] ** 3, [stats.norm(), stats.gumbel_r()])
    for seed in range(3):
        x = simulator.points(300, seed)
        assert simulator.error(msfft.fit(x, simulator.f(x), inputs=simulator.inputs, rng=0)) < 0.3


@pytest.mark.long
def test_the_standard_errors_of_the_indices_cover_the_truth():
    scores = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-np.pi, np.pi, ((50, 100, 200)[seed % 3], 3))
        y = ishigami(x) + rng.normal(0, 1, len(x)) * (seed % 3 > 0)
        found = msfft.fit(x, y, inputs=CUBE, noise=1 if seed % 3 else None, rng=seed).sobol()
        scores += [*(found.first_order - FIRST)[:2] / found.first_order_stderr[:2]]
        scores += [*(found.total_order - TOTAL) / found.total_order_stderr]
    assert np.mean(np.abs(scores) < 2) >= 0.9
    assert np.median(np.abs(scores)) > 0.1


def test_a_saved_result_opens_without_scipy(tmp_path):
    inputs = {"größe": stats.lognorm(1), "b": (0, 1)}
    result = msfft.recover(lambda x: np.log(x[:, 0]) * x[:, 1], inputs=inputs, max_samples=40)
    result.save(tmp_path / "result.npz")
    result.save(memory := io.BytesIO())
    assert_identical(msfft.load(memory), result)
    code = """
        import sys
        sys.modules["scipy"] = None
        import msfft
        print(msfft.load("result.npz")([3, 0.5]))
        print(msfft.recover(lambda x: x[:, 0], inputs=[(1, 3)]).mean)
    """
    printed = run(python_command(code), cwd=tmp_path).split()
    assert list(map(float, printed)) == pytest.approx([np.log(3) / 2, 2])


def test_fit_takes_columns_by_name():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"b": rng.normal(size=40), "a": rng.uniform(2, 3, 40)})
    y = table.a**2 + 3 * table.b
    result = msfft.fit(table, y, inputs={"a": (2, 3), "b": stats.norm()}, rng=0)
    assert (result.status, result.names) == ("fitted", ("a", "b"))
    assert result.mean == pytest.approx(19 / 3)
    np.testing.assert_allclose(result(table), y)
    assert result({"b": 1, "a": 2}) == pytest.approx(7)
    assert msfft.fit(table, y, inputs=[stats.norm(), (2, 3)], rng=0).names == ("b", "a")
    with pytest.raises(ValueError, match="none for 'c'"):
        msfft.fit(table, y, inputs={"a": (2, 3), "c": stats.norm()})
    with pytest.raises(
        ValueError, match=r"x\[\d+, 0\] is 2.*inputs\[0\] takes values from 2 to 2.5"
    ):
        msfft.fit(table, y, inputs={"a": (2, 2.5), "b": stats.norm()})


def test_points_that_cover_a_corner_of_the_inputs_meet_no_goal():
    x = np.random.default_rng(0).uniform(0, 0.3, (200, 2))
    y = np.sin(9 * x[:, 0] + x[:, 1]) / (1 + 30 * x[:, 1] ** 2)
    assert msfft.fit(x, y, inputs=[(0, 0.3)] * 2, r2=0.999, rng=0).success
    assert not msfft.fit(x, y, inputs=[(0, 1)] * 2, r2=0.999, rng=0).success


@pytest.mark.parametrize(
    ("inputs", "error", "words"),
    [
        ([(1, 0)], ValueError, r"inputs\[0\] must have low under high, got \(1.0, 0.0\); swap"),
        ([(0, np.inf)], ValueError, "finite range.*inf"),
        ([(np.nan, 1)], ValueError, "finite range.*nan"),
        ([(0, 1), (0, 1)], ValueError, "dim=1 axes, got 2"),
        ([], ValueError, "got 0"),
        (["0, 1"], TypeError, r"\(low, high\)"),
        ([3], TypeError, "only the fixed numbers"),
        (stats.norm(), TypeError, "a list or a dict"),
        ([stats.norm], TypeError, "frozen.*norm"),
        ([stats.gamma], TypeError, "frozen"),
        ([stats.Normal], TypeError, "frozen"),
        ([stats.norm(0, -1)], ValueError, "check its parameters"),
        ([stats.norm([0, 1])], ValueError, "one variable"),
        ([None], TypeError, "bandwidth must be given"),
    ],
)
def test_bad_inputs(inputs, error, words):
    with pytest.raises(error, match=words):
        msfft.recover(never, 1, inputs=inputs)


def test_inputs_need_neither_lattices_nor_the_paper_method():
    with pytest.raises(ValueError, match=r"inputs.*paper method"):
        msfft.recover(never, inputs=[(0, 1)], method="paper", sparsity=1, noise=0)
    with pytest.raises(TypeError, match=r"inputs.*lattice oracle"):
        msfft.recover(random_signal(1, 8, 2), inputs=[(0, 1)])
    named = msfft.recover(random_signal(2, 8, 2, rng=0), 2, 8, inputs={"t": None, "u": None})
    assert (named.success, named.names, named.basis) == (True, ("t", "u"), ("fourier",) * 2)


def test_no_degree_exceeds_what_the_levels_of_a_column_determine():
    x = np.array(list(itertools.product((0, 0.5, 1), repeat=3)))
    result = msfft.fit(x, x.sum(axis=1), inputs=[(0, 1)] * 3, rng=0)
    assert result.frequencies.max() <= 2
    assert result([0.25, 0.75, 0.1]) == pytest.approx(1.1)
