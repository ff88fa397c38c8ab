"""Telling which fits need no worker process to keep them from the user's output and draws."""

import sys

from ...adapters import Runs
from ..storage import code_within

# Our copies of these libraries' models are seeded and print nothing.
_KNOWN_PACKAGES = sys.stdlib_module_names.union(
    ["lightgbm", "mapie", "mapie_shapley", "numpy", "pandas", "scipy", "sklearn", "xgboost"]
)
# These take no seed, yet draw from NumPy's global generator in each fit.
_UNSEEDED_CLASSES = frozenset({"Isomap", "NuSVR", "OneClassSVM", "SVR"})


def where_fits_may_run(settings: object) -> Runs:
    """In any process, if ``settings`` hold no class or function but those of known libraries."""
    found, is_complete = code_within(settings)
    if not is_complete:
        return Runs.IN_A_WORKER
    for code in found:
        package = str(code.__module__).partition(".")[0]
        if package not in _KNOWN_PACKAGES or code.__name__ in _UNSEEDED_CLASSES:
            return Runs.IN_A_WORKER
    return Runs.IN_ANY_PROCESS
