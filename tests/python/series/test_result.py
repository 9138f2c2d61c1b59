import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

import msfft
from helpers import assert_identical, planted_sum
from msfft.testing import random_signal
from problems.planted import direct_sum

PERIOD = np.array([1, 2, 3, 4, 5, 2 * np.pi])


@pytest.fixture(scope="module")
def result():
    truth, _ = planted_sum(sparsity=37)
    f = direct_sum(truth.frequencies, truth.coefficients * np.arange(1, 38))
    return msfft.recover(lambda x: f(x / PERIOD), 6, 9, period=PERIOD, rng=0)


@pytest.fixture
def figures():
    yield
    plt.close("all")


def test_members(result):
    assert (result.frequencies.dtype, result.frequencies.shape) == (np.int64, (37, 6))
    assert result.coefficients.dtype == np.complex128
    np.testing.assert_allclose(abs(result.coefficients), np.arange(37, 0, -1))
    assert len(result) == 37
    assert "converged: 37 modes" in repr(result)
    assert_identical(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (1003,), (3, 5)])
@pytest.mark.parametrize("threads", [1, 3])
def test_values_and_gradients_equal_direct_sums(result, shape, threads):
    x = np.random.default_rng(0).uniform(-20, 20, (*shape, 6))
    w = result.frequencies / PERIOD
    terms = np.exp(2j * np.pi * x @ w.T) * result.coefficients
    assert np.shape(result(x)) == shape
    np.testing.assert_allclose(result(x, threads=threads), terms.sum(axis=-1), atol=1e-9)
    np.testing.assert_allclose(
        result.gradient(x, threads=threads), 2j * np.pi * terms @ w, atol=1e-8
    )


@pytest.mark.parametrize(
    ("x", "error"),
    [(np.zeros((4, 5)), ValueError), (np.full(6, np.nan), ValueError), (["a"] * 6, TypeError)],
)
def test_bad_points(result, x, error):
    with pytest.raises(error, match="x must"):
        result(x)


def test_moments_and_sobol_indices_of_an_ishigami_function():
    a, b = 7, 0.8

    def f(x):
        s = np.sin(x)
        return s[:, 0] + a * s[:, 1] ** 2 + b * s[:, 2] ** 4 * s[:, 0]

    # The means of sin^2, sin^4 and sin^8 are 1/2, 3/8 and 35/128.
    v0, v1, v02 = (1 + 3 * b / 8) ** 2 / 2, a**2 / 8, b**2 * (35 / 128 - 9 / 64) / 2
    variance = v0 + v1 + v02
    result = msfft.recover(f, 4, 9, period=2 * np.pi, rng=0)
    indices = result.sobol()
    assert (result.mean, result.variance) == pytest.approx((a / 2, variance))
    np.testing.assert_allclose(indices.first_order * variance, [v0, v1, 0, 0])
    np.testing.assert_allclose(indices.total_order * variance, [v0 + v02, v1, v02, 0])
    assert indices.subsets == pytest.approx(
        {(1,): v1 / variance, (0,): v0 / variance, (0, 2): v02 / variance}
    )


def test_a_constant_has_no_sobol_shares():
    indices = msfft.recover(lambda x: np.ones(len(x)), 3, 4).sobol()
    assert not indices.total_order.any()
    assert indices.subsets == {}


def test_a_dense_spectrum_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match="10\\^130 entries"):
        msfft.recover(random_signal(100, 20, 1, rng=0), 100, 20).to_dense()


def test_the_plot_shows_the_decay_and_the_interactions(result, figures):
    spectrum, interactions = result.plot()
    np.testing.assert_equal(spectrum.lines[0].get_ydata(), abs(result.coefficients))
    np.testing.assert_allclose(
        interactions.images[0].get_array().diagonal(), result.sobol().total_order
    )
    spectrum.figure.canvas.draw()


@pytest.mark.parametrize("kind", [None, "spectrum", "interactions"])
@pytest.mark.parametrize("modes", [0, 1, 80])
def test_the_plot_takes_axes(kind, modes, figures):
    result = msfft.recover(random_signal(40, 3, modes, rng=0), 40, 3, rng=0)
    figure, ax = plt.subplots()
    assert result.plot(ax=ax, kind=kind) is ax
    assert plt.get_fignums() == [figure.number]
    assert ax.lines or ax.images or ax.texts
    figure.canvas.draw()


def test_the_plot_checks_its_arguments(result):
    with pytest.raises(TypeError, match="ax must be"):
        result.plot(ax=3)
    with pytest.raises(ValueError, match=r"kind must be .* got 'bars'"):
        result.plot(kind="bars")
