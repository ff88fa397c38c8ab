"""category_encoders. An encoder changes the columns in ``cols``, and passes the others on."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import select, to_pandas
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._library import Library, Reads, library_of, words
from ._setting_forms import ColumnSetting
from ._wrapped_transformers import reads_within

_WRAPPERS = ("NestedCVWrapper", "PolynomialWrapper")
_UNSUPERVISED = words("""
    BackwardDifference BaseN Binary Count Gray Hashing Helmert MultiHot OneHot Ordinal Polynomial
    RankHot Sum
""")


def _names_columns(cols: object) -> bool:
    return cols is not None and not (isinstance(cols, str) and cols.lower() == "all")


def _cols(cols: object, columns: CoalitionColumns) -> list[Any]:
    return forms.references(forms.listed(cols), columns, forms.label)


def _mapping(entries: Any, columns: CoalitionColumns) -> list[Params]:
    found = [(entry, forms.label(entry["col"], columns)) for entry in entries]
    return [entry | {"col": label} for entry, label in found if label is not None]


def _by_column(values: Any, columns: CoalitionColumns) -> Any:
    return forms.by_column(values, columns, forms.label)


def _hierarchy(levels: Any, columns: CoalitionColumns) -> Any:
    if isinstance(levels, Mapping):
        return _by_column(levels, columns) or None
    # A frame of levels has columns such as "HIER_city_1", for the first level of "city".
    owners = [name.removeprefix("HIER_").rpartition("_")[0] for name in levels.columns]
    return levels.loc[:, [forms.reference(owner, columns) is not None for owner in owners]]


def _composites(groups: Any, columns: CoalitionColumns) -> list[tuple[str, ...]]:
    return list(dict.fromkeys(map(tuple, forms.groups(groups, columns))))


_SETTINGS = {
    "cols": ColumnSetting(_cols, _names_columns),
    "hierarchy": ColumnSetting(_hierarchy),
    "composite_cols": ColumnSetting(_composites),
    **dict.fromkeys(  # CountEncoder takes these for each column
        ("normalize", "min_group_name", "min_group_size", "combine_min_nan_groups"),
        ColumnSetting(_by_column),
    ),
    **dict.fromkeys(("handle_unknown", "handle_missing"), ColumnSetting(_by_column)),
}


class CategoryEncoders(Library):
    packages = ("category_encoders",)

    def __init__(self, parent: type, own: bool) -> None:
        super().__init__(parent, own)
        given = {"mapping": ColumnSetting(_mapping)} if self.kind == "OrdinalEncoder" else {}
        self.settings = _SETTINGS | given  # the other encoders overwrite their mapping

    def as_written(self, estimator: Estimator) -> Estimator:
        """Fitting writes the columns that it finds, and their codes, into the parameters."""
        if self.kind in _WRAPPERS or not hasattr(estimator, "use_default_cols"):
            return estimator
        written = copy.copy(estimator)
        if estimator.use_default_cols or getattr(estimator, "use_all_cols", False):
            written.cols = None if estimator.use_default_cols else "all"
        if not getattr(estimator, "mapping_supplied", False):
            written.mapping = None
        return written

    def prepare(self, estimator: Estimator, next_seed: Callable[[], int]) -> None:
        super().prepare(estimator, next_seed)
        if self.kind == "HashingEncoder":
            estimator.max_process = 1

    def finish(
        self, estimator: Estimator, changes: Params, columns: CoalitionColumns
    ) -> Estimator | None:
        if self.kind in _WRAPPERS:
            inner = library_of(estimator.feature_encoder).rewrite(
                estimator.feature_encoder, columns
            )
            if inner is None:
                return None
            return self.with_params(estimator, {"feature_encoder": inner})
        cols = changes.get("cols", estimator.cols)
        if groups := changes.get("composite_cols"):
            # What is left of a combination may be a single column, which is encoded as such.
            changes["composite_cols"] = [group for group in groups if len(group) > 1] or None
            singles = [group[0] for group in groups if len(group) == 1]
            if singles and not isinstance(cols, str):
                cols = _text_columns(columns) if cols is None else cols
                changes["cols"] = list(dict.fromkeys([*cols, *singles]))
        else:
            encoded = _text_columns(columns) if cols is None else cols
            if not encoded and not changes.get("mapping"):
                return None
        return None if changes.get("mapping") == [] else self.with_params(estimator, changes)

    def own_reads(self, step: Estimator) -> Reads:
        params = self.params(step)
        if self.kind in _WRAPPERS:
            known = reads_within(step.feature_encoder) is not Reads.UNKNOWN
            return Reads.MIXED if known else Reads.UNKNOWN
        if self.kind == "HashingEncoder" or params.get("composite_cols"):
            return Reads.MIXED
        # The noise for one column is drawn after that for the one before it.
        noisy = params.get("sigma") is not None and params.get("randomized", True)
        return Reads.TOGETHER if noisy else Reads.APART

    def own_sources(self, fitted: Estimator) -> Bools | None:
        # An encoder that makes several columns of one lists them in a frame in its `mapping`.
        made_from = {
            name: [entry["col"]]
            for entry in (fitted.mapping if isinstance(fitted.mapping, list) else ())
            if isinstance(entry.get("mapping"), pd.DataFrame)
            for name in entry["mapping"].columns
        }
        inputs = list(fitted.feature_names_in_)
        if not made_from.keys().isdisjoint(inputs):
            return None
        return forms.sources_by_name(inputs, fitted.get_feature_names_out(), made_from)

    def reads_target(self, step: Estimator) -> bool:
        return not (self.own and self.kind.removesuffix("Encoder") in _UNSUPERVISED)


def _text_columns(columns: CoalitionColumns) -> list[Any]:
    """The present columns that an encoder without ``cols`` would choose."""
    sample = select(columns.sample, columns.kept)
    if columns.names is None:  # all columns of an array have its type
        return list(range(sample.shape[1])) if sample.dtype.kind in "OSU" else []
    return [name for name, dtype in to_pandas(sample).dtypes.items() if dtype.kind in "OSU"]
