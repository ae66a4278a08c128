"""PenalizedGMRF on stock prices, with two controls in which the answer is known.

    python benches/real_data.py PRICES.csv [SECTORS.csv]

PRICES has a date column and a column for each stock; SECTORS has the columns ticker and sector.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import tvmrf
from tables import print_table

PERIOD = 250
SEED = 1000


def variants(returns: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "as they are", returns
    rng = np.random.default_rng(SEED)
    values = rng.permutation(returns.to_numpy())
    yield "days shuffled", pd.DataFrame(values, returns.index, returns.columns, copy=True)
    period = len(returns) // PERIOD // 2
    half = rng.choice(values.shape[1], values.shape[1] // 2, replace=False)
    values[period * PERIOD :, half] = values[period * PERIOD :, np.roll(half, 1)]
    name = f"shuffled, half relabelled at step {period}"
    yield name, pd.DataFrame(values, returns.index, returns.columns)


def describe(name: str, returns: pd.DataFrame, sectors: pd.Series | None) -> list[object]:
    start = time.perf_counter()
    network = tvmrf.PenalizedGMRF(period=PERIOD, marginals="rank").fit(returns).network_
    seconds = time.perf_counter() - start
    edges = pd.concat([network.edges(t) for t in range(network.n_times)])
    within = ""
    if sectors is not None:
        within = f"{np.mean(edges.source.map(sectors) == edges.target.map(sectors)):.1%}"
    counts = network.change_counts()["total"].iloc[1:]
    by_step = " ".join(map(str, counts))
    return [name, len(edges) // network.n_times, within, counts.sum(), by_step, f"{seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prices")
    parser.add_argument("sectors", nargs="?")
    arguments = parser.parse_args()
    returns = np.log(tvmrf.read_table(arguments.prices)).diff().iloc[1:]
    sectors = pd.read_csv(arguments.sectors, index_col=0)["sector"] if arguments.sectors else None
    header = ["returns", "edges a period", "within a sector", "changes", "by step", "seconds"]
    rows = (describe(name, table, sectors) for name, table in variants(returns))
    print_table(f"{returns.shape[1]} stocks, {len(returns):,} days", header, rows)


if __name__ == "__main__":
    main()
