"""The part of a graph drawing that is the same at every time: nodes, their colours and names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tvmrf._network.drawing.link_series import affinity_of
from tvmrf._network.record import Record
from tvmrf._report.layout import MAX_FULLY_NAMED, MAX_NODES, force_layout, most_linked
from tvmrf._report.routes import route_edges
from tvmrf.plot._common import name_texts, text_backing
from tvmrf.plot._groups import Groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_NAMED_IN_A_CROWD = 20
# Where a name may go, seen from its node, and how it is aligned there.
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
_ALIGNMENTS = [("center", "bottom"), ("center", "top"), ("left", "center"), ("right", "center")]
_PLAIN_NODE = "#5f6b7a"


class Scene:
    """The variables to draw, with their places and groups."""

    def __init__(self, record: Record, groups: Any, variables: Any) -> None:
        self.record = record
        affinity = affinity_of(record)
        self.variables = _choose_variables(record, variables, affinity)
        self._node = np.full(record.n_variables, -1)
        self._node[self.variables] = np.arange(len(self.variables))
        self.groups = None if groups is None else Groups(record, groups, self.variables)
        self._affinity = affinity[self.variables][:, self.variables]
        self.places = force_layout(self._affinity)
        self._is_crowd = len(self.variables) > MAX_FULLY_NAMED

    def absent(self, periods: list[int]) -> NDArray:
        """Mark the nodes that have no data in one of `periods`."""
        if self.record.absent is None:
            return np.zeros(len(self.variables), dtype=bool)
        return self.record.absent[periods].sum(axis=0)[self.variables] > 0

    def shows(self, i: NDArray, j: NDArray, absent: NDArray) -> NDArray:
        """Tell which pairs have both ends in the drawing, and neither among the `absent` nodes."""
        present = self.variables[~absent]
        return np.isin(i, present) & np.isin(j, present)

    def title(self, subject: str) -> str:
        """Add to `subject` that variables were left out, if they were."""
        n_shown, n_all = len(self.variables), self.record.n_variables
        return subject if n_shown == n_all else f"{subject} ({n_shown:,} of {n_all:,} variables)"

    def draw_edges(
        self, ax: Axes, i: NDArray, j: NDArray, size: NDArray, colors: NDArray, *, ink: float
    ) -> None:
        """Draw pairs as lines whose width and opacity follow `size`, which lies in [0, 1].

        All grow thinner and fainter if they would cover more than the share `ink` of the axes.
        """
        from matplotlib.collections import LineCollection
        from matplotlib.colors import to_rgba_array

        order = np.argsort(size, kind="stable")  # The strongest go on top.
        i, j, size, colors = i[order], j[order], size[order], colors[order]
        ends = self._node[np.column_stack([i, j])]
        paths = self.places[ends]
        diameter, extent = self._node_diameter(ax), _size_in_points(ax)
        widths = 0.4 + size * np.clip(0.45 * diameter, 1.8, 3.6)
        opacity = 0.35 + 0.65 * np.minimum(2 * size, 1)
        lengths = np.linalg.norm((paths[:, 1] - paths[:, 0]) * extent, axis=1)
        if not self._is_crowd:
            paths = route_edges(self.places * extent, ends, 0.85 * diameter) / extent
        excess = np.sqrt(max(1, (lengths * widths) @ opacity / (ink * extent.prod())))
        rgba = to_rgba_array(colors.tolist())
        rgba[:, 3] = opacity / excess
        lines = LineCollection(list(paths), colors=rgba, linewidths=widths / excess)
        ax.add_collection(lines)
        lines.set(clip_on=False, in_layout=False)  # An arc may bulge past the outermost nodes.

    def draw_nodes(
        self,
        ax: Axes,
        i: NDArray,
        j: NDArray,
        size: NDArray,
        absent: NDArray,
        *,
        fade_others: bool = False,
    ) -> None:
        """Draw the nodes, hollow if `absent`. Those that the pairs touch most are named first."""
        from matplotlib.colors import to_rgba_array

        n_nodes = len(self.variables)
        involvement = np.bincount(self._node[np.append(i, j)], np.tile(size, 2), n_nodes)
        order = np.argsort(-involvement, kind="stable")
        if self._is_crowd:
            order = order[: min(np.count_nonzero(involvement), _N_NAMED_IN_A_CROWD)]
        diameter = self._node_diameter(ax)
        named = self._draw_names(ax, order, diameter)
        ax.set_axis_off()

        plain = to_rgba_array([_PLAIN_NODE] * n_nodes)
        colors = plain if self.groups is None else self.groups.node_colors()
        outlines = to_rgba_array([ax.get_facecolor()] * n_nodes)
        if fade_others:
            untouched = involvement == 0
            colors[untouched] = 0.3 * colors[untouched] + 0.7 * outlines[untouched]
        colors[absent], outlines[absent] = outlines[absent], colors[absent]
        if self._is_crowd:  # A ring shows which of the nearby nodes a name belongs to.
            outlines[named] = to_rgba_array("black")
        ax.scatter(
            self.places[:, 0],
            self.places[:, 1],
            s=diameter**2,
            c=colors,
            edgecolors=outlines.tolist(),
            linewidths=0.7,
            zorder=3,
        )

    def _node_diameter(self, ax: Axes) -> float:
        spacing = np.sqrt(np.prod(_size_in_points(ax)) / len(self.variables))
        return float(np.clip(0.28 * spacing, 2.5, 12))

    def _draw_names(self, ax: Axes, nodes: NDArray, diameter: float) -> list[int]:
        """Put each name on the side of its node where it covers least; return the nodes named."""
        names = name_texts(self.record, self.variables[nodes])
        longest = max(map(len, names), default=0)
        font_size = 9 if len(self.variables) <= 30 and longest <= 10 else 7.5
        # The margins leave room for a name above or below the outermost nodes.
        extent = _size_in_points(ax)
        room = diameter + font_size * np.array([0.3 * longest, 1.2])
        margin = np.minimum(room / extent, 0.2)
        x_pad, y_pad = margin / (1 - 2 * margin)
        ax.set(xlim=(-x_pad, 1 + x_pad), ylim=(-y_pad, 1 + y_pad))
        points = extent * (margin + (1 - 2 * margin) * self.places)
        # Rows of centre x, centre y, half width and half height, in points.
        taken = np.column_stack([points, np.full_like(points, diameter / 2)])
        taken = taken[nodes] if self._is_crowd else taken
        gap = diameter / 2 + 1.5
        named = []
        for node, name in zip(nodes, names, strict=True):
            half = font_size * np.array([0.33 * len(name), 0.55])
            centres = points[node] + _SIDES * (half + gap)
            overlap = half + taken[:, 2:] - np.abs(centres[:, None] - taken[:, :2])
            covered = overlap.clip(0).prod(axis=2).sum(axis=1)
            outside = np.abs(centres - extent / 2) + half - extent / 2
            hidden = self._edges_towards(node, points)
            side = np.argmin(covered + font_size * (outside.clip(0).sum(axis=1) + hidden))
            if self._is_crowd and covered[side] > font_size:
                continue
            named.append(node)
            taken = np.vstack([taken, [*centres[side], *half]])
            ax.annotate(
                name,
                self.places[node],
                gap * _SIDES[side],
                textcoords="offset points",
                ha=_ALIGNMENTS[side][0],
                va=_ALIGNMENTS[side][1],
                fontsize=font_size,
                bbox=text_backing(ax),
                zorder=4,
                in_layout=False,
            )
        return named

    def _edges_towards(self, node: int, points: NDArray) -> NDArray:
        """Tell how much of a node's linkage over all times leaves it on each side, from 0 to 1."""
        links = self._affinity[[node]]
        away = points[links.indices] - points[node]
        cosine = _SIDES @ away.T / np.maximum(np.linalg.norm(away, axis=1), 1e-9)
        return cosine.clip(0) ** 2 @ links.data / max(links.data.sum(), 1e-300)


def _size_in_points(ax: Axes) -> NDArray:
    return 72 * np.array(ax.bbox.size) / ax.figure.dpi


def _choose_variables(record: Record, variables: Any, affinity: sparse.csr_array) -> NDArray:
    if variables is None:
        return most_linked(affinity)
    if isinstance(variables, str):
        raise TypeError(f"variables must be a list of names, not the single text {variables!r}.")
    chosen = np.unique([record.variable_position(variable) for variable in variables])
    if not 1 <= len(chosen) <= MAX_NODES:
        raise ValueError(f"variables must list 1 to {MAX_NODES:,} variables, not {len(chosen):,}.")
    return chosen
