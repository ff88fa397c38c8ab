"""Find the estimators and the tables within a value."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...._types import Estimator
from ...tables import Table, is_table


def package_of(value: object) -> str:
    """The top-level package of its class."""
    return type(value).__module__.partition(".")[0]


def class_names(value: object) -> set[str]:
    """The names of its class and of that class's ancestors, to spare importing them."""
    return {kind.__name__ for kind in type(value).__mro__}


def is_kernel(value: object) -> bool:
    return hasattr(type(value), "hyperparameters") and hasattr(value, "clone_with_theta")


def is_estimator(value: object) -> bool:
    """A Gaussian process's kernel has parameters too, but is a setting of that process."""
    return hasattr(value, "get_params") and not isinstance(value, type) and not is_kernel(value)


def objects_in(value: object) -> Iterator[Any]:
    """``value``, or what its lists and mappings hold at any depth, other than numbers and text."""
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            if not (item is None or isinstance(item, str | int | float)):
                yield from objects_in(item)
    else:
        yield value


def walk(value: object) -> Iterator[Estimator]:
    """Every estimator in ``value``, at any depth of parameters, lists and mappings."""
    for estimator in filter(is_estimator, objects_in(value)):
        yield estimator
        yield from walk(estimator.get_params(deep=False))


def map_tables(value: Any, function: Callable[[Table], object]) -> Any:
    """``value``, with ``function`` applied to the feature tables in it, such as an eval_set."""
    if is_table(value):
        return function(value) if value.shape[1] > 1 else value  # one column is a target
    if isinstance(value, Mapping):
        return {name: map_tables(item, function) for name, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map_tables(item, function) for item in value)
    return value
