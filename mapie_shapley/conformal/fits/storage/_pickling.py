"""Pickling fits without touching the user's classes.

cloudpickle stores a class from a script or notebook by value, and on loading overwrites the
live class's methods with copies whose globals are frozen. So fits refer to such classes by
their place in a list that comes with them.
"""

import io
import pickle
import uuid
import weakref
from dataclasses import dataclass
from types import FunctionType
from typing import Any, Self

import cloudpickle

from ...._logging import Attempt

# So that a pickled explainer, loaded where it was made, finds the very classes that it had.
_known: "weakref.WeakValueDictionary[str, type]" = weakref.WeakValueDictionary()


def code_within(value: object) -> tuple[list[type | FunctionType], bool]:
    """The classes and functions in a pickle of ``value``, and whether it could all be pickled."""
    found: dict[type | FunctionType, None] = {}

    class Finder(cloudpickle.Pickler):
        def reducer_override(self, obj: object) -> object:
            if isinstance(obj, type | FunctionType):
                found[obj] = None
            return super().reducer_override(obj)

    with Attempt("looking for the user's code") as attempt:
        Finder(io.BytesIO()).dump(value)
    return list(found), attempt.error is None


@dataclass(frozen=True)
class UserClasses:
    """The classes that another process cannot import, and pickles that refer to them."""

    kinds: list[type]

    @classmethod
    def within(cls, value: object) -> Self:
        # A value that cannot be pickled is reported later, and only if it has to be.
        found, _ = code_within(value)
        classes = [code for code in found if isinstance(code, type)]
        kinds = [k for k in classes if k.__module__ == "__main__" or "<" in k.__qualname__]
        return cls(sorted(kinds, key=lambda kind: kind.__qualname__))

    def dumps(self, value: object) -> bytes:
        places = {id(kind): place for place, kind in enumerate(self.kinds)}

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, obj: object) -> int | None:
                return places.get(id(obj))

        buffer = io.BytesIO()
        # ``persistent_id`` is called for every object, so it is left out if it would find none.
        (Pickler if places else cloudpickle.Pickler)(buffer).dump(value)
        return buffer.getvalue()

    def loads(self, content: bytes) -> Any:
        return _Unpickler(content, self.kinds).load()

    def describe(self) -> tuple[list[str], bytes]:
        """The arguments from which ``restore`` gets them back, in this process or another."""
        tokens = {kind: token for token, kind in _known.items()}
        names = [tokens.get(kind) or uuid.uuid4().hex for kind in self.kinds]
        _known.update(zip(names, self.kinds, strict=True))
        return names, cloudpickle.dumps(self.kinds)

    @classmethod
    def restore(cls, names: list[str], packed: bytes) -> Self:
        kinds = [kind for name in names if (kind := _known.get(name)) is not None]
        return cls(kinds if len(kinds) == len(names) else pickle.loads(packed))


class _Unpickler(pickle.Unpickler):
    """Puts the user's classes back in their places."""

    def __init__(self, content: bytes, kinds: list[type]) -> None:
        super().__init__(io.BytesIO(content))
        self._kinds = kinds

    def persistent_load(self, place: int) -> type:
        return self._kinds[place]
