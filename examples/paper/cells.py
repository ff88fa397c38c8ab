"""One cell of the paper's experiments on real data: a data set, a conformal method and a model."""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shap
from quantile_forest import RandomForestQuantileRegressor
from scipy.stats import rankdata, spearmanr
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer

BOOSTING_ROUNDS = {
    "bike": 100,
    "blog": 25,
    "casp": 100,
    "concrete": 100,
    "facebook": 100,
    "star": 25,
    "uscrime": 25,
}
MODELS = {"SMR": ["LR", "LGB", "RF"], "LACP": ["LR", "LGB", "RF"], "CQR": ["Q-LR", "Q-RF"]}
ALLOCATIONS = ("shapley", "proportional")
EXPLAINED_ROWS = 200


@dataclass(frozen=True)
class Cell:
    """The defaults are the paper's: all rows, and forests of 75 trees."""

    data: str
    method: str
    model: str
    max_rows: int | None = None
    trees: int = 75

    @property
    def name(self) -> str:
        return f"{self.data}-{self.method}-{self.model}"

    def regressor(self, quick: bool) -> object:
        forest = {
            "n_estimators": 2 if quick else self.trees,
            "min_samples_split": 0.2,  # R's node size is the smallest node that may still be split
            "max_features": "sqrt",
            "random_state": 0,
        }
        if self.model == "Q-LR":
            # The paper's solver is Frisch-Newton, which scikit-learn does not have.
            # HiGHS's interior-point method can fail on facebook's raw columns. Scaling them
            # changes no fit, as there is no penalty.
            linear = QuantileRegressor(alpha=0, solver="highs-ds")
            return paper_data.cqr(make_pipeline(StandardScaler(), linear))
        if self.model == "Q-RF":
            forest["max_samples_leaf"] = None  # quantiles of all the rows in a leaf, not of one
            levels = (0.05, 0.95, 0.5)
            return paper_data.cqr(
                [RandomForestQuantileRegressor(default_quantiles=q, **forest) for q in levels]
            )
        boosted = paper_data.lightgbm(3 if quick else BOOSTING_ROUNDS[self.data], n_jobs=1)
        models = {"LR": LinearRegression(), "LGB": boosted, "RF": RandomForestRegressor(**forest)}
        if self.method == "SMR":
            return paper_data.smr(models[self.model])
        return paper_data.lacp(models[self.model], boosted)

    def set_up(
        self, args: argparse.Namespace, split_number: int = 0, random_state: int = 0
    ) -> tuple[ConformalExplainer, pd.DataFrame]:
        """The explainer, and the test rows, which are the same for every ``split_number``."""
        X, y = paper_data.read(args.data_dir, self.data)
        X = X.loc[:, X.nunique() > 1]
        if args.quick:
            X, y = X.iloc[:300, :3], y[:300]
        elif self.max_rows is not None and self.max_rows < len(y):
            rows = np.random.default_rng(0).choice(len(y), self.max_rows, replace=False)
            X, y = X.iloc[rows], y[rows]
        groups = None
        if self.model != "LGB":  # LightGBM takes categories as they are
            X, groups = paper_data.one_hot(X)
        split = paper_data.split(X, y)
        train, held_out = split.fitting[:2], split.fitting[2:]
        if split_number > 0:
            train, held_out = paper_data.split_again(train, held_out, split_number)
        explainer = ConformalExplainer(
            self.regressor(args.quick),
            *train,
            *held_out,
            feature_groups=groups,
            interval_params={"symmetric_correction": True} if self.method == "CQR" else None,
            random_state=random_state,
        )
        return explainer, split.X_test[:EXPLAINED_ROWS]


def leaders(result: shap.Explanation) -> pd.Series:
    """The feature with the largest absolute attribution in each row."""
    return pd.DataFrame(np.abs(result.values), columns=result.feature_names).idxmax(axis=1)


def rank_correlation(first: shap.Explanation, second: shap.Explanation) -> float:
    """Spearman's correlation of the features' mean ranks. The paper ranks within each row."""
    ranks = (rankdata(-np.abs(result.values), axis=1) for result in (first, second))
    return spearmanr(*(each.mean(axis=0) for each in ranks)).statistic


def make_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--data-dir", type=Path)
    source.add_argument("--redraw", action="store_true", help="use the numbers saved in --output")
    parser.add_argument("--output", type=Path, default=Path("output/paper"))
    parser.add_argument("--quick", action="store_true", help="3 columns, 300 rows, tiny models")
    return parser
