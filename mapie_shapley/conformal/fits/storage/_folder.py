"""A split's folder in `cache_dir`, whose entries are either whole or absent."""

import hashlib
import os
import tempfile
from pathlib import Path

from ...._atomic import write_atomically
from ._file_access import FileAccess

_DIGEST_SIZE = hashlib.sha256().digest_size


class Folder:
    """Bytes by name. Each file starts with a digest, so a damaged one counts as absent.

    The folder's name holds for the contents of ``files``, the user's files that fits may read.
    """

    def __init__(self, path: Path, files: dict[str, str]) -> None:
        self.path, self._files = path, files

    def covers(self, access: FileAccess | None) -> bool:
        """Whether the folder's name would change with everything that a fit has read."""
        return access is None or access.read.items() <= self._files.items()

    def put(self, name: str, content: bytes) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)  # the user may delete it at any time
            write_atomically(self.path / name, _digest(name, content) + content, durable=False)
        except OSError as error:
            raise OSError(
                error.errno,
                f"`cache_dir`: a fit cannot be written to {str(self.path.parent)!r} "
                f"({error.strerror}). The explainer keeps the finished fits. Free some space or "
                "make the folder writable, and call it again.",
            ) from error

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


def _digest(name: str, content: bytes) -> bytes:
    digest = hashlib.sha256(name.encode())
    digest.update(content)
    return digest.digest()


def entry_name(prefix: str, key: bytes) -> str:
    return f"{prefix}-{hashlib.sha256(key).hexdigest()[:32]}"


def usable_folder(cache_dir: str | os.PathLike[str]) -> Path:
    try:
        folder = Path(cache_dir).expanduser().resolve()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, TypeError) as error:
        raise ValueError(
            f"`cache_dir` must be a folder that can be written to; got {cache_dir!r} ({error})."
        ) from error
    return folder
