"""The main figures of accuracy and calibration, on generated and on real data, in a few minutes.

    python benches/scorecard.py [PART ...] [--data FOLDER]

F1 is for links / changes. The other benchmarks have more cases and seeds, and the peers.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import calibration
import labelled
import recordings
import tvmrf
from arguments import Settings, run_parts
from tables import pair, print_table
from tvmrf.datasets import make_changing_network, make_event_network
from tvmrf.metrics import change_scores, edge_scores, event_scores

REACH = 200  # half the least gap between generated events
SHAPE = (2000, 10)  # of the steady series


def fit(X: Any, **options: Any) -> tvmrf.TemporalNetwork:
    return tvmrf.PenalizedGMRF(**options).fit(X).network_


def share(marks: Any) -> float:
    return np.sum(marks) / max(len(marks), 1)


def networks(settings: Settings) -> None:
    """Ten given periods."""
    sparse = {"n_edges": 75, "n_swaps": 5, "graph": "mixed"}
    graphs = ("random", "hubs", "bands", "mixed")
    cases = {f"{g}, N = {n}": (n, {"graph": g}) for g in graphs for n in (250, 1000)}
    cases["3 factors, N = 500"] = 500, sparse | {"n_factors": 3, "loading_std": 0.4}
    cases["a lag, N = 500"] = 500, sparse | {"lags": 1, "n_lagged_edges": 40}

    def row(name: str, n_samples: int, options: dict[str, Any]) -> list[object]:
        scores, links, changes = [], [], []
        for seed in settings.seeds(5):
            X, truth = make_changing_network(50, 10, n_samples, **options, random_state=seed)
            network = fit(X, lags=options.get("lags", 0))
            scores.append([edge_scores(truth, network).f1, change_scores(truth, network).f1])
            links += [
                truth.to_dense()[t, *network.edges(t, 0.1)[["source", "target"]].to_numpy().T] == 0
                for t in (2, 7)
            ]
            changes.append(~calibration.marked(network.changes(0.1), truth.changes())["right"])
        false = (share(np.concatenate(part)) for part in (links, changes))
        return [name, pair(*np.mean(scores, axis=0), 3), pair(*false, 3)]

    rows = (row(name, *case) for name, case in cases.items())
    print_table("Given periods, d = 50", ["graph", "F1", "false share at fdr=0.1"], rows)


def events(settings: Settings) -> None:
    """Four events in 5,000 rows, with no periods given."""
    cases = {
        "d = 50, 10 swaps": (20, {"n_edges": 100, "n_swaps": 10}),
        "d = 50, 3 swaps": (20, {"n_edges": 100, "n_swaps": 3}),
        "d = 200, 10 swaps": (4, {"n_variables": 200, "n_edges": 300, "n_swaps": 10}),
        "d = 50, 10 swaps, 6 shifts": (8, {"n_mean_shifts": 3, "n_scale_shifts": 3}),
        "d = 50, 10 swaps, 2 factors": (8, {"n_factors": 2}),
    }

    def row(name: str, n_seeds: int, options: dict[str, Any]) -> list[object]:
        scores, errors, holds, counts, false, shifts = [], [], [], [], [], []
        for seed in settings.seeds(n_seeds):
            X, truth = make_event_network(**options, random_state=seed)
            network = fit(X)
            found = network.events()
            links = edge_scores(truth, network, n_rows=len(X))
            scores.append([links.f1, change_scores(truth, network, tolerance=REACH).f1])
            dated = event_scores(truth, found, REACH)
            errors += list(np.abs(dated.errors))
            matched = found.set_index("time").loc[dated.matched + dated.errors]
            holds += list(
                (matched["earliest"] <= dated.matched) & (dated.matched <= matched["latest"])
            )
            counts.append(len(found) == truth.n_times - 1)
            false += list(
                ~calibration.marked(network.changes(0.1), truth.changes(), REACH)["right"]
            )
            shifts += list(calibration.marked(network.shifts(), truth.shifts(), REACH)["right"])
        dates = [np.median(errors), f"{np.mean(counts):.0%}", f"{sum(holds)} of {len(holds)}"]
        wrong = [f"{share(false):.3f}", f"{sum(shifts)} of {len(shifts)}"]
        return [name, pair(*np.mean(scores, axis=0), 3), *dates, *wrong]

    header = ["series", "F1", "median error", "the right count", "intervals that hold"]
    header += ["false changes at fdr=0.1", "shifts that are right"]
    print_table("Events", header, (row(name, *case) for name, case in cases.items()))


def garch(rng: np.random.Generator) -> np.ndarray:
    X, variance = chain(rng, (4000, 10)), np.ones(10)
    X /= X.std(axis=0)
    for row in X:
        row *= np.sqrt(variance)
        variance += 0.03 * (1 - variance) + 0.09 * (row**2 - variance)
    return X


def chain(rng: np.random.Generator, shape: tuple[int, int] = SHAPE) -> np.ndarray:
    precision = np.eye(shape[1]) - 0.35 * (np.eye(shape[1], k=1) + np.eye(shape[1], k=-1))
    return rng.standard_normal(shape) @ np.linalg.inv(np.linalg.cholesky(precision))


def filtered(*feedback: float) -> Callable[[np.random.Generator], np.ndarray]:
    warm_up = 500
    shape = SHAPE[0] + warm_up, SHAPE[1]
    return lambda rng: lfilter([1], [1, *feedback], chain(rng, shape), axis=0)[warm_up:]


STEADY = {
    "Gaussian": chain,
    "t4": lambda rng: chain(rng) / np.sqrt(rng.chisquare(4, (SHAPE[0], 1)) / 4),
    "log-normal": lambda rng: rng.lognormal(0, 1.5, SHAPE),
    "AR(0.95)": filtered(-0.95),
    "narrow band": filtered(-2 * 0.97 * np.cos(2 * np.pi / 12), 0.97**2),
    "a strong factor": lambda rng: chain(rng) + 3 * rng.standard_normal((SHAPE[0], 1)),
}


def anomalies_of(network: tvmrf.TemporalNetwork) -> pd.DataFrame:
    """Earlier releases list none, and are judged by their events."""
    if hasattr(network, "anomalies"):
        return network.anomalies()
    return network.events().rename(columns={"time": "start"})


def steady(settings: Settings) -> None:
    def row(name: str, draw: Callable[[np.random.Generator], np.ndarray]) -> list[object]:
        fits = [fit(draw(np.random.default_rng(seed))) for seed in settings.seeds(50)]
        tables = [(network.events(), anomalies_of(network)) for network in fits]
        shares = np.mean([[(t["p_value"] <= 0.05).any() for t in two] for two in tables], axis=0)
        listed = np.mean([[len(t) for t in two] for two in tables], axis=0)
        return [name, *(f"{share:.0%}" for share in shares), pair(*listed, 1)]

    header = ["rows", "an event at p <= 0.05", "an anomaly", "listed: events / anomalies"]
    print_table("Steady series", header, (row(*case) for case in STEADY.items()))
    counts = [len(fit(garch(np.random.default_rng(s))).events()) for s in settings.seeds(10)]
    print_table("A steady GARCH(1, 1)", ["events, for each seed"], [[counts]])


def strongest(one: labelled.Labelled, count: int | None) -> pd.DataFrame:
    """The events or the anomalies, with their rows in the column `start`."""
    can_be_told = count and not one.is_anomalous and hasattr(tvmrf.PenalizedGMRF(), "n_events")
    try:
        network = fit(one.table, **{"n_events": count} if can_be_told else {})
    except ValueError as error:
        print(f"{one.family}: {error}")
        return pd.DataFrame({"start": [], "variables": []})
    events = network.events().rename(columns={"time": "start"})
    table = anomalies_of(network) if one.is_anomalous else events
    return table.sort_values("strength", ascending=False)[:count]


def real(settings: Settings) -> None:
    everything, figures, named = labelled.load(settings.folder), [], []

    def rows() -> Iterator[list[object]]:
        for family in dict.fromkeys(one.family for one in everything):
            some = [one for one in everything if one.family == family]
            told, listed = [], [strongest(one, None) for one in some]
            for one, table in zip(some, listed, strict=True):
                told.append(table[: one.count] if one.is_anomalous else strongest(one, one.count))
                found = one.matches(told[-1]["start"].tolist())
                for label, variables in zip(found, told[-1]["variables"], strict=True):
                    if one.is_anomalous and label >= 0:
                        named.append(variables[0] in one.labels["variables"].iloc[label].split())
            recall = labelled.recall_and_f1(some, [t["start"].tolist() for t in told])[0]
            f1 = labelled.recall_and_f1(some, [t["start"].tolist() for t in listed])[1]
            figures.append([recall, f1])
            known = sum(len(one.labels) for one in some)
            yield [family, known, f"{recall:.2f}", f"{f1:.2f}", sum(map(len, listed))]
        yield ["mean", "", *(f"{mean:.2f}" for mean in np.mean(figures, axis=0)), ""]

    header = ["family", "known", "recall, told the count", "F1, not told", "listed"]
    print_table("Recordings with known events", header, rows())
    print(f"\nThe first variable is a known one in {sum(named)} of {len(named)} incidents found.")


def agreement(one: tvmrf.TemporalNetwork, other: tvmrf.TemporalNetwork) -> np.ndarray:
    """For events, changes and links: those of either network that the other has, and all."""

    def items(network: tvmrf.TemporalNetwork) -> list[pd.DataFrame]:
        sure = network.events().query("p_value <= 0.01").assign(source=0, target=0, probability=1)
        links = network.edges(fdr=0.05).drop_duplicates(["source", "target"]).assign(time=0)
        return [sure, network.changes(fdr=0.1), links]

    return np.array(
        [
            [2 * calibration.marked(a, b, 10)["right"].sum(), len(a) + len(b)]
            for a, b in zip(items(one), items(other), strict=True)
        ]
    )


def stability(settings: Settings) -> None:
    stocks = recordings.twenty_stocks()
    phones = [one.table for one in labelled.load(settings.folder) if one.family == "phone"]
    rng, totals = np.random.default_rng(settings.first_seed), []

    def row(name: str, X: pd.DataFrame) -> list[object]:
        noisy, whole = X + 0.001 * X.std().to_numpy() * rng.standard_normal(X.shape), fit(X)
        totals.append(sum(agreement(whole, fit(other)) for other in (X[3:], X[:-3], noisy)))
        return [name, *(f"{same / max(n, 1):.2f} of {n / 6:.0f}" for same, n in totals[-1])]

    def rows() -> Iterator[list[object]]:
        yield row("20 stocks", stocks.reset_index(drop=True))
        yield from (row(f"phone {k}", X) for k, X in enumerate(phones, 1))
        yield ["all", *(f"{same / max(n, 1):.2f}" for same, n in sum(totals))]

    title = "Agreement after dropping 3 rows at either end, or adding noise of 0.001 deviations"
    print_table(title, ["data", "events", "changes", "links"], rows())
    top = fit(stocks).events().nlargest(5, "strength")["time"].dt.date
    print("\nThe 20 stocks' five strongest events:", *top)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    run_parts(__doc__, [networks, events, steady, real, stability])
