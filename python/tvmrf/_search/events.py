"""The events: the dates that lower the objective of all parameters together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tvmrf import _constants as constants
from tvmrf._data.windows import Periods
from tvmrf._prepare.effects import count_times
from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.options import is_auto, is_number
from tvmrf._search.objective import Dates, Objective, apart_from
from tvmrf._search.prices import Roughness, count_dates, p_values, roughness
from tvmrf._sums.frequencies import FrequencySums
from tvmrf._sums.series import SeriesSums
from tvmrf._sums.sums import Sums


class OwnDates(Protocol):
    """What the search of the single variables found."""

    @property
    def found(self) -> SeriesSums | FrequencySums: ...
    @property
    def candidates(self) -> np.ndarray: ...
    @property
    def settling(self) -> np.ndarray: ...


@dataclass(frozen=True)
class EventDates:
    objective: Objective  # its first sums are those of the series
    dates: Dates
    is_event: np.ndarray  # the other dates only end a transient
    rough: Roughness

    @property
    def rows(self) -> np.ndarray:
        return self.dates.rows[self.is_event]

    @property
    def strength(self) -> np.ndarray:
        """As users see it. A crash stays large though a date a year earlier could half tell it."""
        return np.maximum(self.dates.gain[self.is_event], 0.0)

    @property
    def p_value(self) -> np.ndarray:
        n_places = self.objective.rows[-1] / constants.SHORTEST
        return p_values(self.dates.strength[self.is_event], n_places, self.rough)


def check_n_events(n_events: Any, periods: Periods) -> int | None:
    """The count that the user asked for, or None for "auto"."""
    if is_auto(n_events):
        return None
    if not (is_number(n_events) and n_events >= 0 and float(n_events).is_integer()):
        raise ValueError(Message(Option("n_events"), f" must be 'auto' or a count: {n_events!r}."))
    if not periods.is_automatic:
        problem = (
            " cuts time at so many dates, but the periods are given. Leave it out, or give one "
            "table with no period, kernel or labels of periods."
        )
        raise ValueError(Message(Option("n_events", n_events), problem))
    n_rows = len(periods.rows)
    most = max(min(n_rows // constants.SHORTEST, count_times(periods.rows)) - 1, 0)
    if n_events > most:
        problem = (
            f" is more than {n_rows} rows can hold, as a period has at least {constants.SHORTEST} "
            f"rows, and rows of one time are never parted: use at most {most}."
        )
        raise ValueError(Message(Option("n_events", n_events), problem))
    return int(n_events)


def find_events(series: OwnDates, others: list[Sums], n_events: int | None) -> EventDates:
    """The bounds of the `others` must be among those of the series' sums."""
    own, settling = series.found.sums, series.settling
    others = [sums for sums in others if len(sums.weights)]
    n_threads, candidates = series.found.series.n_threads, series.candidates
    objective = Objective([own, *others], own.bounds, n_threads)
    if others:
        more = Objective(others, others[0].bounds, n_threads).propose()
        candidates = np.union1d(candidates, apart_from(more, candidates))

    def count(rises: np.ndarray) -> int:
        return count_dates(rises, own) if n_events is None else n_events

    dates = objective.descend(candidates, settling, count)
    is_event = ~np.isin(dates.rows, settling)
    return EventDates(objective, dates, is_event, roughness(dates.rises, own))
