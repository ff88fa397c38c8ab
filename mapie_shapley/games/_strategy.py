"""A method, applied to the games of one or more splits."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from .._coalitions import Bools, Floats, all_coalitions, batches
from .._memory import Memory
from ._allocate import allocate_in_parts, choose_method
from ._design import design
from ._games import Attributions, Games
from ._method import Method
from ._surrogate import Surrogate
from ._weights import WeightSystem, is_built_in

_PART_CELLS = 2**24


@dataclass(frozen=True)
class Strategy:
    method: Method
    system: WeightSystem
    n_players: int
    n_splits: int

    @property
    def name(self) -> str:
        return repr(self.method)

    def coalitions(self, seed: int) -> list[Bools]:
        """For each split, the distinct coalitions that will be asked for."""
        n_players = self.n_players
        if self.method._is_exact(n_players):
            return [all_coalitions(n_players)] * self.n_splits
        if isinstance(self.method, Surrogate):
            count = self.method._budget(n_players)
        else:
            count = self.method._coalitions_per_row(n_players, self.system) or 5_000
        return [design(n_players, min(count, 5_000), seed + k) for k in range(self.n_splits)]

    def seconds(self, n_rows: int) -> float:
        """A rough estimate of the allocation's own time, without fits and predictions."""
        return 0.0 if self.method._is_exact(self.n_players) else 3.0 * self.n_splits

    def allocate(self, games: Games, *, normalize: bool, seed: int, memory: Memory) -> Attributions:
        per_row = self.method._coalitions_per_row(self.n_players, self.system)
        parts = batches(games.n_rows, _PART_CELLS // per_row if per_row else games.n_rows)
        results = [
            allocate_in_parts(
                (games.part(k, rows) for rows in parts),
                self.system,
                self.method,
                normalize,
                seed + k,
            )
            for k in range(self.n_splits)
        ]
        values = np.array([result.values for result in results])
        bases = np.mean([result.base_values for result in results], axis=0)
        if self.n_splits == 1:
            errors = results[0].standard_errors
            margins = None if self.method._is_exact(self.n_players) else ndtri(0.975) * errors
            return Attributions(values[0], errors, bases, _over_rows(errors), margins)
        root = np.sqrt(self.n_splits)
        errors = values.std(axis=0, ddof=1) / root
        mean_errors = _over_rows(values.transpose(1, 0, 2)).std(axis=0, ddof=1) / root
        margins = stdtrit(self.n_splits - 1, 0.975) * errors
        return Attributions(values.mean(axis=0), errors, bases, mean_errors, margins)


def _over_rows(values: Floats) -> Floats:
    known = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    return values[known].mean(axis=0) if known.any() else np.full(values.shape[1:], np.nan)


def choose_strategy(
    method: object, n_players: int, system: WeightSystem, *, cheap: bool, n_splits: int
) -> Strategy:
    """The checked strategy. ``cheap`` says that a coalition costs microseconds, not a fit."""
    chosen = choose_method(method, n_players, system, cheap=cheap)
    shared = n_splits > 1 and method == "auto" and is_built_in(system)
    if shared and n_splits * 2**n_players > 1_000:
        chosen = Surrogate(max(Surrogate()._budget(n_players) // n_splits, n_players + 2))
    return Strategy(chosen, system, n_players, n_splits)
