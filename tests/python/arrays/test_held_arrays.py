"""Arrays as users hold them: with channels, masks and gaps, in files, and not sparse."""

import tracemalloc
import warnings
from contextlib import ExitStack

import numpy as np
import pytest

import msfft
from helpers import assert_identical, python_command, run
from problems.recordings import recording

LENGTH = 2**20
TONES = recording(LENGTH, [1000, 77_777], [1, 0.5], 0.01)
GAP = (np.arange(LENGTH) // 5000) % 40 == 3


def in_h5py(a, path, stack, chunks=True):
    import h5py

    return stack.enter_context(h5py.File(path, "w")).create_dataset("a", data=a, chunks=chunks)


def in_zarr(a, path, stack):
    import zarr

    return zarr.create_array(path, data=a, chunks=(2**16, *a.shape[1:]))


def in_netcdf(a, path, stack):
    with warnings.catch_warnings(action="ignore"):  # its build notices a newer NumPy
        import netCDF4

    file = stack.enter_context(netCDF4.Dataset(path, "w"))
    axes = [file.createDimension(f"axis{j}", n).name for j, n in enumerate(a.shape)]
    variable = file.createVariable("a", "f8", axes, fill_value=-999)
    variable[:] = a
    return variable


def in_dask(a, path, stack):
    import dask.array

    return dask.array.from_array(a, chunks=2**16, asarray=False)


def in_xarray(a, path, stack):
    import xarray

    in_netcdf(a, path, stack).group().close()
    stack.pop_all()
    return stack.enter_context(xarray.open_dataset(path))["a"]


def in_astropy(a, path, stack):
    from astropy.utils.masked import Masked

    return Masked(a.data, a.mask)


@pytest.fixture
def held(tmp_path):
    with ExitStack() as stack:
        yield lambda holder, a: holder(a, tmp_path / "a", stack)


FILES = [
    in_h5py,
    lambda *given: in_h5py(*given, chunks=None),
    in_zarr,
    in_netcdf,
    in_dask,
    in_xarray,
]


@pytest.mark.parametrize("holder", FILES)
def test_a_file_gives_what_its_array_does(holder, held):
    a = np.stack([TONES, 2 * TONES[::-1]], axis=-1)
    stored = held(holder, a)
    for call in (msfft.find_tones, msfft.recover_array):
        assert_identical(call(stored, axis=0, rng=0)[1], call(a[:, 1], rng=0))


@pytest.mark.parametrize("call", [msfft.find_tones, msfft.recover_array])
def test_a_file_is_not_loaded(call, held):
    stored = held(in_h5py, TONES)
    tracemalloc.start()
    try:
        assert call(stored, rng=0).success
        assert tracemalloc.get_traced_memory()[1] < TONES.nbytes / 4
    finally:
        tracemalloc.stop()


def test_a_file_of_several_axes_takes_the_dense_fft(held):
    a = np.random.default_rng(0).normal(size=(30, 41, 12))
    result = msfft.recover_array(held(in_h5py, a), noise=0)
    np.testing.assert_allclose(result.to_dense(), np.fft.fftn(a), atol=1e-10)


@pytest.mark.parametrize("holder", [lambda a, *_: a, in_netcdf, in_dask, in_xarray, in_astropy])
def test_a_mask_is_a_gap_and_never_its_fill_value(holder, held):
    stored = held(holder, np.ma.masked_array(np.where(GAP, -999, TONES), GAP))
    for call in (msfft.find_tones, msfft.recover_array):
        with pytest.raises(ValueError, match="omit"):
            call(stored, rng=0)
    tones = msfft.find_tones(stored, nan_policy="omit", rng=0)
    result = msfft.recover_array(stored, nan_policy="omit", rng=0)
    assert tones.amplitudes == pytest.approx([1, 0.5], abs=0.002)
    assert 2 * abs(result.coefficients) == pytest.approx([1, 1, 0.5, 0.5], abs=0.005)
    assert result.nfailed > 0


@pytest.mark.parametrize("gap", [1000, 20_000, 100_000])
def test_a_long_gap_in_a_clean_tone_costs_few_entries(gap, held):
    t = np.arange(2**20)
    a = np.ma.masked_array(
        np.cos(2 * np.pi * (12_345 * t % len(t)) / len(t)), abs(t - 3e5) < gap / 2
    )
    result = msfft.recover_array(held(in_dask, a), nan_policy="omit", rng=0)
    assert sorted(result.frequencies[:, 0]) == [-12_345, 12_345]
    assert result.coefficients == pytest.approx([0.5, 0.5], abs=1e-9)
    assert result.nfev < 10_000


def test_what_cannot_be_sliced_is_converted():
    class Column:
        shape, dtype = (4,), np.dtype(float)

        def __getitem__(self, index):
            raise TypeError("integers only")

        def __array__(self, dtype=None, copy=None):
            return np.full(4, 3.0)

    assert msfft.recover_array(Column()).mean == msfft.find_tones(np.full(4, 3).flat).offset == 3


def test_a_mask_that_hides_nothing_is_accepted():
    plain = msfft.recover_array(TONES, rng=0)
    assert_identical(msfft.recover_array(np.ma.masked_array(TONES, False), rng=0), plain)


@pytest.mark.parametrize("shape", [(1000,), (4099,), (64, 50), (LENGTH,), (1_000_003,)])
@pytest.mark.parametrize("real", [True, False])
def test_a_gap_of_a_hundred_entries(shape, real):
    spectrum = np.zeros(shape, complex)
    spectrum.flat[[0, 70, 101]] = 3, 1, 0.25j
    a = np.fft.ifftn(spectrum, norm="forward")
    a = a.real.copy() if real else a
    spectrum = np.fft.fftn(a, norm="forward")
    a.flat[200:300] = np.nan
    for seed in range(4):
        result = msfft.recover_array(a, nan_policy="omit", rng=seed)
        assert (result.status, len(result)) == ("converged", 5 if real else 3)
        np.testing.assert_allclose(result.to_dense("forward"), spectrum, atol=1e-10)
    with pytest.warns(msfft.RecoveryWarning, match="gaps"):
        msfft.recover_array(a * np.nan, nan_policy="omit")


def test_axis_names_the_axes_to_transform():
    a = np.random.default_rng(0).normal(size=(6, 2, 5, 3))
    results = msfft.recover_array(a, axis=(2, 0), noise=0)
    spectra = np.fft.fftn(a, axes=(0, 2)).transpose(1, 3, 2, 0).reshape(6, 5, 6)
    np.testing.assert_allclose([result.to_dense() for result in results], spectra, atol=1e-12)
    assert isinstance(msfft.recover_array(a[:, 0, 0, 0], axis=-1), msfft.Result)
    for axis in (4, (0, -4), ()):
        with pytest.raises(ValueError, match="axis must name distinct axes"):
            msfft.recover_array(a, axis=axis)


@pytest.mark.parametrize(
    "shape", [(2**17,), (131_101,), (2 * 65_539,), (3, 70_001), (5000, 7), (9, 8, 301, 5)]
)
@pytest.mark.parametrize("threads", [1, 2])
def test_the_dense_fft_at_long_and_awkward_lengths(shape, threads):
    a = np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]
    for values in (a, a.real):
        result = msfft.recover_array(values, noise=0, threads=threads)
        np.testing.assert_allclose(result.to_dense(), np.fft.fftn(values), atol=1e-10)
        assert (np.diff(abs(result.coefficients)) < 1e-17).all()


def test_a_dense_fft_at_a_prime_length_keeps_to_a_limit_on_memory():
    code = """
        import resource, numpy as np, msfft
        a = np.random.default_rng(0).normal(size=2_000_003)
        held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (held + 130 * len(a),) * 2)
        print([msfft.recover_array(a[k:], sparsity=4, rng=0, threads=1).dense for k in (0, 10, 24)])
    """
    assert run(python_command(code)) == "[True, True, True]\n"


def test_r2_stops_an_array_early():
    result = msfft.recover_array(TONES + 100, r2=0.7, rng=0)
    assert result.success
    assert np.var(result(np.arange(0, LENGTH, 101)) - TONES[::101]) < 0.3 * TONES.var()


@pytest.mark.parametrize(("length", "noise"), [(2**22, 0.1), (2**22, 0.001), (2**18, 0.01)])
def test_leakage_is_named_and_ends_alike_for_all_seeds(length, noise):
    a = recording(
        length,
        np.array([0.00998, 0.0227, 0.17]) * length // 1 + [0.37, 0.93, 0.5],
        [1, 0.5, 0.25],
        noise,
    )
    results = [msfft.recover_array(a, rng=seed) for seed in range(8)]
    assert all("find_tones" in result.message for result in results)
    assert max(map(len, results)) < 2 * min(map(len, results))
    assert "find_tones" not in msfft.recover_array(TONES, rng=0).message


def test_one_mode_of_a_real_tone_warns():
    with pytest.warns(msfft.RecoveryWarning, match="sparsity=1.*pass 2"):
        msfft.recover_array(TONES, sparsity=1, rng=0)
