"""All the plots in one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tvmrf._network.summary import headline, rank_changes
from tvmrf.plot._common import as_network, literal, pyplot
from tvmrf.plot._graphs import draw_difference, draw_network
from tvmrf.plot._scene import Scene
from tvmrf.plot._series import changes, edge, timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_ROWS = 25


def overview(result: Any, *, groups: Any = None, figure: Figure | None = None) -> Figure:
    """Draw one figure that answers "which links changed, and when?".

    It shows the changes over time, the edges that changed most, the edge with the clearest
    change, the last network, and the step with the most changes. If nothing changed, it shows the
    strongest edges and the network.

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
    network = as_network(result)
    scene = Scene(network, groups, None)
    if figure is None:
        figure = pyplot().figure(figsize=(16, 11))
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.08)
    figure.suptitle(literal(headline(network)), fontsize="x-large")
    halves = figure.add_gridspec(1, 2, width_ratios=[1, 0.85 if groups is None else 1])
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])

    found = network._changes()
    if len(found.time) == 0:
        top, bottom = left.subplots(2, height_ratios=[1, 3.2])
        changes(network, ax=top)
        timeline(network, ax=bottom)
        _draw_last_network(right.add_subplot(box_aspect=1), scene)
        return figure

    n_rows = min(_MAX_ROWS, len(np.unique(found.i * network.n_variables + found.j)))
    top, middle, bottom = left.subplots(3, height_ratios=[1, 0.3 + 0.08 * n_rows, 1])
    changes(network, ax=top)
    timeline(network, n_edges=n_rows, by="change", ax=middle)
    clearest = rank_changes(network, found)[0]
    pair = found.i[clearest], found.j[clearest]
    # Names are looked up before positions, so a position is safe only if names are ambiguous.
    a, b = network.names.take(pair) if network.names.is_unique else pair
    edge(result, a, b, ax=bottom)
    top, bottom = right.subplots(2)
    busiest = int(np.bincount(found.time).argmax())
    _draw_last_network(top, scene)
    draw_difference(bottom, scene, busiest - 1, busiest)
    return figure


def _draw_last_network(ax: Axes, scene: Scene) -> None:
    draw_network(ax, scene, scene.network.n_times - 1)
    if scene.groups is not None:
        scene.groups.draw_legend(ax)
