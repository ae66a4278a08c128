"""The colour of each node, from its group."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.record import Record
from tvmrf._report.groups import group_codes
from tvmrf.plot._common import texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_GROUPS = 20


class Groups:
    """The groups of the drawn variables."""

    def __init__(self, record: Record, groups: Any, variables: NDArray) -> None:
        self._codes, self._labels = group_codes(record.names, groups, variables)
        if len(self._labels) > _MAX_GROUPS:
            raise ValueError(
                f"There are {len(self._labels):,} groups, but only {_MAX_GROUPS} colours can be "
                "told apart. Merge some groups, or draw fewer variables."
            )

    def node_colors(self) -> NDArray:
        """Return RGBA rows, one for each drawn variable."""
        return self._palette()[self._codes]

    def draw_legend(self, ax: Axes) -> None:
        """Add a legend to the right of the axes."""
        from matplotlib.legend import Legend
        from matplotlib.lines import Line2D

        names = texts(self._labels, np.arange(len(self._labels)))
        if (self._codes < 0).any():
            names.append("(no group)")
        colors = self._palette()[: len(names)]
        # A Legend of its own, since ax.legend would replace the key to the links.
        legend = Legend(
            ax,
            [Line2D([], [], marker="o", linestyle="", color=color) for color in colors],
            [" "] * len(names),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize="small",
            handletextpad=0.1,
            borderaxespad=0,
        )
        # Older matplotlib drops a label that starts with "_" if it is given up front.
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)
        ax.add_artist(legend)
        legend.set_clip_on(False)  # Otherwise the figure's layout leaves it no room.

    def _palette(self) -> NDArray:
        """Return a colour for each group, and last, black for no group."""
        from matplotlib import colormaps

        shades = colormaps["tab20b"](np.r_[0:20:4, 2:20:4])
        colors = np.vstack([colormaps["tab10"](np.arange(10)), shades])
        return np.vstack([colors[: len(self._labels)], (0, 0, 0, 1)])
