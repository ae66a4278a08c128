"""A large network as a matrix, where a drawing of nodes and links would be a cloud."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tvmrf._network.drawing.link_series import affinity_of, is_unseen
from tvmrf._network.record import Record
from tvmrf._network.summary import time_prefix
from tvmrf._report.groups import group_codes
from tvmrf._report.layout import MAX_FULLY_NAMED, matrix_order
from tvmrf.plot._common import (
    NEGATIVE,
    NEUTRAL,
    POSITIVE,
    add_heading,
    as_record,
    name_texts,
    prepare_axes,
    texts,
)
from tvmrf.plot._glyphs import with_glyphs_checked

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


def matrix(result: Any, t: int = -1, *, groups: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the network at one time as a matrix, with a dot for each link.

    Variables are ordered by cluster, so a block on the diagonal is a set that goes together.
    Larger dots are stronger links. At most the 1,000 most strongly linked variables are drawn.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot.
    t : int, default -1
        Position of the time. Negative positions count from the end.
    groups : dict, pandas.Series or sequence, optional
        Each variable's group, by name or in order. Each group is then one block.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = as_record(result)
    return with_glyphs_checked(draw_matrix(ax, record, record.time_position(t), groups))


def draw_matrix(ax: Axes | None, record: Record, t: int, groups: Any) -> Axes:
    """Draw `matrix`."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Rectangle

    d = record.n_variables
    codes, labels = group_codes(record.names, groups, np.arange(d))
    order = matrix_order(affinity_of(record), codes)
    rank, n = np.full(d, -1), len(order)
    rank[order] = np.arange(n)
    runs, weight = record.link_runs(t)
    i, j = rank[runs["i"]], rank[runs["j"]]
    shown = (np.minimum(i, j) >= 0) & ~is_unseen(record, runs["i"], runs["j"])[t]
    area = max(350 / n, 3) ** 2 * (0.2 + 0.8 * np.abs(weight) / np.abs(weight).max(initial=1e-9))

    ax = prepare_axes(ax, 9, 8.5)
    key: dict[str, Artist] = {}
    for name, chosen, color in (
        ("positive", shown & (weight >= 0), POSITIVE),
        ("negative", shown & (weight < 0), NEGATIVE),
    ):
        ends = np.append(i[chosen], j[chosen]), np.append(j[chosen], i[chosen])
        ax.scatter(*ends, np.tile(area[chosen], 2), color, linewidths=0, zorder=2)
        key[f"{name} ({chosen.sum():,})"] = Line2D([], [], marker="o", linestyle="", color=color)

    ticks: Any = np.arange(0, n, -(-n // MAX_FULLY_NAMED))
    names = name_texts(record, order[ticks])
    code, first, size = np.unique(codes[order], return_index=True, return_counts=True)
    for corner, side in zip(first[code >= 0] - 0.5, size[code >= 0], strict=True):
        ax.add_patch(Rectangle((corner, corner), side, side, color=NEUTRAL, alpha=0.15))
    if n > MAX_FULLY_NAMED and (large := (code >= 0) & (size >= n / MAX_FULLY_NAMED)).any():
        ticks, names = (first + (size - 1) / 2)[large], texts(labels, code[large])
    ax.set_xticks(ticks, names, fontsize="x-small", rotation=90)
    ax.set_yticks(ticks, names, fontsize="x-small")
    ax.set(xlim=(-0.5, n - 0.5), ylim=(n - 0.5, -0.5), box_aspect=1)
    part = f" ({n:,} of {d:,} variables)" if n < d else ""
    add_heading(ax, f"Network at {time_prefix(record)}{texts(record.times, [t])[0]}{part}", key)
    return ax
