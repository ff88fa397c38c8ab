"""A setting that a library reads from a file, rewritten into a file of our own."""

import os
import tempfile
import weakref
from pathlib import Path
from typing import Self

from ._stand_ins import StandIn


class TemporaryFile(StandIn, str):
    """The path of a file with this content, which lasts as long as anything holds the path.

    Copies share the file, and another process writes its own.
    """

    content: str

    def __new__(cls, content: str) -> Self:
        descriptor, path = tempfile.mkstemp(prefix="mapie_shapley_")
        self = super().__new__(cls, path)
        weakref.finalize(self, Path(path).unlink, missing_ok=True)
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(content)
        self.content = content
        return self

    @property
    def stands_for(self) -> str:
        return str(self)  # only a fit reads the file

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (self.content,)
