"""The games of the accuracy benchmark, and their true allocations. Both are cached on disk."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.linear_model import LinearRegression

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import (
    ConformalExplainer,
    Game,
    PermutationSampling,
    ProportionalShapley,
    Shapley,
    allocate,
)

N_ROWS = 20
N_SCORED_ROWS = 5  # shapiq, and a truth that differs by row, cost one run per row
VALUES = ("width", "upper")
ALLOCATIONS = {
    "shapley": Shapley(),
    "proportional": ProportionalShapley(),
    "centered": ProportionalShapley(centered=True),
}
_ORDERS_PER_LOT = 250
_MOST_ROWS = 5_000


@dataclass(frozen=True)
class Spec:
    data: str
    n_features: int
    model: str  # "LightGBM" or "linear"
    method: str  # "LACP" or "CQR"
    truth_orders: int | None = None  # None: exact

    def __str__(self) -> str:
        return f"{self.data}-{self.n_features}-{self.model}-{self.method}"


SPECS = [
    Spec("bike", 12, "LightGBM", "LACP"),
    Spec("bike", 12, "LightGBM", "CQR"),
    Spec("uscrime", 14, "LightGBM", "LACP"),
    Spec("uscrime", 16, "linear", "LACP"),
    Spec("star", 39, "LightGBM", "CQR", 750),
    Spec("star", 39, "linear", "LACP", 2_000),
    Spec("uscrime", 100, "linear", "LACP", 4_000),
]


class RefitGame:
    def __init__(self, spec: Spec, data_dir: Path, cache: Path, n_jobs: int = -1) -> None:
        self.spec, self._n_jobs = spec, n_jobs
        self._folder = cache / str(spec)
        self._folder.mkdir(parents=True, exist_ok=True)
        X, y = paper_data.read(data_dir, spec.data)
        rng = np.random.default_rng(0)
        columns = np.sort(rng.permutation(X.shape[1])[: spec.n_features])
        rows = rng.permutation(len(X))[:_MOST_ROWS]
        X, y, self._groups = X.iloc[rows, columns], y[rows], None
        if spec.model == "linear":
            X, self._groups = paper_data.one_hot(X)
            self._regressor = paper_data.lacp(LinearRegression(), LinearRegression())
        elif spec.method == "LACP":
            self._regressor = paper_data.lacp(paper_data.lightgbm(25), paper_data.lightgbm(25))
        else:
            model = paper_data.lightgbm(25, objective="quantile", alpha=0.5)
            self._regressor = paper_data.cqr(model)
        self._split = paper_data.split(X, y)
        self._known: dict[bytes, np.ndarray] = {}
        for path in self._folder.glob("values-*.npz"):
            with np.load(path) as lot:
                self._known |= zip(map(bytes, lot["coalitions"]), lot["values"], strict=True)

    def values(self, coalitions: np.ndarray) -> np.ndarray:
        """Shape (coalitions, VALUES, rows). Linear fits are quicker to redo than to keep."""
        if self.spec.model == "linear" and self.spec.truth_orders:
            return self._refit(coalitions)
        new = {bytes(c): c for c in coalitions if bytes(c) not in self._known}
        if new:
            lot = np.array(list(new.values()))
            values = self._refit(lot)
            np.savez(self._folder / f"values-{len(self._known)}.npz", coalitions=lot, values=values)
            self._known |= zip(new, values, strict=True)
        return np.array([self._known[bytes(coalition)] for coalition in coalitions])

    def _refit(self, coalitions: np.ndarray) -> np.ndarray:
        explainer = ConformalExplainer(
            self._regressor,
            *self._split.fitting,
            feature_groups=self._groups,
            n_jobs=self._n_jobs,
            progress=False,
        )
        rows = self._split.X_test[:N_ROWS]
        with warnings.catch_warnings(action="ignore"):  # a linear scale can fall below zero
            return np.stack([explainer.game(rows, value=v)(coalitions) for v in VALUES], axis=1)

    def game(self, value: str, rows: slice = slice(None)) -> Game:
        index = VALUES.index(value)
        return Game(lambda c: self.values(c)[:, index, rows], self.spec.n_features)

    def truth(self, value: str, allocation: str) -> tuple[np.ndarray, np.ndarray] | None:
        """The allocation of the scored rows and its standard errors, or None if too dear."""
        if allocation != "shapley" and self.spec.truth_orders and self.spec.model != "linear":
            return None
        path = self._folder / f"truth-{value}-{allocation}.npy"
        if not path.exists():
            np.save(path, self._compute_truth(value, allocation))
        return tuple(np.load(path))

    def _compute_truth(self, value: str, allocation: str) -> np.ndarray:
        system, scored = ALLOCATIONS[allocation], slice(N_SCORED_ROWS)
        if self.spec.truth_orders is None:
            result = allocate(self.game(value, scored), system, method="exact")
            return np.array([result.values, result.standard_errors])
        # Each row gets its own orders where weights differ by row, so nothing is reweighted.
        by_row = [slice(row, row + 1) for row in range(N_SCORED_ROWS)]
        parts, n_orders = ([scored], self.spec.truth_orders)
        if allocation != "shapley":
            parts, n_orders = (by_row, self.spec.truth_orders // 2)
        truths = []
        for rows in parts:
            lots = [
                allocate(
                    self.game(value, rows),
                    system,
                    method=PermutationSampling(_ORDERS_PER_LOT),
                    random_state=1_000 + lot,  # apart from the seeds of the estimators
                )
                for lot in range(n_orders // _ORDERS_PER_LOT)
            ]
            error = np.linalg.norm([lot.standard_errors for lot in lots], axis=0) / len(lots)
            truths.append([np.mean([lot.values for lot in lots], axis=0), error])
        return np.concatenate(truths, axis=1)
