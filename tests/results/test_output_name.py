"""A result keeps saying what it explains, and building it leaves the process as it was."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shap

from mapie_shapley.results import build_explanation, load, save


def result(n_rows, n_features, name):
    rng = np.random.default_rng(0)
    values, data = rng.normal(size=(2, n_rows, n_features))
    return build_explanation(
        values,
        np.ones(n_rows),
        values * 0 + 0.1,
        values * 0 + 0.2,
        data=data,
        display_data=data.astype(object),
        feature_names=["width", *"abcd"][:n_features],
        output_name=name,
    )


STEPS = {
    "row": lambda e: e[0],
    "rows": lambda e: e[:2],
    "mask": lambda e: e[np.arange(len(e)) != 1],
    "column": lambda e: e[:, 1],
    "columns": lambda e: e[:, [1, 0]],
    "name": lambda e: e[:, "width"],
    "names": lambda e: e[:, ["a", "width"]],
    "cell": lambda e: e[0, "a"],
    "twice": lambda e: e[:2][0][1],
    "row's sizes": lambda e: e[0].abs,
    "column's mean": lambda e: e[:, "a"].mean(0),
    "top": lambda e: e.abs.mean(0)[:2],
    "abs": lambda e: e.abs,
    "mean": lambda e: e.mean(0),
    "mean size": lambda e: e.abs.mean(0),
    "difference": lambda e: e - e,
    "hstack": lambda e: e.hstack(e),
    "sample": lambda e: e.sample(2),
    "cohort": lambda e: e.cohorts(["x"] * len(e)).cohorts["x"],
}


@pytest.mark.parametrize("shape", [(5, 5), (5, 3), (3, 5), (1, 5)])
@pytest.mark.parametrize("step", STEPS)
def test_the_name_survives(step, shape, tmp_path):
    named = STEPS[step](result(*shape, "width"))
    save(named, tmp_path / "file")
    assert named.output_names == load(tmp_path / "file").output_names == "width"
    unnamed = result(*shape, "width")
    unnamed.output_names = None
    assert repr(named) == repr(STEPS[step](unnamed))


@pytest.mark.filterwarnings("ignore")
def test_shap_draws_as_many_rows_and_features_as_the_name_has_letters():
    e = result(5, 5, "width")
    for draw, part in [
        *[(plot, e) for plot in (shap.plots.bar, shap.plots.beeswarm, shap.plots.heatmap)],
        *[(shap.plots.violin, e), (shap.plots.waterfall, e[0]), (shap.plots.scatter, e[:, 0])],
    ]:
        draw(part, show=False)
        assert any("width" in text.get_text() for text in plt.gcf().findobj(plt.Text))
        plt.close("all")
    assert e.output_names == "width"


FIRST_CALL = """
import gc, sys, warnings, weakref
import numpy as np
from mapie_shapley.results import build_explanation

class Caller:
    def call(self):
        one = np.ones((1, 1))
        build_explanation(
            one, one[0], one, None, data=one, display_data=one, feature_names="a", output_name="b"
        )

assert "shap" not in sys.modules
caller, filters = Caller(), list(warnings.filters)
caller.call()
alive = weakref.ref(caller)
del caller
gc.collect()
assert alive() is None
assert warnings.filters == filters, [f for f in warnings.filters if f not in filters]
"""


def test_the_first_call_keeps_neither_its_caller_nor_new_warning_filters():
    subprocess.run([sys.executable, "-c", FIRST_CALL], check=True)
