"""The dates of the single series, where the rows are those of several people."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import TypeVar

import numpy as np
import pandas as pd

from tvmrf import _constants as constants
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._prepare.own import Own, is_short, with_common_memory, without_still
from tvmrf._prepare.panel import Panel
from tvmrf._search.frequencies import FrequencyDates
from tvmrf._search.prices import date_price
from tvmrf._search.series import SeriesDates
from tvmrf._sums.frequencies import FrequencySums, frequency_sums
from tvmrf._sums.series import Series, SeriesSums, series_sums

_MOST_TURNS, _MOST_FIRST_CUTS = 3, 8
_PERIODS = 64  # against which each person is compared
_NO_CUTS = np.zeros(0, int)

Cuts = dict[int, np.ndarray]  # the rows at which each series moves
Dates = TypeVar("Dates", SeriesDates, FrequencyDates)


def search_people(
    series: Series, is_scaled: np.ndarray, search: Callable[[SeriesSums], SeriesDates]
) -> tuple[SeriesDates, np.ndarray]:
    """Fit people's own levels, scales and memories, and their common dates, in turn.

    People who are there only before or only after an unknown step take it for their own. That
    makes false steps where they come and go, which the next turn drops. Also returns what the
    series still held of each person's level, (d, n_people).
    """
    assert series.subjects is not None
    levels = np.zeros(0)

    def turn(panel: Panel, cuts: Cuts) -> SeriesDates:
        nonlocal levels
        dates, levels = _turn(series, is_scaled, panel, cuts, search)
        return dates

    dates = _in_turns(series, is_scaled, turn)
    if not is_short(series.subjects):
        dates = replace(dates, settling=np.union1d(dates.settling, _echoes(dates, _times(series))))
    return dates, levels


def search_peoples_frequencies(
    indicators: Indicators, subjects: np.ndarray, search: Callable[[FrequencySums], FrequencyDates]
) -> FrequencyDates:
    """As `search_people`, for categories. People's own levels leave the `indicators`, in place."""

    def read(some: np.ndarray) -> np.ndarray:
        return np.where(indicators.seen[some], indicators.values[some], np.nan)

    shape = len(indicators), indicators.n_rows
    series = Series(read, *shape, subjects, indicators.time_starts, indicators.n_threads)

    def turn(panel: Panel, cuts: Cuts) -> FrequencyDates:
        def fit(some: np.ndarray, values: np.ndarray) -> np.ndarray:
            for k, one in zip(some.tolist(), values, strict=True):
                own = Own.of(one, subjects, cuts.get(k, _NO_CUTS), is_scaled=False)
                indicators.values[k] -= own.levels[subjects] * indicators.seen[k]
                one[:] = own.left(one, subjects)
            level = panel.inflation(values, True) / _long_run(values, subjects)
            return np.maximum(level, panel.inflation(_terms(values, subjects, True)[-1]))

        weights, found = 1 / np.concatenate(series.map(fit)), frequency_sums(indicators)
        sums = replace(found.sums, weights=np.minimum(weights, found.sums.weights))
        return search(replace(found, sums=sums))

    return _in_turns(series, np.zeros(len(indicators), bool), turn)


def _in_turns(series: Series, is_scaled: np.ndarray, turn: Callable[[Panel, Cuts], Dates]) -> Dates:
    """Each `turn` fits people's own terms beside the last cuts, and then searches for dates."""
    assert series.subjects is not None
    times = _times(series)
    starts = times[np.searchsorted(times, np.arange(_PERIODS) * times[-1] / (_PERIODS - 1) - 0.5)]
    panel = Panel.of(series.subjects, np.union1d(starts, series.n_rows))
    cuts = _first_cuts(series, is_scaled, panel, times)
    for _ in range(_MOST_TURNS):
        dates = turn(panel, cuts)
        earlier, cuts = cuts, dates.cuts
        if earlier.keys() == cuts.keys() and all(np.array_equal(earlier[k], cuts[k]) for k in cuts):
            break
    return dates


def _times(series: Series) -> np.ndarray:
    return np.arange(series.n_rows) if series.time_starts is None else series.time_starts


def _echoes(dates: SeriesDates, times: np.ndarray) -> np.ndarray:
    """The dates that end the shortest possible stretch after another, in the same series.

    After a sudden step, every person's first row follows one from before it. Those rows need a
    stretch of their own, whose end is no event.
    """
    moves = dates.dates.moves
    soonest = times[np.searchsorted(times[:-1], moves.left + constants.SHORTEST)]
    votes = np.where((moves.left > 0) & (moves.row <= soonest), moves.gain, -moves.gain)
    rows = dates.dates.rows
    return rows[np.bincount(np.searchsorted(rows, moves.row), votes, len(rows)) > 0]


def _first_cuts(series: Series, is_scaled: np.ndarray, panel: Panel, times: np.ndarray) -> Cuts:
    """The steps of level that pay their price within people, the strongest first.

    Centred people hide most of a step that few of them span. The sum of their rows before it
    still shows it: a person with the share f of n rows there adds n * f * (1 - f) to its variance.
    """
    subjects = series.subjects
    assert subjects is not None
    price = date_price(series.n_rows) + constants.MOVE_PRICE + np.log(series.n_series)
    times = times[(times >= constants.SHORTEST) & (times <= series.n_rows - constants.SHORTEST)]

    def of(values: np.ndarray, is_scaled: bool) -> np.ndarray:
        seen, cuts = ~np.isnan(values), _NO_CUTS
        rows = np.maximum(np.bincount(subjects, seen), 1)[subjects]
        place = pd.Series(seen).groupby(subjects).cumsum().to_numpy()
        variance = np.maximum(np.cumsum(seen * (rows + 1 - 2 * place) / rows)[times - 1], 1.0)
        left = Own.of(values, subjects, cuts, is_scaled).left(values, subjects)
        for _ in range(min(len(times), _MOST_FIRST_CUTS)):
            gains = np.nancumsum(left)[times - 1] ** 2 / variance / 2
            gains[np.searchsorted(times, cuts)] = 0.0
            if gains.max() <= price * np.nansum(left**2) / max(seen.sum(), 1):
                break
            more = np.union1d(cuts, times[gains.argmax()])
            left = Own.of(values, subjects, more, is_scaled).left(values, subjects)
            if gains.max() <= price * _long_run_variance(left, subjects, panel):
                break
            cuts = more
        return cuts

    def of_some(some: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
        return list(map(of, values, is_scaled[some]))

    return {k: cuts for k, cuts in enumerate(chain(*series.map(of_some))) if len(cuts)}


def _long_run_variance(left: np.ndarray, subjects: np.ndarray, panel: Panel) -> float:
    """Of one centred series: its rows' variance, times what memory and people add to a mean's."""
    freedom = np.count_nonzero(~np.isnan(left)) - subjects.max() - 1
    inflation = max(_long_run(left[None], subjects)[0], panel.inflation(left[None], True)[0])
    return float(np.nansum(left**2) / max(freedom, 1) * inflation)


def _turn(
    series: Series,
    is_scaled: np.ndarray,
    panel: Panel,
    cuts: Cuts,
    search: Callable[[SeriesSums], SeriesDates],
) -> tuple[SeriesDates, np.ndarray]:
    subjects = series.subjects
    own: dict[int, Own] = {}
    assert subjects is not None
    # Centring gives each wave of a short panel another memory, so there the errors allow for it.
    has_memory = not is_short(subjects)

    def left(k: int, values: np.ndarray) -> np.ndarray:
        values = own[k].left(without_still(values, subjects) if is_scaled[k] else values, subjects)
        return with_common_memory(values, subjects) if has_memory else values

    def fit(some: np.ndarray, values: np.ndarray) -> np.ndarray:
        for k, one in zip(some.tolist(), values, strict=True):
            own[k] = Own.of(one, subjects, cuts.get(k, _NO_CUTS), is_scaled[k])
            one[:] = left(k, one)
        level, *others = _terms(values, subjects, has_memory)
        return np.max([panel.inflation(level, True), *map(panel.inflation, others)], axis=0)

    def read(some: np.ndarray) -> np.ndarray:
        values = series.read(some)
        for k, one in zip(some.tolist(), values, strict=True):
            one[:] = own[k].path(len(one)) + left(k, one)
        return values

    inflation = np.concatenate(series.map(fit))
    found = series_sums(replace(series, read=read))
    floor, most_memory, price = found.sums.settings
    settings = [floor, most_memory * has_memory, price]
    dates = search(
        replace(found, sums=replace(found.sums, settings=settings, weights=1 / inflation))
    )
    return dates, np.array([own[k].levels for k in sorted(own)])


def _terms(values: np.ndarray, subjects: np.ndarray, has_memory: bool) -> list[np.ndarray]:
    """What each row of some centred series says of their level, their scale and their memory."""
    if not has_memory:
        return [values, values**2]
    before = _before(values, subjects)
    new = values - _memory(values, before)[:, None] * before
    return [new, new**2, new * before]


def _long_run(values: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """The factor that each centred series' memory puts on the variance of its mean."""
    memory = np.maximum(_memory(values, _before(values, subjects)), 0.0)
    return (1 + memory) / (1 - memory)


def _before(values: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """The same person's row before each, or NaN."""
    order, before = np.argsort(subjects, kind="stable"), np.full_like(values, np.nan)
    follows = subjects[order[1:]] == subjects[order[:-1]]
    before[:, order[1:][follows]] = values[:, order[:-1][follows]]
    return before


def _memory(values: np.ndarray, before: np.ndarray) -> np.ndarray:
    slopes = np.nansum(values * before, axis=1) / np.maximum(np.nansum(values**2, axis=1), 1e-30)
    return np.clip(slopes, -constants.MOST_MEMORY, constants.MOST_MEMORY)
