"""A pickled result works in a process that has never built one."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from mapie.regression import SplitConformalRegressor
from oracle import make_data

from mapie_shapley import ConformalExplainer, load, save

READER = "import pickle, sys; print(*pickle.load(sys.stdin.buffer)[0].abs.values)"


@pytest.fixture(scope="module")
def width():
    data, X_test = make_data()
    return ConformalExplainer(SplitConformalRegressor(prefit=False), *data)(X_test, splits=2)


def test_a_slice_of_a_loaded_result_works_in_a_fresh_process(width, tmp_path):
    save(width, tmp_path / "width.zip")
    printed = subprocess.run(
        [sys.executable, "-c", READER],
        input=pickle.dumps(load(tmp_path / "width.zip")[1:]),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        check=True,
    ).stdout
    np.testing.assert_allclose(np.array(printed.split(), float), np.abs(width.values[1]))


def test_the_number_of_splits_survives_files_pickles_and_slices(width, tmp_path):
    save(width, tmp_path / "width.zip")
    row = pickle.loads(pickle.dumps(load(tmp_path / "width.zip")))[0]
    assert row.op_history[0].kwargs == {"n_splits": 2}
