"""Time, memory and accuracy of whole fits with default settings, beside LAPACK and the peers.

    python benches/scale.py [PART ...] [--data FOLDER] [--reuse] [--small]

The last table holds each ratio that has a target. The parts `huge`, `wide`, `growth` and `peers`
have none, take most of the time, and run only if they are named. `stocks` and `server` need the
folder that recordings.py describes. Large fits run in a fresh process, so that their peak memory
is their own. All parts need 4 GB of disk and 8 GiB of memory, Linux, and the `bench` extra.
"""

import argparse
import json
import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

import cache
import labelled
import peers
import recordings
import tvmrf
from arguments import FIRST_SEED, NoData, parse_with_names
from tables import pair, print_table
from tvmrf.datasets import make_changing_network, make_event_network, make_smooth_network
from tvmrf.metrics import change_scores, edge_scores, event_scores

ESTIMATORS = (tvmrf.ConstrainedGMRF, tvmrf.PenalizedGMRF)
PEER_SECONDS = 300
REPEATS = 7  # of a fit that takes seconds. The machine's speed drifts by a third.
# LAPACK does the same work in every period, so a long case times this many and multiplies.
LAPACK_PERIODS = 2
STOCK_PERIODS = 6
# Of five pairs tried on a fifth of the stocks, these predicted held-out days best, and were among
# the quickest to converge.
STOCK_PENALTIES = 0.025, 0.05
# GiB beyond the input that the second release took at its peak.
MEMORY_BEFORE = {500: 0.06, 3000: 0.24, 10_000: 1.37}


class Ratio(NamedTuple):
    """Two measurements, and the most that the first may be of the second."""

    case: str
    ours: float
    yardstick: float
    needed: float


@dataclass
class Measured:
    seconds: float
    peak: float  # GiB, of the whole process
    beyond_input: float
    f1: str = ""


@dataclass(frozen=True)
class Bench:
    """What the command line asked of every part, and a folder for its input."""

    folder: Path
    data: Path | None
    reuse: bool
    is_small: bool

    @property
    def recordings(self) -> Path:
        if self.data is None:
            raise NoData
        return self.data

    def size(self, count: int) -> int:
        return count // 10 if self.is_small else count

    def yardstick(self, method: Callable[..., Any], *args: Any, **options: Any) -> Measured:
        """Measure another method on the saved input, and keep the result for `--reuse`."""
        shape = "x".join(map(str, np.load(self.folder / "X.npy", mmap_mode="r").shape))
        path = cache.FOLDER / f"seconds-{getattr(method, 'func', method).__name__}-{shape}.json"
        if not (self.reuse and path.exists()):
            result = isolated(measure, self.folder, method, *args, **options)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(asdict(result)))
        return Measured(**json.loads(path.read_text()))

    def ours(self, n_jobs: int = -1, repeats: int = REPEATS) -> Measured:
        return isolated(measure, self.folder, Fit(tvmrf.PenalizedGMRF, n_jobs), repeats)

    def save(self, X: Any, name: str = "X") -> None:
        np.save(self.folder / f"{name}.npy", np.asarray(X))


def seconds(function: Callable[..., Any], *args: Any, repeats: int = 1) -> float:
    """The median time of a call."""
    return float(np.median(timeit.repeat(partial(function, *args), number=1, repeat=repeats)))


def isolated(function: Callable[..., Any], *args: Any, timeout: float | None = None) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(function, args).get(timeout)


def memory(key: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{key}:\s+(\d+)", status)[0]) / 2**20


def generate(folder: Path, d: int, n_times: int, n_samples: int, dtype: str = "float64") -> float:
    """Save the data and the truth, and return the seconds that drawing them took."""
    edges = {"n_edges": 3 * d // 2, "n_swaps": d // 100}
    start = time.perf_counter()
    X, truth = make_changing_network(
        d, n_times, n_samples, **edges, dtype=dtype, random_state=FIRST_SEED
    )
    took = time.perf_counter() - start
    np.save(folder / "X.npy", X)
    truth.save(folder / "truth.npz")
    return took


def measure(folder: Path, method: Callable[[np.ndarray], Any], repeats: int = 1) -> Measured:
    """`method` maps the data to an estimate, or to None. The time is the median of the repeats."""
    warnings.simplefilter("ignore")
    X = np.load(folder / "X.npy")
    share = 1.0
    if method is plain_lapack and repeats == 1:
        X, share = X[:LAPACK_PERIODS], LAPACK_PERIODS / len(X)
    # Imports, and numba's compiling, stay out of the timing.
    if method in (gglasso, gglasso_loose, gglasso_tight, stock_lasso):
        gglasso(np.random.default_rng(0).standard_normal((2, 50, 3)))
    elif isinstance(method, partial):
        peers.binary_segmentation(np.eye(20, 2), "l2")
    before, times = memory("VmRSS"), []
    for _ in range(repeats):
        estimate, start = None, time.perf_counter()
        estimate = method(X)
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            peak = memory("VmHWM")
    result = Measured(float(np.median(times)) / share, peak, peak - before)
    if estimate is not None and (folder / "truth.npz").exists():
        truth = tvmrf.load(folder / "truth.npz")
        result.f1 = pair(edge_scores(truth, estimate).f1, change_scores(truth, estimate).f1, 3)
    return result


def in_turns(folder: Path, *cases: tuple[str, int]) -> list[float]:
    """The median times of some fits, each a saved input and `n_jobs`, which share any drift."""
    warnings.simplefilter("ignore")
    inputs = {name: np.load(folder / f"{name}.npy") for name, _ in cases}
    fits = [(Fit(tvmrf.PenalizedGMRF, n_jobs), inputs[name]) for name, n_jobs in cases]
    return np.median([[seconds(*fit) for fit in fits] for _ in range(REPEATS)], axis=0).tolist()


@dataclass
class Fit:
    estimator: type
    n_jobs: int = -1

    def __call__(self, X: np.ndarray) -> tvmrf.TemporalNetwork:
        return self.estimator(n_jobs=self.n_jobs).fit(X).network_


def plain_lapack(X: np.ndarray) -> None:
    for rows in X:
        gram = blas.dsyrk(1 / len(rows), rows.T)
        gram[np.diag_indices(len(gram))] += 1.0  # so that it can be factored when N < d
        factor, failed = lapack.dpotrf(gram, clean=False, overwrite_a=True)
        assert not failed
        lapack.dpotri(factor, overwrite_c=True)


def lasso_penalties(X: np.ndarray) -> np.ndarray:
    """The best of a few that were tried on another seed."""
    return np.array([1.0, 2.8]) / np.sqrt(X.shape[1])


def gglasso(X: np.ndarray) -> np.ndarray:
    return peers.fused_lasso(X, *lasso_penalties(X))


def gglasso_loose(X: np.ndarray) -> np.ndarray:
    return peers.FusedLasso(peers.covariances(X)).solve(*lasso_penalties(X))


def gglasso_tight(X: np.ndarray) -> np.ndarray:
    return peers.FusedLasso(peers.covariances(X), rtol=1e-5).solve(*lasso_penalties(X))


def regain(X: np.ndarray) -> np.ndarray:
    return peers.time_graphical_lasso(X, *lasso_penalties(X))


def stock_lasso(returns: np.ndarray) -> None:
    """One fused solve on the correlations of six periods of equal length."""
    periods = np.array_split(returns, STOCK_PERIODS)
    lasso = peers.FusedLasso(np.stack([np.corrcoef(rows.T) for rows in periods]), rtol=1e-5)
    lasso.solve(*STOCK_PENALTIES)


def binseg(X: np.ndarray, cost: str, count: int) -> None:
    peers.binary_segmentation(X[:, X.std(axis=0) > 0], cost).predict(n_bkps=count)


def show(title: str, results: dict[str, Measured]) -> None:
    rows = (
        [name, f"{r.seconds:.2f}", f"{r.beyond_input:.2f}", f"{r.peak:.2f}", r.f1]
        for name, r in results.items()
    )
    print_table(title, ["method", "seconds", "GiB beyond input", "GiB in all", "F1"], rows)


def report(
    bench: Bench,
    size: tuple[Any, ...],
    yardsticks: tuple[Callable[..., Any], ...] = (),
    repeats: int = 1,
) -> tuple[dict[str, Measured], float]:
    """Print a generated case's table. Return each method's result, and the generator's time."""
    size = bench.size(size[0]), *size[1:]
    drawing = isolated(generate, bench.folder, *size)
    results = {}
    for method in yardsticks:
        is_peer = method is not plain_lapack
        try:
            results[method.__name__] = bench.yardstick(
                method, 1 if is_peer else repeats, timeout=PEER_SECONDS if is_peer else None
            )
        except multiprocessing.TimeoutError:
            print(f"\n{method.__name__} did not finish in {PEER_SECONDS} s.")
    for estimator in ESTIMATORS:
        results[estimator.__name__] = isolated(measure, bench.folder, Fit(estimator), repeats)
    show(f"d, periods, N = {size}", results)
    return results, drawing


def against(
    results: dict[str, Measured], d: int, yardstick: str, name: str, needed: float
) -> Iterator[Ratio]:
    ours = results["PenalizedGMRF"]
    if yardstick in results:
        yield Ratio(f"d = {d:,}, over {name}", ours.seconds, results[yardstick].seconds, needed)
    yield Ratio(
        f"d = {d:,}: GiB, over the second release's", ours.beyond_input, MEMORY_BEFORE[d], 1
    )


def stocks(bench: Bench) -> Iterator[Ratio]:
    returns = recordings.sp500(bench.recordings)[0].to_numpy()
    returns = returns[:, : bench.size(returns.shape[1])]
    bench.save(returns)
    bench.save(make_event_network(*returns.shape[::-1], random_state=FIRST_SEED)[0], "generated")
    lasso, ours = bench.yardstick(stock_lasso), bench.ours(2)
    show(f"Stocks, {returns.shape}", {"gglasso": lasso, "PenalizedGMRF": ours})
    both, alone, generated = isolated(in_turns, bench.folder, ("X", 2), ("X", 1), ("generated", 2))
    yield Ratio("the stocks, over gglasso", ours.seconds, lasso.seconds, 1 / 15)
    yield Ratio("the stocks, over generated data", both, generated, 3)
    yield Ratio("the stocks on two cores, over one", both, alone, 1 / 1.6)


def lasso(bench: Bench) -> Iterator[Ratio]:
    results, _ = report(bench, (500, 10, 1000), (gglasso_tight,), REPEATS)
    yield from against(results, 500, "gglasso_tight", "gglasso", 1 / 20)


def medium(bench: Bench) -> Iterator[Ratio]:
    results, _ = report(bench, (3000, 6, 1500), (plain_lapack,), REPEATS)
    yield from against(results, 3000, "plain_lapack", "LAPACK", 0.35)
    took = isolated(in_turns, bench.folder, ("X", 2), ("X", 1))
    yield Ratio("d = 3,000 on two cores, over one", *took, 1 / 1.6)


def large(bench: Bench) -> Iterator[Ratio]:
    results, drawing = report(bench, (10_000, 10, bench.size(5000)), (plain_lapack,))
    yield from against(results, 10_000, "plain_lapack", "LAPACK", 0.25)
    yield Ratio("its generator, over the fit", drawing, results["PenalizedGMRF"].seconds, 0.3)


def server(bench: Bench) -> Iterator[Ratio]:
    """Binseg is told of two dates for each known incident: its start and its end."""
    servers = (one for one in labelled.load(bench.recordings) if one.is_anomalous)
    longest = max(servers, key=lambda one: len(one.table))
    X = longest.table.to_numpy(float)[: bench.size(len(longest.table))]
    bench.save(X)
    other = bench.yardstick(partial(binseg, cost="l2", count=2 * len(longest.labels)))
    ours = bench.ours()
    show(f"A server, {X.shape}", {"Binseg, l2": other, "PenalizedGMRF": ours})
    yield Ratio("a server, over Binseg", ours.seconds, other.seconds, 1)


def ruptures(bench: Bench) -> Iterator[Ratio]:
    for n_rows, d in ((12_000, 6), (5000, bench.size(50))):
        bench.save(make_event_network(d, n_rows, random_state=FIRST_SEED)[0])
        other = bench.yardstick(partial(binseg, cost="normal", count=4))
        case = f"events in {n_rows:,} x {d}, over Binseg"
        yield Ratio(case, bench.ours().seconds, other.seconds, 0.1)


def long_series(folder: Path, true: Any) -> tuple[float, float, float]:
    """Seconds to find the events, GiB beyond the input at the peak, and their F1."""
    X = np.load(folder / "X.npy")
    before, start = memory("VmRSS"), time.perf_counter()
    events = tvmrf.PenalizedGMRF().fit(X).network_.events()
    took, beyond = time.perf_counter() - start, memory("VmHWM") - before
    return took, beyond, event_scores(true, events, 200).f1


def million(bench: Bench) -> Iterator[Ratio]:
    results, unit = {}, bench.size(100_000)
    for times in (1, 10):
        events = {"n_events": 4 * times, "min_gap": unit // 20}
        X, truth = make_event_network(20, times * unit, **events, random_state=FIRST_SEED)
        bench.save(X)
        name = f"{len(X):,} rows, {4 * times} events"
        results[name] = isolated(long_series, bench.folder, truth.times[1:])
    rows = ([name, *(f"{value:.2f}" for value in row)] for name, row in results.items())
    print_table("20 variables", ["case", "seconds", "GiB beyond input", "F1"], rows)
    (short, _, _), (long, beyond, _) = results.values()
    yield Ratio("ten times the rows and the events", long, short, 12)
    size = X.nbytes / 2**30
    yield Ratio("its GiB with the input, over the input", size + beyond, size, 3)


def months(bench: Bench) -> Iterator[Ratio]:
    returns = recordings.twenty_stocks()
    models = (tvmrf.PenalizedGMRF(period=period, marginals="rank") for period in ("ME", "YE"))
    took = (seconds(model.fit, returns, repeats=3) for model in models)
    yield Ratio("20 stocks by month, over by year", *took, 3)


def start_up(bench: Bench) -> Iterator[Ratio]:
    run = partial(subprocess.run, check=True, capture_output=True)
    commands = ["-m", "tvmrf", "--help"], ["-c", "import pandas, sklearn"]
    took = (seconds(run, [sys.executable, *command], repeats=5) for command in commands)
    yield Ratio("tvmrf --help, over importing pandas and scikit-learn", *took, 0.25)


def growth() -> None:
    blocks, _ = make_changing_network(
        1000, 200, 500, n_edges=1500, n_swaps=10, random_state=FIRST_SEED
    )
    series = make_smooth_network(100, 100, 1000, random_state=FIRST_SEED)[0].reshape(-1, 100)
    kernel = {"kernel": "gaussian", "bandwidth": 300, "period": 250}
    cases = {
        "20 to 200 periods, d = 1,000, N = 500": ({}, blocks),
        "10,000 to 100,000 rows, d = 100, bandwidth 300": (kernel, series),
    }

    def rows() -> Iterator[list[str]]:
        for name, (options, X) in cases.items():
            for estimator in ESTIMATORS:
                model = estimator(**options)
                runs = [
                    (seconds(model.fit, X[: len(X) // 10]), seconds(model.fit, X)) for _ in range(3)
                ]
                short, long = np.median(runs, axis=0)
                yield [name, estimator.__name__, pair(short, long), f"{long / short:.1f}"]

    print_table("Ten times the length", ["case", "method", "seconds", "ratio"], rows())


WITH_TARGETS = {
    part.__name__: part
    for part in (stocks, lasso, medium, large, server, ruptures, million, months, start_up)
}
OTHERS: dict[str, Callable[[Bench], object]] = {
    "peers": lambda bench: report(bench, (500, 10, 1000), (gglasso, gglasso_loose, regain), 3),
    "growth": lambda bench: growth(),
    "wide": lambda bench: report(bench, (12_000, 4, 300, "float32")),
    "huge": lambda bench: report(bench, (30_000, 10, 1500)),
}


def processor() -> str:
    text = Path("/proc/cpuinfo").read_text()
    name = next(iter(re.findall(r"model name\s*: (.*)", text)), "an unnamed processor")
    vectors = [flag for flag in ("avx2", "avx512_vnni", "asimd") if flag in text.split()]
    return f"{name}, {multiprocessing.cpu_count()} cores, with {', '.join(vectors) or 'no vectors'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder that recordings.py describes")
    parser.add_argument("--reuse", action="store_true", help="take others' times from out/")
    parser.add_argument("--small", action="store_true", help="a tenth of the sizes, as a check")
    arguments = parse_with_names(parser, "part", WITH_TARGETS | OTHERS)
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    is_named = arguments.names is not parser.get_default("names")
    ratios: list[Ratio] = []
    for name in arguments.names if is_named else WITH_TARGETS:
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(Path(folder), arguments.data, arguments.reuse, arguments.small)
            try:
                if name in OTHERS:
                    OTHERS[name](bench)
                else:
                    ratios += WITH_TARGETS[name](bench)
            except NoData:
                print(f"\nThe part {name} is left out: it needs --data.")
            else:
                print(f"\nThe part {name} took {time.perf_counter() - start:.0f} s.")
    if ratios:
        rows = (
            [case, pair(ours, other), f"{ours / other:.3f}", f"at most {needed:.3g}"]
            for case, ours, other, needed in ratios
        )
        print_table(
            f"Ratios on {processor()}", ["case", "seconds, or GiB", "ratio", "needed"], rows
        )


if __name__ == "__main__":
    main()
