"""Write a file so that no reader ever sees half of it."""

import os
import uuid
from pathlib import Path


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Give ``path`` the whole of ``content``, or leave it as it was.

    Several processes may write the same path at once; the last to finish wins.

    Parameters
    ----------
    path : Path
        The file to create or replace. Its folder must exist. As with ``open``, a symbolic link
        is followed, a new file's permissions follow the umask, and an old file keeps its own.
    content : bytes
        What the file is to hold.
    durable : bool, default=True
        Wait until the bytes are on the disk. Without it the write is much faster and still safe
        from a killed process, but a power cut may leave a damaged file.
    """
    target = path.resolve() if path.is_symlink() else path
    # Beside the target, since a rename is atomic only within one file system. Not from
    # `tempfile`, whose files only their owner can read.
    temporary = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        file = temporary.open("xb")
    except OSError as error:
        # The caller has never heard of the temporary name.
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with file:
            if target.is_file():
                temporary.chmod(target.stat().st_mode)
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
