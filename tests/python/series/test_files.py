import dataclasses
import io
import os
import zipfile

import numpy as np
import pytest

import msfft
from helpers import FIXTURES, assert_identical, planted_sum
from msfft.testing import random_signal


@pytest.fixture(scope="module")
def result():
    return msfft.recover(planted_sum()[1], 6, 9, rng=0)


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path / "result.npz")
    return tmp_path / "result.npz"


def rewrite(path, **changes):
    with np.load(path) as members:
        np.savez(path, **dict(members) | changes)


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: msfft.recover(random_signal(3, [4, 5, 6], 5, noise=0.1), 3, [4, 5, 6], period=2),
        lambda: msfft.recover(random_signal(3, 8, 5), 3, 8, max_samples=1),
        lambda: msfft.recover_array(np.arange(12).reshape(3, 4)),
    ],
)
@pytest.mark.parametrize("name", ["a.npz", "no suffix é"])
def test_a_result_comes_back_whole(make, name, tmp_path):
    result = make()
    result.save(str(tmp_path / name))
    assert os.listdir(tmp_path) == [name]
    assert_identical(msfft.load(tmp_path / name), result)


def test_plain_numpy_reads_it(result, saved):
    with np.load(saved, allow_pickle=False) as members:
        assert (members["format"], members["version"]) == ("msfft-result", 2)
        expected = vars(result) | {"levels": ["[]"] * result.dim}
        np.testing.assert_equal({name: members[name] for name in expected}, expected)


def test_format_1_opens():
    result = msfft.load(FIXTURES / "result-v1.npz")  # of 1 + cos(x0 - 2 x1), with period 2 pi
    assert (result.status, result.real, len(result)) == ("converged", True, 3)
    assert result([0.3, 0.4]) == pytest.approx(1 + np.cos(-0.5))
    assert result.nfailed == 0
    assert np.isnan(result.r2)


def test_a_failed_save_leaves_the_old_file(result, saved, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        dataclasses.replace(result, nfev=1).save(saved)
    assert os.listdir(saved.parent) == [saved.name]
    assert_identical(msfft.load(saved), result)


def test_a_missing_directory_is_named(result, tmp_path):
    with pytest.raises(FileNotFoundError, match="create its directory"):
        result.save(tmp_path / "missing" / "result.npz")


def test_every_truncation_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(2, len(whole), 37):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated"):
            msfft.load(saved)


def test_a_flipped_bit_is_refused_or_harmless(result, saved):
    whole = saved.read_bytes()
    refusals = []
    for at in range(0, len(whole), 5):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            assert_identical(msfft.load(saved), result)
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > len(whole) / 10
    assert all(refusal.startswith("cannot load") for refusal in refusals)


def test_no_flipped_bit_in_the_directory_hides_an_optional_member():
    result = msfft.explain(lambda m: np.tanh(m @ np.arange(6.0)), 6, max_samples=30, rng=0)
    result.save(file := io.BytesIO())
    whole, refused = file.getvalue(), 0
    for at in range(whole.rindex(b"levels.npy") - 46, len(whole)):
        damaged = whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :]
        try:
            assert_identical(msfft.load(io.BytesIO(damaged)), result)
        except ValueError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 4}, "format version 4.*newer"),
        ({"levels": ['["a"]'] * 6}, "'levels' has an impossible value"),
        ({"levels": ["["] * 6}, "damaged"),
        ({"undetermined": 2.0}, "'undetermined' has an impossible value"),
        ({"outputs": 10**9}, "'outputs' has an impossible value"),
        ({"basis": ["legendre"] * 6}, "'basis' has an impossible value"),
        ({"format": "other"}, "not a msfft result"),
        ({"coefficients": np.zeros(3, complex)}, "'coefficients' has dtype"),
        ({"message": np.array(print)}, "pickled objects"),
        ({"status": "fine"}, "'status' has an impossible value"),
        ({"frequencies": np.full((12, 6), 99)}, "'frequencies' has an impossible value"),
    ],
)
def test_wrong_members_are_refused(saved, changes, words):
    rewrite(saved, **changes)
    with pytest.raises(ValueError, match=words):
        msfft.load(saved)


def test_foreign_files_are_refused(tmp_path):
    np.savez(tmp_path / "other.npz", a=1)
    (tmp_path / "text").write_text("modes")
    (tmp_path / "empty").touch()
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="not a msfft result"):
            msfft.load(path)


def test_a_header_that_claims_terabytes_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<i8", "fortran_order": False, "shape": (10**12,)}
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("format.npy", header.getvalue())
    with pytest.raises(ValueError, match="oversized"):
        msfft.load(tmp_path / "huge.npz")


def test_a_file_that_unpacks_beyond_memory_is_refused(saved, monkeypatch):
    monkeypatch.setattr(msfft._core, "physical_memory", lambda: 1000)
    with pytest.raises(ValueError, match="oversized"):
        msfft.load(saved)
