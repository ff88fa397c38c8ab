"""Targets and outcomes: numbers for regression, and labels for classes."""

import copy
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..._checks import warn
from ..._coalitions import Ints
from ._labels import AmbiguousLabel, Labels, listed
from ._operations import is_frame, to_pandas
from ._polars import is_polars
from ._table_conversion import convert_like
from ._user_input import as_array

# What a model is fitted on: an array, or a Series where the user gave one.
Target: TypeAlias = np.ndarray | pd.Series
_MOST_CLASSES_LISTED = 50


def as_target(
    y: object, n_rows: int, role: str, *, labels: bool, any_target: bool = False
) -> np.ndarray:
    """A checked copy of shape (rows,). ``role`` ends the argument's name, as in "_train".

    With ``any_target``, what fails those checks is copied unread, and may have further axes.
    """
    argument = f"y{role}"
    target = _as_rows(y, argument)
    if target.ndim > 1 and not any_target:
        raise ValueError(
            f"`{argument}` has several columns (the shape {target.shape}), but MAPIE's predictors "
            "take one target. Pass one column, and mind the order of the arguments: each table is "
            "followed by its target. Only a function in place of the predictor takes several."
        )
    if len(target) != n_rows:
        raise ValueError(
            f"`{argument}` has the length {len(target)}, but `X{role}` has {n_rows} rows. "
            "The lengths must agree: pass one target value per row."
        )
    if not any_target:
        return _read(target, argument, labels=labels)
    # The integers and booleans that a function is trained on may be labels, so they stay.
    may_be_labels = role != "" and target.dtype.kind in "biu"
    if target.ndim == 1 and not may_be_labels:
        with suppress(TypeError, ValueError):
            target = _read(target, argument, labels=labels)
    return target


def _read(target: np.ndarray, argument: str, *, labels: bool) -> np.ndarray:
    missing = np.count_nonzero(pd.isna(target))
    if missing:
        raise ValueError(f"`{argument}` has {missing} missing (NaN) values. Drop those rows.")
    return _as_labels(target, argument) if labels else _as_numbers(target, argument)


def classes_of(target: np.ndarray, given: object) -> np.ndarray | None:
    """The sorted labels, or a class for each of several columns. None if it holds no classes."""
    if target.ndim == 2:
        return np.array(target_columns(given) or range(target.shape[1]))
    if target.dtype.names:  # records, such as survival times with their events
        return None
    try:
        return np.sort(pd.unique(_read(target, "y_train", labels=True))).astype(target.dtype)
    except (TypeError, ValueError):
        return None


def target_columns(y: Any) -> list[Hashable] | None:
    """The names of a target's columns, if it is a frame of several."""
    return list(y.columns) if is_frame(y) and y.shape[1] > 1 else None


def like_training_target(
    target: np.ndarray, given: object, trained: Target, role: str
) -> np.ndarray:
    """``target`` with the columns of the training target, which names may put in another order."""
    wanted, names = target_columns(trained), target_columns(given)
    has_other_names = wanted and names and set(wanted) != set(names)
    if target.shape[1:] != trained.shape[1:] or has_other_names:
        raise ValueError(
            f"`y{role}` must have the columns of `y_train`, which has {wanted or trained.shape}; "
            f"got {names or target.shape}."
        )
    return target[:, [names.index(name) for name in wanted]] if wanted and names else target


def _as_rows(y: Any, argument: str) -> np.ndarray:
    """A copy with the rows first. One column has no second axis."""
    if is_polars(y):
        y = to_pandas(y)
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    target = as_array(y.toarray() if sparse.issparse(y) else y)
    if target.ndim == 0 and isinstance(y, list | tuple):  # lists of labels, of unequal lengths
        target = np.fromiter(y, dtype=object, count=len(y))
    if target.ndim == 0 and not np.isscalar(target.item()):
        raise ValueError(
            f"`{argument}` must be a list, array or Series with one value per row; got "
            f"{type(y).__name__}."
        )
    target = copy.deepcopy(target) if target.dtype == object else target
    return target.reshape(-1) if target.ndim == 0 or target.size == len(target) else target


def _as_numbers(target: np.ndarray, argument: str) -> np.ndarray:
    try:
        if target.dtype.kind in "Mmc":
            raise TypeError(f"it has the type {target.dtype}")
        numbers = target.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"`{argument}` must hold numbers, as this is regression: {error}. Convert it, or use "
            "ConformalSetExplainer for a classifier."
        ) from error
    bad = np.count_nonzero(~np.isfinite(numbers))
    if bad:
        raise ValueError(f"`{argument}` has {bad} NaN or infinite values. Drop those rows.")
    return numbers


def _as_labels(target: np.ndarray, argument: str) -> np.ndarray:
    if argument != "y_train":  # the others are looked up among its classes
        return target
    if target.dtype == object and pd.api.types.infer_dtype(target) != "string":
        target = as_array(target.tolist())
        if target.dtype == object or target.ndim != 1:
            kinds = sorted({type(label).__name__ for label in target.flat})
            raise ValueError(
                f"`{argument}` must hold labels of one type: text, integers or booleans. It has "
                f"{' and '.join(kinds)}. Convert it, for example with astype(str)."
            )
    if target.dtype.kind == "f":
        fractions = target[~np.isfinite(target) | (target != target.round())]
        if len(fractions):
            raise ValueError(
                f"`{argument}` must hold the labels of classes, but has numbers such as "
                f"{fractions[0]}. Use ConformalExplainer for a regressor, or turn them into text."
            )
    return target


def class_positions(target: np.ndarray, classes: np.ndarray, argument: str) -> np.ndarray:
    """The position in ``classes`` of each label, however it is typed."""
    known = Labels(classes.tolist())
    codes, distinct = pd.factorize(target, use_na_sentinel=False)
    positions = []
    for label in distinct.tolist():
        try:
            position = known.find(label)
        except AmbiguousLabel:
            position = None
        if position is None:
            remedy = "Choose one of them" if argument == "label" else "Correct or drop those rows"
            raise ValueError(
                f"`{argument}` has the unknown class {label!r}. The classes of `y_train` are "
                f"[{listed(known.values, _MOST_CLASSES_LISTED)}]. {remedy}."
            )
        positions.append(position)
    return np.array(positions)[codes]


def check_same_index(y: object, X: object, argument: str = "y") -> None:
    if not (isinstance(y, pd.Series | pd.DataFrame) and isinstance(X, pd.DataFrame | pd.Series)):
        return
    if len(X) != len(y) or y.index.equals(X.index):
        return
    pairs = zip(y.index.tolist(), X.index.tolist(), strict=True)
    # Indexes of different types may still hold the same labels.
    differing = next(((ours, theirs) for ours, theirs in pairs if ours != theirs), None)
    if differing:
        raise ValueError(
            f"The index of `{argument}` disagrees with that of `X`: it has {differing[0]!r} where "
            f"`X` has {differing[1]!r}. Pass {argument}.loc[X.index] to match them by label, or "
            f"{argument}.to_numpy() to match them by position."
        )


def warn_if_reordered(y: object, X: object, role: str) -> None:
    """Rows are matched by position, as scikit-learn does, so this is no error."""
    if not (isinstance(y, pd.Series | pd.DataFrame) and isinstance(X, pd.DataFrame)):
        return
    renumbered = X.index.equals(pd.RangeIndex(len(X)))  # as by reset_index, which keeps the order
    if not (renumbered or y.index.equals(X.index)) and y.index.isin(X.index).all():
        warn(
            f"`y_{role}` has the index of `X_{role}` in another order, and rows are matched by "
            f"position. Pass y_{role}.loc[X_{role}.index] to match them by label."
        )


def like_given(target: np.ndarray, given: Any, index: pd.Index | Ints | None = None) -> Target:
    """``target`` in the container of ``given``, with that one's index unless told otherwise."""
    if index is None and isinstance(given, pd.Series | pd.DataFrame):
        index = given.index.copy(deep=True)
    if target.ndim == 2 and sparse.issparse(given):
        return type(given.tocsr())(target)
    if target.ndim == 2 and is_frame(given):
        frame = convert_like(target, given)
        return frame.set_axis(index) if isinstance(frame, pd.DataFrame) else frame
    if not isinstance(given, pd.Series):
        return target
    series = pd.Series(target, index, name=given.name)
    # A regression target has become floats, and stays so even if it was given as categories.
    labelled = isinstance(given.dtype, pd.CategoricalDtype) and target.dtype.kind != "f"
    if labelled and series.isin(given.dtype.categories).all():
        return series.astype(given.dtype)
    return series
