"""imbalanced-learn. Its ensembles take the settings of scikit-learn's."""

from typing import Any

import numpy as np
import pandas as pd

from ...._types import Estimator, Params
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._library import CannotRewrite, Reads
from ._setting_forms import ColumnSetting
from ._sklearn import ScikitLearn
from ._wrapped_transformers import refuse_settings


def _categorical(value: object, columns: CoalitionColumns) -> Any:
    return value if isinstance(value, str) and value == "auto" else forms.selection(value, columns)


def _count_categorical(value: Any, columns: CoalitionColumns) -> int:
    if isinstance(value, str):  # "auto"
        types = columns.sample.dtypes.iloc[columns.kept]
        return sum(isinstance(dtype, pd.CategoricalDtype) for dtype in types)
    return int(np.sum(value)) if np.asarray(value).dtype == bool else len(set(value))


class ImbalancedLearn(ScikitLearn):
    packages = ("imblearn",)
    ignores_names = False

    def __init__(self, parent: type, own: bool) -> None:
        super().__init__(parent, own)
        categorical = ColumnSetting(_categorical, forms.is_given)
        self.settings = {**self.settings, "categorical_features": categorical}

    def finish(
        self, estimator: Estimator, changes: Params, columns: CoalitionColumns
    ) -> Estimator | None:
        """SMOTENC needs columns of both kinds, and has a sibling for each kind alone."""
        if "categorical_features" not in changes:
            return self.with_params(estimator, changes)
        count = _count_categorical(changes["categorical_features"], columns)
        if 0 < count < len(columns.kept):
            refuse_settings("categorical_encoder", estimator.categorical_encoder)
            return self.with_params(estimator, changes)
        if not self.own:
            raise CannotRewrite("categorical_features", "columns of only one kind are left")
        from imblearn.over_sampling import SMOTE, SMOTEN

        shared = ("sampling_strategy", "random_state", "k_neighbors")
        sibling = SMOTEN() if count else SMOTE()
        return sibling.set_params(**{name: getattr(estimator, name) for name in shared})

    def own_reads(self, step: Estimator) -> Reads:
        samplers = self.module in ("combine", "over_sampling", "under_sampling")
        return Reads.TOGETHER if samplers else Reads.UNKNOWN
