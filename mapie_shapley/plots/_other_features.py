"""Fit many features into a plot's few lines, by summing the last ones."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np


@dataclass(frozen=True)
class Folding:
    """The features that keep a line of their own, and the others, which share the last line."""

    kept: np.ndarray
    others: np.ndarray

    @classmethod
    def of(cls, order: np.ndarray, max_display: int | None) -> "Folding":
        """Keep the first features of ``order``, in at most ``max_display`` lines."""
        n_lines = count_shown(max_display, len(order))
        n_kept = n_lines if n_lines == len(order) else n_lines - 1  # the others need a line
        return cls(order[:n_kept], order[n_kept:])

    def values(self, values: np.ndarray) -> np.ndarray:
        """Reduce the last axis from the features to the lines."""
        if not self.others.size:
            return values[..., self.kept]
        total = values[..., self.others].sum(axis=-1, keepdims=True)
        return np.concatenate([values[..., self.kept], total], axis=-1)

    def labels(self, names: list[str], others: str = "{} other features") -> list[str]:
        """A label for each line."""
        labels = [names[feature] for feature in self.kept]
        if self.others.size:
            labels.append(others.format(len(self.others)))
        return labels


def count_shown(max_display: int | None, n_features: int) -> int:
    """Return how many lines a plot of ``n_features`` gets."""
    if max_display is None:
        return n_features
    if isinstance(max_display, bool) or not isinstance(max_display, Integral) or max_display < 1:
        raise ValueError(
            f"`max_display` must be a positive integer, or None to show all; got {max_display!r}."
        )
    return min(int(max_display), n_features)
