"""A short cut for SplitConformalClassifier with one of MAPIE's own scores."""

from ....._coalitions import Bools, Floats
from ....models import ConstantClassifier
from ....models.short_cuts import VALIDATION_LOCK, PreparedRows, Trained
from ..._adapter import Fit, Fitted, Part, Prepared, Request, Setup
from ..._mapie import Precomputed, is_mapies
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

    def fit(self, columns: Bools, part: Part) -> Fit:
        model = self._learner.fit(columns)
        check_class_order(model.estimator)
        told, X = Precomputed(classes=self.data.classes), self._probabilities(model, self._scored)
        with VALIDATION_LOCK:
            classifier = self.conformalize_built(self.build(told), X, self.data.y_conformalize)
        return Fit((model, classifier), self._learner.needed(model))

    def predict(self, predictor: Fitted, columns: Bools, prepared: Prepared, part: Part) -> Floats:
        model, classifier = predictor
        X = self._probabilities(model, prepared[0])
        with VALIDATION_LOCK:
            return self.shared_channels(classifier, Request(X))
