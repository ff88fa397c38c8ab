"""Which features narrow the intervals? The means of ``summary``."""

import numpy as np

from ..._wording import Quantity
from .._charts import Chart, Line, chart
from .._findings import Estimate, Findings, Omitted
from .._words import (
    MOST_NAMED,
    Finding,
    Section,
    change_writer,
    effects,
    in_unit,
    level_writer,
    named,
    tone,
    why_omitted,
)

# Of the largest effect. A smaller one is not named in a sentence. Under one split, whose luck
# nothing measures, it is not given a direction at all.
LARGE_EFFECT = 0.2
_HARD_ROWS = (
    "That is no reason to drop a feature: it may be what marks the hard rows, for which the model "
    "is rightly less sure."
)


def which_features(found: Findings) -> Section:
    table = found.summary
    if isinstance(table, Omitted):
        heading = f"Which features make the {found.kind}s more precise?"
        return Section(heading, [f"This part is left out, {why_omitted(table)}"])

    quantity = Quantity.named(table.columns.name)
    parts = effects(table, "mean", "mean_low", "mean_high")
    largest = abs(parts[0][1].value)
    # Limits from one split hold for that one fit, and so would call a column of noise clear.
    is_tested = table.attrs["n_splits"] is not None and any(each.has_limits for _, each in parts)
    lines: list[Line] = []
    for name, each in parts:
        if is_tested:
            lines.append((name, each, tone(each.direction, quantity)))
        else:
            direction = each.value if abs(each.value) >= LARGE_EFFECT * largest else 0
            lines.append((name, Estimate(each.value), tone(direction, quantity)))

    subject, better, worse = _comparison(found, quantity)
    levels = table.attrs["without_features"], table.attrs["with_features"]
    without, with_all = map(level_writer(quantity, max(levels, key=abs)), levels)
    gain = (
        f"In retrained copies of the model, the {quantity.noun} averages {without} with no "
        f"features at all and {with_all} with all."
    )
    caveat = "" if is_tested else " This rests on too few trials to rule out chance."
    claim = _who_helps(lines, f"{subject} {better}")
    findings = [Finding(claim, gain + caveat)] if claim else []
    claim = claim or f"These trials could not single out a feature that makes {subject} {better}."

    body: list[str | Chart] = [f"{claim} {gain}{caveat}"]
    large = [line for line in lines if abs(line[1].value) >= LARGE_EFFECT * largest]
    if raising := [name for name, _, colour in large if colour == "worse"]:
        body.append(f"Knowing {named(raising)} makes {subject} {worse}. {_HARD_ROWS}")
    caption = f"What knowing each feature does to the {quantity.noun}{in_unit(quantity)}."
    write = change_writer(quantity, largest)
    note = f"Blue is {better}, and grey a direction that could not be told. Red is {worse}."
    if not raising:
        note += f" {_HARD_ROWS}"
    if found.withholds_advice:
        # A short bar would be read as advice to drop, so all are folded away.
        body.insert(0, "Any feature may be needed, whether it is named here or not.")
        body.append(chart(caption, lines, write, n_shown=0))
        findings, note = [], ""
    else:
        body.append(chart(caption, lines, write))
    return Section(f"Which features make {subject} {better}?", body, note, findings)


def _who_helps(lines: list[Line], outcome: str) -> str:
    """Names the first few helpful features. Empty if there is none."""
    helpful = [(name, each) for name, each, colour in lines if colour == "better"]
    if not helpful:
        return ""
    least = LARGE_EFFECT * abs(helpful[0][1].value)
    first = {name: each for name, each in helpful[:MOST_NAMED] if abs(each.value) >= least}
    # They do "most" only if the limits of each lie beyond those of every other feature.
    sign = np.sign(helpful[0][1].value)
    weakest = min(min(sign * each.low, sign * each.high) for each in first.values())
    rivals = [each for name, each, _ in lines if name not in first]
    leads = all(max(sign * each.low, sign * each.high) < weakest for each in rivals)
    if len(first) == 1:
        verb = "does most" if leads else "helps"
    else:
        verb = "do most" if leads else "help"
    return f"{named(list(first))} {verb} to make {outcome}."


def _comparison(found: Findings, quantity: Quantity) -> tuple[str, str, str]:
    """The words to fill "makes ... better" and "makes ... worse"."""
    is_uncertainty = quantity.name in ("width", "size", "undecided")
    subject = f"the {found.kind}s" if is_uncertainty else f"the {quantity.noun}"
    less, more = quantity.comparatives
    return (subject, more, less) if quantity.higher_is_better else (subject, less, more)
