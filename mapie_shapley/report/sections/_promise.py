"""Does the promise hold? The coverage overall, by class, and in the segments that were found."""

from collections.abc import Sequence

from ..._wording import count_of
from .._charts import Chart, Line, chart
from .._findings import Coverage, Findings, Group
from .._words import Finding, Section, listed, no_segments, percent, quoted, truth

_HEADING = "Does the promise hold?"
_MEANWHILE = "Until then, do not rely on the model for any group that fails."
_FEWEST_ROWS = 30  # with fewer, a miss or two would put Wilson's limits under the level
_WORTH_A_WORD = 0.01  # a gap in coverage
_LOPSIDED = 3  # times as many misses on one side as on the other


def the_promise(found: Findings) -> Section:
    coverage, findings = found.coverage, _flaws_of_the_check(found)
    if coverage is None:
        unchecked = _unchecked(found)
        return Section(_HEADING, [unchecked.detail], findings=[*findings, unchecked])

    verdict, gaps = _verdict(found, coverage.overall), _gaps(found, coverage)
    body: list[str | Chart] = [flaw.detail for flaw in findings]
    body.append(f"{verdict.detail} {_sides(coverage.overall)}")
    if found.rows_were_seen and not found.has_failed:
        pass  # good coverage of such rows is no finding
    elif gaps is None:
        findings.append(verdict)
    elif verdict.gravity == "plain":  # praise must not stand apart from its exceptions
        findings.append(
            Finding(gaps.claim, f"{gaps.detail} {verdict.detail}", gaps.remedy, "caution")
        )
    else:
        findings += [verdict, gaps]

    lines = [_line("All", coverage.overall)]
    lines += [_line(f"Rows with {group.name}", group) for group in coverage.segments]
    mark = "" if found.level is None else f" The upright line is the {_promised(found)} promised."
    caption = f"How often the {found.kind}s held {truth(found)}"
    body.append(_chart(f"{caption}.{mark}", lines, found))
    for group in coverage.segments:
        body.append(
            f"Rows with {quoted(group.name)} had {percent(group.mean.value)}, against "
            f"{percent(group.others)} for the others. {_sides(group)}"
        )
    if not coverage.segments:
        body.append(no_segments(coverage.not_searched, "fares worse than the rest"))
    if coverage.classes:
        classes = sorted(coverage.classes, key=lambda c: (not c.falls_short, c.mean.value))
        lines = [_line(f"Class {quoted(group.name)}", group) for group in classes]
        body.append(_chart("The same for the rows of each true class.", lines, found))
    note = (
        "The promise is about all rows together. One class or group of rows can fall short while "
        "it is kept. Red marks a shortfall that is both clear and large."
    )
    return Section(_HEADING, body, note, findings)


def _flaws_of_the_check(found: Findings) -> list[Finding]:
    if found.rows_were_seen:
        return [
            Finding(
                "These rows cannot test the model.",
                "Many of them were used to train or calibrate it, so the figures on this page "
                "are likely to look better than they would on new rows.",
                "Make this page again, from rows that the model has never seen.",
                "alarm",
            )
        ]
    if found.calibrated_on_training_rows:
        return [
            Finding(
                f"The {found.kind}s were not calibrated soundly.",
                "They were calibrated on rows that the model had been trained on. That makes it "
                "look surer than it is, and the promise has no guarantee behind it.",
                "Calibrate again, on rows that were kept out of training.",
                "alarm",
            )
        ]
    return []


def _unchecked(found: Findings) -> Finding:
    rate = "at a set rate" if found.level is None else f"for {_promised(found)} of rows"
    return Finding(
        "The promise has not been checked.",
        f"The {found.kind}s are meant to hold {truth(found)} {rate}. No outcomes were given, so "
        "this page cannot say how often they do.",
        "Make this page again once the outcomes are known.",
        "caution",
    )


def _verdict(found: Findings, overall: Group) -> Finding:
    """What the coverage of all rows together says of the promise."""
    reached, level, sets = overall.mean, found.level, f"{found.kind}s"
    held = (
        f"Over all {count_of(overall.n_rows, 'row')}, the {sets} held {truth(found)} "
        f"{reached.value:.1%} of the time"
    )
    if level is None:
        return Finding("The model does not state its promise.", f"{held}.")
    held += f", where {_promised(found)} was promised."
    if overall.falls_short:
        has_shifted = found.change is not None and found.change.shifts
        why = "As the features have shifted" if has_shifted else "If the data has changed"
        remedy = (
            f"Do not rely on these {sets} until they are calibrated again, on recent rows like "
            f"these. {why}, train the model again too."
        )
        return Finding(f"The {sets} fail their promise.", held, remedy, "alarm")
    if reached.high < level and overall.n_rows >= _FEWEST_ROWS:
        detail = f"{held} The gap is small, or may come from calibrating on few rows."
        remedy = "Calibrate on more rows, and recent ones, and check again."
        return Finding(f"The {sets} fall short of their promise.", detail, remedy, "caution")
    # The promise is confirmed only if the limits rule out twice the misses that it allows.
    if not reached.low > 1 - 2 * (1 - level):
        detail = held
        if reached.has_limits:
            detail += f" On new rows it may be as low as {percent(reached.low)}."
        claim = "These rows are not enough to confirm the promise."
        return Finding(claim, detail, "Check again on more rows.", "caution")
    if reached.value < level - _WORTH_A_WORD:
        held += " Chance can explain that gap."
    return Finding("The promise holds overall.", held)


def _gaps(found: Findings, coverage: Coverage) -> Finding | None:
    """The classes and the worst segment for which the promise fails."""
    classes = sorted((c for c in coverage.classes if c.falls_short), key=lambda c: c.mean.value)
    segments = [group for group in coverage.segments if group.falls_short]
    failing = [(f"the class {quoted(group.name)}", group) for group in classes[:2]]
    failing += [(f"rows with {quoted(group.name)}", group) for group in segments[:1]]
    if not failing:
        return None
    rates = [
        f"{percent(group.mean.value)} of the time for {who} ({count_of(group.n_rows, 'row')})"
        for who, group in failing
    ]
    detail = f"They held {truth(found)} only {listed(rates)}."
    if len(failing) == 1 and not found.has_failed:  # the claim names it
        group = failing[0][1]
        detail = (
            f"For those {count_of(group.n_rows, 'row')}, they held {truth(found)} only "
            f"{percent(group.mean.value)} of the time."
        )
    if classes and classes[0].wrongly_sure > 0:
        detail += (
            f" Of the rows of the class {quoted(classes[0].name)}, "
            f"{percent(classes[0].wrongly_sure)} got a single wrong class, and so no review."
        )
    if n_more := len(classes) + len(segments) - len(failing):
        detail += f" See below for {count_of(n_more, 'more such group')}."
    if found.has_failed:  # its remedy comes first, and may close these gaps too
        detail += " That does not make the other rows safe."
        return Finding(f"The {found.kind}s fail most for some rows.", detail, gravity="caution")
    if classes:
        remedy = (
            "Calibrate each class on its own, which is likely to leave more rows undecided. Until "
            "then, do not count on the sets to catch these rows."
        )
    elif found.uncertainty.all_alike and found.kind == "interval":
        remedy = f"Let the width vary from row to row, as quantile regression does. {_MEANWHILE}"
    else:
        remedy = f"Calibrate these rows on their own. {_MEANWHILE}"
    claim = f"The {found.kind}s fail for {'some classes' if len(classes) > 1 else failing[0][0]}."
    return Finding(claim, detail, remedy, "caution")


def _sides(group: Group) -> str:
    """On which side the intervals miss. Sets have no sides."""
    if not group.below + group.above > 0:
        return ""
    text = (
        f"The truth was above the interval for {percent(group.above)} of these rows, and below it "
        f"for {percent(group.below)}."
    )
    if group.falls_short and group.above > _LOPSIDED * group.below:
        text += " So the misses are mostly predictions that are too low."
    elif group.falls_short and group.below > _LOPSIDED * group.above:
        text += " So the misses are mostly predictions that are too high."
    return text


def _promised(found: Findings) -> str:
    assert found.level is not None
    return f"{100 * found.level:g}%"


def _line(label: str, group: Group) -> Line:
    label = f"{label} ({count_of(group.n_rows, 'row')})"
    return label, group.mean, "worse" if group.falls_short else "level"


def _chart(caption: str, lines: Sequence[Line], found: Findings) -> Chart:
    return chart(caption, lines, "{:.1%}".format, mark=found.level or 0)
