"""What all plots share: their input, their axes, their colours and their text."""

from __future__ import annotations

import functools
import importlib
from collections import Counter
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.record import Record
from tvmrf._network.runs import find_runs
from tvmrf._network.temporal import TemporalNetwork, record_of
from tvmrf._report.words import label_texts

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.text import Text

# These stay distinct under the common forms of colour blindness.
CHANGE_COLORS = {"added": "#009e73", "removed": "#d55e00", "reweighted": "#7b68b5"}
POSITIVE, NEGATIVE, NEUTRAL = "#2166ac", "#b2182b", "#8c8c8c"
_NO_DATA: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "0.7",
    "hatch": "////",
    "linewidth": 0,
}

_LONGEST_NAME = 20


def as_record(result: Any) -> Record:
    """Return the record of a network, or of a fitted estimator's network."""
    network = getattr(result, "network_", result)
    if isinstance(network, TemporalNetwork):
        return record_of(network)
    name = type(result).__name__
    if hasattr(result, "fit"):
        from sklearn.exceptions import NotFittedError

        raise NotFittedError(f"This {name} has no network_ to plot. Call fit first.")
    raise TypeError(f"Expected a fitted estimator or a TemporalNetwork, not a {name}.")


def pyplot() -> ModuleType:
    """Import matplotlib.pyplot, or say how to get it."""
    try:
        return importlib.import_module("matplotlib.pyplot")
    except ModuleNotFoundError as error:
        raise ImportError("Plots need matplotlib: pip install 'tvmrf[plot]'") from error


def prepare_axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return `ax`, or the axes of a new figure of this size in inches."""
    if ax is None:
        _, ax = pyplot().subplots(figsize=(width, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def texts(labels: pd.Index, positions: Any, longest: int = 32) -> list[str]:
    """Write labels for a plot, shortened unless that would make two of them look alike."""
    full = label_texts(labels, positions)
    # Long names often differ only at the end, as in "boiler_room_temperature_sensor_12".
    half = longest // 2
    short = {text: f"{text[:half]}…{text[1 - half :]}" for text in full if len(text) > longest}
    n_alike = Counter(short.values())
    return [literal(short[text] if n_alike[short.get(text, "")] == 1 else text) for text in full]


def name_texts(record: Record, positions: Any) -> list[str]:
    """Write the names of variables, which get less room than other labels."""
    return texts(record.names, positions, _LONGEST_NAME)


def literal(text: str) -> str:
    """Keep matplotlib from reading what lies between two "$" as mathematics."""
    import matplotlib

    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def pair_texts(record: Record, i: Any, j: Any) -> list[str]:
    """Write "a – b" for each pair of positions."""
    names = name_texts(record, np.append(i, j))
    pairs = zip(names[: len(i)], names[len(i) :], strict=True)
    return [f"{source} – {target}" for source, target in pairs]


def add_heading(ax: Axes, title: str, key: dict[str, Artist] | None = None) -> None:
    """Put the title, and under it a one-line key, above the axes where they hide no data."""
    # matplotlib forgets a title's place at each set_title, so the user's own would land on the key.
    vars(ax)["set_title"] = functools.partial(_set_title, ax, 22 if key else 6)
    ax.set_title(title)
    if key:
        ax.legend(
            key.values(),
            key.keys(),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=len(key),
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.2,
        )


def _set_title(
    ax: Axes,
    room: float,
    label: str,
    fontdict: Any = None,
    loc: Any = None,
    pad: Any = None,
    **options: Any,
) -> Text:
    """Call the axes' own set_title, by default on the left and `room` points above the axes."""
    pad = room if pad is None else pad
    return type(ax).set_title(ax, label, fontdict, loc or "left", pad, **options)


def text_backing(ax: Axes) -> dict[str, Any]:
    """Return the box that keeps a label legible over lines."""
    # An outline would be neater than a box, but it turns the text of an SVG or PDF into shapes.
    return {"boxstyle": "round,pad=0.1", "fc": ax.get_facecolor(), "lw": 0, "alpha": 0.75}


def add_grid(ax: Axes) -> None:
    """Draw faint level lines behind the data."""
    ax.grid(axis="y", color=NEUTRAL, alpha=0.2)
    ax.set_axisbelow(True)


def shade_unseen(
    ax: Axes, bounds: NDArray, unseen: NDArray, ymin: float = 0, ymax: float = 1
) -> dict[str, Artist]:
    """Hatch the periods that `unseen` marks, and return their entry in the key."""
    _, start, stop = find_runs(unseen[:, None])
    spans = zip(bounds[start], bounds[stop], strict=True)
    patches = [ax.axvspan(left, right, ymin, ymax, **_NO_DATA) for left, right in spans]
    return {"no data": patches[0]} if patches else {}


def add_notice(ax: Axes, text: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=NEUTRAL)
