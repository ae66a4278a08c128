"""Accuracy of DiscreteMRF with default settings, for both of its backward mappings.

python benches/discrete.py [--first-seed 1000] [--seeds 3]
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tables import pair, print_table
from tvmrf import DiscreteMRF, TemporalNetwork
from tvmrf.datasets import make_ising_network, make_potts_network
from tvmrf.metrics import change_scores, edge_scores

Maker = Callable[..., tuple[np.ndarray, TemporalNetwork]]


def with_gaps(**options: int) -> tuple[np.ndarray, TemporalNetwork]:
    X, truth = make_ising_network(**options)
    rng = np.random.default_rng([options["random_state"], 1])
    return np.where(rng.random(X.shape) < 0.1, np.nan, X), truth


def with_memory(**options: int) -> tuple[np.ndarray, TemporalNetwork]:
    X, truth = make_ising_network(**options)
    rng = np.random.default_rng([options["random_state"], 1])
    rows = np.arange(X.shape[1])
    return X[:, np.maximum.accumulate(np.where(rng.random(len(rows)) < 0.6, 0, rows))], truth


MODELS: dict[str, Maker] = {
    "Ising chain, J = 0.4": partial(make_ising_network, graph="chain"),
    "Ising grid, J = 0.4": make_ising_network,
    "Potts chain, 3 states, J = 0.8": partial(make_potts_network, graph="chain"),
    "Potts grid, 3 states, J = 0.8": make_potts_network,
    "Ising grid, weak: J = 0.1": partial(make_ising_network, coupling=0.1),
    "Ising grid, strong: J = 0.8": partial(make_ising_network, coupling=0.8),
    "Ising bands, mixed signs": partial(make_ising_network, graph="bands", mixed=True),
    "Ising grid, unbalanced: field 0.4": partial(make_ising_network, field=0.4),
    "Potts grid, mixed signs": partial(make_potts_network, mixed=True),
    "Potts grid, unbalanced: field 0.5": partial(make_potts_network, field=0.5),
    "Potts chain, 5 states": partial(make_potts_network, graph="chain", n_states=5),
    "Ising grid, 10% missing": with_gaps,
    "Ising grid, 60% of rows repeat the last": with_memory,
    "Ising grid, N = 300": partial(make_ising_network, n_samples=300),
    "Ising grid, d = 144, N = 100": partial(make_ising_network, 144, n_samples=100),
}


def cells(make: Maker, seeds: range) -> Iterator[str]:
    data = [make(random_state=seed) for seed in seeds]
    for mapping in ("conditional", "pairwise"):
        scores = []
        for X, truth in data:
            network = DiscreteMRF(mapping=mapping).fit(X).network_
            scores.append([edge_scores(truth, network).f1, change_scores(truth, network).f1])
        yield pair(*np.mean(scores, axis=0))
    fixed = (DiscreteMRF().fit(make(n_swaps=0, random_state=seed)[0]) for seed in seeds)
    yield f"{np.mean([len(model.network_.changes()) for model in fixed]):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds to average")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    warnings.filterwarnings("ignore", "Values are missing")
    print_table(
        "Edge F1 / change F1; d = 25, 10 periods, N = 3000 unless stated",
        ["model", "conditional", "pairwise", "false changes when fixed (conditional)"],
        ([name, *cells(make, seeds)] for name, make in MODELS.items()),
    )


if __name__ == "__main__":
    main()
