import tracemalloc
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, lookup, singletons, subsets

from mapie_shapley import (
    Exact,
    Game,
    OrderedShapley,
    ProportionalShapley,
    Shapley,
    WeightedShapley,
    WeightSystem,
    allocate,
    dividends,
)

WORKED = {(): 10, (1,): 8, (2,): 9, (3,): 10, (1, 2): 5, (1, 3): 7, (2, 3): 9, (1, 2, 3): 3}
SYSTEMS = [
    Shapley(),
    ProportionalShapley(),
    ProportionalShapley(centered=True),
    WeightedShapley([1, 1, 0, 3, 0.5]),
    OrderedShapley([[0, 1, 3], [2, 4]]),
]


def worked_game():
    def value(coalitions):
        return [WORKED[tuple(np.flatnonzero(members) + 1)] for members in coalitions]

    return Game(value, 3, player_names="abc")


def random_game(seed, n_players=5, n_rows=3):
    table = np.random.default_rng(seed).normal(size=(2**n_players, n_rows))
    return Game(lookup(table), n_players), table


@pytest.mark.parametrize(
    ("allocation", "expected"),
    [
        ("shapley", [-23 / 6, -7 / 3, -5 / 6]),
        ("proportional", [-1690 / 459, -122 / 51, -25 / 27]),
        (ProportionalShapley(centered=True), [-5, -2, 0]),
        (WeightedShapley([1, 2, 3]), [-37 / 12, -8 / 3, -5 / 4]),
        (WeightedShapley({"c": 3, "a": 1, "b": 2}), [-37 / 12, -8 / 3, -5 / 4]),
        (WeightedShapley(pd.Series({"b": 2, "c": 3, "a": 1})), [-37 / 12, -8 / 3, -5 / 4]),
        (OrderedShapley(["c", "a", "b"]), [-3, -4, 0]),
        (OrderedShapley([["a"], ["b", "c"]]), [-2, -3.5, -1.5]),
    ],
)
def test_worked_example(allocation, expected):
    result = allocate(worked_game(), allocation)
    assert_allclose(result.values, [expected], atol=1e-12)
    assert (result.base_values, result.n_coalitions, result.converged) == (10, 8, True)
    assert not result.standard_errors.any()


def test_worked_example_dividends():
    found = {"".join(members): value[0] for members, value in dividends(worked_game()).items()}
    assert found == {"": 10, "a": -2, "b": -1, "c": 0, "ab": -2, "ac": -1, "bc": 0, "abc": -1}


def test_values_and_dividends_equal_shapiq():
    shapiq = pytest.importorskip("shapiq")
    game, table = random_game(0, 6, 1)
    exact = shapiq.ExactComputer(game=lambda c: lookup(table)(c.astype(bool))[:, 0], n_players=6)
    values, moebius = exact("SV", 1), exact("Moebius", 6)
    assert_allclose(allocate(game).values[0], [values[(j,)] for j in range(6)], atol=1e-10)
    for members, dividend in dividends(game).items():
        assert dividend[0] == pytest.approx(moebius[members], abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_weighted_values_equal_an_enumeration_of_orders(seed):
    game, table = random_game(seed)
    weights = np.random.default_rng(seed).exponential(size=5) * (np.arange(5) >= seed)
    assert_allclose(allocate(game, WeightedShapley(weights)).values, by_orders(table, weights))


@pytest.mark.parametrize("centered", [False, True])
def test_proportional_weights_differ_by_row_and_may_be_zero(centered):
    game, table = random_game(1, n_rows=4)
    table[[1, 4], 1] = table[[1, 2, 4, 8, 16], 2] = table[0, [1, 2]] = 0
    weights = np.abs(singletons(table) - centered * table[0][:, None])
    result = allocate(game, ProportionalShapley(centered=centered))
    assert_allclose(result.values, by_orders(table, weights))


@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_efficiency_symmetry_and_null_player(system, seed):
    _, table = random_game(seed)

    def value(coalitions):  # players 0 and 1 are interchangeable, and 4 changes nothing
        coalitions[:, :2] = np.sort(coalitions[:, :2])
        coalitions[:, 4] = False
        return lookup(table)(coalitions)

    result = allocate(Game(value, 5), system)
    assert_allclose(result.base_values + result.values.sum(axis=1), table[-2])
    assert_allclose(result.values[:, 0], result.values[:, 1])
    assert_allclose(result.values[:, 4], 0, atol=1e-12)


@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_a_users_rule_with_built_in_shares_gives_the_built_in_values(system):
    class Copy(WeightSystem):
        def shares(self, coalitions, game):
            return system.shares(coalitions, game)

    game, _ = random_game(2)
    assert_allclose(allocate(game, Copy()).values, allocate(game, system).values)


def test_a_subclass_of_a_built_in_rule_keeps_its_own_shares():
    class FirstTakesAll(Shapley):
        def shares(self, coalitions, game):
            return coalitions & (coalitions.cumsum(axis=1) == 1)

    assert_allclose(allocate(worked_game(), FirstTakesAll()).values, [[-6, -1, 0]])


def test_normalizing_allocates_the_normalized_game():
    game, table = random_game(3)
    table[-1, 1] = table[0, 1]
    with pytest.warns(UserWarning, match="1 of 3 rows") as caught:
        result = allocate(game, "proportional", normalize=True)
    scaled = ((table - table[0])[:, [0, 2]]) / (table[-1] - table[0])[[0, 2]]
    assert_allclose(result.values[[0, 2]], by_orders(scaled, np.abs(singletons(scaled))))
    assert np.isnan(result.values[1]).all() and not result.base_values.any()
    assert [warning.filename for warning in caught] == [__file__]


def test_low_order_dividends_of_a_wide_game_evaluate_only_small_coalitions():
    seen = []

    def value(coalitions):
        seen.extend(coalitions.sum(axis=1))
        return 3.0 * (coalitions[:, 5] & coalitions[:, 70]) + coalitions[:, 9]

    found = dividends(Game(value, 80), max_order=2)
    assert {members: d[0] for members, d in found.items() if d[0]} == {(9,): 1, (5, 70): 3}
    assert len(seen) == 81 + len(list(combinations(range(80), 2)))


def test_a_coalition_is_evaluated_once_and_results_cannot_be_corrupted():
    seen = []
    game = Game(lambda c: seen.extend(map(bytes, c)) or c.sum(axis=1), 3)
    game([[1, 0, 1], [1, 0, 1], [0, 0, 0]])[:] = -1
    allocate(game, "proportional").base_values[:] = -1
    assert_array_equal(game(subsets(3)[::-1])[:, 0], subsets(3)[::-1].sum(axis=1))
    assert len(seen) == len(set(seen)) == 8


def test_weights_by_row_need_no_array_of_rows_by_coalitions_by_players():
    game, table = random_game(0, 12, 600)
    tracemalloc.start()
    allocate(game, "proportional")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * table.nbytes


def rule(shares):
    return type("Rule", (WeightSystem,), {"shares": lambda self, c, game: shares(c)})()


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        ("banzhaf", "`allocation` must be"),
        (Shapley, "an instance"),
        (WeightedShapley([1, 2]), "2 entries, but there are 3"),
        (WeightedShapley({"a": 1, "b": 1, "z": 1}), "'z', which is not a player"),
        (WeightedShapley({"a": 1, "b": 1}), r"leaves out \['c'\]"),
        (OrderedShapley([["a", "b"], ["b", "c"]]), r"repeats \['b'\]"),
        (rule(lambda c: c), "do not sum to one"),
        (rule(lambda c: np.full(c.shape, 1 / 3)), "not zero outside"),
        (rule(lambda c: -1.0 * c), "negative"),
        (rule(lambda c: c * np.nan), "not finite"),
        (rule(lambda c: c[0]), "returned the shape"),
    ],
)
def test_bad_allocations_fail_before_any_evaluation(allocation, message):
    def value(coalitions):
        assert len(coalitions) <= 2
        return coalitions.sum(axis=1)

    with pytest.raises(ValueError, match=message):
        allocate(Game(value, 3, player_names="abc"), allocation)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WeightedShapley([1, -1]), "`weights`"),
        (lambda: WeightedShapley([1, np.nan]), "`weights`"),
        (lambda: WeightedShapley("ab"), "`weights`"),
        (lambda: OrderedShapley("abc"), "`order`"),
        (lambda: Game(np.sum, 0), "`n_players`"),
        (lambda: Game(np.sum, 2, player_names="aa"), "`player_names`"),
        (lambda: worked_game()([[0, 1, 2]]), "not indices"),
        (lambda: worked_game()([[True]]), "shape"),
        (lambda: allocate(Game(np.sum, 2)), "`value_function` returned the shape"),
        (lambda: allocate(Game(lambda c: np.where(c[:, 0], np.inf, 0), 2)), r"\{0\} is inf"),
        (lambda: allocate(Game(np.sum, 21), method=Exact()), "limit is 20"),
        (lambda: allocate(worked_game(), method="fast"), "`method`"),
        (lambda: allocate(worked_game(), random_state=-1), "`random_state`"),
        (lambda: dividends(Game(np.sum, 30)), "`max_order`"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
