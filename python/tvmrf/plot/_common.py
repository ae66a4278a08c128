"""What all plots share: their input, their axes, their colours and their text."""

from __future__ import annotations

import importlib
from collections import Counter
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.summary import label_texts
from tvmrf._network.temporal import TemporalNetwork

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# These stay distinct under the common forms of colour blindness.
CHANGE_COLORS = {"added": "#009e73", "removed": "#d55e00", "reweighted": "#7b68b5"}
POSITIVE, NEGATIVE, NEUTRAL = "#2166ac", "#b2182b", "#8c8c8c"

_LONGEST_NAME = 20


def as_network(result: Any) -> TemporalNetwork:
    """Return `result` if it is a network, or the network of a fitted estimator."""
    network = getattr(result, "network_", result)
    if isinstance(network, TemporalNetwork):
        return network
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


def name_texts(network: TemporalNetwork, positions: Any) -> list[str]:
    """Write the names of variables, which get less room than other labels."""
    return texts(network.names, positions, _LONGEST_NAME)


def literal(text: str) -> str:
    """Keep matplotlib from reading what lies between two "$" as mathematics."""
    import matplotlib

    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def pair_texts(network: TemporalNetwork, i: Any, j: Any) -> list[str]:
    """Write "a – b" for each pair of positions."""
    names = name_texts(network, np.append(i, j))
    pairs = zip(names[: len(i)], names[len(i) :], strict=True)
    return [f"{source} – {target}" for source, target in pairs]


def variable_position(network: TemporalNetwork, variable: Any) -> int:
    """Find a variable by name or, failing that, by position."""
    names = network.names.to_flat_index()
    if variable in names:
        found = np.atleast_1d(np.arange(len(names))[names.get_loc(variable)])
        if len(found) > 1:
            raise ValueError(f"Several variables are named {variable!r}. Give a position.")
        return int(found[0])
    if isinstance(variable, int | np.integer) and 0 <= variable < len(names):
        return int(variable)
    raise ValueError(f"There is no variable {variable!r}. The network's names lists them.")


def pair_values(network: TemporalNetwork, i: int, j: int) -> NDArray:
    """Return one pair's value at every time."""
    runs = network.runs
    values = np.zeros(network.n_times)
    for _, _, start, stop, value in runs[(runs["i"] == min(i, j)) & (runs["j"] == max(i, j))]:
        values[start:stop] = value
    return values


def add_heading(ax: Axes, title: str, key: dict[str, Artist] | None = None) -> None:
    """Put the title, and under it a one-line key, above the axes where they hide no data."""
    ax.set_title(title, loc="left", pad=22 if key else 6)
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


def add_notice(ax: Axes, text: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=NEUTRAL)
