"""Noticing a model that draws from NumPy's global stream, which is not ours to seed."""

from typing import Any

import numpy as np

WARNING = (
    "Two fits on the same columns differ, because the model draws from NumPy's global random "
    "stream. Attributions then hold that noise, and change from run to run. Give the model a "
    "seed: a `random_state`, which is filled for you if it is None, or one inside your function."
)


def global_state() -> Any:
    return np.random.get_state(legacy=False)  # noqa: NPY002


def has_drawn(before: Any) -> bool:
    """Whether the stream has moved, other than by the one draw that MAPIE makes and never uses."""
    after = _position(global_state())
    if _position(before) == after or before["bit_generator"] != "MT19937":
        return False
    replay = np.random.RandomState()
    replay.set_state(before)
    replay.choice(before["state"]["key"])
    return _position(replay.get_state(legacy=False)) != after


def _position(state: Any) -> Any:
    inner = state["state"]
    return (inner["pos"], inner["key"][0], state["has_gauss"]) if "key" in inner else None
