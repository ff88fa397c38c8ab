"""A short cut for SplitConformalClassifier with one of MAPIE's own scores."""

import copy
from functools import cached_property

import numpy as np
from mapie.conformity_scores import RAPSConformityScore

from ....._coalitions import Bools, Floats
from ....._types import Predictor
from ....models import ConstantClassifier
from ....models.short_cuts import VALIDATION_LOCK, PreparedRows, Trained
from ..._adapter import Fit, FitName, Fitted, Prepared, Request, Setup
from ..._mapie import Precomputed, is_mapies, private_access
from .._direct import Direct
from ._channels import check_class_order
from ._classifiers import SplitClassification


class DirectSetAdapter(Direct, SplitClassification):
    """MAPIE is given the model's probabilities in the place of the rows.

    A fit is the model, and the classifier that was conformalized on those probabilities.
    """

    @classmethod
    def suits(cls, setup: Setup) -> bool:
        return super().suits(setup) and is_mapies(setup.settings.score)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model = setup.settings.models[0]
        self._learner = self.add_learner(model, ConstantClassifier(), setup.training())
        self._scored = self._learner.encode(self.data.X_conformalize)

    def _probabilities(self, model: Trained, rows: PreparedRows) -> Floats:
        return self._learner.predict(model, rows, "predict_proba", **self.settings.predict_params)

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        model = self._learner.fit(columns)
        check_class_order(model.estimator)
        probabilities = self._probabilities(model, self._scored)
        with VALIDATION_LOCK:
            if isinstance(self.settings.score, RAPSConformityScore):
                # It keeps some probabilities aside to tune its penalty, so it starts afresh.
                classifier = self._conformalized(probabilities)
            else:
                classifier = self._rescored(probabilities)
        return Fit((model, classifier), self._learner.needed(model))

    def _conformalized(self, probabilities: Floats) -> Predictor:
        classifier = self.build(Precomputed(classes=self.data.classes))
        return self.conformalize_built(classifier, probabilities, self.data.y_conformalize)

    @cached_property
    def _template(self) -> Predictor:
        """A classifier for which MAPIE has validated the labels, as that takes milliseconds."""
        n_rows, n_classes = len(self.data.y_conformalize), len(np.asarray(self.data.classes))
        return self._conformalized(np.full((n_rows, n_classes), 1 / n_classes))

    def _rescored(self, probabilities: Floats) -> Predictor:
        """A copy of the template, with the scores that MAPIE gives to these probabilities."""
        classifier, y = copy.copy(self._template), self.data.y_conformalize
        with private_access():
            inner = classifier._mapie_classifier = copy.copy(classifier._mapie_classifier)
            score = inner.conformity_score_function_ = copy.copy(inner.conformity_score_function_)
            ensemble, codes = inner.estimator_, np.searchsorted(inner.label_encoder_.classes_, y)
        checked, _, _ = ensemble.predict_proba_calib(probabilities, y, codes)
        inner.conformity_scores_ = score.get_conformity_scores(y, checked, y_enc=codes)
        return classifier

    def predict(
        self, predictor: Fitted, columns: Bools, prepared: Prepared, fit_name: FitName
    ) -> Floats:
        model, classifier = predictor
        X = self._probabilities(model, prepared[0])
        with VALIDATION_LOCK:
            return self.shared_channels(classifier, Request(X))
