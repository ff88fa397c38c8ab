import logging

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption(
        "--installed", action="store_true", help="fail unless the installed package is tested"
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def _restore_log_levels():
    """MAPIE and the benchmarks set them, and later tests count log records."""
    levels = {each: each.level for each in (logging.root, logging.getLogger("mapie_shapley"))}
    yield
    for logger, level in levels.items():
        logger.setLevel(level)
