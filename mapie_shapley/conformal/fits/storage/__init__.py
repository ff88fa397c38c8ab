"""Keeps finished fits, in memory and on disk, and tells when those on disk are out of date.

A ``Store`` has one split's fits, and a ``Folder`` is their place in ``cache_dir``.
"""

from ._code_digest import CodeDigest
from ._file_access import FileAccess, file_digest, watching_files
from ._folder import Folder, entry_name, usable_folder
from ._pickling import UserClasses, code_within
from ._store import Store

__all__ = [
    "CodeDigest",
    "FileAccess",
    "Folder",
    "Store",
    "UserClasses",
    "code_within",
    "entry_name",
    "file_digest",
    "usable_folder",
    "watching_files",
]
