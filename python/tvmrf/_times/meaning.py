"""What labels that a program holds mean: dates in any type or spelling, or numbers."""

from __future__ import annotations

import contextlib
import re

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import Message, Wording, show
from tvmrf._runtime.options import is_number
from tvmrf._times.dates import ISO, AmbiguousDates, dates_from_numbers, is_date, parse_dates

DATE_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)

_TIME_NAME = re.compile(
    r"(?:.+[ _])?(?:date|datetime|timestamp|time)s?(?:[ _/(\[].*)?"
    r"|(?:year|quarter|month|week|day|hour|minute|second|period|step|epoch|wave|visit)s?"
    r"|t|ts|timepoint|timestep|datum|zeit|jahr|fecha"
)


def names_time(name: object) -> bool:
    """Whether an index or a level of this name holds times."""
    return isinstance(name, str) and bool(_TIME_NAME.fullmatch(name.casefold()))


def as_dates(labels: pd.Index, *, local: bool = False) -> pd.Index | None:
    """The labels as a DatetimeIndex, PeriodIndex or TimedeltaIndex; None if they are not dates.

    With `local`, dates are those of the clock on the wall, without a zone.
    """
    return read_dates(labels, local=local)[0]


def as_clock(labels: pd.Index, *, local: bool = False) -> pd.Index | None:
    """Labels of any kind as times that can be subtracted: dates, durations or floats; else None."""
    dates = as_dates(labels, local=local)
    if dates is None:
        return labels.astype(float) if labels.dtype.kind in "iuf" else None
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates


def read_dates(labels: pd.Index, *, local: bool = False) -> tuple[pd.Index | None, str | None]:
    """`as_dates`, and a sentence for the user if the order of day and month was a guess."""
    if isinstance(labels, pd.PeriodIndex | pd.TimedeltaIndex):
        return labels, None
    if len(labels) == 0 or labels.nlevels > 1 or _is_small_number(labels[0]):
        return None, None
    dates, guess = labels, None
    if not isinstance(labels, pd.DatetimeIndex):
        codes, distinct = distinct_labels(labels)
        try:
            found, guess = _distinct_dates(distinct, local)
        except (ValueError, TypeError, OverflowError):
            found = None
        if found is None:
            return None, None
        dates = found.take(codes, allow_fill=True, fill_value=pd.NaT)
    is_zoned = isinstance(dates, pd.DatetimeIndex) and dates.tz is not None
    return dates.tz_localize(None) if local and is_zoned else dates, guess


def distinct_labels(labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Each label's code, -1 if it is missing, and the labels in order of first appearance."""
    codes, distinct = labels.factorize()
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.categories[distinct.codes]
    return codes, distinct.rename(labels.name) if distinct.nlevels == 1 else distinct


def _is_small_number(label: object) -> bool:
    """A quick test that spares row numbers the search: the least date is the month 170001."""
    return is_number(label) and label < 170_001


def _distinct_dates(labels: pd.Index, local: bool) -> tuple[pd.Index | None, str | None]:
    if len(labels) == 0:
        return None, None
    if labels.dtype == object:
        labels = labels.infer_objects()
    kind = labels.inferred_type
    if isinstance(labels, pd.PeriodIndex):
        return labels, None
    if labels.dtype.kind == "m":
        return pd.TimedeltaIndex(labels), None
    if labels.dtype.kind == "M" or kind == "date":
        return pd.DatetimeIndex(labels), None
    if labels.dtype.kind in "iuf":
        # Labels are no measurements, so it is enough that they are in order.
        is_ordered = labels.is_monotonic_increasing or labels.is_monotonic_decreasing
        name = "time" if is_ordered or names_time(labels.name) else ""
        return dates_from_numbers(labels.to_numpy(), name=name), None
    if kind not in ("string", "datetime"):  # datetimes stay objects if their offsets differ
        return None, None
    first = str(labels[0]).strip()
    if first.isdecimal():
        return _distinct_dates(pd.Index(pd.to_numeric(labels), name=labels.name), local)
    if not is_date(first):
        return None, None
    if kind == "string" and ISO.fullmatch(first):
        with contextlib.suppress(ValueError):  # far quicker, if all are spelt so
            return pd.to_datetime(labels, format="ISO8601"), None
    texts = [str(label).strip() for label in labels.tolist()]
    try:
        return parse_dates(texts, None, str, local=local), None
    except AmbiguousDates as doubt:
        readings = [parse_dates(texts, order, str, local=local) for order in doubt.orders]
        dates, k = min(readings, key=_unevenness), doubt.position
        return dates, Message(
            f"The dates can be read in more than one way: {texts[k]!r} was taken as "
            f"{show(dates[k])}. If that is wrong, ",
            Wording("convert them with pandas.to_datetime.", "pass --date-format."),
        )


def _unevenness(dates: pd.DatetimeIndex) -> float:
    """The longest step over the usual one: a wrong reading jumps about."""
    steps = np.abs(np.diff(dates.to_numpy("datetime64[us]").astype(float)))
    return float(steps.max() / max(np.median(steps), 1.0)) if len(steps) else 0.0
