"""Set-ups drawn at random, each compared with the plain loop on every coalition.

The check before a run sees four coalitions, and cannot find a fault that lives in another. To
search for longer, and in new places each time:

    MAPIE_SHAPLEY_EXAMPLES=1000 pytest tests/conformal/models/short_cuts/test_every_coalition.py
"""

import logging
import os
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, assume, example, given, settings
from hypothesis import strategies as st
from lightgbm import LGBMClassifier, LGBMRegressor
from mapie.classification import SplitConformalClassifier
from mapie.conformity_scores import AbsoluteConformityScore, ResidualNormalisedScore
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    SplitConformalRegressor,
)
from oracle import columns, subsets
from scipy import sparse
from sklearn import preprocessing
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from xgboost import XGBRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.conformal.models.short_cuts._least_squares import LeastSquares

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(crossed|are empty|never had|feature names|ll-conditioned|failed to converge)",
    "ignore:.*(Skipping features|unknown categories|are constant|is constant|Bins whose width)",
)

N_TRAIN, N_HELD_OUT, N_TEST = 70, 40, 10
EXAMPLES = int(os.environ.get("MAPIE_SHAPLEY_EXAMPLES", 0))

# Each makes a column from standard normal numbers.
NUMBERS = {
    "float": lambda z: 3 * z + 1,
    "large": lambda z: 1e3 * z + 1e4,
    "float32": lambda z: (30 * z + 50).astype("f4"),
    "int": lambda z: np.round(2 * z).astype(int),
    "int8": lambda z: np.round(2 * z).astype("i1"),
    "bool": lambda z: z > 0.3,
    "mostly zero": lambda z: np.maximum(z - 0.7, 0),
    "constant": lambda z: np.full(len(z), 7.31),
    "constant in training": lambda z: 7.31 + (z > 0) * (np.arange(len(z)) >= N_TRAIN),
    "gaps": lambda z: np.where(z > 1, np.nan, z),
    "gaps later": lambda z: np.where((z > 0.5) & (np.arange(len(z)) >= N_TRAIN), np.nan, z),
}
LABELS = {
    "text": lambda z: np.array(list("pqrs"))[np.digitize(z, [-1, 0, 1])],
    "many labels": lambda z: np.round(3 * z).astype(int).astype(str),
    "category": lambda z: pd.Categorical(np.digitize(z, [-0.5, 0.5]), [2, 0, 1]),
    "one label": lambda z: np.full(len(z), "p"),
}


def fill_from_the_row(X):
    """A user's step that mixes columns only where there is a gap."""
    X = np.array(X.toarray() if sparse.issparse(X) else X, dtype=float)
    return np.where(np.isnan(X), np.nan_to_num(X).mean(axis=1, keepdims=True), X)


NUMBER_STEPS = {
    "impute": SimpleImputer(),
    "impute and mark": SimpleImputer(strategy="median", add_indicator=True),
    "fill from the row": preprocessing.FunctionTransformer(fill_from_the_row),
    "scale": preprocessing.StandardScaler(),
    "scale only": preprocessing.StandardScaler(with_mean=False),
    "max abs": preprocessing.MaxAbsScaler(),
    "quantiles": preprocessing.QuantileTransformer(n_quantiles=10, subsample=30, random_state=0),
    "bins": preprocessing.KBinsDiscretizer(3, strategy="uniform"),
    "products": preprocessing.PolynomialFeatures(2, interaction_only=True, include_bias=False),
    "normalize": preprocessing.Normalizer(),
    "arcsinh": preprocessing.FunctionTransformer(np.arcsinh),
}
LABEL_STEPS = {
    "sparse": preprocessing.OneHotEncoder(handle_unknown="ignore"),
    "dense": preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    "drop first": preprocessing.OneHotEncoder(handle_unknown="ignore", drop="first"),
    "ordinal": preprocessing.OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1),
}
BOOSTING = {"n_estimators": 3, "num_leaves": 3, "min_child_samples": 5, "verbose": -1, "n_jobs": 1}
REGRESSORS = {
    "ridge": Ridge(2.0),
    "no intercept": Ridge(fit_intercept=False),
    "least squares": LinearRegression(),
    "tree": DecisionTreeRegressor(max_depth=3, random_state=0),
    "LightGBM": LGBMRegressor(**BOOSTING),
    "XGBoost": XGBRegressor(n_estimators=2, max_depth=2, n_jobs=1, random_state=0),
}
MODELS = {
    "split": REGRESSORS,
    "asymmetric": REGRESSORS,
    "normalized": {name: REGRESSORS[name] for name in ("ridge", "LightGBM")},
    "cross": {name: REGRESSORS[name] for name in ("ridge", "least squares", "tree")},
    "quantile": {"LightGBM": LGBMRegressor(objective="quantile", alpha=0.5, **BOOSTING)},
    "sets": {
        "logistic": LogisticRegression(tol=1e-8, max_iter=30),
        "tree": DecisionTreeClassifier(max_depth=3, random_state=0),
        "LightGBM": LGBMClassifier(**BOOSTING),
    },
}


@dataclass(frozen=True)
class SetUp:
    seed: int
    kinds: list
    container: str
    number_steps: list
    label_step: str
    sparse_threshold: float | None  # None: no ColumnTransformer
    family: str
    model: str
    weighted: bool

    def rows(self):
        """The table, the target and the training weights."""
        rng = np.random.default_rng(self.seed)
        Z = rng.normal(size=(N_TRAIN + N_HELD_OUT + N_TEST, len(self.kinds)))
        y = 20 + Z @ rng.normal(size=len(self.kinds)) + rng.normal(size=len(Z))
        made = {f"c{i}": (NUMBERS | LABELS)[kind](Z[:, i]) for i, kind in enumerate(self.kinds)}
        X = pd.DataFrame(made)
        if self.container != "frame":
            X = X.to_numpy("f4" if self.container == "float32" else float)
        X = sparse.csr_matrix(X) if self.container == "sparse" else X
        y = np.digitize(y, np.quantile(y, [0.3, 0.7])) if self.family == "sets" else y
        return X, y, rng.uniform(0.2, 3, N_TRAIN) * (rng.random(N_TRAIN) > 0.1)

    def written_for(self, mask):
        """The model that a user would write for these columns."""
        steps = [(name, clone(NUMBER_STEPS[name])) for name in self.number_steps]
        if self.sparse_threshold is not None:
            is_label = np.array([kind in LABELS for kind in self.kinds])[mask]
            numbers = Pipeline(steps) if steps else "passthrough"
            branches = [
                ("numbers", numbers, np.flatnonzero(~is_label).tolist()),
                ("labels", clone(LABEL_STEPS[self.label_step]), np.flatnonzero(is_label).tolist()),
            ]
            steps = [
                ("prepare", ColumnTransformer(branches, sparse_threshold=self.sparse_threshold))
            ]
        model = clone(MODELS[self.family][self.model])
        return Pipeline([*steps, ("model", model)]) if steps else model

    def unfitted(self, mask):
        model = self.written_for(mask)
        if self.family == "sets":
            return SplitConformalClassifier(model, 0.8, prefit=False)
        if self.family == "quantile":
            return ConformalizedQuantileRegressor(model, 0.8)
        if self.family == "cross":
            return CrossConformalRegressor(model, 0.8, cv=2, random_state=0)
        score = AbsoluteConformityScore(sym=self.family == "split")
        if self.family == "normalized":
            score = ResidualNormalisedScore(clone(model), split_size=0.5, random_state=0)
        return SplitConformalRegressor(model, 0.8, score, prefit=False)

    def by_the_loop(self, mask, X, y, fit_params):
        """Shape (2, rows): the bounds, or the probabilities of two classes."""
        (X_train, y_train, *held_out), X_test = divided(columns(X, mask), y)
        predictor = self.unfitted(mask)
        if self.family == "cross":
            predictor.fit_conformalize(X_train, y_train, fit_params=dict(fit_params))
        else:
            predictor.fit(X_train, y_train, dict(fit_params)).conformalize(*held_out)
        if self.family == "sets":
            return predictor._mapie_classifier.estimator.predict_proba(X_test)[:, :2].T
        return predictor.predict_interval(X_test)[1][:, :, 0].T

    def by_the_explainer(self, masks, X, y, fit_params):
        data, X_test = divided(X, y)
        predictor = self.unfitted(np.ones(X.shape[1], dtype=bool))
        kind, questions = ConformalExplainer, [{"value": "lower"}, {"value": "upper"}]
        if self.family == "sets":
            kind = ConformalSetExplainer
            questions = [{"value": "probability", "label": label} for label in (0, 1)]
        data = data[:2] if self.family == "cross" else data
        explainer = kind(predictor, *data, fit_params=fit_params, progress=False)
        return np.stack([explainer.game(X_test, **each)(masks) for each in questions], axis=1)


def divided(X, y):
    held_out, test = slice(N_TRAIN, -N_TEST), slice(-N_TEST, None)
    return (X[:N_TRAIN], y[:N_TRAIN], X[held_out], y[held_out]), X[test]


@st.composite
def set_ups(draw):
    def one_of(names):
        return draw(st.sampled_from(list(names)))

    container = one_of(["frame", "frame", "frame", "array", "float32", "sparse"])
    threshold = one_of([None, None, 0.0, 0.3, 0.5, 1.0])
    with_labels = container == "frame" and threshold is not None
    kinds = [one_of(NUMBERS | LABELS if with_labels else NUMBERS) for _ in range(one_of([3, 4]))]
    steps = draw(st.lists(st.sampled_from(list(NUMBER_STEPS)), max_size=2, unique=True))
    if any("gaps" in kind for kind in kinds) and draw(st.booleans()):
        steps = list(dict.fromkeys([one_of(list(NUMBER_STEPS)[:3]), *steps]))
    family, seed = one_of(MODELS), draw(st.integers(0, 10**6))
    model, weighted = one_of(MODELS[family]), draw(st.booleans())
    return SetUp(
        seed, kinds, container, steps, one_of(LABEL_STEPS), threshold, family, model, weighted
    )


def attempt(set_up, mask, X, y, fit_params):
    """None where MAPIE or the model refuses these columns."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return set_up.by_the_loop(mask, X, y, fit_params)
        except (ValueError, TypeError, ZeroDivisionError):
            return None


@settings(
    max_examples=EXAMPLES or 12,
    derandomize=not EXAMPLES,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # a set-up is small enough to read as it is
    suppress_health_check=list(HealthCheck),
)
@given(set_ups())
@example(  # the bins hide most changes in what the first step takes from an absent column
    SetUp(
        262143,
        ["int", "float", "gaps later", "float32"],
        "array",
        ["fill from the row", "impute", "bins"],
        "dense",
        0.5,
        "sets",
        "LightGBM",
        True,
    )
)
def test_every_coalition_equals_the_plain_loop(caplog, set_up):
    compare_with_the_loop(set_up, caplog)


def compare_with_the_loop(set_up, caplog):
    X, y, weights = set_up.rows()
    masks = subsets(X.shape[1])[:0:-1]
    is_piped = isinstance(set_up.written_for(masks[0]), Pipeline)
    name = "model__" * (is_piped and set_up.family not in ("cross", "quantile")) + "sample_weight"
    fit_params = {name: weights} if set_up.weighted else {}
    assume((on_all := attempt(set_up, masks[0], X, y, fit_params)) is not None)
    loop = [on_all, *(attempt(set_up, mask, X, y, fit_params) for mask in masks[1:])]
    # Least squares on dependent columns can blow up, to a size that rounding decides.
    sound = np.array([each is not None and np.abs(each).max() < 1e4 for each in loop])
    if set_up.model == "least squares":  # on constant columns alone, it fits their mean's rounding
        varies = [not kind.startswith(("constant", "one label")) for kind in set_up.kinds]
        sound &= (masks & varies).any(axis=1)
    assume(sound[0])
    expected = np.array([each for each, is_sound in zip(loop, sound, strict=True) if is_sound])
    caplog.clear()
    with caplog.at_level(logging.INFO, "mapie_shapley"):
        actual = set_up.by_the_explainer(masks[sound], X, y, fit_params)
    # A broken short cut would be switched off, and the plain way would then pass in its place.
    # The check is right to do that only where the loop's own numbers are down to rounding.
    assert "Short cuts that are on" in caplog.text
    assert "Switched off" not in caplog.text or not sound.all()
    # On sparse input the linear solvers stop early, at a point that rounding can move.
    may_be_sparse = set_up.container == "sparse" or set_up.sparse_threshold
    may_be_sparse = may_be_sparse or "bins" in set_up.number_steps
    iterates = set_up.model == "logistic" or (
        may_be_sparse and set_up.model in ("ridge", "no intercept", "least squares")
    )
    width = 1 if set_up.family == "sets" else np.abs(np.diff(expected, axis=1)).mean(axis=(1, 2))
    gaps = np.abs(actual - expected).max(axis=(1, 2)) / width
    assert gaps.max() < (1e-2 if iterates else 1e-5), masks[sound][gaps.argmax()]


@pytest.mark.filterwarnings("ignore:Using `assume` outside")
def test_a_broken_short_cut_fails_although_it_is_switched_off(caplog, monkeypatch):
    set_up = SetUp(0, ["float"] * 3, "array", [], "dense", None, "split", "ridge", False)
    compare_with_the_loop(set_up, caplog)
    solve = LeastSquares.solve
    monkeypatch.setattr(LeastSquares, "solve", lambda *arguments: 1.01 * solve(*arguments))
    with pytest.raises(AssertionError, match="Switched off"):
        compare_with_the_loop(set_up, caplog)
