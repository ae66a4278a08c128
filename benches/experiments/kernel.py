"""One sample per time from a smoothly changing network: the error against the series' length."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from tuning import Scores
from tvmrf.datasets import make_smooth_network
from tvmrf.metrics import estimation_error

from .methods import EXACT, Constants, fit_bounded, recovery, tune
from .study import TUNING_SEED, Study, add_legend, draw_curves, show

N_VARIABLES, N_ESTIMATES = 20, 20
SIDES = {"one-sided kernel (the paper's)": True, "two-sided kernel": False}
COLUMNS = ["max error", "frobenius error", "edge F1", "change F1"]


def bandwidth_for(n_rows: int) -> float:
    """The paper's T * h, with h = 0.3 * T ** (-1 / 3)."""
    return 0.3 * n_rows ** (2 / 3)


def instance(n_rows: int, seed: int) -> tuple[Callable[..., Any], np.ndarray]:
    """A function that fits the series, and the true matrices at the rows that it estimates."""
    X, truth = make_smooth_network(N_VARIABLES, n_rows, 1, random_state=seed)
    period, bandwidth = n_rows // N_ESTIMATES, bandwidth_for(n_rows)
    unit = np.sqrt(np.log(N_VARIABLES) / bandwidth)
    options = {"kernel": "gaussian", "bandwidth": bandwidth, "period": period}

    def fit(constants: Constants, causal: bool) -> Any:
        return fit_bounded(EXACT, X[:, 0], constants, unit, causal=causal, **options)

    return fit, np.array([truth.precision(t).toarray() for t in range(period - 1, n_rows, period)])


def constants_for(n_rows: int, causal: bool, quick: bool) -> Constants:
    fit, truth = instance(n_rows, TUNING_SEED)
    return tune(lambda constants: fit(constants, causal), truth, ("error",), quick)["error"]


def trials(n_rows: int, seed: int, constants: dict[str, Constants]) -> list[Scores]:
    fit, truth = instance(n_rows, seed)
    rows = []
    for side, causal in SIDES.items():
        estimate = fit(constants[side], causal)
        errors = {
            f"{norm} error": estimation_error(truth, estimate, norm=norm)
            for norm in ("max", "frobenius")
        }
        rows.append({"method": side, "T": n_rows, **errors, **recovery(truth, estimate)})
    return rows


def run(study: Study) -> None:
    lengths = (200, 1000) if study.quick else (2000, 8000, 32000, 128000)
    constants = {
        side: study.cached(constants_for, lengths[len(lengths) // 2], causal, study.quick)
        for side, causal in SIDES.items()
    }
    table = pd.DataFrame(
        row
        for n_rows, seed in product(lengths, study.seeds(3))
        for row in study.cached(trials, n_rows, seed, constants)
    )
    means = table.groupby(["method", "T"])[COLUMNS].mean()
    show(f"One sample per time, d = {N_VARIABLES}", means)
    slopes = means[COLUMNS[:2]].groupby("method").agg(lambda errors: slope(lengths, errors))
    slopes[["radius", "threshold"]] = [constants[side] for side in slopes.index]
    show("Power of T in the error (theory: -1/3), and constants in sqrt(log d / Th)", slopes)
    study.plot("kernel", (1, 4), draw, means)


def slope(lengths: tuple[int, ...], errors: pd.Series) -> float:
    return float(np.polyfit(np.log(lengths), np.log(errors), 1)[0])


def draw(axes: Any, means: pd.DataFrame) -> None:
    lengths = means.index.unique("T").to_numpy()
    for panel, column in zip(axes, COLUMNS, strict=True):
        draw_curves(panel, means, "T", column)
        if "error" in column:
            theory = means[column].iloc[0] * (lengths / lengths[0]) ** (-1 / 3)
            panel.plot(lengths, theory, "k--", linewidth=1, label="T to the power -1/3")
        panel.set_ylim(0, None if "error" in column else 1.03)
    add_legend(axes[0])
