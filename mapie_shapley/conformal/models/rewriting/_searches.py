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
from ...._logging import Attempt
from ...._types import Estimator, Params
from ...tables import Table, Target
from ._nodes import Node, Unexplainable
from ._reducible import Reducible
from ._wrappers import Wrapper

_SPACES = ("param_grid", "param_distributions", "search_spaces")
_MOST_REMEMBERED = 2_000  # a random search may never repeat a candidate


def is_search(estimator: Estimator) -> bool:
    return hasattr(estimator, "estimator") and any(hasattr(estimator, name) for name in _SPACES)


@dataclass
class Candidates:
    """Reads each candidate of a search once."""

    read: Callable[[Estimator], Node]
    constant: Estimator
    nodes: dict[bytes, Node] = field(default_factory=dict)

    def node_of(self, candidate: Estimator) -> Node:
        candidate = clone(candidate)
        key = cloudpickle.dumps(candidate)
        if key in self.nodes:
            return self.nodes[key]
        node = self.read(candidate)
        if len(self.nodes) < _MOST_REMEMBERED:
            self.nodes[key] = node
        return node


@dataclass(eq=False, repr=False)
class Candidate(Wrapper):
    """Takes the settings that the search gives it, and loses its columns only when fitted."""

    present: Bools | None
    candidates: Candidates

    @property
    def stands_for(self) -> Estimator:
        if "fitted_" in vars(self):
            return self.inner
        # It is the search's `estimator`, which may be incomplete without the grid.
        with Attempt("reading a search's estimator") as attempt:
            reduced, _ = self._reduced({})
        return self.inner if attempt.error else reduced

    def _reduced(self, params: Params) -> tuple[Estimator, Params]:
        node = self.candidates.node_of(self.inner)
        return Reducible(node, self.candidates.constant, params).on(self.present)

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        self.inner, params = self._reduced(params)
        return super()._fit(method, X, y, params)

    def __getstate__(self) -> Params:
        # The candidates hold the training rows, which a stored fit has no use for.
        return vars(self) | {"candidates": None}

    def __deepcopy__(self, memo: dict[int, object]) -> "Candidate":
        return Candidate(copy.deepcopy(self.inner, memo), self.present, self.candidates)


@dataclass
class Search(Node):
    """A search over parameters, such as GridSearchCV. Each candidate cuts its own fit_params."""

    candidates: Candidates
    known: list[Node]  # empty if the candidates cannot be listed beforehand

    def on(self, present: Bools | None) -> Estimator | None:
        if present is not None and not present.any():
            return None
        if self.known and all(node.on(present) is None for node in self.known):
            return None
        search = copy.copy(self.estimator)
        search.estimator = Candidate(search.estimator, present, self.candidates)
        return search


def read_search(search: Estimator, candidates: Candidates) -> Search:
    """A search takes a refusal for a failed fit and goes on, so its candidates are read now."""
    known = []
    for settings in _listed(search):
        with Attempt("reading a candidate") as attempt:  # it may fail in the user's search too
            candidate = clone(search.estimator).set_params(**clone(settings, safe=False))
            known.append(candidates.node_of(candidate))
        if isinstance(attempt.error, Unexplainable):
            raise attempt.error
    return Search(search, candidates, known, apart=False)


def _listed(search: Estimator) -> Iterable[Params]:
    """The settings of its candidates; none if they cannot be listed beforehand."""
    with suppress(TypeError, ValueError):
        if hasattr(search, "param_grid"):
            return ParameterGrid(search.param_grid)
        if hasattr(search, "param_distributions"):
            seed = copy.deepcopy(getattr(search, "random_state", None)) or 0
            count = getattr(search, "n_iter", 10)
            return ParameterSampler(search.param_distributions, count, random_state=seed)
    return []
