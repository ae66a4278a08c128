"""Recurring states: accuracy beside hmmlearn and TICC, false states, real data and speed.

The peers are told the number of states. Their results are cached; --peers runs what is missing.
"""

import contextlib
import io
import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter

import tvmrf
from arguments import Settings, run_parts
from cache import cached
from scale import isolated, memory
from tables import print_table

CASES = [(20, 50), (20, 300), (50, 50), (50, 300)]
PEER_SEEDS = 2  # They are slow.


def with_links(
    precision: np.ndarray, count: int, rng: np.random.Generator, used: np.ndarray, floor: float
) -> np.ndarray:
    """Add links of 0.22 to 0.28 that leave every eigenvalue above `floor`."""
    precision = precision.copy()
    while count:
        i, j = rng.choice(len(precision), 2, replace=False)
        if precision[i, j] or used[i, j]:
            continue
        precision[i, j] = precision[j, i] = rng.choice([-1, 1]) * rng.uniform(0.22, 0.28)
        if np.linalg.eigvalsh(precision)[0] < floor:
            precision[i, j] = precision[j, i] = 0
        else:
            count -= 1
    return precision


def design(
    d: int, visit: int, seed: int, n_rows: int = 6000, count: int = 4
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, states and precisions. Each state has 5 links of its own, and unit variances."""
    rng = np.random.default_rng([1, d, visit, seed])
    common = with_links(np.eye(d), int(1.5 * d) - 5, rng, np.zeros((d, d), bool), 0.2)
    used, precisions = common != 0, []
    for _ in range(count):
        own = with_links(common, 5, rng, used, 0.12)
        used |= own != 0
        deviations = np.sqrt(np.linalg.inv(own).diagonal())
        precisions.append(own * np.outer(deviations, deviations))
    state = np.zeros(n_rows, int)
    while np.bincount(state, minlength=count).min() < n_rows // 10:
        state[0] = rng.integers(count)
        for t in range(1, n_rows):
            step = rng.integers(1, count) if rng.random() < 1 / visit else 0
            state[t] = (state[t - 1] + step) % count
    X = np.empty((n_rows, d))
    for k, precision in enumerate(precisions):
        root = np.linalg.cholesky(np.linalg.inv(precision))
        X[state == k] = rng.standard_normal(((state == k).sum(), d)) @ root.T
    return X, state, np.array(precisions)


def agreement(truth: np.ndarray, labels: Any) -> float:
    """The share of rows in the right state, after the best matching of labels."""
    table = pd.crosstab(truth, np.asarray(labels)).to_numpy()
    return float(table[linear_sum_assignment(-table)].sum() / len(truth))


def timed(task: Callable[[], Any]) -> tuple[Any, float]:
    """The result and the CPU seconds, with those of any child processes."""
    before = sum(os.times()[:4])
    return task(), sum(os.times()[:4]) - before


def fitted(X: Any, n_states: int | str = "auto") -> tvmrf.RecurringGMRF:
    with warnings.catch_warnings(action="ignore", category=tvmrf.DataWarning):
        return tvmrf.RecurringGMRF(n_states, n_jobs=1).fit(X)


def hmmlearn(X: np.ndarray, count: int) -> list[int]:
    """The likeliest of three starts, each with visits of 100 rows, which helps it greatly."""
    from hmmlearn.hmm import GaussianHMM

    def start(seed: int) -> GaussianHMM:
        model = GaussianHMM(count, "full", n_iter=50, tol=0.5, init_params="smc", random_state=seed)
        model.transmat_ = 0.99 * np.eye(count) + 0.01 / count
        return model.fit(X)

    best = max(map(start, range(3)), key=lambda model: model.score(X))
    return best.predict_proba(X).argmax(axis=1).tolist()


def ticc(X: np.ndarray, count: int, sparsity: float = 0.01) -> list[int]:
    """One row a window suits independent rows. The rest is the best of five settings tried."""
    import fast_ticc

    np.random.seed(0)  # noqa: NPY002
    with contextlib.redirect_stdout(io.StringIO()):
        found = fast_ticc.ticc_labels(
            X, 1, count, sparsity_weight=sparsity, label_switching_cost=8, iteration_limit=100
        )
    return [int(label) for label in found.point_labels]


def true_model(X: np.ndarray, precisions: np.ndarray, visit: int) -> np.ndarray:
    from hmmlearn.hmm import GaussianHMM

    k = len(precisions)
    model = GaussianHMM(k, "full")
    model.startprob_, model.means_ = np.full(k, 1 / k), np.zeros((k, X.shape[1]))
    model.transmat_ = np.where(np.eye(k), 1 - 1 / visit, 1 / visit / (k - 1))
    model.covars_ = np.linalg.inv(precisions)
    return model.predict_proba(X).argmax(axis=1)


def peer(method: Callable[..., list[int]], X: np.ndarray, settings: Settings, *more: float) -> Any:
    """Its labels and CPU seconds, or None if they are not cached."""
    name = "-".join(map(str, ["states", method.__name__, *more]))
    return cached(name, X, lambda: timed(lambda: method(X, *more)), settings.run_peers)


def mean_text(values: list[float]) -> str:
    return f"{np.mean(values):.3f}" if values else "not run"


def accuracy(settings: Settings) -> None:
    def row(d: int, visit: int) -> list[str]:
        ours, counts, f1, truths, hmms, ticcs = [], [], [], [], [], []
        for turn, seed in enumerate(settings.seeds(10)):
            X, state, precisions = design(d, visit, seed)
            model = fitted(X)
            ours.append(agreement(state, model.labels_))
            counts.append(model.n_states_ == len(precisions))
            is_link = np.triu(precisions != 0)
            true = set(zip(*np.nonzero(is_link.any(axis=0) & ~is_link.all(axis=0)), strict=True))
            found = set(model.differences()[["source", "target"]].itertuples(index=False))
            f1.append(2 * len(true & found) / (len(true) + len(found)))
            truths.append(agreement(state, true_model(X, precisions, visit)))
            for scores, method in ((hmms, hmmlearn), (ticcs, ticc)):
                if turn < PEER_SEEDS and (result := peer(method, X, settings, 4)):
                    scores.append(agreement(state, result[0]))
        means = map(mean_text, (ticcs, hmms, truths, ours))
        return [
            f"{d}, {visit}",
            *means,
            f"{min(ours):.3f}",
            f"{np.mean(counts):.0%}",
            mean_text(f1),
        ]

    header = ["d, rows a visit", "TICC", "hmmlearn", "true model", "tvmrf", "its worst seed"]
    header += ["count right", "F1 of differences"]
    print_table("Rows in the right state", header, (row(*case) for case in CASES))


def flaws(settings: Settings) -> None:
    def outages(X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        since = np.arange(len(X))[:, None] - rng.integers(len(X) - 1000, size=X.shape[1])
        return np.where((since >= 0) & (since < 1000) & (np.arange(X.shape[1]) < 8), np.nan, X)

    kinds: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
        "a quarter of the cells missing": lambda X, rng: np.where(
            rng.random(X.shape) < 0.25, np.nan, X
        ),
        "8 sensors out for 1,000 rows each": outages,
        "t(4) rows": lambda X, rng: X / np.sqrt(rng.chisquare(4, (len(X), 1))),
    }

    def row(name: str) -> list[str]:
        counts, rights = [], []
        for seed in settings.seeds(5):
            X, state, _ = design(20, 50, seed)
            model = fitted(kinds[name](X, np.random.default_rng(seed)))
            counts.append(model.n_states_)
            rights.append(agreement(state, model.labels_))
        return [name, f"{counts.count(4)} of {len(counts)}", mean_text(rights)]

    title = "Flawed rows, with 20 variables and 50 rows a visit"
    print_table(title, ["flaw", "count right", "rows right"], map(row, kinds))


def steady(settings: Settings) -> None:
    n_rows, d = 3000, 8

    def chain(rng: np.random.Generator) -> np.ndarray:
        return lfilter([1, 0.4], [1], rng.normal(size=(n_rows, d)), axis=1)

    def filtered(values: np.ndarray, *slopes: float) -> np.ndarray:
        return lfilter([1], [1, *(-slope for slope in slopes)], values, axis=0)

    kinds: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
        "normal": chain,
        "t(3) rows": lambda rng: chain(rng) / np.sqrt(rng.chisquare(3, (n_rows, 1))),
        "t(2.5) cells": lambda rng: rng.standard_t(2.5, (n_rows, d)),
        "lognormal": lambda rng: np.exp(chain(rng)),
        "AR(0.99)": lambda rng: filtered(chain(rng), 0.99),
        "AR(0.95), t(3) shocks": lambda rng: filtered(rng.standard_t(3, (n_rows, d)), 0.95),
        "narrow band": lambda rng: filtered(chain(rng), 1.8, -0.95),
        "slow common factor": lambda rng: filtered(chain(rng), 0.98)[:, :1] / 5 + chain(rng),
        "on or off, AR(0.9)": lambda rng: filtered(chain(rng), 0.9) > 0,
        "lognormal, AR(0.9)": lambda rng: np.exp(0.4 * filtered(chain(rng), 0.9)),
    }

    def row(name: str) -> list[str]:
        counts = [fitted(kinds[name](np.random.default_rng(s))).n_states_ for s in seeds]
        return [name, f"{counts.count(1)} of {len(counts)}"]

    seeds = settings.seeds(5)
    print_table("Steady series", ["series", "with one state"], map(row, kinds))


def task_and_rest(settings: Settings) -> None:
    def found(seed: int) -> tuple[bool, float]:
        X = lfilter([1, 0.4], [1], np.random.default_rng(seed).normal(size=(3000, 8)), axis=1)
        X[:, 5] += 0.7 * X[:, 0] * task
        model = fitted(X)
        return model.n_states_ == 2, agreement(task, model.labels_)

    task = np.arange(3000) // 30 % 2
    row = [f"{mean:.2f}" for mean in np.mean([found(s) for s in settings.seeds(20)], axis=0)]
    print_table("One link that comes and goes every 30 rows", ["count right", "rows right"], [row])


def phones(settings: Settings) -> None:
    def row(number: int) -> list[str]:
        X = pd.read_csv(folder / f"phone_{number}.csv.gz").to_numpy()
        truth = np.loadtxt(folder / f"phone_{number}_activities.txt", dtype=int)
        known, other = truth > 0, peer(hmmlearn, X, settings, 6)
        theirs = [agreement(truth[known], np.array(other[0])[known])] if other else []
        ours = agreement(truth[known], fitted(X, 6).labels_[known])
        return [str(number), mean_text(theirs), f"{ours:.3f}"]

    folder, title = settings.folder / "labelled", "Rows of known activity that are right, told six"
    print_table(title, ["phone", "hmmlearn", "tvmrf"], map(row, (1, 11)))


def speed(settings: Settings) -> None:
    def row(name: str, method: Callable[..., list[int]], *more: float) -> list[str]:
        results = [peer(method, X, settings, 4, *more) for X in tables]
        return [name, f"{np.mean([r[1] for r in results]):.1f}" if all(results) else "not run"]

    seeds = settings.seeds(PEER_SEEDS)[:PEER_SEEDS]
    tables = [design(50, visit, seed)[0] for visit in (50, 300) for seed in seeds]
    fitted(tables[0][:200])  # imports
    seconds = timed(lambda: [fitted(X) for X in tables])[1] / len(tables)
    rows = [["tvmrf", f"{seconds:.1f}"], row("hmmlearn", hmmlearn), row("TICC", ticc)]
    rows.append(row("TICC with its default sparsity", ticc, 0.11))
    print_table("50 variables by 6,000 rows", ["method", "CPU seconds"], rows)


def measured(path: Path) -> tuple[np.ndarray, float, float]:
    """The labels, the CPU seconds, and the peak of memory beyond the input, over the input's."""
    X = np.load(path)
    before = memory("VmRSS")
    model, seconds = timed(lambda: fitted(X))
    return model.labels_, seconds, (memory("VmHWM") - before) * 2**30 / X.nbytes


def sizes(settings: Settings) -> None:
    def row(d: int, n_rows: int) -> list[str]:
        X, state, _ = design(d, 300, settings.first_seed, n_rows)
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder) / "X.npy", X)
            labels, seconds, peak = isolated(measured, path)
        right = agreement(state, labels)
        found = [f"{seconds:.0f}", f"{peak:.1f}", labels.max() + 1, f"{right:.3f}"]
        return [f"{d} by {n_rows:,}", *map(str, found)]

    header = ["size", "CPU seconds", "memory beyond the input, over the input's", "states", "right"]
    shapes = [(50, 25_000), (50, 100_000), (50, 400_000), (500, 100_000)]
    print_table("Size", header, (row(*shape) for shape in shapes))


if __name__ == "__main__":
    run_parts(__doc__, [accuracy, flaws, steady, task_and_rest, phones, speed, sizes])
