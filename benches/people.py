"""People who differ: false events, the events that all share, and lags in short panels."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import signal

import tvmrf
from arguments import Settings, run_parts
from tables import print_table

D = 10


def people(rng: np.random.Generator, count: int, n_rows: int, spread: float = 0.09) -> np.ndarray:
    """(count, n_rows, D): a chain of 0.2, from which each person's own links depart."""
    links = np.zeros((count, D, D))
    for step, usual, size in ((1, 0.2, spread), (2, 0.0, 0.8 * spread)):
        first = np.arange(D - step)
        links[:, first, first + step] = rng.normal(usual, size, (count, D - step))
    roots = np.linalg.cholesky(np.linalg.inv(np.eye(D) - links - links.mT))
    return rng.standard_normal((count, n_rows, D)) @ roots.mT


def own_units(rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
    return X * np.exp(rng.normal(0, 0.3, (len(X), 1, D))) + rng.normal(size=(len(X), 1, D))


def fit(X: np.ndarray, delay: int = 0, is_grouped: bool = False, lags: int = 0):
    """Each person starts `delay` days after the last. The groups are the odd and even people."""
    who, day = np.indices(X.shape[:2]).reshape(2, -1)
    table = pd.DataFrame(X.reshape(-1, D), pd.Index(day + delay * who, name="t"))
    model = tvmrf.PenalizedGMRF(lags=lags, n_jobs=1)
    return model.fit(table, who % 2 if is_grouped else None, subjects=who).network_


def waves(rng: np.random.Generator, count: int, n_waves: int, memory: float) -> np.ndarray:
    X = signal.lfilter([1], [1, -memory], people(rng, count, n_waves + 20, 0), axis=1)
    return own_units(rng, X[:, -n_waves:])


def steady(settings: Settings) -> None:
    cases: dict[str, Callable[[np.random.Generator], tvmrf.TemporalNetwork]] = {
        "two groups of 6 people, 1,000 rows each": lambda g: fit(people(g, 12, 1000), 0, True),
        "600 people in three waves": lambda g: fit(waves(g, 600, 3, 0.7)),
        "12 people who join in turn, 400 rows each": lambda g: fit(
            own_units(g, people(g, 12, 400)), 100
        ),
    }

    def row(name: str) -> list[object]:
        found = [cases[name](np.random.default_rng(seed)).events() for seed in settings.seeds(40)]
        return [name, f"{sum((one['p_value'] <= 0.05).any() for one in found)} of {len(found)}"]

    print_table("Nothing changes", ["study", "an event with p ≤ 0.05"], map(row, cases))


def shared(settings: Settings) -> None:
    """Twelve people join in turn, and on one day all change alike."""
    is_late = 100 * np.arange(12)[:, None] + np.arange(400) >= 740
    cases = {"a mean rises by 1": lambda X: 1.0, "a link of 0.3 appears": lambda X: 0.3 * X[..., 0]}

    def row(name: str) -> list[object]:
        found = []
        for seed in settings.seeds(10):
            rng = np.random.default_rng(seed)
            X = people(rng, 12, 400)
            X[..., 7] += is_late * cases[name](X)
            found.append(np.abs(fit(own_units(rng, X), 100).events()["time"] - 740) <= 40)
        hits = f"{sum(one.any() for one in found)} of {len(found)}"
        return [name, hits, sum((~one).sum() for one in found)]

    print_table("All change", ["change", "found within 40 days", "other events"], map(row, cases))


def lags(settings: Settings) -> None:
    def row(n_waves: int) -> list[object]:
        fits = [
            fit(waves(np.random.default_rng(seed), 500, n_waves, 0.5), lags=1)
            for seed in settings.seeds(3)
        ]
        links = pd.concat(one.lagged_edges() for one in fits)
        is_own = links["source"] == links["target"]
        return [n_waves, f"{links['value'][is_own].mean():.3f}", (~is_own).sum()]

    header = ["waves", "own lagged link (0.5)", "false lagged links"]
    print_table("500 people", header, map(row, (4, 8)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    run_parts(__doc__, [steady, shared, lags])
