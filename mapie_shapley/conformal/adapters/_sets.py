"""SplitConformalClassifier and CrossConformalClassifier, with any score."""

import copy
import threading
from typing import Any

import numpy as np
from mapie.classification import SplitConformalClassifier
from sklearn.linear_model import LogisticRegression

from ..._checks import as_seed
from ..._coalitions import Bools, Floats
from ..models import ConstantClassifier, is_fitted, make_learner, read_model
from ..tables import Data, Table, take
from ._base import Adapter, Fit, Part, Request, Settings, Setup, is_mapies, view
from ._channels import set_channels
from ._folds import FoldAdapter
from ._mapie import Prefit, Told, levels_from, private_access

# scikit-learn's checks swap the warning filters for a moment: not in two threads at once.
_CHECKS = threading.Lock()


class Classification(Adapter):
    predicts_sets = True

    @staticmethod
    def read(predictor: Any) -> Settings:
        inner = predictor._mapie_classifier
        models = [LogisticRegression() if inner.estimator is None else inner.estimator]
        options = {"random_state": inner.random_state}
        if held_out := isinstance(predictor, SplitConformalClassifier):
            done, fitted = predictor._is_conformalized, models[: predictor._is_fitted]
        else:
            done, fitted = predictor.is_fitted_and_conformalized, []
            options["cv"] = inner.estimator_.cv if done else inner.cv
        levels, params = levels_from(predictor._alphas), predictor._predict_params
        score = inner.conformity_score
        return Settings(
            type(predictor), models, score, levels, params, held_out, done, fitted, options
        )

    @property
    def rows_together(self) -> bool:  # type: ignore[override]
        return last_label_is_random(self.setup)

    @property
    def seed(self) -> int:
        """One integer for all coalitions, so that they make the same draws."""
        given = self.settings.options["random_state"]
        return (
            self.setup.seed
            if given is None
            else given
            if isinstance(given, int)
            else as_seed(given)
        )

    def channels(self, classifier: Any, X: Table) -> Floats:
        assert self.data.classes is not None
        return set_channels(classifier, X, self.setup.output_params, len(self.data.classes))

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        return self.channels(predictor, view(prepared, columns))

    def conformalize(self, model: Any, X: Table, y: Any) -> Any:
        settings = self.settings
        score = copy.deepcopy(settings.score)
        classifier = SplitConformalClassifier(model, settings.levels, score, random_state=self.seed)
        return classifier.conformalize(X, y, settings.predict_params)

    def own_model(self, settings: Settings, data: Data) -> Any:
        sample = take(data.X_train, slice(2))
        model = next((m for m in settings.fitted_models if is_fitted(m, sample)), None)
        if model is not None:
            _check_classes(model.classes_, data)
        return model

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        if settings.conformalized:
            with private_access():
                inner = predictor._mapie_classifier
                inner.n_jobs = inner.estimator_.n_jobs = 1
                inner.conformity_score_function_.random_state = self.seed
            _check_classes(inner.classes_, data)
            return predictor
        if (model := self.own_model(settings, data)) is None:
            return None
        return self.conformalize(Prefit(model), data.X_conformalize, data.y_conformalize)

    def predict_own(self, predictor: Any, request: Request) -> Floats:
        return self.channels(predictor, copy.deepcopy(request.X))


class SplitSetAdapter(Classification):
    """MAPIE is given the coalition's columns, as a score of the user's may read them."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._model = read_model(setup.settings.models[0], ConstantClassifier(), setup.training())

    def fit_model(self, columns: Bools) -> Any:
        return self._model.fit(columns, view(self.data.X_train, columns), self.data.y_train)

    def fit(self, columns: Bools, part: Part) -> Fit:
        X, y = view(self.data.X_conformalize, columns), self.data.y_conformalize
        return Fit(self.conformalize(Prefit(self.fit_model(columns)), X, y))


class DirectSetAdapter(Classification):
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
        self.releases_the_gil = self._learner.trainer.releases_the_gil

    def _probabilities(self, model: Any, encoded: Table) -> Floats:
        params = self.settings.predict_params
        return np.asarray(self._learner.predict(model, encoded, "predict_proba", **params))

    def fit(self, columns: Bools, part: Part) -> Fit:
        model = self._learner.fit(columns)
        told, X = Told(classes=self.data.classes), self._probabilities(model, self._scored)
        with _CHECKS:
            classifier = self.conformalize(told, X, self.data.y_conformalize)
        return Fit((model, classifier), self._learner.needed(model, columns))

    def prepare(self, request: Request) -> Any:
        return self._learner.encode(super().prepare(request))

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        model, classifier = predictor
        X = self._probabilities(model, prepared)
        with _CHECKS:
            return self.channels(classifier, X)


class CrossSetAdapter(Classification, FoldAdapter):
    def __init__(self, setup: Setup) -> None:
        FoldAdapter.__init__(self, setup, ConstantClassifier())

    def fit(self, columns: Bools, part: Part) -> Fit:
        model, fit_params = self.model.on(columns)
        classifier = self.settings.kind(model, **self.arguments())
        return Fit(self.fit_conformalize(classifier, columns, fit_params))


def last_label_is_random(setup: Setup) -> bool:
    params = setup.output_params.get("conformity_score_params") or {}
    return params.get("include_last_label") == "randomized"


def _check_classes(fitted: Any, data: Data) -> None:
    assert data.classes is not None
    if np.asarray(fitted).tolist() != data.classes.tolist():
        raise ValueError(
            f"`y_train` has the classes {data.classes.tolist()}, but `classifier` was fitted on "
            f"{np.asarray(fitted).tolist()}. Pass the rows that it was trained on."
        )
