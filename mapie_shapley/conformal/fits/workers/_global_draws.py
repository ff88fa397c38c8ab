"""Noticing a model that draws from NumPy's global stream, which is not ours to seed."""

import numpy as np

from ...._types import Params


def global_state() -> Params:
    return np.random.get_state(legacy=False)  # noqa: NPY002


def has_drawn(before: Params) -> bool:
    """Whether the stream has moved, other than by the one draw that MAPIE makes and never uses."""
    if before["bit_generator"] != "MT19937":  # the user has set another, which we cannot read
        return False
    after = _position(global_state())
    if after == _position(before):
        return False
    # Without a seed, MAPIE chooses one among the words of the generator's state.
    replay = np.random.RandomState()
    replay.set_state(before)
    replay.choice(before["state"]["key"])
    return _position(replay.get_state(legacy=False)) != after


def _position(state: Params) -> tuple[int, int, int]:
    """Enough to tell two states of a Mersenne Twister apart: the next word, and its block."""
    return state["state"]["pos"], state["state"]["key"][0], state["has_gauss"]
