"""SplitConformalClassifier and CrossConformalClassifier, with any score."""

import copy

import numpy as np
from mapie.classification import SplitConformalClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import BaseShuffleSplit

from ....._coalitions import Bools
from ....._types import Estimator, Predictor
from ....models import ConstantClassifier, is_fitted
from ....tables import Data, Table, take
from ..._adapter import Adapter, Fit, FitName, Settings, Setup, view
from ..._arguments import as_dict
from ..._mapie import Prefit, integer_seed, levels_from, private_access
from ..folds import FoldAdapter
from ._channels import SCORE_PARAMS, SetAdapter, check_class_order


class Classification(SetAdapter):
    """What MAPIE's own classifiers share. ``seed`` serves the draws of a randomized score."""

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        inner = predictor._mapie_classifier
        models = [LogisticRegression() if inner.estimator is None else inner.estimator]
        options = {"random_state": inner.random_state}
        held_out = isinstance(predictor, SplitConformalClassifier)
        if held_out:
            done = predictor._is_conformalized
            fitted = models if predictor._is_fitted else []
        else:
            done, fitted = predictor.is_fitted_and_conformalized, []
            options["cv"] = inner.estimator_.cv if done else inner.cv
        levels, params = levels_from(predictor._alphas), predictor._predict_params
        score = inner.conformity_score
        return Settings(
            kind=type(predictor),
            models=models,
            score=score,
            levels=levels,
            predict_params=params,
            held_out=held_out,
            conformalized=done,
            fitted_models=fitted,
            options=options,
        )

    def __init__(self, setup: Setup) -> None:
        Adapter.__init__(self, setup)  # not super(): a cross classifier sets up its folds itself
        params = as_dict(setup.output_params.get(SCORE_PARAMS), SCORE_PARAMS)
        # A randomized set takes the draw at its row's position, so rows cannot come in parts.
        self.rows_together = params.get("include_last_label") == "randomized"
        self.seed = integer_seed(self.settings.options["random_state"], setup.seed)

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        if not settings.conformalized:
            return None
        with private_access():
            inner = predictor._mapie_classifier
            inner.n_jobs = inner.estimator_.n_jobs = 1
            inner.conformity_score_function_.random_state = self.seed
        _check_classes(inner, data)
        return predictor


class SplitClassification(Classification):
    """A split classifier, apart from how a coalition's model is fitted."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        classes = np.asarray(self.data.classes)
        self._absent = classes[~np.isin(classes, self.data.y_conformalize)].tolist()
        if self._absent:
            self.notices.append(
                f"`y_conformalize` lacks the classes {self._absent}. As in MAPIE, sets can still "
                "hold them, but nothing calibrates how often. Use a stratified split."
            )

    def conformalize(self, model: Estimator, X: Table, y: np.ndarray, columns: Bools) -> Predictor:
        return self.conformalize_built(self.build(Prefit(model)), view(X, columns), y)

    def build(self, model: Estimator) -> Predictor:
        score = copy.deepcopy(self.settings.score)
        return SplitConformalClassifier(model, self.settings.levels, score)

    def conformalize_built(self, classifier: Predictor, X: Table, y: np.ndarray) -> Predictor:
        with private_access():
            inner, classes = classifier._mapie_classifier, np.asarray(self.data.classes)
        inner.random_state = self.seed
        if self._absent:  # MAPIE's method would warn of them in every fit
            inner._get_classes_info = lambda *_: (len(classes), classes)
        classifier.conformalize(X, y, self.settings.predict_params)
        vars(inner).pop("_get_classes_info", None)  # a lambda cannot be pickled
        return classifier

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        if settings.conformalized:
            return super().finish_own(predictor, settings, data)
        model = next(iter(settings.fitted_models), None)
        if model is None or not is_fitted(model, take(data.X_train, slice(2))):
            return None
        _check_classes(model, data)
        everything = np.ones(len(data.column_names), dtype=bool)
        return self.conformalize(model, data.X_conformalize, data.y_conformalize, everything)


class SplitSetAdapter(SplitClassification):
    """The plain way: MAPIE is given the coalition's columns, which a user's score may read."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._model = setup.read_model(setup.settings.models[0], ConstantClassifier())

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        data = self.data
        model = self._model.fit(columns, view(data.X_train, columns), data.targets_as_given[0])
        return Fit(self.conformalize(model, data.X_conformalize, data.y_conformalize, columns))


class CrossSetAdapter(Classification, FoldAdapter):
    """A cross-conformal classifier, whose folds MAPIE fits itself."""

    def __init__(self, setup: Setup) -> None:
        Classification.__init__(self, setup)
        FoldAdapter.__init__(self, setup, ConstantClassifier())
        if not isinstance(self.splitter, BaseShuffleSplit) and len(self.rows_never_held_out()):
            raise ValueError(
                f"`classifier`: its {type(self.splitter).__name__} never holds out some of the "
                "training rows, and MAPIE would score those from uninitialized memory. Use folds "
                "that hold out every row, such as KFold, or use ShuffleSplit."
            )

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        model, fit_params = self.model.on(columns)
        classifier = self.settings.kind(model, **self.arguments())
        return Fit(self.fit_conformalize(classifier, columns, fit_params))


def _check_classes(fitted: Estimator | Predictor, data: Data) -> None:
    assert data.classes is not None
    check_class_order(fitted)
    if (classes := np.asarray(fitted.classes_).tolist()) != data.classes.tolist():
        raise ValueError(
            f"`y_train` has the classes {data.classes.tolist()}, but `classifier` was fitted on "
            f"{classes}. Pass the rows that it was trained on."
        )
