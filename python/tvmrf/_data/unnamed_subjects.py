"""Recognise several subjects on the same dates, when nobody said whose rows are whose."""

from __future__ import annotations

import numpy as np

from tvmrf._data.probe import gather_scores
from tvmrf._runtime.messages import Message, Option, Wording

# Shuffled rows have runs of two, and downloads joined end to end share only a few dates.
_SHORTEST_RUN = 10
_LEAST_OVERLAP = 0.25
# Enough values to measure a mean autocorrelation, and the least one that distorts a fit.
_PROBE_ROWS, _PROBE_COLUMNS = 20_000, 16
_LEAST_CORRELATION = 0.1


def infer_subjects(block: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, Message] | None:
    """A code for each row and a warning that says so, given the ranks of the rows' dates."""
    if len(ranks) < 2 or ranks.max() + 1 > (1 - _LEAST_OVERLAP) * len(ranks):
        return None
    steps = np.sign(np.diff(ranks))
    if steps.all():
        subjects, layout = _stacked(steps), "one after another"
    else:
        subjects, layout = _in_turn(block, ranks), "in turn on each date"
    if subjects is None:
        return None
    return subjects, Message(
        f"The dates repeat, and the rows are taken as those of {subjects.max() + 1} subjects, "
        f"{layout}. To say whose they are, ",
        Wording("index the rows by (subject, date) or pass ", "pass "),
        Option("subjects"),
        ".",
    )


def _stacked(steps: np.ndarray) -> np.ndarray | None:
    """A subject begins wherever the dates start again."""
    runs = np.append(0, np.cumsum(steps != (1 if steps.sum() >= 0 else -1)))
    return runs if np.median(np.bincount(runs)) >= _SHORTEST_RUN else None


def _in_turn(block: np.ndarray, ranks: np.ndarray) -> np.ndarray | None:
    """Each date has k rows, and a row is more like the one k before it than the one just before.

    The dates alone cannot tell this from one series that is sampled k times a day.
    """
    counts = np.bincount(ranks)
    k = int(counts[0])
    if (counts != k).any() or len(counts) < _SHORTEST_RUN:
        return None
    order = np.argsort(ranks, kind="stable")
    columns = np.arange(min(block.shape[1], _PROBE_COLUMNS))
    scores = gather_scores(block, order[: max(_PROBE_ROWS, 2 * k)], columns)
    by_date, by_row = (np.mean(scores[lag:] * scores[:-lag]) for lag in (k, 1))
    chance = 4 / np.sqrt(len(scores))  # standard errors, were all columns copies of one
    if by_date - max(by_row, 0) < max(_LEAST_CORRELATION, chance):
        return None
    return np.argsort(order) % k
