"""How often do the limits of a mean cover the mean over fresh data sets?

python examples/benchmarks/mean_limits.py [--data-sets 100] [--cases linear boosted]

Each data set has 500 rows to fit and conformalize on, and 200 to explain. Its first feature moves
the mean and the spread, the second the mean alone, the last is noise, and any others are weak.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mapie.classification import SplitConformalClassifier
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    SplitConformalRegressor,
)
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

TREES = {"n_estimators": 12, "learning_rate": 0.3, "num_leaves": 6, "verbose": -1, "n_jobs": 1}
LINEAR = SplitConformalRegressor(Ridge(), prefit=False)
BOOSTED = ConformalizedQuantileRegressor(LGBMRegressor(objective="quantile", alpha=0.5, **TREES))
EXACT, FEW = {"splits": 6}, {"splits": 3}
ESTIMATED, ROUGH = ({"splits": "auto", "max_fits": count} for count in (160, 70))
CASES = {  # the predictor, its features, and the keywords of `summary`
    "linear": (LINEAR, 3, EXACT),
    "linear-three-splits": (LINEAR, 6, FEW),
    "linear-estimated": (LINEAR, 6, ESTIMATED),
    "linear-sets": (SplitConformalClassifier(LinearDiscriminantAnalysis(), prefit=False), 3, EXACT),
    "linear-folds": (CrossConformalRegressor(Ridge(), cv=3, random_state=0), 3, EXACT),
    "linear-grouped-folds": (CrossConformalRegressor(Ridge(), cv=GroupKFold(5)), 2, EXACT),
    "boosted": (BOOSTED, 3, EXACT),
    "boosted-three-splits": (BOOSTED, 4, FEW),
    "boosted-rough": (BOOSTED, 6, ROUGH),
}


def one_data_set(case, seed):
    """A table of estimates, with their limits and an estimate that is free of any estimator."""
    predictor, n_features, options = CASES[case]
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(700, n_features))
    slopes = np.r_[[2, 1, 0.5, 0.3, 0.3][: n_features - 1], 0]
    y = X @ slopes + np.exp(X[:, 0] / 3) * rng.normal(size=700)
    kind, values = ConformalExplainer, ["width", "interval_score"]
    if "sets" in case:
        kind, values, y = ConformalSetExplainer, ["size"], np.digitize(y, [-1, 1.5])
    rows = (X[:500], y[:500]) if "folds" in case else (X[:330], y[:330], X[330:500], y[330:500])
    groups = np.arange(500) % 8 if "grouped" in case else None
    explainer = kind(predictor, *rows, groups=groups, progress=False, random_state=seed)
    for value in values:
        table = explainer.summary(X[500:], y[500:], value=value, **options).sort_index()
        exact = table
        if "max_fits" in options:
            exact = explainer.summary(X[500:], y[500:], value=value, method="exact").sort_index()
        for column in ("mean", "added_last"):
            limits = {"low": table[f"{column}_low"], "high": table[f"{column}_high"]}
            found = pd.DataFrame({"estimate": table[column], "exact": exact[column], **limits})
            yield found.rename_axis("feature").reset_index().assign(value=value, column=column)


def measure(case, n_data_sets, first_seed):
    seeds = range(first_seed, first_seed + n_data_sets)
    runs = pd.concat(
        [part for seed in seeds for part in one_data_set(case, seed)], ignore_index=True
    )
    keys = ["value", "column", "feature"]
    truth = runs.groupby(keys).exact.transform("mean")
    runs["covers"] = (runs.low <= truth) & (truth <= runs.high)
    runs["margin"], runs["miss"] = runs.high - runs.estimate, (runs.estimate - truth).abs()
    groups = runs.groupby(keys)
    over_needed = groups.margin.mean() / groups.miss.quantile(0.95)
    far_off = (runs.miss > 3 * runs.margin).mean()
    table = pd.DataFrame({"covers": groups.covers.mean(), "over needed": over_needed}).unstack()
    return table, runs.covers.mean(), far_off


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Bounds are crossed|Sets are empty|The estimate is mostly")
    warnings.filterwarnings("ignore", "There are no 95% limits")  # for the one exact split
    warnings.filterwarnings("ignore", "X does not have valid feature names")
    for name in arguments.cases:
        table, covers, far_off = measure(name, arguments.data_sets, arguments.first_seed)
        print(f"{name}: {covers:.1%} cover, and {far_off:.2%} miss by three times their margin")
        print(table.round(2).to_string(), flush=True)
