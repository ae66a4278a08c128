"""The price of a date, and the chance that a steady series would have shown one as strong."""

from __future__ import annotations

import numpy as np

from tvmrf import _constants as constants
from tvmrf._sums.sums import Sums

_MORE_RISES = 4  # are averaged than there are dates, so that even one has a few to compare with


def date_price(n_rows: int, rank: np.ndarray | int = 1) -> np.ndarray:
    """Naming k of m places costs log C(m, k), to which the date of rank k adds about log(m / k)."""
    return constants.DATE_PRICE + np.log(np.maximum(n_rows / constants.SHORTEST / rank, 1.0))


def count_dates(rises: np.ndarray, series: Sums) -> int:
    """How many dates give the lowest objective. `rises` are their strengths, the strongest first.

    Real series are never steady, and the price rises with two signs of their roughness: the
    dispersion of the `series`, and the strength of the dates that nearly pay.
    """

    def best(prices: np.ndarray) -> int:
        return int(np.argmax(np.cumsum(np.append(0.0, rises - prices))))

    prices = date_price(series.bounds[-1], np.arange(len(rises)) + 1)
    prices /= np.sqrt(np.median(series.weights))
    count = best(prices)
    failed = np.maximum(rises[count : 2 * count + _MORE_RISES], 0.0).sum() / (count + _MORE_RISES)
    return best(np.maximum(prices, constants.ROUGHNESS * failed))


def p_values(strength: np.ndarray, n_places: float) -> np.ndarray:
    """A strength is a log-likelihood ratio less a log prior, so by Markov's inequality it passes g
    at one place with a chance of about exp(-g). The ratios are those of the dispersion measured.
    """
    return -np.expm1(-n_places * np.exp(-np.maximum(strength, 0.0)))


def move_prices(sums: Sums, rows: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """What each of some moves of one kind pays, given how many at its row gain more than that."""
    date, prices = np.unique(rows, return_inverse=True)[1], np.full(len(rows), -np.inf)
    while True:
        counts = np.maximum(np.bincount(date, gains > prices), 1)
        higher = sums.price + np.log(np.maximum(sums.population - counts + 1, 1) / counts)[date]
        if (higher <= prices).all():
            return prices
        prices = higher
