"""Objects of ours that take the place of the user's, and a copy that puts theirs back."""

import copy
import io
import pickle
from types import FunctionType, MethodType, ModuleType
from typing import Any

_OUR_PACKAGE = __name__.partition(".")[0]


class StandIn:
    """An object of ours that MAPIE or a model is given in the place of one of the user's."""

    @property
    def stands_for(self) -> object:
        """What does the same job without this package; the object itself if nothing does."""
        raise NotImplementedError


def independent_copy(value: Any, *, keep_stand_ins: bool) -> tuple[Any, list[str]]:
    """A deep copy, and the names of our classes and functions that it still holds.

    It is made by pickling, which reaches exactly the objects that a saved model would hold,
    however deep another library keeps them.
    """
    file = io.BytesIO()
    pickler = _Pickler(file, keep_stand_ins)
    pickler.dump(value)
    file.seek(0)
    ours = {
        each.__name__
        for each in pickler.shared.values()
        if str(getattr(each, "__module__", "")).partition(".")[0] == _OUR_PACKAGE
    }
    return _Unpickler(file, pickler.shared).load(), sorted(ours - {_same.__name__})


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, keep_stand_ins: bool) -> None:
        super().__init__(file)
        self.keep_stand_ins = keep_stand_ins
        self.shared: dict[int, Any] = {}

    def persistent_id(self, value: object) -> int | None:
        """Classes and functions are shared, as by ``deepcopy``, so a lambda is no obstacle."""
        if not isinstance(value, type | FunctionType | ModuleType):
            return None
        self.shared[id(value)] = value
        return id(value)

    def reducer_override(self, value: object) -> Any:
        replacement = value if self.keep_stand_ins else _replacement(value)
        return NotImplemented if replacement is value else (_same, (replacement,))


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: dict[int, Any]) -> None:
        super().__init__(file)
        self.shared = shared

    def persistent_load(self, key: int) -> Any:
        return self.shared[key]


def _replacement(value: object) -> object:
    if isinstance(value, StandIn):
        return value.stands_for
    # Where we have set a stand-in's method on an object, its class's own method applies again.
    patched = [
        name
        for name, item in getattr(value, "__dict__", {}).items()
        if isinstance(item, MethodType) and isinstance(item.__self__, StandIn)
    ]
    if patched:
        value = copy.copy(value)
        for name in patched:
            del vars(value)[name]
    return value


def _same(value: object) -> object:
    """Pickle builds an object by a call, so a replacement is passed through this one."""
    return value
