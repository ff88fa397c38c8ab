"""Fitting and using a step on the side, in a way that changes neither it nor its table."""

import copy
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import cloudpickle
from sklearn.base import clone

from ...._logging import Attempt
from ...._types import Estimator, Params
from ...tables import Table, Target
from .._fitting import fit_step

# What trials have shown, each under a key that says what was tried.
Findings = dict[Hashable, Any]


class StepFailed(ValueError, RuntimeError):
    """A step fails on all columns, so the user's own model would too."""


@dataclass(frozen=True)
class FittedStep:
    """A step, fitted on what it is given in the user's own model."""

    fitted: Estimator
    output: Table
    y: Target  # a sampler changes it


def is_step(value: object) -> bool:
    """Anything but "drop", "passthrough" and None. A pipeline asks for no ``get_params``."""
    return value is not None and not isinstance(value, str)


def try_step(step: Estimator, X: Table, y: Target, params: Params | None = None) -> FittedStep:
    """Fit a copy of a transformer or a sampler on copies of the rows."""
    fitted, X = clone(step, safe=False), copy.deepcopy(X)
    if hasattr(fitted, "fit_resample") and not hasattr(fitted, "transform"):
        return FittedStep(fitted, *fitted.fit_resample(X, copy.copy(y), **(params or {})))
    return FittedStep(fitted, fit_step(fitted, "fit_transform", X, copy.copy(y), params or {}), y)


def transformed(fitted: Estimator, X: Table) -> Table:
    """The step gets a copy, as it may write into its input."""
    return fitted.transform(copy.deepcopy(X)) if hasattr(fitted, "transform") else X


def pickled(value: object) -> bytes | None:
    """A key under which to remember a trial of ``value``; None if it cannot be pickled."""
    with Attempt("pickling a model, to remember its trial") as attempt:
        key = cloudpickle.dumps(value)
    return None if attempt.error else key
