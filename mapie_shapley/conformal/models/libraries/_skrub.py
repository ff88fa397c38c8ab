"""skrub. Columns are named, or chosen by a selector that may have names within it."""

import copy
import re
from typing import Any

from ...._coalitions import Bools
from ...._types import Estimator, Params
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._library import CannotRewrite, Library, Reads
from ._setting_forms import ColumnSetting
from ._walking import class_names
from ._wrapped_transformers import reads_within, rewrite_within

_APART = {"Cleaner", "DropCols", "SelectCols", "SquashingScaler", "TableVectorizer"}
_APPLIERS = {"ApplyToCols", "ApplyToFrame"}
_JOINERS = {"AggJoiner", "AggTarget", "InterpolationJoiner", "Joiner", "MultiAggJoiner"}


def _is_selector(value: object) -> bool:
    return "Selector" in class_names(value)


def _names_columns(cols: object) -> bool:
    if not _is_selector(cols):
        return cols is not None
    parts = vars(cols).values()
    return type(cols).__name__ == "Cols" or any(map(_names_columns, filter(_is_selector, parts)))


def _label(name: object, columns: CoalitionColumns) -> Any:
    """It calls the columns of an array "0", "1" and so on."""
    if columns.names is not None and columns.in_place:
        return forms.reference(str(name), columns)
    if columns.names is not None:
        return forms.label(name, columns)
    position = forms.new_position(name, columns)
    return None if position is None else str(position)


def _cols(cols: object, columns: CoalitionColumns) -> Any:
    """Names, or a tree of selectors whose leaves of the class Cols hold names."""
    if not _is_selector(cols):
        return forms.references(forms.listed(cols), columns, _label)
    changed = copy.copy(cols)
    for name, part in vars(cols).items():
        if _is_selector(part) or (type(cols).__name__, name) == ("Cols", "columns"):
            setattr(changed, name, _cols(part, columns))
    return changed


def _specific(pairs: Any, columns: CoalitionColumns) -> list[Any]:
    rewritten = [(step, _cols(cols, columns)) for step, cols in pairs]
    return [(step, cols) for step, cols in rewritten if cols]


def _key(names: object, columns: CoalitionColumns) -> Any:
    """A join needs its whole key; without any of it, there is nothing to join."""
    if isinstance(names, list) and names and isinstance(names[0], list):
        names = [name for key in names for name in key]
    kept = _cols(names, columns)
    if 0 < len(kept) < len(forms.listed(names)):
        raise ValueError("only a part of the key is present")
    return kept


_SETTINGS = {
    "cols": ColumnSetting(_cols, _names_columns),
    "exclude_cols": ColumnSetting(_cols, _names_columns),
    "specific_transformers": ColumnSetting(_specific, lambda pairs: len(pairs) > 0),
    "categories": ColumnSetting(forms.one_each),
    "data_op": forms.refused("it is a program over the whole table"),
    "timestamp_col": forms.refused("sessions need all of their columns"),
}
_KEYS = dict.fromkeys(("key", "keys", "main_key", "main_keys"), ColumnSetting(_key, forms.is_given))


class Skrub(Library):
    packages = ("skrub",)

    def __init__(self, parent: type, own: bool) -> None:
        super().__init__(parent, own)
        self.settings = _KEYS if self.kind in _JOINERS else _SETTINGS

    def finish(
        self, estimator: Estimator, changes: Params, columns: CoalitionColumns
    ) -> Estimator | None:
        if self.kind in _JOINERS:
            if columns.names is None:
                raise CannotRewrite(next(iter(changes), "key"), "the table has no names")
            return estimator if all(changes.values()) else None
        if self.kind in _APPLIERS and changes.get("cols") == []:
            return None
        if self.kind in _APPLIERS and not _takes_one_column(estimator.transformer):
            handed = _handed(estimator, columns)
            inner = rewrite_within("transformer", estimator.transformer, handed, columns)
            if inner is None:
                return None
            changes["transformer"] = inner
        return self.with_params(estimator, changes)

    def own_reads(self, step: Estimator) -> Reads:
        if self.kind in _APART or _takes_one_column(step):
            return Reads.APART
        if self.kind in _APPLIERS:
            inner = step.transformer
            return Reads.APART if _takes_one_column(inner) else reads_within(inner)
        return Reads.MIXED if self.kind in {*_JOINERS, "DropSimilar"} else Reads.UNKNOWN

    def own_sources(self, fitted: Estimator) -> Bools | None:
        if self.kind == "Cleaner":
            return forms.sources_by_name(fitted.all_processing_steps_, fitted.all_outputs_, {})
        if not hasattr(fitted, "output_to_input_"):
            return None
        made_from = {name: [source] for name, source in fitted.output_to_input_.items()}
        return forms.sources_by_name(fitted.feature_names_in_, fitted.all_outputs_, made_from)


def _takes_one_column(step: Estimator) -> bool:
    return hasattr(step, "__single_column_transformer__")


def _handed(step: Estimator, columns: CoalitionColumns) -> list[str] | None:
    """The columns that it chooses; None if a few rows do not tell."""
    from skrub.selectors import make_selector

    selector = make_selector(step.cols)
    if (excluded := getattr(step, "exclude_cols", None)) is not None:
        selector = selector - excluded
    goes_by_values = re.search(r"cardinality|null|filter\(", repr(selector))
    if columns.names is None or goes_by_values:
        return None
    if not columns.in_place:
        selector = _cols(selector, columns)
    return list(selector.expand(columns.sample))
