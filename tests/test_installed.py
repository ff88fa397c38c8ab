"""With --installed, every process of a test run must import the package that pip installed."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from joblib import Parallel, delayed


def in_this_process():
    import mapie_shapley

    return mapie_shapley.__file__


def in_a_worker():
    return Parallel(n_jobs=2, backend="loky")([delayed(in_this_process)()])[0]


def in_a_subprocess():
    code = "import mapie_shapley; print(mapie_shapley.__file__, end='')"
    return subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.parametrize("imported_file", [in_this_process, in_a_worker, in_a_subprocess])
def test_the_installed_package_is_imported(imported_file, pytestconfig):
    if not pytestconfig.getoption("installed"):
        pytest.skip("without --installed, the checkout is tested")
    site_packages = Path(sysconfig.get_path("purelib"))
    assert Path(imported_file()).resolve().is_relative_to(site_packages.resolve())
