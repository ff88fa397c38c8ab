"""A conditional predictor's search for a row's cutoff, made to end.

MAPIE pivots from one solution of a linear program to the next, in a loop without a bound. Where
the outputs of the feature map are nearly dependent, or scores tie, it can cycle or fail.

The program is the dual of a quantile regression of the scores S on the map's outputs Phi:

    maximize S @ eta,  where  level - 1 <= eta <= level  and  Phi.T @ eta = -row_dual * row

Here ``row`` has the new row's outputs, and ``row_dual`` is the bound at which its own eta is held.
The multipliers of the equality are the regression's coefficients, and the cutoff is its prediction.
"""

import copy
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ....._coalitions import Floats
from ....._logging import logger
from ....._types import Predictor
from ....models import with_own_generators
from ..._mapie import private_access

_MOST_READS = 2_000  # of its arrays by one search: about 300 pivots, where a few are usual
_INFEASIBLE = 2  # a status of linprog


def is_conditional(predictor: Predictor) -> bool:
    """By the name of its module, which older versions of MAPIE lack."""
    modules = (kind.__module__ for kind in type(predictor).__mro__)
    return "mapie.conditional_conformal_prediction" in modules


@contextmanager
def ready_to_predict(predictor: Predictor, scores: Floats | None = None) -> Iterator[Predictor]:
    """Yields a copy whose draws leave ``predictor`` as it is, and whose searches all end.

    ``scores`` take the place of a conditional predictor's conformity scores.
    """
    predictor = with_own_generators(predictor)
    if not is_conditional(predictor):
        yield predictor
        return
    predictor = copy.copy(predictor)
    with private_access():
        outputs = predictor.phi_calib
        if scores is None:
            scores = predictor.scores_calib
        predictor.scores_calib = scores
        search, memoized = predictor._compute_exact_cutoff, predictor._get_calibration_solution
    predictor._compute_exact_cutoff = partial(_cutoff, search.__func__, outputs, scores)
    try:
        yield predictor
    finally:  # MAPIE memoizes a solution for each predictor, which would keep them all alive
        memoized.cache_clear()


class _ReadLimitedArray(np.ndarray):
    """An array that raises TimeoutError once it has been indexed ``_MOST_READS`` times.

    MAPIE's loop takes no limit and calls nothing of ours, but it indexes its arrays in each pivot.
    """

    reads: Iterator[int] = itertools.repeat(0)  # arrays that are computed from it are not counted

    @classmethod
    def of(cls, array: Floats) -> "_ReadLimitedArray":
        limited = np.asarray(array).view(cls)
        limited.reads = itertools.count()
        return limited

    def __getitem__(self, index: Any) -> Any:
        if next(self.reads) > _MOST_READS:
            raise TimeoutError("the search does not end")
        return np.asarray(self)[index]


def _cutoff(
    search: Callable[..., Floats],
    outputs: Floats,
    scores: Floats,
    levels: Floats,
    primals: Floats,
    duals: Floats,
    row: Floats,
    row_dual: float,
) -> Floats:
    """What MAPIE's ``search`` finds. If it finds nothing, the same program is solved outright."""
    # `search` is an unbound method, and reads just these two attributes of its `self`.
    predictor = SimpleNamespace(phi_calib=_ReadLimitedArray.of(outputs), scores_calib=scores)
    try:
        cutoff = search(predictor, _ReadLimitedArray.of(levels), primals, duals, row, row_dual)
        return np.asarray(cutoff)
    except (TimeoutError, ValueError) as error:  # a singular basis is a ValueError too
        logger.debug("Solving for a cutoff, as MAPIE's search failed: %s", error)
    level, row = levels[-1, 0], np.ravel(row)
    result = linprog(-scores, A_eq=outputs.T, b_eq=-row_dual * row, bounds=(level - 1, level))
    if result.status == _INFEASIBLE:  # no score is extreme enough to fall outside
        return np.copysign([np.inf], row_dual)
    if not result.success:
        raise ValueError(
            f"No cutoff can be found for some row ({result.message}). Use a `feature_map` with "
            "fewer outputs, or with outputs that are less alike."
        )
    return np.array([-row @ result.eqlin.marginals])
