"""Cells of text: numbers that were left so, stray spellings, and labels that look like indices."""

import io
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

import msfft

pytestmark = pytest.mark.quick

RNG = np.random.default_rng(0)
U = RNG.random(90)
LOAD = RNG.choice([875.0, 1125.5, 1500.25, 2250.0], 90)
THIRDS = np.repeat([2, 0, 1], [45, 30, 15])  # so the commonest is not the first


def fit(column, **options):
    return msfft.fit({"u": U, "c": column}, U + THIRDS, rng=0, **options)


WRITTEN = {
    "thousands": lambda x: f"{x:,}",
    "decimal comma": lambda x: f"{x}".replace(".", ","),
    "spaces": lambda x: f"{x:,}".replace(",", "\N{NO-BREAK SPACE}"),
    "currency": lambda x: f"${x}",
    "percent": lambda x: f"{x}%",
    "unit": lambda x: f"{x} kg/m3",
    "minus sign": lambda x: f"\N{MINUS SIGN}{x}",
    "plain": str,
}


@pytest.mark.parametrize("form", WRITTEN)
def test_numbers_that_were_left_as_text_are_named(form):
    few, many = ([WRITTEN[form](x) for x in own.tolist()] for own in (LOAD, 2000 * U.round(4)))
    with pytest.warns(UserWarning, match="column 'c' of x was read as labels"):
        message = fit(few).message
    assert any(f"{cell!r} in row {few.index(cell)}" in message for cell in few)
    with pytest.raises(ValueError, match=r"column 'c' of x must hold numbers.* in row .*is text"):
        fit(many)
    assert "looks like numbers" not in fit(pd.Categorical(few)).message


@pytest.mark.parametrize("stray", ["#DIV/0!", "?", "-", "<0.01", "see note", "12..5x7"])
@pytest.mark.parametrize("numbers", [LOAD, U], ids=["few", "many"])
@pytest.mark.parametrize("as_text", [str, float])
def test_one_stray_cell_among_numbers_is_named(stray, numbers, as_text):
    cells = [as_text(x) for x in numbers.tolist()]
    cells[17] = stray
    named = re.escape(f"{stray!r} in row 17")
    with pytest.raises((TypeError, ValueError, UserWarning), match=f"column 'c' of x.*{named}"):
        fit(cells)
    for name, call in {
        "y": lambda: msfft.fit(U, pd.Series(cells)),
        "a": lambda: msfft.find_tones(pd.Series(cells)),
        "column 0 of x": lambda: msfft.fit(pd.DataFrame({0: cells}), U, inputs=[(0, 3000)]),
    }.items():
        with pytest.raises(TypeError, match=f"{name} must hold numbers, got {named}"):
            call()


@pytest.mark.parametrize(
    "other", ["B\xe9ton", "b\xe9ton ", "\ufeffb\xe9ton", unicodedata.normalize("NFD", "b\xe9ton")]
)
def test_a_second_spelling_of_a_label_is_reported(other):
    labels = np.array(["plain", "b\xe9ton", "slag"], object)[THIRDS]
    clean = fit(labels)
    assert "spell" not in clean.message
    with pytest.raises(ValueError, match="write it as 'b\xe9ton'"):
        clean({"u": 0.5, "c": other})
    labels[80] = other
    message = fit(labels).message
    assert "column 'c'" in message
    assert "'b\xe9ton'" in message
    assert f"{other!r} in row 80" in message


@pytest.mark.parametrize("slip", ["rapdi", "**rapid**", "rapid?"])
def test_a_label_that_occurs_once_beside_its_like_is_reported(slip):
    labels = np.array(["plain", "rapid", "slag"], object)[THIRDS]
    labels[80] = slip
    assert f"'rapid', and also {slip!r} in row 80" in fit(labels).message
    labels[80] = "volcanic"
    assert "spell" not in fit(labels).message


def test_a_row_of_totals_is_reported():
    with pytest.warns(UserWarning, match="in row 90, the sum of all others"):
        msfft.fit(np.r_[U, U.sum()], np.r_[LOAD, LOAD.sum().round()], rng=0)


@pytest.mark.parametrize("decimal", [".", ","])
def test_a_file_with_semicolons_is_named(decimal):
    file = pd.DataFrame({"day": range(90), "level": U}).to_csv(
        sep=";", decimal=decimal, index=False
    )
    frame = pd.read_csv(io.StringIO(file))
    with pytest.raises((TypeError, ValueError), match=r"read the file with.* sep="):
        msfft.find_tones(frame.iloc[:, -1], t=frame.iloc[:, 0])
    with pytest.raises(ValueError, match="read it with its sep="):
        msfft.fit(frame.iloc[:, :-1], frame.iloc[:, -1])


def test_a_mark_of_a_missing_label_is_reported():
    assert "'?' in row 45" in fit(np.array(["?", "steel", "brass"])[THIRDS]).message


def test_a_number_is_the_label_that_it_spells_or_is_refused(tmp_path):
    fitted = fit(np.array(["1", "2", "3"])[THIRDS])
    assert "looks like" not in fitted.message
    fitted.save(tmp_path / "result.npz")
    for result in (fitted, msfft.load(tmp_path / "result.npz")):
        assert result({"u": U, "c": THIRDS + 1}) == pytest.approx(U + THIRDS)
        assert result(np.c_[U, THIRDS + 1]) == pytest.approx(U + THIRDS)
        assert result([0.5, 3]) == pytest.approx(2.5)
        for unclear in ([0.5, 0.0], {"u": 0.5, "c": 0}):
            with pytest.raises(ValueError, match="one of the fitted levels"):
                result(unclear)
    other = fit(np.array(["2", "1", "3"])[THIRDS])
    with pytest.raises(ValueError, match="may be the label '1' or the index of '2'"):
        other({"u": 0.5, "c": 1})


def test_a_table_of_labels_alone_remembers_that_its_order_is_not_the_users():
    file, grade = io.BytesIO(), np.array(["2", "1", "3"])[THIRDS]
    msfft.fit({"grade": grade}, THIRDS, rng=0).save(file)
    with pytest.raises(ValueError, match="may be the label"):
        msfft.load(file)(1.0)


def test_a_truth_value_is_never_an_index():
    answers = np.array(["no", "no", "yes"])[THIRDS]
    answers[:5] = "yes"
    y = U + 3 * (answers == "yes")
    result = msfft.fit({"u": U, "c": answers}, y, rng=0)
    assert [result([0.5, own]) for own in (True, False)] == pytest.approx([3.5, 0.5])
    with pytest.raises(ValueError, match="one of the fitted levels"):
        fit(np.array(["a", "b", "c"])[THIRDS])({"u": 0.5, "c": True})


def test_with_inputs_a_float_is_an_index_as_f_gets_it():
    inputs = {"u": (0, 1), "c": ["1", "2", "3"]}
    result = msfft.recover(lambda x: x[:, 0] + 10 * x[:, 1], inputs=inputs, rng=0)
    assert [result([0.5, own]) for own in (1.0, "1", 3)] == pytest.approx([10.5, 0.5, 20.5])
    with pytest.raises(ValueError, match="may be the label '1' or the index of '2'"):
        result([0.5, 1])


def test_categories_may_be_dates():
    days = pd.to_datetime(["2024-01-01", "2024-02-01", "2024-03-01"])
    result = fit(pd.Categorical(days[THIRDS]))
    for day in (days[1], days[1].date(), np.datetime64("2024-02-01"), "2024-02-01"):
        assert result({"u": 0.5, "c": day}) == pytest.approx(1.5)
