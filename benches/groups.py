"""How well `tvmrf.compare` holds its levels, and what it finds.

python benches/groups.py [PART ...] [--data FOLDER]
"""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import peers
import tvmrf
from arguments import Settings, run_parts
from cache import cached
from tables import print_table

LEVELS = (0.05, 0.1, 0.2)
PENALTIES = list(product((0.15, 0.21, 0.27), (0.15, 0.2, 0.26)))  # gglasso's lambda1 and lambda2
STRONGER = (4, 5)  # the link that one group has stronger

Study = tuple[np.ndarray, np.ndarray, np.ndarray | None]  # rows, groups and subjects
Maker = Callable[[np.random.Generator], Study]


def draw(precision: np.ndarray, n_rows: int, rng: np.random.Generator) -> np.ndarray:
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return rng.standard_normal((n_rows, len(precision))) @ root.T


def chain(d: int = 10) -> np.ndarray:
    return np.eye(d) - 0.2 * (np.eye(d, k=1) + np.eye(d, k=-1))


def person(rng: np.random.Generator, d: int = 10) -> np.ndarray:
    """How one person's precision departs from the chain."""
    own = np.diag(rng.normal(0, 0.09, d - 1), 1) + np.diag(rng.normal(0, 0.07, d - 2), 2)
    return own + own.T


def stronger(by: float, pairs: list[tuple[int, int]], d: int = 10) -> np.ndarray:
    step = np.zeros((d, d))
    step[tuple(np.transpose(pairs))] = -by
    return step + step.T


def people(
    rng: np.random.Generator, counts: tuple[int, int], n_rows: Any, step: Any = 0.0
) -> Study:
    """Two groups of people who differ. `n_rows` is one number, or one for each person."""
    group = np.repeat([0, 1], counts)
    lengths = np.broadcast_to(n_rows, len(group))
    tables = [
        draw(chain() + person(rng) + g * step, n, rng) for g, n in zip(group, lengths, strict=True)
    ]
    return np.vstack(tables), np.repeat(group, lengths), np.repeat(np.arange(len(group)), lengths)


def twice(rng: np.random.Generator, count: int, n_rows: int, step: Any = 0.0) -> Study:
    """The same people before and after."""
    own = [chain() + person(rng) for _ in range(count)]
    X = np.vstack([draw(each + after * step, n_rows, rng) for after in (0, 1) for each in own])
    return X, np.repeat([0, 1], count * n_rows), np.tile(np.repeat(np.arange(count), n_rows), 2)


def survey(rng: np.random.Generator, counts: tuple[int, int], step: Any = 0.0) -> Study:
    """One row a person, of skewed ratings from 0 to 4."""
    X = np.vstack([draw(chain() + g * step, n, rng) for g, n in enumerate(counts)])
    return np.digitize(X, [0.0, 0.7, 1.2, 1.8]), np.repeat([0, 1], counts), None


def panel(rng: np.random.Generator, count: int) -> Study:
    """One row a person in each of two waves, which correlate by 0.7."""
    first, fresh = draw(chain(), count, rng), draw(chain(), count, rng)
    X = np.vstack([first, 0.7 * first + np.sqrt(0.51) * fresh])
    return X, np.repeat([0, 1], count), np.tile(np.arange(count), 2)


def recordings(rng: np.random.Generator) -> Study:
    X = lfilter([1], [1, -0.8], draw(chain(), 4000, rng), axis=0)
    return X, np.repeat([0, 1], 2000), None


def common_factor(rng: np.random.Generator) -> Study:
    """People who differ, with a hidden factor that is half as strong again in one group."""
    X, group, subjects = people(rng, (15, 15), 200)
    X += np.outer(rng.standard_normal(len(X)) * (1 + group / 2), rng.uniform(0.7, 1.3, 10))
    return X, group, subjects


def swapped(count: int, seed: int, d: int = 50, n_rows: int = 300) -> tuple[np.ndarray, np.ndarray]:
    """Each group swaps 3 of 75 common links. Returns the rows and the precisions."""
    rng = np.random.default_rng([3, count, seed])

    def add(precision: np.ndarray, n: int, floor: float, avoid: np.ndarray) -> np.ndarray:
        precision = precision.copy()
        while n:
            i, j = rng.choice(d, 2, replace=False)
            if precision[i, j] or avoid[i, j]:
                continue
            precision[i, j] = precision[j, i] = rng.choice([-1, 1]) * rng.uniform(0.22, 0.28)
            if np.linalg.eigvalsh(precision)[0] < floor:
                precision[i, j] = precision[j, i] = 0
            else:
                n -= 1
        return precision

    def swap() -> np.ndarray:
        while True:
            fewer, (i, j) = common.copy(), np.nonzero(np.triu(common, 1))
            gone = rng.choice(len(i), 3, replace=False)
            fewer[i[gone], j[gone]] = fewer[j[gone], i[gone]] = 0
            if np.linalg.eigvalsh(fewer)[0] >= 0.12:
                return add(fewer, 3, 0.12, common != 0)

    common = add(np.eye(d), int(1.5 * d), 0.2, np.zeros((d, d), bool))
    precisions = np.array([swap() for _ in range(count)])
    return np.array([draw(p, n_rows, rng) for p in precisions]), precisions


def differing(precisions: np.ndarray) -> set:
    return set(map(tuple, np.argwhere(np.triu(np.ptp(precisions, axis=0) > 0, 1)).tolist()))


def f1_score(found: set, truth: set) -> float:
    return 2 * len(found & truth) / (len(found) + len(truth))


def told_the_rest(X: np.ndarray, precisions: np.ndarray) -> set:
    """An oracle's pairs that differ. It knows each group's true support but for the pair judged,
    the links' size and how common each kind of pair is, and it has efficient estimates."""
    (_, n_rows, d), logs = X.shape, []
    a, b = np.triu_indices(d, 1)
    for rows, precision in zip(X, precisions, strict=True):
        S, (i, j) = np.linalg.inv(precision), np.nonzero(np.triu(precision))
        half = np.where(i == j, 0.5, 1.0)

        def information(k: np.ndarray, m: np.ndarray, S=S, i=i, j=j, half=half) -> np.ndarray:
            return (S[np.ix_(k, i)] * S[np.ix_(m, j)] + S[np.ix_(k, j)] * S[np.ix_(m, i)]) * half

        # One step of Fisher scoring from the truth, with the support's entries and the pair free.
        score, across = S - rows.T @ rows / n_rows, information(a, b)
        inverse = np.linalg.inv(information(i, j) * half[:, None])
        step = inverse @ (score[i, j] * half)
        left = S[a, a] * S[b, b] + S[a, b] ** 2 - np.vecdot(across @ inverse, across)
        estimate, variance = np.zeros((2, d, d))
        variance[a, b] = 1 / np.maximum(left, 1e-9)
        estimate[a, b] = (score[a, b] - across @ step) * variance[a, b]
        estimate[i, j], variance[i, j] = precision[i, j] + step, inverse.diagonal()
        errors = estimate[a, b] - np.array([[0.0], [0.25], [-0.25]])
        logs.append(-0.5 * n_rows * errors**2 / variance[a, b])
    fits, n_others = np.exp(np.array(logs) - np.max(logs, axis=1, keepdims=True)), len(a) - 75
    absent, linked = fits[:, :1], fits[:, 1:]
    gone, new = 3 / 75, 3 / n_others / 2
    same = n_others * ((1 - 2 * new) * absent).prod(axis=0)[0]
    same += 37.5 * ((1 - gone) * linked).prod(axis=0).sum(axis=0)
    total = n_others * ((1 - 2 * new) * absent[:, 0] + new * linked.sum(axis=1)).prod(axis=0)
    total += 37.5 * ((1 - gone) * linked + gone * absent).prod(axis=0).sum(axis=0)
    return set(zip(a[same < total / 2].tolist(), b[same < total / 2].tolist(), strict=True))


def compared(study: Study) -> Any:
    return tvmrf.compare(study[0], study[1], subjects=study[2], n_jobs=1)


def pairs_of(result: Any, fdr: float | None = 0.1) -> list[tuple[int, int]]:
    table = result.differences(fdr)
    return list(zip(table["source"], table["target"], strict=True))


def runs(make: Maker, seeds: range) -> list[Any]:
    return [compared(make(np.random.default_rng(seed))) for seed in seeds]


def print_levels(title: str, cases: dict[str, Maker], seeds: range) -> None:
    def rows() -> Iterator[list[str]]:
        for name, make in cases.items():
            found = [(each.p_value <= 0.05, bool(pairs_of(each))) for each in runs(make, seeds)]
            yield [name, *(f"{share:.1%}" for share in np.mean(found, axis=0))]

    print_table(title, ["study", "p ≤ 0.05", "any difference listed"], rows())


def level(settings: Settings) -> None:
    cases: dict[str, Maker] = {
        "6 people a group, 2,000 rows each": lambda g: people(g, (6, 6), 2000),
        "12 people a group, 200 rows each": lambda g: people(g, (12, 12), 200),
        "20 people a group, 200 rows each": lambda g: people(g, (20, 20), 200),
        "40 people a group, 50 rows each": lambda g: people(g, (40, 40), 50),
    }
    print_levels("Two groups from one population", cases, settings.seeds(200))


def designs(settings: Settings) -> None:
    cases: dict[str, Maker] = {
        "6 and 30 people, 10 to 1,000 rows each": lambda g: people(
            g, (6, 30), np.geomspace(10, 1000, 50).astype(int)[g.integers(50, size=36)]
        ),
        "12 people before and after": lambda g: twice(g, 12, 200),
        "ratings of 80 and 600 people, one row each": lambda g: survey(g, (80, 600)),
        "300 people in two waves, one row each": lambda g: panel(g, 300),
        "two autocorrelated recordings": recordings,
        "a hidden factor, stronger in one group": common_factor,
    }
    print_levels("Other studies in which no link differs", cases, settings.seeds(100))


def power(settings: Settings) -> None:
    step = stronger(0.2, [STRONGER])
    cases: dict[str, Maker] = {
        "20 people a group, 200 rows each": lambda g: people(g, (20, 20), 200, step),
        "20 people a group, 50 rows each": lambda g: people(g, (20, 20), 50, step),
        "8 people a group, 200 rows each": lambda g: people(g, (8, 8), 200, step),
        "8 people before and after, 200 rows each": lambda g: twice(g, 8, 200, step),
        "ratings of 1,000 people a group": lambda g: survey(g, (1000, 1000), step),
    }

    def rows() -> Iterator[list[str]]:
        for name, make in cases.items():
            found = runs(make, settings.seeds(100))
            shares = (
                [each.p_value <= 0.05 for each in found],
                [pairs_of(each)[:1] == [STRONGER] for each in found],
            )
            yield [name, *(f"{np.mean(share):.0%}" for share in shares)]

    print_table("One link is stronger by 0.2", ["study", "p ≤ 0.05", "listed first"], rows())


def differences(settings: Settings) -> None:
    three = [(1, 2), (4, 5), (0, 7)]

    def of_swaps(count: int, n_rows: int) -> Callable[[int], tuple[Any, set]]:
        def run(seed: int) -> tuple[Any, set]:
            X, precisions = swapped(count, seed, n_rows=n_rows)
            return tvmrf.compare(X, range(count), n_jobs=1), differing(precisions)

        return run

    def of_people(make: Callable[..., Study], *sizes: Any) -> Callable[[int], tuple[Any, set]]:
        step = stronger(0.15, three)
        return lambda seed: (compared(make(np.random.default_rng(seed), *sizes, step)), set(three))

    cases = {
        "2 groups of 300 rows swap links": (of_swaps(2, 300), 40),
        "5 groups of 300 rows swap links": (of_swaps(5, 300), 20),
        "2 groups of 150 rows swap links": (of_swaps(2, 150), 40),
        "12 people a group, 3 links differ": (of_people(people, (12, 12), 200), 100),
        "8 people before and after, 3 links differ": (of_people(twice, 8, 100), 100),
        "ratings of 1,000 people a group, 3 links differ": (of_people(survey, (1000, 1000)), 100),
    }

    def rows() -> Iterator[list[str]]:
        for name, (run, count) in cases.items():
            scores = []
            for result, truth in map(run, settings.seeds(count)):
                found = set(pairs_of(result))
                lists = [set(pairs_of(result, q)) for q in LEVELS]
                f1 = f1_score(found, truth)
                scores.append([f1, *(len(each - truth) / max(len(each), 1) for each in lists)])
            yield [name, *(f"{score:.3f}" for score in np.mean(scores, axis=0))]

    header = ["study", "F1", *(f"false share at {q}" for q in LEVELS)]
    print_table("The pairs that differ", header, rows())


def others(settings: Settings) -> None:
    """The swapped links again, by other means. The lasso gets its best setting in hindsight."""

    def as_periods(X: np.ndarray) -> set:
        changes = tvmrf.PenalizedGMRF(n_jobs=1).fit(X).network_.changes()
        return set(zip(changes["source"], changes["target"], strict=True))

    def lasso(X: np.ndarray, truth: set) -> list[float]:
        solver = peers.FusedLasso(peers.covariances(X))
        return [f1_score(differing(solver.solve(*each)), truth) for each in PENALTIES]

    def rows() -> Iterator[list[str]]:
        for count, n_seeds in ((2, 40), (5, 20)):
            scores, grids = [], []
            for seed in settings.seeds(n_seeds):
                X, precisions = swapped(count, seed)
                truth = differing(precisions)
                scores.append(
                    [
                        f1_score(each, truth)
                        for each in (as_periods(X), told_the_rest(X, precisions))
                    ]
                )
                grids.append(
                    cached("groups-lasso", X, partial(lasso, X, truth), settings.run_peers)
                )
            best = "" if None in grids else f"{np.mean(grids, axis=0).max():.3f}"
            yield [f"{count}", *(f"{score:.3f}" for score in np.mean(scores, axis=0)), best]

    header = ["groups", "PenalizedGMRF", "oracle", "gglasso"]
    print_table("F1 of the pairs that differ", header, rows())


def speed(settings: Settings) -> None:
    def rows() -> Iterator[list[str]]:
        rng = np.random.default_rng(settings.first_seed)
        for count, n_rows, d in ((1000, 1, 20), (100, 200, 50), (100, 200, 400)):
            X, subjects = draw(chain(d), count * n_rows, rng), np.repeat(range(count), n_rows)
            X[subjects % 2 == 1, 5] += 0.4 * X[subjects % 2 == 1, 0]
            start = time.process_time()
            compared((X, subjects % 2, subjects))
            yield [f"{count:,}", f"{n_rows}", f"{d}", f"{time.process_time() - start:.1f}"]

    print_table("Time", ["people", "rows each", "variables", "CPU seconds"], rows())


def sachs(settings: Settings) -> None:
    table = pd.read_csv(settings.folder / "sachs.csv.gz")
    result = tvmrf.compare(np.log(table.drop(columns="condition")), table["condition"], n_jobs=1)
    found = result.differences().round(2)
    print(f"\n{result}")
    print_table("Sachs' conditions", list(found.columns), found.to_numpy().tolist())


if __name__ == "__main__":
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    run_parts(__doc__, [level, designs, power, differences, others, speed, sachs])
