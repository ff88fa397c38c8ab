"""The sentences and charts of each section, made from the numbers.

A sentence states a direction or an order only where the limits bear it out.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._wording import ROUNDING, Quantity, count_of, format_feature_value, format_number
from ._charts import Bar, Tone, format_limits, lay_out
from ._findings import Estimate, Findings

if TYPE_CHECKING:
    import shap

_MOST_NAMED = 3  # features in one sentence
_MOST_REASONS = 5  # bars for one row
_SUBJECTS = {"width": "the intervals", "size": "the sets"}


@dataclass(frozen=True)
class Section:
    """A heading, the sentences under it, and a chart."""

    heading: str
    text: str
    bars: Sequence[Bar] = ()


@dataclass(frozen=True)
class Measure:
    """A line of the table of ``what_if``, in words. Coverage is in percent."""

    noun: str
    with_all: str
    without: str
    change: str
    limits: str
    tone: Tone
    worst: str  # the largest loss within the limits; empty if they allow none


class Sections:
    """What the template asks for, section by section."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.quantity = Quantity.named(findings.summary.columns.name)
        self.subject = _SUBJECTS.get(self.quantity.name or "", f"the {self.quantity.noun}")
        self.longest_name = max(len(str(name)) for name in findings.summary.index)
        self.title = f"What drives {self.subject}"
        if self.quantity.name in _SUBJECTS:
            size = "wide" if findings.kind == "interval" else "large"
            self.title = f"What makes the prediction {findings.kind}s {size}"

    def scope(self) -> str:
        """What was explained, and on how much work that rests."""
        found = self._findings
        splits = "the model's own split"
        if found.n_splits is not None:
            splits = count_of(found.n_splits, "split")
        return (
            f"This page explains the prediction {found.kind}s for {count_of(found.n_rows, 'row')}, "
            f"made from {count_of(len(found.summary), 'feature')}. It rests on "
            f"{count_of(found.n_fits, 'fit')} of the model, on {splits} of the data."
        )

    def levels(self) -> Section:
        """The value with and without features. Their difference has no limits, so is not judged."""
        attrs, noun = self._findings.summary.attrs, self.quantity.noun
        without, with_all = attrs["without_features"], attrs["with_features"]
        lines = [("Without any feature", without), ("With all features", with_all)]
        bars = lay_out(
            [(label, _without_limits(level), "level") for label, level in lines],
            max(abs(without), abs(with_all)),
        )
        text = f"The mean {noun} is {bars[1].number} with all features, and {bars[0].number} "
        return Section(f"The {noun} with and without features", text + "without any.", bars)

    def coverage(self) -> str:
        """The coverage that was reached, beside the one that was asked for."""
        found = self._findings
        reached, asked, sets = found.coverage, found.confidence_level, f"{found.kind}s"
        truth = "true value" if found.kind == "interval" else "true class"
        target = "" if asked is None else f"{100 * asked:g}%"
        if reached is None:
            promise = target and f"The {sets} are meant to hold the {truth} for {target} of rows. "
            return f"{promise}No outcomes were given, so this page cannot say how often they do."
        text = f"In use, the {sets} held the {truth} for {reached.value:.1%} of these rows"
        if reached.has_limits:
            text += f" (95% limits: {reached.low:.1%} to {reached.high:.1%})"
        if asked is None:
            return f"{text}."
        if not reached.has_limits:
            return f"{text}, where {target} was asked for."
        if reached.high < asked:
            return (
                f"{text}. That is clearly less than the {target} that was asked for. It can happen "
                f"when the {sets} were calibrated on few rows, or on rows unlike these."
            )
        if reached.low > asked:
            return f"{text}. That is more than the {target} that was asked for."
        return f"{text}. That is in line with the {target} that was asked for."

    def features(self) -> Section:
        """Which features lower or raise the value, the largest mean first."""
        quantity = self.quantity
        effects = _estimates(self._findings.summary, "mean", "mean_low", "mean_high")
        effects.sort(key=lambda effect: -abs(effect[1].value))
        scale = abs(effects[0][1].value)
        bars = lay_out([(name, each, _tone(each, quantity)) for name, each in effects], scale)
        better, worse = self.comparatives
        heading = f"Which features make {self.subject} {better}"
        if not any(each.has_limits for _, each in effects):
            text = "No limits could be given here, so any of the effects below may be chance."
            return Section(heading, text, bars)

        sentences = []
        for tone, word in (("better", better), ("worse", worse)):
            clear = [effect for effect in effects if _tone(effect[1], quantity) == tone]
            if clear:
                sentences.append(
                    f"{len(clear)} of the {count_of(len(effects), 'feature')} clearly "
                    f"make{'s' * (len(clear) == 1)} {self.subject} {word}{_naming(clear, effects)}."
                )
        n_unclear = sum(not each.direction for _, each in effects)
        if not sentences:
            sentences.append(f"No feature has an effect on {self.subject} that is clear of chance.")
        elif n_unclear:
            sentences.append(f"No clear effect was found for the remaining {n_unclear}.")
        return Section(heading, " ".join(sentences), bars)

    @property
    def comparatives(self) -> tuple[str, str]:
        """The words for the blue and the red direction."""
        less, more = self.quantity.comparatives
        return (more, less) if self.quantity.higher_is_better else (less, more)

    def measures(self) -> list[Measure]:
        """What dropping the candidates together does to each value."""
        table = self._findings.dropped
        if table is None:
            return []
        return [_measure(Quantity.named(name), line) for name, line in table.iterrows()]

    def dropping(self) -> str:
        """Whether the candidates can go, as far as the limits of dropping them together say."""
        found, measures = self._findings, self.measures()
        if not measures:
            return "No feature was found that could be dropped."
        count, total = len(found.droppable), len(found.summary)
        names = _listed(map(_quoted, found.droppable))
        action = f"Dropping {names if count <= _MOST_NAMED else f'{count} of the {total} features'}"
        action += " together" * (count > 1)
        if losses := [each for each in measures if each.tone == "worse"]:
            moves = [f"the {each.noun} from {each.with_all} to {each.without}" for each in losses]
            return f"{action} has a clear cost: it takes {_listed(moves)}."
        if found.dropped is not None and found.dropped[["low", "high"]].isna().to_numpy().any():
            return f"{action} was tried, but without limits this page cannot say if that is safe."
        risks = [f"the {each.noun} could {each.worst}" for each in measures if each.worst]
        at_worst = f" At worst, {_listed(risks)}." if risks else ""
        return f"{action} shows no clear loss.{at_worst}"

    def rows(self) -> tuple[str, list[Section]]:
        """A sentence on the least certain rows, and the reasons of each."""
        contrast, labels = self._findings.contrast, self._findings.row_labels
        if isinstance(contrast, str):
            return contrast, []
        quantity = Quantity.named(contrast.output_names)
        usual = float(np.mean(contrast.base_values))
        levels = contrast.base_values + contrast.values.sum(axis=1)
        scale = max(abs(usual), *np.abs(levels))
        digits = 100 if quantity.name == "size" else scale  # a set holds whole classes
        numbers = [format_number(level, digits) for level in levels]
        names, average = _listed(map(_quoted, labels)), format_number(usual, scale)
        opening = f"No other row is less certain than {names}."
        if (n_tied := self._findings.n_as_uncertain) > len(labels):
            opening = f"Of the {n_tied:,} least certain rows, some of which tie, here are {names}."
        text = (
            f"{opening} The {quantity.noun} there is "
            f"{_listed(numbers if len(set(numbers)) > 1 else numbers[:1])}, against {average} on "
            "average for the rows that the model was built with."
        )
        return text, [
            _reasons(f"Row {_quoted(label)}: {quantity.noun} {number}", contrast[row], quantity)
            for row, (label, number) in enumerate(zip(labels, numbers, strict=True))
        ]


def _reasons(heading: str, row: "shap.Explanation", quantity: Quantity) -> Section:
    """Why one row differs from the average. A contrast without limits is exact."""
    shown = row.data if row.display_data is None else row.display_data
    labels = [
        f"{name} = {format_feature_value(value)}"
        for name, value in zip(row.feature_names, shown, strict=True)
    ]
    limits = [row.values if ends is None else ends for ends in (row.lower_bounds, row.upper_bounds)]
    table = pd.DataFrame(np.column_stack([row.values, *limits]), labels, ["value", "low", "high"])
    effects = sorted(_estimates(table, *table), key=lambda effect: -abs(effect[1].value))
    scale, noun = abs(effects[0][1].value), quantity.noun

    text = f"No feature clearly raises the {noun} of this row above the average."
    if clear := [effect for effect in effects if effect[1].direction > 0]:
        label, largest = clear[0]
        adds = f"{format_number(largest.value, scale)} to the {noun}"
        if _leads(clear[0], effects):
            text = f"The largest reason is {_quoted(label)}, which adds {adds}."
        else:
            text = f"{_quoted(label)} adds {adds}. Other reasons are too close to rank against it."
    lines = [(label, each, _tone(each, quantity)) for label, each in effects]
    if len(others := effects[_MOST_REASONS:]) > 1:
        total = _without_limits(sum(each.value for _, each in others))
        lines[_MOST_REASONS:] = [(f"The other {len(others)} features together", total, "sum")]
    return Section(heading, text, lay_out(lines, scale))


def _measure(quantity: Quantity, line: pd.Series) -> Measure:
    with_all, without = line["all"], line["subset"]
    change = Estimate(line["difference"], line["low"], line["high"])
    tone, scale = _tone(change, quantity), max(abs(with_all), abs(without))
    loss, verb = (-change.low, "fall") if quantity.higher_is_better else (change.high, "rise")
    if quantity.name == "coverage":
        points = Estimate(100 * change.value, 100 * change.low, 100 * change.high)
        levels = f"{with_all:.1%}", f"{without:.1%}"
        moved = f"{format_number(points.value, 10, signed=True)} points"
        limits, worst = format_limits(points, 10), f"{100 * loss:.1f} percentage points"
    else:
        levels = format_number(with_all, scale), format_number(without, scale)
        moved, limits = (
            format_number(change.value, scale, signed=True),
            format_limits(change, scale),
        )
        worst = format_number(loss, 10 * loss)
        worst += f" ({loss / abs(with_all):.1%})" if with_all else ""
    worst = f"{verb} by {worst}" if loss > 0 else ""
    return Measure(str(quantity.noun), *levels, moved, limits, tone, worst)


def _estimates(table: pd.DataFrame, *columns: str) -> list[tuple[str, Estimate]]:
    """Each line's name with its value and limits, cleared of rounding error."""
    numbers = table[list(columns)].to_numpy(dtype=float)
    numbers = np.where(np.abs(numbers) <= ROUNDING * np.abs(numbers[:, 0]).max(), 0, numbers)
    return [(str(name), Estimate(*line)) for name, line in zip(table.index, numbers, strict=True)]


def _without_limits(value: float) -> Estimate:
    return Estimate(value, math.nan, math.nan)


def _tone(change: Estimate, quantity: Quantity) -> Tone:
    if not change.direction:
        return "unclear"
    return "better" if (change.direction > 0) == quantity.higher_is_better else "worse"


def _leads(effect: tuple[str, Estimate], effects: list[tuple[str, Estimate]]) -> bool:
    """Whether its limits lie beyond those of all the others, in its own direction."""
    first, others = effect[1], [other[1] for other in effects if other is not effect]
    if first.direction > 0:
        return all(first.low > other.high for other in others)
    return all(first.high < other.low for other in others)


def _naming(clear: list[tuple[str, Estimate]], effects: list[tuple[str, Estimate]]) -> str:
    """The end of a sentence that counts the ``clear`` features."""
    names = [_quoted(name) for name, _ in clear[:_MOST_NAMED]]
    if len(clear) > 1 and _leads(clear[0], effects):
        return f", most of all {names[0]}"
    return f"{':' if len(clear) <= _MOST_NAMED else ', among them'} {_listed(names)}"


def _quoted(text: str) -> str:
    return f"“{text}”"


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
