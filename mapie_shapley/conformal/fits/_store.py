"""Where finished fits are kept: in memory up to a budget, then on disk; or in `cache_dir`."""

import hashlib
import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from ..._atomic import write_atomically

MEMORY_BUDGET = 256 * 2**20
_DIGEST_SIZE = hashlib.sha256().digest_size


class Store:
    """Bytes by name. Each file starts with a digest, so a damaged one counts as absent."""

    def __init__(self, folder: Path | None = None) -> None:
        self.persistent = folder is not None
        self._folder = folder
        self._memory: dict[str, Any] = {}
        self._room = 0 if self.persistent else MEMORY_BUDGET

    def put(self, name: str, content: Any) -> None:
        """Content that is not bytes stays in memory."""
        size = len(content) if isinstance(content, bytes) else 0
        if size <= self._room:
            self._memory[name] = content
            self._room -= size
            return
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="mapie-shapley-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._folder.mkdir(parents=True, exist_ok=True)  # the user may delete it at any time
        write_atomically(self._folder / name, _digest(name, content) + content, durable=False)

    def get(self, name: str) -> Any:
        if name in self._memory or self._folder is None:
            return self._memory.get(name)
        try:
            stored = (self._folder / name).read_bytes()
        except FileNotFoundError:
            return None
        content = stored[_DIGEST_SIZE:]
        return content if stored[:_DIGEST_SIZE] == _digest(name, content) else None

    def has(self, name: str) -> bool:
        return name in self._memory or (self._folder is not None and (self._folder / name).exists())

    def names_on_disk(self, prefix: str) -> list[str]:
        if self._folder is None or not self._folder.is_dir():
            return []
        return sorted(name for name in os.listdir(self._folder) if name.startswith(prefix))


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
