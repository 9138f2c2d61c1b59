"""A fit to a table as it is held, with neither bandwidth nor inputs."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import msfft
from helpers import assert_identical

SHIFTS = {"steel": 0.0, "oak": 3.0, "glass": -1.0}


def samples(count, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "load": rng.uniform(2, 5, count),
            "material": rng.choice(list(SHIFTS), count, p=[0.6, 0.3, 0.1]),
            "coated": rng.random(count) < 0.3,
            "site": 7,
        }
    )


def strength(frame):
    return (frame["load"] ** 2 + frame["material"].map(SHIFTS) + 2 * frame["coated"]).to_numpy()


def error(result, x, y):
    return np.sqrt(np.mean((result(x) - y) ** 2))


def error_of_a_line(x, y, fresh, values):
    slopes = np.linalg.lstsq(np.c_[x, np.ones(len(x))], y)[0]
    return error(lambda z: z @ slopes[:-1] + slopes[-1], fresh, values)


@pytest.mark.quick
def test_each_column_is_distributed_as_its_values_are():
    frame, fresh = samples(120), samples(500, 1)
    result = msfft.fit(frame, strength(frame), rng=0)
    np.testing.assert_allclose(result(fresh), strength(fresh), atol=1e-8)
    parts = [frame["load"] ** 2, frame["material"].map(SHIFTS), 2 * frame["coated"], frame["site"]]
    variances = np.var(np.array(parts, float), axis=1)
    assert result.mean == pytest.approx(strength(frame).mean())
    np.testing.assert_allclose(result.sobol().total_order, variances / variances.sum(), atol=1e-9)
    assert result.names == tuple(frame)
    assert result.levels == ((), ("steel", "oak", "glass"), (False, True), ())
    assert result.r2 == pytest.approx(1)


def test_pandas_polars_pyarrow_dicts_and_rows_give_the_same_fit():
    frame = samples(60)
    columns = {name: frame[name].tolist() for name in frame}
    y = strength(frame) + np.random.default_rng(1).normal(0, 0.1, 60)
    plain = msfft.fit(frame, y, rng=0)
    arrow = pa.table(columns)
    for table in (
        frame.astype({"material": "category", "coated": "boolean", "site": "Int64"}),
        pl.DataFrame(columns),
        pl.DataFrame(columns).cast({"material": pl.Categorical}),
        arrow,
        arrow.set_column(1, "material", arrow["material"].dictionary_encode()),
        columns,
    ):
        assert_identical(msfft.fit(table, pl.Series(y), rng=0), plain)
        np.testing.assert_array_equal(plain(table), plain(frame))
    rows = frame.to_numpy().tolist()
    np.testing.assert_array_equal(msfft.fit(rows, y, rng=0)(rows), plain(frame))
    backwards = list(frame)[::-1]
    np.testing.assert_array_equal(plain(arrow.select(backwards)), plain(frame))
    assert plain(frame[backwards].iloc[3]) == plain(rows[3]) == pytest.approx(plain(frame)[3])


def test_numbers_that_are_called_categories_have_no_order():
    rng = np.random.default_rng(0)
    effects, codes = rng.normal(size=40), rng.integers(40, size=400)
    frame = pd.DataFrame({"shop": pd.Categorical(100 + codes), "x": rng.random(400)})
    result = msfft.fit(frame, effects[codes] + frame["x"] + rng.normal(0, 0.1, 400), rng=0)
    assert result.basis[0] == "levels"
    assert error(result, {"shop": np.arange(100, 140), "x": 0.5}, effects + 0.5) < 0.06


@pytest.mark.quick
def test_levels_and_columns_are_saved_and_pickled():
    frame = samples(60)
    result = msfft.fit(frame, np.sqrt(strength(frame)) + np.sin(np.arange(60)) / 50, rng=0)
    assert "column polynomial" in result.basis
    result.save(file := io.BytesIO())
    for copy in (msfft.load(file), pickle.loads(pickle.dumps(result))):
        assert_identical(copy, result)
        np.testing.assert_array_equal(copy(frame), result(frame))


@pytest.mark.parametrize("cells", [["a", "b"], [1, 2, 4], list("abcdefghijklmnopqrst")])
def test_a_few_cells_with_many_rows_each_get_their_means(cells):
    rng = np.random.default_rng(0)
    means = 3 * np.cos(2 * np.arange(len(cells)))
    result = msfft.fit(cells * 25, np.tile(means, 25) + rng.normal(0, 0.5, 25 * len(cells)), rng=0)
    np.testing.assert_allclose(result(cells), means, atol=0.35)
    assert (result.noise, result.residual) == pytest.approx((0.5, 0.5), rel=0.2)


def skewed(count, seed):
    rng = np.random.default_rng(seed)
    x = np.c_[rng.lognormal(0, 2, count), rng.choice([1, 3, 7, 28, 90, 365], count)]
    return x, np.log(x).sum(axis=1) + rng.normal(0, 0.1, count)


def test_the_factors_are_orthonormal_over_skewed_columns_and_tame_between_their_values():
    result = msfft.fit(*(fitted := skewed(300, 0)), rng=0)
    every_pair = result(np.array(list(itertools.product(*fitted[0].T))))
    assert (every_pair.mean(), every_pair.var()) == pytest.approx((result.mean, result.variance))
    assert error(result, *skewed(2000, 1)) < 0.25
    gaps = np.c_[np.geomspace(0.1, 100, 50), np.linspace(1, 365, 50)]
    assert abs(result(gaps) - np.log(gaps).sum(axis=1)).max() < 1
    assert result.frequencies[:, 1].max() <= 5


def test_beyond_a_column_only_the_slope_goes_on():
    x = np.random.default_rng(0).random(200)
    result = msfft.fit(x, x + abs(x - 0.5) / 5, rng=0)
    slope = np.polyfit(x, result(x), 1)[0]
    np.testing.assert_allclose(result.gradient([-3.0, 1.5, 40.0]), slope)
    assert result(3.0) == pytest.approx(3.1, abs=0.1)


def test_just_beyond_a_column_a_curve_still_bends():
    x = np.linspace(0, 1, 100)
    result = msfft.fit(x, x**2 + np.random.default_rng(0).normal(0, 1e-4, 100), rng=0)
    assert result(1.05) == pytest.approx(1.05**2, abs=1e-3)


@pytest.mark.parametrize("sparsity", [1, 3, 8])
def test_sparsity_bounds_the_modes_of_a_table(sparsity):
    result = msfft.fit(*skewed(150, 0), sparsity=sparsity, rng=0)
    assert 0 < len(result) <= sparsity
    assert result.residual == pytest.approx(error(result, *skewed(2000, 1)), rel=0.4)


@pytest.mark.parametrize("inputs", [None, [(0, 1)] * 4])
def test_ties_do_not_make_a_fit_worse_than_a_line(inputs):
    rng = np.random.default_rng(0)
    x = rng.random((2400, 4)) * (rng.random((2400, 4)) < 0.5)
    y = np.tanh(x).sum(axis=1) + rng.normal(0, 0.2, 2400)
    result = msfft.fit(x[:400], y[:400], inputs=inputs, rng=0)
    assert error(result, x[400:], y[400:]) < 1.02 * error_of_a_line(
        x[:400], y[:400], x[400:], y[400:]
    )


def test_collinear_columns_predict_well_and_leave_the_indices_open():
    rng = np.random.default_rng(0)
    t = rng.random((600, 2))
    x, y = np.c_[t, t.sum(axis=1), 3 * t[:, 0]], np.sin(3 * t[:, 0]) + t[:, 1] ** 2
    result = msfft.fit(x[:100], y[:100], r2=0.999, rng=0)
    assert result.status == "converged"
    assert np.median(abs(result(x[100:]) - y[100:])) < 1e-3
    assert result.sobol().total_order_stderr.min() > 0.2
    assert "do not cover" in result.message


def test_a_missing_value_leaves_its_row_out_on_request():
    frame = samples(80).astype({"coated": "boolean"})
    y = strength(samples(80))
    frame.loc[3, "load"], frame.loc[9, "material"], frame.loc[11, "coated"] = np.nan, None, pd.NA
    result = msfft.fit(frame, y, nan_policy="omit", rng=0)
    assert result.nfailed == 3
    np.testing.assert_allclose(result(samples(80)), y, atol=1e-8)


def test_the_indices_of_several_outputs_have_a_first_axis():
    x = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=3)))
    results = msfft.fit(x, np.c_[x[:, 0] + 2 * x[:, 2], x[:, 0] * x[:, 1]], rng=0)
    indices = results.sobol()
    np.testing.assert_allclose(indices.first_order, [[0.2, 0, 0.8], [0, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(indices.total_order, [[0.2, 0, 0.8], [1, 1, 0]], atol=1e-9)
    np.testing.assert_allclose(indices.subsets[0, 1], [0, 1], atol=1e-9)
    assert indices.total_order_stderr.shape == (2, 3)
    assert indices.to_dataframe().loc[(1, "x1"), "total_order"] == pytest.approx(1)
    assert str(indices).count("total order") == 2


@pytest.mark.parametrize(
    ("column", "kind", "words"),
    [
        (pd.date_range("2020", periods=30), TypeError, "must hold numbers, got datetime"),
        ([f"row {k}" for k in range(30)], ValueError, "must repeat its labels.*got 30 labels"),
        ([1, "two"] * 15, TypeError, "must hold numbers, got 'two'"),
        ([1.0, np.nan] * 15, ValueError, "got nan in row 1, .*omit"),
        ([None] * 30, ValueError, "drop the column"),
        ([1j] * 30, TypeError, "real numbers"),
    ],
)
def test_a_column_that_cannot_be_used_is_named(column, kind, words):
    with pytest.raises(kind, match=f"column 'odd' of x .*{words}"):
        msfft.fit(samples(30).assign(odd=column), np.arange(30))


def test_a_new_label_is_refused_by_name():
    result = msfft.fit(frame := samples(40), strength(frame), rng=0)
    with pytest.raises(ValueError, match=r"column 'material' of x .*'steel'.*got 'tin'"):
        result(frame.assign(material="tin"))
