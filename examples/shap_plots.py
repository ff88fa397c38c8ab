"""SHAP's plots, and two of ours, on the uncertainty of a model of diabetes progression."""

from pathlib import Path

import matplotlib.pyplot as plt
import shap
from mapie.regression import SplitConformalRegressor
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from mapie_shapley import ConformalExplainer, plots

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X = X[["age", "sex", "bmi", "bp", "s3", "s5"]]
regressor = SplitConformalRegressor(
    LinearRegression(), confidence_level=0.8, conformity_score="residual_normalized", prefit=False
)
explainer = ConformalExplainer(regressor, X[:140], y[:140], X[140:380], y[140:380])
width, lower, upper = (explainer(X[380:], value=value) for value in ("width", "lower", "upper"))

figures = {
    "beeswarm": lambda: shap.plots.beeswarm(width, show=False),
    "scatter": lambda: shap.plots.scatter(width[:, "bmi"], color=width[:, "s5"], show=False),
    "importance": lambda: plots.importance(explainer.summary(X[380:]), show=False),
    "interval": lambda: plots.interval_waterfall(lower[0], upper[0], show=False),
}
output = Path("output")
output.mkdir(exist_ok=True)
for name, draw in figures.items():
    draw()
    plt.savefig(output / f"diabetes_{name}.png", bbox_inches="tight")
    plt.close()
print(f"Figures are in {output.resolve()}")
