"""A fitted classifier's output as one array of shape (channels, rows)."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier

from ....._coalitions import Bools, Floats
from ....._types import Estimator, Predictor
from ....tables import Table
from ..._adapter import Adapter, FitName, Request, view
from ..._channels import stack_sets
from ..._mapie import private_access
from ..._naming import SETS
from ..conditional import ready_to_predict
from ._ties import Predicted, TieSharing

SCORE_PARAMS = "conformity_score_params"


class SetAdapter(Adapter):
    """What all families of classifiers share: their words, and the layout of their output."""

    naming = SETS

    def predict(
        self, predictor: Predictor, columns: Bools, prepared: Request, fit_name: FitName
    ) -> Floats:
        request = replace(prepared, X=view(prepared.X, columns))
        return self.in_parts(self.shared_channels, predictor, request)

    def channels(self, predictor: Predictor, request: Request) -> Floats:
        """Without sharing ties: a set's chance to hold a class is then 0 or 1."""
        predicted = self.ask(predictor, request.X)
        return stack_sets(predicted.probabilities.mean(axis=0), predicted.sets, predicted.sets)

    def shared_channels(self, predictor: Predictor, request: Request) -> Floats:
        """As ``channels``, with the chances that come of breaking ties at random."""
        predicted = self.ask(predictor, request.X)
        chances = np.full(predicted.sets.shape, np.nan)
        # A user's function may return any object, whose ties we cannot know.
        if _is_classifier(predictor) and predictor.predict_set.__module__.startswith("mapie."):
            chances = self._ties.chances(predictor, predicted)
        return stack_sets(predicted.probabilities.mean(axis=0), predicted.sets, chances)

    def unit(self, channels: Floats) -> float:
        return 1.0

    @cached_property
    def _ties(self) -> TieSharing:
        return TieSharing(self.setup.output_params.get(SCORE_PARAMS) or {})

    def ask(self, predictor: Predictor, X: Table) -> Predicted:
        with ready_to_predict(predictor) as classifier:
            result = classifier.predict_set(X, **self.setup.output_params)
        sets = _as_sets(result, X.shape[0], self.data.classes)
        return Predicted(X, _probabilities(predictor, X, sets.shape[:2]), sets)


def _as_sets(result: object, n_rows: int, classes: np.ndarray | None) -> Bools:
    """Of shape (rows, classes, levels). Unless the target names the classes, there is one level."""
    if isinstance(result, tuple | list) and len(result) == 2 and np.ndim(result[1]) in (2, 3):
        sets = np.atleast_3d(result[1]) > 0
        n_given_rows, n_classes, n_levels = sets.shape
        has_shape = n_levels == 1 if classes is None else n_classes == len(classes)
        if has_shape and n_given_rows == n_rows:
            return sets
    wanted = "classes, 1)." if classes is None else f"{len(classes)}, levels): a column per class."
    raise ValueError(
        "predict_set must return a pair, as MAPIE's does: the predictions, and the sets of shape "
        f"(rows, {wanted}"
    )


def check_class_order(model: Estimator | Predictor) -> None:
    """MAPIE takes the columns of ``predict_proba`` for the sorted classes, without looking."""
    classes = getattr(model, "classes_", ())
    if not all(map(np.isscalar, classes)):  # a model of several labels has a list for each
        return
    order = np.asarray(classes).tolist()
    if order != sorted(order):
        raise ValueError(
            f"The model has its `classes_` in the order {order}, but MAPIE takes probabilities to "
            "be in sorted order, so its sets would hold the wrong classes. List the classes in "
            "sorted order wherever the model's settings name them, as CatBoost's `class_weights` "
            "and `class_names` do."
        )


def _is_classifier(predictor: Predictor) -> bool:
    return isinstance(predictor, SplitConformalClassifier | CrossConformalClassifier)


def _probabilities(classifier: Predictor, X: Table, shape: tuple[int, ...]) -> Floats:
    """The probabilities that the sets are made from, for each model. NaN if there are none."""
    if not _is_classifier(classifier):
        given = classifier.predict_proba(X) if hasattr(classifier, "predict_proba") else None
        if isinstance(given, list) and np.shape(given) == (*shape[::-1], 2):
            return np.transpose(given)[1:]  # scikit-learn's form for several labels
        if given is None or np.shape(given) != shape:
            return np.full((1, *shape), np.nan)
        check_class_order(classifier)
        return np.asarray(given)[None]
    with private_access():
        ensemble, params = classifier._mapie_classifier.estimator_, classifier._predict_params
        model, folds = ensemble.single_estimator_, ensemble.estimators_
    for each in (model, *folds):
        check_class_order(each)
    if not folds:
        return np.asarray(model.predict_proba(X, **params))[None]
    each_fold = [ensemble._predict_proba_oof_estimator(fold, X, **params) for fold in folds]
    return np.array(each_fold, dtype=float)  # as MAPIE holds them when it scores the folds
