"""One link over time, against its evidence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.drawing.link_series import (
    Stretches,
    evidence_stretches,
    unit,
    weight_limits,
    weight_series,
)
from tvmrf._network.record import Record
from tvmrf.plot._common import (
    NEUTRAL,
    POSITIVE,
    add_heading,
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

_MANY_DOTS = 80  # More would merge at full size.


def edge(result: Any, a: Any, b: Any, *, ax: Axes | None = None) -> Axes:
    """Plot one link's partial correlation over time against what the data say on their own.

    Neighbouring short periods share one dot and band, unless the link changes between them.
    Stretches in which either variable has no data are hatched.

    Parameters
    ----------
    result : fitted estimator or TemporalNetwork
        What to plot. A discrete network shows the strength of interaction. A network holds the
        evidence of its links, and an estimator also that of pairs that came close to being linked.
        Without it the estimate is drawn alone.
    a, b : label or int
        The two variables, by name or by position.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = as_record(result)
    i, j = record.variable_position(a), record.variable_position(b)
    if i == j:
        raise ValueError(
            "A link joins two different variables. network.shifts() tells how one variable moved."
        )
    return with_glyphs_checked(draw_edge(ax, record, i, j, find_evidence(result, a, b)))


def find_evidence(result: Any, a: Any, b: Any) -> tuple[NDArray, NDArray] | None:
    """Return a pair's evidence as `Record.evidence` does, from the network or its estimator."""
    record = as_record(result)
    i, j = record.variable_position(a), record.variable_position(b)
    evidence = record.evidence(i, j)
    if evidence is not None or not hasattr(result, "evidence"):
        return evidence
    try:
        table = result.evidence(a, b)
    except ValueError:
        return None
    one = record.in_units(i, j, np.ones(record.n_times), slice(None))
    return table["observed"].to_numpy() / one, (table["upper"] - table["observed"]).to_numpy() / one


def draw_edge(
    ax: Axes | None, record: Record, i: int, j: int, evidence: tuple[NDArray, NDArray] | None
) -> Axes:
    """Draw `edge` for the variables at positions `i` and `j`."""
    ax = prepare_axes(ax, 9, 3.6)
    bounds = set_time_axis(ax, record).bounds
    ax.axhline(0, color=NEUTRAL, linewidth=0.8)
    weights = weight_series(record, i, j)
    corners = np.repeat(bounds, 2)[1:-1]
    (line,) = ax.plot(corners, np.repeat(weights, 2), color=POSITIVE, linewidth=2, zorder=5)
    key: dict[str, Artist] = {"estimate (no evidence was kept for this pair)": line}
    if evidence is not None:
        stretches = evidence_stretches(record, i, j, evidence, bounds)
        key = {"estimate": line} | _draw_evidence(ax, bounds, stretches)
        ax.set_ylim(weight_limits(weights, stretches))
    key |= shade_unseen(ax, bounds, np.isnan(weights))
    ax.set_ylabel(unit(record))
    add_heading(ax, pair_texts(record, [i], [j])[0], key)
    return ax


def _draw_evidence(ax: Axes, bounds: NDArray, stretches: Stretches) -> dict[str, Artist]:
    left, right = bounds[stretches.start], bounds[stretches.stop]
    gap = np.full(len(left), np.nan)  # Parts the boxes, which need not touch.
    band = ax.fill_between(
        np.column_stack([left, right, gap]).ravel(),
        np.repeat(stretches.lower, 3),
        np.repeat(stretches.upper, 3),
        color=NEUTRAL,
        alpha=0.25,
        linewidth=0,
    )
    size = 1.8 if len(left) > _MANY_DOTS else 4
    (dots,) = ax.plot((left + right) / 2, stretches.observed, "o", color="0.27", markersize=size)
    return {"each stretch alone": dots, "its band": band}
