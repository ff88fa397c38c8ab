"""The unit of work that a worker does: fit one coalition if need be, and predict."""

import pickle
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np
from sklearn import config_context

from ..._checks import FUNCTION_FORM
from ..._coalitions import Bools, Floats, describe_coalition
from ..adapters import Fit, Part, Recipe
from . import _pickling
from ._isolation import Heard, isolated
from ._shipping import Parcel


class CoalitionError(ValueError, RuntimeError):
    """The regressor failed on some of the columns. The original error is the cause."""


def coalition_error(
    coalition: Bools, names: Sequence[str], cause: Exception | None
) -> CoalitionError:
    if "GammaConformityScore" in str(cause):
        remedy = (
            "The gamma score needs positive targets, and positive predictions from the model of "
            "every coalition. Use a model that cannot predict zero or less, such as "
            "GammaRegressor or a tree model, or another conformity score."
        )
    elif coalition.all():
        remedy = "Check that the regressor can be fitted on this data, and can predict these rows."
    else:
        remedy = f"If the model needs certain columns, {FUNCTION_FORM}."
    error = CoalitionError(
        f"`regressor` failed on {describe_coalition(coalition, names)} with "
        f"{type(cause).__name__}: {cause}\n{remedy} The finished fits are kept."
    )
    error.__cause__ = cause
    return error


@dataclass(frozen=True)
class Job:
    """All that a worker needs, but for the rows to predict."""

    recipe: Recipe
    seed: int
    sklearn_config: dict[str, Any]
    classes: list[type]  # the user's own, which fits refer to

    def pack(self, fit: Fit) -> bytes | Fit:
        try:
            return _pickling.dumps(fit, self.classes)
        except Exception:  # such a fit can still serve the process that made it
            return fit

    def unpack(self, stored: bytes | Fit) -> Fit:
        return _pickling.loads(stored, self.classes) if isinstance(stored, bytes) else stored


@dataclass
class Outcome:
    index: int
    channels: Floats | None = None
    fit: bytes | Fit | None = None  # a new fit; left as it is if it cannot be pickled
    needed: Bools | None = None  # the columns that the fit cannot do without
    heard: Heard = field(default_factory=dict)
    error: Exception | None = None


def run_task(
    job_parcel: Parcel,
    rows: Parcel,
    part: Part,
    index: int,
    mask: bytes,
    stored: bytes | Fit | None,
) -> Outcome:
    """An error is returned rather than raised, so that the rest of its batch is not lost."""
    job: Job = job_parcel.open()
    X = rows.open()
    columns = np.frombuffer(mask, dtype=bool)
    outcome = Outcome(index)
    with isolated(job.seed) as outcome.heard, config_context(**job.sklearn_config):
        try:
            if stored is None:
                fit = job.recipe.fit(columns, part)
                outcome.fit = job.pack(fit)
            else:
                fit = job.unpack(stored)
            if fit.needed is not None:
                outcome.needed = columns.copy()
                outcome.needed[columns] = fit.needed
            outcome.channels = job.recipe.predict(fit.regressor, columns, X, part)
        except Exception as error:
            outcome.error = _portable(error)
    return outcome


def _portable(error: Exception) -> Exception:
    """Pickling drops an error's traceback, and some errors do not survive it."""
    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"It was raised here:\n{trace}")
    return error
