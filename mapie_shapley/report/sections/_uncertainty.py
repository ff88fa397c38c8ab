"""Who gets the wide intervals, or the undecided sets?"""

import math

from ..._wording import Quantity, count_of
from .._charts import Chart, Line, chart
from .._findings import Findings
from .._words import Finding, Section, level_writer, named, no_segments, percent, quoted

_HEADINGS = {
    "width": "Who gets the wide intervals?",
    "undecided": "Who gets the undecided sets?",
    "size": "Who gets the large sets?",
}
# With many rows a search finds the slightest gap. One under a fifth does not open the page.
_WORTH_TELLING = 1.2


def who_is_uncertain(found: Findings) -> Section:
    uncertainty, quantity = found.uncertainty, Quantity(found.uncertainty.measure)
    overall, segments = uncertainty.overall, uncertainty.segments
    write = level_writer(quantity, overall.mean.value)
    claim, detail = _undecided(found) if quantity.name == "undecided" else _extent(found)
    body: list[str | Chart] = [f"{claim} {detail}"]
    if segments:
        lines: list[Line] = [(f"All ({count_of(overall.n_rows, 'row')})", overall.mean, "level")]
        for group in segments:
            label = f"Rows with {group.name} ({count_of(group.n_rows, 'row')})"
            lines.append((label, group.mean, "level"))
        body.append(chart(f"The {quantity.noun}, where it stands out.", lines, write))
        first = segments[0]
        if first.mean.value >= _WORTH_TELLING * first.others:
            detail += (
                f" For rows with {quoted(first.name)} the {quantity.noun} is "
                f"{write(first.mean.value)}, against {write(first.others)} for the others."
            )
    elif not uncertainty.all_alike:
        body.append(no_segments(uncertainty.not_searched, "stands out"))
    if found.coverage is not None and not math.isnan(found.coverage.when_decided):
        right = percent(found.coverage.when_decided)
        text = f"Where a set held a single class, it was the right one {right} of the time."
        if failing := [group.name for group in found.coverage.classes if group.falls_short]:
            text += f" That hides how often it was wrong for {named(failing)}: see above."
        body.append(text)
    return Section(_HEADINGS[uncertainty.measure], body, findings=[Finding(claim, detail)])


def _undecided(found: Findings) -> tuple[str, str]:
    share, empty = found.uncertainty.overall.mean.value, found.uncertainty.empty
    if share == 0:
        return "No row is left undecided.", "Each set holds a single class, right or wrong."
    claim = f"{percent(share)} of rows are left undecided, and would need a review."
    if empty == 0:
        return claim, "Their sets hold several classes."
    if math.isclose(empty, share):
        return claim, "Their sets are empty, as no class was likely enough."
    several = percent(share - empty)
    return claim, f"{several} get several classes, and {percent(empty)} get none."


def _extent(found: Findings) -> tuple[str, str]:
    """The mean width or size."""
    uncertainty = found.uncertainty
    value = uncertainty.overall.mean.value
    mean = level_writer(Quantity(uncertainty.measure), value)(value)
    if found.kind == "set":
        claim = f"A set holds {mean} classes on average."
        if math.isnan(uncertainty.undecided):  # a row may have several true labels
            return claim, ""
        return claim, f"{percent(uncertainty.undecided)} of rows are left undecided."
    unit = " from end to end"
    if found.target is not None:
        unit += f", in the unit of {quoted(found.target)}"
    if uncertainty.all_alike and uncertainty.overall.n_rows > 1:
        return f"Every interval is {mean} wide{unit}.", "Hard rows get no more room than easy ones."
    return f"The intervals are {mean} wide on average{unit}.", ""
