"""When the network changed: its events, and the counts of its changes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.drawing.strengths import strength_floor
from tvmrf._network.events import DOUBTFUL, events_of, involvement, names_and_factors
from tvmrf._network.record import Record
from tvmrf._network.runs import CHANGE_KINDS
from tvmrf.plot._common import (
    CHANGE_COLORS,
    NEUTRAL,
    POSITIVE,
    add_grid,
    add_heading,
    add_notice,
    as_record,
    prepare_axes,
    text_backing,
    texts,
)
from tvmrf.plot._glyphs import with_glyphs_checked
from tvmrf.plot._time_axis import set_time_axis

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Beyond this many periods, the changes are lines: a bar for each would be slow to draw.
_MAX_BARS = 80
_THINNEST_BAR = 1 / 250  # of the axis: about two pixels
_N_LABELS, _N_NAMES, _LONGEST_LINE, _LABEL_POINTS = 6, 3, 28, 8


def events(result: Any, *, ax: Axes | None = None) -> Axes:
    """Plot each event's strength at its time, with the 95% interval for that time.

    The strongest events are labelled with their time and the variables most involved. An event
    whose p-value is above 0.05 is hollow. If a few events dwarf the rest, the axis is logarithmic.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return with_glyphs_checked(draw_events(ax, as_record(result)))


def changes(result: Any, *, ax: Axes | None = None) -> Axes:
    """Plot how many links were added, removed and reweighted at each time.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return with_glyphs_checked(draw_changes(ax, as_record(result)))


def draw_events(ax: Axes | None, record: Record) -> Axes:
    """Draw `events`."""
    ax = prepare_axes(ax, 9, 3.8)
    found, _ = events_of(record)
    place, earliest, latest = set_time_axis(ax, record).events
    floor = strength_floor(found.strength)
    ax.vlines(place, floor, found.strength, NEUTRAL, linewidth=0.7, alpha=0.6)
    key: dict[str, Artist] = {}
    is_doubtful = found.p_value > DOUBTFUL
    for name, chosen, face in (
        ("events", ~is_doubtful, POSITIVE),
        (f"p > {DOUBTFUL}", is_doubtful, "white"),
    ):
        if chosen.any():
            (key[f"{name} ({chosen.sum():,})"],) = ax.plot(
                place[chosen],
                found.strength[chosen],
                "o",
                color=POSITIVE,
                markerfacecolor=face,
                markersize=5.5 if len(place) <= _MAX_BARS else 3,
                clip_on=False,
                zorder=4,
            )
    if (latest > earliest).any():
        key["95% interval"] = ax.hlines(
            found.strength, earliest, latest, POSITIVE, linewidth=1.6, alpha=0.4
        )
    label_share = min(4.2 * _LABEL_POINTS * ax.figure.dpi / 72 / ax.bbox.height, 0.4)
    top = found.strength.max(initial=0)
    if floor:
        ax.set_yscale("log")
        ax.set_ylim(floor, floor * (top / floor) ** (1 / (1 - label_share)))
    else:
        ax.set_ylim(found.strength.min(initial=0), top / (1 - label_share) or 1)
    ax.set_ylabel("strength")
    add_grid(ax)
    add_heading(ax, "Events", key)
    if len(place) == 0:
        add_notice(ax, "no events")
    else:
        _label_strongest(ax, record, place)
    return ax


def _label_strongest(ax: Axes, record: Record, place: NDArray) -> None:
    """Label the strongest events, but for those whose label would cover a stronger one."""
    found, labels = events_of(record)
    names, _ = names_and_factors(record)
    leaders = involvement(record).variables
    to_points = 72 / ax.figure.dpi
    left, right = ax.bbox.intervalx * to_points
    taken = np.zeros((0, 3))  # Each label's centre and half its width, in points.
    dots = ax.transData.transform(np.column_stack([place, found.strength])) * to_points
    for event in np.argsort(-found.strength, kind="stable")[:_N_LABELS]:
        lines = [*texts(labels, [found.row[event]])]
        first = texts(names, leaders[event][:_N_NAMES], _LONGEST_LINE)
        n_fitting = np.count_nonzero(np.cumsum([len(name) + 2 for name in first]) <= _LONGEST_LINE)
        lines.append(", ".join(first[: int(n_fitting) or 1]))
        x, y = dots[event]
        half = 0.3 * _LABEL_POINTS * max(map(len, lines))
        centre = np.clip(x, left + half, right - half)
        is_beside = np.abs(taken[:, 0] - centre) < taken[:, 2] + half
        if (is_beside & (np.abs(taken[:, 1] - y) < 3.5 * _LABEL_POINTS)).any():
            continue
        is_level = np.abs(dots[:, 1] - y - 2 * _LABEL_POINTS) < 1.5 * _LABEL_POINTS
        if (is_level & (np.abs(dots[:, 0] - centre) < half)).any():
            continue
        taken = np.vstack([taken, [centre, y, half]])
        ax.annotate(
            "\n".join(lines),
            (place[event], found.strength[event]),
            (centre - x, 6),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=_LABEL_POINTS,
            bbox=text_backing(ax),
            in_layout=False,
        )


def draw_changes(ax: Axes | None, record: Record) -> Axes:
    """Draw `changes`."""
    ax = prepare_axes(ax, 9, 3.6)
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    places, bounds, _ = set_time_axis(ax, record)
    width, thinnest = np.diff(bounds).min(), _THINNEST_BAR * (bounds[-1] - bounds[0])
    bottom = np.zeros(record.n_times)
    key: dict[str, Artist] = {}
    for code, change in enumerate(CHANGE_KINDS):
        color = CHANGE_COLORS[change]
        height = np.bincount(
            record.changes.time[record.changes.kind == code], minlength=len(places)
        )
        if record.n_times <= _MAX_BARS:
            bar = max(0.7 * width, thinnest)
            ax.bar(places, height, bar, bottom, color=color, linewidth=0, label=change)
        else:
            at = height > 0
            top = bottom + height
            ax.vlines(places[at], bottom[at], top[at], color, linewidth=1.8, label=change)
        bottom = bottom + height
        key[f"{change} ({height.sum():,})"] = Patch(color=color)

    ax.set_ylim(0, 1.05 * max(bottom.max(), 1))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    ax.set_ylabel("links")
    add_grid(ax)
    add_heading(ax, "Changes over time", key)
    if not bottom.any():
        add_notice(ax, "no changes")
    return ax
