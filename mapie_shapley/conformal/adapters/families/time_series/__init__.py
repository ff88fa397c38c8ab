"""The time series regressor, as fitted or learning from outcomes as they arrive."""

from ._online import Online
from ._regressor import TimeSeriesAdapter

__all__ = ["Online", "TimeSeriesAdapter"]
