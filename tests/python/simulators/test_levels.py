"""Discrete, categorical and fixed inputs, against indices that are worked out by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msfft
from helpers import Counted, assert_identical, never, product, product_indices
from msfft import Levels

SAMPLE = np.random.default_rng(0).lognormal(0, 0.7, 3000)
# An entry, and the mean and variance of what f gets.
KINDS = {
    "two levels": (Levels([0, 1]), 0.5, 0.25),
    "weights": (Levels([4, 1, 2], [1, 6, 3]), 1.6, 0.84),
    "a weight of zero": (Levels([4, 9, 2], [1, 0, 1]), 3, 1),
    "a list that repeats": ([1, 1, 1, 5], 2, 3),
    "a range of two": (range(2), 0.5, 0.25),
    "truth values": ((True, False), 0.5, 0.25),
    "a sample": (SAMPLE, SAMPLE.mean(), SAMPLE.var()),
    "a Series": (pd.Series([1.0, 2, 6]), 3, 14 / 3),
    "labels": (["steel", "wood"], 0.5, 0.25),
    "labels with weights": (Levels(["c", "a", "b"], [0.5, 0.3, 0.2]), 0.7, 0.61),
    "a label that never occurs": (Levels(["a", "b", "c", "d"], [0, 1, 0, 1]), 2, 1),
    "a number": (3, 3, 0),
    "equal ends": ((0.0, 0.0), 0, 0),
    "bernoulli": (stats.bernoulli(0.3), 0.3, 0.21),
    "poisson": (stats.poisson(3, loc=0.5), 3.5, 3),
    "geometric": (stats.geom(0.1), 10, 90),
    "many integers": (stats.randint(0, 10**6), 499_999.5, (1e12 - 1) / 12),
    "a table": (stats.rv_discrete(values=([0.5, 2.25], [0.2, 0.8])), 1.9, 0.49),
    "Binomial": (stats.Binomial(n=10, p=0.2), 2, 1.6),
    "Uniform": (stats.Uniform(a=1000, b=2000), 1500, 1e6 / 12),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("elsewhere", [False, True])
def test_each_kind_of_input_has_its_indices(kind, elsewhere):
    entry, mean, variance = KINDS[kind]
    inputs = [(0, 1), entry]
    x = msfft.sample(inputs, 80, rng=1)
    if elsewhere:
        result = msfft.fit(x, product(x), inputs=inputs, r2=0.99, rng=0)
    else:
        result = msfft.recover(product, inputs=inputs, rng=0)
    assert result.status == "converged"
    assert result.mean == pytest.approx((1 + mean) / 2, rel=1e-6)
    assert result.sobol().first_order == pytest.approx(
        product_indices(1 + mean, variance), abs=1e-6
    )
    assert result(x) == pytest.approx(product(x), abs=1e-7 * (1 + mean))


def test_f_gets_only_the_levels_and_the_fixed_value():
    f = Counted(lambda x: np.sin(x).sum(axis=1))
    inputs = [(0, 1), Levels([0.1, 7, 1 / 3]), 9.81, ["a", "b"], stats.binom(3, 0.5)]
    indices = msfft.recover(f, inputs=inputs, r2=0.999, rng=0).sobol()
    taken = [set(column) for column in np.concatenate(f.batches).T[1:]]
    assert taken == [{0.1, 7, 1 / 3}, {9.81}, {0, 1}, {0, 1, 2, 3}]
    assert indices.first_order[2] == indices.total_order[2] == 0


def test_levels_mix_with_distributions_and_periodic_axes(tmp_path):
    gain = np.array([1.0, 2, -1])

    def f(x):
        return gain[x[:, 0].astype(int)] * np.cos(2 * np.pi * x[:, 1]) + x[:, 2] * x[:, 3]

    metal = Levels(["tin", "lead", "zinc"], [2, 1, 1])
    inputs = {"metal": metal, "angle": None, "load": stats.norm(), "bolts": Levels([1, 3])}
    result = msfft.recover(f, bandwidth=5, inputs=inputs, rng=0)
    # The gain has a mean of 3/4 and a mean square of 7/4, and the bolts of 2 and 5.
    assert result.variance == pytest.approx(7 / 8 + 5)
    assert result.sobol().first_order * result.variance == pytest.approx(
        [0, 9 / 32, 4, 0], abs=1e-7
    )
    result.save(tmp_path / "r.npz")
    assert_identical(loaded := msfft.load(tmp_path / "r.npz"), result)
    named = {"bolts": 3, "load": 0.5, "angle": 0, "metal": "lead"}
    for point in (named, ["lead", 0, 0.5, 3], np.array([1, 0, 0.5, 3])):
        assert loaded(point) == pytest.approx(3.5)
    with pytest.raises(ValueError, match="'metal' of x must hold one of the fitted levels"):
        loaded(named | {"metal": "gold"})


def test_numbers_that_are_codes_may_have_any_effect(tmp_path):
    codes, effect = np.arange(60) ** 2, np.random.default_rng(0).normal(size=60)

    def f(x):
        return np.c_[effect[np.sqrt(x[:, 0]).astype(int)] + x[:, 1], x[:, 0] * x[:, 1]]

    results = msfft.recover(f, inputs=[codes, (0, 1)], outputs=2, max_samples=1000, rng=0)
    assert results.success
    assert results[0].variance == pytest.approx(effect.var() + 1 / 12)
    results.save(tmp_path / "r.npz")
    x = np.c_[codes, np.linspace(0, 1, 60)]
    assert msfft.load(tmp_path / "r.npz")(x) == pytest.approx(f(x), abs=1e-6)


def test_a_rare_level_is_found():
    inputs = [Levels(["usual", "rare"], [1, 1e-5]), (0, 1)]
    result = msfft.recover(lambda x: 300 * x[:, 0] + x[:, 1], inputs=inputs, rng=0)
    assert result.success
    assert result.variance == pytest.approx(0.9 + 1 / 12, rel=1e-4)


def table_of(shape, complex_values=False):
    parts = np.random.default_rng(0).normal(size=(2, *shape))
    return parts[0] + 1j * parts[1] if complex_values else parts[0]


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 4), (7, 9, 5)])
@pytest.mark.parametrize("complex_values", [False, True])
def test_a_small_domain_is_evaluated_once_and_is_exact(shape, complex_values):
    table, weights = table_of(shape, complex_values), 0.2 ** np.arange(shape[0])
    inputs = [Levels(list("abcdefg")[: shape[0]], weights), range(shape[1]), None]
    f = Counted(lambda x: table[tuple(x.astype(int).T)])
    result = msfft.recover(f, 3, [None, None, shape[2]], inputs=inputs, grid=True, rng=0)
    assert (result.status, result.dense) == ("converged", True)
    assert result.nfev == f.count == table.size + 24
    cells = np.moveaxis(np.indices(shape), 0, -1)
    np.testing.assert_allclose(result(cells), table, atol=1e-9)
    assert result.mean == pytest.approx(np.average(table.mean(axis=(1, 2)), weights=weights))


def test_a_budget_of_all_cells_is_enough():
    table = table_of((11, 11))
    options = {"inputs": [range(11)] * 2, "max_samples": 121, "rng": 0}
    assert msfft.recover(lambda x: table[tuple(x.astype(int).T)], **options).dense


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize("kind", ["normal", "outcomes"])
def test_noise_on_a_small_domain_is_averaged(kind):
    rng, means = np.random.default_rng(0), np.array([[0.1, 0.2, 0.5], [0.9, 0.3, 0.6]])

    def f(x):
        mean = means[tuple(x.astype(int).T)]
        return rng.normal(mean, 0.3) if kind == "normal" else rng.random(len(x)) < mean

    result = msfft.recover(f, inputs=[["a", "b"], range(3)], max_samples=2000, rng=0)
    assert not result.dense
    np.testing.assert_allclose(result(np.moveaxis(np.indices((2, 3)), 0, -1)), means, atol=0.08)


def test_r2_refers_to_the_weights_where_one_cell_holds_most_of_them():
    slopes = np.arange(1, 15) / 10

    def f(x):
        return np.tanh(x @ slopes)

    cells = np.array(list(itertools.product([0, 1], repeat=14)))
    chances = np.where(cells, 0.05, 0.95).prod(axis=1)
    variance = chances @ (f(cells) - chances @ f(cells)) ** 2
    ratios = []
    for seed in range(3):
        result = msfft.recover(f, inputs=[stats.bernoulli(0.05)] * 14, max_samples=700, rng=seed)
        ratios.append(chances @ (result(cells) - f(cells)) ** 2 / variance / (1 - result.r2))
    assert 0.6 < np.median(ratios) < 1.5


@pytest.mark.parametrize("entry", [["a", "b", "c", "d"], [0, 1, 2, 3]])
def test_a_level_that_a_table_lacks_is_no_success(entry):
    inputs = {"u": (0, 1), "kind": entry}
    x = msfft.sample(inputs, 200, rng=0)
    x = x[x[:, 1] != 2]
    y = x[:, 0] + np.array([0, 3, 9, 1])[x[:, 1].astype(int)]
    with pytest.warns(msfft.RecoveryWarning, match="kind"):
        assert not msfft.fit(x, y, inputs=inputs, r2=0.99, rng=0).success


def test_a_value_that_is_no_level_is_named():
    with pytest.raises(ValueError, match=r"x\[1, 0\] is 2.5; that is no level of inputs\[0\]"):
        msfft.fit([[1], [2.5], [3]], [1, 2, 3], inputs=[[1, 2, 3]])


def test_groups_of_inputs():
    def f(x):
        return x[:, 0] * x[:, 1] + 2 * x[:, 1] * x[:, 2] + x[:, 3] + 3 * x[:, 0]

    result = msfft.recover(f, inputs=dict.fromkeys("abcd", Levels([-1, 1])), rng=0)
    indices = result.sobol(groups={"left": ["a", 1], "right": ["c"]})
    assert indices.names == ("left", "right")
    assert indices.first_order * 15 == pytest.approx([10, 0])
    assert indices.total_order * 15 == pytest.approx([14, 4])
    assert indices.subsets == pytest.approx({(0,): 10 / 15, (0, 1): 4 / 15})
    assert msfft.Results([result] * 3).sobol({"all": range(4)}).first_order == pytest.approx(1)
    for groups in ({"g": ["e"]}, {"g": [4]}, {"g": []}):
        with pytest.raises(ValueError, match=r"groups\['g'\] must list"):
            result.sobol(groups)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("values", "weights", "words"),
    [
        ([], None, "at least one level"),
        ([1, np.nan, 2], None, "finite real numbers or labels, got nan"),
        (np.ones((3, 2)), None, "flat"),
        ([1, 2], [1], "weights must be 2 finite numbers"),
        ([1, 2], [1, -1], "none negative"),
        ([1, 2], [0, 0], "not all zero"),
        ("abc", None, "values must be a list"),
    ],
)
def test_bad_levels(values, weights, words):
    with pytest.raises((TypeError, ValueError), match=words):
        Levels(values, weights)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ((0, 1), r"for one range, pass \[\(low, high\)\]"),
        (np.ones((50, 3)), r"shape \(dim, 2\)"),
        ([[(0, 1), (0, 1)]], r"inputs\[0\] must be one axis"),
        ([[stats.norm()] * 2], r"inputs\[0\] must be one axis"),
        ({"a": [1, 2, np.inf]}, r"inputs\['a'\]: values must be finite"),
        ([stats.zipf(1.2)], "cut its tail off"),
    ],
)
def test_what_only_looks_like_levels_is_refused(inputs, words):
    with pytest.raises((TypeError, ValueError), match=words):
        msfft.recover(never, inputs=inputs)
