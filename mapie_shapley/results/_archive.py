"""A ZIP archive of JSON and NumPy arrays, whose stated sizes are checked before they are used."""

import io
import json
import math
import zipfile
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

# A file may unpack to this many bytes, and so many more for each byte of its own. Without a limit,
# a small file could fill the memory.
_FREE_BYTES = 2**27
_BYTES_PER_BYTE = 200
_BYTES_PER_OBJECT = 64  # what Python takes for a list or a dict, however empty


def pack(members: dict[str, bytes]) -> bytes:
    """The archive, compressed unless that makes it too small for `Archive` to trust."""
    content = _zipped(members, zipfile.ZIP_DEFLATED)
    needed = sum(map(len, members.values()))
    needed += sum(_bytes_for_objects(members[name]) for name in members if name.endswith(".json"))
    if 2 * needed <= _allowance(len(content)):  # twice, to be well clear of the reader's limit
        return content
    return _zipped(members, zipfile.ZIP_STORED)


def _zipped(members: dict[str, bytes], compression: int) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so saving twice gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return buffer.getvalue()


def _allowance(file_size: int) -> int:
    return _FREE_BYTES + _BYTES_PER_BYTE * file_size


def _bytes_for_objects(text: bytes) -> int:
    """About what the lists and dicts of this JSON text take, once it is parsed."""
    return _BYTES_PER_OBJECT * (text.count(b"[") + text.count(b"{"))


class Archive:
    """Everything that is read counts against one allowance, which the file's size sets."""

    def __init__(self, file: BinaryIO) -> None:
        self._size = file.seek(0, io.SEEK_END)
        self._left = _allowance(self._size)
        self._zip = zipfile.ZipFile(file)

    def read_json(self, name: str) -> Any:
        member = self._member(name)
        with self._zip.open(member) as stream:
            text = stream.read(member.file_size)  # with no limit, it would unpack all there is
        self._spend(_bytes_for_objects(text))
        return json.loads(text)

    def read_array(self, name: str) -> np.ndarray:
        """NumPy allocates whatever a header states, so the header is read and checked first."""
        member, npy = self._member(name), np.lib.format
        with self._zip.open(member) as stream:
            if npy.read_magic(stream) == (1, 0):
                shape, _, dtype = npy.read_array_header_1_0(stream)
            else:
                shape, _, dtype = npy.read_array_header_2_0(stream)
            held = member.file_size - stream.tell()
        stated = math.prod(shape) * dtype.itemsize
        if not dtype.hasobject and stated != held:  # NumPy itself refuses objects
            raise ValueError(f"{name} states the shape {shape}, but holds {held} bytes")
        if not stated:
            self.check_empty(shape)
        with self._zip.open(member) as stream:
            return npy.read_array(stream, allow_pickle=False)

    def check_empty(self, shape: Sequence[int]) -> None:
        """An empty array takes no memory, but SHAP makes lists as long as its sides."""
        self._spend(_BYTES_PER_OBJECT * math.prod(max(side, 1) for side in shape))

    def _member(self, name: str) -> zipfile.ZipInfo:
        member = self._zip.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is compressed in another way")
        if member.compress_size > self._size:
            raise ValueError(f"{name} states a size beyond the end of the file")
        self._spend(member.file_size)
        return member

    def _spend(self, n_bytes: int) -> None:
        self._left -= n_bytes
        if self._left < 0:
            raise ValueError(
                f"it states contents of more than {_allowance(self._size):,} bytes, which is too "
                f"large for a file of {self._size:,}"
            )
