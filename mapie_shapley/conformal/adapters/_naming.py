"""The words that messages use for each explainer's arguments and results."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Naming:
    """What one explainer calls things."""

    explainer: str
    predictor: str  # the first argument
    output_params: str  # the argument that goes to `method`
    method: str  # of a MAPIE predictor
    output: str


INTERVALS = Naming(
    "ConformalExplainer", "regressor", "interval_params", "predict_interval", "intervals"
)
SETS = Naming("ConformalSetExplainer", "classifier", "predict_set_params", "predict_set", "sets")
