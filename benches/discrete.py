"""Accuracy, dating and calibration of DiscreteMRF with default settings.

python benches/discrete.py [PART ...] [--data FOLDER]
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import calibration
import recordings
from arguments import Settings, run_parts
from tables import pair, print_table
from tvmrf import DataWarning, DiscreteMRF, TemporalNetwork
from tvmrf.datasets import make_ising_network, make_potts_network
from tvmrf.metrics import change_scores, edge_scores, event_scores

Maker = Callable[..., tuple[np.ndarray, TemporalNetwork]]

D, N_ROWS, N_EVENTS, LEAST_GAP = 16, 5000, 4, 400
REACH = LEAST_GAP // 2
FAMILIES: dict[str, Maker] = {
    "Ising": partial(make_ising_network, mixed=True),
    "Potts": partial(make_potts_network, mixed=True),
}


def fit(X: Any, y: Any = None, **options: Any) -> TemporalNetwork:
    return DiscreteMRF().fit(X, y, **options).network_


def held(X: np.ndarray, share: float, seed: int) -> np.ndarray:
    """This share of the rows repeat the last."""
    rng, rows = np.random.default_rng([seed, 1]), np.arange(X.shape[-2])
    return X[..., np.maximum.accumulate(np.where(rng.random(len(rows)) < share, 0, rows)), :]


def with_gaps(**options: int) -> tuple[np.ndarray, TemporalNetwork]:
    X, truth = make_ising_network(**options)
    rng = np.random.default_rng([options["random_state"], 1])
    return np.where(rng.random(X.shape) < 0.1, np.nan, X), truth


def with_memory(**options: int) -> tuple[np.ndarray, TemporalNetwork]:
    X, truth = make_ising_network(**options)
    return held(X, 0.6, options["random_state"]), truth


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


def accuracy(settings: Settings) -> None:
    def cells(make: Maker, seeds: range) -> Iterator[str]:
        data = [make(random_state=seed) for seed in seeds]
        for mapping in ("conditional", "pairwise"):
            scores = []
            for X, truth in data:
                network = DiscreteMRF(mapping=mapping).fit(X).network_
                scores.append([edge_scores(truth, network).f1, change_scores(truth, network).f1])
            yield pair(*np.mean(scores, axis=0))
        fixed = (fit(make(n_swaps=0, random_state=seed)[0]) for seed in seeds)
        yield f"{np.mean([len(network.changes()) for network in fixed]):.1f}"

    print_table(
        "Link F1 / change F1; d = 25, 10 periods, N = 3000 unless stated",
        ["model", "conditional", "pairwise", "false changes when fixed (conditional)"],
        ([name, *cells(make, settings.seeds(3))] for name, make in MODELS.items()),
    )


def in_one_series(make: Maker, seed: int, **options: Any) -> tuple[np.ndarray, np.ndarray, Any]:
    """Rows with events at random rows, the first row of each period, and the truth by period."""
    spare = N_ROWS - (N_EVENTS + 1) * LEAST_GAP
    lengths = LEAST_GAP + np.random.default_rng([seed, 2]).multinomial(
        spare, np.random.default_rng([seed, 3]).dirichlet(np.ones(N_EVENTS + 1))
    )
    X, truth = make(D, N_EVENTS + 1, lengths.max(), random_state=seed, **options)
    rows = np.vstack([part[:length] for part, length in zip(X, lengths, strict=True)])
    return rows, np.cumsum(lengths) - lengths, truth


def dating(scores: list[Any], events: list[pd.DataFrame]) -> Iterator[str]:
    """The cells: true events found, false events, the median error, and the intervals' cover."""
    errors, covered = np.concatenate([score.errors for score in scores]), 0
    for score, table in zip(scores, events, strict=True):
        matched = table.set_index("time").loc[score.matched + score.errors]
        covered += (
            matched["earliest"].le(score.matched) & matched["latest"].ge(score.matched)
        ).sum()
    yield f"{len(errors)} of {N_EVENTS * len(scores)}"
    yield str(sum(map(len, events)) - len(errors))
    yield f"{np.median(np.abs(errors)):g}" if len(errors) else ""
    yield f"{covered / max(len(errors), 1):.0%}"


def events(settings: Settings) -> None:
    def row(family: str, n_swaps: int) -> list[object]:
        scores, found, f1 = [], [], []
        for seed in settings.seeds(15):
            X, starts, truth = in_one_series(FAMILIES[family], seed, n_swaps=n_swaps)
            true = truth.changes().assign(time=lambda table: starts[table["time"]])  # noqa: B023
            network = fit(X)
            given = fit(X, np.repeat(starts, np.diff(starts, append=len(X))))
            found.append(network.events())
            scores.append(event_scores(starts[1:], found[-1], REACH))
            marks = (calibration.marked(n.changes(), true, REACH) for n in (network, given))
            f1.append([2 * m["right"].sum() / (len(m) + len(true)) for m in marks])
        return [family, n_swaps, *dating(scores, found), pair(*np.mean(f1, axis=0))]

    header = ["model", "swaps", "found", "false", "median error", "intervals that hold the row"]
    print_table(
        f"{N_EVENTS} events in {N_ROWS} rows of {D} variables",
        [*header, "change F1: own cuts / true cuts"],
        (row(*case) for case in product(FAMILIES, (4, 1))),
    )


def shifts(settings: Settings) -> None:
    def row(family: str, base: float, step: float) -> list[object]:
        scores, found, false_changes, named = [], [], 0, 0
        for seed in settings.seeds(15):
            moved = np.random.default_rng([seed, 4]).choice(D, N_EVENTS, replace=False)
            field = np.full((N_EVENTS + 1, D), base, float)
            for t, variable in enumerate(moved):
                field[t + 1 :, variable] -= step
            X, starts, _ = in_one_series(FAMILIES[family], seed, n_swaps=0, field=field)
            network = fit(X)
            found.append(network.events())
            scores.append(score := event_scores(starts[1:], found[-1], REACH))
            false_changes += len(network.changes())
            first = found[-1].set_index("time")["variables"].loc[score.matched + score.errors]
            named += sum(first.str[0] == moved[np.searchsorted(starts[1:], score.matched)])
        return [family, f"{base} to {base - step:g}", *dating(scores, found), named, false_changes]

    header = ["model", "field", "found", "false", "median error", "intervals that hold the row"]
    print_table(
        "The same, but each event moves one variable's field and no link",
        [*header, "named first", "link changes"],
        (row(*case) for case in [("Ising", 0, 0.6), ("Ising", 1.5, 1), ("Potts", 0, 0.8)]),
    )


def sticky_cells(seed: int) -> np.ndarray:
    """Independent variables that each keep their value nine times in ten."""
    X = np.random.default_rng(seed).integers(0, 3, (D, N_ROWS, 1))
    return np.hstack([held(column, 0.9, D * seed + k) for k, column in enumerate(X)])


def steady_rows(make: Maker, seed: int, share: float = 0.0, **options: Any) -> np.ndarray:
    return held(make(D, 1, N_ROWS, n_swaps=0, random_state=seed, **options)[0][0], share, seed)


STEADY: dict[str, Callable[[int], np.ndarray]] = {
    "Ising": partial(steady_rows, FAMILIES["Ising"]),
    "Ising, strong: J = 0.8": partial(steady_rows, make_ising_network, coupling=0.8),
    "Ising, rare values: field 1.5": partial(steady_rows, FAMILIES["Ising"], field=1.5),
    "Potts": partial(steady_rows, FAMILIES["Potts"]),
    "Ising, 80% of rows repeat the last": partial(steady_rows, FAMILIES["Ising"], share=0.8),
    "Potts, 80% of rows repeat the last": partial(steady_rows, FAMILIES["Potts"], share=0.8),
    "no links, 90% of cells repeat the last": sticky_cells,
}


def steady(settings: Settings) -> None:
    def row(name: str) -> list[object]:
        networks = [fit(STEADY[name](seed)) for seed in settings.seeds(40)]
        alarms = np.mean([(network.events()["p_value"] <= 0.05).any() for network in networks])
        counts = np.mean([[len(n.edges()), len(n.changes()), len(n.shifts())] for n in networks], 0)
        odd = np.mean([len(network.anomalies()) > 0 for network in networks])
        return [name, *(f"{count:.2f}" for count in counts), f"{alarms:.0%}", f"{odd:.0%}"]

    header = ["rows", "mean links", "changes", "shifts", "any event at p <= 0.05", "any anomaly"]
    print_table(f"{N_ROWS} rows in which nothing happens", header, map(row, STEADY))


def probabilities(settings: Settings) -> None:
    fits = []
    for make, size, share, seed in product(
        FAMILIES.values(), (100, 300), (0.0, 0.5), settings.seeds(5)
    ):
        X, truth = make(n_samples=round(size / (1 - share) ** 1.5), random_state=seed)
        fits.append((truth, fit(held(X, share, seed))))

    def pooled(items: Any, fdr: float | None = None) -> pd.DataFrame:
        tables = (calibration.marked(items(n, fdr), items(truth)) for truth, n in fits)
        return pd.concat(tables, ignore_index=True)

    def levels(items: Any) -> Iterator[str]:
        n_true = sum(len(items(truth)) for truth, _ in fits)
        for level in calibration.LEVELS:
            right = pooled(items, level)["right"]
            yield pair(1 - right.mean(), right.sum() / n_true, 3)

    kinds = {"links": calibration.links, "changes": calibration.changes}
    header = ["listed", *(f"fdr={level}" for level in calibration.LEVELS)]
    print_table("False share / recall", header, ([n, *levels(k)] for n, k in kinds.items()))
    tables = {name: pooled(items) for name, items in kinds.items()}
    for name, mark in (("changes, periods not given", faint_changes), ("shifts", faint_shifts)):
        tables[name] = pd.concat(map(mark, settings.seeds(30)), ignore_index=True)
    header = ["listed", *(f"to {end}" for end in calibration.BINS[1:])]
    rows = ([name, *bins(table)] for name, table in tables.items())
    print_table("Mean probability / share right (count)", header, rows)


def bins(table: pd.DataFrame) -> Iterator[str]:
    spans = pd.cut(table["probability"], calibration.BINS, include_lowest=True)
    for _, part in table.groupby(spans, observed=False):
        shares = pair(part["probability"].mean(), part["right"].mean())
        yield f"{shares} ({len(part)})" if len(part) else ""


def faint_changes(seed: int) -> pd.DataFrame:
    X, starts, truth = in_one_series(FAMILIES["Ising"], seed, n_swaps=3, coupling=0.15)
    true = truth.changes().assign(time=lambda table: starts[table["time"]])
    return calibration.marked_by_interval(fit(X).changes(), true)


def faint_shifts(seed: int) -> pd.DataFrame:
    """There are no links, so that no shift moves another variable's frequencies."""
    rng, shape = np.random.default_rng([seed, 6]), (N_EVENTS + 1, D)
    steps = rng.uniform(-0.35, 0.35, shape) * (rng.random(shape) < 0.3)
    X, starts, _ = in_one_series(FAMILIES["Ising"], seed, coupling=0, field=steps.cumsum(axis=0))
    t, variable = np.nonzero(steps[1:])
    true = pd.DataFrame({"variable": variable, "kind": "mean", "time": starts[t + 1]})
    return calibration.marked(fit(X).shifts(), true, REACH)


def subjects(settings: Settings) -> None:
    def row(n_subjects: int) -> list[object]:
        scores, n = [], 3000 // n_subjects
        for seed in settings.seeds(3):
            fields = np.random.default_rng([seed, 5]).normal(0, 0.5, (n_subjects, D))
            make = partial(FAMILIES["Ising"], D, 4, n * n_subjects, random_state=seed)
            # One seed gives one network. Each subject takes other rows, so as to share no noise.
            X = np.hstack([make(field=f)[0][:, k * n :][:, :n] for k, f in enumerate(fields)])
            truth, who = make()[1], np.tile(np.arange(n_subjects).repeat(n), 4)
            shuffled = np.argsort(np.tile(np.arange(n), n_subjects), kind="stable")
            networks = fit(X, subjects=who), fit(X[:, shuffled])
            scores.append(
                [[f(truth, k).f1 for f in (edge_scores, change_scores)] for k in networks]
            )
        return [n_subjects, 4 * n, *(pair(*part) for part in np.mean(scores, axis=0))]

    header = ["subjects", "rows each", "with subjects", "without"]
    print_table("Link F1 / change F1, with fields from N(0, 0.25)", header, map(row, (10, 100)))


def senate(settings: Settings) -> None:
    votes, states = recordings.senate(settings.folder)
    parties = votes.columns.to_series().str.extract(r"\((\w+) ", expand=False)
    network = fit(votes)

    def row(fdr: float | None) -> list[object]:
        links = network.edges(fdr=fdr).drop_duplicates(["source", "target"])
        alike = (links["source"].map(key) == links["target"].map(key) for key in (states, parties))
        return [fdr, len(links), *map(sum, alike), len(network.changes(fdr=fdr))]

    header = ["fdr", "pairs ever linked", "within a state", "within a party", "changes"]
    print_table("The 109th Senate", header, map(row, (None, 0.05)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    run_parts(__doc__, [accuracy, events, shifts, steady, probabilities, subjects, senate])
