"""Fits on designs that are no fair sample, and what they claim there."""

import itertools

import numpy as np
import pytest
from scipy import stats

import msfft
from problems import designs

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def unit(dim):
    return [(0, 1)] * dim


def factorial(levels, dim):
    return np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=dim)))


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("inputs", [None, unit(3)])
def test_a_plane_on_a_factorial_is_that_plane(levels, inputs):
    x = factorial(levels, 3)
    result = msfft.fit(x, x @ [1, 2, 3], inputs=inputs, rng=0)
    assert len(result) == 4
    assert result([0.25] * 3) == pytest.approx(1.5)


def test_a_factorial_gives_the_variance_between_its_levels():
    x = factorial(4, 4)
    y = np.exp(x[:, 0] * x[:, 1]) + x[:, 2] / (1 + x[:, 3])
    result = msfft.fit(x, y, inputs=unit(4), r2=0.9, rng=0)
    assert result.status == "converged"
    assert result.variance == pytest.approx(0.154, rel=0.02)


def test_two_values_of_a_column_give_a_line_and_no_certainty():
    rng = np.random.default_rng(0)
    x = np.c_[rng.random(60), rng.integers(2, size=60)]
    result = msfft.fit(x, x[:, 0] * (1 + x[:, 1]), inputs=unit(2), rng=0)
    np.testing.assert_allclose(result.sobol().first_order, [27 / 31, 3 / 31])
    assert result.sobol().first_order_stderr.min() > 0.05
    assert "x1" in result.message


def test_a_line_is_exact_on_inputs_that_crowd_at_their_ends():
    inputs = [stats.beta(0.2, 0.2)] * 3
    x = inputs[0].rvs((100, 3), random_state=0)
    for result in (
        msfft.fit(x, x @ [1, 2, 3], inputs=inputs, rng=0),
        msfft.recover(lambda x: x @ [1, 2, 3], inputs=inputs, max_samples=100, rng=0),
    ):
        assert result.success
        assert result([0.5, 0.3, 0.1]) == pytest.approx(1.4, abs=1e-9)


def curved(x):
    return x[:, 0] + 3 * x[:, 1] ** 2 + 2 * x[:, 2] * x[:, 3]


CURVED_TOTALS = np.array([1 / 12, 4 / 5, 1 / 9, 1 / 9]) / (1 / 12 + 4 / 5 + 7 / 36)
THIN = {
    "constant": lambda x: np.where([0, 1, 0, 0], 0.5, x),
    "duplicated": lambda x: x[:, [0, 0, 2, 3]],
    "halved": lambda x: x / 2,
    "trajectory": lambda x: 0.5 + np.sin(x[:, :1] * [2, 4, 6, 8]) / 2,
    "one at a time": lambda x: np.where(np.eye(4)[np.arange(len(x)) % 4], x, 0.5),
}


@pytest.mark.parametrize("design", THIN)
def test_a_thin_design_meets_no_goal_and_its_errors_cover_the_truth(design):
    x = THIN[design](np.random.default_rng(0).random((100, 4)))
    inputs = dict.fromkeys(["heat", "speed", "mass", "time"], (0, 1))
    result = msfft.fit(x, curved(x), inputs=inputs, r2=0.99, rng=0)
    indices = result.sobol()
    assert result.status == "budget"
    assert (abs(indices.total_order - CURVED_TOTALS) < 2 * indices.total_order_stderr).all()
    assert "speed" in result.message
    assert "where the points lie, but may be as low as" in result.message
    assert -1 < result.r2 < 0.9


def test_a_few_groups_do_not_hide_a_thin_design():
    x = THIN["duplicated"](np.random.default_rng(0).random((100, 4)))
    result = msfft.fit(x, curved(x), inputs=unit(4), r2=0.99, groups=np.arange(100) % 3, rng=0)
    assert result.status == "budget"


def test_the_same_goal_is_met_on_a_fair_design():
    x = np.random.default_rng(0).random((100, 4))
    result = msfft.fit(x, curved(x), inputs=unit(4), r2=0.99, rng=0)
    assert (result.status, result.undetermined) == ("converged", 0)
    np.testing.assert_allclose(result.sobol().total_order, CURVED_TOTALS)


def test_a_region_of_failed_runs_meets_no_goal():
    def f(x):
        return np.where(x[:, 0] > 0.7, np.nan, curved(x))

    x = np.random.default_rng(0).random((200, 4))
    options = {"inputs": unit(4), "r2": 0.99, "nan_policy": "omit", "rng": 0}
    for result in (msfft.fit(x, f(x), **options), msfft.recover(f, **options)):
        assert not result.success
        assert result.nfev <= 200
        assert result.sobol().total_order_stderr.min() > 0.05
        assert "do not cover x0" in result.message


@pytest.mark.parametrize("kind", ["idle column", "jitter", "labels"])
def test_rows_that_share_their_noise_do_not_test_each_other(kind):
    rng = np.random.default_rng(0)
    x, y, labels = (
        np.repeat(a, 4, axis=0) for a in (rng.random((50, 4)), rng.normal(size=50), range(50))
    )
    if kind == "idle column":
        x[:, 3] = np.arange(200) % 4
    else:
        x += {"jitter": 1e-6, "labels": 0.05}[kind] * rng.random(x.shape)
    result = msfft.fit(x, y, groups=labels.astype(str) if kind == "labels" else None, rng=0)
    assert abs(result.r2) < 0.1
    assert len(result) == 1


def test_jitter_between_copies_changes_little():
    rng = np.random.default_rng(0)
    f, x, fresh = (
        designs.Effects(rng, 6),
        np.repeat(rng.random((140, 6)), 2, axis=0),
        rng.random((999, 6)),
    )
    for points in (x, (1 - 1e-6) * x + 1e-6 * rng.random(x.shape)):
        result = msfft.fit(points, f(points), inputs=unit(6), rng=0)
        assert np.mean((result(fresh) - f(fresh)) ** 2) < 0.01 * f.variance


def test_a_few_groups_still_give_the_trend():
    rng = np.random.default_rng(0)
    x = rng.random((90, 2))
    result = msfft.fit(x, 3 * x[:, 0] + rng.normal(0, 0.3, 90), groups=np.arange(90) % 3, rng=0)
    assert result.r2 == pytest.approx(0.75 / 0.84, abs=0.05)


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ([1, 2], r"shape \(3,\).*got shape \(2,\)"),
        (["a"] * 3, "two labels"),
        ([1, None, 2], "row 1"),
    ],
)
def test_bad_groups(groups, words):
    with pytest.raises(ValueError, match=f"groups must .*{words}"):
        msfft.fit([1, 2, 3], [1, 2, 4], groups=groups)


def test_a_value_that_marks_a_failure_is_named():
    x = np.random.default_rng(0).random((100, 3))
    result = msfft.fit(x, np.where(np.arange(100) == 17, -999, x.sum(axis=1)), rng=0)
    assert "-999 in row 17" in result.message


def test_an_unused_level_changes_little():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.integers([6, 4], size=(120, 2))
        y = np.take([0, 3, 1, 4, 2, 5], x[:, 0]) + np.take([0, 1, 2, 0.3], x[:, 1])
        y += rng.normal(size=120)
        used, unused = (msfft.fit(x, y, (n, 4), grid=True, rng=seed).sobol() for n in (6, 7))
        np.testing.assert_allclose(unused.first_order, used.first_order, atol=0.06)


@pytest.mark.parametrize("kind", designs.KINDS)
def test_random_designs_lose_to_no_line_and_cover_their_indices(kind):
    outcomes = [designs.measure(kind, seed) for seed in range(4)]
    assert max(outcome.over_line for outcome in outcomes) < 1.2
    assert np.concatenate([own.misses < 2 * own.errors + 1e-9 for own in outcomes]).mean() > 0.9
