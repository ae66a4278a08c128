"""How well PenalizedGMRF() finds and dates events, beside ruptures and changeforest.

    python benches/events.py [PART ...] [--data FOLDER] [--peers]

Told the count k, a method gives its k strongest events. Not told, it gives all that it lists;
ruptures then gets the one penalty that has the best F1 over the table's series.
The peers need the `bench` extra. calibration.py has the synthetic series in which nothing happens.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import peers
import recordings
import tvmrf
from arguments import Settings, run_parts
from cache import cached
from tables import pair, print_table
from tvmrf.datasets import make_event_network
from tvmrf.metrics import EventScores, change_scores, edge_scores, event_scores

OURS = "PenalizedGMRF()"
PEERS = {
    "ruptures, normal": partial(peers.ruptures_events, cost="normal"),
    "ruptures, l2": partial(peers.ruptures_events, cost="l2"),
    "changeforest": peers.changeforest_events,
}
# No mean moves in the synthetic series, so the l2 cost would see nothing.
SYNTHETIC_PEERS = {
    "ruptures, normal, told the gap": partial(peers.ruptures_events, cost="normal", min_gap=400),
    "changeforest": peers.changeforest_events,
}
# Half the least gap between synthetic events, so that an estimate is near one of them at most.
REACH = 200
# The peers take half a minute for each series, so they see only the first seeds at d = 50.
PEER_SEEDS = 2
MERGER_DAYS = 60

# For each method, its rows when "told" the count, and a list of them for each setting "not told".
Answers = dict[str, dict[str, Any]]


def fit(X: Any, y: Any = None) -> tvmrf.TemporalNetwork:
    return tvmrf.PenalizedGMRF().fit(X, y).network_


def our_answer(events: pd.DataFrame, count: int) -> Answers:
    told = events.nlargest(count, "strength")
    return {OURS: {"told": told["time"].tolist(), "not told": [events["time"].tolist()]}}


def peer_answers(
    X: Any, count: int, settings: Settings, methods: dict[str, Any] = PEERS
) -> Answers:
    answers = {
        name: cached(re.sub(r"\W+", "-", name), X, partial(method, X, count), settings.run_peers)
        for name, method in methods.items()
    }
    return {name: answer for name, answer in answers.items() if answer is not None}


class Tally:
    """Each method's answers over several series."""

    def __init__(self, tolerance: int) -> None:
        self._tolerance = tolerance
        self._series: dict[str, list[tuple[np.ndarray, Any, Any]]] = defaultdict(list)

    def add(self, true: np.ndarray, answers: Answers) -> None:
        for method, answer in answers.items():
            self._series[method].append((true, answer["told"], answer["not told"]))

    def print(self, title: str, needed: str) -> None:
        header = ["method", "series", f"told: within {self._tolerance} rows", "median error"]
        header += ["not told: precision / recall", "median error", "the right count", "needed"]
        rows = ([name, *self._cells(name), needed if name == OURS else ""] for name in self._series)
        print_table(title, header, rows)

    def _cells(self, method: str) -> Iterator[object]:
        true, told, not_told = zip(*self._series[method], strict=True)
        yield len(true)
        scores = self._pooled(true, told)
        yield from (f"{len(scores.matched)} of {sum(map(len, true))}", median_error(scores))
        listed = max(zip(*not_told, strict=True), key=lambda found: self._pooled(true, found).f1)
        scores = self._pooled(true, listed)
        yield from (pair(scores.precision, scores.recall), median_error(scores))
        yield f"{np.mean([len(a) == len(b) for a, b in zip(true, listed, strict=True)]):.0%}"

    def _pooled(self, true: Iterable[Any], found: Iterable[Any]) -> EventScores:
        """Score all series as one, laid far enough apart that none reaches the next."""
        rows = (
            [row + number * 10**9 for number, series in enumerate(part) for row in series]
            for part in (true, found)
        )
        return event_scores(*rows, self._tolerance)


def median_error(scores: EventScores) -> str:
    """Over all true events: one that was missed has an infinite error."""
    if scores.recall <= 0.5:
        return "half are missed"
    missed = round(len(scores.errors) * (1 / scores.recall - 1))
    return f"{np.median(np.append(np.abs(scores.errors), np.full(missed, np.inf))):g}"


def dated_by_true_models(X: np.ndarray, truth: tvmrf.TemporalNetwork) -> Answers:
    """The floor: each event's likeliest row between its neighbours, given both networks."""
    bounds, rows = [*truth.times, len(X)], []
    log_det = [np.linalg.slogdet(truth.precision(t).toarray())[1] for t in range(truth.n_times)]
    for t in range(1, truth.n_times):
        span = X[bounds[t - 1] : bounds[t + 1]]
        step = truth.precision(t) - truth.precision(t - 1)
        for_before = ((span @ step) * span).sum(axis=1) - (log_det[t] - log_det[t - 1])
        rows.append(bounds[t - 1] + 1 + int(for_before.cumsum().argmax()))
    return {"the true models": {"told": rows, "not told": [rows]}}


def synthetic(
    settings: Settings, d: int, n_edges: int, n_swaps: int, n_seeds: int, needed: str
) -> None:
    tally, f1, covered = Tally(REACH), [], []
    for number, seed in enumerate(settings.seeds(n_seeds)):
        X, truth = make_event_network(d, n_edges=n_edges, n_swaps=n_swaps, random_state=seed)
        true, network = truth.times[1:], fit(X)
        events = network.events()
        tally.add(true, our_answer(events, len(true)) | dated_by_true_models(X, truth))
        if d <= 50 and number < PEER_SEEDS:
            tally.add(true, peer_answers(X, len(true), settings, SYNTHETIC_PEERS))
        scores = event_scores(true, events, REACH)
        matched = (
            events.drop_duplicates("time").set_index("time").loc[scores.matched + scores.errors]
        )
        covered += list(
            (matched["earliest"] <= scores.matched) & (scores.matched <= matched["latest"])
        )
        given = fit(X, np.repeat(truth.times, np.diff(truth.times, append=len(X))))
        f1.append(
            [
                (
                    edge_scores(truth, n, n_rows=len(X)).f1,
                    change_scores(truth, n, tolerance=REACH).f1,
                )
                for n in (network, given)
            ]
        )
    tally.print(f"d = {d}, {n_edges} links, 4 events of {n_swaps} swaps in 5,000 rows", needed)
    own, given = (pair(*scores, 3) for scores in np.mean(f1, axis=0))
    rows = [
        ["link F1 / change F1", own, f"within 0.03 of {given}, given the true cuts"],
        ["95% intervals that hold the true row", f"{sum(covered)} of {len(covered)}", "90%"],
    ]
    print_table("Its links and intervals", ["measure", "found", "needed"], rows)


def clear(settings: Settings) -> None:
    synthetic(settings, 50, 100, 10, 20, "error 3; the right count in 90%")


def faint(settings: Settings) -> None:
    synthetic(settings, 50, 100, 3, 20, "error 7")


def wide(settings: Settings) -> None:
    synthetic(settings, 200, 300, 10, 5, "error 3")


def wider(settings: Settings) -> None:
    synthetic(settings, 1000, 1500, 10, 3, "error 3")


def recorded(
    settings: Settings,
    title: str,
    runs: Iterable[tuple[Any, np.ndarray]],
    tolerance: int,
    needed: str,
) -> list[pd.DataFrame]:
    """Print the methods' scores on these runs, and return our events in each."""
    tally, found = Tally(tolerance), []
    for X, true in runs:
        found.append(fit(X).events())
        tally.add(true, our_answer(found[-1], len(true)) | peer_answers(X, len(true), settings))
    tally.print(title, needed)
    return found


def sachs(settings: Settings) -> None:
    cells, conditions, _ = recordings.sachs(settings.folder)
    runs = [(cells, recordings.boundaries(conditions))]
    recorded(settings, "Proteins, without labels", runs, 10, "8, told")


def pump(settings: Settings) -> None:
    recorded(settings, "The pump, valve1", recordings.pump(settings.folder), 60, "22, told")
    [(X, _)] = recordings.pump(settings.folder, "anomaly-free")
    rows = [["link changes", len(fit(X).changes()), 0]]
    print_table("The pump with no anomaly", ["measure", "found", "needed"], rows)


def plant(settings: Settings) -> None:
    runs = [recordings.plant(settings.folder, fault) for fault in range(1, 11)]
    fourth = recorded(settings, "The plant, faults 1 to 10", runs, 20, "7, told")[3]
    named = [list(names[:3]) for names in fourth.nlargest(1, "strength")["variables"]]
    steady = fit(recordings.plant(settings.folder, 0)[0]).events()
    sure = f"{(steady['p_value'] <= 0.01).sum()} of {len(steady)}"
    rows = [
        ["fault 4: the strongest event's first variables", named, "XMV10 first"],
        ["the steady run: events at p <= 0.01", sure, "at most 1"],
    ]
    print_table("The plant", ["measure", "found", "needed"], rows)


def merger(settings: Settings) -> None:
    returns, _ = recordings.sp500(settings.folder)
    *stocks, announced = recordings.MERGER

    def row(marginals: str) -> list[object]:
        changes = tvmrf.PenalizedGMRF(marginals=marginals).fit(returns).network_.changes()
        ours = changes["source"].isin(stocks) & changes["target"].isin(stocks)
        days = [(time - announced).days for time in changes["time"][ours]]
        return [marginals, days, len(changes), f"one within {MERGER_DAYS}"]

    header = ["marginals", "DOW-DD changes, in days from the news", "all changes", "needed"]
    print_table("A merger among 453 stocks", header, map(row, ("gaussian", "rank")))


if __name__ == "__main__":
    run_parts(__doc__, [clear, faint, wide, wider, sachs, pump, plant, merger])
