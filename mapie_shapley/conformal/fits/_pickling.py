"""Pickling fits without touching the user's classes.

cloudpickle stores a class from a script or notebook by value, and on loading overwrites the
live class's methods with copies whose globals are frozen. So fits refer to such classes by
their place in a list that comes with the job.
"""

import contextlib
import io
import pickle
from typing import Any

import cloudpickle


def unimportable_classes(value: Any) -> list[type]:
    found: list[type] = []

    class Finder(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            if isinstance(obj, type) and (obj.__module__ == "__main__" or "<" in obj.__qualname__):
                found.append(obj)
            return super().reducer_override(obj)

    with contextlib.suppress(Exception):  # what cannot be pickled is reported where it must be
        Finder(io.BytesIO()).dump(value)
    return sorted(found, key=lambda kind: kind.__qualname__)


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
