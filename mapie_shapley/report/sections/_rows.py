"""The least certain rows, each with the reasons that ``contrast`` gives."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._wording import Quantity, format_feature_value, format_number
from .._charts import Chart, Line, chart
from .._findings import Estimate, Findings, Omitted, Row
from .._words import Section, change_writer, effects, in_unit, quoted, tone, why_omitted

if TYPE_CHECKING:
    import shap

_HEADING = "The least certain rows"
_MOST_REASONS = 4  # bars for one row, beside that for the rest


def least_certain_rows(found: Findings) -> Section:
    if not found.rows or (
        isinstance(found.reasons, Omitted) and found.reasons.reason == "all alike"
    ):
        if found.uncertainty.undecided == 0:
            return Section(_HEADING, ["Every row gets a single class, so none stands out."])
        extent = "width" if found.kind == "interval" else "number of classes"
        return Section(_HEADING, [f"Every row gets the same {extent}, so none stands out."])

    body: list[str | Chart] = []
    if found.n_as_uncertain > len(found.rows):
        body.append(f"These are among the {found.n_as_uncertain:,} least certain rows; some tie.")
    if isinstance(found.reasons, Omitted):
        body += [_described(row, found) for row in found.rows]
        body.append(f"The reasons for each are left out, {why_omitted(found.reasons)}")
        return Section(_HEADING, body)

    quantity = Quantity.named(found.reasons.output_names)
    body += [
        _reasons(_described(row, found), found.reasons[at], quantity)
        for at, row in enumerate(found.rows)
    ]
    note = (
        f"Each bar shows what the row's own value of a feature adds to the {quantity.noun}"
        f"{in_unit(quantity)}, compared with the rows that the model was built with. It tells why "
        "this row is hard, and not whether the feature is worth having. Each chart has its own "
        "scale, and its brackets say only how precisely a bar was calculated."
    )
    return Section(_HEADING, body, note)


def _described(row: Row, found: Findings) -> str:
    name = f"Row {quoted(row.label)}"
    if row.position is not None:
        name += f" (number {row.position + 1:,} from the top)"
    if found.kind == "interval":
        return f"{name} has an interval that is {format_number(row.extent, abs(row.extent))} wide."
    if row.extent == 0:
        return f"{name} has an empty set: no class was likely enough."
    return f"{name} has a set of {row.extent:g} {'class' if row.extent == 1 else 'classes'}."


def _reasons(caption: str, row: "shap.Explanation", quantity: Quantity) -> Chart:
    """Why one row differs from the average. A contrast without limits is exact."""
    shown = row.data if row.display_data is None else row.display_data
    labels = [
        f"{name} = {'missing' if pd.isna(value) else format_feature_value(value)}"
        for name, value in zip(row.feature_names, shown, strict=True)
    ]
    limits = [row.values if ends is None else ends for ends in (row.lower_bounds, row.upper_bounds)]
    table = pd.DataFrame(np.column_stack([row.values, *limits]), labels, ["value", "low", "high"])
    parts = effects(table, "value", "low", "high")
    lines: list[Line] = [(label, each, tone(each.direction, quantity)) for label, each in parts]
    if len(others := parts[_MOST_REASONS:]) > 1:
        total = Estimate(sum(each.value for _, each in others))
        lines[_MOST_REASONS:] = [(f"The other {len(others)} features together", total, "level")]
    return chart(caption, lines, change_writer(quantity, parts[0][1].value))
