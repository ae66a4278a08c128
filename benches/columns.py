"""PenalizedGMRF on columns that are not continuous: on/off, ordered, counts, and mostly zero.

python benches/columns.py [PART ...] [--data FOLDER]
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import signal, stats

import recordings
import tvmrf
from arguments import Settings, run_parts
from tables import pair, print_table
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import change_scores, edge_scores

N_ROWS, D, STRENGTH = 3000, 8, 0.35


def fit(X: Any, **options: Any) -> tvmrf.TemporalNetwork:
    with warnings.catch_warnings(action="ignore", category=tvmrf.DataWarning):
        return tvmrf.PenalizedGMRF(n_jobs=1, **options).fit(X).network_


def cut_by_quarters(hidden: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Continuous, on or off, five ordered levels, and counts with extra zeros."""
    X, q = hidden / hidden.std(axis=(0, 1)), hidden.shape[2] // 4
    shares = np.split(stats.norm.cdf(X), 4, axis=2)
    X[..., q : 2 * q] = shares[1] > rng.uniform(0.5, 0.8, q)
    X[..., 2 * q : 3 * q] = np.searchsorted([0.5, 0.75, 0.88, 0.96], shares[2])
    X[..., 3 * q :] = np.searchsorted(0.5 + 0.5 * stats.poisson.cdf(range(25), 3), shares[3])
    return X


def mixed(settings: Settings) -> None:
    scores = []
    for seed in settings.seeds(10):
        hidden, truth = make_changing_network(40, 6, 1000, n_edges=60, n_swaps=5, random_state=seed)
        X = cut_by_quarters(np.array(hidden), np.random.default_rng(seed))
        networks = fit(list(X)), fit(hidden)
        scores.append([[f(truth, n).f1 for f in (edge_scores, change_scores)] for n in networks])
    cells = [pair(*each, 3) for each in np.mean(scores, axis=0)]
    print_table("40 mixed columns: F1 of links / changes", ["as cut", "hidden values"], [cells])


def steady(settings: Settings) -> None:
    precision = np.eye(D) - STRENGTH * (np.eye(D, k=1) + np.eye(D, k=-1))
    cuts: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "continuous": lambda z: z,
        "on in half of the rows": lambda z: z > 0,
        "on in 16%": lambda z: z > 1,
        "on in 4%": lambda z: z > 1.75,
        "on in 31%, for about 10 rows": lambda z: signal.lfilter([0.31], [1, -0.95], z, 0) > 0.5,
        "ratings from 0 to 3, mostly 0": lambda z: np.clip(np.round(z), 0, 3),
        "counts": lambda z: stats.poisson.ppf(stats.norm.cdf(z), 3),
        "amounts, zero in 84%": lambda z: np.maximum(z - 1, 0),
    }

    def figures(cut: Callable[[np.ndarray], np.ndarray], seed: int) -> list[float]:
        rng = np.random.default_rng(seed)
        z = rng.multivariate_normal(np.zeros(D), np.linalg.inv(precision), N_ROWS)
        network = fit(1.0 * cut(z / z.std(axis=0)))
        links = network.edges().drop_duplicates(["source", "target"])
        true = links["partial_correlation"][links["target"] == links["source"] + 1]
        others = len(links) - len(true), len(network.events()), len(network.anomalies())
        return [len(true), true.mean(), *others]

    def row(name: str) -> list[str]:
        means = np.mean([figures(cuts[name], seed) for seed in settings.seeds(10)], axis=0)
        return [name, *(f"{mean:.{2 if k == 1 else 1}f}" for k, mean in enumerate(means))]

    header = ["columns", "true links", "their strength", "false links", "events", "anomalies"]
    print_table(f"A steady chain of {D - 1} links of {STRENGTH}", header, map(row, cuts))


def senate(settings: Settings) -> None:
    votes, states = recordings.senate(settings.folder)
    network = fit(votes)
    links = network.edges().drop_duplicates(["source", "target"])
    same_state = (links["source"].map(states) == links["target"].map(states)).sum()
    header = ["pairs linked", "within a state", "events"]
    print_table("The 109th Senate", header, [[len(links), same_state, len(network.events())]])


if __name__ == "__main__":
    run_parts(__doc__, [mixed, steady, senate])
