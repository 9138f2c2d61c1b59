"""A fit to given points."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msfft
from helpers import assert_identical, python_command, run
from msfft.testing import random_signal
from problems.budgeted import Case
from problems.functions import poisson_product
from problems.planted import as_dict, conjugate_pairs, direct_sum, low_order_support, phases


def smooth(x):
    return np.exp(np.sin(2 * np.pi * x + 1) @ (0.7 / np.arange(1, x.shape[1] + 1) ** 2))


def points(count, dim, seed=0):
    return np.random.default_rng(seed).random((count, dim))


def unmet(*arguments, **options):
    with pytest.warns(msfft.RecoveryWarning, match="budget"):
        return msfft.fit(*arguments, **options)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    dim=st.integers(1, 12),
    bandwidth=st.integers(2, 9),
    grid=st.booleans(),
    real=st.booleans(),
)
def test_modes_of_low_order_are_exact(seed, dim, bandwidth, grid, real):
    rng = np.random.default_rng(seed)
    bandwidth |= real
    w = low_order_support(rng, dim, bandwidth, 6, 2)
    w, a = conjugate_pairs(w, phases(rng, len(w))) if real else (w, phases(rng, len(w)))
    x = Case(None, dim, bandwidth, grid).points(rng, 400)
    y = direct_sum(w, a)(x / bandwidth if grid else x)
    result = msfft.fit(x, y.real if real else y, bandwidth, grid=grid, rng=0)
    assert (result.status, result.success, result.nfev) == ("fitted", True, 400)
    assert result.real == (real or not y.imag.any())
    if len(np.unique(x, axis=0)) > 50:  # fewer leave too little to hold out
        assert as_dict(result) == pytest.approx(dict(zip(map(tuple, w.tolist()), a, strict=True)))


def test_tones_anywhere_in_a_wide_band_of_one_variable():
    truth = random_signal(1, 2001, 5, rng=0)
    x = points(200, 1)
    result = msfft.fit(7 * x[:, 0] - 21, truth(x), 2001, period=7, rng=0)
    assert as_dict(result) == pytest.approx(as_dict(truth))


def test_a_whole_grid_gives_its_dft():
    x = np.indices((4, 5, 3)).reshape(3, -1).T
    y = np.cos(np.pi * x[:, 0]) + np.sin(2 * np.pi * (x[:, 1] / 5 + x[:, 2] / 3)) + (x[:, 0] == 1)
    result = msfft.fit(x, y, (4, 5, 3), grid=True, rng=0)
    np.testing.assert_allclose(result.to_dense(), np.fft.fftn(y.reshape(4, 5, 3)), atol=1e-9)


def test_arrays_lists_and_data_frames_give_the_same_fit():
    x = np.random.default_rng(0).integers(2, size=(80, 6))
    y = x[:, 0] + 2.0 * x[:, 1] * x[:, 4]
    frame = pd.DataFrame(x).astype({0: bool, 1: float, 2: "Int64"})
    plain = msfft.fit(x, y, 2, grid=True, rng=0)
    for table, column in (
        (x.tolist(), y.tolist()),
        (frame, pd.Series(y)),
        (np.asfortranarray(x, bool), pd.DataFrame(y)),
    ):
        assert_identical(msfft.fit(table, column, 2, grid=True, rng=0), plain)


def test_fewer_points_than_variables():
    x = np.random.default_rng(0).integers(2, size=(150, 1000))
    result = msfft.fit(x, 3 * x[:, 5] - 2 * x[:, 700] + x[:, 5] * x[:, 41], 2, grid=True, rng=0)
    assert set(result.sobol().subsets) == {(5,), (700,), (41,), (5, 41)}
    assert result.r2 == pytest.approx(1)


def test_copies_of_a_point_measure_the_noise_and_do_not_test_each_other():
    rng = np.random.default_rng(0)
    x = np.repeat(points(100, 3), 8, axis=0)
    result = msfft.fit(x, smooth(x) + rng.normal(0, 0.1, len(x)), 9, rng=0)
    assert result.nfev == 800
    assert result.noise == pytest.approx(0.1, rel=0.1)
    assert result.residual == pytest.approx(0.1, rel=0.2)
    memorised = msfft.fit(x, np.repeat(rng.normal(size=100), 8), 9, rng=0)
    assert len(memorised) == 1
    assert memorised.r2 < 0.05


def test_clustered_points_give_a_fit_that_holds_among_them():
    def clustered(seed):
        return points(4, 3)[np.arange(300) % 4] + 0.15 * points(300, 3, seed)

    # A few points at the clusters' edges hold most of the error, so one fit's residual is rough.
    x, ratios = clustered(0), []
    for seed in range(1, 6):
        result = msfft.fit(clustered(seed), smooth(clustered(seed)), 15, rng=0)
        error = np.sqrt(np.mean((result(x) - smooth(x)) ** 2))
        assert max(error, result.residual) < 0.01
        ratios.append(result.residual / error)
    assert np.median(ratios) > 1 / 3


def test_variables_that_are_constant_or_copies_and_a_coarse_lattice():
    t = np.arange(64) / 64
    x = np.column_stack([t, t, np.full(64, 0.3)])
    y = np.cos(2 * np.pi * 3 * t)
    result = msfft.fit(x, y, 201, rng=0)
    assert len(result) == 2
    np.testing.assert_allclose(result(x), y, atol=1e-9)


@pytest.mark.parametrize(("count", "dim"), [(1, 3), (2, 1), (12, 4), (40, 200), (300, 10)])
def test_pure_noise_gives_the_mean(count, dim):
    means = 0
    for seed in range(8):
        y = np.random.default_rng(seed).normal(4, 1, count)
        result = msfft.fit(points(count, dim, seed + 100), y, 9, rng=seed)
        assert result.status == "fitted"
        means += (
            len(result) == 1 and result.mean == pytest.approx(y.mean()) and not result.r2 > 0.05
        )
    assert means >= (7 if count == 12 else 8)  # a dozen points can line up by chance


def test_an_offset_and_a_scale_change_nothing_else():
    x = points(150, 4)
    plain, moved = (msfft.fit(x, a * smooth(x) + b, 9, rng=0) for a, b in ((1, 0), (-1e-30, 1e-27)))
    np.testing.assert_allclose((moved(x) - 1e-27) * -1e30, plain(x), atol=1e-4)
    assert moved.r2 == pytest.approx(plain.r2, abs=1e-4)


def test_a_goal_sets_the_status():
    x = points(300, 5)
    y = smooth(x) + np.random.default_rng(1).normal(0, 0.1, 300)
    assert msfft.fit(x, y, 9, r2=0.9, rng=0).status == "converged"
    assert msfft.fit(x, y, 9, tol=0.2, rng=0).status == "converged"
    for goal in ({"r2": 0.999}, {"tol": 0.01}, {"tol": 0.2, "r2": 0.999}):
        result = unmet(x, y, 9, **goal, rng=0)
        assert not result.success
        assert "Add points" in result.message


@pytest.mark.parametrize("sparsity", [1, 2, 3, 7])
def test_sparsity_keeps_the_largest_modes_and_counts_the_rest_as_error(sparsity):
    f, x = poisson_product(), points(400, 12)
    result = msfft.fit(x, f(x), 21, sparsity=sparsity, rng=0)
    best = f.best_error(len(result)) * f.power() ** 0.5
    assert len(result) == sparsity - (sparsity + 1) % 2
    assert result.residual == pytest.approx(best, rel=0.3)
    assert result.success


def test_max_order_bounds_the_interactions():
    x = points(300, 4)
    assert (msfft.fit(x, smooth(x), 9, max_order=1, rng=0).frequencies != 0).sum(axis=1).max() == 1


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.long
def test_r2_and_stderr_are_calibrated(noise):
    f, ratios, scores, fresh = poisson_product(), [], [], points(4000, 12, 99)
    for seed in range(12):
        x, rng = points(250, 12, seed), np.random.default_rng(seed + 100)
        result = msfft.fit(x, f(x) + rng.normal(0, noise, 250), 21, rng=seed)
        unexplained = (np.mean((result(fresh) - f(fresh)) ** 2) + noise**2) / (
            f(fresh).var() + noise**2
        )
        ratios.append((1 - result.r2) / unexplained)
        scores.extend(abs(result.coefficients - f.coefficients(result.frequencies)) / result.stderr)
    assert np.median(ratios) == pytest.approx(1, abs=0.3)
    assert np.mean(np.less(scores, 2)) > 0.95
    assert np.median(scores) > 0.3


def test_failed_runs_are_left_out_on_request():
    x = points(200, 3)
    y = np.ma.masked_array(smooth(x), np.arange(200) % 10 == 3)
    y[0] = np.inf
    result = msfft.fit(x, y, 9, nan_policy="omit", rng=0)
    assert (result.nfev, result.nfailed) == (200, 21)
    assert result.r2 > 0.999
    assert "21 of 200 runs failed" in result.message


def test_the_threads_change_nothing():
    x = points(1300, 4)
    y = abs(np.sin(np.pi * x)).prod(axis=1) + 1j * x[:, 0] * (1 - x[:, 0])
    alone = msfft.fit(x, y, 5, rng=0, threads=1)
    assert len(alone) > 200
    for threads in (2, 5):
        assert_identical(msfft.fit(x, y, 5, rng=0, threads=threads), alone)


def test_a_fitted_result_is_saved_and_loaded(tmp_path):
    x = points(50, 2)
    result = msfft.fit(x, smooth(x), 5, rng=0)
    result.save(tmp_path / "fit.npz")
    assert_identical(msfft.load(tmp_path / "fit.npz"), result)


def test_progress_shows_the_modes_and_changes_nothing(capsys):
    x = points(100, 2)
    assert_identical(
        msfft.fit(x, smooth(x), 9, rng=0, progress=True), msfft.fit(x, smooth(x), 9, rng=0)
    )
    assert "modes=" in capsys.readouterr().err


def test_ctrl_c_ends_a_long_fit():
    code = """
        import _thread, signal, threading, numpy as np, msfft
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x = np.random.default_rng(0).random((200_000, 8))
        threading.Timer(1, _thread.interrupt_main).start()
        try:
            msfft.fit(x, abs(4 * x - 2).prod(axis=1), 65)
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert run(python_command(code)) == "interrupted\n"


GOOD = {"x": [[0, 1], [1, 0], [1, 1]], "y": [1, 2, 3], "bandwidth": 2}


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"y": [1, 2]}, ValueError, r"y must have shape \(3,\).*got shape \(2,\); transpose x"),
        ({"y": np.ones((3, 2, 2))}, ValueError, r"got shape \(3, 2, 2\)"),
        ({"x": np.ones((3, 2, 2))}, ValueError, r"x must have shape \(n, dim\)"),
        ({"x": [], "y": []}, ValueError, "not be empty"),
        ({"x": [[0, 1], [1], [1, 1]]}, ValueError, "x must have rows of one length"),
        ({"x": [["a", "b"]] * 3}, TypeError, "x must hold numbers, got 'a'"),
        ({"x": pd.DataFrame({"a": [0, 1, 1], "b": list("uvw")})}, TypeError, "got 'u'"),
        ({"x": np.ones((3, 2)) * 1j}, TypeError, "real numbers"),
        ({"x": [[0, 1], [np.nan, 0], [1, 1]]}, ValueError, r"x must be finite.* nan at \[1, 0\]"),
        ({"y": [1, np.nan, 3]}, ValueError, 'y must be .* nan in row 1.*nan_policy="omit"'),
        ({"y": [1, None, 3]}, ValueError, "y must be .* None in row 1"),
        ({"y": [1, 2, 1e200]}, ValueError, r"y\[2\] is 1e\+200"),
        ({"y": [np.nan] * 3, "nan_policy": "omit"}, ValueError, "finite at one point at least"),
        ({"x": [[0, 1], [1, 2], [1, 1]], "grid": True}, ValueError, r"x\[1, 1\] is 2; .*0 to 1"),
        ({"x": [[0, 1], [1, 0], [0.5, 1]], "grid": True}, ValueError, r"x\[2, 0\] is 0.5"),
        ({"x": [[0, -1], [1, 0], [1, 1]], "grid": True}, ValueError, r"x\[0, 1\] is -1"),
        ({"bandwidth": None, "grid": True}, TypeError, "bandwidth must be given"),
        ({"bandwidth": None, "period": 2}, TypeError, "bandwidth must be given"),
        ({"bandwidth": [2, 2, 2]}, ValueError, "one for each of the dim=2 axes"),
        ({"r2": 2}, ValueError, "r2 must be between 0 and 1"),
        (
            {"x": np.broadcast_to(0.0, (10**9, 1000)), "y": np.broadcast_to(0.0, 10**9)},
            MemoryError,
            "1000000000 points of 1000 variables",
        ),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        msfft.fit(**GOOD | change)
