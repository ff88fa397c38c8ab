"""Giving a step that cannot be read all of its columns, the absent ones filled in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._coalitions import Bools
from ...._types import Params
from ...tables import Table, Target, convert_like, is_frame, select, take
from ._probing_steps import changed_outputs
from ._step_outputs import (
    Layout,
    choose,
    interleave,
    layout_of,
    width_of,
    with_columns_shifted,
    with_shape,
)
from ._wrappers import Guarded


@dataclass(eq=False, repr=False)
class Filled(Guarded):
    """Gives a predictor or a sampler all columns: the rows of ``filler`` repeat down the absent."""

    present: Bools
    filler: Table

    @property
    def stands_for(self) -> "Filled":
        return self

    def _given(self, X: Table) -> Table:
        X = with_shape(super()._given(X))
        if type(X) is not type(self.filler):  # MAPIE may have turned a frame into an array
            X = convert_like(X, select(self.filler, self.present))
        rows = np.arange(X.shape[0]) % self.filler.shape[0]
        return interleave(X, take(select(self.filler, ~self.present), rows), self._places(X))

    def _places(self, X: Table) -> Bools:
        """Where the columns of ``X`` go. On a fold, an earlier encoder may have made fewer."""
        if width_of(X) == self.present.sum():
            return self.present
        if not is_frame(X):
            raise ValueError(
                f"{type(self.inner).__name__} counts on the positions of its columns, but on some "
                "of the rows the steps before it make another number of them. Let those steps "
                'name their outputs, with set_output(transform="pandas").'
            )
        arrived = set(X.columns)
        # Columns that this fold lacks lose their place, and those that only it has go last.
        has_place = ~self.present | [name in arrived for name in self.filler.columns]
        places = self.present[has_place]
        return np.r_[places, np.ones(X.shape[1] - places.sum(), dtype=bool)]

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        result = super()._fit(method, X, y, params)
        if method == "fit_resample":  # a sampler hands on the filled columns too
            return select(result[0], self._places(X)), result[1]
        return result


@dataclass(eq=False, repr=False)
class FilledTransformer(Filled):
    """Gives a transformer all columns, and drops what it makes from the filled ones alone.

    ``expected`` says which outputs stay, if they are laid out as ``layout``. Unless that is
    ``certain``, it is checked by seeing which of them move with the present columns.
    """

    expected: Bools
    layout: Layout
    certain: bool

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        output = super()._fit("fit_transform", X, y, params)
        self.kept_ = self.expected
        as_expected = layout_of(output) == self.layout
        if not (as_expected and self.certain):
            moving = self.moving(X)
            if not as_expected or (moving & ~self.expected).any():
                self.kept_ = moving
        return choose(output, self.kept_)

    def moving(self, X: Table) -> Bools:
        """Which of all its outputs change with the present columns."""
        given = self._given(X)
        return changed_outputs(self.inner, given, with_columns_shifted(given, self._places(X)))

    def _use(self, method: str, X: Table, *args: object, **params: object) -> Any:
        return choose(super()._use(method, X, *args, **params), self.kept_)

    @property
    def get_feature_names_out(self) -> Any:
        names_out = self.inner.get_feature_names_out  # absent if the step has none
        return lambda input_features=None: np.asarray(names_out())[self.kept_]
