"""How often a report raises its alarm, and how long the everyday model waits for its page.

python examples/benchmarks/report.py alarms
python examples/benchmarks/report.py everyday
"""

import re
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from mapie.regression import SplitConformalRegressor
from sklearn.datasets import make_friedman1
from speed_cases import EVERYDAY

from mapie_shapley import ConformalExplainer

N_RUNS, N_ROWS = 200, 1_000


def alarms() -> None:
    """At a level of 90%. Noise that has grown by 27% brings the coverage to about 80%."""
    rng = np.random.default_rng(0)
    for n_scores, growth in [(100, 1), (1_000, 1), (100, 1.27), (1_000, 1.27)]:
        n_alarms = n_under = 0
        for _ in range(N_RUNS):
            X = rng.normal(size=(200 + n_scores + N_ROWS, 1))
            noise = rng.normal(size=len(X))
            noise[-N_ROWS:] *= growth
            y = X[:, 0] + noise
            held_out = X[200:-N_ROWS], y[200:-N_ROWS]
            regressor = SplitConformalRegressor(prefit=False)
            explainer = ConformalExplainer(regressor, X[:200], y[:200], *held_out)
            page = explainer.report(X[-N_ROWS:], y[-N_ROWS:], max_fits=1)._repr_html_()
            n_alarms += 'class="alarm"' in page
            n_under += "fall short of their promise" in page
        counts = f"{n_alarms} alarms and {n_under} cautions in {N_RUNS} runs"
        print(f"{n_scores} scores, noise x {growth}: {counts}")


def everyday() -> None:
    """With a predictor that is fitted already, as a user's is."""
    split, start = EVERYDAY.read(Path()), time.perf_counter()
    regressor = EVERYDAY.unfitted(split.X_train).fit(*split.fitting[:2])
    regressor.conformalize(*split.fitting[2:])
    print(f"The user's own fit: {time.perf_counter() - start:.0f} s")
    # The case keeps no outcomes of its test rows, so new rows are drawn in the same way.
    numbers, y = make_friedman1(20_000, n_features=20, random_state=1)
    X = pd.DataFrame(numbers).add_prefix("x")
    y += np.random.default_rng(1).normal(size=len(y)) * (0.5 + 2 * numbers[:, 5] + numbers[:, 6])
    start = time.perf_counter()
    explainer = ConformalExplainer(regressor, *split.fitting, n_jobs=-1, progress=False)
    report = explainer.report(X[:10_000], y[:10_000], reference=X[10_000:], max_seconds=60)
    print(
        f"{report}\nin {time.perf_counter() - start:.0f} s, for {split.X_train.shape} to train on"
    )
    print(
        *re.findall(r"[^>]*(?:left out|No search|want of time)[^<]*", report._repr_html_()),
        sep="\n",
    )


if __name__ == "__main__":
    {"alarms": alarms, "everyday": everyday}[sys.argv[1]]()
