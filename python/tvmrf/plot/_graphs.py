"""Plots of nodes and links: the network at one time, and the difference between two."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.summary import time_prefix
from tvmrf.plot._common import (
    CHANGE_COLORS,
    NEGATIVE,
    NEUTRAL,
    POSITIVE,
    add_heading,
    as_record,
    prepare_axes,
    texts,
)
from tvmrf.plot._glyphs import with_glyphs_checked
from tvmrf.plot._scene import Scene

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


def network(
    result: Any, t: int = -1, *, groups: Any = None, variables: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the network at one time. Wider lines are stronger links.

    The layout comes from all times together, so a variable has the same place at every time and
    in `difference`. Above 70 variables, only the most strongly linked are named. A variable
    that has no data at that time is hollow, and its links are left out.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot.
    t : int, default -1
        Position of the time. Negative positions count from the end.
    groups : dict, pandas.Series or sequence, optional
        Each variable's group, by name or in order, to colour it by. At most 20 groups. They have
        no effect on the layout.
    variables : sequence of labels or int, optional
        The variables to draw. By default all, or the 1,000 most strongly linked.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = as_record(result)
    t = record.time_position(t)
    scene = Scene(record, groups, variables)
    return with_glyphs_checked(draw_network(_prepare_axes(ax, scene), scene, t))


def difference(
    result: Any,
    before: int = 0,
    after: int = -1,
    *,
    groups: Any = None,
    variables: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the links that differ between two times. Wider lines are larger changes.

    The layout is that of `network`. Above 70 variables, only those that changed most are named.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot.
    before, after : int, default 0 and -1
        Positions of the two times. Negative positions count from the end.
    groups : dict, pandas.Series or sequence, optional
        Each variable's group, by name or in order, to colour it by. At most 20 groups.
    variables : sequence of labels or int, optional
        The variables to draw. By default all, or the 1,000 most strongly linked.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = as_record(result)
    before, after = record.time_position(before), record.time_position(after)
    scene = Scene(record, groups, variables)
    return with_glyphs_checked(draw_difference(_prepare_axes(ax, scene), scene, before, after))


def draw_network(ax: Axes, scene: Scene, t: int) -> Axes:
    """Draw `scene` at position `t`."""
    edges, weight = scene.record.link_runs(t)
    absent = scene.absent([t])
    shown = scene.shows(edges["i"], edges["j"], absent)
    i, j, weight = edges["i"][shown], edges["j"][shown], weight[shown]
    # The strongest link of any time sets the scale, so that widths compare between times.
    size = _relative_size(weight, scene.record.link_runs()[1])
    layers = {"positive": (weight >= 0, POSITIVE), "negative": (weight < 0, NEGATIVE)}
    if scene.record.kind == "discrete" and (weight >= 0).all():
        layers = {"links": layers["positive"]}
    key = _draw_layers(ax, scene, i, j, size, layers)
    scene.draw_nodes(ax, i, j, size, absent)
    (time,) = _time_texts(scene, t)
    add_heading(ax, scene.title(f"Network at {time}"), key | _absent_key(absent))
    return ax


def draw_difference(ax: Axes, scene: Scene, before: int, after: int) -> Axes:
    """Draw what differs in `scene` between two positions."""
    absent = scene.absent([before, after])
    i, j, values, weights = _side_by_side(scene, before, after)
    changed = values[0] != values[1]
    shift = (weights[1] - weights[0]) * changed
    size = 0.1 + 0.9 * _relative_size(shift, shift)  # The floor keeps every link visible.
    masks = {
        "added": values[0] == 0,
        "removed": values[1] == 0,
        "reweighted": changed & values.all(axis=0),
    }
    layers = {change: (masks[change], color) for change, color in CHANGE_COLORS.items()}
    key = _draw_layers(ax, scene, i, j, size, layers | {"unchanged": (~changed, NEUTRAL)})
    scene.draw_nodes(ax, i[changed], j[changed], size[changed], absent, fade_others=True)
    first, second = _time_texts(scene, before, after)
    add_heading(ax, scene.title(f"Changes from {first} to {second}"), key | _absent_key(absent))
    return ax


def _prepare_axes(ax: Axes | None, scene: Scene) -> Axes:
    side = 6.5 if len(scene.variables) <= 40 else 9
    ax = prepare_axes(ax, side + (0.5 if scene.groups is None else 2.2), side)
    if scene.groups is not None:
        scene.groups.draw_legend(ax)
    return ax


def _absent_key(absent: NDArray) -> dict[str, Artist]:
    from matplotlib.lines import Line2D

    ring = Line2D([], [], marker="o", linestyle="", color=NEUTRAL, markerfacecolor="none")
    return {"no data": ring} if absent.any() else {}


def _time_texts(scene: Scene, *positions: int) -> list[str]:
    return [time_prefix(scene.record) + text for text in texts(scene.record.times, list(positions))]


def _side_by_side(scene: Scene, *times: int) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Return the drawn pairs linked at any of `times`, and their values and weights at each."""
    n_variables = scene.record.n_variables
    found = [scene.record.link_runs(t) for t in times]
    keys = [edges["i"] * n_variables + edges["j"] for edges, _ in found]
    pairs = np.unique(np.concatenate(keys))
    values, weights = np.zeros((2, len(times), len(pairs)))
    for row, (edges, weight) in enumerate(found):
        columns = np.searchsorted(pairs, keys[row])
        values[row, columns], weights[row, columns] = edges["value"], weight
    i, j = np.divmod(pairs, n_variables)
    shown = scene.shows(i, j, scene.absent(list(times)))
    return i[shown], j[shown], values[:, shown], weights[:, shown]


def _relative_size(weight: NDArray, reference: NDArray) -> NDArray:
    strongest = np.abs(reference).max(initial=np.finfo(float).tiny)
    return np.minimum(np.abs(weight), strongest) / strongest


def _draw_layers(
    ax: Axes,
    scene: Scene,
    i: NDArray,
    j: NDArray,
    size: NDArray,
    layers: dict[str, tuple[NDArray, str]],
) -> dict[str, Artist]:
    """Draw the pairs in the colours of their layers, each a mask, and return the key."""
    from matplotlib.lines import Line2D

    colors = np.full(len(i), NEUTRAL)
    key: dict[str, Artist] = {}
    for name, (chosen, color) in layers.items():
        colors[chosen] = color
        width = 0.8 if color == NEUTRAL else 2.2
        key[f"{name} ({np.count_nonzero(chosen):,})"] = Line2D([], [], color=color, linewidth=width)
    for chosen, ink in ((colors == NEUTRAL, 0.012), (colors != NEUTRAL, 0.1)):
        if chosen.any():
            scene.draw_edges(ax, i[chosen], j[chosen], size[chosen], colors[chosen], ink=ink)
    return key
