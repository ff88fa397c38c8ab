import inspect
import io
import json
import os
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shap
from numpy.testing import assert_array_equal

from mapie_shapley._atomic import write_atomically
from mapie_shapley.results import _archive
from mapie_shapley.results._file import load, save

VERSION_1 = Path(__file__).parents[1] / "data" / "explanation_v1.zip"
# Taken from SHAP, so that a field which it adds fails these tests until it is saved.
FIELDS = list(inspect.signature(shap.Explanation.__init__).parameters)[1:]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


def estimate(**fields):
    values = np.array([[1.5, -2.0, 0.25], [np.nan, np.nan, np.nan]])
    return shap.Explanation(
        values,
        base_values=np.array([10.0, 20.0]),
        data=np.array([[1.0, 0.0, np.nan], [np.inf, 1.0, 0.1]]),
        display_data=np.array([[1.0, "1.0", np.nan], [np.inf, "nan", 0.1]], dtype=object),
        feature_names=["a", "cost_$", "âge"],
        error_std=np.full((2, 3), 0.125),
        lower_bounds=values - 0.25,
        upper_bounds=values + 0.25,
        **fields,
    )


def assert_identical(actual, expected):
    assert type(actual) is type(expected)
    if isinstance(expected, shap.Explanation):
        for name in FIELDS:
            assert_identical(getattr(actual, name), getattr(expected, name))
    elif isinstance(expected, np.ndarray):
        assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
        assert_identical(actual.tolist(), expected.tolist())
    elif isinstance(expected, list | tuple):
        for pair in zip(actual, expected, strict=True):
            assert_identical(*pair)
    else:
        assert repr(actual) == repr(expected)  # Unlike ==, this holds for NaN.


def rewrite(path, change, compression=zipfile.ZIP_STORED):
    """Copy the sample file to ``path``, letting ``change`` edit its manifest and members."""
    with zipfile.ZipFile(VERSION_1) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members.pop("explanation.json"))
    change(manifest, members)
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in {**members, "explanation.json": json.dumps(manifest)}.items():
            archive.writestr(name, content)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "width"


CASES = {
    "whole": estimate,
    "row": lambda: estimate()[0],
    "column": lambda: estimate()[:, "a"],
    "text column": lambda: estimate()[:, "cost_$"],
    "cell": lambda: estimate()[0, "cost_$"],
    "some columns": lambda: estimate()[:, ["âge", "a"]],
    "no rows": lambda: estimate()[:0],
    "mean": lambda: estimate().abs.mean(0),
    "named row": lambda: estimate(instance_names=["x", "y"])[1],
    "values only": lambda: shap.Explanation(np.ones((2, 2), dtype=np.float32)),
    "lists": lambda: shap.Explanation([[1, 2.0]], base_values=0.5, data=[[True, None]]),
    "numpy names": lambda: shap.Explanation(np.ones((1, 2)), feature_names=np.array(["a", "b"])),
    "ragged": lambda: shap.Explanation(np.array([np.ones(2), np.ones(3)], dtype=object)),
    "outputs": lambda: shap.Explanation(
        np.ones((2, 3, 2)), np.zeros((2, 2)), np.ones((2, 3)), output_names=["lower", "upper"]
    ),
    "every field": lambda: estimate(
        instance_names=["x", "y"],
        output_names="width",
        output_indexes=np.array([0, 0]),
        main_effects=np.ones((2, 3)),
        hierarchical_values=np.ones((2, 5)),
        clustering=np.ones((2, 2, 4)),
        compute_time=1.25,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_round_trip(case, path):
    explanation = CASES[case]()
    save(explanation, path)
    assert_identical(load(path), explanation)


def test_a_loaded_explanation_slices_like_the_original(path):
    explanation = estimate(instance_names=["x", "y"])
    save(explanation, path)
    for index in (0, "y", (slice(None), "cost_$")):
        assert_identical(load(path)[index], explanation[index])


def test_shap_labels_a_loaded_summary_like_the_original(path):
    save(shap.Explanation(np.ones((2, 2)), feature_names=["a", "b"]).abs.mean(0), path)
    assert shap.plots.bar(load(path), show=False).get_xlabel() == "mean(|SHAP value|)"


def test_version_1_file_still_loads():
    explanation = load(VERSION_1)
    assert explanation.feature_names == ["a", "cost_$", "âge"]
    assert_array_equal(explanation.values, [[1.5, -2, 0.25], [np.nan] * 3])
    assert_array_equal(explanation.base_values, [10, 20])
    assert_array_equal(explanation.data, [[1, 0, np.nan], [np.inf, 1, 0.1]])
    assert_identical(
        explanation.display_data.tolist(), [[1.0, "1.0", np.nan], [np.inf, "nan", 0.1]]
    )
    assert_array_equal(explanation.error_std, [[0.125] * 3] * 2)
    assert_array_equal(explanation.lower_bounds, [[1.25, -2.25, 0], [np.nan] * 3])
    assert_array_equal(explanation.upper_bounds, [[1.75, -1.75, 0.5], [np.nan] * 3])
    assert explanation.instance_names is None


def test_files_are_written_as_version_1_describes(path):
    save(estimate(), path)
    with zipfile.ZipFile(path) as new, zipfile.ZipFile(VERSION_1) as old:
        assert json.loads(new.read("explanation.json")) == json.loads(old.read("explanation.json"))


def test_the_path_is_used_as_given(path):
    save(estimate(), str(path))
    assert list(path.parent.iterdir()) == [path]
    assert load(str(path)).shape == (2, 3)


def test_missing_files_and_folders_are_named(path):
    with pytest.raises(FileNotFoundError, match="width"):
        load(path)
    with pytest.raises(FileNotFoundError, match=r"inner\.zip"):
        save(estimate(), path / "inner.zip")


def test_what_cannot_be_saved_is_named(path):
    with pytest.raises(TypeError, match=r"`explanation` must be a shap\.Explanation"):
        save(path, estimate())
    with pytest.raises(TypeError, match=r"`explanation\.data` cannot be saved.*DataFrame"):
        save(shap.Explanation(np.ones((1, 1)), data=pd.DataFrame({"a": [1]})), path)
    assert not path.exists()


def test_a_truncated_file_is_refused(path):
    content = VERSION_1.read_bytes()
    for length in range(0, len(content), 97):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="damaged"):
            load(path)


def test_a_changed_byte_never_gives_other_numbers(path):
    content = VERSION_1.read_bytes()
    for position in range(0, len(content), 5):
        damaged = bytearray(content)
        damaged[position] ^= 0xFF
        path.write_bytes(damaged)
        try:
            explanation = load(path)
        except ValueError as error:
            assert "damaged" in str(error)
        else:  # ZIP has bytes that mean nothing here, such as dates.
            assert_identical(explanation, estimate())


def test_another_archive_is_refused(tmp_path):
    np.savez(tmp_path / "other.npz", values=np.ones(3))
    with pytest.raises(ValueError, match=r"other\.npz.*not written by mapie_shapley\.save"):
        load(tmp_path / "other.npz")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"version": 2, "fields": "anything"}, "format version 2.*Upgrade"),
        ({"version": "one"}, "damaged"),
        ({"format": "other"}, "not written by"),
        ({"fields": {}}, "damaged"),
    ],
)
def test_another_manifest_is_refused(path, edit, message):
    rewrite(path, lambda manifest, _: manifest.update(edit))
    with pytest.raises(ValueError, match=message):
        load(path)


def test_a_pickled_array_is_refused(path):
    buffer = io.BytesIO()
    np.save(buffer, np.ones((2, 3), dtype=object), allow_pickle=True)
    rewrite(path, lambda _, members: members.update({"0.npy": buffer.getvalue()}))
    with pytest.raises(ValueError, match="allow_pickle"):
        load(path)


def header(shape, dtype="<f8"):
    buffer = io.BytesIO()
    description = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer, description)
    return buffer.getvalue()


def assert_refused_in_little_memory(path):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="damaged"):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


@pytest.fixture
def small_allowance(monkeypatch):
    monkeypatch.setattr(_archive, "_FREE_BYTES", 2**16)


ZEROS = bytes(2**23)
ARRAYS = {
    "huge shape": header((10**6, 10**6)),
    "huge cells": header((2, 3), "<U100000000"),
    "empty but long": header((0, 0, 10**7)),
    "cells of no size": header((10**7,), "|V0"),
    "padded": header((2, 3)) + ZEROS,
    "highly compressed": header((2**20,)) + ZEROS,
}
ENTRIES = {
    "huge shape": {"type": "objects", "shape": [10**6, 10**6], "items": [1]},
    "empty but long": {"type": "objects", "shape": [0, 0, 10**7], "items": []},
    "scalar": {"type": "scalar", "dtype": "|V8", "value": 10**8},
    "one array many times": [{"type": "array", "file": "big.npy"}] * 1000,
    "many lists": [[]] * 10**5,
    "long text": " " * 2**23,
}


@pytest.mark.parametrize("case", ARRAYS)
def test_the_size_that_an_array_states_is_checked(case, path, small_allowance):
    rewrite(path, lambda _, members: members.update({"0.npy": ARRAYS[case]}), zipfile.ZIP_DEFLATED)
    assert_refused_in_little_memory(path)


@pytest.mark.parametrize("case", ENTRIES)
def test_the_size_that_an_entry_states_is_checked(case, path, small_allowance):
    def change(manifest, members):
        manifest["fields"]["values"] = ENTRIES[case]
        members["big.npy"] = header((2**12,)) + bytes(2**15)

    rewrite(path, change, zipfile.ZIP_DEFLATED)
    assert_refused_in_little_memory(path)


@pytest.mark.parametrize("compression", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
@pytest.mark.parametrize("stated", [{"file_size": 9}, {"compress_size": 2**30}])
def test_the_size_that_the_archive_states_is_checked(stated, compression, path):
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("explanation.json", ZEROS)
        for name, size in stated.items():
            setattr(archive.filelist[0], name, size)
    assert_refused_in_little_memory(path)


@pytest.mark.parametrize("depth", [100, 10**5])
def test_deep_nesting_is_refused(depth, path):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            nested = b'"compute_time": ' + b"[" * depth + b"]" * depth
            new.writestr(name, old.read(name).replace(b'"compute_time": null', nested))
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def test_a_result_that_compresses_very_well_still_loads(path, small_allowance):
    gaps = np.full((2000, 4), np.nan, dtype=object)
    explanation = shap.Explanation(np.zeros((2000, 4)), display_data=gaps)
    save(explanation, path)
    assert_identical(load(path), explanation)


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(failure):
        save(estimate(), path)
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


def test_a_write_that_need_not_be_durable_skips_fsync(path, monkeypatch):
    monkeypatch.delattr(os, "fsync")
    write_atomically(path, b"new", durable=False)
    assert path.read_bytes() == b"new"


@posix_only
def test_permissions_are_those_of_a_plain_write(path):
    plain = path.with_name("plain")
    plain.write_bytes(b"")
    save(estimate(), path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    save(estimate(), path)
    assert path.stat().st_mode & 0o777 == 0o640


@posix_only
def test_a_link_is_written_through(path):
    link = path.with_name("link")
    link.symlink_to(path)
    save(estimate(), link)
    assert link.is_symlink()
    assert load(path).shape == (2, 3)


def test_importing_loads_neither_shap_nor_matplotlib():
    code = (
        "import sys, mapie_shapley.results._file;"
        "assert not {'shap', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
