"""ConditionalSplitConformalClassifier, in the versions of MAPIE that have it."""

import copy

import numpy as np

from ....._coalitions import Bools
from ....._types import Estimator, Predictor
from ....tables import Table
from ..._adapter import Settings, view
from .._arrays_to_tables import as_array
from ..conditional import Conditional, with_own_options, without_problem
from ._classifiers import SplitSetAdapter
from ._ties import Predicted


class ConditionalSetAdapter(Conditional, SplitSetAdapter):
    """ConditionalSplitConformalClassifier."""

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        return with_own_options(SplitSetAdapter.read(predictor), predictor)

    def conformalize(self, model: Estimator, X: Table, y: np.ndarray, columns: Bools) -> Predictor:
        X = view(X, columns)
        classifier = self._build(model, copy.deepcopy(self.settings.score), X, columns)
        return without_problem(self.conformalize_built(classifier, as_array(X), y))

    def ask(self, predictor: Predictor, X: Table) -> Predicted:
        return super().ask(predictor, as_array(X).copy())
