"""skrub. Columns are named, or chosen by a selector that may have names within it."""

import copy
from typing import Any

from ...._coalitions import Bools
from . import _forms as forms
from ._base import CannotRewrite, Columns, Reads
from ._forms import Setting
from ._known import KnownLibrary, library_of, refuse_nested_settings
from ._parts import class_names

_APART = {"Cleaner", "DropCols", "SelectCols", "SquashingScaler", "TableVectorizer"}
_JOINERS = {"AggJoiner", "AggTarget", "InterpolationJoiner", "Joiner", "MultiAggJoiner"}


def _is_selector(value: Any) -> bool:
    return "Selector" in class_names(value)


def _names_columns(cols: Any) -> bool:
    if not _is_selector(cols):
        return cols is not None
    parts = vars(cols).values()
    return type(cols).__name__ == "Cols" or any(map(_names_columns, filter(_is_selector, parts)))


def _label(name: Any, columns: Columns) -> Any:
    """It calls the columns of an array "0", "1" and so on."""
    if columns.names is not None:
        return (
            forms.reference(str(name), columns) if columns.in_place else forms.label(name, columns)
        )
    position = forms.new_position(name, columns)
    return None if position is None else str(position)


def _cols(cols: Any, columns: Columns) -> Any:
    if not _is_selector(cols):
        return forms.references(forms.listed(cols), columns, _label)
    changed = copy.copy(cols)
    for name, part in vars(cols).items():
        if _is_selector(part) or (type(cols).__name__, name) == ("Cols", "columns"):
            setattr(changed, name, _cols(part, columns))
    return changed


def _specific(pairs: Any, columns: Columns) -> list[Any]:
    return [(step, kept) for step, cols in pairs if (kept := _cols(cols, columns))]


def _key(names: Any, columns: Columns) -> Any:
    """A join needs its whole key; without any of it, there is nothing to join."""
    if isinstance(names, list) and names and isinstance(names[0], list):
        names = [name for key in names for name in key]
    if 0 < len(kept := _cols(names, columns)) < len(forms.listed(names)):
        raise ValueError("only a part of the key is present")
    return kept


_SETTINGS = {
    "cols": Setting(_cols, _names_columns),
    "exclude_cols": Setting(_cols, _names_columns),
    "specific_transformers": Setting(_specific, lambda pairs: len(pairs) > 0),
    "categories": Setting(forms.one_each),
    "data_op": forms.refused("it is a program over the whole table"),
    "timestamp_col": forms.refused("sessions need all of their columns"),
}
_KEYS = dict.fromkeys(("key", "keys", "main_key", "main_keys"), Setting(_key, forms.is_given))


class Skrub(KnownLibrary):
    packages = ("skrub",)

    def __init__(self, parent: type, own: bool) -> None:
        super().__init__(parent, own)
        self.settings = _KEYS if self.kind in _JOINERS else _SETTINGS

    def finish(self, estimator: Any, changes: dict[str, Any], columns: Columns) -> Any:
        if self.kind in _JOINERS:
            if columns.names is None:
                raise CannotRewrite(next(iter(changes), "key"), "the table has no names")
            return estimator if all(changes.values()) else None
        if self.kind in ("ApplyToCols", "ApplyToFrame"):
            if changes.get("cols") == []:
                return None
            refuse_nested_settings("transformer", estimator.transformer)
        return self.with_params(estimator, changes)

    def own_reads(self, step: Any) -> Reads:
        if self.kind in _APART or _takes_one_column(step):
            return Reads.APART
        if self.kind in ("ApplyToCols", "ApplyToFrame"):
            if _takes_one_column(step.transformer):
                return Reads.APART
            inner = library_of(step.transformer).reads(step.transformer)
            return Reads.MIXED if inner is Reads.TOGETHER else inner  # it moves its outputs last
        return Reads.MIXED if self.kind in {*_JOINERS, "DropSimilar"} else Reads.UNKNOWN

    def own_sources(self, fitted: Any) -> Bools | None:
        if not hasattr(fitted, "output_to_input_"):
            return None
        made_from = {name: [source] for name, source in fitted.output_to_input_.items()}
        return forms.sources_by_name(fitted.feature_names_in_, fitted.all_outputs_, made_from)


def _takes_one_column(step: Any) -> bool:
    return hasattr(step, "__single_column_transformer__")
