"""The one budget: what is forgotten, what is kept, and what goes to disk."""

import errno
import pickle
import tempfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mapie_shapley._memory import Memory


def test_the_least_recently_used_is_forgotten_first():
    memory = Memory(3 * 25_000)
    for key in "abc":
        memory.get("a")
        memory.put(key, key, 10_000)
    assert [memory.get(key) for key in "abc"] == ["a", None, "c"]


def test_all_kinds_together_stay_within_the_budget():
    memory, rng, kept, n_fits = Memory(300_000), np.random.default_rng(0), [], 0
    for step in range(200):
        n_fits += memory.reserve_for_fit(2_000)
        kept.append(memory.keep(np.zeros((rng.integers(1, 20), 10))))
        memory.put(step, step, 500)
        memory.trim()
        assert 2_000 * n_fits + sum(each.nbytes for each in kept) + memory.nbytes <= 300_000
    assert n_fits == 100 and memory.room < 2_000
    kept.clear()
    assert memory.room == 100_000


def test_values_on_disk_read_like_an_array_and_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    values = np.random.default_rng(0).random((7, 11))
    spilled = Memory(0).keep(values)
    for index in [np.s_[:, :], np.s_[2:5, 3:10:2], np.s_[np.array([6, 0]), 10:]]:
        assert_array_equal(spilled[index], values[index])
    assert_array_equal(pickle.loads(pickle.dumps(spilled)), values)
    assert list(tmp_path.iterdir())
    del spilled
    assert not list(tmp_path.iterdir())


def test_a_full_disk_names_the_remedies():
    def content():
        yield b"half"
        raise OSError(errno.ENOSPC, "No space left")

    with pytest.raises(OSError, match=r"No space left.*TMPDIR.*`max_memory`"):
        Memory(0).spill(content())
