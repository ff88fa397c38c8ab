"""`cache_dir` serves no fit whose code or data have changed.

Each edit here touches only the coalition {a, c, d}, which no trial fit has.
"""

import importlib
import json
import sys
import types

import numpy as np
import pytest
from mapie.regression import CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_array_equal
from oracle import make_data
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mapie_shapley import ConformalExplainer

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

DATA, X_TEST = make_data(4)
TOUCHED = np.array([[True, False, True, True]])
FUNCTION = """
def function(X, y, *held_out):
    alpha = penalty() if list(X) == ["a", "c", "d"] else 1.0
    return Split(Ridge(alpha).fit(X, y)).conformalize(*held_out)
"""
# Scripts that define `penalty`, which gives VALUE.
SCRIPTS = {
    "dict": "SETTINGS = {'deep': [VALUE]}\ndef penalty(): return SETTINGS['deep'][0]",
    "order of a dict": (
        "SETTINGS = dict.fromkeys([VALUE, 1.0, 900.0])\ndef penalty(): return list(SETTINGS)[0]"
    ),
    "array": "import numpy\nA = numpy.array([VALUE])\ndef penalty(): return A[0]",
    "frame": "import pandas\nA = pandas.DataFrame({'a': [VALUE]})\ndef penalty(): return A.a[0]",
    "inner function": "A = VALUE\ndef penalty(): return (lambda: [A for _ in 'x'])()[0]",
    "closure": "penalty = (lambda box: lambda: box[0])([VALUE])",
    "default": "def penalty(box={'a': VALUE}): return box['a']",
    "partial": "import functools\npenalty = functools.partial(lambda a: a, VALUE)",
    "attribute of a function": "def penalty(): return penalty.a\npenalty.a = VALUE",
    "attribute of a base class": (
        "class Base: a = VALUE\nclass Settings(Base): pass\ndef penalty(): return Settings.a"
    ),
    "property": (
        "class Settings:\n    @property\n    def a(self): return VALUE\n"
        "def penalty(): return Settings().a"
    ),
    "static method": "class S:\n  @staticmethod\n  def a(): return VALUE\npenalty = lambda: S.a()",
    "bound method": (
        "class S:\n    def get(self): return self.a\ns = S()\ns.a = VALUE\npenalty = s.get"
    ),
    "dataclass": (
        "import dataclasses\n@dataclasses.dataclass\nclass S:\n    a: float = VALUE\n"
        "def penalty(): return S().a"
    ),
    "enum": "import enum\nclass S(enum.Enum):\n    A = VALUE\ndef penalty(): return S.A.value",
    "decorated": (
        "import functools, numpy\n@functools.cache\n@numpy.errstate()\ndef f(x): return VALUE\n"
        "@functools.wraps(abs)\ndef penalty(): return f(0)"
    ),
    "attribute of a module": (
        "import types\nconfig = types.ModuleType('config')\nconfig.a = VALUE\n"
        "def penalty(): return config.a"
    ),
    "environment": (
        "import os\nsetenv('PENALTY', 'VALUE')\ndef penalty(): return float(os.getenv('PENALTY'))"
    ),
    "named file": (
        "PATH = FOLDER / 'a.txt'\nPATH.write_text('VALUE')\n"
        "def penalty(): return float(PATH.read_text())"
    ),
    "beside a lock and a logger": (
        "import logging, threading\nLOCK, LOG = threading.Lock(), logging.getLogger('mine')\n"
        "def penalty():\n    with LOCK: return LOG.debug('') or VALUE"
    ),
}


@pytest.fixture
def define(tmp_path, monkeypatch):
    def define(script, value):
        scope = {"__name__": "__main__", "Split": Split, "Ridge": Ridge, "FOLDER": tmp_path}
        scope["setenv"] = monkeypatch.setenv
        exec(script.replace("VALUE", repr(value)) + FUNCTION, scope)
        return scope["function"]

    return define


def upper(function, cache_dir):
    """The bound of the coalition that is touched, and whether it had to be fitted."""
    explainer = ConformalExplainer(function, *DATA, cache_dir=cache_dir)
    game = explainer.game(X_TEST, value="upper")
    n_before = explainer.n_fits
    return game(TOUCHED).tolist(), explainer.n_fits > n_before


@pytest.mark.parametrize("name", SCRIPTS)
def test_an_edit_is_refitted_and_no_edit_is_not(name, define, tmp_path):
    first, again, edited = (
        upper(define(SCRIPTS[name], value), tmp_path / "cache") for value in (1.0, 1.0, 900.0)
    )
    assert again == (first[0], False)
    assert edited == upper(define(SCRIPTS[name], 900.0), None) and edited[0] != first[0]


@pytest.mark.parametrize(
    "script",
    [
        "import helpers\ndef penalty(): return helpers.outer()",
        "from helpers import outer as penalty",
        "def penalty():\n    from helpers import outer\n    return outer()",
    ],
)
def test_an_edited_helper_in_another_module(script, define, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    results = []
    for value in (1.0, 1.0, 900.0):
        source = f"def inner(): return {value}\ndef outer(): return inner()\n"
        (tmp_path / "helpers.py").write_text(source)
        importlib.invalidate_caches()
        results.append(upper(define(script, value), tmp_path / "cache"))
        del sys.modules["helpers"]
    assert [fitted for _, fitted in results] == [True, False, True]
    assert results[0][0] == results[1][0] != results[2][0]


def test_a_file_that_only_one_fit_reads_keeps_that_fit_out(define, tmp_path):
    script = (
        "(FOLDER / 'a.txt').write_text('VALUE')\n"
        "def penalty(): return float((FOLDER / 'a.txt').read_text())"
    )
    first, edited = (upper(define(script, value), tmp_path / "cache") for value in (1.0, 900.0))
    assert edited == upper(define(script, 900.0), None) != first


def test_a_file_that_every_fit_reads_counts_and_a_log_does_not(tmp_path):
    log = tmp_path / "log.txt"

    def function(X, y, *held_out):
        with log.open("a") as file:
            file.write("fit\n")
        alpha = json.loads((tmp_path / "alphas.json").read_text()).get("".join(X), 1.0)
        return Split(Ridge(alpha).fit(X, y)).conformalize(*held_out)

    fitted = []
    for alpha in (1.0, 1.0, 900.0):
        (tmp_path / "alphas.json").write_text(json.dumps({"acd": alpha}))
        fitted.append(upper(function, tmp_path / "cache")[1])
    assert fitted == [True, False, True]


@pytest.mark.parametrize(
    "script",
    [
        "A = VALUE\ndef penalty(): return globals()['A']",
        "A = (VALUE for _ in range(9))\ndef penalty(): return next(A)",
    ],
)
def test_code_that_cannot_be_followed_is_refitted_with_a_warning(script, define, tmp_path):
    for value in (1.0, 900.0):
        with pytest.warns(UserWarning, match="`cache_dir` is not used.*behind `regressor`") as said:
            result = upper(define(script, value), tmp_path / "cache")
        assert result == upper(define(script, value), None)
        assert sum("cache_dir" in str(warning.message) for warning in said) == 1


def test_fits_made_after_an_edit_are_not_filed_under_the_old_code(define, tmp_path):
    function = define(SCRIPTS["dict"], 1.0)
    game = ConformalExplainer(function, *DATA, cache_dir=tmp_path).game(X_TEST, value="upper")
    function.__globals__["SETTINGS"]["deep"] = [900.0]
    game(TOUCHED)
    unedited = define(SCRIPTS["dict"], 1.0)
    assert upper(unedited, tmp_path) == upper(unedited, None)


def test_a_step_that_reads_a_setting_only_for_new_rows(tmp_path):
    settings = types.SimpleNamespace(fill=0.0)
    step = FunctionTransformer(lambda X: np.where(np.isnan(X), settings.fill, X))

    def explain(cache_dir):
        regressor = CrossConformalRegressor(make_pipeline(step, Ridge()), cv=2, random_state=0)
        explainer = ConformalExplainer(regressor, *DATA[:2], cache_dir=cache_dir)
        return explainer.game(X_TEST.assign(a=np.nan), value="upper")(TOUCHED)

    before = explain(tmp_path)
    settings.fill = 5.0
    assert_array_equal(explain(tmp_path), after := explain(None))
    assert not np.allclose(before, after)


def test_weights_that_only_other_splits_train_on(tmp_path):
    n_train, n_pooled = len(DATA[1]), len(DATA[1]) + len(DATA[3])

    def explain(weight, cache_dir):
        weights = np.where(np.arange(n_pooled) < n_train, 1.0, weight)
        explainer = ConformalExplainer(
            Split(Ridge(), prefit=False),
            *DATA,
            fit_params={"sample_weight": weights},
            cache_dir=cache_dir,
        )
        return explainer.game(X_TEST, value="upper", splits=2)(TOUCHED)

    explain(1.0, tmp_path)
    assert_array_equal(explain(9.0, tmp_path), explain(9.0, None))
