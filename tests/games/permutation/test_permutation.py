import warnings
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, lookup, order_probability, singletons, smooth_table

from mapie_shapley import (
    Game,
    OrderedShapley,
    PermutationSampling,
    ProportionalShapley,
    WeightedShapley,
    WeightSystem,
    allocate,
)

TABLE = smooth_table(5)
WEIGHTS = [1, 2, 3, 0.5, 1.5]
TRUTH = {
    "shapley": by_orders(TABLE),
    "proportional": by_orders(TABLE, np.abs(singletons(TABLE))),
    "weighted": by_orders(TABLE, WEIGHTS),
}


def estimates(name, n_orders, n_seeds, **options):
    game = Game(lookup(TABLE), 5)
    allocation = WeightedShapley(WEIGHTS) if name == "weighted" else name
    method = PermutationSampling(n_orders, **options)
    with warnings.catch_warnings(action="ignore"):
        return [allocate(game, allocation, method=method, random_state=s) for s in range(n_seeds)]


def counting(table):
    seen = []
    n_players = len(table).bit_length() - 1
    return Game(lambda c: seen.extend(c) or lookup(table)(c), n_players), seen


@pytest.mark.parametrize(
    ("name", "proposal"),
    [
        ("shapley", None),
        ("weighted", None),
        ("proportional", "shapley"),
        ("proportional", "proportional"),
        ("shapley", "proportional"),
        ("weighted", "shapley"),
    ],
)
def test_estimates_are_unbiased(name, proposal):
    values = np.array([result.values for result in estimates(name, 5, 300, proposal=proposal)])
    z_scores = (values.mean(axis=0) - TRUTH[name]) / values.std(axis=0) * np.sqrt(len(values))
    assert np.abs(z_scores).max() < 4


@pytest.mark.parametrize("name", TRUTH)
def test_error_falls_as_one_over_root_m_and_limits_cover(name):
    errors = []
    for n_orders in (30, 480):
        results = estimates(name, n_orders, 200)
        gaps = np.array([result.values - TRUTH[name] for result in results])
        errors.append(np.sqrt(np.mean(gaps**2)))
        covered = np.abs(gaps) < 1.96 * np.array([result.standard_errors for result in results])
        assert 0.9 < covered.mean() < 0.99
    assert 3.2 < errors[0] / errors[1] < 5


@pytest.mark.parametrize("weights", [[8, 9, 10], [0, 1, 5], [0, 0, 2]])
def test_orders_follow_algorithm_3(weights):
    system, game = WeightedShapley(weights), Game(np.sum, 3)
    counts = Counter(map(tuple, system.sample_orders(20_000, game, np.random.default_rng(0))))
    expected = [order_probability(order, weights) for order in counts]
    assert sum(expected) == pytest.approx(1)
    assert_allclose(np.array(list(counts.values())) / 20_000, expected, atol=0.012)
    assert_allclose(np.exp(system.order_log_probability(list(counts), game)), expected)


def test_proportional_rows_add_up_and_share_their_orders():
    table = smooth_table(10, n_rows=300)
    game, seen = counting(table)
    result = allocate(game, "proportional", method=PermutationSampling(40))
    assert_allclose(result.base_values + result.values.sum(axis=1), table[-1])
    assert result.n_coalitions == len(seen) <= 40 * 9 + 12


def test_reweighting_and_longer_runs_reuse_the_coalitions():
    game, seen = counting(smooth_table(12))
    short = allocate(game, method=PermutationSampling(30))
    with pytest.warns(UserWarning, match="effective sample size"):
        allocate(game, "proportional", method=PermutationSampling(30, proposal="shapley"))
    assert len(seen) <= short.n_coalitions + 12
    assert allocate(game, method=PermutationSampling(150)).n_coalitions == len(seen)


def test_tolerance_stops_early_or_warns_once():
    game = Game(lookup(smooth_table(12)), 12)
    result = allocate(game, method=PermutationSampling(5000, tolerance=0.15))
    assert result.converged and result.n_coalitions < 1500
    assert np.linalg.norm(result.standard_errors) <= 0.15 * np.linalg.norm(result.values)
    with pytest.warns(UserWarning, match=r"did not reach.*Raise `n_permutations`") as caught:
        assert not allocate(game, method=PermutationSampling(30, tolerance=1e-4)).converged
    assert len(caught) == 1


def test_noise_and_collapsed_weights_warn():
    noise = Game(lookup(np.random.default_rng(0).normal(size=(1024, 5))), 10)
    with pytest.warns(UserWarning, match="mostly noise"):
        allocate(noise, method=PermutationSampling(10))
    method = PermutationSampling(50, proposal="shapley")
    with pytest.warns(UserWarning, match="effective sample size") as caught:
        allocate(
            Game(lookup(smooth_table(12)), 12), ProportionalShapley(centered=True), method=method
        )
    assert len(caught) == 1


class OldestTakesAll(WeightSystem):
    def shares(self, coalitions, game):
        return coalitions & (coalitions.cumsum(axis=1) == 1)


class WithOrders(OldestTakesAll):
    def sample_orders(self, n_orders, game, rng):
        return np.tile(np.arange(game.n_players)[::-1], (n_orders, 1))


class WithBackwardOrders(OldestTakesAll):
    def sample_orders(self, n_orders, game, rng):
        return np.tile(np.arange(game.n_players), (n_orders, 1))


def test_a_users_rule_is_sampled_through_its_orders():
    game = Game(lookup(TABLE), 5)
    sampled = allocate(game, WithOrders(), method=PermutationSampling(3))
    assert_allclose(sampled.values, allocate(game, OldestTakesAll()).values)
    wide = allocate(Game(lambda c: c[:, 3] & c[:, 30], 40), WithOrders())
    assert_array_equal(np.flatnonzero(wide.values), [3])


@pytest.mark.parametrize(
    ("allocation", "proposal", "message"),
    [
        (OldestTakesAll(), None, "`sample_orders`"),
        (WithBackwardOrders(), None, "disagrees with its `shares`"),
        (WithOrders(), "shapley", "`order_log_probability`"),
        ("shapley", OrderedShapley([[0, 1], [2, 3, 4]]), "never draws"),
        ("shapley", WeightedShapley([0, 1, 1, 1, 1]), "never draws"),
    ],
)
def test_sampling_that_would_be_wrong_is_refused(allocation, proposal, message):
    with pytest.raises(ValueError, match=message):
        allocate(Game(lookup(TABLE), 5), allocation, method=PermutationSampling(proposal=proposal))


@pytest.mark.parametrize("option", [{"n_permutations": 1}, {"tolerance": 0}, {"proposal": "x"}])
def test_bad_settings_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        PermutationSampling(**option)


def test_one_player():
    result = allocate(Game(lambda c: 1 + 2.0 * c, 1), method=PermutationSampling(5))
    assert_allclose(result.values, [[2]])
