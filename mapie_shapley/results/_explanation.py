"""A ``shap.Explanation`` in the layout that all of SHAP's plots can draw."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._coalitions import Floats
from ._shap import first_step, import_shap

if TYPE_CHECKING:
    import shap


def build_explanation(
    values: Floats,
    base_values: Floats,
    errors: Floats,
    half_widths: Floats | None,
    *,
    data: Floats,
    display_data: np.ndarray,
    feature_names: Sequence[str],
    output_name: str,
    n_splits: int | None = None,
) -> "shap.Explanation":
    """``half_widths`` are those of the 95% limits, or None for a result without limits."""
    explanation = import_shap().Explanation(
        values,
        base_values=base_values,
        data=data,
        display_data=display_data,
        feature_names=list(feature_names),
        output_names=str(output_name),
        error_std=errors,
        lower_bounds=None if half_widths is None else values - half_widths,
        upper_bounds=None if half_widths is None else values + half_widths,
    )
    explanation.op_history.append(first_step(values.shape, n_splits))
    return explanation
