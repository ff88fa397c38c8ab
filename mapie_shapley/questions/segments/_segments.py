"""The table of ``explainer.segments``: all rows, and then each segment or group."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from ..._checks import warn
from ..._coalitions import Floats
from ..._wording import ROUNDING
from ...conformal.adapters import Workflow
from ...conformal.fits import Call, Question, several_own_values
from ._limits import Limits
from ._search import FEWEST_ROWS_TO_SEARCH, Segment, search
from ._serial import drifts, resemble_neighbours, shuffle_blocks

# Value functions for the two ways in which an interval can miss. An outcome that lies between
# crossed bounds counts once, so that these and the coverage add up to 1.
SIDES: Mapping[str, Callable] = {
    "below": lambda i: i.y < i.lower,
    "above": lambda i: (i.y > i.upper) & (i.y >= i.lower),
}


def segments(
    workflow: Workflow, question: Question, groups: list[Segment] | None, call: Call
) -> pd.DataFrame:
    """Predict the question's rows once, and list ``groups``, or else search for segments."""
    n_rows = question.X.shape[0]
    if groups is None and n_rows < FEWEST_ROWS_TO_SEARCH:
        raise ValueError(
            f"`X` has too few rows to search for segments: {n_rows}, where at least "
            f"{FEWEST_ROWS_TO_SEARCH} are needed. Pass more rows, or name the groups with `by`."
        )
    if n_rows < 2:
        raise ValueError("`X` has one row, which makes no groups. Pass more rows.")
    has_sides = question.value.key == "coverage" and "width" in question.value.named
    sides = {name: workflow.value(side, True) for name, side in SIDES.items() if has_sides}
    values, *missed = several_own_values(
        workflow, question, [question.value, *sides.values()], question.X, call
    )
    if question.y is not None and workflow.data.has_pooled(question.X, question.y):
        warn(
            "The rows of `X` are training or conformalization rows, so their "
            f"{question.value.name} need not be that of new rows. Pass held-out rows."
        )
    return segment_table(workflow, question, values, groups, dict(zip(sides, missed, strict=True)))


def segment_table(
    workflow: Workflow,
    question: Question,
    values: Floats,
    groups: list[Segment] | None = None,
    sides: Mapping[str, Floats] | None = None,
) -> pd.DataFrame:
    """The table for ``values``, which are those of ``question.value`` for each row.

    ``groups`` come from ``read_groups``; an empty list gives the line of all rows alone. With None
    it searches, and finds nothing in fewer than ``FEWEST_ROWS_TO_SEARCH`` rows. ``sides`` has each
    row's values of ``SIDES``, whose means become columns.
    """
    value, rounding = question.value, _rounding(values, question, workflow)
    is_serial = float(np.ptp(values)) > rounding and _are_serial(values, value.name, workflow)
    if groups is None:
        rng = np.random.default_rng(workflow.seed)
        shuffle = partial(shuffle_blocks, rng) if is_serial else rng.permutation
        badness = -values if value.key == "coverage" else values
        groups = search(question.X, workflow.data.column_names, badness, rounding, shuffle)

    lines = [Segment("all rows", np.arange(len(values))), *groups]
    limits, total = Limits(values, value.key, rounding, is_serial), values.sum()
    figures = []
    for line in lines:
        own, n_others = values[line.rows], len(values) - len(line.rows)
        others = (total - own.sum()) / n_others if n_others else np.nan
        figures.append((len(own), own.mean(), *limits(own, line.z), others))
    table = pd.DataFrame(
        figures, [line.words for line in lines], ["n_rows", "value", "low", "high", "others"]
    )
    for name, missed in (sides or {}).items():
        table[name] = [missed[line.rows].mean() for line in lines]
    n_without = table["low"].isna().sum()
    if n_without:
        warn(
            f"The limits are NaN in {n_without:,} of {len(lines):,} lines: one row, or one "
            f"{value.name} in all rows, does not show how new rows vary. Pass more rows."
        )
    table = table.rename_axis(columns=value.name)
    table.attrs = {
        "value": value.name,
        "confidence_level": value.level,
        "rows": [line.rows.tolist() for line in lines],
    }
    return table


def _are_serial(values: Floats, name: str, workflow: Workflow) -> bool:
    """Whether rows depend on their neighbours. It warns of what cannot be allowed for."""
    is_serial = not workflow.has_random_splits or resemble_neighbours(values)
    if is_serial and drifts(values):
        warn(
            f"The {name} drifts slowly through the rows of `X`, as it may over time or in a sorted "
            "table. Limits may then be too narrow, and a segment may be named only because its "
            "column drifts too. Check on later rows, or shuffle a table that is merely sorted."
        )
    if workflow.has_groups:
        warn(
            "The explainer has `groups`, but cannot know those of `X`. If rows of one group are "
            "alike, limits may be too narrow and a segment may be chance. Keep each group's rows "
            "together in `X`, which allows for most of that, and check a segment on other groups."
        )
    return is_serial


def _rounding(values: Floats, question: Question, workflow: Workflow) -> float:
    """How far values may differ by rounding error alone."""
    rounding = ROUNDING * np.abs(values).max()
    outcomes = workflow.data.y_train
    if question.value.key == "width" and outcomes.dtype.kind == "f":
        # A width is the difference of two bounds, whose last digits are those of the outcomes.
        is_single = np.array_equal(values, values.astype(np.float32))
        precision = np.finfo(np.float32 if is_single else float).eps
        rounding += 4 * precision * (np.abs(outcomes).max() + np.abs(values).max())
    return float(rounding)
