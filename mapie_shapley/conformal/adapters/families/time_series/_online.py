"""How a time series regressor learns from the outcomes as they arrive."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np

from ....._checks import check_count


@dataclass(frozen=True)
class Online:
    """Let a ``TimeSeriesRegressor`` update itself as the outcomes arrive.

    The rows to explain are in time order, and the call needs their outcomes ``y``. Each block
    of rows is predicted, and only then are its outcomes given to MAPIE. The model of every
    subset of features does this for itself, and starts afresh in each call.

    Parameters
    ----------
    every : int, default=1
        The number of rows in a block.
    update : bool, default=True
        Give each block to MAPIE's ``update``, which replaces the oldest conformity scores.
    gamma : float, optional
        Then give it to ``adapt_conformal_inference`` with this step size, which adjusts the
        confidence level. It needs ``method="aci"``.

    Examples
    --------
    >>> Online(24, gamma=0.01)
    Online(every=24, update=True, gamma=0.01)
    """

    every: int = 1
    _: KW_ONLY
    update: bool = True
    gamma: float | None = None

    def __post_init__(self) -> None:
        check_count("every", self.every, 1)
        if not isinstance(self.update, bool | np.bool_):
            raise ValueError(f"`update` must be True or False; got {self.update!r}.")
        gamma = 0 if self.gamma is None else self.gamma
        if isinstance(gamma, bool) or not (isinstance(gamma, Real) and 0 <= float(gamma) <= 1):
            raise ValueError(
                f"`gamma` must be a number from 0 to 1, such as 0.01, or None; got {gamma!r}."
            )
