"""Shapley values and Moebius coefficients, against their definitions."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import msfft
from helpers import Counted, assert_identical, never, scrambled
from problems.games import by_enumeration, products, rules


def saturating(players, seed=0):
    slopes = np.random.default_rng(seed).normal(size=(players, 3))
    return lambda masks: np.tanh((masks - 0.5) @ slopes).sum(axis=1)


def gap(f, players):
    return np.diff(f(np.array([[0] * players, [1] * players])), axis=0)[0]


@pytest.mark.parametrize("players", [1, 2, 3, 8])
@pytest.mark.parametrize("scale", [1, 1 + 2j])
def test_all_masks_give_the_exact_values(players, scale):
    f = Counted(lambda masks: scale * scrambled(masks))
    result = msfft.explain(f, players, max_samples=10**6)
    assert result.nfev == f.count == 2**players
    values, errors = result.shapley(return_stderr=True)
    np.testing.assert_allclose(values, by_enumeration(f, players), atol=1e-14)
    assert not errors.any()


@pytest.mark.parametrize(("players", "budget"), [(5, 31), (6, 20), (12, 24), (12, 121), (40, 200)])
def test_the_values_add_up_under_any_budget(players, budget, tmp_path):
    f = Counted(saturating(players))
    result = msfft.explain(f, players, max_samples=budget, rng=0)
    masks = np.concatenate(f.batches)
    assert (result.status, masks.dtype) == ("fitted", np.int64)
    assert result.nfev == len(np.unique(masks, axis=0)) == len(masks) == budget
    assert result.shapley().sum() == pytest.approx(gap(f, players), abs=1e-12)
    assert result(masks[:2]) == pytest.approx(f(masks[:2]), abs=1e-12)
    assert len(np.unique(result.frequencies, axis=0)) == len(result)
    result.save(tmp_path / "r.npz")
    assert_identical(msfft.load(tmp_path / "r.npz"), result)


def test_the_errors_cover_the_truth():
    scores = []
    for seed, (players, game) in enumerate(itertools.product(range(12, 32, 3), (products, rules))):
        f, exact = game(players, seed)
        values, errors = msfft.explain(f, players, max_samples=6 * players, rng=seed).shapley(True)
        scores.extend(abs(values - exact) / errors)
    assert 0.9 <= np.mean(np.array(scores) < 2) <= 0.99


ENDS = {"empty": lambda masks: masks.any(axis=1), "full": lambda masks: masks.all(axis=1)}


@pytest.mark.parametrize("end", ENDS)
@pytest.mark.parametrize(("players", "budget"), [(40, 160), (40, 1600), (7, 60)])
def test_a_jump_at_an_end_is_shared_equally_and_exactly(end, players, budget, tmp_path):
    w = np.random.default_rng(0).normal(size=players)
    f = Counted(lambda masks: masks @ w + 5 * ENDS[end](masks))
    msfft.explain(f, players, max_samples=budget, rng=0).save(tmp_path / "r.npz")
    result, masks = msfft.load(tmp_path / "r.npz"), np.concatenate(f.batches)
    assert result.shapley() == pytest.approx(w + 5 / players, abs=1e-9)
    assert result(masks) == pytest.approx(f(masks), abs=1e-9)
    assert result.r2 == pytest.approx(1)
    singles = {(j,): own + 5 / players for j, own in enumerate(w)}
    assert result.moebius() == pytest.approx({(): 0} | singles, abs=1e-9)


@pytest.mark.parametrize("budget", [48, 72])
def test_the_errors_allow_for_a_player_who_may_have_no_part_in_a_jump(budget):
    w = np.arange(1, 13) / 10
    for seed in range(6):
        result = msfft.explain(
            lambda masks: masks @ w + 5 * masks[:, :11].all(axis=1),
            12,
            max_samples=budget,
            rng=seed,
        )
        values, errors = result.shapley(True)
        if len(result.jumps):
            assert (abs(values - w - np.r_[[5 / 11] * 11, 0]) < 4 * errors).all()


@pytest.mark.parametrize("end", ENDS)
def test_a_jump_costs_no_accuracy_and_the_errors_still_cover(end):
    scores = []
    for seed, (players, game) in enumerate(itertools.product(range(12, 32, 6), (products, rules))):
        f, exact = game(players, seed)
        smooth, jumping = (
            msfft.explain(g, players, max_samples=8 * players, rng=seed)
            for g in (f, lambda masks, f=f: f(masks) + 30 * ENDS[end](masks))
        )
        values, errors = jumping.shapley(True)
        misses = abs(values - exact - 30 / players)
        assert np.linalg.norm(misses) < 1.5 * np.linalg.norm(smooth.shapley() - exact) + 1e-9
        scores.extend(misses / errors)
    assert np.mean(np.array(scores) < 2) >= 0.88


def test_its_own_masks_get_no_advice_about_columns():
    w = np.r_[np.random.default_rng(0).normal(size=10), np.zeros(50)]
    result = msfft.explain(lambda masks: np.tanh(masks @ w), 60, max_samples=400, rng=0)
    assert result.undetermined == 0
    assert f"leaves a share of {1 - result.r2:.3g}" in result.message
    assert "column" not in result.message


@pytest.mark.parametrize("scale", [1e160, 1e-170])
@pytest.mark.parametrize("budget", [60, 256])
def test_values_of_any_size_have_their_figures(scale, budget):
    f = saturating(8)
    result = msfft.explain(lambda masks: scale * f(masks), 8, max_samples=budget, rng=0)
    values, errors = result.shapley(True)
    assert (abs(values / scale - by_enumeration(f, 8)) < 5 * errors / scale + 1e-12).all()
    assert (errors / scale).max() < 0.3


@pytest.mark.filterwarnings("ignore::msfft.RecoveryWarning")
def test_a_success_has_errors_however_many_masks_fail():
    statuses = []
    for seed, share in enumerate(np.linspace(0.1, 0.9, 40)):
        f = saturating(8, seed)

        def flaky(masks, f=f, share=share, seed=seed):
            fails = (scrambled(masks + seed) < share) & (masks.std(axis=1) > 0)
            return np.where(fails, np.nan, f(masks))

        result = msfft.explain(flaky, 8, max_samples=30, nan_policy="omit", rng=seed)
        assert result.success == np.isfinite(result.shapley(True)).all()
        statuses.append(result.status)
    assert set(statuses) == {"fitted", "stalled"}


def test_masks_that_fail_for_a_reason_are_no_success():
    def f(masks):
        return np.where(
            masks[:, 2] & masks[:, 5] & ~masks.all(axis=1), np.nan, saturating(12)(masks)
        )

    with pytest.warns(msfft.RecoveryWarning, match="not at random"):
        msfft.explain(f, 12, max_samples=400, nan_policy="omit", rng=0)


def test_a_thousand_players():
    def f(masks):
        return 3 * masks[:, 7] + 2 * masks[:, 7] * masks[:, 900] - masks[:, 400]

    result = msfft.explain(f, 1000, max_samples=2000, rng=0)
    assert result.moebius() == pytest.approx({(): 0, (7,): 3, (400,): -1, (7, 900): 2}, abs=1e-9)


@pytest.mark.parametrize("max_order", [None, 0, 2])
def test_moebius_coefficients_are_the_alternating_sums(max_order):
    def coefficient(members):
        parts = (p for k in range(len(members) + 1) for p in itertools.combinations(members, k))
        return sum(
            (-1) ** (len(members) - len(part)) * scrambled(np.isin([range(5)], part) * 1)[0]
            for part in parts
        )

    orders = range(6 if max_order is None else max_order + 1)
    sets = [members for k in orders for members in itertools.combinations(range(5), k)]
    found = msfft.explain(scrambled, 5).moebius(max_order)
    assert list(found) == sets
    assert list(found.values()) == pytest.approx(list(map(coefficient, sets)))


def test_a_parity_of_many_players_has_too_many_moebius_coefficients():
    result = msfft.recover(lambda masks: masks.sum(axis=1) % 2, 40, 2, grid=True, rng=0)
    assert len(result.moebius(2)) == 1 + 40 + math.comb(40, 2)
    with pytest.raises(MemoryError, match="pass a lower max_order"):
        result.moebius()


def test_outputs_workers_and_single_masks():
    def both(masks):
        return np.c_[scrambled(masks) + masks[:, 0], masks[:, :4].prod(axis=1)]

    options = {"max_samples": 80, "outputs": 2, "rng": 0}
    results = msfft.explain(both, 9, **options)
    assert results.shapley().sum(axis=1) == pytest.approx(gap(both, 9))
    with ThreadPoolExecutor(2) as pool:
        again = msfft.explain(
            lambda m: both(m[None])[0], 9, vectorized=False, workers=pool, **options
        )
    np.testing.assert_equal(again.shapley(True), results.shapley(True))


def test_a_checkpoint_is_continued_and_no_mask_is_paid_twice(tmp_path):
    game = saturating(10)
    # Mask by mask, since BLAS may round a product differently in a batch of another size.
    f = Counted(lambda masks: np.concatenate([game(mask[None]) for mask in masks]))
    options = {"checkpoint": tmp_path / "run.db", "recheck": 0}
    msfft.explain(f, 10, max_samples=51, rng=0, **options)
    resumed = msfft.explain(f, 10, max_samples=100, **options)
    assert_identical(resumed, msfft.explain(f.f, 10, max_samples=100, rng=0))
    assert msfft.explain(f, 10, max_samples=30, **options).nfev == f.count == 100
    with pytest.raises(ValueError, match="f has changed"):
        msfft.explain(saturating(10, 1), 10, checkpoint=options["checkpoint"])


def test_failed_masks_are_left_out_unless_they_are_the_ends():
    def flaky(masks):
        return np.where(masks.sum(axis=1) == 3, np.nan, masks @ np.arange(8))

    result = msfft.explain(flaky, 8, nan_policy="omit", rng=0)
    assert result.shapley() == pytest.approx(np.arange(8), abs=1e-9)
    with pytest.raises(ValueError, match="finite at the empty mask"):
        msfft.explain(lambda m: np.where(m.any(axis=1), 1, np.nan), 8, nan_policy="omit")


@pytest.mark.quick
@pytest.mark.parametrize(
    ("players", "budget", "words"),
    [
        (30, 59, "at least 60 for 30 players, got 59"),
        (3, 7, "at least 8 for 3 players"),
        (0, None, "players must be at least 1"),
        ([], None, "players must name one"),
        ("abc", None, "players must be their number, or a list of names"),
    ],
)
def test_bad_arguments(players, budget, words):
    with pytest.raises((TypeError, ValueError), match=words):
        msfft.explain(never, players, max_samples=budget)
