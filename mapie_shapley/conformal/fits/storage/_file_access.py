"""Noticing the files that the user's code reads, since a fit in `cache_dir` depends on them.

Only an audit hook (PEP 578) sees every ``open``, whichever module calls it. Python cannot remove
one, so it is installed on first use and does nothing outside ``watching_files``.
"""

import hashlib
import os
import sys
import sysconfig
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache

_EVENTS = frozenset({"open", "sqlite3.connect", "socket.connect"})
_SYSTEM_FOLDERS = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/share/", sysconfig.get_path("stdlib"))
_watched: ContextVar["FileAccess | None"] = ContextVar("watched", default=None)


@dataclass
class FileAccess:
    """The user's files that some code has opened: those read, with digests, and those written."""

    read: dict[str, str] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    imports: int = 0  # under way when the watch began

    def __str__(self) -> str:
        return ", ".join(self.read)


@contextmanager
def watching_files() -> Iterator[FileAccess]:
    """Notes what this thread opens through Python. What compiled code opens goes unseen."""
    _install_hook()
    access = FileAccess(imports=_count_imports())
    token = _watched.set(access)
    try:
        yield access
    finally:
        _watched.reset(token)
        access.read = {path: mark or file_digest(path) for path, mark in access.read.items()}


def file_digest(path: str) -> str:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return "absent"
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_installed(path: str) -> bool:
    """Whether a file belongs to Python, an installed package or the system."""
    return "site-packages" in path or "dist-packages" in path or path.startswith(_SYSTEM_FOLDERS)


@cache
def _install_hook() -> None:
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple) -> None:
    if event not in _EVENTS or (access := _watched.get()) is None:
        return
    if event == "socket.connect":  # a random digest, so that no stored fit ever matches it
        access.read["the network"] = uuid.uuid4().hex
    elif isinstance(arguments[0], str | bytes | os.PathLike):
        path = os.path.abspath(os.fsdecode(arguments[0]))
        # The arguments of "open" are the path, the mode and the flags.
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_CREAT):
            access.written.add(path)
        elif path not in access.written and not is_installed(path):
            # Code has a digest of its own, with whatever a module has read on its first import.
            is_code = path.endswith(".py") or path in sys.path or _count_imports() > access.imports
            if not is_code:
                access.read[path] = ""  # digested when the watch ends


def _count_imports() -> int:
    """The frames of the import system that are at work in this thread."""
    frames = traceback.walk_stack(sys._getframe())
    return sum("<frozen importlib" in frame.f_code.co_filename for frame, _ in frames)
