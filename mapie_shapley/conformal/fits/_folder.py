"""A folder of entries that are either whole or absent: `cache_dir`, or a temporary one."""

import hashlib
import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from ..._atomic import write_atomically

_DIGEST_SIZE = hashlib.sha256().digest_size


class Folder:
    """Bytes by name. Each file starts with a digest, so a damaged one counts as absent."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def put(self, name: str, content: bytes) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)  # the user may delete it at any time
            write_atomically(self.path / name, _digest(name, content) + content, durable=False)
        except OSError as error:
            raise OSError(error.errno, self._refusal(error)) from error

    def _refusal(self, error: OSError) -> str:
        return (
            f"`cache_dir`: a fit cannot be written to {str(self.path.parent)!r} "
            f"({error.strerror}). The explainer keeps the finished fits. Free some space or make "
            "the folder writable, and call it again."
        )

    def get(self, name: str) -> bytes | None:
        try:
            stored = (self.path / name).read_bytes()
        except OSError:
            return None
        content = stored[_DIGEST_SIZE:]
        return content if stored[:_DIGEST_SIZE] == _digest(name, content) else None

    def has(self, name: str) -> bool:
        return (self.path / name).exists()

    def names(self, prefix: str) -> list[str]:
        if not self.path.is_dir():
            return []
        return sorted(name for name in os.listdir(self.path) if name.startswith(prefix))


class TemporaryFolder(Folder):
    """Removed with its owner."""

    def __init__(self) -> None:
        super().__init__(Path(tempfile.mkdtemp(prefix="mapie-shapley-")))
        weakref.finalize(self, _remove, self.path, os.getpid())

    def _refusal(self, error: OSError) -> str:
        return (
            f"The fits exceed the memory budget, and cannot be written to {str(self.path)!r} "
            f"({error.strerror}). The explainer keeps the finished fits. Free some space and call "
            "it again, or pass a `cache_dir` on a larger disk."
        )


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's fits alone
        shutil.rmtree(path, ignore_errors=True)


def _digest(name: str, content: bytes) -> bytes:
    digest = hashlib.sha256(name.encode())
    digest.update(content)
    return digest.digest()


def entry_name(prefix: str, key: bytes) -> str:
    return f"{prefix}-{hashlib.sha256(key).hexdigest()[:32]}"


def usable_folder(cache_dir: Any) -> Path:
    try:
        folder = Path(cache_dir).expanduser().resolve()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, TypeError) as error:
        raise ValueError(
            f"`cache_dir` must be a folder that can be written to; got {cache_dir!r} ({error})."
        ) from error
    return folder
