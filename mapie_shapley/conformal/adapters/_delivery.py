"""A coalition's predictor as the user takes it away: of their class, and without our objects."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._checks import warn
from ..._coalitions import Bools, Floats
from ..._logging import Attempt
from ..._types import Params, Predictor
from ..._version import __version__
from ..models import independent_copy
from ._adapter import MAIN, Adapter, Request, view

# What MAPIE sets on only some fitted predictors. The user's values belong to the user's fit.
_SET_BY_MAPIE = ("current_alpha", "feature_map_orig")
_ROUNDING = 1e-9  # of the mean width


def deliver(
    adapter: Adapter, columns: Bools, kind: type, attributes: Params, rows: Request
) -> Predictor:
    """Fit ``columns``, as an object of the user's class ``kind`` and with their ``attributes``.

    Our stand-ins are taken out of it, provided that this changes no prediction for ``rows``.
    """
    fitted = adapter.fit(columns, MAIN).predictor
    # The user's own attributes, without those that were worked out from their fit.
    own = {
        name: value
        for name, value in attributes.items()
        if name not in vars(fitted)
        and name not in _SET_BY_MAPIE
        and not isinstance(getattr(kind, name, None), cached_property)
    }
    predictor: Predictor = object.__new__(kind)
    vars(predictor).update(copy.deepcopy(own) | vars(fitted))

    def channels(of: Predictor) -> Floats:
        return adapter.channels(of, replace(rows, X=view(rows.X, columns)))

    with Attempt("taking our objects out of a predictor") as attempt:
        delivered, ours = independent_copy(predictor, keep_stand_ins=False)
        expected = channels(predictor)
        tolerance = _ROUNDING * adapter.unit(expected)
        is_same = np.allclose(channels(delivered), expected, _ROUNDING, tolerance, equal_nan=True)
    if attempt.error or not is_same:
        delivered, ours = predictor, []  # if it cannot be pickled, it is never loaded elsewhere
        with Attempt("copying a predictor"):
            delivered, ours = independent_copy(predictor, keep_stand_ins=True)
    if ours:
        warn(
            f"This predictor needs mapie-shapley {__version__} wherever it is loaded. A part of "
            "the model does not work on these columns as it is, so the predictor holds objects of "
            f"mapie_shapley ({', '.join(ours)}). Install that very version there, or write the "
            "model for these columns and fit it with MAPIE."
        )
    return delivered
