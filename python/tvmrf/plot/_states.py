"""States that recur, as a ribbon over the data, and what sets each apart."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._report.sketch import Sketch
from tvmrf.plot._common import literal, pyplot, texts
from tvmrf.plot._data import _draw_heat, _draw_lines
from tvmrf.plot._glyphs import with_glyphs_checked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES, _MOST_NAMES, _TICKS, _ACROSS = 12, 20, 5, 2
_RIBBON_ROWS = 4000  # more than a figure has pixels
# Okabe and Ito's colours, which stay distinct under colour blindness, and then five more.
_COLORS = "0072b2 e69f00 009e73 cc79a7 56b4e9 d55e00 f0e442 555555 882255 999933 332288 bbbbbb"


class Trait(NamedTuple):
    name: str
    values: str  # in this state, against the others
    z_score: float


class Picture(NamedTuple):
    sketch: Sketch
    names: pd.Index
    ribbon: NDArray  # each row's state
    traits: list[list[Trait]]  # of each state, the clearest first


def states(model: Any) -> Figure:
    """Plot each row's state as a ribbon over the data, and under it what sets each state apart.

    Subjects stand one after another. A bar's length is the z-score of a state's value against the
    median of the other states.

    Parameters
    ----------
    model : RecurringGMRF
        A fitted one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not hasattr(model, "_picture"):
        raise TypeError(f"Expected a fitted RecurringGMRF, not a {type(model).__name__}.")
    picture: Picture = model._picture()
    k = len(picture.traits)
    n_lines = -(-k // _ACROSS) * (k > 1)
    figure = pyplot().figure(figsize=(10, 4 + 1.5 * n_lines), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=[4, 1.5 * n_lines]) if k > 1 else [figure] * 2
    band, ax = above.subplots(2, sharex=True, height_ratios=[1, 11])
    colors = [f"#{color}" for color in np.resize(_COLORS.split(), k)]
    _draw_ribbon(band, picture.ribbon, colors)
    _draw_data(ax, picture)
    if k > 1:
        panels = below.subplots(n_lines, _ACROSS, squeeze=False).ravel()
        for state, traits in enumerate(picture.traits):
            share = np.mean(picture.ribbon == state)
            _draw_traits(
                panels[state], f"State {state}: {share:.0%} of rows", traits, colors[state]
            )
        for panel in panels[k:]:
            panel.remove()
    with_glyphs_checked(ax)
    return figure


def _draw_ribbon(ax: Axes, ribbon: NDArray, colors: list[str]) -> None:
    from matplotlib.colors import to_rgba_array

    pixels = to_rgba_array(colors)[ribbon[:: -(-len(ribbon) // _RIBBON_ROWS)]]
    ax.imshow(pixels[None], aspect="auto", extent=(0, len(ribbon), 0, 1), interpolation="nearest")
    ax.set_yticks([0.5], ["state"])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _draw_data(ax: Axes, picture: Picture) -> None:
    sketch, panel = picture.sketch, picture.sketch.panels[0]
    if len(panel.columns) <= _MOST_LINES:
        _draw_lines(ax, panel, panel.edges[:-1])
    else:
        ax.set_ylabel(_draw_heat(ax, panel.values, panel.edges), fontsize="small")
    named = np.arange(0, len(panel.columns), -(-len(panel.columns) // _MOST_NAMES))
    ax.set_yticks(named, texts(picture.names, panel.columns[named], 20), fontsize="x-small")
    ticks = np.unique(np.linspace(0, len(sketch.rows) - 1, _TICKS).round().astype(int))
    ax.set_xticks(sketch.rows[ticks], texts(sketch.labels, ticks), fontsize="small")
    ax.set(xlim=(0, len(picture.ribbon)), ylim=(len(panel.columns) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)


def _draw_traits(ax: Axes, title: str, traits: list[Trait], color: str) -> None:
    places = np.arange(len(traits))
    ax.barh(places, [abs(trait.z_score) for trait in traits], color=color, alpha=0.55)
    ax.set_yticks(places, [literal(trait.name) for trait in traits], fontsize="small")
    for place, trait in enumerate(traits):
        ax.text(0.02, place, trait.values, transform=ax.get_yaxis_transform(), va="center", size=8)
    ax.set_ylim(max(len(traits), 3) - 0.5, -0.5)
    ax.set_title(title, loc="left", fontsize="medium", bbox={"fc": color, "alpha": 0.55, "lw": 0})
    ax.set_xlabel("z-score" if traits else "nothing stands out", fontsize="x-small", labelpad=1)
    ax.tick_params(axis="x", labelsize="x-small")
    ax.spines[["top", "right"]].set_visible(False)
