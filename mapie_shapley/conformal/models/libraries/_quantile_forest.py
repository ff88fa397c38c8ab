"""quantile-forest, whose forests take the settings of scikit-learn's."""

from ...._types import Estimator
from ._library import one_level
from ._sklearn import ScikitLearn


class QuantileForest(ScikitLearn):
    packages = ("quantile_forest",)

    def quantile_level(self, estimator: Estimator) -> float | None:
        return one_level(estimator.default_quantiles)
