"""The operations on a series, against the same ones on its values."""

import io
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import msfft
from helpers import assert_identical
from kinds import INPUTS, KINDS, PERIODIC, direct_sum, example, random_series, simulator
from msfft import Series

pytestmark = pytest.mark.quick
COSINE = Series([[1, 0], [-1, 0]], [0.5, 0.5], names=["t", "z"])


def sizes_of(series):
    c = series.coefficients
    return abs(c) if c.ndim == 1 else np.linalg.norm(c, axis=1)


def assert_sums_to(series, x, values):
    assert type(series) is Series
    np.testing.assert_allclose(series(x), values, atol=1e-9 * max(1, abs(values).max()))
    assert len(np.unique(series.frequencies, axis=0)) == len(series)
    sizes = sizes_of(series)
    assert (sizes > 0).all()
    assert (np.diff(sizes) <= 1e-15 * sizes[1:]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_point_has_one_value_however_it_is_passed(kind):
    a, x = example(kind)
    values = a(x)
    if kind in PERIODIC:
        np.testing.assert_allclose(values, direct_sum(a, x), atol=1e-11)
    for k in range(6):
        for own in (x[k], x[k] * 1.0, x[k].tolist(), x[k : k + 1], x[None, k : k + 3]):
            np.testing.assert_allclose(np.ravel(a(own))[: values[k].size], values[k], atol=1e-11)
    assert type(a(x[0] * 1.0)) is type(values[0])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "c", [2, -0.5, 1 + 2j, np.float32(3), np.int64(-2), np.array(0.25)], ids=repr
)
def test_arithmetic_with_numbers(kind, c):
    a, x = example(kind)
    y = a(x)
    for series, values in [
        (c * a, c * y),
        (a * c, y * c),
        (a / c, y / c),
        (a + c, y + c),
        (c + a, y + c),
        (c - a, c - y),
        (a - c, y - c),
        (-a, -y),
    ]:
        assert_sums_to(series, x, values)
        assert series.real == np.isrealobj(values)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:the .* largest modes of a table")
def test_sums_of_series_and_what_cancels(kind):
    a, x = example(kind)
    b = a.largest(5)
    assert_sums_to(a - 3 * b, x, a(x) - 3 * b(x))
    assert len(a - b) == len(a) - len(b)
    assert len(a - a) == len(0 * a) == len(0.1 * a + 0.2 * a - 0.3 * a) == 0
    assert not np.any((a - a)(x))
    assert (1j * (1j * a)).real == a.real


@pytest.mark.parametrize("kind", PERIODIC)
def test_products_and_powers(kind):
    a, x = example(kind)
    b = a.largest(7) + 1j
    assert_sums_to(a * a, x, a(x) ** 2)
    assert_sums_to(a * b, x, a(x) * b(x))
    assert_sums_to(b**3, x, b(x) ** 3)
    assert (a * a).real == a.real
    assert len(a * (a - a)) == 0
    if a.grid:
        assert (a * b).to_dense().shape == tuple(a.bandwidth)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    dim=st.integers(1, 6),
    counts=st.tuples(st.integers(1, 60), st.integers(1, 60)),
    outputs=st.sampled_from([((), ()), ((3,), ()), ((), (2,)), ((5,), (5,)), ((1,), (4,))]),
    real=st.tuples(st.booleans(), st.booleans()),
)
def test_random_series_multiply_and_add_as_their_direct_sums(seed, dim, counts, outputs, real):
    rng = np.random.default_rng(seed)
    a, b = (random_series(rng, dim, *own) for own in zip(counts, outputs, real, strict=True))
    x = rng.random((9, dim))
    u, v = (direct_sum(own, x).reshape(9, -1) for own in (a, b))
    for series, values in ((a * b, u * v), (a + b, u + v)):
        assert_sums_to(series, x, values if any(outputs) else values[:, 0])
        assert series.real == all(real)


def test_a_product_is_real_and_short_where_terms_cancel():
    sine = COSINE.derivative("t") / (-2 * np.pi)
    one = COSINE * COSINE + sine * sine
    assert (one.frequencies.tolist(), one.mean) == ([[0, 0]], pytest.approx(1))
    assert len(COSINE * sine) == 2
    assert (Series([3], [1j]) * Series([-3], [2j])).real


@pytest.mark.parametrize("kind", ["complex", "real", "outputs", "grid"])
def test_derivatives(kind):
    a, x = example(kind)
    for j in range(a.dim):
        assert_sums_to(a.derivative(j), x, a.gradient(x)[..., j])
    assert_sums_to(a.derivative("x1", 3), x, a.derivative(1).derivative(-2, 2)(x))
    assert_sums_to(a.derivative(0, 0), x, a(x))


def test_a_derivative_on_a_grid_is_that_of_a_spectral_method():
    rng = np.random.default_rng(0)
    values = rng.normal(size=8) + 1j * rng.normal(size=8)
    a, k = msfft.recover_array(values, noise=0), np.arange(8)
    w = np.where(k == 4, 0, np.fft.fftfreq(8))
    assert a.derivative(0)(k) == pytest.approx(np.fft.ifft(2j * np.pi * w * np.fft.fft(values)))


def test_what_is_left_of_different_axes_is_not_combined():
    a = msfft.Series([[1, 0], [0, 2]], [1, 1])
    with pytest.raises(ValueError, match=r"the axes \('x0',\) and \('x1',\)"):
        a.average("x1") + a.average("x0")
    assert (a + msfft.Series([[1, 1]], [1], names=["p", "q"])).names == ("p", "q")


def test_a_table_of_points_or_of_frequencies_is_read_by_name():
    a = msfft.Series([[1, 0], [0, 2]], [3, 1], names=["p", "q"])
    frame = a.to_dataframe()
    assert a.coefficient(frame[["q", "coefficient", "p"]]) == pytest.approx([3, 1])
    assert a.as_function(np)(frame[["q", "p"]] / 8) == pytest.approx(a(frame[["p", "q"]] / 8))


def test_a_number_is_a_position_and_warns_where_it_also_names_another_axis():
    a = msfft.Series([[1, 0, 0], [0, 2, 0]], [3, 1], names=["1", "2", "3"])
    with pytest.warns(UserWarning, match="1 is taken as a position.*pass '1'"):
        assert a.average(1).names == ("1", "3")
    assert a.sobol({"first": ["x0"]}).total_order == pytest.approx([0.9])


def test_the_moments_and_the_spectrum_of_a_game_include_its_jumps():
    def game(masks):
        return masks @ np.arange(1.0, 7) + 100 * masks.all(axis=1) - 30 * ~masks.any(axis=1)

    a = msfft.explain(game, 6, max_samples=40, rng=0)
    values = game(np.indices((2,) * 6).reshape(6, -1).T)
    assert len(a.jumps)
    assert (a.mean, a.variance) == pytest.approx((values.mean(), values.var()))
    assert a.to_dense() == pytest.approx(np.fft.fftn(values.reshape((2,) * 6)), abs=1e-8)
    with pytest.warns(UserWarning, match="leave out the jumps"):
        a.sobol()


def test_cutting_the_fit_of_a_table_warns():
    x = np.random.default_rng(0).lognormal(size=(60, 2))
    with pytest.warns(UserWarning, match="sparsity=3"):
        msfft.fit(x, np.tanh(x.prod(axis=1)), rng=0).largest(3)


def test_a_mixed_series_has_a_derivative_along_its_periodic_axis():
    a, x = example("inputs")
    assert_sums_to(a.derivative("angle"), x, a.gradient(x)[:, 5])


@pytest.mark.parametrize("kind", KINDS)
def test_a_section_is_the_series_with_some_axes_held(kind):
    a, x = example(kind)
    for row, axes in enumerate([[0], [a.dim - 1], [2, 0], [1, a.dim - 1]]):
        others = [j for j in range(a.dim) if j not in axes]
        held = x.copy()
        held[:, axes] = x[row, axes]
        section = a.fix({a.names[j]: x[row, j] for j in axes})
        assert section.names == tuple(a.names[j] for j in others)
        assert section.real >= a.real
        assert_sums_to(section, held[:, others], a(held))
    np.testing.assert_allclose(a.fix(dict(enumerate(x[0]))), a(x[0]), atol=1e-10)


def test_a_section_takes_a_label_and_warns_outside_a_range():
    a, _ = example("inputs")
    assert_identical(a.fix({"metal": "brass"}), a.fix({"metal": 1.0}))
    with pytest.warns(UserWarning, match="range=7, outside its range"):
        a.fix({"range": 7})


@pytest.mark.parametrize("kind", PERIODIC)
def test_an_average_is_the_mean_over_a_period(kind):
    a, x = example(kind)
    ticks = [np.arange(n) * a.period[j] / n for j, n in enumerate(a.bandwidth)]
    points = np.repeat(x[None] * 1.0, len(ticks[0]) * len(ticks[2]), axis=0)
    points[..., [0, 2]] = np.array(list(itertools.product(ticks[0], ticks[2])))[:, None]
    assert_sums_to(a.average([0, "x2"]), np.delete(x, [0, 2], axis=1), a(points).mean(axis=0))


def test_an_average_follows_each_distribution():
    a, x = example("inputs")
    nodes, weights = np.polynomial.legendre.leggauss(40)
    for j, values, shares in (
        (0, 2 + nodes, weights),
        (3, [0, 1, 2], [3, 1, 2]),
        (4, [2, 4, 8], None),
    ):
        sections = [a(np.where(np.arange(6) == j, value, x)) for value in values]
        assert_sums_to(a.average(j), np.delete(x, j, axis=1), np.average(sections, 0, shares))
    assert a.average(list(INPUTS)) == pytest.approx(a.mean)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:the .* largest modes of a table")
def test_the_largest_modes_keep_their_pairs(kind):
    a, _ = example(kind)
    sizes = np.sort(sizes_of(a))[::-1]
    for n in (0, 1, 2, 5, 8, 10**9):
        kept = a.largest(n)
        assert min(n, len(a)) - a.real <= len(kept) <= n
        assert np.sum(abs(kept.coefficients) ** 2) == pytest.approx(np.sum(sizes[: len(kept)] ** 2))
        assert len(kept * 1) == len(kept)  # a real series would drop half a pair
        np.testing.assert_array_equal(a.coefficient(kept.frequencies), kept.coefficients)


def test_a_coefficient_is_found_by_its_frequency():
    a = Series([[1, 2], [0, 0], [1, 2]], [1, 5, 2j])
    assert (len(a), a.coefficient([1, 2]), a.coefficient([2.0, 1.0])) == (2, 1 + 2j, 0)
    assert a.coefficient([[0, 0], [7, 7]]).tolist() == [5, 0]
    assert Series([3, 4], [1, 2]).coefficient([4, 3, 5]).tolist() == [2, 1, 0]
    values = np.random.default_rng(0).normal(size=(4, 5))
    found = msfft.recover_array(values, noise=0).coefficient(np.indices((4, 5)).transpose(1, 2, 0))
    np.testing.assert_allclose(found, np.fft.fft2(values, norm="forward"), atol=1e-14)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:these indices leave out the jumps")
def test_a_series_is_saved_pickled_and_printed(kind):
    a, x = example(kind)
    for series in (2 * a, a.average(0), a - a):
        series.save(file := io.BytesIO())
        for copy in (msfft.load(file), pickle.loads(pickle.dumps(series))):
            assert type(copy) is Series
            assert_identical(copy, series)
            assert not copy.coefficients.flags.writeable
        assert f"A series of {len(series):,} modes in {series.dim} variables" in str(series)
    frame = a.to_dataframe()
    np.testing.assert_array_equal(frame[list(a.names)], a.frequencies)
    assert ("stderr" in frame) == isinstance(a, msfft.Result)
    assert not hasattr(2 * a, "status")
    np.testing.assert_allclose((2 * a).variance, 4 * a.variance)
    np.testing.assert_allclose((2 * a).sobol().total_order, a.sobol().total_order)
    assert not (2 * a).sobol().total_order_stderr.any()
    assert np.shape(a.mean) == np.shape(a(x[0]))


def test_each_of_several_outputs_is_a_series():
    a, x = example("outputs")
    np.testing.assert_allclose(a.output(-2)(x), a(x)[:, 4])
    np.testing.assert_allclose(a.output(4).gradient(x), a.gradient(x)[:, 4])
    assert_sums_to(a * np.arange(6) + 1, x, a(x) * np.arange(6) + 1)


def test_fits_to_the_same_inputs_add_up():
    x = np.random.default_rng(0).random((80, 2))
    a, b = (msfft.fit(x, y, inputs=[(0, 1)] * 2, rng=0) for y in (x[:, 0] ** 5, x[:, 1] ** 2))
    assert_sums_to(a - b, x, x[:, 0] ** 5 - x[:, 1] ** 2)
    assert_sums_to(b - a, x, x[:, 1] ** 2 - x[:, 0] ** 5)
    with pytest.raises(ValueError, match=r"one basis, got .* different ranges .* 'x1'"):
        a + msfft.fit(x, x[:, 1], inputs=[(0, 1), (0, 2)], rng=0)


def test_a_result_that_is_changed_in_place_is_summed_as_it_is_now():
    result, point = msfft.recover(lambda x: np.cos(2 * np.pi * x[:, 0]), 2, 5, rng=0), np.zeros(2)
    doubled = 2 * result
    assert result(point) == pytest.approx(1)
    result.coefficients[:] *= 3
    assert (result(point), doubled(point)) == pytest.approx((3, 2))


@pytest.mark.filterwarnings("ignore:these indices leave out the jumps")
def test_the_main_effects_are_curves_and_points():
    a, _ = example("inputs")
    ax = a.plot(Figure().subplots(), kind="effects")
    lines = {line.get_label().split(",")[0]: line for line in ax.get_lines()}
    x = msfft.sample(INPUTS, 4000, rng=1)
    truth = [simulator(np.where(np.arange(6) == 3, k, x)).mean() for k in range(3)]
    assert lines["metal"].get_linestyle() == "None"
    assert lines["metal"].get_ydata() == pytest.approx(truth, abs=0.1)
    ends = [simulator(np.where(np.arange(6) == 0, end, x)).mean() for end in (1, 3)]
    assert lines["range"].get_ydata()[[0, -1]] == pytest.approx(ends, abs=0.1)
    for kind in set(KINDS) - {"outputs"}:
        assert len((2 * example(kind)[0]).plot(tuple(Figure().subplots(2)))) == 2
        assert example(kind)[0].plot(Figure().subplots(), kind="effects").get_lines()


def test_a_product_beyond_memory_is_refused_but_not_one_of_many_pairs():
    rng = np.random.default_rng(0)
    huge = Series(rng.integers(-999, 999, (200_000, 40)), np.ones(200_000))
    with pytest.raises(MemoryError, match="keep the largest modes"):
        huge * huge
    box = Series(np.arange(500), np.ones(500))
    assert (box * box).coefficient(499) == 500


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Series([[0.5, 1]], [1]), r"frequencies must hold integers.* 0.5 at \[0, 0\]"),
        (lambda: Series([[np.nan]], [1]), "frequencies must hold integers"),
        (
            lambda: Series([[1, 2]], [1, 2]),
            r"shapes \(s, dim\) and \(s,\) or \(s, k\), got \(1, 2\)",
        ),
        (lambda: Series([[1]], [np.inf]), "coefficients must be finite"),
        (lambda: Series([[1]], [1], period=0), "period must be positive"),
        (lambda: Series([[1, 2]], [1], names=["a", "a"]), "names must be 2 distinct strings"),
        (lambda: COSINE.derivative("y"), r"axis must name one axis among \('t', 'z'\).*'y'"),
        (lambda: COSINE.derivative(0, -1), "order must be at least 0"),
        (lambda: COSINE.fix({2: 0}), "position under 2, got 2"),
        (lambda: COSINE.fix({0: 1, "t": 2}), "must name another axis"),
        (lambda: COSINE.fix({0: [1, 2]}), "each axis one value"),
        (lambda: COSINE.fix({0: np.nan}), "got none for .t."),
        (lambda: COSINE.coefficient([1, 2, 3]), r"w must have shape \(2,\) or \(n, 2\)"),
        (lambda: COSINE + Series([1], [1]), "one basis, got 2 and 1 axes"),
        (lambda: COSINE * Series([[1, 1]], [1], period=2), "periods 1.0 and 2.0 on the axis 't'"),
        (lambda: COSINE + Series([[1, 1]], [1], names=["z", "t"]), "one basis, got the axes"),
        (lambda: example("grid")[0] + example("real")[0], "one on a grid and one off it"),
        (lambda: example("grid")[0].fix({0: 0.5}), "integers on a grid"),
        (lambda: example("inputs")[0] ** 2, "a product needs periodic axes, got 'legendre'"),
        (lambda: example("inputs")[0].derivative("range"), "axis must be periodic"),
        (lambda: example("outputs")[0] * [1, 2], "same outputs.*6 and 2"),
        (lambda: COSINE * np.nan, "finite number"),
        (lambda: COSINE / 0, "other than 0"),
        (lambda: COSINE * 1e308 * 1e308, "too large for a float"),
        (lambda: COSINE / COSINE, "unsupported operand"),
        (lambda: COSINE.as_function("jax"), "xp must be an array namespace"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError, ArithmeticError), match=words):
        call()
