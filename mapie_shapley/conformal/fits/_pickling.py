"""Pickling fits without touching the user's classes.

cloudpickle stores a class from a script or notebook by value, and on loading overwrites the
live class's methods with copies whose globals are frozen. So fits refer to such classes by
their place in a list that comes with them.
"""

import contextlib
import io
import pickle
import uuid
import weakref
from typing import Any

import cloudpickle

# So that a pickled explainer, loaded where it was made, finds the very classes that it had.
_known: "weakref.WeakValueDictionary[str, type]" = weakref.WeakValueDictionary()


def unimportable_classes(value: Any) -> list[type]:
    found: list[type] = []

    class Finder(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            if isinstance(obj, type) and (obj.__module__ == "__main__" or "<" in obj.__qualname__):
                found.append(obj)
            return super().reducer_override(obj)

    with contextlib.suppress(Exception):  # what cannot be pickled is reported where it must be
        Finder(io.BytesIO()).dump(value)
    return sorted(set(found), key=lambda kind: kind.__qualname__)


def dumps(value: Any, classes: list[type]) -> bytes:
    places = {id(kind): place for place, kind in enumerate(classes)}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, obj: Any) -> int | None:
            return places.get(id(obj))

    buffer = io.BytesIO()
    (Pickler if classes else cloudpickle.Pickler)(buffer).dump(value)
    return buffer.getvalue()


def loads(content: bytes, classes: list[type]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: Any) -> type:
            return classes[place]

    return Unpickler(io.BytesIO(content)).load()


def dumps_with_classes(value: Any, classes: list[type]) -> tuple[bytes, list[str], bytes]:
    """A pickle that also serves a process which lacks the user's classes."""
    tokens = {kind: token for token, kind in _known.items()}
    names = [tokens.get(kind) or uuid.uuid4().hex for kind in classes]
    _known.update(zip(names, classes, strict=True))
    return dumps(value, classes), names, cloudpickle.dumps(classes)


def loads_with_classes(content: bytes, names: list[str], packed_classes: bytes) -> Any:
    classes = [kind for name in names if (kind := _known.get(name)) is not None]
    return loads(content, classes if len(classes) == len(names) else pickle.loads(packed_classes))
