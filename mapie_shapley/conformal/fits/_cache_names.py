"""Names each split's folder in `cache_dir`, so that the name changes whenever a fit might.

It is a digest of the data, the settings, the user's code, the files and environment variables
that this names or reads, and the installed versions. What no digest can see is left to two trial
fits, whose predictions join it.
"""

import os
from contextlib import closing
from pathlib import Path

import numpy as np

from ..._checks import warn
from ..._logging import Attempt
from ..._types import Params
from ..adapters import MAIN, OWN_SPLIT, PREDICTION, Adapter, Workflow
from .storage import CodeDigest, Folder, UserClasses, file_digest
from .workers import FitTask, Fitter, Outcome, Workers, fitting_context


class Cache:
    """An explainer's use of `cache_dir`. It does nothing until a fit is looked for there."""

    def __init__(
        self,
        path: Path | None,
        workflow: Workflow,
        classes: UserClasses,
        n_jobs: int | None,
        sklearn_config: Params,
    ) -> None:
        self.path, self._workflow, self._classes = path, workflow, classes
        self._n_jobs, self._config = n_jobs, sklearn_config
        self._name = ""
        self._read: dict[str, str] = {}  # the digests of the files that the name holds for
        self._written: set[str] = set()  # by the trial fits
        self._last_inputs: object = None  # the `_changeable_inputs` at the end of the last call
        self._folders: dict[str, Folder] = {}  # in this call

    def label(self, split_key: str, adapter: Adapter) -> str:
        """What sets one split's fits apart from those of the user's own."""
        if self.path is None:
            return ""
        setup = adapter.setup
        label = ""  # if this digest fails, so does that of the settings, which turns the cache off
        with Attempt("digesting `fit_params`"):
            label = CodeDigest((split_key, type(adapter), setup.short_cuts, setup.fit_params)).value
        return label

    def folder(self, label: str) -> Folder | None:
        """None without `cache_dir`, or if changes to the user's code cannot be told."""
        if self.path is not None and not self._folders:
            self._update_name()
        if self.path is not None and label not in self._folders:
            name = CodeDigest((self._name, label)).value[:32]
            self._folders[label] = Folder(self.path / name, self._read)
        return self._folders.get(label)

    def end_call(self) -> None:
        """What the user's code has changed during a call, such as a counter, is no edit."""
        if self._folders:
            self._folders = {}
            code = self._digest_code()
            self._last_inputs = None if code is None else self._changeable_inputs(code)

    def _update_name(self) -> None:
        """Name the folder anew if the user has changed anything since the last call.

        The new name builds on the old one, because splits that are already set up keep the old
        code: such a mixture must not share a folder with a fresh explainer.
        """
        code = self._digest_code()
        if code is None or self._changeable_inputs(code) == self._last_inputs:
            return
        trials = self._run_trials()
        accesses = [trial.files for trial in trials if trial.files is not None]
        self._written = {path for each in accesses for path in each.written}
        self._read = self._named_files(code)
        self._read |= {path: mark for each in accesses for path, mark in each.read.items()}
        data = self._workflow.data
        rows = (data.X_train, data.y_train, data.X_conformalize, data.y_conformalize)
        tables = (rows, data.targets_as_given, data.column_names, data.player_of_column)
        # In float32, so that rounding in the last digits does not change the name.
        behaviour = [None if t.returned is None else t.returned.astype(np.float32) for t in trials]
        inputs = (code.value, code.versions(), _environment(code), list(self._read.values()))
        self._name = CodeDigest((self._name, tables, inputs, behaviour)).value

    def _digest_code(self) -> CodeDigest | None:
        """Of the settings and all code behind them. If there is none, `cache_dir` is given up."""
        described = dict(vars(self._workflow.adapter(OWN_SPLIT).setup))
        # The data is digested apart, and the other two change no fit.
        del described["data"], described["family_arguments"], described["findings"]
        with Attempt("digesting the predictor") as attempt:
            code = CodeDigest((described, self._config))
        if attempt.error is None:
            return code
        self.path = None
        warn(
            "`cache_dir` is not used, because there is no telling when the code or the values "
            f"behind `{self._workflow.naming.predictor}` change: {attempt.error}. To use it, let "
            "that code refer only to values that can be pickled, and to each by its name."
        )
        return None

    def _changeable_inputs(self, code: CodeDigest) -> object:
        """All that the user can change between two calls."""
        files = self._named_files(code) | {path: file_digest(path) for path in self._read}
        return code.value, _environment(code), files

    def _named_files(self, code: CodeDigest) -> dict[str, str]:
        """The digests of the files that the code or the settings name, but for their output."""
        paths = map(os.path.abspath, sorted(filter(os.path.isfile, code.texts)))
        return {path: file_digest(path) for path in paths if path not in self._written}

    def _run_trials(self) -> list[Outcome]:
        """Where the fits will run, since workers may have other files or older modules."""
        adapter = self._workflow.adapter(OWN_SPLIT)
        are_quick = adapter.batch() is not None  # and not worth starting processes for
        workers = Workers(1 if are_quick else self._n_jobs, self._config)
        with fitting_context(self._config):
            rows = workers.broadcast(self._workflow, adapter.prepare(self._workflow.reference))
        fitter = workers.broadcast(self, Fitter(adapter, self._classes, watches_files=True))
        players = np.arange(len(adapter.data.player_names))
        everyone, every_third = np.ones(len(players), dtype=bool), players % 3 == 1
        # The point prediction may have a model of its own, which the second trial then tries.
        trials = [(MAIN, everyone), (adapter.fit_name_of(PREDICTION), every_third)]
        tasks = [
            FitTask(fitter, rows, adapter.data.columns_of(c), fit_name) for fit_name, c in trials
        ]
        with closing(workers):
            return workers.outcomes(tasks, fitter.open().runs)


def _environment(code: CodeDigest) -> dict[str, str]:
    """The environment variables whose names occur as text in the user's code or settings."""
    return {name: os.environ[name] for name in code.texts.intersection(os.environ)}
