"""The horizontal axis of the plots over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.drawing.time_scale import TimeScale
from tvmrf._network.record import Record
from tvmrf.plot._common import literal, texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHARACTERS_ACROSS = 45
_MILLISECONDS_A_DAY = 86_400_000


class Places(NamedTuple):
    """A `TimeScale` in the units of the axes."""

    periods: NDArray
    bounds: NDArray
    events: NDArray


def set_time_axis(ax: Axes, record: Record) -> Places:
    """Label the horizontal axis. It is to scale if it can be, so that users can add marks."""
    from matplotlib import dates, ticker

    scale = TimeScale(record)
    places = Places(scale.places, scale.bounds, scale.event_places())
    ax.set_xlabel(literal(scale.title))
    if scale.is_dates:
        places = Places(*map(_in_days, places))
        ax.xaxis_date(scale.zone)
        locator = dates.AutoDateLocator(scale.zone, minticks=3, maxticks=9)
        # Every fourth day would put the 29th on top of the next month's first.
        locator.intervald[dates.DAILY] = [1, 2, 7, 14]
        ax.xaxis.set_major_locator(locator)
        formatter = dates.ConciseDateFormatter(locator, scale.zone, show_offset=False)
        ax.xaxis.set_major_formatter(formatter)
        _name_the_ends(ax, record, places.bounds)
    elif not scale.is_to_scale:
        ticks = scale.ticks()
        labels = [scale.tick_text(label) for label in texts(record.times, ticks)]
        if len(labels) * max(map(len, "\n".join(labels).split("\n"))) > _CHARACTERS_ACROSS:
            ax.set_xticks(ticks, labels, rotation=30, ha="right", rotation_mode="anchor")
        else:
            ax.set_xticks(ticks, labels)
    elif record.times.dtype.kind in "iu":
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlim(places.bounds[0], places.bounds[-1])
    return places


def row_places(record: Record, numbers: NDArray) -> NDArray:
    """Place rows of the input on the axis that `set_time_axis` makes."""
    scale = TimeScale(record)
    return _in_days(scale.row_places(numbers)) if scale.is_dates else scale.row_places(numbers)


def _in_days(milliseconds: NDArray) -> NDArray:
    from matplotlib import dates

    return dates.date2num(np.datetime64(0, "s")) + milliseconds / _MILLISECONDS_A_DAY


def _name_the_ends(ax: Axes, record: Record, bounds: NDArray) -> None:
    """Write the first and last date under the ticks, which are round and so can skip a year."""
    ax.xaxis.remove_overlapping_locs = False
    ends = texts(record.times, [0]) + texts(record.row_labels, [-1])
    ax.set_xticks(bounds[[0, -1]], ends, minor=True)
    ax.tick_params(axis="x", which="minor", length=0, pad=19, labelsize="small", labelcolor="0.4")
    for label, side in zip(ax.get_xticklabels(minor=True), ("left", "right"), strict=False):
        label.set(horizontalalignment=side)
