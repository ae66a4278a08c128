"""The monitor beside four control charts: delays, false alarms, real recordings and speed.

Every method is set to 5,000 rows between false alarms. On generated data the charts are told the
true mean and covariance, and their limits are found by simulation.
"""

import copy
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import labelled
import recordings
import tvmrf
from arguments import Settings, run_parts
from cache import cached
from tables import print_table

RUN_LENGTH = 5000
BEFORE, AFTER = 300, 900  # rows on each side of a change
REST = 32  # as in the monitor, a chart's signals with no more rows between them are one alarm
# From standardised and whitened rows, (n, d) each, to a statistic for each row.
Chart = Callable[[np.ndarray, np.ndarray], np.ndarray]


def hotelling(_: np.ndarray, white: np.ndarray) -> np.ndarray:
    return (white**2).sum(axis=1)


def mewma(_: np.ndarray, white: np.ndarray, weight: float) -> np.ndarray:
    return (lfilter([weight], [1, weight - 1], white, axis=0) ** 2).sum(axis=1) * (2 / weight - 1)


def mewmc(_: np.ndarray, white: np.ndarray, weight: float) -> np.ndarray:
    """The divergence of a moving covariance from the identity."""
    d = white.shape[1]
    covariance, found = np.eye(d), np.empty(len(white))
    floor = 1e-9 * np.eye(d)  # Real sensors can stand still until their variance is rounded away.
    for t, row in enumerate(white):
        covariance += weight * (np.outer(row, row) - covariance)
        found[t] = covariance.trace() - np.linalg.slogdet(covariance + floor)[1] - d
    return found


def cusums(standard: np.ndarray, _: np.ndarray) -> np.ndarray:
    """The largest of two for each column, tuned to half a deviation."""
    walks = np.cumsum(np.hstack([standard, -standard]) - 0.25, axis=0)
    return (walks - np.minimum(np.minimum.accumulate(walks), 0)).max(axis=1)


CHARTS: dict[str, Chart] = {
    "Hotelling": hotelling,
    "MEWMA 0.01": partial(mewma, weight=0.01),
    "MEWMA 0.05": partial(mewma, weight=0.05),
    "MEWMC 0.003": partial(mewmc, weight=0.003),
    "MEWMC 0.01": partial(mewmc, weight=0.01),
    "CUSUMs": cusums,
}


def statistics(
    chart: Chart, rows: np.ndarray, mean: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    spread = np.sqrt(covariance.diagonal())
    standard = (rows - mean) / spread
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    return chart(standard, standard @ (vectors / np.sqrt(values))[:, values > 1e-10])


def limit_of(name: str, d: int) -> float:
    """The limit at which independent normal rows first signal after `RUN_LENGTH`, on average."""

    def simulate() -> float:
        noise = (np.random.default_rng([d, k]).standard_normal((RUN_LENGTH, d)) for k in range(40))
        peaks = np.array([np.maximum.accumulate(CHARTS[name](rows, rows)) for rows in noise])
        limits = np.sort(peaks[:, -1])[:-1]
        lengths = [(peaks <= limit).sum() / (peaks[:, -1] > limit).sum() for limit in limits]
        return float(np.interp(RUN_LENGTH, lengths, limits))

    return float(cached(f"limit of {name}", [d, RUN_LENGTH], simulate))


def case(seed: int, d: int = 50) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """2,000 rows, their precision, that after 3 of its 75 links are swapped, and a moved mean.

    Links are 0.22 to 0.28 in size. Every variance is 1 before and after.
    """
    rng = np.random.default_rng([2, seed])

    def add(precision: np.ndarray, count: int, avoid: np.ndarray, floor: float) -> np.ndarray:
        while count:
            i, j = rng.choice(d, 2, replace=False)
            if not precision[i, j] and not avoid[i, j]:
                trial = precision.copy()
                trial[i, j] = trial[j, i] = rng.choice([-1, 1]) * rng.uniform(0.22, 0.28)
                if np.linalg.eigvalsh(trial)[0] >= floor:
                    precision, count = trial, count - 1
        return precision

    common, fewer = add(np.eye(d), int(1.5 * d), np.eye(d), 0.2), np.zeros((d, d))
    while np.linalg.eigvalsh(fewer)[0] < 0.12:
        fewer, (i, j) = common.copy(), np.nonzero(np.triu(common, 1))
        gone = rng.choice(len(i), 3, replace=False)
        fewer[i[gone], j[gone]] = fewer[j[gone], i[gone]] = 0
    before, after = map(unit_variances, (common, add(fewer, 3, common, 0.12)))
    mean = 0.5 * np.eye(d)[rng.integers(d)]
    return draw(before, 2000, rng), before, after, mean


def unit_variances(precision: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.linalg.inv(precision).diagonal())
    return precision * np.outer(spread, spread)


def draw(precision: np.ndarray, n_rows: int, rng: np.random.Generator) -> np.ndarray:
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return rng.standard_normal((n_rows, len(precision))) @ root.T


def fitted(reference: np.ndarray | pd.DataFrame) -> tvmrf.Monitor:
    with warnings.catch_warnings(action="ignore", category=tvmrf.DataWarning):
        return tvmrf.Monitor(RUN_LENGTH).fit(reference)


def delays(settings: Settings) -> None:
    """A run with an alarm before its change is left out, for that method."""
    found: dict[str, list[list[float]]] = {name: [[], []] for name in ["tvmrf", *CHARTS]}
    is_right: list[list[bool]] = [[], []]
    for seed in settings.seeds(40):
        reference, before, after, mean = case(seed)
        monitor, rng = fitted(reference), np.random.default_rng(seed)
        right = ((before != 0) != (after != 0)).any(axis=0), mean != 0
        for k, (precision, level) in enumerate([(after, 0.0), (before, mean)]):
            for repeat in range(5):
                rows = np.vstack([draw(before, BEFORE, rng), draw(precision, AFTER, rng) + level])
                alarms = copy.deepcopy(monitor).update(rows)
                signals = {"tvmrf": alarms["time"].to_numpy() - len(reference)}
                for name, chart in CHARTS.items() if repeat < 2 else ():
                    values = statistics(chart, rows, 0 * mean, np.linalg.inv(before))
                    signals[name] = np.flatnonzero(values > limit_of(name, len(mean)))
                for name, times in signals.items():
                    if (first := min(times, default=len(rows) - 1)) >= BEFORE:
                        found[name][k].append(first - BEFORE + 1)
                if len(alarms) and signals["tvmrf"][0] >= BEFORE:
                    is_right[k].append(right[k][alarms["variables"][0][0]])

    def told(values: list[float]) -> str:
        return f"{np.mean(values):.0f} ± {np.std(values) / np.sqrt(len(values)):.0f}"

    table = [[name, *map(told, parts)] for name, parts in found.items()]
    table.append(["tvmrf names a right variable first", *(f"{np.mean(r):.0%}" for r in is_right)])
    title = f"Mean delay in rows, counted up to {AFTER}"
    print_table(title, ["method", "3 links swapped", "one mean moves by 0.5"], table)


def led_by_each_other(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row adds a random mixture of the last, whose slowest mode decays by 0.9 a row."""
    slopes, rows = rng.standard_normal((rows.shape[1],) * 2), rows.copy()
    slopes *= 0.9 / np.abs(np.linalg.eigvals(slopes)).max()
    for t in range(1, len(rows)):
        rows[t] += slopes @ rows[t - 1]
    return rows


def alarms(settings: Settings) -> None:
    noises: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
        "Gaussian": lambda rows, _: rows,
        "t5": lambda rows, rng: rows / np.sqrt(rng.chisquare(5, (len(rows), 1))),
        "t5, each cell alone": lambda rows, rng: rows / np.sqrt(rng.chisquare(5, rows.shape)),
        "AR(0.9)": lambda rows, _: lfilter([1], [1, -0.9], rows, axis=0),
        "VAR(1)": led_by_each_other,
        "10% missing": lambda rows, rng: np.where(rng.random(rows.shape) < 0.1, np.nan, rows),
    }
    precisions, n_watched = {seed: case(seed)[1] for seed in settings.seeds(20)}, 20_000

    def run_length(name: str, n_reference: int) -> str:
        count = 0
        for seed, precision in precisions.items():
            rng = np.random.default_rng([seed, n_reference])
            rows = noises[name](draw(precision, 100 + n_reference + n_watched, rng), rng)[100:]
            count += len(fitted(rows[:n_reference]).update(rows[n_reference:]))
        return f"{len(precisions) * n_watched / max(count, 1):,.0f} ({count})"

    table = ([name, run_length(name, 500), run_length(name, 2000)] for name in noises)
    header = ["noise", "reference of 500 rows", "of 2,000 rows"]
    print_table("Rows between false alarms (and their number)", header, table)


def onsets(is_signal: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(is_signal)
    return rows[np.diff(rows, prepend=-np.inf) > REST]


def on_recording(
    reference: pd.DataFrame, runs: list[pd.DataFrame]
) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each method's alarms in each run, as positions in it.

    Real rows are not independent, so a chart's limit is also kept above all of the reference.
    On a single run, Hotelling's is then lowered with hindsight until it raises as many as we do.
    """
    monitor = fitted(reference.to_numpy())
    found = (copy.deepcopy(monitor).update(run.to_numpy()) for run in runs)
    ours = [table["time"].to_numpy(int) - len(reference) for table in found]
    yield "tvmrf", ours
    # A constant has no spread to standardise by.
    known = reference.loc[:, reference.nunique() > 1]
    moments = known.mean().to_numpy(), known.cov().to_numpy()
    for name, chart in CHARTS.items():
        limit = max(
            limit_of(name, known.shape[1]), statistics(chart, known.to_numpy(), *moments).max()
        )
        values = [statistics(chart, run[known.columns].to_numpy(), *moments) for run in runs]
        yield name, [onsets(each > limit) for each in values]
        if chart is hotelling and len(runs) == 1:
            tried = [onsets(values[0] > lower) for lower in np.sort(values[0])[:-5000:-5]]
            nearest = min(tried, key=lambda rows: abs(len(rows) - len(ours[0])))
            yield "Hotelling, with as many alarms", [nearest]


def plant(settings: Settings) -> None:
    reference, *runs = (recordings.plant(settings.folder, fault)[0] for fault in range(11))

    def row(name: str, found: list[np.ndarray]) -> list[object]:
        late = [rows - recordings.FAULT_ROW + 1 for rows in found]
        first = [min(rows[rows > 0], default=np.inf) for rows in late]
        n_early = sum((rows <= 0).any() for rows in late)
        each = " ".join(f"{delay:.0f}" if delay < np.inf else "-" for delay in first)
        return [name, sum(delay <= 100 for delay in first), n_early, each]

    header = ["method", "faults noticed in 100 rows", "runs with an early alarm", "delays"]
    print_table("The plant", header, (row(*found) for found in on_recording(reference, runs)))


def servers(settings: Settings) -> None:
    totals: dict[str, np.ndarray] = {}
    n_incidents, n_days = 0, 0.0
    for server in labelled.load(settings.folder):
        if server.family != "servers":
            continue
        n = len(server.table) // 5
        labels = server.labels[server.labels["first"] >= n]
        low = (labels["first"] - labels["tolerance"]).to_numpy() - n
        high = (labels["last"] + labels["tolerance"]).to_numpy() - n
        n_incidents, n_days = n_incidents + len(labels), n_days + (len(server.table) - n) / 1440
        for name, (rows,) in on_recording(server.table[:n], [server.table[n:]]):
            is_inside = (low <= rows[:, None]) & (rows[:, None] <= high)
            totals[name] = totals.get(name, 0) + np.array([is_inside.any(axis=0).sum(), len(rows)])
    table = ([name, caught, f"{count / n_days:.1f}"] for name, (caught, count) in totals.items())
    print_table(
        "The servers", ["method", f"incidents caught, of {n_incidents}", "alarms a day"], table
    )


def seconds(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start


def speed(settings: Settings) -> None:
    rng = np.random.default_rng(settings.first_seed)

    def in_batches(d: int, n_batches: int, size: int) -> list[object]:
        precision = case(settings.first_seed)[1]
        precision = np.kron(np.eye(d // len(precision)), precision)
        reference, root = draw(precision, 2000, rng), np.linalg.cholesky(precision)
        monitor, ours, theirs = tvmrf.Monitor(RUN_LENGTH), 0.0, 0.0
        to_fit, mean = seconds(partial(monitor.fit, reference)), reference.mean(axis=0)
        for _ in range(n_batches):
            rows = draw(precision, size, rng)
            ours += seconds(partial(monitor.update, rows))
            theirs += seconds(lambda rows=rows: hotelling(rows, (rows - mean) @ root) > d)
        rates = (f"{n_batches * size / spent:,.0f}" for spent in (ours, theirs))
        return [d, *rates, f"{theirs / ours:.2f}", f"{to_fit:.1f}"]

    def one_at_a_time() -> Iterator[list[object]]:
        reference, precision, *_ = case(settings.first_seed)
        times = pd.date_range("2026", periods=3000, freq="s")
        table = pd.DataFrame(np.vstack([reference, draw(precision, 1000, rng)]), times).add_prefix(
            "x"
        )
        monitor, new = fitted(table[:2000]), table[2000:]
        forms = {
            "array": list(new.to_numpy()),
            "DataFrame": [new[k : k + 1] for k in range(len(new))],
            "Series": [row for _, row in new.iterrows()],
        }
        for form, rows in forms.items():
            fresh = copy.deepcopy(monitor)
            spent = [1e3 * seconds(partial(fresh.update, row)) for row in rows]
            yield [form, *(f"{value:.2f}" for value in np.quantile(spent, [0.5, 0.99]))]

    with threadpool_limits(1):
        header = ["variables", "tvmrf", "Hotelling in numpy", "ratio", "seconds to fit"]
        sizes = (50, 50, 10_000), (1000, 10, 2000)
        print_table("Rows a second on one core", header, (in_batches(*size) for size in sizes))
        print_table("Milliseconds for one row of 50", ["row", "median", "99%"], one_at_a_time())


if __name__ == "__main__":
    run_parts(__doc__, [delays, alarms, plant, servers, speed])
