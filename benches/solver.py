"""Time the solvers against ``np.add`` on the same arrays, and print the table in docs/solver.md.

    python benches/solver.py [--variables 20000000] [--repeats 3]

Each figure is the best of several interleaved runs, so that a busy moment hits all alike.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from tables import print_table
from tvmrf import solve_bounds, solve_l1, solve_penalized

ALPHA = 0.7
LONG = 20_000
# The shortest path is quadratic on long series, so there it gets this share of the coordinates.
DAG_SHARE = 0.016


class Case(NamedTuple):
    input: str
    name: str
    solve: Callable[..., np.ndarray]
    arrays: tuple[np.ndarray, np.ndarray]
    share: float = 1


def make_cases(n_variables: int) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    short, long = (10, n_variables // 10), (LONG, max(n_variables // LONG, 2))

    mostly_zero = rng.uniform(-0.9, 0.9, short)
    active = rng.random(short[1]) < 0.001
    mostly_zero[:, active] = rng.normal(3, 1, (10, active.sum()))
    for name, midpoints in [
        ("T = 10, 99.9% zero-feasible", mostly_zero),
        ("T = 10, N(0, 1)", rng.standard_normal(short)),
        (f"T = {LONG:,}, N(0, 1)", rng.standard_normal(long)),
    ]:
        bounds = midpoints - 1, midpoints + 1
        dag_share = DAG_SHARE if len(midpoints) == LONG else 1
        sweep = partial(solve_bounds, alpha=ALPHA)
        yield Case(name, "sweep", sweep, bounds)
        yield Case(name, "DAG", partial(sweep, algorithm="dag"), bounds, dag_share)
        yield Case(name, "l1", partial(solve_l1, alpha=ALPHA), bounds)

    penalized = partial(solve_penalized, edge_penalty=20, change_penalty=10)
    for n_times, level, kind in [
        (10, 0, "noise"),
        (10, 5, "constant edge"),
        (200, 5, "constant edge"),
        (LONG, 5, "constant edge"),
    ]:
        estimates = rng.normal(level, 1, (n_times, max(n_variables // n_times, 2)))
        arrays = estimates, np.ones_like(estimates)
        yield Case(f"T = {n_times:,}, {kind}", "penalized", penalized, arrays)


def best_seconds(jobs: list[Callable[[], object]], repeats: int) -> list[float]:
    best = [np.inf] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def measure(case: Case, repeats: int) -> list[str]:
    n_columns = case.arrays[0].shape[1]
    n_solved = max(round(case.share * n_columns), 2)
    solved = [np.ascontiguousarray(array[:, :n_solved]) for array in case.arrays]
    jobs = [partial(case.solve, *solved, n_threads=n_threads) for n_threads in (1, 2)]
    add, *solves = best_seconds([partial(np.add, *case.arrays), *jobs], repeats)
    ratios = (seconds * n_columns / n_solved / add for seconds in solves)
    cells = [f"{ratio:,.{1 if ratio < 100 else 0}f}x" for ratio in ratios]
    return [case.input, case.name, f"{1000 * add:.0f} ms", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the solvers against np.add.")
    parser.add_argument("--variables", type=int, default=20_000_000, help="entries in each input")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the best of")
    parser.add_argument("--solver", choices=["sweep", "DAG", "l1", "penalized"], help="only this")
    options = parser.parse_args()

    cases = (case for case in make_cases(options.variables) if options.solver in (None, case.name))
    print_table(
        "Time as a multiple of `np.add`",
        ["input", "solver", "`np.add`", "1 thread", "2 threads"],
        (measure(case, options.repeats) for case in cases),
    )


if __name__ == "__main__":
    main()
