"""The page's sections, a file each: its sentences and charts, made from the numbers.

A sentence states a direction or an order only where the limits bear it out.
"""

from .._findings import Findings
from .._words import Finding, Section
from ._change import what_changed
from ._dropping import what_can_go
from ._features import which_features
from ._notes import how_made, minor_warnings
from ._promise import the_promise
from ._rows import least_certain_rows
from ._uncertainty import who_is_uncertain

__all__ = ["how_made", "minor_warnings", "opening", "sections"]

_MOST_FINDINGS = 5
_GRAVEST_FIRST = ["alarm", "caution", "plain"]


def sections(found: Findings) -> list[Section]:
    """The sections between the opening and the foot, in the order of the page."""
    writers = [the_promise, who_is_uncertain, what_changed]
    writers += [which_features, what_can_go, least_certain_rows]
    written = (write(found) for write in writers)
    return [section for section in written if section is not None]


def opening(written: list[Section]) -> list[Finding]:
    """The findings that a reader must not miss."""
    findings = [finding for section in written for finding in section.findings]
    findings.sort(key=lambda finding: _GRAVEST_FIRST.index(finding.gravity))
    return findings[:_MOST_FINDINGS]
