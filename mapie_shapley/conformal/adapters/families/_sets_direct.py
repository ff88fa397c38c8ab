"""A short cut for SplitConformalClassifier with one of MAPIE's own scores."""

from typing import Any

import numpy as np

from ...._coalitions import Bools, Floats
from ...models import ConstantClassifier
from ...models.short_cuts import CHECKS, make_learner
from ...tables import Table
from .._adapter import Fit, Part, Request, Setup
from .._mapie import Told, is_mapies
from ._sets import SplitClassification


class DirectSetAdapter(SplitClassification):
    """A short cut for MAPIE's own scores, which need only the probabilities."""

    @classmethod
    def suits(cls, setup: Setup) -> bool:
        return is_mapies(setup.settings.score)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._learner = make_learner(
            setup.settings.models[0],
            ConstantClassifier(),
            setup.training(),
            plain_predictions=not setup.settings.predict_params,
        )
        self._scored = self._learner.encode(self.data.X_conformalize)
        self.runs = self._learner.trainer.runs

    def _probabilities(self, model: Any, encoded: Table) -> Floats:
        params = self.settings.predict_params
        return np.asarray(self._learner.predict(model, encoded, "predict_proba", **params))

    def fit(self, columns: Bools, part: Part) -> Fit:
        model = self._learner.fit(columns)
        told, X = Told(classes=self.data.classes), self._probabilities(model, self._scored)
        with CHECKS:
            classifier = self.conformalize_built(self.build(told), X, self.data.y_conformalize)
        return Fit((model, classifier), self._learner.needed(model, columns))

    def prepare(self, request: Request) -> Any:
        return self._learner.encode(super().prepare(request).X)

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        model, classifier = predictor
        X = self._probabilities(model, prepared)
        with CHECKS:
            return self.channels(classifier, Request(X))
