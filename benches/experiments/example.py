"""Example 1: a noisy precision matrix is given, and only the choice of penalty matters."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import peers
import tvmrf
from arguments import FIRST_SEED
from tuning import best, search
from tvmrf.datasets import make_changing_network

from .methods import EXACT, LASSO, recovery
from .study import Study, show

ALPHA = 1 / 3
FIRST_NOISE = 0.1


def instance(noise: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The true matrices, and the same with symmetric uniform noise on every entry."""
    graph = make_changing_network(25, 5, 1, n_edges=100, n_swaps=10, random_state=seed)[1]
    edges = (graph.to_dense() < 0).astype(float)
    truth = edges + np.eye(25) * (1 + edges.sum(axis=2, keepdims=True))
    upper = np.triu(np.random.default_rng([seed, 1]).uniform(-noise, noise, truth.shape))
    return truth, truth + upper + np.triu(upper, 1).transpose(0, 2, 1)


def lasso_on(noisy: np.ndarray) -> Any:
    """A function from the two penalties, on the paper's scale, to the lasso's estimate."""
    # ADMM converges far sooner on covariances near one, and the problem rescales exactly.
    scale = noisy.diagonal(axis1=1, axis2=2).mean()
    lasso = peers.FusedLasso(np.linalg.inv(noisy / scale))
    return lambda sparsity, fusion: scale * lasso.solve(scale * sparsity, scale * fusion)


def judge(truth: np.ndarray, estimate: np.ndarray) -> dict[str, Any]:
    values = estimate[1][np.triu(truth[1], 1) != 0]
    mismatch = recovery(truth, estimate)["mismatch"]
    return {"mismatch": mismatch, "mean edge": values.mean(), "values": values}


def exact(noise: float, seed: int) -> dict[str, Any]:
    truth, noisy = instance(noise, seed)
    return judge(truth, tvmrf.solve_bounds(noisy - noise, noisy + noise, ALPHA))


def best_lasso(noise: float, seed: int, quick: bool) -> dict[str, Any]:
    """The lasso at the penalties that give this very instance the fewest mismatches."""
    truth, noisy = instance(noise, seed)
    solve = lasso_on(noisy)

    def evaluate(*penalties: float) -> dict[str, Any]:
        result = judge(truth, solve(*penalties))
        return result | {"goal": -result["mismatch"]}

    octaves = [-9] if quick else range(-11, -6)
    return best(search(evaluate, () if quick else ["goal"], octaves, octaves), "goal")


def heatmap(exponents: np.ndarray) -> np.ndarray:
    truth, noisy = instance(FIRST_NOISE, FIRST_SEED)
    solve = lasso_on(noisy)
    cells = [judge(truth, solve(*pair))["mismatch"] for pair in product(10**exponents, repeat=2)]
    return np.reshape(cells, (len(exponents), -1))


def run(study: Study) -> None:
    noises = (FIRST_NOISE, 0.6) if study.quick else (FIRST_NOISE, 0.2, 0.3, 0.4, 0.5, 0.6)
    rows = []
    for noise, seed in product(noises, study.seeds(3)):
        rows.append({"noise": noise, "method": EXACT, **exact(noise, seed)})
        if study.with_lasso:
            found = study.cached(best_lasso, noise, seed, study.quick)
            rows.append({"noise": noise, "method": LASSO, **found})
    trials = pd.DataFrame(rows).rename(columns={"first": "gamma1", "second": "gamma2"})
    columns = trials.columns.intersection(["mismatch", "mean edge", "gamma1", "gamma2"])
    show("Example 1", trials.groupby(["method", "noise"])[columns].mean())
    exponents = np.linspace(-4, -1, 2 if study.quick else 13)
    grid = study.cached(heatmap, exponents) if study.with_lasso else None
    study.plot("example", (1, 3), draw, trials, exponents, grid)


def draw(axes: Any, trials: pd.DataFrame, exponents: np.ndarray, grid: np.ndarray | None) -> None:
    if grid is None:
        axes[0].set_axis_off()
    else:
        mesh = axes[0].pcolormesh(exponents, exponents, grid, cmap="viridis_r")
        axes[0].figure.colorbar(mesh)
        axes[0].set(xlabel="log10 gamma2", ylabel="log10 gamma1")
        axes[0].set_title(f"lasso's mismatch, noise {FIRST_NOISE}")
    for method, rows in trials.groupby("method"):
        axes[1].plot(rows.groupby("noise")["mismatch"].mean(), marker="o", label=method)
        axes[2].plot(rows["values"].iloc[0], linewidth=1)
    axes[1].set(xlabel="noise", title="mismatch")
    axes[1].legend()
    axes[2].axhline(1, color="black", linestyle="--", linewidth=1)
    axes[2].set(xlabel="true edge", ylim=(0, 1.2), title=f"estimates of 1, noise {FIRST_NOISE}")
