"""A table's digest and its size in memory, by which recent rows are remembered."""

import hashlib
import io
import pickle
import sys
import uuid
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._logging import Attempt
from ._operations import Table
from ._polars import is_polars

_BYTES_PER_COLUMN = 2_000  # of a frame, in Python objects that it does not count itself


def rows_key(X: Table) -> Hashable:
    """Equal for tables with the same values, types, names and index, and for no others."""
    digest = hashlib.sha256(f"{type(X).__name__}{X.shape}".encode())
    for part in _parts(X):
        if isinstance(part, np.ndarray) and not part.dtype.hasobject:
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            digest.update(_pickled(part.tolist() if isinstance(part, np.ndarray) else part))
    return digest.digest()


def _parts(X: Table) -> Iterator[object]:
    """All that defines a table, as arrays where possible: those are digested without pickling."""
    if isinstance(X, pd.DataFrame):
        yield X.columns.tolist(), list(X.index.names)
        for values in (X.index, *(column for _, column in X.items())):
            yield from _pandas_parts(values)
    elif is_polars(X):
        for column in X:
            plain = column.dtype.is_float() or column.dtype.is_integer()
            yield column.name, str(column.dtype)
            if column.dtype.is_temporal():  # Python's dates would lose the nanoseconds
                column = column.to_physical()
            yield column.to_numpy() if plain and not column.null_count() else column.to_list()
    elif sparse.issparse(X):
        X = X.tocsr()
        yield from (X.data, X.indices, X.indptr)
    else:
        yield X


def _pandas_parts(values: pd.Series | pd.Index) -> Iterator[object]:
    dtype = values.dtype
    if isinstance(dtype, np.dtype):
        yield values.to_numpy()
    elif isinstance(dtype, pd.CategoricalDtype):
        yield from (dtype.ordered, values.array.codes, *_pandas_parts(dtype.categories))
    elif isinstance(dtype, pd.DatetimeTZDtype):
        yield from (str(dtype), values.to_numpy(f"datetime64[{dtype.unit}]"))
    else:
        yield repr(dtype), values.tolist()


def _pickled(value: object) -> bytes:
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer)
    pickler.fast = True  # or equal strings would differ by whether they are the same object
    with Attempt("pickling the cells of a table") as attempt:
        pickler.dump(value)
    if attempt.error is not None:
        return uuid.uuid4().bytes  # cells that cannot be read are like no others
    return buffer.getvalue()


def nbytes_of(X: Any) -> int:
    """The memory that a table or any array takes, with the text in its cells."""
    if isinstance(X, pd.DataFrame):
        columns = (column.memory_usage(index=False, deep=True) for _, column in X.items())
        return int(X.index.memory_usage(deep=True) + sum(columns)) + _BYTES_PER_COLUMN * X.shape[1]
    if is_polars(X):
        return int(X.estimated_size()) + _BYTES_PER_COLUMN * X.shape[1]
    if sparse.issparse(X):
        return sum(np.asarray(part).nbytes for part in _parts(X))
    return X.nbytes + (sum(map(sys.getsizeof, X.flat)) if X.dtype == object else 0)
