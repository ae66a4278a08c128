"""The price of a date, and the chance that a steady series would have shown one as strong."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tvmrf import _constants as constants
from tvmrf._sums.sums import Sums

_MORE_RISES = 4  # are taken than there are dates, so that even one has a few to compare with


def date_price(n_rows: int, rank: np.ndarray | int = 1) -> np.ndarray:
    """Naming k of m places costs log C(m, k), to which the date of rank k adds about log(m / k)."""
    return constants.DATE_PRICE + np.log(np.maximum(n_rows / constants.SHORTEST / rank, 1.0))


class Roughness(NamedTuple):
    """The strongest of the dates that do not pay, which show what chance does in this table."""

    n_dates: int
    mean: float
    median: float  # which a faint event among them does not raise


def roughness(rises: np.ndarray, series: Sums) -> Roughness:
    """`rises` are the strengths of the dates, the strongest first."""
    paying = _paying(rises, _tempered_prices(rises, series))
    count = paying + _MORE_RISES
    failed = np.append(np.maximum(rises[paying:], 0.0), np.zeros(count))[:count]
    return Roughness(count, failed.mean(), float(np.median(failed)))


def count_dates(rises: np.ndarray, series: Sums) -> int:
    """How many dates give the lowest objective.

    Real series are never steady, so the price rises with the `roughness` that chance leaves
    unexplained.
    """
    least = constants.ROUGHNESS * (roughness(rises, series).median - constants.BY_CHANCE)
    return _paying(rises, np.maximum(_tempered_prices(rises, series), least))


def _tempered_prices(rises: np.ndarray, series: Sums) -> np.ndarray:
    """Dispersion is measured over short blocks, and a series that has any has more over long."""
    prices = date_price(series.bounds[-1], np.arange(len(rises)) + 1)
    return prices / np.sqrt(np.median(series.weights))


def _paying(rises: np.ndarray, prices: np.ndarray) -> int:
    return int(np.argmax(np.cumsum(np.append(0.0, rises - prices))))


def p_values(strength: np.ndarray, n_places: float, rough: Roughness | None = None) -> np.ndarray:
    """From the dates that chance is expected to make as strong, by the larger of two counts.

    A strength is a log-likelihood ratio less a log prior, so by Markov's inequality it passes g at
    one place with a chance of about exp(-g). And the dates that did not pay are taken for chance,
    with an exponential tail.
    """
    strength = np.maximum(strength, 0.0)
    expected = n_places * np.exp(-strength)
    if rough is not None and rough.mean > constants.BY_CHANCE:
        expected = np.maximum(expected, rough.n_dates * np.exp(-strength / rough.mean))
    return -np.expm1(-expected)


def move_prices(sums: Sums, rows: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """What each of some moves of one kind pays, given how many at its row gain more than that."""
    date, prices = np.unique(rows, return_inverse=True)[1], np.full(len(rows), -np.inf)
    while True:
        counts = np.maximum(np.bincount(date, gains > prices), 1)
        higher = sums.price + np.log(np.maximum(sums.population - counts + 1, 1) / counts)[date]
        if (higher <= prices).all():
            return prices
        prices = higher
