"""Many links over time, as rows of colour."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tvmrf._network.drawing.link_series import (
    most_changed_pairs,
    strongest_pairs,
    unit,
    weight_series,
)
from tvmrf._network.record import Record
from tvmrf.plot._common import (
    add_heading,
    add_notice,
    as_record,
    pair_texts,
    prepare_axes,
    shade_unseen,
)
from tvmrf.plot._glyphs import with_glyphs_checked
from tvmrf.plot._time_axis import set_time_axis

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_RANKINGS = {
    "strength": (strongest_pairs, "Strongest links", "no links"),
    "change": (most_changed_pairs, "Links that changed most", "no changes"),
}


def timeline(
    result: Any, *, n_edges: int = 25, by: str = "strength", ax: Axes | None = None
) -> Axes:
    """Plot the strongest links over time, one a row, coloured by partial correlation.

    Stretches in which either variable has no data are hatched.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot. A discrete network is coloured by strength of interaction.
    n_edges : int, default 25
        The most rows to draw.
    by : {"strength", "change"}, default "strength"
        Choose the links with the largest mean absolute partial correlation over all times, or
        those whose changes rank first in the network's summary: by z-score if there is one, and
        otherwise by the move in partial correlation.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = as_record(result)
    if not isinstance(n_edges, int | np.integer) or n_edges < 1:
        raise ValueError(f"n_edges must be a positive integer, not {n_edges!r}.")
    if by not in list(_RANKINGS):
        raise ValueError(f"by must be 'strength' or 'change', not {by!r}.")
    return with_glyphs_checked(draw_timeline(ax, record, n_edges, by))


def draw_timeline(ax: Axes | None, record: Record, n_rows: int, by: str) -> Axes:
    """Draw `timeline`."""
    ranked, title, notice = _RANKINGS[by]
    i, j = np.divmod(ranked(record)[:n_rows], record.n_variables)
    ax = prepare_axes(ax, 9, 1.8 + 0.19 * max(len(i), 6))
    bounds = set_time_axis(ax, record).bounds
    ax.set_yticks(range(len(i)), pair_texts(record, i, j))
    if len(i) == 0:
        add_heading(ax, title)
        add_notice(ax, notice)
        return ax

    weights = np.array([weight_series(record, *pair) for pair in zip(i, j, strict=True)])
    unseen, weights = np.isnan(weights), np.nan_to_num(weights)
    limit = np.abs(weights).max() or 1.0
    is_signed = record.kind == "gaussian" or weights.min() < 0
    mesh = ax.pcolormesh(
        bounds,
        np.arange(len(i) + 1) - 0.5,
        np.ma.masked_equal(weights, 0),
        cmap=_color_map(is_signed),
        vmin=-limit if is_signed else 0,
        vmax=limit,
    )
    key: dict[str, Artist] = {}
    for row, periods in enumerate(unseen[::-1]):
        key |= shade_unseen(ax, bounds, periods, ymin=row / len(i), ymax=(row + 1) / len(i))
    add_heading(ax, title, key)
    ax.hlines(np.arange(1, len(i)) - 0.5, bounds[0], bounds[-1], ax.get_facecolor(), linewidth=1.5)
    ax.set_ylim(len(i) - 0.5, -0.5)
    row_points = 72 * ax.bbox.height / ax.figure.dpi / len(i)
    ax.tick_params(axis="y", length=0, labelsize=np.clip(0.9 * row_points, 5, 8.5))
    ax.spines["left"].set_visible(False)
    ax.figure.colorbar(
        mesh, cax=ax.inset_axes((1.015, 0, 0.02, 1)), label=f"{unit(record)}\n(blank: none)"
    )
    return ax


def _color_map(is_signed: bool) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    # Zero is grey and not white, so that a faint link differs from none.
    colors = ["#7f0a23", "#dd6b52", "#e3e3e3", "#539ecb", "#0b3d78"]
    return LinearSegmentedColormap.from_list("tvmrf", colors if is_signed else colors[2:])
