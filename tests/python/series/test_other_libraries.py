"""A series inside JAX, the array API and scikit-learn."""

import array_api_strict
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from helpers import ROOT, python_command, run
from kinds import KINDS, example
from msfft.sklearn import SeriesRegressor


@pytest.mark.parametrize("xp", [np, array_api_strict], ids=["numpy", "strict"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_function_in_a_namespace_is_the_series(kind, xp):
    a, x = example(kind)
    for points in (x, x[0], x.reshape(4, -1, a.dim)):
        values = np.from_dlpack(xp.asarray(a.as_function(xp)(xp.asarray(points))))
        np.testing.assert_allclose(values, a(points), atol=1e-10, strict=True)


def test_jax_traces_and_differentiates_it():
    # In a process of its own, since JAX warns of every later fork.
    code = """
        import jax, numpy as np
        from kinds import example
        jax.config.update("jax_enable_x64", True)
        for kind in ("real", "table"):
            a, x = example(kind)
            a = a.largest(60)
            f = a.as_function(jax.numpy)
            np.testing.assert_allclose(jax.jit(f)(x), a(x), atol=1e-10)
            np.testing.assert_allclose(jax.jit(jax.vmap(jax.grad(f)))(x), a.gradient(x), atol=1e-9)
        print("agreed")
    """
    assert run(python_command(code), cwd=ROOT / "tests/python/series") == "agreed\n"


def test_importing_msfft_imports_neither():
    code = "import sys, msfft; print({'sklearn', 'jax', 'torch', 'pandas'} & set(sys.modules))"
    assert run(python_command(code)) == "set()\n"


@parametrize_with_checks([SeriesRegressor()])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_the_estimator_takes_labels_and_gives_deviations():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"u": rng.random(150), "metal": rng.choice(["tin", "lead"], 150)})
    y = np.sin(4 * frame["u"]) + (frame["metal"] == "tin") + rng.normal(0, 0.05, 150)
    model = SeriesRegressor(random_state=0).fit(frame, y)
    values, deviations = model.predict(frame, return_std=True)
    assert model.result_.names == tuple(model.feature_names_in_) == ("u", "metal")
    assert np.std(values - y) < 0.06
    assert np.median(deviations) == pytest.approx(0.05, rel=0.3)
    assert cross_val_score(model, frame, y, cv=3).min() > 0.98


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_the_estimator_takes_an_array_in_the_order_of_the_table_that_it_was_fitted_to():
    x = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["a", "b"])
    y = 5 * x["a"] + x["b"]
    model = SeriesRegressor(inputs={"b": (0, 1), "a": (0, 1)}, random_state=0, n_jobs=-2).fit(x, y)
    assert model.predict(x.to_numpy()) == pytest.approx(y)
