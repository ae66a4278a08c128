"""PenalizedGMRF() on the paper's generator, and on networks in which nothing changes.

python benches/defaults.py
"""

from collections.abc import Iterator

import numpy as np

import noise
import tvmrf
from tables import pair, print_table
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import change_scores, edge_scores

SEEDS = range(1000, 1010)
SIZES = [(50, 100, 10, n) for n in (100, 250, 500, 1000, 2000)]
SIZES += [(200, 300, 2, 400), (1000, 1500, 10, 500)]


def recovery() -> Iterator[list[object]]:
    for d, n_edges, n_swaps, n_samples in SIZES:
        scores = []
        for seed in SEEDS:
            X, truth = make_changing_network(
                d, 10, n_samples, n_edges=n_edges, n_swaps=n_swaps, random_state=seed
            )
            networks = [e().fit(X).network_ for e in (tvmrf.PenalizedGMRF, tvmrf.ConstrainedGMRF)]
            scores.append(
                [[f(truth, n).f1 for f in (edge_scores, change_scores)] for n in networks]
            )
        yield [d, n_edges, n_swaps, n_samples, *(pair(*f1, 3) for f1 in np.mean(scores, axis=0))]


def quiet() -> Iterator[list[object]]:
    for name in noise.KINDS:
        counts, f1 = [], []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            X, truth = make_changing_network(60, 10, 400, n_edges=90, n_swaps=0, random_state=rng)
            network = (
                tvmrf.PenalizedGMRF(period=400)
                .fit(noise.distort(X.reshape(-1, 60), name, rng))
                .network_
            )
            counts.append(len(network.changes()))
            f1.append(edge_scores(truth, network).f1)
        yield [name, np.mean(counts), max(counts), f"{np.mean(f1):.3f}"]


if __name__ == "__main__":
    header = ["d", "links", "swaps", "N", "PenalizedGMRF()", "ConstrainedGMRF()"]
    print_table(f"Link F1 / change F1, mean of {len(SEEDS)} seeds", header, recovery())
    print_table("A fixed network", ["rows", "mean changes", "most changes", "link F1"], quiet())
