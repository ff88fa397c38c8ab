"""A pickle from another version says so."""

import pickle
import sys

import pytest
from mapie.regression import SplitConformalRegressor
from oracle import make_data

import mapie_shapley
from mapie_shapley import ConformalExplainer, _version


def test_an_explainer_from_another_version_is_refused(monkeypatch):
    explainer = ConformalExplainer(SplitConformalRegressor(prefit=False), *make_data()[0])
    content, written_by = pickle.dumps(explainer), mapie_shapley.__version__
    monkeypatch.setattr(_version, "__version__", "9.0.0")
    with pytest.raises(ValueError, match=rf"another version .*\({written_by}\).* version 9.0.0"):
        pickle.loads(content)


def test_no_import_hook_is_installed():
    assert not [each for each in sys.meta_path if "mapie_shapley" in type(each).__module__]
