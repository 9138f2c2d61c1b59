"""What users read off a result: tables, pictures and Shapley values."""

import itertools
import math
import pickle

import numpy as np
import pytest
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

import msfft

pytestmark = [pytest.mark.quick, pytest.mark.heavy]


@pytest.fixture(scope="module")
def result():
    inputs = {"length": (0, 1), "width": (0, 2)}
    return msfft.recover(lambda x: x[:, 0] + x[:, 1], inputs=inputs, max_samples=40, rng=0)


def test_the_indices_print_as_a_table_and_convert_to_a_dataframe(result):
    header, *rows = str(result.sobol()).splitlines()
    assert "first order" in header
    assert [row.split()[:2] for row in rows] == [["length", "0.2000"], ["width", "0.8000"]]
    frame = result.sobol().to_dataframe()
    assert frame.loc["width", "total_order"] == pytest.approx(0.8)
    assert frame.loc["width", "first_order_stderr"] < 1e-10


def test_indices_made_by_hand_print_too_and_long_tables_are_cut():
    shares = np.arange(100) / 4950
    lines = str(msfft.SobolIndices(shares, shares, {})).splitlines()
    assert (lines[1].split()[0], lines[-1].split()[:2]) == ("x60", ["and", "60"])


def test_the_errors_of_the_indices_allow_for_what_is_unexplained():
    x = np.random.default_rng(0).random((2000, 2))
    y = np.cos(2 * np.pi * x[:, 0]) + 0.5 * np.cos(2 * np.pi * 50 * x[:, 1])
    indices = msfft.fit(x, y, 5, rng=0).sobol()
    assert (abs(indices.total_order - [0.8, 0.2]) < 2.1 * indices.total_order_stderr).all()


def test_the_picture_has_the_indices_and_the_held_out_values(result):
    bars, points = result.plot(Figure().subplots(1, 2))
    first, total = (c for c in bars.containers if isinstance(c, BarContainer))
    assert [label.get_text() for label in bars.get_xticklabels()] == ["width", "length"]
    assert [bar.get_height() for bar in total] == pytest.approx([0.8, 0.2])
    assert first.errorbar is not None
    np.testing.assert_equal(points.lines[0].get_xydata(), result.held_out.real)
    np.testing.assert_allclose(*result.held_out.T)
    assert len(result.plot(Figure().subplots()).child_axes) == 1


def test_a_result_without_held_out_values_says_so():
    periodic = msfft.recover(lambda x: np.cos(2 * np.pi * x[:, 0]), 2, 5, rng=0)
    assert periodic.plot(Figure().subplots(), kind="sobol").containers
    with pytest.raises(ValueError, match="held-out"):
        periodic.plot(kind="validation")


@pytest.mark.parametrize("scale", [1, 1 + 2j])
def test_shapley_values_equal_the_sum_over_all_subsets(scale):
    dim = 6
    table = scale * np.random.default_rng(0).normal(size=(2,) * dim)
    expected = np.zeros(dim, type(scale * 1.0))
    for mask, j in itertools.product(np.ndindex(table.shape), range(dim)):
        if not mask[j]:
            gain = table[(*mask[:j], 1, *mask[j + 1 :])] - table[mask]
            expected[j] += gain / (dim * math.comb(dim - 1, sum(mask)))
    found = msfft.recover(lambda x: table[tuple(x.T)], dim, 2, grid=True, rng=0).shapley()
    assert found.dtype == expected.dtype
    np.testing.assert_allclose(found, expected)


def test_what_needs_masks_or_periodic_axes_refuses_others(result):
    with pytest.raises(ValueError, match="grid=True and bandwidth=2"):
        result.shapley()
    with pytest.raises(ValueError, match="periodic axes"):
        result.to_dense()


def test_whole_floats_all_threads_and_a_row_of_times_are_accepted():
    options = {"max_samples": 1e6, "threads": -1, "rng": 0}
    tone = msfft.recover(lambda x: np.sin(2 * np.pi * x[:, 0]), 1, 20.0, **options)
    t = np.linspace(0, 1, 7)
    np.testing.assert_allclose(tone(t, threads=-1), np.sin(2 * np.pi * t), atol=1e-12)
    np.testing.assert_allclose(tone.gradient(t), 2 * np.pi * np.cos(2 * np.pi * t), atol=1e-12)
    assert (tone(0.25), tone([0.25])) == pytest.approx((1, 1))
    assert tone.gradient([0.0]).shape == (1,)


def test_a_pickle_without_the_newer_fields_opens():
    old = msfft.recover(lambda x: np.cos(2 * np.pi * x[:, 0]), 2, 5, rng=0)
    for name in ("nfailed", "r2", "names", "basis", "transforms", "recurrences", "held_out"):
        del vars(old)[name]
    opened = pickle.loads(pickle.dumps(old))
    assert (opened([0, 0]), opened.names) == (pytest.approx(1), ("x0", "x1"))
