"""Each kind of container against each call: the same values, and the same gaps."""

import decimal
import itertools

import astropy.table
import astropy.units
import dask.array
import h5py
import netCDF4
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray
from astropy.utils.masked import Masked

import msfft
from helpers import assert_identical

pytestmark = pytest.mark.quick

ROWS = 64
FILL = -9999.0
GAPS = np.isin(np.arange(ROWS), [5, 40])
NO_GAPS = np.zeros(ROWS, bool)
T = np.arange(ROWS, dtype=float)
U = np.random.default_rng(0).random(ROWS)
WAVE = 1 + np.cos(2 * np.pi * 5 * T / ROWS)
_files = itertools.count()


def masked(values, gaps):
    return np.ma.array(np.where(gaps, FILL, values), mask=gaps)


def with_none(values, gaps):
    return [None if gap else value for value, gap in zip(values.tolist(), gaps, strict=True)]


def netcdf_variable(values, gaps, folder):
    file = netCDF4.Dataset(folder / f"{next(_files)}.nc", "w", diskless=True)
    file.createDimension("row", len(values))
    file.createVariable("v", "f8", ("row",), fill_value=FILL)[:] = masked(values, gaps)
    return file["v"]


def hdf_dataset(values, gaps, folder):
    file = h5py.File(folder / f"{next(_files)}.h5", "w")
    return file.create_dataset("v", data=np.where(gaps, np.nan, values))


CONTAINERS = {
    "list with None": lambda v, gaps, _: with_none(v, gaps),
    "list of masked entries": lambda v, gaps, _: list(masked(v, gaps)),
    "decimals": lambda v, gaps, _: [x and decimal.Decimal(x) for x in with_none(v, gaps)],
    "objects": lambda v, gaps, _: np.array(with_none(v, gaps), object),
    "masked": lambda v, gaps, _: masked(v, gaps),
    "astropy Masked": lambda v, gaps, _: Masked(np.where(gaps, FILL, v), gaps),
    "astropy column": lambda v, gaps, _: astropy.table.MaskedColumn(masked(v, gaps)),
    "pandas": lambda v, gaps, _: pd.Series(with_none(v, gaps), dtype=float),
    "pandas Float64": lambda v, gaps, _: pd.Series(with_none(v, gaps), dtype="Float64"),
    "pandas array": lambda v, gaps, _: pd.array(with_none(v, gaps), dtype="Float64"),
    "pandas on arrow": lambda v, gaps, _: pd.Series(with_none(v, gaps), dtype="double[pyarrow]"),
    "pandas sparse": lambda v, gaps, _: pd.arrays.SparseArray(np.where(gaps, np.nan, v)),
    "pandas index": lambda v, gaps, _: pd.Index(with_none(v, gaps), dtype="Float64"),
    "pyarrow": lambda v, gaps, _: pa.array(v, mask=gaps),
    "pyarrow chunks": lambda v, gaps, _: pa.chunked_array([pa.array(v, mask=gaps)]),
    "polars": lambda v, gaps, _: pl.Series(with_none(v, gaps)),
    "xarray": lambda v, gaps, _: xarray.DataArray(masked(v, gaps)),
    "dask": lambda v, gaps, _: dask.array.from_array(masked(v, gaps), chunks=20),
    "netCDF4": netcdf_variable,
    "h5py": hdf_dataset,
}
OPTIONS = {"rng": 0, "threads": 1}
LINE = msfft.fit(np.c_[U, T], U + T, **OPTIONS)


def of_oracle(hold, **options):
    """The container holds what f returns for the first request, which is half of the budget."""

    def f(x):
        values = np.resize(x[:, 0] ** 2, max(ROWS, len(x)))
        return hold(values) if len(x) == ROWS else values[: len(x)]

    return msfft.recover(f, inputs=[(0, 1)], max_samples=2 * ROWS, r2=0.9, **options)


# Each call takes a function that puts a column in the container.
CALLS = {
    "y": lambda hold, **o: msfft.fit(U, hold(U**2), **o),
    "x": lambda hold, **o: msfft.fit(hold(U), U**2, **o),
    "x with inputs": lambda hold, **o: msfft.fit(hold(U), U**2, inputs=[(0, 1)], **o),
    "x on periodic axes": lambda hold, **o: msfft.fit(hold(T / ROWS), WAVE, 11, **o),
    "a column of x": lambda hold, **o: msfft.fit({"u": hold(U), "t": T}, U + T, **o),
    "groups": lambda hold, **o: msfft.fit(U, U**2, groups=hold(T // 2), **o),
    "an oracle's values": of_oracle,
    "recover_array": lambda hold, **o: msfft.recover_array(hold(WAVE), **o),
    "find_tones": lambda hold, **o: msfft.find_tones(hold(WAVE), **o),
    "a list of channels": lambda hold, **o: msfft.find_tones([WAVE, hold(WAVE)], axis=1, **o)[1],
    "find_tones at times": lambda hold, **o: msfft.find_tones(hold(WAVE[::-1]), t=T[::-1], **o),
    "t": lambda hold, **o: msfft.find_tones(WAVE, t=hold(T), **o),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_a_container_is_read_as_an_array_with_nan_is(container, call, tmp_path):
    def solve(gaps, make, **options):
        return CALLS[call](lambda values: make(values, gaps, tmp_path), **OPTIONS, **options)

    def plain(values, gaps, _):
        return np.where(gaps, np.nan, values)

    make = CONTAINERS[container]
    assert_identical(solve(NO_GAPS, make), solve(NO_GAPS, plain))
    omitted = solve(GAPS, make, nan_policy="omit")
    assert_identical(omitted, solve(GAPS, plain, nan_policy="omit"))
    assert omitted.r2 > 0.99
    with pytest.raises(ValueError, match=r'must be finite.*nan_policy="omit"'):
        solve(GAPS, make)


@pytest.mark.parametrize("container", CONTAINERS)
def test_where_gaps_cannot_be_omitted_they_are_refused(container, tmp_path):
    def hold(values, gaps):
        return CONTAINERS[container](values, gaps, tmp_path)

    assert LINE({"x0": hold(U, NO_GAPS), "x1": T}) == pytest.approx(U + T)
    with pytest.raises(ValueError, match=r"column 'x0' of x must be finite.* in row 5, and 1 more"):
        LINE({"x0": hold(U, GAPS), "x1": T})
    assert sorted(msfft.Levels(hold(T, NO_GAPS)).values) == T.tolist()
    with pytest.raises(ValueError, match="values must be finite"):
        msfft.Levels(hold(T, GAPS))
    with pytest.raises(ValueError, match="weights must be 64 finite numbers"):
        msfft.Levels(T, hold(U, GAPS))


KINDS = np.array(["plain", "rapid", "slag", "plain"])[np.arange(ROWS) % 4]
LABELLED = {
    "list": with_none,
    "masked": lambda v, gaps: np.ma.array(v, mask=gaps),
    "astropy": lambda v, gaps: astropy.table.MaskedColumn(v, mask=gaps),
    "pandas": lambda v, gaps: pd.Series(with_none(v, gaps)),
    "pandas category": lambda v, gaps: pd.Series(with_none(v, gaps), dtype="category"),
    "pyarrow": lambda v, gaps: pa.array(with_none(v, gaps)),
    "dictionary": lambda v, gaps: pa.array(with_none(v, gaps)).dictionary_encode(),
    "dictionary in chunks": lambda v, gaps: pa.chunked_array([LABELLED["dictionary"](v, gaps)]),
    "null in the dictionary": lambda v, gaps: pa.array(with_none(v, gaps)).dictionary_encode(
        "encode"
    ),
    "pandas dictionary": lambda v, gaps: pd.Series(
        pd.arrays.ArrowExtensionArray(LABELLED["dictionary"](v, gaps))
    ),
    "polars": lambda v, gaps: pl.Series(with_none(v, gaps), dtype=pl.Categorical),
}


@pytest.mark.parametrize("container", LABELLED)
def test_a_missing_label_is_a_gap(container):
    y, hold = U + (KINDS == "rapid"), LABELLED[container]
    result = msfft.fit({"u": U, "kind": hold(KINDS, GAPS)}, y, nan_policy="omit", **OPTIONS)
    assert (result.nfailed, set(result.levels[1])) == (2, set(KINDS))
    assert result({"u": U, "kind": hold(KINDS, NO_GAPS)}) == pytest.approx(y)
    with pytest.raises(ValueError, match=r"column 'kind' of x must be finite.* in row 5"):
        msfft.fit({"u": U, "kind": hold(KINDS, GAPS)}, y)
    with pytest.raises(ValueError, match=r"groups must be finite.* in row 5"):
        msfft.fit(U, y, groups=hold(KINDS, GAPS))


TABLES = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pyarrow": pa.table,
    "record batch": pa.RecordBatch.from_pydict,
    "polars": pl.DataFrame,
    "lazy polars": pl.LazyFrame,
    "astropy": astropy.table.Table,
    "records": lambda columns: pd.DataFrame(columns).to_records(index=False),
}


@pytest.mark.parametrize("table", TABLES)
def test_a_table_serves_as_x_as_y_and_as_channels(table):
    make, y = TABLES[table], U + (KINDS == "rapid")
    results = msfft.fit(make({"u": U, "kind": KINDS}), make({"y": y, "z": -y}), **OPTIONS)
    assert results[0].names == ("u", "kind")
    assert results(make({"kind": KINDS, "u": U})) == pytest.approx(np.c_[y, -y])
    tones = msfft.find_tones(make({"left": WAVE, "right": 2 * WAVE}), axis=0, **OPTIONS)
    assert [own.amplitudes.item() for own in tones] == pytest.approx([1, 2])


def test_a_sparse_matrix_is_read_as_its_array():
    masks = np.random.default_rng(0).integers(2, size=(ROWS, 6))
    y = 3.0 * masks[:, 1]
    result = msfft.fit(scipy.sparse.csr_array(masks), y, 2, grid=True, **OPTIONS)
    assert result(scipy.sparse.csr_matrix(masks)) == pytest.approx(y)


@pytest.mark.parametrize(
    "labels",
    [
        [400, 500],
        [400.0, 0.5],
        ["a", 2020],
        [1, 2],
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]),
    ],
    ids=str,
)
def test_columns_are_matched_by_labels_of_any_type(labels):
    frame = pd.DataFrame(np.c_[U, T], columns=labels)
    result, turned = msfft.fit(frame, U - T, **OPTIONS), frame.iloc[:, ::-1]
    assert result(turned) == pytest.approx(U - T)
    assert result(turned.iloc[3]) == pytest.approx(U[3] - T[3])
    assert result(frame.to_numpy()) == pytest.approx(result(pd.DataFrame(frame.to_numpy())))
    with pytest.raises(ValueError, match="one column for each of the axes"):
        result(frame.set_axis([labels[1], 7], axis=1))


def test_numbered_columns_in_another_order_are_reported():
    frame = pd.DataFrame(np.c_[U, U[::-1]])
    result = msfft.fit(frame, U - 2 * U[::-1], **OPTIONS)
    assert result.names == ("x0", "x1")
    with pytest.warns(UserWarning, match=r"numbered columns \[1, 0\], which are read by position"):
        result(frame[[1, 0]])


def test_rows_that_pandas_would_pair_otherwise_are_reported():
    frame, y = pd.DataFrame({"u": U}), pd.Series(U)
    assert "y.loc[x.index]" in msfft.fit(frame, y.sort_values(), **OPTIONS).message
    assert "index" not in msfft.fit(frame, y, **OPTIONS).message


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: msfft.Levels(2**60 + np.arange(5)), "float64 can tell apart.*subtract"),
        (lambda: msfft.fit(2**60 + np.arange(ROWS), U), "float64 can tell apart.*subtract"),
        (lambda: msfft.find_tones(WAVE, t=2**60 + np.arange(ROWS)), "t must hold numbers that"),
        (lambda: msfft.fit({"mass": 1e200 * U}, U), "column 'mass' of x must be under 1e.120"),
        (lambda: msfft.fit(U, np.where(GAPS, 1e300, U), nan_policy="omit"), "make it NaN"),
        (lambda: msfft.find_tones(np.where(GAPS, 1e300, U), nan_policy="omit"), "make it NaN"),
    ],
)
def test_numbers_beyond_a_float_get_a_true_message(call, words):
    with pytest.raises(ValueError, match=words) as error:
        call()
    assert "inputs" not in str(error.value)
    assert "pass nan_policy" not in str(error.value)


def test_a_struct_is_a_table_and_an_index_that_arrow_kept_is_no_column():
    frame = pd.DataFrame({"u": U, "v": U[::-1] ** 2}).sample(frac=1, random_state=0)
    y = 3 * frame["u"] + frame["v"]
    result = msfft.fit(pa.Table.from_pandas(frame), y.to_numpy(), **OPTIONS)
    assert result.names == ("u", "v")
    assert result(pl.from_pandas(frame[["v", "u"]]).to_struct()) == pytest.approx(y.to_numpy())
    with pytest.warns(UserWarning, match="'u' and 'v' of x have one index in different orders"):
        result({"u": frame["u"], "v": frame["v"].sort_index()})


def test_a_range_in_two_units_is_refused():
    with pytest.raises(ValueError, match="must be in one unit"):
        msfft.sample([(1 * astropy.units.m, 200 * astropy.units.cm)], 10)
