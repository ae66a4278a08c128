"""The path of each link. A straight line through a third node would read as two other links."""

import numpy as np
from numpy.typing import NDArray

_N_POINTS = 25
# How far the middle of an arc lies from the straight line, in clearances. The gentlest come first.
_BENDS = np.array([0, 0.5, -0.5, 1, -1, 1.5, -1.5, 2.2, -2.2])


def route_edges(points: NDArray, ends: NDArray, clearance: float) -> NDArray:
    """Join the nodes `ends`, (n_edges, 2), by arcs that keep `clearance` from the other `points`.

    Returns (n_edges, _N_POINTS, 2). A link stays straight if nothing is in its way.
    """
    start, chord = points[ends[:, 0]], points[ends[:, 1]] - points[ends[:, 0]]
    length = np.maximum(np.linalg.norm(chord, axis=1, keepdims=True), 1e-9)
    normal = chord[:, ::-1] * (1, -1) / length
    # Each node's share of the way along each link, and its distance to the side.
    relative = points - start[:, None]
    along = np.einsum("enk,ek->en", relative, chord) / length**2
    aside = np.einsum("enk,ek->en", relative, normal)
    is_between = (along > 1e-6) & (along < 1 - 1e-6)
    gap = np.abs(aside / clearance - _BENDS[:, None, None] * _arch(along))
    intrusion = (is_between * (1 - gap).clip(0) ** 2).sum(axis=2)
    bend = clearance * _BENDS[intrusion.argmin(axis=0)]

    share = np.linspace(0, 1, _N_POINTS)[:, None]
    straight = start[:, None] + share * chord[:, None]
    return straight + _arch(share) * (bend[:, None] * normal)[:, None]


def _arch(share: NDArray) -> NDArray:
    return 4 * share * (1 - share)
