"""Many rows, many players, unequal weights and early stops."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, lookup, smooth_table, subsets

from mapie_shapley import (
    Exact,
    Game,
    OrderedShapley,
    PermutationSampling,
    ProportionalShapley,
    Surrogate,
    WeightedShapley,
    _memory,
    allocate,
)
from mapie_shapley.games import _exact, _game, _problem
from mapie_shapley.games.permutation import _order_mean
from mapie_shapley.games.surrogate import _estimate


@pytest.fixture
def little_memory(monkeypatch):
    def shrink():
        monkeypatch.setattr(_memory, "DEFAULT_BUDGET", 3 * 2**18)
        monkeypatch.setattr(_game, "_CALL_CELLS", 2**15)
        monkeypatch.setattr(_problem, "_BATCH_CELLS", 2**15)
        monkeypatch.setattr(_problem, "_SAMPLE_ROWS", 64)
        for module in (_exact, _estimate, _order_mean):
            monkeypatch.setattr(module, "_BLOCK_CELLS", 2**14)

    return shrink


@pytest.mark.parametrize("method", [Exact(), PermutationSampling(100), Surrogate(400)], ids=repr)
def test_many_rows_are_not_all_in_memory_and_no_coalition_is_seen_twice(little_memory, method):
    table, seen = smooth_table(9, n_rows=5_000), []
    truth = allocate(Game(lookup(table), 9), method=Exact()).values
    little_memory()
    game = Game(lambda c: seen.extend(map(bytes, c)) or lookup(table)(c), 9)
    tracemalloc.start()
    result = allocate(game, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * table.nbytes
    assert len(seen) == len(set(seen)) == result.n_coalitions
    assert (np.abs(result.values - truth) <= 3 * result.standard_errors + 1e-12).mean() > 0.95


def test_values_on_disk_are_read_back_and_pickled(little_memory):
    little_memory()
    game = Game(many_rows, 8)
    order = np.random.default_rng(0).permutation(256)
    allocate(game, "proportional", normalize=True)
    for copy in (game, pickle.loads(pickle.dumps(game))):
        assert_array_equal(copy(subsets(8)[order]), many_rows(subsets(8)[order]))


def many_rows(coalitions):
    return np.sqrt((coalitions @ 2.0 ** np.arange(8))[:, None] + np.arange(1_000))


@pytest.mark.parametrize("method", ["auto", Surrogate(), PermutationSampling()], ids=repr)
def test_thousands_of_players_are_refused_before_any_evaluation(method):
    with pytest.raises(ValueError, match=r"limit.*`feature_groups`"):
        allocate(Game(pytest.fail, 5_000), method=method)


def test_a_few_orders_of_thousands_of_players():
    slopes = np.arange(2_500.0)
    game = Game(lambda c: np.array([slopes[members].sum() for members in c]), 2_500)
    assert_allclose(allocate(game, method=PermutationSampling(2)).values[0], slopes)


@pytest.mark.parametrize("ratio", [1e-3, 1e-11, 1e-40, 1e-75])
def test_weights_however_unequal(ratio):
    table = smooth_table(9)
    game = Game(lookup(table), 9)
    system = WeightedShapley([ratio**4, 2 * ratio**4, ratio**3, ratio**2, ratio, 1, 1, 2, 3])
    truth = allocate(game, system, method=Exact()).values
    if ratio < 1e-10:  # the two lightest arrive first, and then the next three, one by one
        assert_allclose(truth[:, :2], by_orders(table[~subsets(9)[:, 2:].any(axis=1)], [1, 2]))
        ordered = allocate(game, OrderedShapley([[0, 1], 2, 3, 4, [5, 6, 7, 8]])).values
        assert_allclose(truth[:, 2:5], ordered[:, 2:5])
    result = allocate(game, system, method=Surrogate(150))
    assert (np.abs(result.values - truth) < 4 * result.standard_errors).all()
    assert np.abs(result.values - truth).max() < 0.05 * np.abs(truth).max()


def test_tiny_proportional_weights_keep_their_ratio():
    table = smooth_table(8) - smooth_table(8)[0]
    table[1], table[2] = 1e-14, 1e-12
    game, system = Game(lookup(table), 8), ProportionalShapley()
    result = allocate(game, system, method=Surrogate(120))
    assert (
        np.abs(result.values - allocate(game, system).values) < 4 * result.standard_errors
    ).all()


@pytest.mark.parametrize(
    ("members", "size"), [([2], 20), ([*range(1, 12)], 20), ([3, 7], 150)], ids=str
)
def test_a_tolerance_does_not_stop_before_one_bad_fit_is_met(members, size):
    table = np.sqrt(1 + subsets(12) @ np.linspace(2, 0.1, 12))[:, None]
    table[(subsets(12) == np.isin(range(12), members)).all(axis=1)] += size
    game = Game(lookup(table), 12)
    truth, wrong = allocate(game).values, 0
    for seed in range(30):
        method = PermutationSampling(10_000, tolerance=0.25)
        result = allocate(game, method=method, random_state=seed)
        assert result.converged
        wrong += np.linalg.norm(result.values - truth) > 0.75 * np.linalg.norm(truth)
    assert wrong <= 1


def test_too_few_orders_to_meet_a_bad_fit_do_not_converge():
    game = Game(lambda c: c.sum(axis=1) + 500.0 * (c[:, 5] & (c.sum(axis=1) == 1)), 60)
    with pytest.warns(UserWarning, match="did not reach"):
        assert not allocate(game, method=PermutationSampling(5, tolerance=0.1)).converged
