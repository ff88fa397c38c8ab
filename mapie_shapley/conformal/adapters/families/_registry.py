"""Which adapters serve which of MAPIE's classes. The first that suits is taken."""

import re
from contextlib import suppress
from importlib import import_module
from inspect import getattr_static

from ...._checks import function_form
from ...._types import Params, Predictor
from .._adapter import Adapter
from .._mapie import private_access
from .._naming import SETS, Naming
from ._user_function import FunctionAdapter, SetFunctionAdapter
from .conditional import ConditionalAdapter
from .folds import CrossAdapter
from .quantile import CrossQuantileAdapter, DirectQuantileAdapter, QuantileAdapter
from .sets import ConditionalSetAdapter, CrossSetAdapter, DirectSetAdapter, SplitSetAdapter
from .split import DirectSplitAdapter, SplitAdapter
from .time_series import Online, TimeSeriesAdapter

Family = list[type[Adapter]]  # any short cuts, and last the plain way

# What a subclass may define anew. Its constructor is among them, since the settings are read from
# the finished instance, and so is what Python and scikit-learn write into every subclass.
_HARMLESS = re.compile(r"__(?!getattr|setattr)\w+__|_abc_impl|set_\w+_request|[gs]et_params|score")

_BY_NAME: dict[str, Family] = {
    "regression.SplitConformalRegressor": [DirectSplitAdapter, SplitAdapter],
    "regression.ConformalizedQuantileRegressor": [DirectQuantileAdapter, QuantileAdapter],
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


def is_function(predictor: object) -> bool:
    """Whether the user gave a function that builds predictors, in place of a predictor."""
    return callable(predictor) and not isinstance(predictor, type) and not hasattr(predictor, "fit")


def family_of(predictor: Predictor, naming: Naming) -> Family:
    """The adapters for ``predictor``. It is refused unless it suits the explainer of ``naming``."""
    if is_function(predictor):
        return [SetFunctionAdapter if naming == SETS else FunctionAdapter]
    argument, name = naming.predictor, type(predictor).__name__
    base = _mapie_class_of(predictor)
    if base is None:
        wanted = [kind.__name__ for kind, each in FAMILIES.items() if each[0].naming == naming]
        cause = f"{name}. Wrap a model in {wanted[0]}, or {function_form(argument)}"
        if isinstance(predictor, type):
            cause = f"the class {predictor.__name__} itself. Pass an instance"
        raise TypeError(
            f"`{argument}` must be a MAPIE {argument} ({', '.join(wanted)}) or a function; got "
            f"{cause}."
        )
    other = FAMILIES[base][0].naming
    if other != naming:
        raise TypeError(
            f"`{argument}`: {name} is a {other.predictor}. Use {other.explainer} for it."
        )
    overridden = _overridden(type(predictor), base)
    if overridden:
        raise TypeError(
            f"`{argument}`: {name} is a subclass of {base.__name__} that overrides "
            f"{', '.join(overridden)}, which the refits would not follow. To use it, "
            f"{function_form(argument)}."
        )
    return FAMILIES[base]


def as_mapie_class(predictor: Predictor) -> Predictor:
    """An instance of a subclass, as one of MAPIE's own class with the same attributes."""
    base = _mapie_class_of(predictor)
    if base is None or base is type(predictor):
        return predictor
    plain: Predictor = object.__new__(base)
    vars(plain).update(vars(predictor))
    return plain


def _mapie_class_of(predictor: Predictor) -> type | None:
    return next((kind for kind in type(predictor).__mro__ if kind in FAMILIES), None)


def _overridden(kind: type, base: type) -> list[str]:
    """The names that ``kind`` defines anew, of those that fitting and predicting may use."""
    # Only in these families do the intervals come from `predict`.
    unused = () if FAMILIES[base][-1] in (TimeSeriesAdapter, ConditionalAdapter) else ("predict",)
    return [
        f"`{name}`"
        for name in dir(base)
        if not (_HARMLESS.fullmatch(name) or name in unused)
        and getattr_static(kind, name) is not getattr_static(base, name)
    ]


def check_family_arguments(family: Family, arguments: Params, name: str) -> None:
    """Check the explainer's arguments that only some families read, for the predictor ``name``."""
    ties, online = arguments.get("ties", "share"), arguments.get("online")
    if not (isinstance(ties, str) and ties in ("share", "keep")):
        raise ValueError(f"`ties` must be 'share' or 'keep'; got {ties!r}.")
    if online is None:
        return
    if not isinstance(online, Online):
        raise TypeError(f"`online` must be an instance of Online, or None; got {online!r}.")
    if TimeSeriesAdapter not in family:
        raise ValueError(f"`online` is for TimeSeriesRegressor only; got {name}. Omit it.")


def levels_of(predictor: Predictor) -> list[float] | None:
    """The confidence levels of what a user's function has built, where they can be known."""
    base = _mapie_class_of(predictor)
    if base is None:
        return None
    with private_access():
        return FAMILIES[base][-1].read(as_mapie_class(predictor)).levels
