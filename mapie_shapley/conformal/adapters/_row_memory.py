"""The memory that MAPIE takes for each row that it predicts.

With folds or resamples it pairs each row with each training row, in several arrays at once. The
sizes here are the largest that ``tracemalloc`` shows for any method and score, in MAPIE 1.0 to 1.6.
"""

import mapie.regression
from mapie.classification import CrossConformalClassifier
from mapie.regression import (
    CrossConformalRegressor,
    JackknifeAfterBootstrapRegressor,
    TimeSeriesRegressor,
)

from ..._types import Params, Predictor
from ..tables import Data
from ._mapie import private_access

# An older MAPIE lacks this class.
_CROSS_QUANTILE = getattr(mapie.regression, "CrossConformalizedQuantileRegressor", ())
_NO_FOLDS = ("prefit", "split")
_BYTES_PER_PAIR = 40
_BYTES_PER_PAIR_AND_CLASS = 68
_BYTES_PER_CELL = 64  # a guess: a model and its encoders hold a few copies of the table


def bytes_per_row(predictor: Predictor, data: Data, output_params: Params) -> int:
    """A user's function may return an object of its own around MAPIE's, so those count too."""
    held = [predictor, *getattr(predictor, "__dict__", {}).values()]
    with private_access():
        per_pair = max(_bytes_per_pair(each, data, output_params) for each in held)
    return _BYTES_PER_CELL * len(data.column_names) + per_pair * data.n_pooled


def _bytes_per_pair(predictor: Predictor, data: Data, output_params: Params) -> int:
    if isinstance(predictor, CrossConformalClassifier):
        n_classes = 1 if data.classes is None else len(data.classes)
        pairs_rows = output_params.get("agg_scores") == "crossval"
        return _BYTES_PER_PAIR_AND_CLASS * n_classes if pairs_rows else 0
    if isinstance(predictor, _CROSS_QUANTILE):
        pairs_rows = predictor.method == "plus"
    elif isinstance(predictor, CrossConformalRegressor | JackknifeAfterBootstrapRegressor):
        pairs_rows = predictor._mapie_regressor.method != "base"
    else:
        pairs_rows = isinstance(predictor, TimeSeriesRegressor) and predictor.cv not in _NO_FOLDS
    return _BYTES_PER_PAIR if pairs_rows else 0
