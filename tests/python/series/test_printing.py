"""What results and errors print."""

import numpy as np
import pytest

import msfft

pytestmark = pytest.mark.quick


def rows(result):
    """Return the coefficient and the name of each mode that is printed."""
    table = str(result).split("\n\n")[1].splitlines()[1:]
    return [tuple(line.split(maxsplit=2)[::2]) for line in table]


def test_frequencies_are_named_by_their_axes():
    def f(x):
        return 3 + (1 - 2j) * np.exp(2j * np.pi * (x[:, 0] - 2 * x[:, 4]))

    result = msfft.recover(f, 5, 7, cost=0, rng=0)
    assert str(result).startswith(f"converged: 2 modes from {result.nfev:,} samples, r2=1.00")
    assert rows(result) == [("3", "mean"), ("1-2j", "x0:1, x4:-2")]


def test_polynomials_levels_and_players_are_named():
    def f(x):
        return 5 + (3 * x[:, 0] ** 2 - 1) * 5**0.5 + (2 * x[:, 1] - 1) / 4

    result = msfft.recover(f, inputs={"load": (-1, 1), "metal": ["steel", "brass"]}, rng=0)
    assert [(abs(float(a)), mode) for a, mode in rows(result)] == [
        (5, "mean"),
        (2, "load^2"),
        (0.25, "metal[brass]"),
    ]
    game = msfft.explain(lambda m: 1.0 * (m[:, 0] ^ m[:, 2]), ["a", "b", "c"])
    assert sorted(rows(game)) == [("-0.5", "a, c"), ("0.5", "mean")]


def test_long_results_and_long_modes_are_cut_short():
    f = msfft.testing.Signal(np.ones((20, 30), int) * np.arange(1, 21)[:, None], np.ones(20))
    lines = str(msfft.recover(f, 30, 41, rng=0)).splitlines()
    assert lines[-1] == "and 12 smaller ones"
    assert lines[-2].endswith(" and 24 more")


def test_a_result_without_modes_or_an_error_prints():
    with pytest.warns(msfft.RecoveryWarning):
        result = msfft.recover(lambda x: 0 * x[:, 0], 3, 5, max_samples=1, rng=0)
    assert str(result).startswith("budget: 0 modes from ")


def test_a_bad_point_has_four_digits_in_the_message_and_all_in_the_error():
    points = []

    def f(x):
        points.append(x[0].copy())
        return np.full(len(x), np.nan)

    with pytest.raises(ValueError, match="nan at x") as caught:
        msfft.recover(f, 2, 5, rng=0)
    assert "[{:.4g}, {:.4g}]".format(*points[0]) in str(caught.value)
    np.testing.assert_array_equal(caught.value.x, points[0])


def test_fit_returns_results_for_as_many_outputs_as_it_is_told():
    x = np.arange(12.0)
    assert isinstance(msfft.fit(x, 2 * x, outputs=1, rng=0), msfft.Results)
    with pytest.raises(ValueError, match="outputs must be 1, the number of columns of y, got 2"):
        msfft.fit(x, 2 * x, outputs=2)
