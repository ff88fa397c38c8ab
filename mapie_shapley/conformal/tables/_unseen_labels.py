"""One warning for the labels that the training rows never had, unless they are to be expected."""

from collections.abc import Hashable, Sequence

from ..._checks import warn
from ._labels import MISSING_AS_TEXT, listed, shown
from ._operations import Table, column_of
from ._training_columns import TrainingColumn, TrainingColumns, count_labels

_MOST_COLUMNS_NAMED = 10
# Free text and identifiers: this share of the training rows, at least, has a label of its own.
_OPEN_ENDED_SHARE = 0.3
_OPEN_ENDED_ROWS = 10
_SMALL_SHARE = 0.05  # of held-out rows, whose new labels are no news


def warn_of_unseen_labels(
    X: Table, columns: TrainingColumns, names: Sequence[object], argument: str
) -> None:
    """``X`` is aligned. Rows to explain are judged strictly, and held-out rows against chance."""
    findings = []
    for position in columns.of_labels:
        column, counts = columns[position], count_labels(column_of(X, position))
        for finding in (
            _new_labels(counts, X.shape[0], column, strict=argument == "X"),
            _lost_label(counts, X.shape[0], column),
        ):
            if finding:
                findings.append(f"The column {names[position]!r} {finding}")
    if findings:
        n_more = len(findings) - _MOST_COLUMNS_NAMED
        more = f" So do {n_more} more columns." if n_more > 0 else ""
        warn(
            f"`{argument}` has labels that the training rows never had (unseen labels). "
            + " ".join(findings[:_MOST_COLUMNS_NAMED])
            + more
            + " The model has learnt nothing about them. Correct them if they are mistakes."
        )


def _new_labels(
    counts: dict[Hashable, int], n_rows: int, column: TrainingColumn, *, strict: bool
) -> str:
    """What to say of the labels in ``counts`` that training never had; empty if nothing."""
    new = [label for label in counts if label not in column.counts]
    if not new:
        return ""
    n_new = sum(counts[label] for label in new)
    # A further row has a new label about as often as a training row has one of its own: the
    # Good-Turing estimate.
    n_alone = column.n_labels_seen_once
    share = n_alone / len(column.values)
    open_ended = share >= _OPEN_ENDED_SHARE and n_alone >= _OPEN_ENDED_ROWS
    expected = share * n_rows
    # That is rough, so allow half as many again, three Poisson deviations, and a few rows.
    by_chance = n_new <= 1.5 * expected + 3 * expected**0.5 + max(2, _SMALL_SHARE * n_rows)
    if open_ended and by_chance:
        return ""
    labels = column.labels
    twins = {label: labels.resembling(label) for label in new if label not in labels.positions}
    twins = {label: twin for label, twin in twins.items() if twin is not None}
    # "paris" for "Paris" is a mistake however rare, unless training mixes such spellings too.
    is_misspelt = bool(twins) and len(labels.by_spelling) == len(labels.values)
    if by_chance and not strict and not is_misspelt:
        return ""
    new.sort(key=lambda label: -counts[label])
    finding = f"has them in {n_new} of {n_rows} rows: {listed(new)}."
    if twins:
        label = next(label for label in new if label in twins)
        return (
            f"{finding} {shown(label)} differs from the training label {shown(twins[label])} only "
            "in case, spaces or how a number is written."
        )
    blank = [label for label in new if str(label).strip() in MISSING_AS_TEXT]
    if blank:
        return f"{finding} If {shown(blank[0])} means that a value is missing, pass NaN or None."
    return finding


def _lost_label(counts: dict[Hashable, int], n_rows: int, column: TrainingColumn) -> str:
    """pandas reads labels such as "NA" and "None" from a file as missing values."""
    n_missing = n_rows - sum(counts.values())
    at_risk = sorted(label for label in MISSING_AS_TEXT if label in column.counts)
    if not (n_missing and at_risk) or column.values.hasnans or counts.keys() & at_risk:
        return ""
    return (
        f"is missing in {n_missing} of {n_rows} rows and in no training row. If that was the "
        f"label {listed(at_risk)}, read the file with keep_default_na=False."
    )
