"""Plots with time along the horizontal axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.summary import rank_changes
from tvmrf._network.temporal import TemporalNetwork
from tvmrf.plot._common import (
    CHANGE_COLORS,
    NEUTRAL,
    POSITIVE,
    add_heading,
    add_notice,
    as_network,
    pair_texts,
    pair_values,
    prepare_axes,
    variable_position,
)
from tvmrf.plot._time_axis import set_time_axis

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Beyond this many times, bars are hairlines and markers would merge.
_MANY_TIMES = 80


def changes(result: Any, *, ax: Axes | None = None) -> Axes:
    """Plot how many edges were added, removed and reweighted at each time.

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
    network = as_network(result)
    ax = prepare_axes(ax, 9, 3.6)
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    counts = network.change_counts()
    places, edges = set_time_axis(ax, network.times)
    gaps = np.diff(edges)
    width = np.minimum(gaps, np.append(gaps[0], gaps[:-1]))
    bottom = np.zeros(network.n_times)
    key: dict[str, Artist] = {}
    for change, color in CHANGE_COLORS.items():
        height = counts[change].to_numpy()
        if network.n_times <= _MANY_TIMES:
            ax.bar(places, height, 0.7 * width, bottom, color=color, linewidth=0, label=change)
        else:
            ax.fill_between(
                np.column_stack([places - width / 2, places + width / 2]).ravel(),
                np.repeat(bottom, 2),
                np.repeat(bottom + height, 2),
                where=np.repeat(height > 0, 2).tolist(),
                color=color,
                linewidth=0.4,  # The outline keeps a spike that is narrower than a pixel.
                label=change,
            )
        bottom = bottom + height
        key[f"{change} ({height.sum():,})"] = Patch(color=color)

    ax.set_ylim(0, 1.05 * max(bottom.max(), 1))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    ax.set_ylabel("edges")
    ax.grid(axis="y", color=NEUTRAL, alpha=0.2)
    ax.set_axisbelow(True)
    add_heading(ax, "Changes over time", key)
    if not bottom.any():
        add_notice(ax, "no changes")
    return ax


def timeline(
    result: Any, *, n_edges: int = 25, by: str = "strength", ax: Axes | None = None
) -> Axes:
    """Plot the strongest edges over time, one a row, coloured by partial correlation.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot. A discrete network is coloured by strength of interaction.
    n_edges : int, default 25
        The most rows to draw.
    by : {"strength", "change"}, default "strength"
        Choose the edges with the largest mean absolute partial correlation over all times, or
        those whose changes rank first in the network's summary: by z-score if there is one, and
        otherwise by the step in partial correlation.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    network = as_network(result)
    if not isinstance(n_edges, int | np.integer) or n_edges < 1:
        raise ValueError(f"n_edges must be a positive integer, not {n_edges!r}.")
    i, j = (side[:n_edges] for side in _ranked_pairs(network, by))
    ax = prepare_axes(ax, 9, 1.6 + 0.19 * max(len(i), 6))
    _, edges = set_time_axis(ax, network.times)
    add_heading(ax, "Strongest edges" if by == "strength" else "Edges that changed most")
    ax.set_yticks(range(len(i)), pair_texts(network, i, j))
    if len(i) == 0:
        add_notice(ax, "no edges" if by == "strength" else "no changes")
        return ax

    values = np.array([pair_values(network, *pair) for pair in zip(i, j, strict=True)])
    t = np.arange(network.n_times)
    weights = network._weight(i[:, None], j[:, None], values, t, t + 1)
    limit = np.abs(weights).max()
    is_signed = network.kind == "gaussian" or weights.min() < 0
    mesh = ax.pcolormesh(
        edges,
        np.arange(len(i) + 1) - 0.5,
        np.ma.masked_where(values == 0, weights),
        cmap=_color_map(is_signed),
        vmin=-limit if is_signed else 0,
        vmax=limit,
    )
    ax.hlines(np.arange(1, len(i)) - 0.5, edges[0], edges[-1], ax.get_facecolor(), linewidth=1.5)
    ax.set_ylim(len(i) - 0.5, -0.5)
    row_points = 72 * ax.bbox.height / ax.figure.dpi / len(i)
    ax.tick_params(axis="y", length=0, labelsize=np.clip(0.9 * row_points, 5, 8.5))
    ax.spines["left"].set_visible(False)
    unit = "partial correlation" if network.kind == "gaussian" else "strength"
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.015, 0, 0.02, 1)), label=f"{unit} (blank: none)")
    return ax


def _color_map(is_signed: bool) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    # Zero is grey and not white, so that a faint edge differs from none.
    colors = ["#7f0a23", "#dd6b52", "#e3e3e3", "#539ecb", "#0b3d78"]
    return LinearSegmentedColormap.from_list("tvmrf", colors if is_signed else colors[2:])


def _ranked_pairs(network: TemporalNetwork, by: str) -> tuple[NDArray, NDArray]:
    if by == "strength":
        runs, weight = network._edge_runs()
        size = pd.Series(np.abs(weight) * (runs["stop"] - runs["start"]))
        score = size.groupby(runs["i"] * network.n_variables + runs["j"]).sum()
        pairs = score.sort_values(ascending=False, kind="stable").index.to_numpy()
    elif by == "change":
        found = network._changes()
        pairs = pd.unique((found.i * network.n_variables + found.j)[rank_changes(network, found)])
    else:
        raise ValueError(f"by must be 'strength' or 'change', not {by!r}.")
    return np.divmod(pairs, network.n_variables)


def edge(result: Any, a: Any, b: Any, *, ax: Axes | None = None) -> Axes:
    """Plot one edge's value over time against what each period says on its own.

    Values are entries of the precision matrix, or strengths for a discrete network. A negative
    precision entry is a positive partial correlation, so that axis runs downwards: in both cases,
    up means that the two variables move together.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot. Only an estimator holds the evidence, and only for pairs that were close to
        being linked. Without it the estimate is drawn alone.
    a, b : label or int
        The two variables, by name or by position.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    network = as_network(result)
    i, j = variable_position(network, a), variable_position(network, b)
    ax = prepare_axes(ax, 9, 3.6)
    _, edges = set_time_axis(ax, network.times)
    ax.axhline(0, color=NEUTRAL, linewidth=0.8)
    values = pair_values(network, i, j)
    (line,) = ax.plot(
        edges,
        np.append(values, values[-1]),
        drawstyle="steps-post",
        color=POSITIVE,
        linewidth=2,
        zorder=3,
    )
    key: dict[str, Artist] = {"estimate": line}
    if hasattr(result, "evidence"):
        try:
            evidence = result.evidence(a, b)
        except ValueError:
            key = {"estimate (no evidence was kept for this pair)": line}
        else:
            key |= _draw_evidence(ax, edges, evidence)

    if network.kind == "gaussian":
        ax.yaxis.set_inverted(True)
        ax.set_ylabel("precision entry\n(up: positive link)")
    else:
        ax.set_ylabel("strength")
    add_heading(ax, pair_texts(network, [i], [j])[0], key)
    return ax


def _draw_evidence(ax: Axes, edges: NDArray, evidence: pd.DataFrame) -> dict[str, Artist]:
    lower, upper = (np.repeat(evidence[side].to_numpy(), 2) for side in ("lower", "upper"))
    band = ax.fill_between(
        np.repeat(edges, 2)[1:-1], lower, upper, color=NEUTRAL, alpha=0.25, linewidth=0
    )
    (points,) = ax.plot(
        (edges[:-1] + edges[1:]) / 2,
        evidence["observed"].to_numpy(),
        "o",
        color="#444444",
        markersize=1.8 if len(evidence) > _MANY_TIMES else 4,
        zorder=4,
    )
    return {"each period alone": points, "its band": band}
