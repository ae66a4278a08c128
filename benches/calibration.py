"""Whether PenalizedGMRF's false shares, probabilities and p-values mean what they say.

    python benches/calibration.py [PART ...]

All series have 50 variables, 100 links, and 10 swaps wherever the network changes.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import noise
import tvmrf
from arguments import Settings, run_parts
from tables import pair, print_table
from tvmrf.datasets import make_changing_network, make_event_network

LEVELS = (0.05, 0.1, 0.2)
SIZES = (100, 250, 1000)
CASES = [
    *product(("random", "hubs", "bands", "mixed"), [noise.GAUSSIAN], SIZES),
    *product(["mixed"], (noise.HEAVY, noise.SLOW), SIZES),
]
N_SEEDS = 5
BINS = (0, 0.5, 0.7, 0.9, 0.99, 1)
# Steps in a mean, and ratios of a scale, from hardly visible to plain.
SHIFT_SIZES = ((0.1, 1.1), (0.15, 1.15), (0.3, 1.3))
# Half the least gap between events: a shift this near a true one is that shift, if misdated.
REACH = 200

Networks = tuple[tvmrf.TemporalNetwork, tvmrf.TemporalNetwork]


@cache
def in_periods(graph: str, kind: str, n_samples: int, seed: int) -> Networks:
    """The truth and the estimate for 10 given periods."""
    rng = np.random.default_rng(seed)
    X, truth = make_changing_network(50, 10, n_samples, graph=graph, random_state=rng)
    return truth, tvmrf.PenalizedGMRF().fit(noise.distort(X, kind, rng)).network_


def in_one_series(kind: str, seed: int, **options: Any) -> Networks:
    rng = np.random.default_rng(seed)
    X, truth = make_event_network(**options, random_state=rng)
    return truth, tvmrf.PenalizedGMRF().fit(noise.distort(X, kind, rng)).network_


def links(network: tvmrf.TemporalNetwork, fdr: float | None = None) -> pd.DataFrame:
    return pd.concat(network.edges(t, fdr=fdr).assign(time=t) for t in range(network.n_times))


def changes(network: tvmrf.TemporalNetwork, fdr: float | None = None) -> pd.DataFrame:
    return network.changes(fdr=fdr)


def marked(found: pd.DataFrame, true: pd.DataFrame, tolerance: int = 0) -> pd.DataFrame:
    """Each found item's `probability`, and whether it is `right`. A true item counts once."""
    keys = ["variable", "kind"] if "variable" in found else ["source", "target"]
    unused: dict[tuple[Any, ...], list[int]] = {}
    for *key, time in true[[*keys, "time"]].itertuples(index=False):
        unused.setdefault(tuple(key), []).append(time)
    found, right = found.sort_values("probability", ascending=False), []
    for *key, time in found[[*keys, "time"]].itertuples(index=False):
        near = [t for t in unused.get(tuple(key), []) if abs(t - time) <= tolerance]
        right.append(bool(near))
        if near:
            unused[tuple(key)].remove(near[0])
    return pd.DataFrame({"probability": found["probability"], "right": np.array(right, bool)})


def marked_by_interval(found: pd.DataFrame, true: pd.DataFrame) -> pd.DataFrame:
    """As `marked`, where a change is right if its own interval holds a true one."""
    pairs = found.reset_index().merge(true, on=["source", "target"], suffixes=("", "_true"))
    holds = pairs.loc[pairs["time_true"].between(pairs["earliest"], pairs["latest"]), "index"]
    return pd.DataFrame({"probability": found["probability"], "right": found.index.isin(holds)})


def fdr(settings: Settings) -> None:
    def rows(items: Any) -> Iterator[list[object]]:
        for case in CASES:
            fits = [in_periods(*case, seed) for seed in settings.seeds(N_SEEDS)]
            true = [items(truth) for truth, _ in fits]
            cells, worst = [], 0.0
            for level in LEVELS:
                found = [items(network, level) for _, network in fits]
                right = pd.concat(map(marked, found, true))["right"]
                false = (~right).sum() / max(len(right), 1)
                cells.append(f"{pair(false, right.sum() / sum(map(len, true)), 3)} ({len(right)})")
                worst = max(worst, false / level)
            yield [*case, *cells, f"{worst:.2f}", "at most 1.25"]

    header = ["graph", "rows", "N", *(f"fdr={level}" for level in LEVELS), "worst ratio", "needed"]
    for items in (links, changes):
        title = f"False share / recall (count) of the {items.__name__}, pooled over the seeds"
        print_table(title, header, rows(items))


def probabilities(settings: Settings) -> None:
    seeds = settings.seeds(N_SEEDS)
    fits = [in_periods(*case, seed) for case, seed in product(CASES, seeds)]
    series = [
        in_one_series(
            kind, seed, n_mean_shifts=3, n_scale_shifts=3, mean_shift=step, scale_shift=ratio
        )
        for kind, (step, ratio), seed in product(noise.KINDS, SHIFT_SIZES, seeds)
    ]
    found = {
        "links": [marked(links(network), links(truth)) for truth, network in fits],
        "changes": [marked(network.changes(), truth.changes()) for truth, network in fits],
        "changes, periods not given": [
            marked_by_interval(n.changes(), t.changes()) for t, n in series
        ],
        "shifts": [marked(network.shifts(), truth.shifts(), REACH) for truth, network in series],
    }

    def rows() -> Iterator[list[object]]:
        for name, tables in found.items():
            table = pd.concat(tables, ignore_index=True)
            for span, part in table.groupby(
                pd.cut(table["probability"], BINS, include_lowest=True), observed=True
            ):
                shares = (f"{part[column].mean():.3f}" for column in ("right", "probability"))
                yield [name, f"to {span.right:g}", len(part), *shares]

    header = ["listed", "probability", "count", "share that is right", "needed: mean probability"]
    print_table("Calibration, over all cases", header, rows())


def steady(settings: Settings) -> None:
    def row(kind: str) -> list[object]:
        networks = [in_one_series(kind, seed, n_events=0)[1] for seed in settings.seeds(50)]
        alarms = np.mean([(network.events()["p_value"] <= 0.05).any() for network in networks])
        counts = np.mean(
            [[len(n.events()), len(n.changes()), len(n.shifts())] for n in networks], 0
        )
        return [kind, len(networks), *(f"{c:.2f}" for c in counts), f"{alarms:.0%}", "at most 8%"]

    header = ["rows", "series", "mean events", "changes", "shifts", "any at p <= 0.05", "needed"]
    print_table("5,000 rows in which nothing happens", header, map(row, noise.KINDS))


if __name__ == "__main__":
    run_parts(__doc__, [fdr, probabilities, steady])
