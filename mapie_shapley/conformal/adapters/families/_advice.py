"""What the messages about a value advise, which depends on the predictor that is explained."""

from collections.abc import Callable

from mapie.conformity_scores import APSConformityScore, LACConformityScore
from mapie.regression import TimeSeriesRegressor
from numpy.typing import ArrayLike

from .._adapter import Adapter, Setup
from .._naming import SETS
from ..values import Advice, IntervalValue, SetValue, Value
from ._scale_model import has_scale_model

_SAME_MODEL = "The model itself is reproduced"


def value_for(
    adapter: Adapter, value: str | Callable, has_outcomes: bool, label: ArrayLike | None = None
) -> Value:
    """A call's ``value`` and ``label``, checked, for the predictor that ``adapter`` serves."""
    setup = adapter.setup
    if adapter.naming == SETS:
        advice = Advice(degenerate=_for_empty_sets(setup), ties=_for_unshared_ties(setup))
        shares_ties = setup.family_arguments["ties"] == "share"
        return SetValue(value, has_outcomes, label, setup.data, advice, shares_ties)
    advice = Advice(
        degenerate=_for_crossed_bounds(setup),
        nan=_for_nan_bounds(setup),
        infinite=_for_infinite_bounds(setup),
        other_scores=_for_other_scores(setup),
        other_scale=_for_another_scale(setup),
    )
    chosen = IntervalValue(value, has_outcomes, advice)
    chosen.known_outcomes = setup.data.y_train
    return chosen


def _for_empty_sets(setup: Setup) -> str:
    score, classes = setup.settings.score, setup.data.classes
    if isinstance(score, APSConformityScore):
        return "With include_last_label=True, a set always holds the likeliest class."
    # MAPIE refuses the 'aps' score for two classes.
    if isinstance(score, LACConformityScore) and classes is not None and len(classes) > 2:
        return "The 'aps' score, or a higher confidence level, gives fewer of them."
    return "A higher confidence level gives fewer of them."


def _for_unshared_ties(setup: Setup) -> str:
    rule = "puts a class in the set just when its score is within one threshold."
    if setup.settings.models:
        return f"unlike {type(setup.settings.score).__name__}, a score that can share them {rule}"
    return f"the function would have to return one of MAPIE's classifiers, with a score that {rule}"


def _for_crossed_bounds(setup: Setup) -> str:
    if has_scale_model(setup.settings):
        return "The usual cause is a scale model that predicts below zero."
    if setup.settings.models:
        return "The usual cause is a model of the lower quantile that predicts above the upper one."
    return "The usual causes are quantile models that cross, and scales below zero."


def _for_nan_bounds(setup: Setup) -> str:
    if setup.settings.options.get("method") == "minmax":
        return (
            "With the method 'minmax', bounds are NaN if the folds or resamples never hold out "
            "some row. Use more of them, or another method."
        )
    return "Bounds are NaN if a model predicts NaN, or if the conformity scores are NaN."


def _for_infinite_bounds(setup: Setup) -> str:
    online = setup.family_arguments.get("online")
    if online is not None and online.gamma:
        return (
            "`gamma` has driven the confidence level so near to one that there are too few "
            "conformity scores for it. Use a smaller `gamma`, or pass a `value` function that "
            "clips the width, such as lambda i: np.minimum(i.upper - i.lower, 100)."
        )
    if "feature_map" in setup.settings.options:
        return (
            "With these features, too few conformalization rows resemble that row in the outputs "
            "of `feature_map`. Use more rows, a map with fewer outputs, or a lower level."
        )
    overflow = ", or that the scale model overflows" if has_scale_model(setup.settings) else ""
    clip = "" if online is None else " Or pass a `value` function that clips the width."
    return (
        "Infinite bounds mean that there are too few rows to conformalize at the confidence "
        f"level{overflow}. Use more rows, or a lower level.{clip}"
    )


def _for_other_scores(setup: Setup) -> str:
    if setup.settings.kind is TimeSeriesRegressor:
        return (
            f"{_SAME_MODEL}. If the regressor has been updated, pass it as first fitted, and use "
            "`online`."
        )
    return f"{_SAME_MODEL}, so it is the conformity scores that differ."


def _for_another_scale(setup: Setup) -> str:
    if has_scale_model(setup.settings) and setup.settings.score.prefit:
        return (
            f"{_SAME_MODEL}, but its scale model is not. A prefit scale model "
            "(`residual_estimator`) is refitted on the absolute residuals of `X_train`, so yours "
            "was evidently fitted on other rows or another target, or is unseeded. If those were "
            "the conformalization rows, your intervals are too narrow. Fit it on `X_train`, or "
            "pass a function that builds the regressor your way."
        )
    return (
        f"{_SAME_MODEL}, but its scale model is not. MAPIE fits that on a random part of the "
        "conformalization rows. Pass the same rows, and seed the draw with "
        "ResidualNormalisedScore(random_state=0), and any `residual_estimator` too."
    )
