"""What each release pickled or saved still opens, whole."""

import pickle

import numpy as np
import pytest

import msfft
from helpers import FIXTURES, assert_identical
from msfft.testing import Signal, random_signal
from problems.games import by_enumeration
from problems.planted import is_exact
from released_runs import CURES, RELEASES, START, chord, game, ridge, specimens, two_signals

pytestmark = pytest.mark.quick
THIRD = FIXTURES / "c07800d"


def unpickled(path):
    return pickle.loads(path.read_bytes())


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_pickle_finds_every_public_name(release):
    old = unpickled(FIXTURES / release / "objects.pickle")
    names = old.pop("names")
    assert len(names) >= 10
    assert {name: getattr(msfft, name) for name in names} | {"simd": names["simd"]} == names
    assert old.pop("random_signal") is random_signal
    for name, own in old.items():
        assert type(own) is (Signal if name == "Signal" else getattr(msfft, name))


@pytest.mark.parametrize("release", RELEASES)
def test_what_a_release_pickled_still_works(release, tmp_path):
    old, x = unpickled(FIXTURES / release / "objects.pickle"), np.linspace(0, 1, 16).reshape(2, 8)
    result, planted = old["Result"], old["Signal"]
    assert is_exact(result, planted)
    assert result(x) == pytest.approx(planted(x))
    result.save(tmp_path / "again.npz")
    assert str(msfft.load(tmp_path / "again.npz")) == str(result)
    table = old["SobolIndices"].to_dataframe()
    assert table["total_order"].to_numpy() == pytest.approx(result.sobol().total_order)
    assert old["PaperMethod"] == msfft.PaperMethod(beta=3)
    if release != "e8b6b51":
        assert old["Results"](x) == pytest.approx(two_signals(x))
        assert old["Tones"](7.5) == pytest.approx(3 * np.cos(3))
    if release == "c07800d":
        assert old["Levels"].values == tuple(CURES)
        assert old["Levels"].weights == pytest.approx([0.25, 0.25, 0.5])


@pytest.fixture(scope="module")
def saved():
    return unpickled(THIRD / "saved.pickle")


def test_released_files_hold_what_their_pickles_do(saved):
    assert set(saved) == {path.stem for path in THIRD.glob("*.npz")}
    for name, pickled in saved.items():
        loaded = msfft.load(THIRD / f"{name}.npz")
        assert type(loaded) is type(pickled)
        several = isinstance(loaded, msfft.Results)
        for pair in zip(loaded, pickled, strict=True) if several else [(loaded, pickled)]:
            assert_identical(*pair)


def test_released_fits_still_give_their_values(saved):
    x, y = specimens()
    assert saved["table"](x) == pytest.approx(y, abs=0.01)
    assert saved["table-outputs"](x) == pytest.approx(np.column_stack([y, 1 - y]), abs=0.01)
    assert saved["levels"]([1.5, "steam", 4, 9.81]) == pytest.approx(-4.5 + 39.24)
    points = np.random.default_rng(1).random((20, 4))
    assert saved["directions"](points) == pytest.approx(ridge(points), abs=1e-3)
    slopes = np.array([2, -1.5, 1, 0.5])
    assert saved["directions"].directions[0] == pytest.approx(slopes / 7.5**0.5, abs=1e-4)
    values, errors = saved["explain"].shapley(return_stderr=True)
    assert (abs(values - by_enumeration(game, 12)) < 4 * errors).all()
    assert errors.max() < 0.01


def test_released_tones_still_give_their_values(saved):
    t = np.linspace(0, 3999, 77)
    assert saved["tones"](t) == pytest.approx(chord(t), abs=0.01)
    assert saved["tones-dated"](START + 90) == pytest.approx(np.exp(36j))
