"""Which adapters serve which of MAPIE's classes. The first that suits is taken."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from ...._checks import FUNCTION_FORM
from .._adapter import Adapter
from .._mapie import private_access
from .._naming import INTERVALS, SETS, Naming
from ._conditional import ConditionalAdapter, ConditionalSetAdapter
from ._cross import CrossAdapter
from ._cross_quantile import CrossQuantileAdapter
from ._function import FunctionAdapter, SetFunctionAdapter
from ._online import Online
from ._quantile import QuantileAdapter
from ._sets import CrossSetAdapter, SplitSetAdapter
from ._sets_direct import DirectSetAdapter
from ._split import SplitAdapter
from ._split_direct import DirectSplitAdapter
from ._time_series import TimeSeriesAdapter

Family = list[type[Adapter]]

_BY_NAME: dict[str, Family] = {
    "regression.SplitConformalRegressor": [DirectSplitAdapter, SplitAdapter],
    "regression.ConformalizedQuantileRegressor": [QuantileAdapter],
    "regression.CrossConformalRegressor": [CrossAdapter],
    "regression.JackknifeAfterBootstrapRegressor": [CrossAdapter],
    "regression.CrossConformalizedQuantileRegressor": [CrossQuantileAdapter],
    "regression.TimeSeriesRegressor": [TimeSeriesAdapter],
    "classification.SplitConformalClassifier": [DirectSetAdapter, SplitSetAdapter],
    "classification.CrossConformalClassifier": [CrossSetAdapter],
    "conditional_conformal_prediction.ConditionalSplitConformalRegressor": [ConditionalAdapter],
    "conditional_conformal_prediction.ConditionalSplitConformalClassifier": [ConditionalSetAdapter],
}


def _installed() -> dict[type, Family]:
    families = {}
    for path, family in _BY_NAME.items():
        module, name = path.split(".")
        with suppress(ImportError, AttributeError):  # an older MAPIE lacks it
            families[getattr(import_module(f"mapie.{module}"), name)] = family
    return families


FAMILIES = _installed()


def family_of(predictor: Any, naming: Naming) -> Family:
    if callable(predictor) and not isinstance(predictor, type) and not hasattr(predictor, "fit"):
        return [kind for kind in (FunctionAdapter, SetFunctionAdapter) if kind.naming == naming]
    family = FAMILIES.get(type(predictor))
    if family is not None and family[0].naming == naming:
        return family
    argument, other = naming.predictor, INTERVALS if naming == SETS else SETS
    name = type(predictor).__name__
    wanted = tuple(kind for kind, family in FAMILIES.items() if family[0].naming == naming)
    if isinstance(predictor, type):
        cause = f"got the class {predictor.__name__} itself. Pass an instance"
    elif isinstance(predictor, wanted):
        cause = (
            f"{name} is a subclass whose own settings cannot be read. To use it, {FUNCTION_FORM}"
        )
    elif isinstance(predictor, tuple(FAMILIES)):
        raise TypeError(
            f"`{argument}`: {name} is a {other.predictor}. Use {other.explainer} for it."
        )
    else:
        cause = f"got {name}. Wrap a model in {wanted[0].__name__}, or {FUNCTION_FORM}"
    choices = ", ".join(kind.__name__ for kind in wanted)
    raise TypeError(f"`{argument}` must be a MAPIE {argument} ({choices}) or a function; {cause}.")


def check_family_arguments(family: Family, arguments: dict[str, Any], name: str) -> None:
    """Refuse an argument of the explainer that the predictor ``name`` has no use for."""
    if (online := arguments.get("online")) is None:
        return
    if not isinstance(online, Online):
        raise TypeError(f"`online` must be an instance of Online, or None; got {online!r}.")
    if TimeSeriesAdapter not in family:
        raise ValueError(f"`online` is for TimeSeriesRegressor only; got {name}. Omit it.")


def levels_of(predictor: Any) -> list[float] | None:
    """The confidence levels of what a user's function has built, where they can be known."""
    kind = next((kind for kind in type(predictor).__mro__ if kind in FAMILIES), None)
    with private_access():
        return None if kind is None else FAMILIES[kind][-1].read(predictor).levels
