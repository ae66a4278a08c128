"""Time, memory and accuracy of whole fits with default settings, beside LAPACK and the peers.

    python benches/scale.py [medium] [peers] [growth] [wide] [large] [huge]

Every measurement runs in a fresh process, so that its peak memory is its own. All cases take
about half an hour on two cores, 4 GB of disk and 8 GiB of memory. Linux only; `peers` needs the
`bench` extra.
"""

import argparse
import collections
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

import peers
import tvmrf
from arguments import parse_with_names
from tables import pair, print_table
from tvmrf._runtime.tasks import Runner
from tvmrf.datasets import make_changing_network, make_smooth_network
from tvmrf.metrics import change_scores, edge_scores

ESTIMATORS = (tvmrf.ConstrainedGMRF, tvmrf.PenalizedGMRF)
SEED = 1000
PEER_SECONDS = 300


@dataclass
class Measured:
    seconds: float
    peak: float  # GiB, of the whole process
    beyond_input: float
    f1: str = ""
    stages: dict[str, float] = field(default_factory=dict)


def isolated(function: Callable[..., Any], *args: Any, timeout: float | None = None) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(function, args).get(timeout)


def memory(key: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{key}:\s+(\d+)", status)[0]) / 2**20


def generate(folder: Path, d: int, n_times: int, n_samples: int, dtype: str = "float64") -> None:
    edges = {"n_edges": 3 * d // 2, "n_swaps": d // 100}
    X, truth = make_changing_network(d, n_times, n_samples, **edges, dtype=dtype, random_state=SEED)
    np.save(folder / "X.npy", X)
    truth.save(folder / "truth.npz")


def measure(folder: Path, method: Callable[[np.ndarray], Any], repeats: int = 1) -> Measured:
    """`method` maps the data to an estimate, or to None. The time is the median of the repeats."""
    X = np.load(folder / "X.npy")
    if method in (gglasso, gglasso_loose):  # numba compiles on the first call
        gglasso(X[:2, :, :3])
    stages, before, times = time_stages(), memory("VmRSS"), []
    for _ in range(repeats):
        start = time.perf_counter()
        estimate = method(X)
        times.append(time.perf_counter() - start)
    result = Measured(float(np.median(times)), memory("VmHWM"), memory("VmHWM") - before)
    result.stages = {label: seconds / sum(times) for label, seconds in stages.items()}
    if estimate is not None:
        truth = tvmrf.load(folder / "truth.npz")
        result.f1 = pair(edge_scores(truth, estimate).f1, change_scores(truth, estimate).f1, 3)
    return result


def time_stages() -> dict[str, float]:
    seconds: dict[str, float] = collections.defaultdict(float)
    run = Runner.map

    def timed(runner: Runner, label: str, *args: Any, **options: Any) -> list[Any]:
        start = time.perf_counter()
        results = run(runner, label, *args, **options)
        seconds[label] += time.perf_counter() - start
        return results

    Runner.map = timed
    return seconds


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


def regain(X: np.ndarray) -> np.ndarray:
    return peers.time_graphical_lasso(X, *lasso_penalties(X))


PEERS = (gglasso, gglasso_loose, regain)


def report(
    folder: Path,
    size: tuple[Any, ...],
    yardsticks: tuple[Callable[..., Any], ...] = (),
    repeats: int = 1,
) -> None:
    isolated(generate, folder, *size)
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


def growth(folder: Path) -> None:
    def seconds(model: Any, X: np.ndarray) -> float:
        start = time.perf_counter()
        model.fit(X)
        return time.perf_counter() - start

    blocks, _ = make_changing_network(1000, 200, 500, n_edges=1500, n_swaps=10, random_state=SEED)
    series = make_smooth_network(100, 100, 1000, random_state=SEED)[0].reshape(-1, 100)
    kernel = {"kernel": "gaussian", "bandwidth": 300, "period": 250}
    cases = {
        "20 to 200 periods, d = 1,000, N = 500": ({}, blocks),
        "10,000 to 100,000 rows, d = 100, bandwidth 300": (kernel, series),
    }

    def rows() -> Iterator[list[str]]:
        for name, (options, X) in cases.items():
            for estimator in ESTIMATORS:
                model = estimator(**options)
                runs = [(seconds(model, X[: len(X) // 10]), seconds(model, X)) for _ in range(3)]
                short, long = np.median(runs, axis=0)
                yield [name, estimator.__name__, pair(short, long), f"{long / short:.1f}"]

    print_table("Ten times the length", ["case", "method", "seconds", "ratio"], rows())


CASES: dict[str, Callable[[Path], None]] = {
    "medium": lambda folder: report(folder, (3000, 6, 1500), (plain_lapack,), repeats=3),
    "peers": lambda folder: report(folder, (500, 10, 1000), PEERS, repeats=3),
    "growth": growth,
    "wide": lambda folder: report(folder, (12_000, 4, 300, "float32")),
    "large": lambda folder: report(folder, (10_000, 10, 5000), (plain_lapack,)),
    "huge": lambda folder: report(folder, (30_000, 10, 1500)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    names = parse_with_names(parser, "case", CASES).names
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            CASES[name](Path(folder))


if __name__ == "__main__":
    main()
