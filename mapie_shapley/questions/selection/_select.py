"""Which few features are enough? A search orders them, and other splits and rows judge it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..._coalitions import Bools, Floats, Ints
from ..._wording import ROUNDING, Quantity, format_number
from ...conformal.adapters import Split
from ...conformal.fits import Call, Question
from ...conformal.tables import take
from .._budget import Work
from .._confidence_limits import Mean, without_rounding
from .._inquiry import Inquiry
from ._search import ForwardRace

_FITS_PER_FEATURE, _MOST_FITS_PER_FEATURE, _FITS_FOR_FEW = 20, 50, 600
_SEARCH_SPLITS, _FEWEST_PATH_SPLITS, _PATH_SPLITS = 4, 3, 8
_PATH_SHARE = 0.3  # of the fits
_EVERY_SIZE_UP_TO, _GROWTH_OF_SIZES = 12, 1.2
_MOST_STEERING_ROWS = 4_000
_FEWEST_ROWS = 4


@dataclass(frozen=True, eq=False)
class Selection:
    """What ``explainer.select`` returns.

    Attributes
    ----------
    features : list of str
        The fewest features that do as well as the best set on the path, within one standard error.
    path : pandas.DataFrame
        Indexed by the number of features. ``features`` lists them, and ``value`` is what they
        reach, where lower is better. ``difference`` is that less the value of all features, and
        ``low`` and ``high`` are its 95% limits.

    Examples
    --------
    >>> from mapie.regression import SplitConformalRegressor
    >>> from mapie_shapley import ConformalExplainer
    >>> X = np.random.default_rng(0).normal(size=(600, 4))
    >>> y = X @ [3, 0, 2, 0] + np.random.default_rng(1).normal(size=600)
    >>> regressor = SplitConformalRegressor(prefit=False)
    >>> explainer = ConformalExplainer(regressor, X[:200], y[:200], X[200:400], y[200:400])
    >>> selection = explainer.select(X[400:], y[400:])
    >>> selection.features, list(selection.path)
    (['x0', 'x2'], ['features', 'value', 'difference', 'low', 'high'])
    """

    features: list[str]
    path: pd.DataFrame

    def __repr__(self) -> str:
        chosen, with_all = self.path.loc[len(self.features)], self.path["value"].iloc[-1]
        number = partial(format_number, scale=abs(with_all))
        low, high = (number(chosen[limit], signed=True) for limit in ("low", "high"))
        return (
            f"Selection of {len(self.features)} of {self.path.index[-1]} features: "
            f"{self.features}\nTheir {Quantity.named(self.path.columns.name).noun} is "
            f"{number(chosen['value'])}, against {number(with_all)} with all; lower is better. "
            f"The difference lies between {low} and {high}."
        )


def select(inquiry: Inquiry, kept: Bools) -> Work[Selection]:
    """The work behind ``explainer.select``."""
    if inquiry.question.value.key == "coverage":
        raise ValueError(
            "`value`: any features reach the coverage that is asked for, so it cannot choose "
            "between them. Leave `value` out, or pass one for which lower is better."
        )
    if inquiry.question.X.shape[0] < _FEWEST_ROWS:
        raise ValueError(
            f"`X` has too few rows to judge a selection on. Pass {_FEWEST_ROWS} at the very least, "
            "and some hundreds if you can."
        )
    n_players = len(kept)
    sizes = _sizes(max(int(kept.sum()), 1), n_players)
    per_split = len(sizes) * (1 + inquiry.needs_halves)

    def fewest() -> int:
        for_path = per_split * (inquiry.n_splits or _FEWEST_PATH_SPLITS)
        return for_path + ForwardRace.fewest_fits(n_players)

    def answer(max_fits: int | None, call: Call) -> Selection:
        if max_fits is None:
            usual = max(_FITS_PER_FEATURE * n_players, _FITS_FOR_FEW)
            max_fits = min(usual, _MOST_FITS_PER_FEATURE * n_players)
            max_fits = max(max_fits, fewest() + _FITS_PER_FEATURE // 2 * n_players)
        affordable = int(_PATH_SHARE * max_fits) // per_split
        n_splits = inquiry.n_splits or min(max(affordable, _FEWEST_PATH_SPLITS), _PATH_SPLITS)
        call.progress.planned = lambda: max_fits
        steering, judging = _divide(inquiry, n_splits)
        order = _search(steering, kept, max_fits - n_splits * per_split, call)
        return _judge(judging, [*np.flatnonzero(kept), *order], sizes, n_splits, call)

    # Beyond this, every candidate runs in every step.
    most = fewest() + _PATH_SPLITS * per_split + 2 * n_players * (n_players + 20)
    return Work(answer, fewest, lambda max_fits: min(max_fits, most), builds_up=False)


def _sizes(smallest: int, n_players: int) -> list[int]:
    sizes = list(range(smallest, min(smallest + _EVERY_SIZE_UP_TO, n_players + 1)))
    while sizes[-1] < n_players:
        sizes.append(min(round(sizes[-1] * _GROWTH_OF_SIZES), n_players))
    return sizes


def _divide(inquiry: Inquiry, n_splits: int) -> tuple[list[tuple[Split, Inquiry]], Inquiry]:
    """The splits that steer the search, each with its rows; and the rows that judge its result.

    A split is scored on its own conformalization rows. Without such rows, half of X steers.
    """
    workflow, question = inquiry.workflow, inquiry.question
    splits = inquiry.splits(n_splits)[:1]
    if n_splits > 1 and workflow.has_random_splits:
        splits = inquiry.random_splits(n_splits + _SEARCH_SPLITS)[n_splits:]

    def on(rows: Question, chosen: Ints) -> Inquiry:
        y = None if question.y is None or rows.y is None else rows.y[chosen]
        return replace(inquiry, question=replace(rows, X=take(rows.X, chosen), y=y))

    if workflow.data.X_conformalize is None or workflow.needs_outcomes:
        rows = np.arange(question.X.shape[0])
        if workflow.has_random_splits:  # otherwise their order matters
            rows = np.random.default_rng(workflow.seed).permutation(rows)
        first, second = np.array_split(rows, 2)
        return [(split, on(question, first)) for split in splits], on(question, second)
    pooled = replace(question, X=workflow.data.pooled[0], y=workflow.data.pooled[1])
    own = np.arange(len(workflow.data.y_train), workflow.data.n_pooled)
    held_out = [own if split.conformalize is None else split.conformalize for split in splits]
    steering = [on(pooled, rows[:_MOST_STEERING_ROWS]) for rows in held_out]
    return list(zip(splits, steering, strict=True)), inquiry


def _search(
    steering: list[tuple[Split, Inquiry]], kept: Bools, max_fits: int, call: Call
) -> list[int]:
    def score(numbers: Sequence[int], coalitions: Bools) -> Floats:
        chosen = [steering[number] for number in numbers]
        return np.array([on.refitted(split, coalitions, call).mean(axis=0) for split, on in chosen])

    race = ForwardRace(score, len(steering), kept, max_fits)
    return race.order(min(max(_EVERY_SIZE_UP_TO, len(kept) // 3), int((~kept).sum())))


def _judge(
    inquiry: Inquiry, order: list[int], sizes: list[int], n_splits: int, call: Call
) -> Selection:
    coalitions = np.argsort(order) < np.array(sizes)[:, None]
    splits = inquiry.fit_for_mean(coalitions, n_splits, call)
    tables = {split.key: inquiry.refitted(split, coalitions, call) for split in splits}
    values = inquiry.mean_of(lambda split: tables[split.key], n_splits).value

    def against(other: int) -> Mean:
        return inquiry.mean_of(lambda s: tables[s.key] - tables[s.key][:, [other]], n_splits)

    against_all, against_best = against(-1), against(int(values.argmin()))
    columns = {"difference": against_all.value, "low": against_all.low, "high": against_all.high}
    index = pd.Index(sizes, name="n_features")
    path = without_rounding(pd.DataFrame(columns, index), np.abs(values).max())
    path.insert(0, "value", values)
    path.insert(0, "features", [[inquiry.names[p] for p in order[:size]] for size in sizes])
    path.attrs["n_splits"] = n_splits if n_splits > 1 else None
    slack = against_best.error + ROUNDING * np.abs(values).max()
    chosen = path["features"].iloc[int(np.argmax(against_best.value <= slack))]
    return Selection(list(chosen), path.rename_axis(columns=inquiry.question.value.name))
