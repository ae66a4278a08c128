"""Accuracy with default settings, against estimators that are tuned on the true network.

    python benches/accuracy.py [penalized] [constrained] [ebic]

Needs the `bench` extra. gglasso's results are cached in out/, so only the first run is slow.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import peers
import tvmrf
from arguments import parse_with_names
from cache import cached
from tables import pair, print_table
from tuning import Scores, best, search
from tvmrf.datasets import make_changing_network, make_smooth_network
from tvmrf.metrics import change_scores, edge_scores

FAMILIES = ("random", "hubs", "bands", "mixed", "smooth")
SIZES = (250, 1000, 4000)
SEEDS = (1000, 1001, 1002)
N_VARIABLES, N_TIMES, N_HELD_OUT = 50, 10, 1000


@dataclass
class Case:
    """One data set, with held-out rows from the same network."""

    family: str
    n_samples: int
    seed: int

    def __post_init__(self) -> None:
        shape = (N_VARIABLES, N_TIMES, self.n_samples + N_HELD_OUT)
        if self.family == "smooth":
            X, self.truth = make_smooth_network(*shape, random_state=self.seed)
        else:
            X, self.truth = make_changing_network(*shape, graph=self.family, random_state=self.seed)
        self.X, held_out = np.split(X, [self.n_samples], axis=1)
        self._held_out_moments = held_out.transpose(0, 2, 1) @ held_out / N_HELD_OUT

    def recovery(self, estimate: Any) -> Scores:
        edges, changes = edge_scores(self.truth, estimate), change_scores(self.truth, estimate)
        return {"edges": edges.f1, "changes": changes.f1, "both": edges.f1 + changes.f1}

    def scores(self, estimate: Any, precision: np.ndarray) -> Scores:
        """F1 scores, and held-out log-likelihood per row less that of the true model."""
        likelihood = self._log_likelihood(precision) - self._true_log_likelihood
        return {**self.recovery(estimate), "likelihood": likelihood}

    @cached_property
    def _true_log_likelihood(self) -> float:
        return self._log_likelihood(self.truth.to_dense())

    def _log_likelihood(self, precision: np.ndarray) -> float:
        eigenvalues = np.linalg.eigvalsh(precision)
        if eigenvalues.min() <= 0:
            return -np.inf
        fit = np.log(eigenvalues).sum() - (precision * self._held_out_moments).sum()
        return float(fit / (2 * N_TIMES))


def once(peer: Callable[[Case], Any], case: Case) -> Any:
    return cached(f"{peer.__name__}-{case.n_samples}", case.X[:, 0], lambda: peer(case))


def lasso_grid(case: Case) -> list[Scores]:
    lasso = peers.FusedLasso(peers.covariances(case.X))
    unit = case.n_samples**-0.5

    def evaluate(sparsity: float, fusion: float) -> Scores:
        precision = lasso.solve(sparsity * unit, fusion * unit)
        return case.scores(precision, precision)

    return search(evaluate, ("both", "edges", "changes", "likelihood"), range(-2, 2), range(-2, 3))


@cache
def compile_lasso() -> None:
    """Keep numba's compilation out of the timings."""
    peers.FusedLasso(np.stack([np.eye(3)] * 2)).solve(0.1, 0.1)


def lasso_by_ebic(case: Case) -> Scores:
    compile_lasso()
    start = time.process_time()
    precision = peers.fused_lasso_by_ebic(case.X)
    return {"seconds": time.process_time() - start, **case.scores(precision, precision)}


def penalized(case: Case) -> Scores:
    start = time.process_time()
    model = tvmrf.PenalizedGMRF().fit(case.X)
    seconds = time.process_time() - start
    precision = np.linalg.inv([model.covariance(t) for t in range(N_TIMES)])
    return {"seconds": seconds, **case.scores(model.network_, precision)}


def constrained_grid(case: Case) -> list[Scores]:
    unit = np.sqrt(np.log(N_VARIABLES) / case.n_samples)

    def evaluate(radius: float, threshold: float) -> Scores:
        model = tvmrf.ConstrainedGMRF(radius=radius * unit, threshold=threshold * unit)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return case.recovery(model.fit(case.X).network_)

    return search(evaluate, ("both",), range(-1, 2), range(-3, 2))


def mean(results: Iterable[Scores]) -> pd.Series:
    return pd.DataFrame(results).mean()


def f1_cell(scores: pd.Series) -> str:
    return pair(scores["edges"], scores["changes"], 3)


def penalized_cells(cases: list[Case]) -> Iterator[str]:
    ours = mean(map(penalized, cases))
    grids = [once(lasso_grid, case) for case in cases]
    tuned = {
        goal: mean(best(grid, goal) for grid in grids)
        for goal in ("both", "edges", "changes", "likelihood")
    }
    yield f1_cell(ours)
    yield f1_cell(tuned["both"])
    yield pair(tuned["edges"]["edges"], tuned["changes"]["changes"], 3)
    for scores in (ours, tuned["both"], tuned["likelihood"]):
        yield f"{scores['likelihood']:.3f}"


def constrained_cells(cases: list[Case]) -> Iterator[str]:
    yield f1_cell(mean(c.recovery(tvmrf.ConstrainedGMRF().fit(c.X).network_) for c in cases))
    yield f1_cell(mean(best(constrained_grid(case), "both") for case in cases))


def ebic_cells(cases: list[Case]) -> Iterator[str]:
    for scores in (mean([penalized(cases[0])]), mean([once(lasso_by_ebic, cases[0])])):
        yield from (f1_cell(scores), f"{scores['likelihood']:.3f}", f"{scores['seconds']:.2f}")


TABLES = {
    "penalized": (
        "PenalizedGMRF() against gglasso tuned on the truth",
        [
            "F1, PenalizedGMRF()",
            "F1, gglasso, best sum",
            "F1, gglasso, best of each",
            "likelihood, PenalizedGMRF()",
            "likelihood, gglasso, best F1 sum",
            "likelihood, gglasso, best",
        ],
        penalized_cells,
    ),
    "constrained": (
        "ConstrainedGMRF() against its radius and threshold tuned on the truth",
        ["F1, defaults", "F1, best sum"],
        constrained_cells,
    ),
    "ebic": (
        "PenalizedGMRF() against gglasso's eBIC selection (first seed)",
        [
            f"{measure}, {method}"
            for method in ("PenalizedGMRF()", "eBIC")
            for measure in ("F1", "likelihood", "CPU seconds")
        ],
        ebic_cells,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    names = parse_with_names(parser, "table", TABLES).names
    print(f"d = {N_VARIABLES}, {N_TIMES} periods, mean of seeds {SEEDS}. F1 is links / changes.")
    print("Likelihood is held-out log-likelihood per row, less that of the true model.")
    for title, header, cells in map(TABLES.__getitem__, names):
        rows = (
            [family, size, *cells([Case(family, size, seed) for seed in SEEDS])]
            for family in FAMILIES
            for size in SIZES
        )
        print_table(title, ["graph", "N", *header], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
