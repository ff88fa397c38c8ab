"""A pickle from another version says so."""

import pickle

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


@pytest.mark.parametrize("module", ["mapie_shapley._gone", "mapie_shapley.conformal.fits._gone"])
def test_a_pickle_that_names_a_moved_module_is_told_why(module):
    with pytest.raises(ModuleNotFoundError, match="from another version of mapie-shapley"):
        pickle.loads(f"c{module}\nThing\n.".encode())


def test_other_missing_modules_fail_as_usual():
    with pytest.raises(ModuleNotFoundError, match=r"^No module named"):
        pickle.loads(b"cjson._gone\nThing\n.")
