"""Keep an explanation in a file: a ZIP archive of JSON and NumPy arrays, with no pickle."""

from __future__ import annotations

import io
import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._atomic import write_atomically
from ._archive import Archive, pack
from ._shap import first_step, import_shap

if TYPE_CHECKING:
    import shap

_FORMAT = "mapie-shapley explanation"
_VERSION = 1
_DEEPEST = 64  # nested lists, well short of Python's limit on recursion
_MANIFEST = "explanation.json"
_SCALAR_KINDS = "biufU"  # of the others, some take a number for the bytes to allocate
_FIELDS = (
    "values",
    "base_values",
    "data",
    "display_data",
    "instance_names",
    "feature_names",
    "output_names",
    "output_indexes",
    "lower_bounds",
    "upper_bounds",
    "error_std",
    "main_effects",
    "hierarchical_values",
    "clustering",
    "compute_time",
)


def save(explanation: shap.Explanation, path: str | os.PathLike[str]) -> None:
    """Write an explanation to a file that holds no pickle.

    Parameters
    ----------
    explanation : shap.Explanation
        Whole or sliced. Its fields may hold NumPy arrays, lists, numbers, text or None.
    path : str or path-like
        Used as given: no suffix is added. An existing file is replaced in one step, so a save
        that fails leaves it as it was.

    Raises
    ------
    TypeError
        If a field holds another kind of object, such as a data frame.

    See Also
    --------
    load : Read the file back.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, shap
    >>> width = shap.Explanation(np.array([[2.0, -1.0]]), feature_names=["age", "water"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(width, pathlib.Path(folder, "width.zip"))
    ...     load(pathlib.Path(folder, "width.zip")).feature_names
    ['age', 'water']
    """
    if not isinstance(explanation, import_shap().Explanation):
        raise TypeError(
            f"`explanation` must be a shap.Explanation, not {type(explanation).__name__}. "
            "Call save(explainer(X), path)."
        )
    members: dict[str, bytes] = {}
    fields = {}
    for name in _FIELDS:
        try:
            fields[name] = _encode(getattr(explanation, name), members)
        except TypeError as error:
            raise TypeError(
                f"`explanation.{name}` cannot be saved: {error}. Convert it to a NumPy array or "
                "a list of numbers and text."
            ) from None
    # SHAP's bar plot words its axis from the history, as in "mean(|SHAP value|)".
    history = [
        {"name": op.name, "prev_shape": op.prev_shape, "collapsed": op.collapsed_instances}
        | {key: value for key, value in op.kwargs.items() if key == "n_splits"}
        for op in explanation.op_history
    ]
    manifest = {"format": _FORMAT, "version": _VERSION, "fields": fields, "history": history}
    members[_MANIFEST] = json.dumps(manifest, allow_nan=False).encode()
    write_atomically(Path(path), pack(members))


def load(path: str | os.PathLike[str]) -> shap.Explanation:
    """Read an explanation that `save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path-like
        The file, named as it was for `save`.

    Returns
    -------
    shap.Explanation
        Every field has the type, shape and contents that were saved.

    Raises
    ------
    ValueError
        If the file is damaged, was not written by `save`, or has a newer format. The sizes that
        it states are checked before memory is taken for them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, shap
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "width.zip")
    ...     save(shap.Explanation(np.array([[2.0, -1.0]])), path)
    ...     load(path).values
    array([[ 2., -1.]])
    """
    file = Path(path).open("rb")  # noqa: SIM115 (a missing file is not a damaged one)
    try:
        with file:
            archive = Archive(file)
            manifest = archive.read_json(_MANIFEST)
            version = manifest["version"]
            if manifest["format"] != _FORMAT or version < 1:
                raise ValueError("unknown format")
            if version <= _VERSION:
                fields = {name: _decode(manifest["fields"][name], archive) for name in _FIELDS}
                return _build(fields, manifest["history"])
    except (ImportError, MemoryError):
        raise  # No fault of the file.
    except Exception as error:  # zipfile, zlib, json and NumPy each fail in ways of their own.
        raise ValueError(
            f"`path` {str(path)!r} is damaged, or was not written by mapie_shapley.save "
            f"({type(error).__name__}: {error}). Check the path, or save the explanation again."
        ) from error
    raise ValueError(
        f"`path` {str(path)!r} has format version {version}, which is newer than version "
        f"{_VERSION} that this release reads. Upgrade mapie-shapley."
    )


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    """Describe ``value`` in JSON's terms, adding its arrays to ``members``."""
    # NumPy's scalars come first, since some of them are also a float or a str.
    if (
        isinstance(value, np.generic)
        and value.dtype.kind in _SCALAR_KINDS
        and value.dtype.char != "g"  # a long double has no Python type to stand for it
    ):
        return {"type": "scalar", "dtype": value.dtype.str, "value": _encode(value.item(), members)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        items = [_encode(item, members) for item in value]
        return items if isinstance(value, list) else {"type": "tuple", "items": items}
    if isinstance(value, np.ndarray) and value.dtype == object:
        items = [_encode(item, members) for item in value.flat]
        return {"type": "objects", "shape": value.shape, "items": items}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        name = f"{len(members)}.npy"
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        members[name] = buffer.getvalue()
        return {"type": "array", "file": name}
    raise TypeError(f"it holds an object of type {type(value).__name__}")


def _decode(entry: Any, archive: Archive, depth: int = 0) -> Any:
    """Undo `_encode`."""
    if depth > _DEEPEST:
        raise ValueError(f"its lists are nested more than {_DEEPEST} deep")
    if isinstance(entry, list):
        return [_decode(item, archive, depth + 1) for item in entry]
    if not isinstance(entry, dict):
        return entry
    match entry["type"]:
        case "scalar" if np.dtype(entry["dtype"]).kind in _SCALAR_KINDS:
            return np.dtype(entry["dtype"]).type(_decode(entry["value"], archive, depth + 1))
        case "float":
            return float(entry["value"])
        case "tuple":
            return tuple(_decode(entry["items"], archive, depth + 1))
        case "objects":
            # Unlike np.array, fromiter does not unpack items that are themselves sequences.
            items = np.fromiter(_decode(entry["items"], archive, depth + 1), dtype=object)
            items = items.reshape(entry["shape"])
            if not items.size:
                archive.check_empty(items.shape)
            return items
        case "array":
            return archive.read_array(entry["file"])
    raise ValueError(f"unknown type {entry['type']!r}")


def _build(fields: dict[str, Any], history: list[dict[str, Any]]) -> shap.Explanation:
    """Make the Explanation whose attributes are ``fields``."""
    import_shap()  # mends SHAP before the plain imports
    import shap
    from shap._explanation import OpHistoryItem

    # The constructor wraps `output_indexes` once more, and rejects what some slices leave
    # behind: one instance name, or an empty array. Most fields have no public setter.
    late = {
        name: value
        for name, value in fields.items()
        if name == "output_indexes"
        or (name == "instance_names" and not isinstance(value, list))
        or (name != "values" and isinstance(value, np.ndarray) and value.shape == (0,))
    }
    explanation = shap.Explanation(**{name: fields[name] for name in fields if name not in late})
    for name, value in late.items():
        setattr(explanation._s, name, value)
    explanation.op_history = [
        first_step(tuple(op["prev_shape"]), op["n_splits"])
        if "n_splits" in op
        else OpHistoryItem(op["name"], tuple(op["prev_shape"]), collapsed_instances=op["collapsed"])
        for op in history
    ]
    return explanation
