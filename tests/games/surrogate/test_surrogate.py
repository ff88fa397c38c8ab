import numpy as np
import pytest
from mapie.regression import SplitConformalRegressor
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, lookup, make_data, smooth_table, subsets
from scipy.optimize import approx_fprime
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import (
    ConformalExplainer,
    Exact,
    Game,
    OrderedShapley,
    PermutationSampling,
    ProportionalShapley,
    Shapley,
    Surrogate,
    WeightedShapley,
    WeightSystem,
    allocate,
)
from mapie_shapley.games import choose_strategy
from mapie_shapley.games._priorities import Priorities
from mapie_shapley.games.surrogate import _arrival_paths, _kernel, _likelihood

TABLE = smooth_table(11, n_rows=6)
SYSTEMS = [
    Shapley(),
    ProportionalShapley(),
    ProportionalShapley(centered=True),
    WeightedShapley([0, 0, *range(1, 10)]),
    OrderedShapley([[0, 5, 7], [1], [2, 3, 4, 6, 8, 9, 10]]),
]


def counting(table=TABLE):
    seen = []
    n_players = len(table).bit_length() - 1
    return Game(lambda c: seen.extend(c) or lookup(table)(c), n_players), seen


def error(result, truth):
    return np.linalg.norm(result.values - truth.values) / np.linalg.norm(truth.values)


@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_close_to_the_truth_within_budget_and_adding_up(system):
    game, seen = counting()
    result = allocate(game, system, method=Surrogate(201))
    assert len(seen) == result.n_coalitions == 201
    assert_allclose(result.base_values + result.values.sum(axis=1), TABLE[-1], rtol=1e-12)
    truth = allocate(game, system, method=Exact())
    assert error(result, truth) < 0.04
    assert (
        np.abs(result.values - truth.values) <= 1.96 * result.standard_errors + 1e-6
    ).mean() > 0.8


def test_far_better_than_permutations_at_equal_cost():
    game, _ = counting()
    truth, sampled = allocate(game), allocate(game, method=PermutationSampling(25))
    modelled = allocate(game, method=Surrogate(sampled.n_coalitions))
    assert error(modelled, truth) < 0.2 * error(sampled, truth)


def test_allocations_and_budgets_share_their_coalitions():
    game, seen = counting()
    for budget, system in zip([30, 60, 60, 61, 90], SYSTEMS, strict=True):
        allocate(game, system, method=Surrogate(budget))
    assert len(seen) == 90


@pytest.mark.parametrize("n_players", [1, 2, 5])
def test_exact_once_the_budget_covers_all_coalitions(n_players):
    table = np.random.default_rng(0).normal(size=(2**n_players, 2))
    result = allocate(counting(table)[0], method=Surrogate(2**n_players))
    assert_allclose(result.values, by_orders(table))
    assert not result.standard_errors.any()


@pytest.mark.parametrize("n_players", [3, 6])
def test_one_coalition_short_of_all(n_players):
    table = smooth_table(n_players)
    game, seen = counting(table)
    result = allocate(game, method=Surrogate(2**n_players - 1))
    assert len(seen) == 2**n_players - 1
    assert (np.abs(result.values - by_orders(table)) < 5 * result.standard_errors + 1e-3).all()


def test_constant_and_additive_rows_of_any_scale():
    slopes = np.outer(np.arange(30.0), [0, 1e-9, 1e9])
    result = allocate(Game(lambda c: c @ slopes + [7, 0, 0], 30), method=Surrogate(150))
    assert_allclose(result.values[1:] / [[1e-9], [1e9]], [np.arange(30)] * 2, atol=0.02)
    assert not result.values[0].any() and not result.standard_errors[0].any()


def test_errors_are_given_for_more_rows_than_are_computed():
    table = smooth_table(9, n_rows=300)
    game, system = counting(table)[0], ProportionalShapley(centered=True)
    result = allocate(game, system, method=Surrogate(120))
    gaps = np.abs(result.values - allocate(game, system).values)
    assert 0.88 < (gaps < 1.96 * result.standard_errors).mean() < 0.995


def test_tolerance_and_noise():
    game, seen = counting()
    assert allocate(game, method=Surrogate(1500, tolerance=0.05)).converged
    assert len(seen) < 500
    with pytest.warns(UserWarning, match=r"did not reach.*max_coalitions") as caught:
        assert not allocate(game, method=Surrogate(100, tolerance=1e-6)).converged
    assert len(caught) == 1
    noise = np.random.default_rng(0).normal(size=(2**12, 8))
    noise[[0, -1]] = 0
    with pytest.warns(UserWarning, match="mostly noise"):
        allocate(counting(noise)[0], method=Surrogate(20))


def test_the_seed_decides_the_result():
    first, again, other = (
        allocate(counting()[0], method=Surrogate(60), random_state=seed).values
        for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1e-4, 1, 30, 2], [0, 0, 1, 3]])
def test_the_integrals_equal_an_enumeration_of_orders(weights):
    rng = np.random.default_rng(0)
    terms = [
        _kernel.Term(0.3, rng.random(4), rng.random(4)),
        _kernel.Term(-1.0, rng.normal(size=4), None),
    ]
    members = subsets(4).astype(float)
    matrix = _kernel.covariance(terms, members)
    path = _arrival_paths.arrival_path(Priorities.from_weights(np.array(weights, float)))
    expected = by_orders(matrix, weights)
    assert_allclose(
        _arrival_paths.allocate_sections(terms, members, path), expected, atol=1e-4, rtol=1e-5
    )
    assert_allclose(
        _arrival_paths.allocate_sums(terms, members, path, np.eye(16)),
        expected,
        atol=1e-4,
        rtol=1e-5,
    )
    twice = np.diag(by_orders(expected, weights))
    assert_allclose(_arrival_paths.prior_variance(terms, path), twice, atol=1e-4, rtol=1e-5)


def test_the_likelihoods_gradient():
    table = smooth_table(5)
    search = _likelihood._Likelihood(subsets(5).astype(float), table - table.mean(axis=0))
    point = np.random.default_rng(0).normal(0, 0.4, len(search.start))
    numeric = approx_fprime(point, lambda x: search.loss_and_gradient(x)[0], 1e-6)
    assert_allclose(search.loss_and_gradient(point)[1], numeric, atol=1e-4, rtol=1e-5)


class Custom(WeightSystem):
    def shares(self, coalitions, game):
        return coalitions / coalitions.sum(axis=1, keepdims=True)


def test_refusals():
    game = Game(np.sum, 30)
    with pytest.raises(ValueError, match="at least 32"):
        allocate(game, method=Surrogate(31))
    with pytest.raises(ValueError, match="built-in weight systems only"):
        allocate(game, Custom(), method=Surrogate())
    with pytest.raises(ValueError, match="`sample_orders`"):
        allocate(game, Custom())


@pytest.mark.parametrize(
    ("n_players", "system", "cheap", "expected"),
    [
        (12, Shapley(), False, Exact()),
        (13, Shapley(), False, Surrogate(1000)),
        (16, ProportionalShapley(), True, Exact()),
        (100, Shapley(), True, PermutationSampling(600)),
        (100, ProportionalShapley(), True, Surrogate(5000)),
        (14, Custom(), False, Exact()),
    ],
)
def test_auto(n_players, system, cheap, expected):
    chosen = choose_strategy("auto", n_players, system, cheap=cheap, n_splits=1)
    assert chosen.name == expected._name(n_players)


def test_wide_data_through_the_explainer():
    data, X_test = make_data(42, n_train=400)
    linear = ConformalExplainer(SplitConformalRegressor(Ridge(), prefit=False), *data)
    sampled = linear(X_test, value="upper")
    modelled = linear(X_test, value="upper", method=Surrogate(300))
    gap = np.abs(sampled.values - modelled.values) / np.hypot(sampled.error_std, modelled.error_std)
    assert (gap < 3).mean() > 0.95

    tree = SplitConformalRegressor(DecisionTreeRegressor(max_depth=1), prefit=False)
    explainer = ConformalExplainer(tree, *data)
    for budget in (100, 130):
        explainer(X_test[: budget // 20], method=Surrogate(budget))
        assert explainer.n_fits == budget


def test_rows_in_whole_numbers_of_which_many_are_nearly_constant():
    """Like the sizes of sets: one label for most rows, once a strong feature is present."""
    rng, members = np.random.default_rng(0), subsets(10)
    evidence = members @ (rng.uniform(0, 1, (10, 40)) + 4 * (np.arange(10) < 3)[:, None])
    doubt = np.where(np.arange(40) < 8, 9.0, 1.5) + 0.5 * rng.normal(size=evidence.shape)
    game = counting(1.0 + (evidence < doubt))[0]
    truth, result = allocate(game), allocate(game, method=Surrogate(200))
    assert error(result, truth) < 0.5 * error(allocate(game, method=PermutationSampling(28)), truth)
    assert result.standard_errors.max() < np.abs(truth.values).max()


def test_whole_numbers_allow_for_a_step_that_was_not_met():
    table = np.round(smooth_table(10, n_rows=8))
    game, seen = counting(table)
    allocate(game, method=Surrogate(150))
    unseen = np.flatnonzero([bytes(c) not in set(map(bytes, seen)) for c in subsets(10)])
    table[:, 0] = 1.0
    table[unseen[100], 0] = 2.0
    result = allocate(counting(table)[0], method=Surrogate(150))
    gaps = np.abs(result.values - allocate(counting(table)[0]).values)
    assert gaps[0].max() > 0 and (gaps[0] < 1.96 * result.standard_errors[0]).all()
