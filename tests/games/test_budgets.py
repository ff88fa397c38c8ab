"""How "auto" spends `max_fits`, and how many splits it chooses."""

from itertools import pairwise

import numpy as np
import pytest

from mapie_shapley import ProportionalShapley, Shapley, Surrogate, WeightSystem
from mapie_shapley._coalitions import margin_coalitions
from mapie_shapley.games import choose_strategy, fewest_fits


class Equal(WeightSystem):
    def shares(self, coalitions, game):
        return coalitions / coalitions.sum(axis=1, keepdims=True)


class SampledEqual(Equal):
    def sample_orders(self, n_orders, game, rng):
        return rng.random((n_orders, game.n_players)).argsort(axis=1)


SYSTEMS = [Shapley(), ProportionalShapley(), SampledEqual()]


def auto(n_players, system=SYSTEMS[0], **options):
    return choose_strategy(
        "auto", n_players, system, **{"cheap": False, "n_splits": None} | options
    )


def fits(strategy):
    return {(k, bytes(c)) for k, design in enumerate(strategy.coalitions(0)) for c in design}


@pytest.mark.parametrize("with_margins", [False, True])
@pytest.mark.parametrize("n_splits", [None, 1, 5])
@pytest.mark.parametrize("system", SYSTEMS, ids=type)
def test_a_budget_is_kept_well_used_and_reused_by_a_larger_one(system, n_splits, with_margins):
    options = {"n_splits": n_splits, "with_margins": with_margins}
    for n_players in (1, 3, 5, 7, 21):
        fewest = fewest_fits(n_players, system, **options)
        with pytest.raises(ValueError, match=f"would do is max_fits={fewest}\\."):
            auto(n_players, system, max_fits=fewest - 1, **options)
        budgets = [int(fewest * factor) for factor in (1, 1.1, 1.5, 3, 7)]
        strategies = [auto(n_players, system, max_fits=each, **options) for each in budgets]
        planned = list(map(fits, strategies))
        for budget, strategy, chosen in zip(budgets, strategies, planned, strict=True):
            assert len(chosen) <= strategy.n_fits <= budget
            assert len(chosen) >= 0.4 * min(budget, strategy.n_splits * 2**n_players)
            assert min(strategy.n_splits, 2) <= strategy.margin_splits <= strategy.n_splits
            for split in range(strategy.margin_splits * with_margins):
                assert {(split, bytes(c)) for c in margin_coalitions(n_players)} <= chosen
        for smaller, larger in pairwise(planned):
            assert len(smaller & larger) >= 0.7 * len(smaller)


@pytest.mark.parametrize("cheap", [False, True])
@pytest.mark.parametrize("system", [*SYSTEMS, Equal()], ids=type)
def test_no_budget_is_exceeded(system, cheap):
    rng = np.random.default_rng(0)
    for _ in range(300):
        n_players = int(rng.integers(1, 21) if type(system) is Equal else 400 ** rng.random())
        options = {
            "n_splits": [None, 1, 2, 40][rng.integers(4)],
            "with_margins": rng.random() < 0.5,
        }
        budget = int(fewest_fits(n_players, system, **options) * 10 ** (4 * rng.random() ** 3))
        assert auto(n_players, system, cheap=cheap, max_fits=budget, **options).n_fits <= budget


@pytest.mark.parametrize("n_splits", [None, 1, 5])
@pytest.mark.parametrize("n_players", [4, 7, 20])
def test_a_larger_budget_never_uses_fewer_fits(n_players, n_splits):
    options = {"n_splits": n_splits, "with_margins": True}
    budgets = range(fewest_fits(n_players, SYSTEMS[0], **options), 700)
    used = [auto(n_players, max_fits=each, **options).n_fits for each in budgets]
    assert used == sorted(used)


@pytest.mark.parametrize("system", [*SYSTEMS, Equal()], ids=type)
def test_exact_if_that_fits(system):
    assert auto(14, system, n_splits=3, max_fits=3 * 2**14).name.startswith("Exact")
    assert auto(6, system, max_fits=10**6).n_fits == auto(6, system, max_fits=10**7).n_fits


@pytest.mark.parametrize("max_fits", [None, 200])
def test_a_summary_of_chosen_splits_needs_no_other_fits_than_a_call(max_fits):
    assert fits(auto(20, max_fits=max_fits)) == fits(auto(20, max_fits=max_fits, with_margins=True))


def test_refusals():
    with pytest.raises(ValueError, match="go with method='auto' only"):
        choose_strategy(Surrogate(50), 9, Shapley(), cheap=False, n_splits=1, max_fits=99)
    for bad in (0, 100.5, True, "100"):
        with pytest.raises(ValueError, match="`max_fits` must be an integer"):
            auto(9, max_fits=bad)
    with pytest.raises(ValueError, match="needs `sample_orders`"):
        auto(30, Equal(), max_fits=500)
