"""The conditions that a search chooses from, such as "carat > 1.03" or "cut = Ideal"."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..._coalitions import Bools, Floats, Ints
from ...conformal.tables import Table, column_of
from ._bins import cut, is_ordered, label_words, plain_column

# The deciles, and the tails, where a model has seen least.
_QUANTILES = (0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975)

# A condition in words, with the first and the last of the bins that meet it.
_Span = tuple[str, int, int]


@dataclass(frozen=True)
class Conditions:
    """Each condition is a span of neighbouring bins in one binning of a column.

    So one pass over the rows gives a sum for each bin, and running sums give every condition's.
    Bins are numbered through all the binnings.
    """

    bins: np.ndarray  # (rows, binnings): the bin of each row
    words: list[str]  # this and the next three have one entry for each condition
    binning: Ints
    first: Ints
    last: Ints
    n_bins: int

    @classmethod
    def of(cls, X: Table, names: list[str], min_rows: int) -> "Conditions":
        X = X.tocsc() if sparse.issparse(X) else X
        columns: list[np.ndarray] = []
        words, places, n_bins = [], [], 0
        for position, name in enumerate(names):
            for bins, spans in _binnings(name, plain_column(column_of(X, position)), min_rows):
                offset = n_bins + 1  # the bin -1 has the rows that meet none of the conditions
                words += [text for text, _, _ in spans]
                places += [(len(columns), offset + low, offset + high) for _, low, high in spans]
                columns.append((offset + bins).astype(np.int32))
                n_bins = offset + max(high for _, _, high in spans) + 1
        binning, first, last = np.array(places, dtype=int).reshape(-1, 3).T
        table = np.column_stack(columns) if columns else np.empty((X.shape[0], 0), np.int32)
        return cls(table, words, binning, first, last, n_bins)

    def among(self, rows: Bools) -> "Conditions":
        return replace(self, bins=self.bins[rows])

    def met(self, conditions: Ints) -> Bools:
        """Shape (rows, conditions): whether each row meets each of these conditions."""
        bins = self.bins.take(self.binning[conditions], axis=1)
        return (self.first[conditions] <= bins) & (bins <= self.last[conditions])

    def sums(self, numbers: np.ndarray) -> Floats:
        """From (rows, k) to (conditions, k): the sums over the rows that meet each condition."""
        by_bin = self._indicators @ numbers.astype(np.float32, copy=False)
        running = by_bin.cumsum(axis=0, dtype=float)
        return running[self.last] - running[self.first - 1]

    @cached_property
    def _indicators(self) -> sparse.csc_matrix:
        """Shape (bins, rows), with a 1 where a row is in a bin."""
        n_rows, n_binnings = self.bins.shape
        ones, starts = np.ones(self.bins.size, np.float32), np.arange(n_rows + 1) * n_binnings
        return sparse.csc_matrix((ones, self.bins.ravel(), starts), shape=(self.n_bins, n_rows))


def _binnings(name: str, column: pd.Series, min_rows: int) -> Iterator[tuple[Ints, list[_Span]]]:
    """A column may be binned by its gaps, by its common labels, and by size."""
    missing = column.isna().to_numpy()
    if min_rows <= missing.sum() <= len(column) - min_rows:
        yield missing.astype(int), [(f"{name} is missing", 1, 1), (f"{name} is not missing", 0, 0)]

    # Whole numbers may be codes, so that they count both as labels and as sizes.
    if column.dtype.kind != "f" or column.round().equals(column):
        codes, labels = pd.factorize(column)
        counts = np.bincount(codes[~missing], minlength=1)
        common = np.flatnonzero((counts >= min_rows) & (counts <= len(column) - min_rows))
        if len(common):
            words = label_words(name, list(labels[common]))
            yield pd.Index(common).get_indexer(codes), [(w, i, i) for i, w in enumerate(words)]
        if len(labels) <= 2 or counts.max() > len(column) - min_rows:
            return  # a threshold would repeat a label, or leave too few rows on one side

    if is_ordered(column):
        bins, thresholds = cut(column, _QUANTILES)
        spans = [(f"{name} <= {text}", 0, i) for i, text in enumerate(thresholds)]
        spans += [(f"{name} > {text}", i + 1, len(thresholds)) for i, text in enumerate(thresholds)]
        if spans:
            yield bins, spans
