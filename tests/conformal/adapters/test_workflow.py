"""What a workflow fits, when, and on what."""

import numpy as np
import pandas as pd
import pytest
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import make_classes, make_data
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression, QuantileRegressor, Ridge
from sklearn.model_selection import GroupKFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.conformal.adapters import Request

pytestmark = pytest.mark.filterwarnings("ignore:.*(crossed|are empty|valid feature names)")

DATA, X_TEST = make_data()
CLASSES, _ = make_classes()
WEIGHTS = {"sample_weight": np.linspace(0.5, 2, len(DATA[1]) + len(DATA[3]))}


@pytest.fixture
def targets(monkeypatch):
    """The target of every fit of a model or a scaler, in order."""
    seen = []

    def record(kind):
        fit = kind.fit

        def recording(self, X, y=None, sample_weight=None):
            seen.append(y)
            return fit(self, X, y, sample_weight=sample_weight)

        monkeypatch.setattr(kind, "fit", recording)

    for kind in (Ridge, QuantileRegressor, LogisticRegression, StandardScaler):
        record(kind)
    return seen


def scaled(model):
    return make_pipeline(StandardScaler(), model)


def with_scale_model(X, y, X_held_out, y_held_out):
    model = Ridge().fit(X, y, WEIGHTS["sample_weight"][: len(y)])
    score = ResidualNormalisedScore(Ridge().fit(X, np.abs(y - model.predict(X))), prefit=True)
    return Split(model, 0.9, score).conformalize(X_held_out, y_held_out)


def held_out(predictor):
    return lambda X, y, *rest: predictor().fit(X, y).conformalize(*rest)


def on_folds(predictor):
    return lambda X, y: predictor().fit_conformalize(X, y)


SET_UPS = {
    "split": (held_out(lambda: Split(scaled(Ridge()), prefit=False)), DATA),
    "scale model": (with_scale_model, DATA),
    "quantile": (
        held_out(lambda: ConformalizedQuantileRegressor(scaled(QuantileRegressor(alpha=0)))),
        DATA,
    ),
    "cross": (
        on_folds(lambda: CrossConformalRegressor(scaled(Ridge()), cv=2, random_state=0)),
        DATA[:2],
    ),
    "sets": (
        held_out(lambda: SplitConformalClassifier(scaled(LogisticRegression()), prefit=False)),
        CLASSES,
    ),
    "cross sets": (
        on_folds(lambda: CrossConformalClassifier(LogisticRegression(), cv=2, random_state=0)),
        CLASSES[:2],
    ),
}


def explainer_of(name, predictor, data, **options):
    kind = ConformalSetExplainer if "sets" in name else ConformalExplainer
    return kind(predictor, *data, fit_params=WEIGHTS if "scale" in name else None, **options)


@pytest.mark.parametrize("name", SET_UPS)
def test_predicting_with_the_users_predictor_fits_nothing(name, targets):
    build, data = SET_UPS[name]
    predictor = build(*data)
    targets.clear()
    workflow = explainer_of(name, predictor, data)._pool.workflow
    assert np.isfinite(workflow.predict_with_all(Request(X_TEST))).all()
    assert not targets


def test_an_unfitted_predictor_is_fitted_once_to_predict_with_all_columns(targets):
    workflow = ConformalExplainer(Split(Ridge(), prefit=False), *DATA)._pool.workflow
    assert workflow.predict_own(Request(X_TEST)) is None
    channels = [workflow.predict_with_all(Request(X_TEST)) for _ in range(2)]
    assert len(targets) == 1
    own = Split(Ridge(), prefit=False).fit(*DATA[:2]).conformalize(*DATA[2:])
    assert_allclose(channels[1][1:], own.predict_interval(X_TEST)[1][:, :, 0].T)


@pytest.mark.parametrize("splits", [None, 2])
@pytest.mark.parametrize("name", SET_UPS)
def test_a_model_gets_the_kind_of_target_that_mapie_gives_it(name, splits, targets):
    build, data = SET_UPS[name]
    data = [pd.Series(part, data[i - 1].index) if i % 2 else part for i, part in enumerate(data)]
    predictor = build(*data)
    in_mapie = set(map(type, targets))
    targets.clear()
    explainer_of(name, predictor, data, short_cuts=False).game(X_TEST, splits=splits)([1, 0, 1])
    assert set(map(type, targets)) == in_mapie


class Forgetful(RegressorMixin, BaseEstimator):
    """A clone of it has lost the ``slope`` that the user has set."""

    slope = 0.0

    def fit(self, X, y):
        self.fitted_ = np.mean(y - self.slope * np.asarray(X)[:, 0])
        return self

    def predict(self, X):
        return self.fitted_ + self.slope * np.asarray(X)[:, 0]


@pytest.mark.parametrize("splits", [None, 2, ShuffleSplit(2, test_size=100, random_state=0)])
def test_a_copy_that_is_another_model_brings_one_warning_whatever_the_splits(splits):
    model = Forgetful()
    model.slope = 3.0
    explainer = ConformalExplainer(Split(model.fit(*DATA[:2])).conformalize(*DATA[2:]), *DATA)
    with pytest.warns(UserWarning, match="A refit on all columns does not reproduce") as caught:
        explainer(X_TEST, splits=splits)
    assert len(caught) == 1


def test_subsamples_keep_groups_whole_and_do_not_depend_on_their_number():
    groups = np.arange(len(DATA[1])) % 16
    regressor = CrossConformalRegressor(cv=GroupKFold(2, shuffle=True, random_state=0))
    workflow = ConformalExplainer(regressor, *DATA[:2], groups=groups)._pool.workflow
    few, many = workflow.subsamples(2), workflow.subsamples(4)
    assert [each.train.tolist() for each in few] == [each.train.tolist() for each in many[:2]]
    assert len({each.train.tobytes() for each in many}) == 4
    for half in many:
        assert sorted(np.bincount(groups[half.train], minlength=16)) == [0] * 8 + [10] * 8


def test_subsamples_of_rows_sorted_by_class_keep_its_share():
    order = np.argsort(CLASSES[1])
    X, y = CLASSES[0].iloc[order], CLASSES[1][order]
    workflow = ConformalSetExplainer(CrossConformalClassifier(cv=2), X, y)._pool.workflow
    (half,) = workflow.subsamples(1)
    assert_allclose(pd.Series(y[half.train]).value_counts(), len(y) / 6, atol=1)


def test_there_are_no_subsamples_beside_conformalization_rows_or_of_too_few_rows():
    assert ConformalExplainer(Split(prefit=False), *DATA)._pool.workflow.subsamples(2) == []
    regressor = CrossConformalRegressor(confidence_level=0.993, cv=2)
    assert ConformalExplainer(regressor, *DATA[:2])._pool.workflow.subsamples(2) == []
