from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msfft
from problems.planted import sparse_array

LAYOUTS = {
    "C": lambda a: a,
    "Fortran": np.asfortranarray,
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "strided": lambda a: np.stack([a, a], axis=-1, dtype=a.dtype)[..., 0],
    "swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "unaligned and read-only": lambda a: np.frombuffer(
        b"." + a.tobytes(), a.dtype, offset=1
    ).reshape(a.shape),
}
LARGE_SHAPES = [(2**18,), (262_147,), (3**11,), (2 * 131_071,), (512, 509), (67, 64, 63), (4,) * 9]
small_shapes = st.lists(st.integers(1, 17), min_size=1, max_size=4).map(tuple)
seeds = st.integers(0, 2**32)


def assert_matches_fftn(result, a, tolerance):
    spectrum = np.fft.fftn(a.astype(complex), norm="forward")
    scale = tolerance * abs(spectrum).max()
    assert result.status == "converged"
    np.testing.assert_allclose(result.coefficients, spectrum[tuple(result.frequencies.T)], 0, scale)
    np.testing.assert_allclose(result.to_dense(norm="forward"), spectrum, 0, scale)


@settings(max_examples=200)
@given(
    shape=small_shapes | st.sampled_from(LARGE_SHAPES),
    dtype=st.sampled_from(["c16", "c8", "f8", "f4", "f2", "i2", "i4", "i8", "u2", "u8", "g", "G"]),
    layout=st.sampled_from(list(LAYOUTS)),
    count=st.integers(1, 20),
    seed=seeds,
)
def test_sparse_arrays_of_any_shape_dtype_and_layout(shape, dtype, layout, count, seed):
    a, _ = sparse_array(shape, min(count, np.prod(shape)), 0, seed)
    kind = np.dtype(dtype).kind
    if kind in "iu":
        a = np.round(700 * a.real) + 15_000 * (kind == "u")
    a = LAYOUTS[layout]((a if kind == "c" else a.real).astype(dtype))
    tolerance = 1e-3 if kind in "iu" else max(1e-10, 10 * float(np.finfo(dtype).eps))
    assert_matches_fftn(msfft.recover_array(a, rng=seed), a, tolerance)


@given(shape=small_shapes, dtype=st.sampled_from(["?", "i1", "u1", "f8"]), seed=seeds)
def test_small_arrays_of_any_content(shape, dtype, seed):
    a = np.random.default_rng(seed).integers(0, 2 if dtype == "?" else 100, shape).astype(dtype)
    assert_matches_fftn(msfft.recover_array(a, noise=0, rng=seed), a, 1e-12)


@pytest.mark.parametrize("shape", LARGE_SHAPES)
def test_noisy_arrays_are_read_in_part(shape):
    a, support = sparse_array(shape, 20, 0.1, 0)
    result = msfft.recover_array(a, rng=0)
    spectrum = np.fft.fftn(a, norm="forward")[tuple(result.frequencies.T)]
    np.testing.assert_equal(np.flatnonzero(result.to_dense()), np.sort(support))
    assert (abs(result.coefficients - spectrum) < 5 * result.stderr).all()
    assert result.noise == pytest.approx(0.1, rel=0.2)
    assert not result.dense
    assert result.nfev < a.size / 10


@pytest.mark.parametrize("length", [2**20, 1_048_573, 10**6])
@pytest.mark.parametrize(
    "support",
    [
        np.arange(32) * 2**15,
        np.arange(32) * 31_250 + 7,
        np.arange(1, 40) * 440,
        np.arange(5000, 5030),
    ],
    ids=["comb", "decimal comb", "harmonics", "adjacent"],
)
def test_combs_harmonics_and_adjacent_frequencies(length, support):
    spectrum = np.zeros(length, complex)
    spectrum[support % length] = 1
    a = np.fft.ifft(spectrum, norm="forward")
    for seed in range(4):
        result = msfft.recover_array(a, rng=seed)
        assert not result.dense
        np.testing.assert_allclose(result.to_dense("forward"), spectrum, atol=1e-10)


@pytest.mark.parametrize("shape", [(512, 512), (64, 64, 64)])
def test_an_array_that_is_zero_off_a_sublattice(shape):
    a = np.zeros(shape)
    a[(slice(1, None, 4),) * len(shape)] = 1
    for seed in range(10):
        assert_matches_fftn(msfft.recover_array(a, rng=seed), a, 1e-12)


def test_tones_between_bins_take_the_dense_fft():
    a = np.exp(2j * np.pi * 1234.5 * np.arange(2**16) / 2**16)
    result = msfft.recover_array(a, rng=0)
    assert result.dense
    assert "dense FFT" in result.message
    assert_matches_fftn(result, a, 1e-12)


def test_white_noise_with_a_sparsity_gives_the_largest_coefficients():
    a = np.random.default_rng(0).normal(size=2**17).view(complex)
    result = msfft.recover_array(a, sparsity=50, rng=0)
    assert (result.status, result.dense) == ("truncated", True)
    largest = np.sort(abs(np.fft.fft(a, norm="forward")))[::-1][:50]
    np.testing.assert_allclose(abs(result.coefficients), largest)


def test_the_dense_fft_is_not_bound_by_the_default_cap_on_samples():
    a = np.random.default_rng(0).standard_normal((2**12, 2**13), np.float32)
    result = msfft.recover_array(a, sparsity=4, rng=0)
    assert (result.status, result.dense, len(result)) == ("truncated", True, 4)


@pytest.mark.parametrize("norm", ["backward", "ortho", "forward"])
def test_to_dense_follows_numpy(norm):
    a, _ = sparse_array((6, 5), 4, 0, 0)
    result = msfft.recover_array(a)
    np.testing.assert_allclose(result.to_dense(norm=norm), np.fft.fftn(a, norm=norm), atol=1e-12)
    np.testing.assert_equal(result.to_dense(), result.to_dense("backward"))
    np.testing.assert_allclose(result(np.moveaxis(np.indices(a.shape), 0, -1)), a, atol=1e-12)


def test_a_memory_mapped_file(tmp_path):
    a, _ = sparse_array((600, 500), 10, 0, 0)
    a.tofile(tmp_path / "data")
    mapped = np.memmap(tmp_path / "data", complex, "r", shape=a.shape)
    assert_matches_fftn(msfft.recover_array(mapped, rng=0), a, 1e-11)


def test_an_array_far_larger_than_memory_is_neither_copied_nor_scanned():
    row = np.exp(2j * np.pi * 5 * np.arange(1000) / 1000)
    result = msfft.recover_array(np.broadcast_to(row, (10**6, 10**6, 1000)), rng=0)
    assert result.frequencies.tolist() == [[0, 0, 5]]


def test_max_samples_forbids_the_dense_fft():
    a = np.random.default_rng(0).normal(size=2**16)
    with pytest.warns(msfft.RecoveryWarning, match="budget"):
        assert msfft.recover_array(a, max_samples=5000, rng=0).nfev <= 5000


@pytest.mark.parametrize(
    ("a", "error", "words"),
    [
        (np.zeros((3, 0)), ValueError, "empty"),
        (np.float64(1), ValueError, "at least one axis"),
        (np.array(["a"]), TypeError, "must hold numbers, got 'a'"),
        (np.array([None]), ValueError, "None in row 0.*omit"),
        (np.zeros(4, "m8[s]"), TypeError, "must hold numbers, got timedelta"),
        (np.ma.masked_equal([1, 2, 3], 2), ValueError, "masked or null entry in row 1.*omit"),
        ((44_100, np.zeros(9)), TypeError, r"of \(rate, data\), pass the data"),
        ("hum.wav", TypeError, "hum.wav.*open the file"),
        ((k for k in range(9)), TypeError, "fromiter"),
        ({"left": np.zeros(9)}, TypeError, "one of its variables"),
        ([[1, 2], [3]], TypeError, "rows of one length"),
        (np.array([[1, 2], [np.nan, 3]]), ValueError, r"at \[1(, 0)?\] is .*nan.*omit"),
        (np.full(2**20, np.inf, "f2"), ValueError, "must be finite"),
    ],
)
@pytest.mark.parametrize("call", [msfft.recover_array, partial(msfft.find_tones, axis=0)])
def test_bad_arrays(call, a, error, words):
    with pytest.raises(error, match=words):
        call(a)
