"""What has changed since the reference rows, and how did the columns behind it move?"""

import pandas as pd

from ..._wording import Quantity, count_of
from .._charts import Chart, Line, chart
from .._findings import Change, Findings, Omitted, Shift
from .._words import (
    Finding,
    Section,
    change_writer,
    effects,
    in_unit,
    level_writer,
    named,
    percent,
    quoted,
    why_omitted,
)

_MOST_SHIFTS = 8  # that are told, beyond those that are blamed


def what_changed(found: Findings) -> Section | None:
    change = found.change
    if change is None:
        return None
    finding = _finding(change)
    reference = count_of(change.n_reference, "reference row")
    body: list[str | Chart] = [f"These rows were compared with {reference}. {finding.detail}"]
    if isinstance(change.table, Omitted):
        body.append(f"What that does to the {found.kind}s is left out, {why_omitted(change.table)}")
    elif any(shift.blamed for shift in change.shifts):
        body.append(_chart(change, change.table))
    told = [
        shift for place, shift in enumerate(change.shifts) if shift.blamed or place < _MOST_SHIFTS
    ]
    body += [_how_it_moved(shift) for shift in told]
    if others := [shift.feature for shift in change.shifts[len(told) :]]:
        body.append(f"These moved too: {named(others, _MOST_SHIFTS)}.")
    note = (
        "This compares the model's inputs and outputs. If the link between the features and the "
        "outcome has changed, only the check of the promise can show it."
    )
    if 0 < change.n_compared < max(change.n_reference, found.uncertainty.overall.n_rows):
        note += f" Each feature's part is from a sample of up to {change.n_compared:,} rows a side."
    return Section("What has changed?", body, note, [finding])


def _finding(change: Change) -> Finding:
    sentences = []
    if not isinstance(change.table, Omitted):
        quantity = Quantity.named(change.table.columns.name)
        before, now = map(level_writer(quantity, max(change.means, key=abs)), change.means)
        subject = quantity.noun if quantity.name == "undecided" else f"mean {quantity.noun}"
        if change.is_clear:
            sentences.append(f"The {subject} went from {before} to {now}.")
        else:
            sentences.append(f"The {subject} did not clearly change: from {before} to {now}.")
    if blamed := [shift.feature for shift in change.shifts if shift.blamed]:
        sentences.append(f"It was moved by {named(blamed)}.")
    if others := [shift.feature for shift in change.shifts if not shift.blamed]:
        sentences.append(f"The values of {named(others)} have shifted{' too' if blamed else ''}.")
    if change.is_clear or change.shifts:
        return Finding("These rows differ from the reference.", " ".join(sentences), "", "caution")
    sentences.append("No feature has clearly shifted.")
    return Finding("No change from the reference was found in the features.", " ".join(sentences))


def _chart(change: Change, table: pd.DataFrame) -> Chart:
    quantity = Quantity.named(table.columns.name)
    parts = effects(table, "difference", "low", "high")
    blamed = {shift.feature for shift in change.shifts if shift.blamed}
    # Not red and blue: narrower intervals on rows that have changed need be no good news.
    lines: list[Line] = [(name, each, "level") for name, each in parts if name in blamed]
    lines += [(name, each, "unclear") for name, each in parts if name not in blamed]
    caption = f"Each feature's part in the change of the {quantity.noun}{in_unit(quantity)}."
    return chart(caption, lines, change_writer(quantity, parts[0][1].value), n_shown=len(blamed))


def _how_it_moved(shift: Shift) -> str:
    before, now = map(percent, shift.shares)
    text = f"{quoted(shift.condition)} holds for {now} of these rows, against {before} before."
    if shift.medians is not None and shift.medians[0] != shift.medians[1]:
        text += f" Its median went from {shift.medians[0]} to {shift.medians[1]}."
    return text
