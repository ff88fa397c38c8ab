"""Several splits' fits in one hand-over, and a pool that fits only what is asked for."""

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import make_data
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer
from mapie_shapley.conformal.adapters import OWN_SPLIT, IntervalValue
from mapie_shapley.conformal.fits import Question, ValueFunction, count_unfitted, fit_ahead
from mapie_shapley.conformal.fits.storage import Store
from mapie_shapley.conformal.fits.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

DATA, X_TEST = make_data(4)
TREE = DecisionTreeRegressor(max_depth=3)
WANTED = np.array([[1, 1, 1, 1], [1, 0, 1, 0], [0, 1, 0, 0]], dtype=bool)


def start(predictor, value="upper", **options):
    if hasattr(predictor, "fit"):
        predictor = Split(predictor, prefit=False)
    explainer = ConformalExplainer(predictor, *DATA, **options)
    X = explainer._pool.workflow.data.align(X_TEST)
    return explainer, explainer._pool, Question(X, None, IntervalValue(value, False), None)


@pytest.mark.parametrize("max_memory", [None, 0])
@pytest.mark.parametrize("model", [TREE, Ridge(), LGBMRegressor(n_estimators=2, verbose=-1)])
def test_fitting_ahead_changes_no_value_and_fits_only_what_is_wanted(model, max_memory):
    expected = start(model)[0].game(X_TEST, value="upper", splits=3)(WANTED)
    _, pool, question = start(model, max_memory=max_memory)
    splits = pool.workflow.splits(3)
    with pool.call() as call:
        fit_ahead(pool, splits, [WANTED] * 3, question, call)
        values = [ValueFunction(pool, split, question, call)(WANTED) for split in splits]
    assert_allclose(np.mean(values, axis=0), expected)
    assert pool.n_fits == 9


def test_all_splits_share_one_hand_over_and_then_only_read(monkeypatch):
    _, pool, question = start(TREE)
    pool.under(OWN_SPLIT)
    counts, run = [], Workers.run

    def counted(self, jobs, count, *args, **options):
        counts.append(count)
        run(self, jobs, count, *args, **options)

    monkeypatch.setattr(Workers, "run", counted)
    splits = pool.workflow.splits(5)
    with pool.call() as call:
        assert count_unfitted(pool, splits, [WANTED] * 5) == [2] * 5
        for _ in range(2):
            fit_ahead(pool, splits, [WANTED] * 5, question, call)
        assert count_unfitted(pool, splits, [WANTED] * 5) == [0] * 5
        for split in splits:
            ValueFunction(pool, split, question, call)(WANTED)
    assert counts == [1, 14]


def test_a_bad_question_costs_one_fit():
    _, pool, question = start(TREE, value="dispersion")
    with pytest.raises(ValueError, match="dispersion"), pool.call() as call:
        fit_ahead(pool, pool.workflow.splits(5), [WANTED] * 5, question, call)
    assert pool.n_fits == 1


def test_making_an_explainer_fits_nothing(tmp_path):
    calls = []
    start(lambda *tables: calls.append(1), cache_dir=tmp_path)
    assert not calls


class Centred(Ridge):
    def predict(self, X):
        return super().predict(X) - super().predict(X).mean()


@pytest.mark.parametrize(("kind", "together"), [(Ridge, False), (Centred, True)])
def test_a_model_that_looks_at_other_rows_is_noticed(kind, together):
    def function(X, y, *held_out):
        return Split(kind().fit(X, y)).conformalize(*held_out)

    _, pool, _ = start(function)
    with pool.call() as call:
        assert pool.rows_together(OWN_SPLIT, call) == together
    assert pool.n_fits == 1


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_fit_serves_the_coalitions_that_lack_only_columns_which_it_does_not_use(
    n_jobs, tmp_path, monkeypatch
):
    model = LGBMRegressor(n_estimators=1, num_leaves=2, verbose=-1)
    expected = start(model, short_cuts=False)[0](X_TEST, value="upper").values
    kept, put = [], Store.put
    monkeypatch.setattr(Store, "put", lambda *given: kept.append(1) or put(*given))
    first, second = (start(model, n_jobs=n_jobs, cache_dir=tmp_path)[0] for _ in range(2))
    first(X_TEST[:1])
    for explainer in (first, second):
        assert_allclose(explainer(X_TEST, value="upper").values, expected, atol=1e-9)
    assert (first.n_fits, second.n_fits) == (16, 0) and len(kept) < 12


def test_crossed_bounds_of_plain_refits_are_counted_once():
    class Crossed:
        def predict_interval(self, X):
            return np.zeros(len(X)), np.tile([[1.0], [0.0]], (len(X), 1, 1))

    _, pool, question = start(lambda *tables: Crossed())
    count = len(WANTED) * len(X_TEST)
    with pytest.warns(UserWarning, match=f"in {count} of the {count} "), pool.call() as call:
        fit_ahead(pool, [OWN_SPLIT], [WANTED], question, call)
        ValueFunction(pool, OWN_SPLIT, question, call, refitted_only=True)(WANTED)
