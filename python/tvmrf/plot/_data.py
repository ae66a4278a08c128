"""The user's own data, with the events and the anomalies on them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.drawing.link_series import affinity_of
from tvmrf._network.events import DOUBTFUL, events_of
from tvmrf._network.record import Record
from tvmrf._network.thinning import row_numbers
from tvmrf._report.data_view import levels_move
from tvmrf._report.layout import cluster_order
from tvmrf._report.sketch import Panel
from tvmrf.plot._common import POSITIVE, add_heading, as_record, name_texts, prepare_axes
from tvmrf.plot._glyphs import with_glyphs_checked
from tvmrf.plot._time_axis import row_places, set_time_axis

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_LINES, _MOST_NAMES = 12, 20
_MOST_RULES = 30  # More would hide the data. The weaker findings keep their marks.
_ANOMALY = "#7b3fa0"


def data(result: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the data that were fitted, and mark the events and the anomalies.

    Up to 12 variables are lines, each scaled to its own range. More are a heat map.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot. It must hold the thinned copy of its data.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return with_glyphs_checked(draw_data(ax, as_record(result)))


def draw_data(ax: Axes | None, record: Record) -> Axes:
    """Draw `data`."""
    if record.excerpt is None:
        raise ValueError(
            "This network holds no data to plot: they were left out, or its estimator or its file "
            "keeps none. tvmrf.plot.events shows the events without them."
        )
    ax, panel = prepare_axes(ax, 9, 4.5), record.excerpt.sketch.panels[0]
    places, edges = set_time_axis(ax, record), row_places(record, panel.edges)
    columns, title = panel.columns, "The data"
    if len(columns) <= _MOST_LINES:
        _draw_lines(ax, panel, edges[:-1])
    else:
        order = cluster_order(affinity_of(record)[columns][:, columns])
        columns = columns[order]
        title += f" ({_draw_heat(ax, panel.values[order], edges)})"
    named = np.arange(0, len(columns), -(-len(columns) // _MOST_NAMES))
    ax.set_yticks(named, name_texts(record, columns[named]), fontsize="x-small")
    ax.set_ylim(len(columns) - 0.5, -0.5)
    add_heading(ax, title, _mark_findings(ax, record, places.events[0]))
    return ax


def _draw_lines(ax: Axes, panel: Panel, places: NDArray) -> None:
    for k, values in enumerate(panel.values):
        low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
        bottom, mean, top = k - 0.85 * (values - (low + high) / 2) / (high - low or 1)
        ax.fill_between(places, bottom, top, color="#a9c4e0", linewidth=0.6)
        ax.plot(places, mean, color=POSITIVE, linewidth=0.6)


def _draw_heat(ax: Axes, values: NDArray, edges: NDArray) -> str:
    """Colour the cells as the report does, and say how."""
    lines = np.arange(len(values) + 1) - 0.5
    if levels_move(values[:, 1]):
        ax.pcolormesh(edges, lines, values[:, 1], cmap="RdBu_r", vmin=-3, vmax=3, rasterized=True)
        return "red is high, blue is low"
    reach = np.ma.masked_invalid(np.abs(values).max(axis=1))
    reach /= np.ma.median(reach, axis=1, keepdims=True).filled(1).clip(1)
    ax.pcolormesh(edges, lines, reach, cmap="Oranges", vmin=0.5, vmax=5, rasterized=True)
    return "darker is a larger swing"


def _mark_findings(ax: Axes, record: Record, events: NDArray) -> dict[str, Artist]:
    anomalies, number = record.anomalies or NO_ANOMALIES, row_numbers(record)
    first, last = (row_places(record, number[end]) for end in (anomalies.start, anomalies.end))
    for k in np.argsort(-events_of(record)[0].strength)[:_MOST_RULES]:
        ax.axvline(events[k], color="0.15", linewidth=0.6, alpha=0.5)
    is_doubtful, middles = anomalies.p_value > DOUBTFUL, (first + last) / 2
    ranked = np.argsort(-anomalies.strength)
    for k in ranked[~is_doubtful[ranked]][:_MOST_RULES]:
        ax.axvspan(first[k], last[k], color=_ANOMALY, alpha=0.2)
    key: dict[str, Artist] = {}
    style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "ms": 4}
    marks: list[tuple[str, NDArray, str, dict[str, Any]]] = [
        ("event", events, "v", {"color": "0.15", "zorder": 4}),
        ("anomaly", middles[~is_doubtful], "D", {"color": _ANOMALY, "zorder": 3}),
        (
            "doubtful anomaly",
            middles[is_doubtful],
            "D",
            {"color": _ANOMALY, "mfc": "w", "mew": 0.5},
        ),
    ]
    for name, places, marker, look in marks:
        if len(places):
            (key[name],) = ax.plot(places, np.ones(len(places)), marker, **look, **style)
    return key
