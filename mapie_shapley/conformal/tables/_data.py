"""The user's tables, checked and copied, and the players that their columns form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._coalitions import Bools, Ints
from ._display import Display
from ._operations import Table, is_frame, one_above_other, select, take, to_pandas
from ._players import column_labels, distinct_names, form_players
from ._table_conversion import convert
from ._targets import (
    as_target,
    check_same_index,
    class_positions,
    classes_of,
    like_given,
    like_training_target,
    target_columns,
    warn_if_reordered,
)
from ._training_columns import TrainingColumns
from ._unseen_labels import warn_of_unseen_labels
from ._user_input import as_rows, as_table


@dataclass(frozen=True)
class Data:
    """An explainer's own copies of the user's rows, and the players that their columns form.

    The conformalization table and target are None for predictors that conformalize on folds.
    """

    X_train: Table
    y_train: np.ndarray  # floats, or the labels of classes
    X_conformalize: Any  # a table, or None
    y_conformalize: Any
    column_names: list[str]
    named: bool  # False if the names are made up, so that only positions count
    player_names: list[str]
    player_of_column: Ints
    targets_as_given: tuple[Any, Any] = (None, None)  # a Series or a table stays one
    classes: np.ndarray | None = None  # sorted, or one per column of a target that has several
    any_target: bool = False  # the predictor is a function, which may take a target of any form
    target_name: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        """What was worked out from the tables is left behind."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def columns_of(self, coalitions: Bools) -> Bools:
        """From masks over the players to masks over the columns."""
        return coalitions[..., self.player_of_column]

    def align(self, X: object, argument: str = "X") -> Table:
        """A copy of ``X`` with the columns, order and types of the training table.

        Labels that training never had bring a warning: any of them if ``argument`` is "X", and
        otherwise only more than held-out rows would have by chance.
        """
        table = as_rows(X, self.column_names, argument)
        # A frame's default labels 0, 1, 2... are no names, unless the training table has them.
        unlabelled = isinstance(table, pd.DataFrame) and isinstance(table.columns, pd.RangeIndex)
        if is_frame(table) and self.named:
            names = distinct_names(table.columns, argument)
            if set(names) != set(self.column_names):
                if not unlabelled:
                    self._refuse_columns(names, argument)
            elif names != self.column_names:
                place = {name: position for position, name in enumerate(names)}
                table = select(table, [place[name] for name in self.column_names])
        if table.shape[1] != len(self.column_names):
            raise ValueError(
                f"`{argument}` has {table.shape[1]} columns, but `X_train` has "
                f"{len(self.column_names)}. Pass the same columns, in the same order."
            )
        shown: Sequence[object] = range(table.shape[1])  # in messages, as the user knows them
        if self.named:
            shown = self.column_names
        elif is_frame(table) and not unlabelled:
            shown = list(table.columns)
        aligned = convert(table, self._columns, shown, argument)
        warn_of_unseen_labels(aligned, self._columns, shown, argument)
        return aligned

    def _refuse_columns(self, names: list[str], argument: str) -> None:
        missing = [name for name in self.column_names if name not in names]
        extra = [name for name in names if name not in self.column_names]
        faults = []
        if missing:
            faults.append(f"lacks the columns {missing}")
        if extra:
            faults.append(f"has the unknown columns {extra}")
        raise ValueError(f"`{argument}` {' and '.join(faults)}. Pass the columns of `X_train`.")

    def outcomes(self, y: object, X: object) -> np.ndarray:
        """The ``y`` of a call, checked against the rows ``X`` as the user gave them."""
        n_rows = as_rows(X, self.column_names, "X").shape[0]
        target = self._later_target(y, n_rows, "")
        check_same_index(y, X)
        return target

    @property
    def has_one_class_per_row(self) -> bool:
        return self.classes is not None and self.y_train.ndim == 1

    @cached_property
    def is_multi_label(self) -> bool:
        """Whether a row can have several labels or none, in a table or in a list of its own."""
        y = self.y_train
        if y.ndim == 1:
            return y.dtype == object and any(map(pd.api.types.is_list_like, y))
        # Rows that sum to one are one class each, written as indicators or as probabilities.
        return not (y.ndim == 2 and y.dtype.kind in "biuf" and np.allclose(y.sum(axis=1), 1))

    def _later_target(self, y: object, n_rows: int, role: str) -> np.ndarray:
        """The target of other rows than the training rows, in the same type and columns."""
        labels = self.classes is not None
        target = as_target(y, n_rows, role, labels=labels, any_target=self.any_target)
        target = like_training_target(target, y, self.targets_as_given[0], role)
        if self.classes is None or target.ndim > 1:
            return target
        return self.classes[class_positions(target, self.classes, f"y{role}")]

    def find_class(self, label: object) -> int:
        """The position of ``label`` in ``classes``."""
        assert self.classes is not None
        if np.array(label, dtype=object).ndim:
            raise ValueError(
                f"`label` must be one class; got {label!r}. Choose from {self.classes.tolist()}, "
                "and make one call for each."
            )
        return int(class_positions(np.array([label], dtype=object), self.classes, "label")[0])

    @cached_property
    def _columns(self) -> TrainingColumns:
        return TrainingColumns(self.X_train, self.column_names)

    @cached_property
    def display(self) -> Display:
        """Called with aligned rows, it gives numbers and labels, both of shape (rows, players)."""
        return Display(self._columns, self.player_of_column)

    @property
    def n_pooled(self) -> int:
        return len(self.y_train) + (0 if self.X_conformalize is None else len(self.y_conformalize))

    @cached_property
    def pooled(self) -> tuple[Table, np.ndarray]:
        """The training rows, then the conformalization rows, and their target."""
        if self.X_conformalize is None:
            return self.X_train, self.y_train
        X = one_above_other(self.X_train, self.X_conformalize)
        return X, np.concatenate([self.y_train, self.y_conformalize])

    def resplit(self, train: Ints, conformalize: Ints | None) -> "Data":
        """The same columns and players, with the pooled rows at these positions in each part."""
        if np.array_equal(train, np.arange(len(self.y_train))):
            rest = None if self.X_conformalize is None else np.arange(len(train), self.n_pooled)
            if np.array_equal(np.asarray(conformalize), np.asarray(rest)):
                return self  # the user's own split, with its tables just as they were given
        X_train, y_train, given_train = self._part(train, self.targets_as_given[0])
        form = self.targets_as_given[0 if self.X_conformalize is None else 1]  # the container
        held_out = (None, None, None) if conformalize is None else self._part(conformalize, form)
        return replace(
            self,
            X_train=X_train,
            y_train=y_train,
            X_conformalize=held_out[0],
            y_conformalize=held_out[1],
            targets_as_given=(given_train, held_out[2]),
        )

    def _part(self, rows: Ints, given: object) -> tuple[Table, np.ndarray, Any]:
        """These pooled rows, their target, and that target in the container of ``given``."""
        X, y = take(self.pooled[0], rows), self.pooled[1][rows]
        return X, y, like_given(y, given, X.index if isinstance(X, pd.DataFrame) else rows)

    @cached_property
    def conformalizes_on_training_rows(self) -> bool:
        if self.X_conformalize is None:
            return False
        return _mostly_among(
            (self.X_conformalize, self.y_conformalize), (self.X_train, self.y_train)
        )

    def has_pooled(self, X: Table, y: np.ndarray | None, share: float = 0.5) -> bool:
        """Whether over this share of the aligned rows are training or conformalization rows."""
        if y is None:  # the features alone must tell
            pooled = self.pooled[0], np.zeros(self.n_pooled)
            return _mostly_among((X, np.zeros(X.shape[0])), pooled, share)
        return _mostly_among((X, y), self.pooled, share)


def _mostly_among(
    rows: tuple[Table, np.ndarray], others: tuple[Table, np.ndarray], share: float = 0.5
) -> bool:
    rows, others = ((X, _one_key_per_row(y)) for X, y in (rows, others))
    if pd.Series(rows[1]).isin(others[1]).mean() < share:
        return False
    ours, theirs = _row_hashes(*rows), _row_hashes(*others)
    # Coarse data repeats rows by chance, as often as the others repeat each other.
    by_chance = pd.Series(theirs).duplicated(keep=False).mean()
    return np.array_equal(ours, theirs) or np.isin(ours, theirs).mean() > by_chance + share


def _one_key_per_row(y: np.ndarray) -> np.ndarray:
    """A target of any form as one value for each row, such that 1 and 1.0 are the same."""
    y = y.astype(float) if y.dtype.kind in "biu" else y
    return y if y.ndim == 1 and y.dtype.kind not in "OV" else np.array(list(map(str, y.tolist())))


def prepare_data(
    X_train: object,
    y_train: object,
    X_conformalize: object,
    y_conformalize: Any,
    feature_names: Sequence[object] | None,
    feature_groups: Mapping[Any, Any] | None,
    *,
    classes: bool = False,
    any_target: bool = False,
) -> Data:
    """Check and copy the explainer's tables. With ``classes``, the targets hold labels.

    With ``any_target``, a target that is not one column of numbers or labels is carried unread.
    """
    X = as_table(X_train, "X_train")
    labels = column_labels(X, feature_names)
    names = distinct_names(labels, "X_train" if is_frame(X) else "feature_names")
    players, player_of_column = form_players(names, feature_groups)
    y = as_target(y_train, X.shape[0], "_train", labels=classes, any_target=any_target)
    warn_if_reordered(y_train, X_train, "train")
    given = like_given(y, y_train)
    data = Data(
        X_train=X,
        y_train=y,
        X_conformalize=None,
        y_conformalize=None,
        column_names=names,
        named=feature_names is not None or is_frame(X),
        player_names=players,
        player_of_column=player_of_column,
        targets_as_given=(given, None),
        classes=classes_of(y, y_train) if classes else None,
        any_target=any_target,
        target_name=_name_of(y_train),
    )
    if X_conformalize is None and y_conformalize is None:
        return data
    if X_conformalize is None or y_conformalize is None:
        raise ValueError("`X_conformalize` and `y_conformalize` go together. Pass both.")
    X_held_out = data.align(X_conformalize, "X_conformalize")
    y_held_out = data._later_target(y_conformalize, X_held_out.shape[0], "_conformalize")
    warn_if_reordered(y_conformalize, X_conformalize, "conformalize")
    if target_columns(y_conformalize) and target_columns(y_train):
        y_conformalize = y_conformalize[target_columns(y_train)]  # in the same order
    return replace(
        data,
        X_conformalize=X_held_out,
        y_conformalize=y_held_out,
        targets_as_given=(given, like_given(y_held_out, y_conformalize)),
    )


def _name_of(y: Any) -> str | None:
    """The name of a Series, or of a frame's one column, if it is text."""
    name = y.columns[0] if is_frame(y) and y.shape[1] == 1 else getattr(y, "name", None)
    return name if isinstance(name, str) and name else None


def _row_hashes(X: Table, y: np.ndarray) -> np.ndarray:
    if sparse.issparse(X):  # one random projection tells rows apart, without making them dense
        X = (X @ np.random.default_rng(0).random(X.shape[1]))[:, None]
    frame = to_pandas(X).set_axis(y)  # as the index, the target is hashed along
    try:
        return pd.util.hash_pandas_object(frame).to_numpy()
    except TypeError:  # lists in its cells
        return pd.util.hash_pandas_object(frame.map(str)).to_numpy()
