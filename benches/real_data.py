"""PenalizedGMRF on recordings with swings in scale, glitches, strong links and short periods.

    python benches/real_data.py [PART ...] --data FOLDER

recordings.py describes the folder. The part `stocks` needs the `examples` extra instead.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import recordings
import tvmrf
from arguments import Settings, run_parts
from tables import print_table
from tvmrf.metrics import edge_scores

HEADER = ["measure", "found", "needed"]
PEG = 0.7  # the least partial correlation that a pegged currency should show
FLOOR_DAYS = 10
YEAR = 250


def fit(X: Any, y: Any = None, **options: Any) -> tvmrf.TemporalNetwork:
    return tvmrf.PenalizedGMRF(**options).fit(X, y).network_


def keys(table: pd.DataFrame, *columns: str) -> set[tuple[Any, ...]]:
    """Each row's unordered pair, with the named columns."""
    rows = table[["source", "target", *columns]].itertuples(index=False)
    return {(frozenset(row[:2]), *row[2:]) for row in rows}


def rates(settings: Settings) -> None:
    returns, floors = recordings.rates(settings.folder)
    network = fit(returns, period="QE")
    usd, hkd = network.names.get_indexer(["USD", "HKD"])
    peg = np.array([network.partial_correlation(t)[usd, hkd] for t in range(network.n_times)])
    shifts = network.shifts()
    days = [
        min(
            (abs(when - day).days for when in shifts["time"][shifts["variable"] == name]),
            default=np.inf,
        )
        for name, dates in floors.items()
        for day in dates
    ]
    orders = [returns.sample(frac=1, axis=1, random_state=seed) for seed in settings.seeds(2)]
    networks = [network, *(fit(X, period="QE") for X in orders)]
    found = [keys(n.changes(), "time") | keys(n.edges(), "start", "end") for n in networks]
    near = f"{sum(gap <= FLOOR_DAYS for gap in days)} of 4 (days off: {days})"
    rows = [
        [f"quarters with USD-HKD under {PEG}", f"{(peg < PEG).sum()} of {len(peg)}", "at most 3"],
        [f"floor dates with a shift within {FLOOR_DAYS} days", near, "at least 3"],
        ["changes in each order of the columns", [len(n.changes()) for n in networks], "equal"],
        [
            "links and changes not in every order",
            len(set.union(*found) - set.intersection(*found)),
            0,
        ],
    ]
    print_table("Exchange rates by quarter", HEADER, rows)


def plant(settings: Settings) -> None:
    changes = fit(recordings.plant(settings.folder, 0)[0], period=160).changes()
    print_table(
        "The plant's steady run, period=160", HEADER, [["changes", len(changes), "at most 1"]]
    )


def eeg(settings: Settings) -> None:
    channels, glitches = recordings.eeg(settings.folder)
    # Blank rows, since dropping them would move the bounds of every later period.
    blanked = channels.copy()
    blanked.iloc[glitches] = np.nan
    counts = [len(fit(X, period=208).changes()) for X in (channels, blanked)]
    dropped = len(fit(channels.drop(glitches), period=208).changes())
    rows = [
        ["changes with the glitch rows, and with them blank", counts, "within 2"],
        ["changes with those rows dropped", dropped, "within 2"],
    ]
    print_table("EEG, period=208", HEADER, rows)


def stocks(settings: Settings) -> None:
    returns = recordings.twenty_stocks()
    networks = [fit(returns, period=period, marginals="rank") for period in ("YE", "QE", "ME")]
    counts = {
        "pairs ever linked": [len(keys(network.edges())) for network in networks],
        "links in a period": [round(len(all_links(n)) / n.n_times) for n in networks],
    }
    rows = [
        [name, f"{found}: {max(found) / max(min(found), 1) - 1:.0%} apart", "within 20%"]
        for name, found in counts.items()
    ]
    print_table("20 stocks, ranks, by year, quarter and month", HEADER, rows)


def sachs(settings: Settings) -> None:
    cells, conditions, consensus = recordings.sachs(settings.folder)
    found = {pair for (pair,) in keys(fit(cells, conditions).edges())}
    f1 = 2 * len(found & consensus) / (len(found) + len(consensus))
    rows = [[f"F1 of the {len(found)} pairs ever linked", f"{f1:.3f}", "at least 0.60"]]
    print_table("Proteins, with the conditions as labels", HEADER, rows)


def loggle(settings: Settings) -> None:
    X, truth = recordings.loggle(settings.folder)
    f1 = edge_scores(truth, fit(X), n_rows=len(X)).f1
    print_table("loggle's example", HEADER, [["link F1, row by row", f"{f1:.3f}", "at least 0.95"]])


def controls(settings: Settings) -> None:
    """Shuffled days should leave no change, and relabelled columns should put all in one period."""
    header = ["returns", "links a period", "within a sector", "changes", "by period", "seconds"]
    markets = recordings.sp500(settings.folder), (recordings.ftse100(settings.folder), None)
    for returns, sectors in markets:
        rows = (describe(*variant, sectors) for variant in variants(returns, settings.first_seed))
        print_table(f"{returns.shape[1]} stocks, {len(returns):,} days", header, rows)


def variants(returns: pd.DataFrame, seed: int) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "as they are", returns
    rng = np.random.default_rng(seed)
    values = rng.permutation(returns.to_numpy())
    yield "days shuffled", pd.DataFrame(values, returns.index, returns.columns, copy=True)
    period = len(returns) // YEAR // 2
    half = rng.choice(values.shape[1], values.shape[1] // 2, replace=False)
    values[period * YEAR :, half] = values[period * YEAR :, np.roll(half, 1)]
    name = f"shuffled, half relabelled from period {period}"
    yield name, pd.DataFrame(values, returns.index, returns.columns)


def describe(name: str, returns: pd.DataFrame, sectors: pd.Series | None) -> list[object]:
    start = time.perf_counter()
    network = fit(returns, period=YEAR, marginals="rank")
    seconds = time.perf_counter() - start
    links = all_links(network)
    within = ""
    if sectors is not None:
        within = f"{np.mean(links.source.map(sectors) == links.target.map(sectors)):.1%}"
    counts = network.change_counts()["total"].iloc[1:]
    by_period = " ".join(map(str, counts))
    return [name, len(links) // network.n_times, within, counts.sum(), by_period, f"{seconds:.1f}"]


def all_links(network: tvmrf.TemporalNetwork) -> pd.DataFrame:
    """A row for each link in each period."""
    return pd.concat([network.edges(t) for t in range(network.n_times)])


if __name__ == "__main__":
    run_parts(__doc__, [rates, plant, eeg, stocks, sachs, loggle, controls])
