"""ConditionalSplitConformalRegressor, and what the classifier in ``sets/`` shares with it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from ....._coalitions import Bools, Floats
from ....._logging import Attempt
from ....._types import Estimator, Predictor
from ....models import StandIn
from ....tables import Data, Table, convert_like, is_frame, take, typical_row
from ..._adapter import Adapter, Request, Settings, Setup, view
from ..._mapie import Score, private_access, without_draws
from .._arrays_to_tables import FromArrays, as_array, portable_conversion
from .._scale_model import score_with
from ..split import SplitAdapter
from ._cutoffs import ready_to_predict

# Shares of the largest singular value of the map's outputs.
_NEARLY_DEPENDENT = 1e-3
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class _MapOfCoalition(StandIn):
    """A feature map for the ``columns`` of a coalition.

    The user's ``function`` still sees all columns. The absent ones are held at their ``typical``
    values, so that the groups that rest on them merge.
    """

    function: Callable[[Table], ArrayLike] | None  # None: one group for all rows
    columns: Bools
    typical: np.ndarray
    like: Table | None  # None, unless it picks by name and so needs a frame
    basis: Floats | None = None  # of its outputs, where those depend on each other

    def __call__(self, X: np.ndarray) -> Floats:
        if self.function is None:
            return np.ones((len(X), 1))
        rows = np.repeat(self.typical, len(X), axis=0).astype(np.result_type(self.typical, X))
        rows[:, self.columns] = X
        given = rows if self.like is None else convert_like(rows, self.like)
        features = np.asarray(self.function(given), dtype=float)
        return features if self.basis is None else features @ self.basis

    @property
    def stands_for(self) -> Callable:
        """The steps of ``__call__``, as a pipeline of NumPy's functions and the user's."""
        steps: list[Callable]
        if self.function is None:
            steps = [partial(np.take, indices=[0], axis=1), partial(np.ones_like, dtype=float)]
        else:
            absent = ~self.columns
            places = np.cumsum(self.columns)[absent]  # how many present columns precede each
            steps = [
                partial(np.asarray, dtype=np.result_type(self.typical, float)),
                partial(np.insert, obj=places, values=self.typical[:, absent], axis=1),
                *([] if self.like is None else portable_conversion(self.like)),
                self.function,
                partial(np.asarray, dtype=float),
            ]
        if self.basis is not None:
            steps.append(partial(np.dot, b=self.basis))
        return make_pipeline(*map(FunctionTransformer, steps)).transform

    def well_conditioned(self, X: np.ndarray) -> "_MapOfCoalition":
        """The same map, with orthogonal outputs if they are nearly dependent on the rows ``X``.

        Holding columns makes them so, and MAPIE's search for a cutoff then fails. The cutoffs
        depend only on the span of the outputs, so they stay the same.
        """
        features = self(X)
        if not features.any():
            return replace(self, function=None)
        sizes = np.abs(features).max(axis=0)
        sizes[sizes == 0] = 1
        _, singular, directions = np.linalg.svd(features / sizes, full_matrices=False)
        if singular[-1] >= _NEARLY_DEPENDENT * singular[0]:
            return self
        kept = singular > _NEGLIGIBLE * singular[0]
        # Whitening: the new outputs are orthogonal on `X`, each with a mean square of one.
        basis = directions[kept].T / singular[kept] * np.sqrt(len(X))
        return replace(self, basis=basis / sizes[:, None])


class Conditional(Adapter):
    """What the regressor and the classifier add to the split ones."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.rows_together |= bool(self.settings.options["randomize"])
        X, function = self.data.X_train, self.settings.options["feature_map"]
        everything = np.ones(X.shape[1], dtype=bool)
        self._map = _MapOfCoalition(function, everything, as_array(typical_row(X)), None)
        sample = as_array(take(X, slice(20)))
        with Attempt("giving the feature map an array") as attempt:
            self._map(sample)
        if attempt.error is not None:  # it may pick columns by name; any other error is raised
            self._map = replace(self._map, like=take(X, slice(1)) if is_frame(X) else None)
            self._map(sample)

    @staticmethod
    def copy_of(predictor: Predictor) -> Predictor:
        return copy.deepcopy(without_problem(copy.copy(predictor)))

    @staticmethod
    def reads_tables(settings: Settings) -> bool:
        return True

    def _build(self, model: Estimator, score: Score, X: Table, columns: Bools) -> Predictor:
        """``X`` has the coalition's columns of the conformalization rows."""
        function = self._map.function if columns.any() else None
        feature_map = replace(self._map, function=function, columns=columns)
        options = self.settings.options
        predictor = self.settings.kind(
            feature_map.well_conditioned(as_array(X)),
            FromArrays(model, X),
            self.settings.levels,
            score,
            randomize=options["randomize"],
            exact=options["exact"],
        )
        predictor.rng = copy.deepcopy(options["rng"])  # every coalition draws as the user's would
        return predictor

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        if settings.conformalized:  # MAPIE gives its model an array, but it was fitted on a table
            with private_access():
                name = f"_mapie_{self.naming.predictor}"
                ensemble = getattr(predictor, name).estimator_
                ensemble.single_estimator_ = FromArrays(ensemble.single_estimator_, data.X_train)
        return super().finish_own(predictor, settings, data)


class ConditionalAdapter(Conditional, SplitAdapter):
    """ConditionalSplitConformalRegressor."""

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        return with_own_options(SplitAdapter.read(predictor), predictor)

    def conformalize(
        self, models: list[Estimator], X: Table, y: Floats, columns: Bools
    ) -> Predictor:
        X = view(X, columns)
        score = score_with(self.settings.score, models, partial(FromArrays, like=X))
        regressor = without_draws(self._build(models[0], score, X, columns))
        regressor.conformalize(as_array(X), y, self.settings.predict_params)
        return without_problem(regressor)

    def channels(self, predictor: Predictor, request: Request) -> Floats:
        with ready_to_predict(predictor) as regressor:
            return super().channels(regressor, Request(as_array(request.X).copy()))


def with_own_options(settings: Settings, predictor: Predictor) -> Settings:
    options = {name: getattr(predictor, name) for name in ("randomize", "exact", "rng")}
    # Where the map is rank deficient, MAPIE has replaced it by a projection.
    options["feature_map"] = vars(predictor).get("feature_map_orig", predictor.feature_map)
    return replace(settings, options=settings.options | options)


def without_problem(predictor: Predictor) -> Predictor:
    predictor.cvx_problem = None  # large, and never solved for a finite map
    return predictor
