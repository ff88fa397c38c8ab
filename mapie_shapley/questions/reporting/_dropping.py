"""Who would pay for a selection? Its claim is about all rows together, and not a rare class."""

from collections.abc import Sequence

import numpy as np

from ..._coalitions import Floats
from ...conformal.adapters import Split
from ...report import Coverage, Dropping, Harm, Omitted
from ..selection import Selection
from ._predictions import Predictions, about
from ._shifts import shifts_between

# A fall in a group's coverage is told from the first size if it is clear. From the second it is
# told anyway, unless the group is tiny: a rare class has too few rows to make anything clear.
_NOTICEABLE_FALL, _LARGE_FALL, _FEWEST_ROWS = 0.05, 0.1, 20
_LARGE_SHIFT = 0.25  # of the rows


def dropping(
    selection: Selection | Omitted, predictions: Predictions, coverage: Coverage | None
) -> Dropping | Omitted:
    """The selection and its side effects, from the fits that it was judged on."""
    if isinstance(selection, Omitted):
        return selection
    inquiry = predictions.inquiry
    kept = np.isin(inquiry.names, selection.features)
    if kept.all():
        return Dropping(selection)
    # A feature that hardly varies in this batch, as the season in one month, seems needless.
    data = inquiry.workflow.data
    untypical = [
        feature
        for feature, each in shifts_between(data, data.X_train, inquiry.question.X).items()
        if feature not in selection.features and each.is_clear and each.size >= _LARGE_SHIFT
    ]
    if coverage is None:
        return Dropping(selection, untypical)
    n_splits = selection.path.attrs["n_splits"] or 1
    with inquiry.pool.call() as call:

        def refitted(name: str, split: Split) -> Floats:
            """Shape (rows, 2): with all features, and with the kept ones."""
            value = inquiry.workflow.value(name, True).as_deployed()
            return inquiry.about(value).refitted(split, np.array([np.ones_like(kept), kept]), call)

        splits = inquiry.splits_and_subsamples(n_splits)
        covered = {split.key: refitted("coverage", split) for split in splits}
        harmed = _harmed(predictions, coverage, covered, n_splits)
        if "undecided" not in predictions.by_row:
            return Dropping(selection, untypical, harmed)
        # Coverage stays at its level, so for each empty set that goes, a wrong answer comes.
        wrong = [
            (1 - covered[split.key]) * (1 - refitted("undecided", split))
            for split in inquiry.splits(n_splits)
        ]
    before, after = np.mean(wrong, axis=(0, 1))
    return Dropping(selection, untypical, harmed, (before, after))


def _harmed(
    predictions: Predictions, coverage: Coverage, covered: dict[str, Floats], n_splits: int
) -> list[Harm]:
    """The classes and segments whose coverage falls, the largest fall first."""
    harmed = []
    for group in [*coverage.classes, *coverage.segments]:

        def figures(split: Split, rows: Sequence[int] = group.rows) -> Floats:
            of_group = covered[split.key][rows]
            return np.hstack([of_group, np.diff(of_group)])

        mean = about(predictions.inquiry, "coverage").mean_of(figures, n_splits)
        before, after, change = mean.value
        is_clear = mean.high[-1] < 0 and -change >= _NOTICEABLE_FALL
        is_large = group.n_rows >= _FEWEST_ROWS and -change >= _LARGE_FALL
        if (is_clear or is_large) and after < (predictions.level or 1):
            harmed.append(Harm(group.name, group in coverage.classes, before, after))
    return sorted(harmed, key=lambda harm: harm.after - harm.before)
