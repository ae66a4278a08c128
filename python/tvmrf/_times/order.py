"""The one rule for ordering labels: a declared order, else dates or numbers, else appearance."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import Message, Wording, listing, show
from tvmrf._times.meaning import DATE_INDEXES, distinct_labels, names_time, read_dates

# A hyphen after a letter, as in "T-1", joins; elsewhere it is a sign.
_NUMBER = re.compile(r"((?:(?<!\w)[-+])?\d+(?:\.\d+)?)")
_YEARS = (1500, 2200)


@dataclass(frozen=True)
class Ranking:
    """Labels in time."""

    ranks: np.ndarray  # (n,): 0 for the earliest label, without holes; equal labels share one
    clock: pd.Index | None = None  # (n,): the labels as dates or numbers, if they are such
    guess: str | None = None  # a sentence for the user, if the order is a guess

    @property
    def is_dated(self) -> bool:
        return isinstance(self.clock, DATE_INDEXES)


def rank_labels(labels: pd.Index) -> Ranking:
    """Place labels that are known to be times. A missing one has the rank -1."""
    dates, guess = read_dates(labels)
    if isinstance(labels, pd.CategoricalIndex) and labels.ordered:
        return Ranking(_ranks(labels), dates)
    if dates is not None:
        return Ranking(_ranks(dates), dates, guess)
    if labels.dtype.kind in "iufb":
        return Ranking(_ranks(labels), labels)
    codes, distinct = distinct_labels(labels)
    # astype("category") sorts words by the alphabet; any other order is someone's choice.
    is_chosen = (
        isinstance(labels, pd.CategoricalIndex) and not labels.categories.is_monotonic_increasing
    )
    is_grouped = bool((np.diff(codes) >= 0).all())
    keys = _sort_keys(distinct, is_grouped)
    if keys is not None:
        return Ranking(np.append(_ranks(keys), -1)[codes])
    if is_chosen:
        return Ranking(_ranks(labels))
    # Unbroken groups tell their order, unless they look as if the table was sorted by them.
    if len(distinct) > 1 and (not is_grouped or _is_alphabetical(distinct)):
        guess = Message(
            "The time labels are neither dates nor numbers, so they are taken in order of first "
            f"appearance: {listing(map(show, distinct))}. If that is wrong, number them",
            Wording(" or make them an ordered category.", "."),
        )
    return Ranking(codes, None, guess)


def rank_index(index: pd.Index) -> Ranking | None:
    """Place the rows of a frame by its index, or return None if that does not hold times.

    An index may as well hold identifiers, the row numbers from before a sort, or hours that start
    again each day. Sorting by those would destroy the order of time.
    """
    if isinstance(index, pd.MultiIndex):
        is_backwards = names_time(index.names[0]) and index.is_monotonic_decreasing
        return Ranking(_ranks(index)) if is_backwards else None
    is_declared = isinstance(index, pd.CategoricalIndex) and index.ordered
    if is_declared or names_time(index.name) or _looks_like_times(index):
        ranking = rank_labels(index)
        steps = np.diff(ranking.ranks)
        is_cyclic = index.has_duplicates and (steps > 0).any() and (steps < 0).any()
        return ranking if ranking.is_dated or not (is_cyclic or index.hasnans) else None
    dates, guess = read_dates(index)
    return None if dates is None else Ranking(_ranks(dates), dates, guess)


def _looks_like_times(index: pd.Index) -> bool:
    """Years or fractions in order, which row numbers are not."""
    if index.dtype.kind not in "iuf" or len(index) == 0:
        return False
    if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        return False
    return index.dtype.kind == "f" or _YEARS[0] <= index.min() <= index.max() <= _YEARS[1]


def _ranks(values: pd.Index) -> np.ndarray:
    if values.is_monotonic_increasing and values.is_unique:
        return np.arange(len(values))
    return values.factorize(sort=True)[0]


def _is_alphabetical(distinct: pd.Index) -> bool:
    return distinct.inferred_type == "string" and distinct.is_monotonic_increasing


def _sort_keys(distinct: pd.Index, is_grouped: bool) -> pd.Index | None:
    """Values that put distinct labels in order, if the labels have an order of their own."""
    if distinct.inferred_type != "string":
        try:  # tuples, intervals, times of day, decimals
            sorted(distinct)
        except TypeError:
            return None
        return None if any(map(_holds_words, distinct)) else distinct
    pieces = [_NUMBER.split(label.strip().casefold()) for label in distinct]
    keys = None
    if len({tuple(piece[::2]) for piece in pieces}) == 1:
        numbers = np.array([piece[1::2] for piece in pieces], dtype=float)
        varying = numbers[:, (numbers != numbers[0]).any(axis=0)]
        if varying.shape[1] == 1 and len(np.unique(varying)) == len(distinct):
            keys = pd.Index(varying[:, 0])
    if keys is None and all(len(piece) > 1 for piece in pieces):
        keys = _durations(distinct)
    # Q3, Q4, Q1, Q2 is a count that starts again, as the clock does at midnight.
    if keys is not None and len(keys) > 2 and is_grouped and (pieces[0][0] or ":" in distinct[0]):
        return None if (keys[1:] < keys[:-1]).sum() == 1 and keys[-1] < keys[0] else keys
    return keys


def _holds_words(label: object) -> bool:
    return isinstance(label, tuple) and any(isinstance(part, str) for part in label)


def _durations(texts: pd.Index) -> pd.Index | None:
    """Read "30min" and "2h", or times of day."""
    try:
        spans = pd.to_timedelta(texts.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True))
    except (ValueError, OverflowError):
        return None
    return spans if spans.is_unique else None
