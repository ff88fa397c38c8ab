"""Every plot can be read on a light and on a dark page."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from mapie.regression import SplitConformalRegressor
from matplotlib.collections import Collection
from matplotlib.colors import to_rgb
from matplotlib.text import Text

from mapie_shapley import ConformalExplainer, plots


@pytest.fixture(scope="module")
def arguments():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1100, 3))
    y = 3 * X[:, 0] + np.exp(X[:, 1] / 2) * rng.normal(size=1100)
    regressor = SplitConformalRegressor(conformity_score="residual_normalized", prefit=False)
    explainer = ConformalExplainer(regressor, X[:200], y[:200], X[200:600], y[200:600])
    X, y = X[600:], y[600:]
    width, lower, upper = (explainer(X, value=v, splits=4) for v in ("width", "lower", "upper"))
    return {
        "comparison": [explainer.compare(X[:30], X[30:60] + 1)],
        "importance": [width],
        "interval_waterfall": [lower[0], upper[0]],
        "rank_comparison": [width, upper],
        "rank_heatmap": [width],
        "segments": [explainer.segments(X, by="x1")],
        "selection": [explainer.select(X, y, splits=4)],
        "timeline": [width],
        "top_ranks": [width],
    }


def contrast(color, background):
    return abs(np.mean(to_rgb(color)) - np.mean(to_rgb(background)))


@pytest.mark.parametrize("style", ["default", "dark_background"])
@pytest.mark.parametrize("name", plots.__all__)
def test_text_and_marks_stand_out_and_backdrops_do_not(name, style, arguments):
    with plt.style.context(style):
        ax = getattr(plots, name)(*arguments[name], show=False)
        ax.figure.canvas.draw()
    page = ax.figure.get_facecolor()

    for text in ax.figure.findobj(Text):
        behind = page
        if ax.images and text in ax.texts:  # a number in a cell of the heatmap
            (column, line), image = text.get_position(), ax.images[0]
            behind = image.to_rgba(image.get_array()[line, column - 1])
        if text.get_visible() and text.get_text():
            assert contrast(text.get_color(), behind) > 0.3, text
    for line in ax.lines:
        assert contrast(line.get_color(), page) > 0.25, line
    for marks in ax.findobj(Collection):
        for color in [*marks.get_facecolor(), *marks.get_edgecolor()]:
            assert contrast(color, page) > 0.1, marks
    for bar in (bar for bars in ax.containers for bar in bars):
        assert contrast(bar.get_facecolor(), page) > 0.1, bar

    stripes = [p.get_facecolor() for p in ax.patches if p.get_zorder() == 0]
    grid = [line.get_color() for line in ax.get_xgridlines() if line.get_visible()]
    assert all(contrast(color, page) < 0.15 for color in stripes + grid)
