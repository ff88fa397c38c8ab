"""The page of a real explainer, against MAPIE's own predictions and data whose answer is known."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from mapie.classification import SplitConformalClassifier
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from sklearn.linear_model import LogisticRegression, QuantileRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

# MAPIE's own `conformalize` passes arrays to a model that it fitted on a table.
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

TRAIN, CONFORMALIZE, TEST = slice(300), slice(300, 600), slice(600, None)


@pytest.fixture(scope="module")
def data():
    """`R&D` sets the mean, `<spread>` the spread, and `noise` nothing."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(
        random.uniform(size=(900, 3)),
        index=[f"<case {row}>" for row in range(900)],
        columns=["R&D", "<spread>", "noise"],
    )
    return X, 20 * X["R&D"] + 3 * X["<spread>"] * random.normal(size=900)


def explain(explainer_class, predictor, X, y):
    predictor.fit(X[TRAIN], y[TRAIN]).conformalize(X[CONFORMALIZE], y[CONFORMALIZE])
    return explainer_class(predictor, X[TRAIN], y[TRAIN], X[CONFORMALIZE], y[CONFORMALIZE])


def sections(report):
    parts = report._repr_html_().split("<h2>")[1:]
    return [" ".join(html.unescape(re.sub("<[^>]*>", " ", part)).split()) for part in parts]


def test_a_regressors_page_has_mapies_numbers_and_the_known_answer(data):
    X, y = data
    regressor = ConformalizedQuantileRegressor(QuantileRegressor(alpha=0), confidence_level=0.8)
    explainer = explain(ConformalExplainer, regressor, X, y)
    scope, levels, features, dropping, rows, _ = sections(
        explainer.report(X[TEST], y[TEST], splits=None)
    )
    lower, upper = regressor.predict_interval(X[TEST])[1][:, :, 0].T
    widths = pd.Series(upper - lower, X.index[TEST])
    assert "300 rows, made from 3 features" in scope and "own split" in scope
    assert f"width is {widths.mean():.1f} with all features" in levels
    assert f"for {y[TEST].between(lower, upper).mean():.1%} of these rows" in levels
    assert "the 80% that was asked for" in levels
    assert re.search("narrower(, most of all|:) “R&D”", features)
    assert dropping.endswith("noise These stay: R&D, <spread>.")
    assert re.findall("Row “(.*?)”", rows) == list(widths.nlargest(3).index)
    assert rows.count("The largest reason is “<spread> =") == 3


def test_one_width_for_all_rows_and_no_outcomes(data):
    explainer = explain(ConformalExplainer, SplitConformalRegressor(prefit=False), *data)
    scope, levels, _, dropping, rows, _ = sections(explainer.report(data[0][TEST], splits=8))
    assert "on 8 splits" in scope and "No outcomes were given" in levels
    assert "no clear loss" in dropping and "noise" in dropping and dropping.endswith("stay: R&D.")
    assert "every row the same width" in rows


def test_a_binary_classifiers_page_speaks_of_sets(data, tmp_path):
    X, y = data[0], (data[1] > 10).map({True: "high", False: "low"})
    model = LogisticRegression(C=100)
    classifier = SplitConformalClassifier(model, confidence_level=0.98, prefit=False)
    report = explain(ConformalSetExplainer, classifier, X, y).report(X[TEST], y[TEST], splits=4)
    page = sections(report)
    assert re.search("sets smaller(, most of all|:) “R&D”", page[2])
    assert "set size there is 2, against" in page[4]
    assert page[4].count("The largest reason is “R&D =") == 3
    assert not re.search("interval|width|regressor", " ".join(page), re.I)
    report.save(tmp_path / "page.html")
    assert report._repr_html_() in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_warning_of_the_run_is_on_the_page(data):
    X, y = data
    explainer = explain(ConformalExplainer, SplitConformalRegressor(prefit=False), X, y)
    with pytest.warns(UserWarning, match="training or conformalization rows") as caught:
        report = explainer.report(X[TRAIN], y[TRAIN], value="interval_score", splits=4)
    assert str(caught[0].message) in sections(report)[0]
