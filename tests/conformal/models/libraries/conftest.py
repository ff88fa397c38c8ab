"""Fit a rewritten estimator and one written by hand, for every coalition."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from mapie_shapley.conformal.models._copies import quiet_fit_params, refittable_copy
from mapie_shapley.conformal.models.libraries import CoalitionColumns, Reads, library_of


def cut(X, mask):
    return X.loc[:, mask] if isinstance(X, pd.DataFrame) else X[:, mask]


def dense(X):
    X = X.toarray() if hasattr(X, "toarray") else X
    return pd.DataFrame(X).set_axis(range(np.shape(X)[1] if np.ndim(X) > 1 else 1), axis=1)


def outcome(estimator, X, y, params):
    if estimator is None:
        return dense(X)
    if hasattr(estimator, "fit_resample"):
        return dense(estimator.fit_resample(X, y)[0])
    if hasattr(estimator, "predict"):
        fitted = estimator.fit(X, y, **params)
        return dense(getattr(fitted, "predict_proba", fitted.predict)(X))
    return dense(estimator.fit_transform(X.copy(), y, **params))


class Compare:
    """``write(names)`` is the estimator for those columns, or that and its ``fit_params``."""

    def rewritten(self, estimator, X, names, params=None, in_place=True):
        columns = CoalitionColumns(X[:5], np.isin(self.names(X), list(names)), in_place)
        library = library_of(estimator)
        params = library.rewrite_fit_params(estimator, params or {}, columns)
        return library.rewrite(estimator, columns), params

    def names(self, X):
        return list(getattr(X, "columns", "abcd"[: X.shape[1]]))

    def every_coalition(self, write, X, y):
        def written(names):
            result = write(names)
            return result if isinstance(result, tuple) else (result, {})

        whole, params = written(self.names(X))
        whole, params = refittable_copy(whole, X[:5], 0), quiet_fit_params(whole, params)
        before = repr(whole.get_params())
        for mask in map(np.array, product([False, True], repeat=X.shape[1])):
            if not mask.any():
                continue
            names = [name for name, kept in zip(self.names(X), mask, strict=True) if kept]
            ours, our_params = self.rewritten(whole, X, names, params)
            theirs, their_params = written(names)
            if theirs is None and hasattr(whole, "predict"):
                assert ours is None, names
                continue
            pd.testing.assert_frame_equal(
                outcome(None if ours is None else clone(ours), cut(X, mask), y, our_params),
                outcome(theirs, cut(X, mask), y, their_params),
                rtol=1e-7,
                obj=f"the result for {names}",
            )
        assert repr(whole.get_params()) == before

    def apart(self, step, X, y):
        """Fitting on some columns gives the outputs that ``sources`` says are made from them."""
        step = refittable_copy(step, X[:5], 0)
        library = library_of(step)
        assert library.reads(step) is Reads.APART
        fitted = clone(step)
        whole = outcome(fitted, X, y, {})
        sources = library.sources(fitted)
        assert sources.shape == (whole.shape[1], X.shape[1])
        for mask in [*np.eye(X.shape[1], dtype=bool), *~np.eye(X.shape[1], dtype=bool)]:
            ours = self.rewritten(step, X, np.array(self.names(X))[mask])[0]
            chosen = dense(whole.loc[:, ~sources[:, ~mask].any(axis=1)])
            refitted = outcome(None if ours is None else clone(ours), cut(X, mask), y, {})
            pd.testing.assert_frame_equal(chosen, refitted, check_dtype=False, rtol=1e-7)
        if not library.reads_target(step):
            pd.testing.assert_frame_equal(whole, outcome(clone(step), X, y[::-1], {}))


@pytest.fixture
def compare():
    return Compare()


@pytest.fixture
def numbers():
    """Columns a and c are small whole numbers, on which the target depends as on categories."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({name: rng.integers(0, 6, 200) for name in "abc"})
    X["b"] = rng.uniform(0, 5, 200)
    y = 3 * (X.a % 2) + 2 * np.sin(2 * X.b) - 2 * (X.c % 3) + X.a * X.b / 4 + rng.normal(size=200)
    return X, y.to_numpy()


@pytest.fixture
def mixed():
    """Columns a and c are text, b and d positive numbers."""
    rng = np.random.default_rng(1)
    X = pd.DataFrame({name: rng.uniform(1, 5, 90) for name in "abcd"})
    X["a"], X["c"] = rng.choice(list("pqr"), 90), rng.choice(list("stuv"), 90)
    return X, (X.b + 2 * (X.a == "p") - (X.c == "t") + rng.normal(size=90)).to_numpy()
