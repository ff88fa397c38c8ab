"""Warnings where a selection's claim may not hold for the predictor that is delivered."""

import numpy as np

from ..._coalitions import Bools
from ...conformal.adapters import OWN_SPLIT
from ...conformal.fits import Call
from .._confidence_limits import chance_of_so_few_covered
from .._inquiry import Inquiry

_FALSE_ALARMS = 0.001  # for a sound predictor


def warn_if_rows_mislead(inquiry: Inquiry, n_splits: int, call: Call) -> None:
    """On rows that were trained on, or that have drifted, other features seem enough."""
    workflow, question = inquiry.workflow, inquiry.question
    split, everything = inquiry.splits(n_splits)[0], np.ones((1, len(inquiry.names)), dtype=bool)
    inquiry.refitted(split, everything, call)
    level = question.value.level
    if question.y is None or level is None or question.y.ndim > 1:
        return
    if inquiry.n_splits == 1 and workflow.data.has_pooled(question.X, question.y):
        call.warn_once(
            "seen rows",
            "The rows of `X` are training or conformalization rows, so they cannot judge which "
            "features are enough. Pass held-out rows.",
        )
    if workflow.data.classes is None and question.y.dtype.kind not in "biuf":
        return  # a function's own kind of target
    covered = inquiry.about(workflow.value("coverage", True).as_deployed())
    coverage = covered.refitted(split, everything, call).mean()
    if chance_of_so_few_covered(coverage, len(question.y), level, workflow.data) < _FALSE_ALARMS:
        call.warn_once(
            "failed coverage",
            f"With all features, only {coverage:.0%} of the outcomes `y` are covered, where "
            f"{level:.0%} was asked for. These rows differ from those that the predictor was built "
            "on, so the selection may fail on ordinary rows. Mend the coverage first.",
        )


def warn_if_own_split_loses(inquiry: Inquiry, pair: Bools, tolerance: float, call: Call) -> None:
    """The claim is about the mean over the splits, but ``predictor`` delivers the user's own.

    ``pair`` has the chosen features, and then all.
    """
    chosen, with_all = inquiry.refitted(OWN_SPLIT, pair, call).mean(axis=0)
    if chosen - with_all > tolerance * abs(with_all) + 1e-9 * abs(with_all):
        call.warn_once(
            "own split loses",
            f"The chosen features are within the tolerance on average over the splits. But on your "
            f"own split, which `predictor` uses, their {inquiry.question.value.name} is "
            f"{chosen:.3g} against {with_all:.3g} with all. Take more features from `path`, or "
            "select with splits=None.",
        )
