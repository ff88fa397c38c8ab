"""The result of ``select``, and the claim that it makes in words."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._wording import Quantity, count_of, format_number


@dataclass(frozen=True, eq=False)
class Selection:
    """What ``explainer.select`` returns. Print it to read its claim.

    Attributes
    ----------
    features : list of str
        The fewest features on the path that are shown to lose at most the tolerance, in the order
        of the table. Where none fewer are, these are all the features.
    columns : list
        The table's own labels for them, with groups unfolded, or their positions in an array.
    path : pandas.DataFrame
        Indexed by the number of features. ``features`` lists them in the order of merit, and
        ``value`` is what they reach, where lower is better. ``difference`` is that less the value
        of all features, and ``low`` and ``high`` are its 95% limits. For sets, ``undecided`` is the
        share of rows without exactly one class.

        ``attrs`` has the "tolerance". Where fewer features look as good but the evidence is too
        thin, "best_guess" is their number, and "rows_needed" about how many rows would decide it.

    Examples
    --------
    >>> from mapie.regression import SplitConformalRegressor
    >>> from mapie_shapley import ConformalExplainer
    >>> X = np.random.default_rng(0).normal(size=(900, 4))
    >>> y = X @ [2, 0, 3, 0] + np.random.default_rng(1).normal(size=900)
    >>> regressor = SplitConformalRegressor(prefit=False)
    >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:600], y[300:600])
    >>> selection = explainer.select(X[600:], y[600:])
    >>> selection.features, selection.columns, selection.path.loc[2, "features"]
    (['x0', 'x2'], [0, 2], ['x2', 'x0'])
    """

    features: list[str]
    path: pd.DataFrame
    columns: list[Hashable] = field(default_factory=list, kw_only=True)

    def __post_init__(self) -> None:
        if not self.columns:
            object.__setattr__(self, "columns", list(self.features))

    def __repr__(self) -> str:
        n_all = int(self.path.index[-1])
        head = f"Selection of {len(self.features)} of {count_of(n_all, 'feature')}: {self.features}"
        lines = [head, self._claim(), *self._undecided(), *self._best_guess()]
        text = "\n".join([*lines, "Other sets of features may do as well."])
        return text.replace("\N{MINUS SIGN}", "-")  # which Windows' code pages lack

    def _claim(self) -> str:
        chosen, with_all = self.path.loc[len(self.features)], self.path["value"].iloc[-1]
        noun, tolerance = Quantity.named(self.path.columns.name).noun, self._tolerance
        if self._keeps_all:
            if tolerance is None:
                return "No fewer features come within one standard error of the best."
            return f"All stay: no fewer were shown to lose at most {tolerance} in {noun}."
        value, low, high, reference = (
            format_number(number, abs(with_all))
            for number in (chosen["value"], chosen["low"], chosen["high"], with_all)
        )
        claim = f"They lose at most {tolerance} in {noun}, with 95% confidence."
        if tolerance is None:
            claim = f"Their {noun} is within one standard error of the best, which bounds no loss."
        limits = "has no limits" if np.isnan(chosen["high"]) else f"is between {low} and {high}"
        return (
            f"{claim} It is {value}, against {reference} with all (lower is better), and the "
            f"difference {limits}."
        )

    def _undecided(self) -> list[str]:
        if "undecided" not in self.path or self._keeps_all:
            return []
        chosen, with_all = self.path.loc[len(self.features)], self.path.iloc[-1]
        text = (
            f"{chosen['undecided']:.1%} of the rows are undecided (no class or several), against "
            f"{with_all['undecided']:.1%} with all."
        )
        is_size = self.path.columns.name == "size"
        if is_size and chosen["difference"] > 0 and chosen["undecided"] < with_all["undecided"]:
            text += " That is no gain: where empty sets go, wrong single classes come."
        return [text]

    def _best_guess(self) -> list[str]:
        if (count := self.path.attrs.get("best_guess")) is None:
            return []
        guess, with_all = self.path.loc[count], abs(self.path["value"].iloc[-1])
        if np.isnan(guess["high"]):
            risk = "but there are no limits on their loss"
            remedy = "Outcomes `y` for the rows, or several `splits`, would decide it."
        else:
            risk = f"but they could lose up to {format_number(guess['high'], with_all)}"
            if with_all:
                risk += f" ({guess['high'] / with_all:.1%})"
            remedy = (
                "More splits, or more rows to train, conformalize and judge on, would decide it."
            )
            if rows_needed := self.path.attrs["rows_needed"]:
                remedy = f"About {rows_needed:,} rows in `X` would decide it."
        return [
            f"The evidence is too thin to drop {'any' if self._keeps_all else 'more'}. The best "
            f"guess is {count_of(count, 'feature')}, {guess['features']}, {risk}. {remedy}"
        ]

    @property
    def _keeps_all(self) -> bool:
        return len(self.features) == self.path.index[-1]

    @property
    def _tolerance(self) -> str | None:
        tolerance = self.path.attrs.get("tolerance")
        return None if tolerance is None else f"{100 * tolerance:g}%"
