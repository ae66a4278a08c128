"""Time, memory and accuracy of whole fits with default settings, beside LAPACK and the peers.

    python benches/scale.py [CASE ...]

Large fits run in a fresh process, so that their peak memory is their own. The last table holds
each ratio that has a target. `huge`, `wide`, `growth` and `peers` have none, and take most of the
time. All cases need 4 GB of disk and 8 GiB of memory. Linux only; `peers`, `lasso` and `ruptures`
need the `bench` extra, and `months` the `examples` extra.
"""

import argparse
import collections
import multiprocessing
import re
import subprocess
import sys
import tempfile
import threading
import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

import peers
import recordings
import tvmrf
from arguments import FIRST_SEED, parse_with_names
from tables import pair, print_table
from tvmrf._runtime.tasks import Runner
from tvmrf.datasets import make_changing_network, make_event_network, make_smooth_network
from tvmrf.metrics import change_scores, edge_scores, event_scores

ESTIMATORS = (tvmrf.ConstrainedGMRF, tvmrf.PenalizedGMRF)
PEER_SECONDS = 300
# LAPACK does the same work in every period, so a long case times this many and multiplies.
LAPACK_PERIODS = 2


class Ratio(NamedTuple):
    """Two measurements from one run, and the most that the first may be of the second."""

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
    stages: dict[str, float] = field(default_factory=dict)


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
    X = np.load(folder / "X.npy")
    share = 1.0
    if method is plain_lapack and repeats == 1:
        X, share = X[:LAPACK_PERIODS], LAPACK_PERIODS / len(X)
    if method in (gglasso, gglasso_loose, gglasso_tight):  # numba compiles on the first call
        gglasso(X[:2, :, :3])
    stages, before, times = time_stages(), memory("VmRSS"), []
    for _ in range(repeats):
        start = time.perf_counter()
        estimate = method(X)
        times.append(time.perf_counter() - start)
    result = Measured(float(np.median(times)) / share, memory("VmHWM"), memory("VmHWM") - before)
    result.stages = {label: spent / sum(times) for label, spent in stages.items()}
    if estimate is not None:
        truth = tvmrf.load(folder / "truth.npz")
        result.f1 = pair(edge_scores(truth, estimate).f1, change_scores(truth, estimate).f1, 3)
    return result


def time_stages() -> dict[str, float]:
    """Seconds in each stage that goes through `Runner.map`, under whatever label it gives."""
    spent: dict[str, float] = collections.defaultdict(float)
    run, outermost = Runner.map, threading.Lock()

    def timed(runner: Runner, label: str, *args: Any, **options: Any) -> list[Any]:
        if not outermost.acquire(blocking=False):  # A stage within a stage counts once.
            return run(runner, label, *args, **options)
        start = time.perf_counter()
        results = run(runner, label, *args, **options)
        spent[label] += time.perf_counter() - start
        outermost.release()
        return results

    Runner.map = timed
    return spent


@dataclass
class Fit:
    estimator: type

    def __call__(self, X: np.ndarray) -> tvmrf.TemporalNetwork:
        return self.estimator().fit(X).network_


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


PEERS = (gglasso, gglasso_loose, regain)


def report(
    folder: Path,
    size: tuple[Any, ...],
    yardsticks: tuple[Callable[..., Any], ...] = (),
    repeats: int = 1,
) -> dict[str, float]:
    """Print the case's table. Return the seconds of each method, and of the "generator"."""
    drawing = isolated(generate, folder, *size)
    results = {}
    for method in yardsticks:
        try:
            is_peer = method is not plain_lapack
            arguments = folder, method, 1 if is_peer else repeats
            limit = PEER_SECONDS if is_peer else None
            results[method.__name__] = isolated(measure, *arguments, timeout=limit)
        except multiprocessing.TimeoutError:
            print(f"\n{method.__name__} did not finish in {PEER_SECONDS} s.")
    unit = next((result.seconds for result in results.values()), None)
    for estimator in ESTIMATORS:
        results[estimator.__name__] = isolated(measure, folder, Fit(estimator), repeats)

    def rows() -> Iterator[list[str]]:
        for name, r in results.items():
            ratio = f"{r.seconds / unit:.3f}" if unit else ""
            shares = {**r.stages, "other": 1 - sum(r.stages.values())} if r.stages else {}
            stages = ", ".join(f"{k.lower()} {v:.0%}" for k, v in shares.items() if v >= 0.01)
            sizes = f"{r.beyond_input:.2f}", f"{r.peak:.2f}"
            yield [name, f"{r.seconds:.2f}", ratio, *sizes, r.f1, stages]

    header = ["method", "seconds", "ratio", "GiB beyond input", "GiB in all", "F1", "stages"]
    print_table(f"d, periods, N = {size}", header, rows())
    return {"generator": drawing} | {name: result.seconds for name, result in results.items()}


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


def lasso(folder: Path) -> Iterator[Ratio]:
    took = report(folder, (500, 10, 1000), (gglasso_tight,), repeats=3)
    yield Ratio("d = 500, over gglasso", took["PenalizedGMRF"], took["gglasso_tight"], 1 / 15)


def medium(folder: Path) -> Iterator[Ratio]:
    took = report(folder, (3000, 6, 1500), (plain_lapack,), repeats=3)
    yield Ratio("d = 3,000, over LAPACK", took["PenalizedGMRF"], took["plain_lapack"], 0.5)


def large(folder: Path) -> Iterator[Ratio]:
    took = report(folder, (10_000, 10, 5000), (plain_lapack,))
    yield Ratio("d = 10,000, over LAPACK", took["PenalizedGMRF"], took["plain_lapack"], 0.3)
    yield Ratio("its generator, over the fit", took["generator"], took["PenalizedGMRF"], 0.3)


def months(folder: Path) -> Iterator[Ratio]:
    returns = recordings.twenty_stocks()
    models = (tvmrf.PenalizedGMRF(period=period, marginals="rank") for period in ("ME", "YE"))
    took = (seconds(model.fit, returns, repeats=3) for model in models)
    yield Ratio("20 stocks by month, over by year", *took, 3)


def find_events(X: np.ndarray) -> Any:
    return tvmrf.PenalizedGMRF().fit(X).network_.events()


def ruptures(folder: Path) -> Iterator[Ratio]:
    def binary_segmentation(X: np.ndarray) -> None:
        peers.binary_segmentation(X, "normal").predict(n_bkps=4)

    peers.binary_segmentation(np.eye(20, 2), "normal")  # Keeps the import out of the timing.
    for n_rows, d in ((12_000, 6), (5000, 50)):
        X, _ = make_event_network(d, n_rows, random_state=FIRST_SEED)
        took = seconds(find_events, X, repeats=3), seconds(binary_segmentation, X)
        yield Ratio(f"events in {n_rows:,} x {d}, over Binseg", *took, 0.1)


def long_series(folder: Path, true: Any) -> tuple[float, float, float]:
    """Seconds to find the events, GiB beyond the input at the peak, and their F1."""
    X = np.load(folder / "X.npy")
    before, start = memory("VmRSS"), time.perf_counter()
    events = find_events(X)
    took, beyond = time.perf_counter() - start, memory("VmHWM") - before
    return took, beyond, event_scores(true, events, 200).f1


def million(folder: Path) -> Iterator[Ratio]:
    results = {}
    for n_rows in (100_000, 1_000_000):
        X, truth = make_event_network(20, n_rows, min_gap=n_rows // 20, random_state=FIRST_SEED)
        np.save(folder / "X.npy", X)
        results[f"{n_rows:,}"] = isolated(long_series, folder, truth.times[1:])
    rows = ([name, *(f"{value:.2f}" for value in row)] for name, row in results.items())
    print_table("4 events in 20 variables", ["rows", "seconds", "GiB beyond input", "F1"], rows)
    (short, _, _), (long, beyond, _) = results.values()
    yield Ratio("events in 1,000,000 x 20, over 100,000 x 20", long, short, 12)
    size = X.nbytes / 2**30
    yield Ratio("its GiB with the input, over the input", size + beyond, size, 3)


def start_up(folder: Path) -> Iterator[Ratio]:
    run = partial(subprocess.run, check=True, capture_output=True)
    commands = ["-m", "tvmrf", "--help"], ["-c", "import pandas, sklearn"]
    took = (seconds(run, [sys.executable, *command], repeats=5) for command in commands)
    yield Ratio("tvmrf --help, over importing pandas and scikit-learn", *took, 0.25)


WITH_TARGETS = {
    case.__name__: case for case in (lasso, medium, large, months, ruptures, million, start_up)
}
OTHERS: dict[str, Callable[[Path], object]] = {
    "peers": lambda folder: report(folder, (500, 10, 1000), PEERS, repeats=3),
    "growth": lambda folder: growth(),
    "wide": lambda folder: report(folder, (12_000, 4, 300, "float32")),
    "huge": lambda folder: report(folder, (30_000, 10, 1500)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    ratios: list[Ratio] = []
    for name in parse_with_names(parser, "case", WITH_TARGETS | OTHERS).names:
        with tempfile.TemporaryDirectory() as folder:
            if name in OTHERS:
                OTHERS[name](Path(folder))
            else:
                ratios += WITH_TARGETS[name](Path(folder))
    if ratios:
        rows = (
            [case, pair(ours, other), f"{ours / other:.3f}", f"at most {needed:.3g}"]
            for case, ours, other, needed in ratios
        )
        print_table("Ratios", ["case", "seconds, or GiB", "ratio", "needed"], rows)


if __name__ == "__main__":
    main()
