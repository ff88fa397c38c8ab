"""Noticing a model that draws from NumPy's global stream, which is not ours to seed."""

import numpy as np

from ...._types import Params


def global_state() -> Params:
    return np.random.get_state(legacy=False)  # noqa: NPY002


def has_drawn(before: Params) -> bool:
    """Whether the stream has moved, other than by the one draw that MAPIE makes and never uses."""
    after = _position(global_state())
    if _position(before) == after or before["bit_generator"] != "MT19937":
        return False
    replay = np.random.RandomState()
    replay.set_state(before)
    replay.choice(before["state"]["key"])
    return _position(replay.get_state(legacy=False)) != after


def _position(state: Params) -> object:
    inner = state["state"]
    return (inner["pos"], inner["key"][0], state["has_gauss"]) if "key" in inner else None
