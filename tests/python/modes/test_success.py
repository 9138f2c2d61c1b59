"""A success agrees with every sample, however f is shifted, scaled or ordered."""

import matplotlib.cbook
import matplotlib.image
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msfft
from helpers import Counted, fail, planted_sum, scrambled, successes
from msfft.testing import random_signal
from problems import irregular
from problems.planted import as_dict, conjugate_pairs, direct_sum, is_exact, judge, make

BITS = {"dim": 40, "bandwidth": 2, "grid": True}
pytestmark = pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")


def c(x):
    return np.cos(2 * np.pi * x)


def relative_error(result, f, x):
    return np.linalg.norm(result(x) - f(x)) / np.linalg.norm(f(x))


def varying(result):
    return {w: a for w, a in as_dict(result).items() if any(w)}


def checked_run(kind, seed):
    """Return a run of the sweep that is true or refused, and whose modes are good either way."""
    run = irregular.solve(kind, seed)
    assert irregular.outcome(run) in ("true", "refused")
    y = run.f(x := run.domain.points(np.random.default_rng(0), 20_000))
    assert np.mean(abs(y - run.result(x)) ** 2) < 0.05 * y.var()
    return run


@pytest.mark.parametrize("kind", irregular.KINDS)
@pytest.mark.parametrize(("cost", "count", "least"), [(0, 40, 6), (1e-4, 12, 1)])
def test_a_slice_of_the_sweep(kind, cost, count, least):
    outcomes = [irregular.judge(kind, seed, cost) for seed in range(count)]
    assert set(outcomes) <= {"true", "hidden", "refused"}
    # A small budget seldom meets a rare feature, and most of its successes are "hidden".
    assert outcomes.count("true") + (outcomes.count("hidden") if cost else 0) >= least


def test_spectra_of_zeros_do_not_outweigh_other_samples():
    run = checked_run("tree_like", 601_862)
    assert 0.9 < np.mean(run.f(run.x) == 0) < 1


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (lambda x: np.minimum(c(x).sum(1), 4), {"dim": 6, "bandwidth": 9}),
        (lambda x: np.minimum(c(x).sum(1), 5), {"dim": 6, "bandwidth": 9}),
        (lambda x: x[:, 0] + x[:, 1] + 4 * x[:, 2:12].all(1), BITS),
    ],
    ids=["clipped at 4", "clipped at 5", "rare event"],
)
@pytest.mark.parametrize("means", [{"max_samples": 10_000, "cost": 0}, {"max_samples": 450}])
@pytest.mark.long
def test_no_success_contradicts_a_sample(f, options, means):
    for seed in range(25):
        counted = Counted(f)
        result = msfft.recover(counted, **options, **means, rng=seed)
        x = np.concatenate(counted.batches)
        assert not result.success or abs(result(x) - f(x)).max() < 1e-10
        assert relative_error(result, f, x) < 0.5


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("options", [{}, {"method": "paper", "sparsity": 12}, {"grid": True}])
def test_one_point_that_repeats_its_odd_value_refutes_the_modes_wherever_it_lies(noise, options):
    def solve(odd):
        truth = random_signal(6, 101 if "grid" in options else 9, 12, noise=noise, rng=0)
        f = Counted(lambda x: truth(x) + 5 * (abs(x - odd) < 1e-12).all(axis=1))
        hints = {"noise": noise} if "method" in options else {"cost": 0}
        result = msfft.recover(f, 6, truth.bandwidth, rng=0, max_samples=60_000, **options, **hints)
        return result, np.concatenate(f.batches)

    clean, x = solve(-1)
    assert clean.success
    for odd in x[np.linspace(0, len(x) - 1, 12).astype(int)]:
        result, taken = solve(odd)
        assert (taken == odd).all(axis=1).any()
        assert not result.success


@pytest.mark.long
def test_a_rare_event_ends_with_a_true_status():
    def f(x):
        return x[:, 0] + x[:, 1] + 4 * x[:, 2:10].all(1)

    for seed in range(12):
        counted = Counted(f)
        result = msfft.recover(counted, **BITS, rng=seed)
        x = np.concatenate(counted.batches)
        assert result.status == "converged"
        assert abs(result(x) - f(x)).max() < 1e-10


@pytest.mark.long
def test_tol_holds_where_few_points_carry_the_error():
    def f(x):
        return (x[:, :12] * np.linspace(1, 2, 12)).max(1)

    x = np.random.default_rng(0).integers(2, size=(4096, 40))
    x[:, :12] = np.arange(4096)[:, None] >> np.arange(12) & 1
    for seed in range(6):
        result = msfft.recover(f, **BITS, tol=0.01, cost=0 if seed > 1 else None, rng=seed)
        assert result.success
        assert relative_error(result, f, x) <= 0.01


@pytest.mark.long
def test_what_repeats_is_not_noise_under_tol():
    rng = np.random.default_rng(0)
    inner, outer = rng.normal(0, 0.5, (24, 16)), rng.normal(0, 0.5, 16)

    def network(x):
        return 1 / (1 + np.exp(-np.maximum((x - 0.5) @ inner, 0) @ outer))

    result = msfft.recover(network, 24, 2, grid=True, tol=0.06, rng=0)
    assert result.success
    assert relative_error(result, network, rng.integers(2, size=(20_000, 24))) <= 0.06
    assert "noise" not in msfft.recover(network, 24, 2, grid=True, rng=0).message


@pytest.mark.parametrize("offset", [0, 1, 1000])
def test_a_faint_tone_in_a_noisy_array_is_found_at_any_offset(offset):
    t = np.arange(2**20)
    for seed in range(3):
        a = 0.2 * c(777 * t / len(t)) + np.random.default_rng(seed).normal(size=len(t)) + offset
        result = msfft.recover_array(a, rng=seed)
        assert result.status == "converged"
        assert varying(result).keys() == {(777,), (-777,)}


@pytest.mark.parametrize("as_array", [False, True])
def test_a_table_with_a_mean_is_not_white_noise(as_array):
    rng = np.random.default_rng(0)
    sizes = rng.permutation(np.maximum(np.arange(20**4), 100) ** -0.6).reshape((20,) * 4)
    table = np.fft.ifftn(sizes * np.exp(2j * np.pi * rng.random(sizes.shape)), norm="forward") + 5
    if as_array:
        result = msfft.recover_array(table, rng=0)
    else:
        result = msfft.recover(lambda x: table[tuple(x.T)], 4, 20, grid=True, rng=0)
        capped = fail(
            lambda x: table[tuple(x.T)], 4, 20, grid=True, rng=0, max_samples=50_000, cost=0
        )
        assert capped.mean == pytest.approx(5, abs=0.05)
    np.testing.assert_allclose(result.to_dense(), np.fft.fftn(table), atol=1e-6)


def test_a_photograph_is_not_white_noise():
    with matplotlib.cbook.get_sample_data("grace_hopper.jpg") as file:
        image = matplotlib.image.imread(file)[..., 0]
    for seed in range(3):
        result = msfft.recover_array(image, rng=seed)
        np.testing.assert_allclose(np.fft.ifftn(result.to_dense()), image, atol=1e-6)


def test_repeating_white_noise_is_noise_only_beside_modes_or_when_it_is_declared():
    truth = random_signal(30, 4, 5, rng=0)

    def white(x):
        return scrambled(x) - 0.5

    options = {"dim": 30, "bandwidth": 4, "grid": True, "rng": 0}
    assert is_exact(msfft.recover(lambda x: truth(x) + white(x), **options), truth)
    assert "pass noise" in fail(lambda x: 3 + white(x), **options).message
    declared = msfft.recover(lambda x: 3 + white(x), **options, noise=12**-0.5)
    assert (declared.status, len(declared)) == ("converged", 1)


@settings(max_examples=60)
@given(
    kind=st.sampled_from(["plain", "weak_modes", "uniform_noise", "structured", "on_grid"]),
    seed=st.integers(0, 10**6),
    offset=st.sampled_from([-0.3, 7.0, 1e4]),
    scale=st.sampled_from([1e-9, -1.0, 3e5]),
)
def test_an_offset_a_scale_and_the_order_of_the_axes_change_nothing_else(kind, seed, offset, scale):
    def solve(change, order=None):
        problem = make(kind, seed)
        f, order = problem.f, np.arange(len(problem.bandwidth)) if order is None else order
        bandwidth, problem.bandwidth = problem.bandwidth, problem.bandwidth[order]
        problem.f = lambda x: change(f(x[:, np.argsort(order)]))
        return problem.solve(seed), len(bandwidth)

    plain, dim = solve(lambda y: y)
    order = np.random.default_rng(seed).permutation(dim)
    shifted, scaled, permuted = (
        solve(*arguments)[0]
        for arguments in [(lambda y: y + offset,), (lambda y: y * scale,), (lambda y: y, order)]
    )
    assert {plain.status, shifted.status, scaled.status, permuted.status} == {"converged"}
    assert varying(shifted) == pytest.approx(varying(plain), abs=1e-9)
    assert shifted.mean - offset == pytest.approx(plain.mean, abs=1e-9 + plain.noise / 4)
    assert {w: a / scale for w, a in as_dict(scaled).items()} == pytest.approx(as_dict(plain))
    # Other points are sampled, so the noise differs.
    moved = {tuple(np.array(w)[order]): a for w, a in varying(plain).items()}
    assert varying(permuted) == pytest.approx(moved, abs=1e-9 + plain.noise / 2)


@pytest.mark.long
def test_stderr_holds_on_a_heavy_tailed_residual():
    shares = []
    for seed in range(5):
        options = {"tol": 0.5, "cost": 0 if seed else None, "rng": seed}
        result = msfft.recover(lambda x: abs(4 * x - 2).prod(1), 10, 32, **options)
        w = result.frequencies
        exact = np.where(w == 0, 1, w % 2 * 4 / np.pi**2 / np.maximum(w * w, 1)).prod(1)
        shares.append(np.mean(abs(result.coefficients - exact) < 2 * result.stderr))
    assert np.mean(shares) > 0.95


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_stderr_holds_under_a_gain_that_jitters_from_call_to_call(noise):
    w, a = conjugate_pairs(np.array([[1, 2, 0], [3, -1, 2]]), np.array([1, 0.5j]))
    exact, rng, scores = direct_sum(w, a), np.random.default_rng(0), []
    truth = dict(zip(map(tuple, w.tolist()), a, strict=True))

    def f(x):
        return exact(x).real * rng.normal(1, 0.02) + rng.normal(0, noise, len(x))

    for result in successes((msfft.recover(f, 3, 9, rng=seed) for seed in range(100)), spare=3):
        assert as_dict(result).keys() == truth.keys()
        scores.extend(
            abs(result.coefficients - [truth[k] for k in as_dict(result)]) / result.stderr
        )
    assert np.mean(np.less(scores, 2)) > 0.95
    assert np.median(scores) > 0.2


@pytest.mark.parametrize("options", [{}, {"tol": 0.02}, {"sparsity": 20}])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_jump_across_the_period_stops_the_run_early(options, noise):
    _, periodic = planted_sum()
    rng = np.random.default_rng(0)
    for f in (lambda x: periodic(0.7 * x), lambda x: x @ np.arange(6.0)):
        result = fail(lambda x, f=f: f(x) + rng.normal(0, noise, len(x)), 6, 33, rng=0, **options)
        assert "check period" in result.message
        assert result.nfev <= 1000


def test_a_jump_is_approximated_if_a_budget_asks_for_it_or_tol_is_near():
    def f(x):
        return x @ np.arange(1.0, 4)

    x = np.random.default_rng(0).random((5000, 3))
    for means in ({"max_samples": 10_000, "cost": 0}, {"max_samples": 1000}):
        assert relative_error(fail(f, 3, 63, **means, rng=0), f, x) < 0.1
    result = msfft.recover(f, 3, 63, tol=0.15, rng=0)
    assert result.success
    assert relative_error(result, f, x) <= 0.15


@pytest.mark.parametrize(
    "options", [{}, {"grid": True}, {"sparsity": 5}, {"method": "paper", "sparsity": 20}]
)
def test_r2_is_the_share_of_the_variance_that_is_explained(options):
    f = random_signal(10, 20, 20, noise=2, rng=0)
    result = msfft.recover(lambda x: f(x) + 50, 10, 20, noise=2, rng=0, **options)
    rng = np.random.default_rng(1)
    x = rng.integers(20, size=(20_000, 10)) if result.grid else rng.random((20_000, 10))
    y = f(x) + 50
    assert result.r2 == pytest.approx(1 - np.mean(abs(y - result(x)) ** 2) / y.var(), abs=0.05)


def test_r2_of_a_dense_result_a_constant_and_no_samples():
    a = 3 + c(np.arange(64) / 64) + 0.5 * c(np.arange(64) / 32)
    assert msfft.recover_array(a, sparsity=3).r2 == pytest.approx(0.8)
    for constant in (0, 2.5):
        result = msfft.recover(lambda x, k=constant: np.full(len(x), k), 9, 3, grid=True, rng=0)
        assert (result.r2, result.residual) == pytest.approx((1, 0), abs=1e-12)
    assert np.isnan(fail(planted_sum()[1], 6, 9, max_samples=1).r2)


def test_a_dense_result_keeps_a_spike_in_noise_but_no_noise_beside_a_spike_of_many_modes():
    rng = np.random.default_rng(0)

    def spiked(x):
        return c(x[:, 0] / 300) + 0.6 * (x[:, 0] == 7) + rng.normal(0, 0.03, len(x))

    def kernel(x):  # 261 modes of 300
        return c(x * np.arange(-130, 131) / 300).sum(1) + rng.normal(0, 0.1, len(x))

    result = msfft.recover(spiked, 1, 300, grid=True, rng=0)
    assert result([7]) == pytest.approx(c(7 / 300) + 0.6, abs=0.1)
    assert len(msfft.recover(kernel, 1, 300, grid=True, rng=0)) == 261


def test_a_dense_result_meets_a_tol_that_a_large_mean_makes_tiny():
    a = 1e6 + np.random.default_rng(0).normal(size=500).cumsum() / 100
    result = msfft.recover_array(a, tol=1e-8, noise=0)
    assert np.linalg.norm(result(np.arange(500)[:, None]) - a) <= 1e-8 * np.linalg.norm(a)
    assert len(result) < 400


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("weak_modes", 202_331),
        ("weak_modes", 202_403),
        ("real_valued", 201_757),
        ("all_given", 300_030),
        ("understated", 302_761),
    ],
)
def test_modes_that_hide_in_the_last_spectrum_are_found(kind, seed):
    assert judge(kind, seed) == "exact"


@pytest.mark.parametrize(("kind", "seed"), [("clipped", 900_223), ("rare_event", 900_281)])
def test_a_large_error_at_any_sample_counts_where_the_tests_have_missed_it(kind, seed):
    run = checked_run(kind, seed)
    errors = abs(run.f(run.x) - run.result(run.x))
    assert errors.max() > 4 * np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("cost", [0, 1])
def test_a_large_error_at_one_early_sample_denies_a_tol(cost):
    def solve(odd):
        f = Counted(lambda x: np.exp(c(x).sum(1) / 4) + 50 * (abs(x - odd) < 1e-12).all(axis=1))
        options = {"tol": 0.01, "cost": cost, "max_samples": 600 if cost else 20_000}
        return msfft.recover(f, 4, 15, rng=0, **options), np.concatenate(f.batches)

    clean, x = solve(-1)
    spoilt, taken = solve(x[0])
    assert clean.success
    assert (taken[0] == x[0]).all()
    assert not spoilt.success


def test_a_series_that_turns_out_exact_keeps_its_small_constant():
    results = [checked_run("rare_event", seed).result for seed in (930_053, 930_227)]
    for result in successes(results, spare=1):
        assert 0 < abs(result.mean) < 0.1 * result.variance**0.5
