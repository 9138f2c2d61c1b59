import sys

import numpy as np
import pytest
import shapiq

import carbon_dioxide
import circuit_shots
import circuit_spectrum
import diffusion
import explain_model
import msfft
from helpers import ROOT, run


def test_demo(tmp_path):
    printed = run([sys.executable, ROOT / "examples/demo.py"], cwd=tmp_path)
    assert printed.count("256 of 256") == 2
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_spectrum_of_a_circuit_equals_the_dense_fft():
    result, dense = circuit_spectrum.main()
    assert result.status == "converged"
    assert result.nfev < dense.size / 4
    np.testing.assert_allclose(result.to_dense(norm="forward"), dense, atol=1e-13)


def test_the_surrogate_of_a_circuit_is_better_than_a_measurement():
    result, error = circuit_shots.main()
    assert result.status == "converged"
    assert error < result.noise / 2


def test_the_surrogate_of_a_diffusion_problem_and_its_sobol_indices():
    result, error = diffusion.main()
    assert result.status == "converged"
    assert error < 2e-5
    # Jansen's estimator of the total index: half the mean square change when one input is redrawn.
    solve, rng = diffusion.Diffusion(), np.random.default_rng(2)
    x = rng.uniform(-1, 1, (4000, 10))
    y = np.array([solve(point) for point in x])
    for k in (0, 2):
        moved = np.where(np.arange(10) == k, rng.uniform(-1, 1, (4000, 1)), x)
        total = np.mean((y - [solve(point) for point in moved]) ** 2) / 2 / y.var()
        np.testing.assert_allclose(result.sobol().total_order[k], total, rtol=0.1)


def test_the_shapley_values_of_a_model_add_up_to_its_prediction():
    result, change = explain_model.main()
    assert result.success
    np.testing.assert_allclose(result.shapley().sum(), change, rtol=1e-12)


@pytest.mark.parametrize("index", ["k-SII", "FSII", "STII"])
def test_moebius_coefficients_give_the_interaction_indices_of_shapiq(index):
    def game(masks):
        return np.tanh(masks @ np.linspace(-1, 2, 6) - 1)

    found = explain_model.interactions(msfft.explain(game, 6), index, 2)
    exact = shapiq.ExactComputer(game=game, n_players=6)(index, 2).get_n_order(2).dict_values
    assert {pair: found[pair] for pair in exact} == pytest.approx(exact, abs=1e-6)


def test_carbon_dioxide_follows_the_year():
    tones = carbon_dioxide.main()
    assert tones.success
    assert (abs(tones.frequencies[:2] - [1, 2]) < 3 * tones.frequency_stderr[:2]).all()
