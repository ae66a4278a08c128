"""The family of categories: the indicator of each has a frequency and a memory."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf import _constants as constants
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._sums.series import Fits, shared_move_price
from tvmrf._sums.sums import Sums, choose_bounds, dispersion

_MOST_ENTRIES = 1 << 19  # cells times series; the totals then take 24 MiB
_MOST_BLOCKS = 256  # pairs of blocks, which give the dispersion to about a seventh
_PROBES, _PROBE_ROWS = 64, 2000  # which show how much the series move together


@dataclass(frozen=True)
class FrequencySums:
    series: Indicators
    sums: Sums

    def fits(self, series: np.ndarray, start: np.ndarray, end: np.ndarray) -> Fits:
        """Between two rows, with the frequency as the level. All broadcast; no rows give NaN."""
        before, after = (self.sums.totals[self.sums.cells(row), series] for row in (start, end))
        rows, ones, pairs, now, last, both = np.moveaxis(after - before, -1, 0)
        with np.errstate(all="ignore"):
            level = np.clip(ones / rows, 0, 1)
            memory = np.nan_to_num(both / last - (now - both) / (pairs - last), posinf=0, neginf=0)
            # Half a row of each value keeps a constant stretch from looking exact.
            share = (level * rows + 0.5) / (rows + 1)
            memory = np.clip(memory, -1 + 1 / (rows + 1), 1 - 1 / (rows + 1))
        spread = share * (1 - share)
        return Fits(rows, level, np.zeros(rows.shape), memory, spread * (1 - memory**2), spread)

    def by_row(self, series: int) -> Sums:
        """The sums of one series alone, with each row a cell."""
        totals, weights = _totals(self.series, series)[:, None], self.sums.weights[[series]]
        return replace(self.sums, totals=totals, bounds=np.arange(len(totals)), weights=weights)


def frequency_sums(series: Indicators) -> FrequencySums:
    n_rows, everyone = series.n_rows, np.arange(len(series))
    bounds = choose_bounds(np.zeros(n_rows), series.time_starts, _MOST_ENTRIES // len(series))
    totals = np.stack([_totals(series, k)[bounds] for k in range(len(series))], axis=1)
    settings, weights = [constants.PARAMETER_PRICE], np.ones(len(series))
    sums = Sums("counts", settings, totals, bounds, weights, _move_price(series), len(series))
    length = np.clip(n_rows // constants.N_BLOCKS, constants.SHORTEST, constants.LONGEST_BLOCK)
    middles = np.arange(length, n_rows - length + 1, max(length, n_rows // _MOST_BLOCKS))[:, None]
    fits = FrequencySums(series, sums).fits
    a, b = (fits(everyone, row, row + length) for row in (middles - length, middles))
    return FrequencySums(series, replace(sums, weights=1 / dispersion(level_steps(a, b) ** 2)))


def level_steps(a: Fits, b: Fits) -> np.ndarray:
    """The z-score of the step in frequency between two Markov chains; NaN if neither varies."""
    with np.errstate(all="ignore"):
        level = (a.level * a.rows + b.level * b.rows) / (a.rows + b.rows)
        noise = sum((1 + side.memory) / (1 - side.memory) / side.rows for side in (a, b))
        return (b.level - a.level) / np.sqrt(level * (1 - level) * noise)


def _totals(indicators: Indicators, series: int) -> np.ndarray:
    """(n_rows + 1, n_terms): the crate's terms, added up over the rows before each."""
    seen, earlier = indicators.seen[series], indicators.last_seen(series)
    values, follows = indicators.values[series], earlier >= 0
    last = values[earlier] * follows
    totals = np.zeros((len(values) + 1, 6))
    for k, term in enumerate([seen, values, follows, values * follows, last, values * last]):
        np.cumsum(term, dtype=float, out=totals[1:, k])
    return totals


def _move_price(series: Indicators) -> float:
    """From the steps between rows, in which a shift plays almost no part.

    Frequencies move together by chance if the steps go together, and memories if their sizes do,
    as when whole rows repeat.
    """
    values, seen = series.values[:_PROBES], series.seen[:_PROBES]
    rows = np.arange(1, series.n_rows, max(1, series.n_rows // _PROBE_ROWS))
    is_known = seen[:, rows] & seen[:, rows - 1]
    steps = (values[:, rows] - values[:, rows - 1]).astype(float) * is_known

    def price(terms: np.ndarray) -> float:
        means = terms.sum(axis=1) / np.maximum(is_known.sum(axis=1), 1)
        terms = (terms - means[:, None]) * is_known
        terms /= np.maximum(np.linalg.norm(terms, axis=1, keepdims=True), 1e-30)
        return shared_move_price(terms @ terms.T, series.n_rows)

    return max(price(steps), price(steps**2))
