"""Games under several splits, in batches of rows, and with a memory."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, lookup, singletons, smooth_table, subsets
from scipy import stats
from scipy.optimize import approx_fprime
from threadpoolctl import threadpool_info, threadpool_limits

from mapie_shapley import (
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
from mapie_shapley._memory import Memory
from mapie_shapley.games import Games, _problem, choose_strategy
from mapie_shapley.games._priorities import Priorities
from mapie_shapley.games.surrogate import _cost, _kernel_learning, _posterior
from mapie_shapley.games.surrogate._arrival_paths import arrival_path
from mapie_shapley.games.surrogate._kernel import Term
from mapie_shapley.games.surrogate._likelihood import _Likelihood


class Equal(WeightSystem):
    def shares(self, coalitions, game):
        return coalitions / coalitions.sum(axis=1, keepdims=True)


class SampledEqual(Equal):
    def sample_orders(self, n_orders, game, rng):
        return rng.random((n_orders, game.n_players)).argsort(axis=1)


def split_tables(n_players, n_splits, n_rows=5, seed=0, shift=0.1):
    """One game, to which each split adds mapping and noise of its own."""
    rng = np.random.default_rng(seed)
    members = subsets(n_players).astype(float)
    own = np.tanh(members @ rng.normal(0, 0.5, (n_splits, n_players, n_rows)))
    noise = 0.02 * rng.normal(size=own.shape)
    return smooth_table(n_players, n_rows, noise=0) + 3 * shift * own + noise


def run(tables, method, system=None, *, reference=None, seen=None, max_fits=None, **options):
    n_splits, n_coalitions, n_rows = tables.shape
    n_players = n_coalitions.bit_length() - 1

    def game(split, table):
        def value(coalitions):
            if seen is not None:
                seen.update((split, bytes(coalition)) for coalition in coalitions)
            return lookup(table)(coalitions)

        return Game(value, n_players)

    games = Games(
        n_players,
        n_rows,
        n_splits,
        lambda split, rows: game(split, tables[split][:, rows]),
        None if reference is None else lambda split: game(split, reference[split]),
    )
    strategy = choose_strategy(
        method, n_players, system or Shapley(), cheap=False, n_splits=n_splits, max_fits=max_fits
    )
    return strategy.allocate(games, **{"normalize": False, "seed": 0, "memory": Memory()} | options)


def exactly(table, system=None):
    game = Game(lookup(table), len(table).bit_length() - 1)
    return allocate(game, system or Shapley(), method=Exact()).values


def planned(method, n_players, n_splits, system=None, cheap=False):
    strategy = choose_strategy(
        method, n_players, system or Shapley(), cheap=cheap, n_splits=n_splits
    )
    return [(k, bytes(c)) for k, design in enumerate(strategy.coalitions(0)) for c in design]


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("system", [Shapley(), ProportionalShapley(), Equal()], ids=type)
def test_exact_splits_give_the_mean_and_its_standard_error(system, normalize):
    tables = split_tables(4, 5)
    result = run(tables, "auto", system, normalize=normalize)
    if normalize:
        tables = (tables - tables[:, :1]) / (tables[:, -1:] - tables[:, :1])
    proportional = isinstance(system, ProportionalShapley)
    each = np.array([by_orders(t, abs(singletons(t)) if proportional else None) for t in tables])
    assert_allclose(result.values, each.mean(axis=0))
    assert_allclose(result.base_values, tables[:, 0].mean(axis=0))
    assert_allclose(result.standard_errors, stats.sem(each))
    assert_allclose(result.mean_errors, stats.sem(each.mean(axis=1)))
    assert_allclose(result.split_variance, each.mean(axis=1).var(axis=0, ddof=1))
    assert not result.estimator_variance.any()
    assert_allclose(result.half_widths, stats.t.ppf(0.975, 4) * stats.sem(each))


def test_one_exact_split_has_no_limits():
    result = run(split_tables(4, 1), "auto")
    assert result.half_widths is None
    assert not result.standard_errors.any() and not result.mean_errors.any()


@pytest.mark.parametrize("method", [Exact(), Surrogate(28), PermutationSampling(50)], ids=repr)
def test_a_row_that_one_split_cannot_normalize_is_left_out_with_one_warning(method):
    tables = split_tables(5, 3)
    tables[1:, -1, 2] = tables[1:, 0, 2]
    with pytest.warns(UserWarning, match="1 of 5 rows") as caught:
        result = run(tables, method, normalize=True, reference=tables)
    assert len(caught) == 1 and np.isnan(result.values[2]).all()
    rest = run(np.delete(tables, 2, axis=2), method, normalize=True, reference=tables)
    assert_allclose(np.delete(result.values, 2, axis=0), rest.values)
    assert_allclose(rest.values.sum(axis=1), 1)
    assert_allclose(result.mean_errors, rest.mean_errors)


def test_the_joint_model_equals_a_gaussian_process_written_out_in_full():
    rng = np.random.default_rng(0)
    terms = [
        Term(rng.normal(), 0.3 * rng.random(4), rng.random(4) if smooth else None, own)
        for smooth in (True, False)
        for own in (False, True)
    ]
    members, weights = subsets(4), [1.0, 2.0, 0.5, 1.0]
    differs = members[:, None] != members
    prior = 10 * np.kron(1 + np.eye(3), np.ones((16, 16)))
    for term in terms:
        size = np.exp(term.offset / 2 - members @ term.decay)
        alike = np.eye(16) if term.roughness is None else np.exp(-(differs @ term.roughness))
        prior += np.kron(np.eye(3) if term.own else np.ones((3, 3)), np.outer(size, size) * alike)
    lines = np.array([rng.permutation(16)[:7] for _ in range(3)])
    seen = (lines + 16 * np.arange(3)[:, None]).ravel()
    values = rng.normal(size=(21, 2))
    gain = np.linalg.solve(prior[np.ix_(seen, seen)], prior[seen]).T
    linear_map = np.kron(np.eye(3), by_orders(np.eye(16), weights).T)

    posterior = _posterior.Posterior(terms, list(members[lines]))
    priorities = Priorities.from_weights(np.array(weights))
    path = arrival_path(priorities)
    sections = posterior.sections(path)
    coefficients = posterior.factor.coefficients(posterior.factor.whiten(values))
    expected = (linear_map @ gain @ values).reshape(3, 4, 2).transpose(0, 2, 1)
    assert_allclose(posterior.allocate_alike(coefficients, sections), expected, atol=1e-4)
    assert_allclose(
        posterior.allocate_by_row(
            coefficients, 1, Priorities(*np.array([[[1] * 4] * 2, [weights] * 2]))
        ),
        expected[1],
        atol=1e-4,
    )
    covariance = (linear_map @ (prior - gain @ prior[seen]) @ linear_map.T).reshape(3, 4, 3, 4)
    assert_allclose(
        posterior.covariances(path, sections), np.einsum("kjlj->jkl", covariance), atol=1e-4
    )


def test_the_likelihoods_gradient_with_splits():
    values = np.vstack(split_tables(4, 2))
    members = np.tile(subsets(4), (2, 1)).astype(float)
    search = _Likelihood(members, values - values.mean(axis=0), [slice(0, 16), slice(16, 32)])
    point = np.random.default_rng(0).normal(0, 0.4, len(search.start))
    numeric = approx_fprime(point, lambda x: search.loss_and_gradient(x)[0], 1e-6)
    assert_allclose(search.loss_and_gradient(point)[1], numeric, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(
    ("system", "normalize"), [(Shapley(), False), (Shapley(), True), (ProportionalShapley(), False)]
)
def test_a_shared_budget_is_nearly_as_good_as_exact_splits(system, normalize):
    tables = split_tables(9, 48, n_rows=30)
    truth = run(tables[8:], Exact(), system, normalize=normalize)
    exact = run(tables[:8], Exact(), system, normalize=normalize)
    shared = run(tables[:8], Surrogate(60), system, normalize=normalize)
    assert_allclose(shared.values.sum(axis=1), exact.values.sum(axis=1))
    assert_allclose(shared.base_values, exact.base_values)
    gaps = np.abs(shared.values - truth.values)
    assert np.linalg.norm(gaps) < 1.25 * np.linalg.norm(exact.values - truth.values)
    assert 0.9 < (gaps < shared.half_widths).mean() < 0.995
    assert 0.8 < np.linalg.norm(shared.mean_errors) / np.linalg.norm(exact.mean_errors) < 1.5


def test_splits_too_large_for_one_model_are_modelled_in_groups(monkeypatch):
    tables = split_tables(8, 5, n_rows=20)
    exact = run(tables, Exact())
    monkeypatch.setattr(_cost, "_GROUP_POINTS", 130)
    grouped = run(tables, Surrogate(60))
    assert (np.abs(grouped.values - exact.values) < exact.half_widths).mean() > 0.95
    assert (
        0.9 < np.linalg.norm(grouped.standard_errors) / np.linalg.norm(exact.standard_errors) < 1.5
    )


@pytest.mark.parametrize("method", [Surrogate(60), PermutationSampling(30)], ids=repr)
@pytest.mark.parametrize("system", [Shapley(), ProportionalShapley()], ids=type)
def test_the_error_of_the_mean_over_rows_knows_that_rows_share_their_errors(method, system):
    table = smooth_table(8, n_rows=1)
    copies = run(np.tile(table, (1, 1, 9)), method, system)
    assert_allclose(copies.mean_errors, copies.standard_errors[0])
    opposed = run(np.hstack([table, -table])[None], method, system)
    assert_allclose(opposed.mean_errors, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("method", "system"),
    [
        (Exact(), Equal()),
        (Exact(), ProportionalShapley()),
        (Surrogate(40), Shapley()),
        (Surrogate(40), ProportionalShapley(centered=True)),
        (Surrogate(120, tolerance=0.2), WeightedShapley(range(7))),
        (PermutationSampling(200), SampledEqual()),
        (PermutationSampling(200), ProportionalShapley()),
        (PermutationSampling(400, tolerance=0.2, proposal="shapley"), ProportionalShapley()),
    ],
)
@pytest.mark.parametrize("n_splits", [1, 2])
def test_results_do_not_depend_on_the_size_of_the_batches(monkeypatch, method, system, n_splits):
    tables = split_tables(7, n_splits, n_rows=7)
    tables[:, :, 3] = 4.0
    whole = run(tables, method, system)
    monkeypatch.setattr(_problem, "_BATCH_CELLS", 150)
    parts = run(tables, method, system)
    for name in ("values", "standard_errors", "base_values", "mean_errors"):
        assert_allclose(getattr(parts, name), getattr(whole, name), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("system", [Shapley(), ProportionalShapley(centered=True)], ids=type)
@pytest.mark.parametrize("n_splits", [1, 3])
def test_a_later_row_learns_nothing_again_and_gets_the_same(monkeypatch, system, n_splits):
    tables, reference = np.split(split_tables(8, n_splits, n_rows=12), [4], axis=2)
    memory = Memory(2**28)
    together = run(tables, Surrogate(50), system, reference=reference, memory=memory)
    other = run(tables, Surrogate(50), system, reference=reference**2, memory=memory)
    assert not np.allclose(other.values, together.values, rtol=1e-9, atol=0)
    fresh = run(tables[:, :, 2:3], Surrogate(50), system, reference=reference)
    for module, name in [(_kernel_learning, "learn_kernel"), (_posterior, "Cholesky")]:
        monkeypatch.delattr(module, name)
    if system == Shapley():
        monkeypatch.delattr(_posterior.Posterior, "covariances")
    later = run(tables[:, :, 2:3], Surrogate(50), system, reference=reference, memory=memory)
    assert_array_equal(later.values, fresh.values)
    assert_allclose(later.values[0], together.values[2], rtol=1e-7, atol=1e-9)
    assert_array_equal(later.standard_errors, fresh.standard_errors)
    assert_allclose(later.standard_errors[0], together.standard_errors[2], rtol=1e-5)


def test_a_factor_that_would_fill_the_memory_is_not_kept():
    tables, memory = split_tables(8, 1), Memory(150_000)
    run(tables, Surrogate(100), memory=memory)
    assert 0 < memory.nbytes <= memory.room


def test_rows_that_hardly_vary_and_a_reference_that_does_not():
    table = smooth_table(9, n_rows=4)
    table[:, 0] = 1.0
    table[:, 1] = 0.3 + 1e-16 * np.random.default_rng(0).integers(2, size=512)
    table[:, 2] = np.where(np.arange(512) == 4, 2.0, 1.0)
    for reference in (None, np.ones((1, 512, 3))):
        result = run(table[None], Surrogate(150), reference=reference)
        assert_allclose(result.values[:2], 0, atol=1e-12)
        gaps = np.abs(result.values - exactly(table))
        assert (gaps[3] <= 4 * result.standard_errors[3]).all() and gaps.max() < 0.05


@pytest.mark.parametrize("n_splits", [1, 3])
@pytest.mark.parametrize(
    ("method", "system"),
    [
        (Exact(), Shapley()),
        (Surrogate(30), Shapley()),
        (Surrogate(30), ProportionalShapley()),
        (PermutationSampling(9), Shapley()),
        (PermutationSampling(9), OrderedShapley([[0, 1, 2], [3, 4, 5, 6, 7]])),
    ],
)
def test_the_planned_coalitions_are_those_asked_for(method, system, n_splits):
    seen = set()
    run(split_tables(8, n_splits), method, system, seen=seen)
    assert sorted(seen) == sorted(planned(method, 8, n_splits, system))
    assert choose_strategy(method, 8, system, cheap=False, n_splits=n_splits).knows_its_coalitions


@pytest.mark.parametrize("system", [Shapley(), ProportionalShapley(), SampledEqual()], ids=type)
@pytest.mark.parametrize("cheap", [False, True])
@pytest.mark.parametrize("n_players", [3, 7, 12, 17, 39])
def test_auto_shares_one_budget(n_players, cheap, system):
    eight = planned("auto", n_players, 8, system, cheap)
    assert (
        len(set(eight)) == len(eight) <= (60_000 if cheap else 1_024 if n_players <= 12 else 5_000)
    )


def test_more_splits_reuse_the_coalitions_of_fewer():
    one, eight, sixteen = (set(planned("auto", 20, count)) for count in (1, 8, 16))
    assert {pair for pair in sixteen if pair[0] < 8} < eight
    assert {pair for pair in eight if pair[0] == 0} < one
    assert eight == set(planned("auto", 20, 8, ProportionalShapley()))


@pytest.mark.parametrize(
    ("n_players", "cheap", "name"),
    [
        (6, False, "Exact(), for each of 8 splits"),
        (12, True, "Exact(), for each of 8 splits"),
        (14, False, "Surrogate(2000), shared between 8 splits"),
        (14, True, "Exact(), for each of 8 splits"),
        (100, False, "Surrogate(5000), shared between 8 splits"),
    ],
)
def test_auto_says_what_it_chose(n_players, cheap, name):
    strategy = choose_strategy("auto", n_players, Shapley(), cheap=cheap, n_splits=8)
    assert strategy.name == name
    assert 0 < strategy.seconds(1) < strategy.seconds(10_000)


def test_noise_is_blamed_on_the_budget_only_if_it_is_the_estimators():
    rng = np.random.default_rng(0)
    additive = subsets(8) @ rng.normal(size=(4, 8, 10))
    with warnings.catch_warnings(action="error"):
        result = run(additive, Surrogate(60))
    assert np.linalg.norm(result.standard_errors) > 0.5 * np.linalg.norm(result.values)
    with pytest.warns(UserWarning, match="mostly noise") as caught:
        run(rng.normal(size=(4, 256, 10)), PermutationSampling(3))
    assert len(caught) == 1


def test_a_noisy_estimate_that_was_chosen_for_the_user_advises_a_budget():
    noise = np.random.default_rng(0).normal(size=(1, 2**10, 8))
    noise[:, [0, -1]] = 0
    with pytest.warns(UserWarning, match=r"mostly noise.*these 30 fits, with `max_fits`"):
        run(noise, "auto", max_fits=30)


@pytest.mark.parametrize("system", [Shapley(), ProportionalShapley(), SampledEqual()], ids=type)
def test_a_run_stays_within_its_budget_and_adds_up(system):
    tables, seen = split_tables(8, 4), set()
    result = run(tables, "auto", system, seen=seen, max_fits=150)
    assert 75 < len(seen) <= 150
    assert_allclose(result.base_values + result.values.sum(axis=1), tables[:, -1].mean(axis=0))
    exact = run(tables, Exact(), system)
    assert (np.abs(result.values - exact.values) < result.half_widths).mean() > 0.9


@pytest.mark.parametrize(
    ("method", "max_fits"), [("auto", 400), (PermutationSampling(20), None)], ids=repr
)
def test_the_estimators_noise_is_told_apart_from_the_spread_of_the_splits(method, max_fits):
    tables = split_tables(9, 16, n_rows=6, shift=0.5)
    exact = run(tables, Exact())
    results = [run(tables, method, max_fits=max_fits, seed=seed) for seed in range(2)]
    spread = np.mean([result.split_variance for result in results])
    assert 0.6 < spread / exact.split_variance.mean() < 1.6
    squared = np.mean([(result.values - exact.values).mean(axis=0) ** 2 for result in results])
    assert 0.4 < np.mean([result.estimator_variance for result in results]) / squared < 3


@pytest.mark.parametrize("method", [Surrogate(40), PermutationSampling(30)], ids=repr)
def test_one_split_has_only_the_estimators_variance(method):
    result = run(split_tables(7, 1), method)
    assert result.estimator_variance.all() and not result.split_variance.any()
    assert_allclose(result.estimator_variance, result.mean_errors**2)


@pytest.mark.parametrize("method", [Exact(), Surrogate(30), PermutationSampling(30)], ids=repr)
def test_progress_rises_to_the_end_and_may_stop_the_run(method):
    tables, shares = split_tables(6, 3), []
    run(tables, method, ProportionalShapley(), on_progress=shares.append)
    assert len(shares) >= 3 and shares[0] < 0.5 and np.diff(shares).min() > -1e-12
    assert shares[-1] == pytest.approx(1)
    with pytest.raises(ZeroDivisionError):
        run(tables, method, on_progress=lambda share: 1 / 0)


def test_the_surrogate_takes_one_blas_thread_and_leaves_the_game_its_own():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    table, in_game, in_search = smooth_table(6), set(), []
    game = Game(lambda c: in_game.update(threads()) or lookup(table)(c), 6)
    strategy = choose_strategy(Surrogate(20), 6, Shapley(), cheap=False, n_splits=1)
    with threadpool_limits(2, "blas"):
        before = threads()
        strategy.allocate(
            Games(6, table.shape[1], 1, lambda split, rows: game),
            normalize=False,
            seed=0,
            memory=Memory(),
            on_progress=lambda share: in_search or in_search.append(threads()),
        )
        assert in_search == [{1}] and in_game == threads() == before
