"""What can be dropped? The claim of ``select``, or why the page makes none."""

import math
import re

from ..._wording import count_of
from .._findings import Dropping, Findings, Omitted
from .._words import MOST_NAMED, Finding, Section, named, percent, quoted, why_omitted
from ._features import LARGE_EFFECT

_HEADING = "What can be dropped?"
# A share of the rows has risen notably if by a tenth of itself, and by half a percentage point.
_NOTABLE_FACTOR, _NOTABLE_STEP = 1.1, 0.005
# Warnings that put the list in doubt, by a phrase of theirs. They stand beside it.
DOUBTS = {
    "But on your own split": (
        "That holds on average over retrained copies, but the one on the model's own split lost "
        "more than is allowed."
    ),
    "Mend the coverage first": (
        "These rows seem to differ from those that the model was built on, so the list may not "
        "hold for ordinary rows."
    ),
    "does not reproduce": "The retrained copies that were tried do not match the model in use.",
}


def what_can_go(found: Findings) -> Section:
    if found.withholds_advice:
        finding = Finding("Drop no feature on the word of this page.", _why_withheld(found))
        return Section(_HEADING, [finding.detail], findings=[finding])
    if isinstance(found.dropping, Omitted):
        return Section(_HEADING, [f"This part is left out, {why_omitted(found.dropping)}"])

    kept = found.dropping.selection.features
    dropped = [name for name in found.features if name not in kept]
    if not dropped:
        finding = Finding(
            "No feature was shown to be safe to drop.", _thin_evidence(found.dropping)
        )
        return Section(_HEADING, [f"{finding.claim} {finding.detail}"], findings=[finding])

    count = f"{len(dropped)} of the {count_of(len(found.features), 'feature')}"
    cost, doubts = _cost(found.dropping), _doubts(found, found.dropping)
    if not isinstance(found.summary, Omitted):
        # The opening would otherwise seem to contradict itself.
        sizes = found.summary["mean"].abs().nlargest(MOST_NAMED)
        strongest = sizes.index[sizes > LARGE_EFFECT * sizes.max()]
        if replaced := [name for name in strongest if name in dropped]:
            cost = f"Those that stay can stand in for {named(replaced)}. {cost}"
    mend_first = _mend_first(found, dropped)
    if doubts:
        claim = f"{count} could be dropped, but at a risk."
        remedy = f"Keep them, unless that risk is acceptable. {mend_first}"
        finding = Finding(claim, f"{cost} {doubts}", remedy, "caution")
    else:
        claim = f"{count} can be dropped: {named(dropped)}."
        finding = Finding(f"{claim} But not yet." if mend_first else claim, cost, mend_first)
    body = [
        f"{finding.claim} {finding.detail} {finding.remedy}",
        f"What would go: {named(dropped, None)}.",
        f"What stays: {named(kept, None)}. The model must then be trained and calibrated again.",
    ]
    if found.dropping.selection.path.attrs.get("best_guess"):
        body.append(_thin_evidence(found.dropping))
    note = (
        "The list was tested as a whole, and other lists may do as well. A feature that helps "
        "above can still be on it, if those that stay carry the same information."
    )
    return Section(_HEADING, body, note, [finding])


def _mend_first(found: Findings, dropped: list[str]) -> str:
    """The list is for today's model. One that closes a gap in the promise may need more."""
    coverage = found.coverage
    groups = [] if coverage is None else [*coverage.segments, *coverage.classes]
    failing = [group.name for group in groups if group.falls_short]
    is_short = coverage is not None and coverage.overall.mean.high < (found.level or 0)
    if not (failing or is_short):
        return ""
    # A segment's name is one or two conditions, such as "a > 1 and b is missing".
    conditions = [part for name in failing for part in name.split(" and ")]
    marking = [
        name
        for name in dropped
        if any(re.match(rf"{re.escape(name)} (=|<=|>|is) ", part) for part in conditions)
    ]
    text = "First mend the gap in the promise, and then make this list again."
    if marking:
        text += f" Keep {named(marking)} until then, to tell the failing rows from the others."
    return text


def _why_withheld(found: Findings) -> str:
    if not found.has_failed:
        return "The list is withheld, as rows that the model has seen stood in for new ones."
    return (
        "The list is withheld, because the promise has failed. On such rows a feature can seem "
        "needless although the model depends on it. Mend the promise first."
    )


def _cost(dropping: Dropping) -> str:
    """What the chosen features may lose against all."""
    path = dropping.selection.path
    chosen, with_all = path.loc[len(dropping.selection.features)], path.iloc[-1]
    measure = {
        "interval_score": "the interval score (width plus a penalty for misses)",
        "width": "the mean width",
        "size": "the mean set size",
    }[path.columns.name]
    if not (with_all["value"] and math.isfinite(chosen["high"])):
        text = f"What that does to {measure} could not be given limits."
    elif chosen["high"] <= 0:
        text = f"Retrained on the rest, the model very likely does no worse by {measure}."
    else:
        worst = math.ceil(1000 * chosen["high"] / abs(with_all["value"])) / 1000  # rounded up
        text = f"Retrained on the rest, the model is very likely at most {worst:.1%} worse"
        text += f" by {measure}."
    if "undecided" in path:
        text += (
            f" It would leave {chosen['undecided']:.1%} of rows undecided, against "
            f"{with_all['undecided']:.1%} if retrained on all."
        )
    return text


def _doubts(found: Findings, dropping: Dropping) -> str:
    """All that speaks against the list, in sentences."""
    path, sentences = dropping.selection.path, []
    if "undecided" in path:
        shares = path["undecided"]
        if _has_risen(shares.iloc[-1], shares[len(dropping.selection.features)]):
            sentences.append("That is more rows to review.")
    if dropping.wrongly_sure is not None and _has_risen(*dropping.wrongly_sure):
        before, after = dropping.wrongly_sure
        sentences.append(
            f"It would give {after:.1%} of rows a single class that is wrong, up from {before:.1%}."
        )
    for harm in dropping.harmed[:2]:
        who = (
            f"the class {quoted(harm.name)}" if harm.is_class else f"rows with {quoted(harm.name)}"
        )
        sentences.append(
            f"For {who}, the {found.kind}s would hold the truth {percent(harm.after)} of the time, "
            f"down from {percent(harm.before)}."
        )
    if dropping.untypical:
        sentences.append(
            f"In {named(dropping.untypical)}, these rows differ from those that the model was "
            "built with, so other rows may lose more."
        )
    if found.coverage is None:
        sentences.append("Without outcomes, nothing shows which rows would be missed more often.")
    if path.attrs["tolerance"] is None:
        sentences.append("No limit was set on the loss.")
    for phrase, doubt in DOUBTS.items():
        if any(phrase in warning for warning in found.warnings):
            sentences.append(doubt)
    return " ".join(sentences)


def _has_risen(before: float, after: float) -> bool:
    return after > max(_NOTABLE_FACTOR * before, before + _NOTABLE_STEP)


def _thin_evidence(dropping: Dropping) -> str:
    """Why no fewer features were chosen. The best guess is not named: a page has one list."""
    attrs = dropping.selection.path.attrs
    if attrs["tolerance"] is None:
        return "No smaller choice of them came close to the best."
    allowed = f"the {100 * attrs['tolerance']:g}% that this page was told to allow"
    if attrs["best_guess"] is None:
        return f"Each smaller choice that was tried could lose more than {allowed}."
    remedy = "More data, or more time for trials, would decide it."
    if attrs["rows_needed"]:
        remedy = f"A test on about {attrs['rows_needed']:,} rows would decide it."
    return (
        f"Keeping only {count_of(attrs['best_guess'], 'feature')} may be enough, but the evidence "
        f"is too thin to rule out a loss of more than {allowed}. {remedy}"
    )
