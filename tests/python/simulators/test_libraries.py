"""The inputs and the named data of other libraries, as those libraries make them."""

import chaospy
import numpy as np
import openturns as ot
import pandas as pd
import pytest
import xarray
from matplotlib.figure import Figure
from SALib import ProblemSpec
from SALib.util import scale_samples
from scipy import stats

import msfft
from helpers import Counted, never, product, product_indices

# An entry, with its mean and variance.
DISTRIBUTIONS = {
    "chaospy integers": (chaospy.DiscreteUniform(0, 1), 0.5, 0.25),
    "chaospy binomial": (chaospy.Binomial(5, 0.2), 1, 0.8),
    "chaospy normal": (chaospy.Normal(2, 3), 2, 9),
    "openturns normal": (ot.Normal(2, 3), 2, 9),
    "openturns triangle": (ot.Triangular(0, 1, 5), 2, 7 / 6),
    "openturns poisson": (ot.Poisson(3), 3, 3),
    "openturns table": (ot.UserDefined([[0.5], [2.25]], [0.2, 0.8]), 1.9, 0.49),
    "openturns constant": (ot.Dirac(2.5), 2.5, 0),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.parametrize("joint", [False, True])
def test_distributions_alone_and_joint(name, joint):
    entry, mean, variance = DISTRIBUTIONS[name]
    inputs = [(0, 1), entry]
    if joint and "chaospy" in name:
        inputs = chaospy.J(chaospy.Uniform(0, 1), entry)
    elif joint:
        inputs = ot.JointDistribution([ot.Uniform(0, 1), entry])
    result = msfft.recover(product, inputs=inputs, rng=0)
    assert result.success
    assert result.sobol().first_order == pytest.approx(
        product_indices(1 + mean, variance), abs=1e-5
    )


def test_a_discrete_distribution_of_chaospy_gives_f_integers():
    f = Counted(product)
    msfft.recover(f, inputs=[(0, 1), chaospy.DiscreteUniform(0, 1)], rng=0)
    assert set(np.concatenate(f.batches)[:, 1]) == {0, 1}


def test_openturns_names_the_axes():
    joint = ot.Normal(2)
    joint.setDescription(["E", "F"])
    assert msfft.recover(product, inputs=joint, rng=0).names == ("E", "F")


def test_a_salib_problem_has_the_distributions_that_salib_gives_it():
    bounds = {
        "unif": [1, 3],
        "logunif": [0.1, 10],
        "triang": [1, 5, 0.25],
        "norm": [2, 0.5],
        "truncnorm": [0, 3, 1, 2],
        "lognorm": [1, 0.3],
        "weibull": [2, 3, 1],
    }
    problem = ProblemSpec(
        names=list(bounds), bounds=list(bounds.values()), dists=list(bounds), groups=list("aaabbbb")
    )
    shares = msfft.sample([(0, 1)] * 7, 4000, rng=0)
    theirs = scale_samples(shares, dict(problem))
    np.testing.assert_allclose(msfft.sample(problem, 4000, rng=0), theirs, rtol=1e-9)
    indices = msfft.recover(lambda x: x.sum(axis=1), inputs=problem, rng=0).sobol()
    assert indices.names == tuple(bounds)
    assert indices.first_order == pytest.approx(theirs.var(0) / theirs.var(0).sum(), abs=2e-3)


NORMAL = chaospy.Normal(0, 1)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (ot.Normal([0, 0], ot.CovarianceMatrix([[1, 0.5], [0.5, 1]])), "must be independent"),
        (chaospy.MvNormal([0, 0], [[1, 0.5], [0.5, 1]]), "must be independent"),
        (chaospy.J(NORMAL, chaospy.Normal(NORMAL, 1)), "must be independent"),
        ([NORMAL, NORMAL + 1], "must be independent"),
        (stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]), "must be independent"),
        ([ot.Normal(2)], "of one variable"),
        ([chaospy.Iid(NORMAL, 2)], "of one variable"),
        ([chaospy.DiscreteUniform(0, 2) * 0.5], "list them in msfft.Levels"),
        ({"num_vars": 2, "names": ["a"], "bounds": [[0, 1]]}, "num_vars to match"),
        ({"names": ["a"], "bounds": [[0, 1]], "dists": ["beta"]}, "got 'beta' for 'a'"),
        ({"names": ["a"], "bounds": [[0, 1, 2]]}, "2 numbers for unif"),
    ],
)
def test_dependent_and_unusable_inputs_are_refused(inputs, words):
    with pytest.raises(ValueError, match=words):
        msfft.recover(never, inputs=inputs)


def test_one_distribution_may_stand_for_several_axes():
    assert msfft.recover(product, inputs=[NORMAL] * 2, rng=0).variance == pytest.approx(2)


@pytest.fixture(scope="module")
def named():
    return msfft.recover(product, inputs={"a": (0, 9), "b": (0, 9)}, rng=0)


FRAME = pd.DataFrame({"b": [1.0, 2], "a": [3.0, 4]})


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame,
        lambda frame: frame.iloc[0],
        lambda frame: next(frame.itertuples()),
        lambda frame: list(frame.itertuples()),
        lambda frame: frame.to_dict("records"),
        lambda frame: frame.to_records(),
        lambda frame: frame.to_xarray(),
        xarray.DataArray,
    ],
)
def test_data_that_has_names_is_read_by_name_or_refused(named, shape):
    values = np.ravel(named(shape(FRAME)))
    assert values == pytest.approx([6, 12][: len(values)])
    with pytest.raises(ValueError, match="got none for 'a'"):
        named(shape(FRAME.rename(columns=str.upper)))


def test_fit_refuses_columns_of_other_names():
    with pytest.raises(ValueError, match=r"got none for 'a' among \['B', 'A'\]"):
        msfft.fit(FRAME.rename(columns=str.upper), [1, 2], inputs={"a": (0, 9), "b": (0, 9)})


def test_masks_are_kept_or_refused(named):
    masked = np.ma.masked_greater(FRAME.to_numpy(), 3)
    for x in (masked, list(masked)):
        with pytest.raises(ValueError, match=r"masked or null entry at \[1, 1\]"):
            named(x)
    t = np.arange(500)
    channel = np.ma.array(np.where(t % 50 == 7, 1e6, np.cos(0.3 * t)), mask=t % 50 == 7)
    with pytest.raises(ValueError, match=r"masked or null entry .* 19 more gaps"):
        msfft.find_tones([channel, channel], axis=1)
    _, tones = msfft.find_tones([channel, channel], axis=1, nan_policy="omit")
    assert tones.amplitudes == pytest.approx([1])


@pytest.mark.parametrize("kind", ["sobol", "interactions", "shapley"])
def test_names_stay_text_in_a_plot(kind):
    figure = Figure()
    ax = msfft.explain(product, ["a_$ and b_$", "c"]).plot(figure.subplots(), kind=kind)
    figure.draw_without_rendering()
    assert "a_$ and b_$" in [
        label.get_text() for label in ax.get_xticklabels() + ax.get_yticklabels()
    ]


@pytest.mark.parametrize(
    ("entry", "mean"),
    [
        (stats.truncate(stats.Normal(), 0, 3), stats.truncnorm(0, 3).mean()),
        (stats.exp(stats.Normal(sigma=0.3)), np.exp(0.045)),
        (stats.abs(stats.Normal()), (2 / np.pi) ** 0.5),
        (stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=4), 0.4),
        (stats.Binomial(n=10, p=0.3), 3),
        (stats.poisson(3, loc=0.3), 3.3),
        (stats.binom(40, 0.5, loc=-0.1), 19.9),
        (ot.FiniteDiscreteDistribution([[1], [2e6], [5e6]]), (7e6 + 1) / 3),
        (ot.Mixture([ot.Dirac(0), ot.Exponential(1)], [0.3, 0.7]), 0.7),
        (ot.Mixture([ot.Dirac(0), ot.Exponential(1)], [0.6, 0.4]), 0.4),
    ],
    ids=range(10),
)
def test_transformed_shifted_and_mixed_distributions(entry, mean):
    result = msfft.recover(lambda x: x[:, 0], inputs=[entry], rng=0)
    assert result.mean == pytest.approx(mean, rel=1e-3)


def test_the_groups_of_a_salib_problem_go_to_sobol():
    problem = {"names": ["a", "b", "c"], "bounds": [[0, 1]] * 3, "groups": ["u", "v", "u"]}
    result = msfft.recover(lambda x: x.sum(axis=1), inputs=problem, rng=0)
    indices = result.sobol(groups=problem["groups"])
    assert indices.names == ("u", "v")
    assert indices.first_order == pytest.approx([2 / 3, 1 / 3])
