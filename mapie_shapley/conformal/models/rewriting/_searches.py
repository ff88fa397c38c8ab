"""A search keeps its grid: each candidate is set up in full, and only then loses its columns."""

import copy
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid, ParameterSampler

from ...._coalitions import Bools
from ...tables import Table
from .._fitting import Params, fresh_params, weights_in
from ._parts import Part, Unexplainable
from ._wrappers import Wrapper

_SPACES = ("param_grid", "param_distributions", "search_spaces")
_MOST_REMEMBERED = 2_000


def is_search(estimator: Any) -> bool:
    return hasattr(estimator, "estimator") and any(hasattr(estimator, name) for name in _SPACES)


@dataclass
class Candidates:
    """Reads each candidate of a search once."""

    read: Callable[[Any], Part]
    constant: Any
    parts: dict[bytes, Part] = field(default_factory=dict)

    def part_of(self, candidate: Any) -> Part:
        candidate = clone(candidate)
        key = cloudpickle.dumps(candidate)
        if (part := self.parts.get(key)) is None:
            part = self.read(candidate)
            if len(self.parts) < _MOST_REMEMBERED:
                self.parts[key] = part
        return part


@dataclass(eq=False, repr=False)
class Candidate(Wrapper):
    present: Bools | None
    candidates: Candidates

    def _fit(self, method: str, X: Table, y: Any, params: dict[str, Any]) -> Any:
        part = self.candidates.part_of(self.inner)
        if (model := part.on(self.present)) is None:
            model, params = self.candidates.constant, weights_in(params)
        else:
            params = fresh_params(part.fit_params_on(self.present, params))
        self.inner = clone(model)
        return super()._fit(method, X, y, params)

    def __getstate__(self) -> dict[str, Any]:
        # They hold the training rows, which a stored fit has no use for.
        return vars(self) | {"candidates": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Candidate":
        return Candidate(copy.deepcopy(self.inner, memo), self.present, self.candidates)


@dataclass
class Search(Part):
    candidates: Candidates
    known: list[Part]  # empty if the candidates cannot be listed beforehand

    def on(self, present: Bools | None) -> Any:
        if present is not None and not present.any():
            return None
        if self.known and all(part.on(present) is None for part in self.known):
            return None
        search = copy.copy(self.estimator)
        search.estimator = Candidate(search.estimator, present, self.candidates)
        return search

    def fit_params_on(self, present: Bools | None, params: Params) -> Params:
        return params  # each candidate cuts them for itself


def read_search(search: Any, candidates: Candidates) -> Search:
    """A search takes a refusal for a failed fit and goes on, so its candidates are read now."""
    known = []
    for settings in _listed(search):
        try:
            candidate = clone(search.estimator).set_params(**clone(settings, safe=False))
            known.append(candidates.part_of(candidate))
        except Unexplainable:
            raise
        except Exception:  # it fails in the user's own search too
            continue
    return Search(search, candidates, known, apart=False)


def _listed(search: Any) -> Iterable[dict[str, Any]]:
    with suppress(TypeError, ValueError):
        if hasattr(search, "param_grid"):
            return ParameterGrid(search.param_grid)
        if hasattr(search, "param_distributions"):
            seed = copy.deepcopy(getattr(search, "random_state", None)) or 0
            count = getattr(search, "n_iter", 10)
            return ParameterSampler(search.param_distributions, count, random_state=seed)
    return []
