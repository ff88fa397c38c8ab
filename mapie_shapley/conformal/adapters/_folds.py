"""Predictors that conformalize on folds or resamples, which all coalitions have to share."""

import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..._checks import as_seed
from ..._coalitions import Bools
from ..models import read_model
from ._base import Adapter, Settings, Setup, view
from ._weights import as_mapie_weighs

_SPLITTERS = ("cv", "resampling")


class FoldAdapter(Adapter):
    """MAPIE is given the coalition's columns and model, and fits every fold itself."""

    def __init__(self, setup: Setup, constant: Any) -> None:
        super().__init__(setup)
        model = setup.settings.models[0]
        self.fit_params = as_mapie_weighs(setup.fit_params, model)
        self.model = read_model(
            model, constant, replace(setup, fit_params=self.fit_params).training()
        )
        self.options = _with_fixed_folds(setup)

    def arguments(self) -> dict[str, Any]:
        """For the predictor's constructor."""
        options = copy.deepcopy(self.options | {"conformity_score": self.settings.score})
        levels = {} if self.settings.levels is None else {"confidence_level": self.settings.levels}
        return options | levels | {"n_jobs": 1}

    def fit_conformalize(self, predictor: Any, columns: Bools, fit_params: Any) -> Any:
        groups = {} if self.setup.groups is None else {"groups": self.setup.groups}
        return predictor.fit_conformalize(
            view(self.data.X_train, columns),
            self.data.y_train,
            fit_params=fit_params,
            predict_params=self.settings.predict_params,
            **groups,
        )

    @staticmethod
    def check_new_folds(settings: Settings) -> None:
        splitter = settings.options[_name_of_splitter(settings)]
        counted = splitter is None or (isinstance(splitter, Integral) and int(splitter) > 1)
        if not counted and not hasattr(splitter, "random_state"):
            raise ValueError(
                f"`splits` draws new folds, but those of {splitter!r} are not random. Use a "
                "splitter that has a `random_state`, or leave `splits` out."
            )

    @staticmethod
    def doubts(settings: Settings) -> str | None:
        splitter = settings.options[_name_of_splitter(settings)]
        if not _is_random(splitter) or isinstance(splitter.random_state, Integral):
            return None
        return (
            f"The predictor's {type(splitter).__name__} has no integer seed, so MAPIE draws one "
            "set of resamples or folds to fit and another to score. It then scores rows that its "
            "models were trained on, and your own intervals or sets are too narrow. The refits "
            "here use one set for both, so they come out wider. Give it an integer `random_state`."
        )


def _name_of_splitter(settings: Settings) -> str:
    return next(name for name in _SPLITTERS if name in settings.options)


def _is_random(splitter: Any) -> bool:
    return hasattr(splitter, "random_state") and getattr(splitter, "shuffle", True)


def _with_fixed_folds(setup: Setup) -> dict[str, Any]:
    options = copy.deepcopy(setup.settings.options)
    given = None if setup.new_folds else options.get("random_state")
    options["random_state"] = _integer(given, setup.seed)
    splitter = options[_name_of_splitter(setup.settings)]
    if setup.new_folds and hasattr(splitter, "random_state"):
        splitter.random_state = setup.seed
        if hasattr(splitter, "shuffle"):
            splitter.shuffle = True
    elif _is_random(splitter):
        splitter.random_state = _integer(splitter.random_state, options["random_state"])
    return options


def _integer(state: Any, default: int) -> int:
    if state is None or state is np.random:
        return default
    return int(state) if isinstance(state, Integral) else as_seed(state)
