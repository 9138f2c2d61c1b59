"""The error bar of each prediction, against the errors at fresh points."""

import io

import numpy as np
import pytest

import msfft
from problems.simulators import crps

UNIT = [(0, 1)] * 5
FUNCTIONS = {
    "corner": lambda x: (1 + x @ [1.5, 1, 0.8, 0.5, 0.2]) ** -4.0,
    "peak": lambda x: np.exp(-((x - 0.3) ** 2) @ [12, 9, 6, 3, 1]),
    "kink": lambda x: np.maximum(x[:, 0] * x[:, 1] - 0.3, 0) * np.exp(x[:, 2]),
}
FRESH = np.random.default_rng(9).random((4000, 5))


def test_the_deviations_cover_and_beat_a_flat_band():
    scores, covered = [], []
    for seed, f in enumerate([*FUNCTIONS.values()] * 2):
        result = msfft.recover(f, inputs=UNIT, max_samples=120, rng=seed)
        values, deviations = result(FRESH, return_std=True)
        errors = values - f(FRESH)
        assert 0.5 < np.sqrt(np.mean(deviations**2)) / result.residual < 2.5
        scores.append(crps(errors, deviations) / crps(errors, result.residual))
        covered.append(np.mean(abs(errors) < 1.96 * deviations))
    assert np.mean(scores) < 0.97
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize("inputs", [UNIT, None])
def test_noise_is_the_same_everywhere(inputs):
    rng = np.random.default_rng(0)
    x = rng.random((400, 5))
    result = msfft.fit(x, np.sin(3 * x[:, 0]) + rng.normal(0, 0.3, 400), inputs=inputs, rng=0)
    deviations = result(FRESH, return_std=True)[1]
    assert np.quantile(deviations, [0.02, 0.98]) == pytest.approx(0.3, rel=0.25)


def test_a_table_is_least_sure_where_it_has_no_rows():
    rng = np.random.default_rng(0)
    u = np.r_[rng.uniform(0, 0.3, 30), rng.uniform(0.7, 1, 30)]
    result = msfft.fit(u, abs(np.sin(7 * u)), rng=0)
    assert result(0.5, return_std=True)[1] > 2 * np.median(result(u, return_std=True)[1])


def test_lattices_give_their_residual():
    f = msfft.testing.random_signal(5, 9, 10, noise=0.2, rng=0)
    result = msfft.recover(f, 5, 9, rng=0)
    values, deviations = result(FRESH[:3], return_std=True)
    np.testing.assert_array_equal(values, result(FRESH[:3]))
    assert deviations == pytest.approx([0.2] * 3, rel=0.1)


def test_they_survive_a_file_and_come_for_each_output():
    x = msfft.sample(UNIT, 100, rng=0)
    results = msfft.fit(
        x, np.c_[FUNCTIONS["peak"](x), 1e100 * FUNCTIONS["kink"](x)], inputs=UNIT, noise=0, rng=0
    )
    results.save(file := io.BytesIO())
    values, deviations = results(FRESH[:50], return_std=True)
    assert values.shape == deviations.shape == (50, 2)
    assert (np.ptp(deviations, axis=0) > 0.1 * deviations.mean(axis=0)).all()
    np.testing.assert_array_equal(msfft.load(file)(FRESH[:50], return_std=True)[1], deviations)
    assert results[1](FRESH[7], return_std=True)[1] == pytest.approx(deviations[7, 1])


def test_the_deviations_of_a_skewed_table_stay_near_its_errors_between_its_rows():
    rng = np.random.default_rng(0)
    x = np.round(rng.lognormal(sigma=1.2, size=(1200, 6)) * (rng.random((1200, 6)) < 0.7), 1)
    y = np.log1p(x[:, 0]) * np.tanh(x[:, 1]) + np.sqrt(x[:, 2] + x[:, 3]) + rng.normal(0, 0.1, 1200)
    result = msfft.fit(x[:200], y[:200], rng=0)
    fresh = x[200:][(x[200:] <= x[:200].max(axis=0)).all(axis=1)]
    assert result(fresh, return_std=True)[1].max() < 3 * y.std()
    with pytest.warns(UserWarning, match="far outside the table's range"):
        result(2 * x.max(axis=0), return_std=True)
