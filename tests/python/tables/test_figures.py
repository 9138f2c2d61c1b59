"""A table's message, r2 and errors, against truths that are known by construction."""

import re

import numpy as np
import pytest

import msfft
from problems import designs

pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def sweeps(kind, effect, rng):
    """Return 20 specimens in 12 rows each: the rows, their values and their labels."""
    specimens, labels = rng.random((20, 3)), np.repeat(range(20), 12)
    load = np.tile(np.linspace(0, 1, 12), 20)
    columns = {
        "one sweep": [specimens[labels], load],
        "two sweeps": [specimens[labels], load, rng.random(240)],
        "jitter": [specimens[labels] + rng.normal(0, 1e-6, (240, 3)), load],
        "rounded": [specimens[labels].round(2), load],
        "one property": [specimens[labels, 0], load],
    }[kind]
    return np.column_stack(columns), effect(specimens)[labels] + 0.1 * load, labels


@pytest.mark.parametrize("kind", ["one sweep", "two sweeps", "jitter", "rounded", "one property"])
def test_specimens_that_are_learnt_by_heart_meet_no_goal(kind):
    rng = np.random.default_rng(0)
    x, y, labels = sweeps(kind, lambda specimens: rng.normal(size=20), rng)
    result = msfft.fit(x, y, r2=0.5, rng=0)
    assert result.status == "budget"
    assert "groups" in result.message
    grouped = msfft.fit(x, y, groups=labels, rng=0)
    assert grouped.r2 < 0.5
    assert "groups" not in grouped.message


def test_specimens_that_follow_a_law_meet_their_goal():
    rng = np.random.default_rng(0)
    x, y, _ = sweeps("one sweep", lambda specimens: specimens @ [1, 2, 3], rng)
    result = msfft.fit(x, y + rng.normal(0, 0.02, len(y)), r2=0.95, rng=0)
    assert result.status == "converged"
    assert "groups" not in result.message


@pytest.mark.parametrize("image", [np.negative, np.fliplr])
def test_mirror_images_are_named(image):
    x = np.random.default_rng(0).uniform(-1, 1, (60, 4))
    x = np.r_[x, image(x)]
    y = np.cos(2 * x[:, 0] * x[:, 1] + 2 * x[:, 2] * x[:, 3]) + abs(x[:, 0] + x[:, 3])
    assert "groups" in msfft.fit(x, y, rng=0).message
    assert "groups" not in msfft.fit(x, y, groups=range(120), rng=0).message


def test_plain_tables_raise_no_doubts():
    rng = np.random.default_rng(0)
    for x in (rng.lognormal(size=(150, 3)), rng.integers(12, size=(300, 3))):
        y = np.log1p(x).sum(axis=1) + rng.normal(0, 0.2, len(x))
        for values in (y, y.round(2), y.round()):
            assert not re.search("groups|correlated", msfft.fit(x, values, rng=0).message)


def test_the_message_gives_the_figure_of_r2():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 8))
    result = msfft.fit(x, x.sum(axis=1) + np.sin(2 * x[:, 0]) + rng.normal(0, 2, 200), rng=0)
    share = float(re.search(r"a share of (\S+)", result.message)[1])
    assert share == pytest.approx(1 - result.r2, rel=0.006)


@pytest.mark.parametrize("correlation", [0.7, -0.5])
def test_correlated_columns_are_named(correlation):
    a, b, c = np.random.default_rng(0).normal(size=(3, 300))
    b = correlation * a + np.sqrt(1 - correlation**2) * b
    message = msfft.fit({"age": a, "wear": np.exp(b), "load": c}, a - b + c, rng=0).message
    assert re.search(r"correlated: age with wear \(\S+\)\. .* independent", message)


def test_sobol_errors_of_a_noisy_table_match_the_scatter():
    misses, errors = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(600, 3))
        found = msfft.fit(x, x.sum(axis=1) + rng.normal(0, 3, 600), rng=seed).sobol()
        misses.append(np.array([found.first_order, found.total_order]) - x.var(0) / x.var(0).sum())
        errors.append([found.first_order_stderr, found.total_order_stderr])
    assert 0.5 < np.sqrt(np.mean(np.square(errors)) / np.mean(np.square(misses))) < 2
    assert np.mean(np.abs(misses) < 2 * np.array(errors)) > 0.85


def test_sobol_errors_of_a_table_cover_its_interactions():
    covered = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        f, x = designs.Effects(rng, 4), msfft.sample([(0, 1)] * 4, 200, rng=seed)
        found = msfft.fit(x, f(x) + rng.normal(0, np.sqrt(f.variance), 200), rng=seed).sobol()
        misses = abs(np.array([found.first_order, found.total_order]) - f.indices())
        covered.append(misses < 2 * np.array([found.first_order_stderr, found.total_order_stderr]))
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize("values", [[0, 1, 2, 3], [1, 3, 10, 30, 100, 1000]])
def test_an_exact_fit_warns_far_beyond_a_column(values):
    rng = np.random.default_rng(0)
    table = {"dose": rng.choice(values, 80), "time": rng.random(80), "idle": rng.random(80)}
    y = np.sin(2 * np.log1p(table["dose"])) + table["time"]
    result = msfft.fit(table, y, rng=0)
    assert result(table) == pytest.approx(y)  # a warning would be an error
    assert result({"dose": values[1], "time": 1, "idle": 99}) == pytest.approx(
        np.sin(2 * np.log1p(values[1])) + 1
    )
    with pytest.warns(UserWarning, match="dose=.* outside its range"):
        result({"dose": 10 * values[-1], "time": 0.5, "idle": 0.5})
