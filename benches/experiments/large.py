"""The studies of large networks: against the dimension, the number of periods and alpha."""

import time
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from arguments import FIRST_SEED
from tuning import Scores
from tvmrf import TemporalNetwork
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import change_scores, edge_scores, estimation_error

from .methods import CONSTRAINED, EXACT, GOALS, PENALIZED, Constants, fitter, recovery, tune
from .study import TUNING_SEED, Study, add_legend, draw_curves, show

Settings = dict[str, tuple[str, Constants | None]]
COLUMNS = [
    *(f"{kind} {name}" for kind in ("edge", "change") for name in ("TPR", "FPR", "precision")),
    "l1 error",
    "CPU seconds",
]


def instance(d: int, n_times: int, n_samples: int, seed: int) -> tuple[np.ndarray, TemporalNetwork]:
    """3d nonzero entries off the diagonal, of which 0.04d change, counting both triangles."""
    sizes = {"n_edges": 3 * d // 2, "n_swaps": max(d // 100, 1)}
    return make_changing_network(
        d, n_times, n_samples, **sizes, dtype=np.float32, random_state=seed
    )


def constants_for(d: int, n_samples: int, quick: bool) -> dict[str, Constants]:
    X, truth = instance(d, 10, n_samples, TUNING_SEED)
    return tune(fitter(EXACT, X), truth, GOALS, quick)


def measure(X: np.ndarray, truth: TemporalNetwork, settings: Settings) -> list[dict[str, Any]]:
    rows = []
    for label, (method, constants) in settings.items():
        start = time.process_time()
        estimate = fitter(method, X)(constants)
        row = {"CPU seconds": time.process_time() - start, **recovery(truth, estimate)}
        row["l1 error"] = estimation_error(truth, estimate, norm="l1")
        rows.append({"method": label} | {k.replace("recall", "TPR"): v for k, v in row.items()})
    return rows


def by_dimension(dimensions: tuple[int, ...], settings: Settings) -> pd.DataFrame:
    return pd.DataFrame(
        {"d": d, **row}
        for d in dimensions
        for row in measure(*instance(d, 10, d // 2, FIRST_SEED), settings)
    ).set_index(["d", "method"])


def by_length(d: int, lengths: tuple[int, ...], settings: Settings) -> pd.DataFrame:
    """The shorter series are the beginnings of the longest, which is slow to draw."""
    X, truth = instance(d, max(lengths), 2 * d, FIRST_SEED)
    return pd.DataFrame(
        {"T": n_times, **row}
        for n_times in lengths
        for row in measure(X[:n_times], beginning(truth, n_times), settings)
    ).set_index(["T", "method"])


def beginning(network: TemporalNetwork, n_times: int) -> TemporalNetwork:
    runs = network.runs[network.runs["start"] < n_times]
    runs["stop"] = np.minimum(runs["stop"], n_times)
    fields = (runs[name] for name in ("i", "j", "start", "stop", "value"))
    return TemporalNetwork(*fields, times=range(n_times), names=network.names)


def by_alpha(d: int, alphas: tuple[float, ...], settings: Settings) -> pd.DataFrame:
    X, truth = instance(d, 10, d // 2, FIRST_SEED)
    return pd.DataFrame(
        {"alpha": alpha, "method": label} | mismatches(truth, fitter(method, X, alpha=alpha)(pair))
        for alpha, (label, (method, pair)) in product(alphas, settings.items())
    ).set_index(["alpha", "method"])


def mismatches(truth: TemporalNetwork, estimate: TemporalNetwork) -> Scores:
    """Wrong edges and wrong changes, and their sum for each true edge or change."""
    wrong = edge_scores(truth, estimate).mismatch, change_scores(truth, estimate).mismatch
    edges = truth.runs[truth.runs["i"] != truth.runs["j"]]
    n_true = (edges["stop"] - edges["start"]).sum() + len(truth.changes())
    return {"wrong edges": wrong[0], "wrong changes": wrong[1], "mismatch": sum(wrong) / n_true}


def run(study: Study) -> None:
    tuning_d, long_d = (40, 40) if study.quick else (500, 1000)
    dimensions = (100, 200) if study.quick else (250, 500, 1000, 2000, 4000)
    lengths = (3, 6) if study.quick else (10, 50, 200)
    alphas = (0.1, 0.7) if study.quick else tuple(tenths / 10 for tenths in range(1, 11))
    constants = study.cached(constants_for, tuning_d, 2 * long_d, study.quick)
    listed = pd.DataFrame(constants, ["radius", "threshold"]).T.rename_axis("tuned for")
    show(f"Constants at d = {tuning_d}, in sqrt(log d / N)", listed)
    exact: Settings = {f"{EXACT}, tuned for {goal}": (EXACT, constants[goal]) for goal in GOALS}
    untuned: Settings = {method: (method, None) for method in (CONSTRAINED, PENALIZED)}

    wide = pd.concat(study.cached(by_dimension, dimensions, group) for group in (exact, untuned))
    show("Against d, with T = 10 and N = d / 2", wide[COLUMNS])
    study.plot("dimension", (2, 4), draw, wide, "d")
    long = study.cached(by_length, long_d, lengths, exact | untuned)
    show(f"Against T, with d = {long_d} and N = 2d", long[COLUMNS])
    study.plot("length", (2, 4), draw, long, "T")
    # The tuned thresholds leave the covariance dense, which makes each fit several times slower.
    weighted = study.cached(by_alpha, dimensions[-1], alphas, {CONSTRAINED: untuned[CONSTRAINED]})
    show(f"Against alpha, with d = {dimensions[-1]}, T = 10 and N = d / 2", weighted)
    study.plot("alpha", (1, 3), draw_alpha, weighted)


def draw(axes: Any, table: pd.DataFrame, x: str) -> None:
    columns = [*COLUMNS[:3], COLUMNS[6], *COLUMNS[3:6], COLUMNS[7]]
    for panel, column in zip(axes.flat, columns, strict=True):
        draw_curves(panel, table, x, column)
        if "FPR" in column or "seconds" in column:
            panel.set_yscale("log", nonpositive="mask")
        else:
            panel.set_ylim(0, None if "error" in column else 1.03)
    add_legend(axes[0, 0])


def draw_alpha(axes: Any, table: pd.DataFrame) -> None:
    for panel, column in zip(axes, table, strict=True):
        draw_curves(panel, table, "alpha", column, log_x=False)
        panel.set_ylim(bottom=0)
    add_legend(axes[0])
