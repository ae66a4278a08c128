"""Search for the two constants of an estimator by looking at the truth."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from operator import itemgetter

Scores = dict[str, float]

# Constants are powers of 2 ** (1 / STEPS_PER_OCTAVE).
STEPS_PER_OCTAVE = 4


def search(
    evaluate: Callable[[float, float], Scores],
    goals: Sequence[str],
    first_octaves: Iterable[int],
    second_octaves: Iterable[int],
) -> list[Scores]:
    """Score a grid of powers of two, then climb from each goal's best point in finer steps.

    A climb may leave the grid, and ends only where no neighbour is better, so no best point is
    cut off by a boundary. Returns the scores of every point tried, with its constants under
    "first" and "second".
    """
    tried: dict[tuple[int, int], Scores] = {}

    def visit(point: tuple[int, int]) -> Scores:
        if point not in tried:
            first, second = (2 ** (steps / STEPS_PER_OCTAVE) for steps in point)
            tried[point] = {"first": first, "second": second, **evaluate(first, second)}
        return tried[point]

    for a, b in product(first_octaves, second_octaves):
        visit((a * STEPS_PER_OCTAVE, b * STEPS_PER_OCTAVE))
    for goal, stride in product(goals, (2, 1)):
        here, top = None, max(tried, key=lambda point: tried[point][goal])
        while top != here:
            here = top
            for da, db in product((-stride, 0, stride), repeat=2):
                neighbour = (here[0] + da, here[1] + db)
                if visit(neighbour)[goal] > tried[top][goal]:
                    top = neighbour
    return list(tried.values())


def best(points: Iterable[Scores], goal: str) -> Scores:
    return max(points, key=itemgetter(goal))
