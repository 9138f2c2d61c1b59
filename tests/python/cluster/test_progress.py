import logging
import re
import time

import numpy as np
import pytest

import msfft
from helpers import Counted, assert_identical, fail, planted_sum
from msfft.testing import random_signal
from problems.planted import as_dict, sparse_array

pytestmark = pytest.mark.quick


def signal():
    return random_signal(20, 20, 100, noise=0.1, rng=0)


@pytest.mark.parametrize("method", [{}, {"method": "paper", "sparsity": 100, "noise": 0.1}])
def test_the_callback_sees_each_round_and_changes_nothing(method):
    seen = []
    result = msfft.recover(signal(), 20, 20, rng=0, callback=seen.append, **method)
    assert_identical(result, msfft.recover(signal(), 20, 20, rng=0, **method))
    assert (np.diff([partial.nfev for partial in seen]) > 0).all()
    assert 0 < len(seen[1]) <= len(seen[-1]) == 100
    assert not any(partial.success for partial in seen)


def test_stop_iteration_stops_with_the_modes_so_far():
    def enough(partial):
        if len(partial) > 10:
            raise StopIteration

    f = Counted(signal())
    result = fail(f, 20, 20, rng=0, cost=0, callback=enough)
    assert (result.status, result.nfev) == ("stopped", f.count)
    assert len(result) > 10
    assert as_dict(result).keys() < as_dict(f.f).keys()


def test_another_exception_of_the_callback_passes_through():
    with pytest.raises(ZeroDivisionError):
        msfft.recover(signal(), 20, 20, callback=lambda _: 1 / 0)


def test_arrays_take_a_callback():
    seen = []
    msfft.recover_array(sparse_array((2**18,), 30, 0, 0)[0], rng=0, callback=seen.append)
    assert len(seen[-1]) == 30


def test_nothing_is_printed_by_default_and_rounds_are_logged(capfd, caplog):
    msfft.recover(signal(), 20, 20, rng=0)
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "msfft"):
        result = msfft.recover(signal(), 20, 20, rng=0)
    assert {record.levelno for record in caplog.records} == {logging.DEBUG}
    assert len(caplog.records) > 2
    assert f"{result.nfev} samples, 100 modes" in caplog.messages[-1]
    assert capfd.readouterr() == ("", "")


def test_the_bar_moves_within_a_round(capsys):
    _, exact = planted_sum()

    def slow(x):
        time.sleep(0.002 * len(x))
        return exact(x)

    result = msfft.recover(slow, 6, 9, rng=0, progress=True)
    shown = capsys.readouterr().err
    assert f"{result.nfev}/{result.nfev}" in shown
    assert "modes=12, residual=" in shown
    assert any(int(done) < int(total) for done, total in re.findall(r"(\d+)/(\d+)", shown))
