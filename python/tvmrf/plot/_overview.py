"""All the plots in one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tvmrf._network.drawing.link_series import most_changed_pairs
from tvmrf._network.summary import headline
from tvmrf._report.layout import MAX_FULLY_NAMED
from tvmrf.plot._common import as_record, literal, pyplot
from tvmrf.plot._data import draw_data
from tvmrf.plot._edge import draw_edge, find_evidence
from tvmrf.plot._events import draw_changes, draw_events
from tvmrf.plot._glyphs import with_glyphs_checked
from tvmrf.plot._graphs import draw_difference, draw_network
from tvmrf.plot._matrix import draw_matrix
from tvmrf.plot._scene import Scene
from tvmrf.plot._timeline import draw_timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_ROWS = 25


def overview(result: Any, *, groups: Any = None, figure: Figure | None = None) -> Figure:
    """Draw one figure that answers "which links changed, and when?".

    It shows the events, on the data if the network holds them, the changes over time, the links
    that changed most, the link with the clearest change, the last network, and the time with the
    most changes. If no link changed, it shows the strongest links and the network. A network of
    more than 70 variables is drawn as a `matrix`.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot.
    groups : dict, pandas.Series or sequence, optional
        Each variable's group, by name or in order, to colour it by. At most 20 groups.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in; a new one of 16 by 11 inches by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    record = as_record(result)
    scene = Scene(record, groups, None) if record.n_variables <= MAX_FULLY_NAMED else None
    if figure is None:
        figure = pyplot().figure(figsize=(16, 11))
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.08)
    figure.suptitle(literal(headline(record)), fontsize="x-large")
    halves = figure.add_gridspec(1, 2, width_ratios=[1, 0.85 if groups is None else 1])
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])

    changed = most_changed_pairs(record)[:_MAX_ROWS]
    # Events that the estimator did not date itself would only repeat the counts of changes.
    panels = {"events": 1.0} if record.events else {}
    if len(changed):
        panels |= {"changes": 0.7, "timeline": 0.3 + 0.08 * len(changed), "edge": 1.0}
    else:
        panels = (panels or {"changes": 1.0}) | {"timeline": 3.2}
    if record.excerpt:  # The events are marked on the data.
        panels = {"data": 2.4} | {name: size for name, size in panels.items() if name != "events"}
        panels["timeline"] = min(panels["timeline"], 1.8)
    column = left.subplots(len(panels), height_ratios=list(panels.values()))
    axes = dict(zip(panels, column, strict=True))
    if "data" in axes:
        draw_data(axes["data"], record)
    if "events" in axes:
        draw_events(axes["events"], record)
    if "changes" in axes:
        draw_changes(axes["changes"], record)
    draw_timeline(axes["timeline"], record, _MAX_ROWS, "change" if len(changed) else "strength")
    for ax in column[:-1]:
        # Slanted labels are tall, and would leave the panels little room.
        if any(label.get_rotation() for label in ax.get_xticklabels()):
            ax.tick_params(labelbottom=False)
            ax.set_xlabel("")
    if len(changed):
        i, j = divmod(int(changed[0]), record.n_variables)
        # Names are looked up before positions, so a position is safe only if names are ambiguous.
        a, b = record.names.take([i, j]) if record.names.is_unique else (i, j)
        draw_edge(axes["edge"], record, i, j, find_evidence(result, a, b))

    if scene is None:
        draw_matrix(right.add_subplot(), record, record.n_times - 1, groups)
    elif len(changed) == 0:
        _draw_last_network(right.add_subplot(box_aspect=1), scene)
    else:
        top, bottom = right.subplots(2)
        busiest = int(np.bincount(record.changes.time).argmax())
        _draw_last_network(top, scene)
        draw_difference(bottom, scene, busiest - 1, busiest)
    return with_glyphs_checked(figure)


def _draw_last_network(ax: Axes, scene: Scene) -> None:
    draw_network(ax, scene, scene.record.n_times - 1)
    if scene.groups is not None:
        scene.groups.draw_legend(ax)
