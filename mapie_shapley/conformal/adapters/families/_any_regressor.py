"""The channels of a regressor whose class is not known beforehand, as a function returns it."""

from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor

from ...._coalitions import Floats
from ...._types import Params, Predictor
from ...tables import Table
from .._channels import stack_intervals
from .quantile import quantile_channels
from .split import split_channels


def any_interval_channels(regressor: Predictor, X: Table, params: Params) -> Floats:
    if type(regressor) is ConformalizedQuantileRegressor:
        return quantile_channels(regressor, X, params)
    if isinstance(regressor, SplitConformalRegressor):
        return split_channels(regressor, X, params)
    return stack_intervals(regressor.predict_interval(X, **params), X.shape[0])
