"""Where to draw each variable. The places come from all times together, so they never move."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.cluster import hierarchy
from scipy.sparse import csgraph

# More nodes than this cannot be told apart, and the layout's cost is quadratic in them.
MAX_NODES = 1000
MAX_FULLY_NAMED = 70  # More names than this would cover each other.
_N_WALK_STEPS = 4  # enough to cross a cluster, and too few to leave it
_N_STEPS = 250
_PULL = 0.8
_ELBOW_ROOM = 6.0


def most_linked(affinity: sparse.csr_array) -> NDArray:
    """Return the positions of the `MAX_NODES` most strongly linked variables, in order."""
    return np.sort(np.argsort(-affinity.sum(axis=1), kind="stable")[:MAX_NODES])


def force_layout(affinity: sparse.csr_array) -> NDArray:
    """Place nodes in [0, 1]^2, of shape (n, 2), so that those of high affinity are close.

    Nodes repel like charges in a plane and are drawn to the centre, which alone would fill a disc
    evenly, and links pull like springs.
    """
    n = affinity.shape[0]
    if n < 3:
        return np.column_stack([np.linspace(0, 1, n) if n > 1 else [0.5], np.full(n, 0.5)])
    springs = _springs(affinity)
    stiffness = springs.sum(axis=1)[:, None]
    places = _initial_places(affinity)
    for step in np.geomspace(0.3, 0.002, _N_STEPS):
        x, y = places.T.astype(np.float32)
        squared = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + np.float32(1e-7)
        # The second term acts only between neighbours, and keeps markers from overlapping.
        inverse = 1 / squared
        push = inverse * (1 + np.float32(_ELBOW_ROOM / n) * inverse) / n
        np.fill_diagonal(push, 0)
        total = push.sum(axis=1, dtype=np.float64)[:, None]
        force = total * places - push @ places - places + springs @ places - stiffness * places
        move = force / (1 + stiffness + total)
        places += move * (step / np.maximum(np.linalg.norm(move, axis=1, keepdims=True), step))
    places -= places.min(axis=0)
    return places / places.max(axis=0)


def matrix_order(affinity: sparse.csr_array, groups: NDArray) -> NDArray:
    """Order the `most_linked` by their `groups`, with -1 for none last, and then by cluster."""
    drawn = most_linked(affinity)
    order = drawn[cluster_order(affinity[drawn][:, drawn])]
    return order[np.lexsort((groups[order], groups[order] < 0))]


def cluster_order(affinity: sparse.csr_array) -> NDArray:
    """Order nodes so that those of one cluster are neighbours, and those without links come last.

    Two nodes are alike if short random walks from them end in the same places.
    """
    degree = affinity.sum(axis=1)
    linked, alone = np.flatnonzero(degree > 0), np.flatnonzero(degree == 0)
    if len(linked) < 3:
        return np.append(linked, alone)
    scale = sparse.diags_array(degree[linked] ** -0.5)
    step = (scale @ affinity[linked][:, linked] @ scale + sparse.eye_array(len(linked))) / 2
    walks = np.eye(len(linked))
    for _ in range(2 * _N_WALK_STEPS):  # Out and back gives the products of two walks' ends.
        walks = step @ walks
    size = np.sqrt(walks.diagonal())
    distance = (1 - walks / np.outer(size, size))[np.triu_indices(len(linked), 1)]
    tree = hierarchy.linkage(distance.clip(0), "average")
    return np.append(linked[hierarchy.leaves_list(tree)], alone)


def _springs(affinity: sparse.csr_array) -> sparse.csr_array:
    """Scale the affinities so that hubs and dense graphs do not collapse into a point."""
    degree = affinity.sum(axis=1)
    scale = sparse.diags_array(1 / np.sqrt(np.where(degree > 0, degree, 1)))
    return _PULL * np.sqrt(affinity.shape[0]) * (scale @ affinity @ scale)


def _initial_places(affinity: sparse.csr_array) -> NDArray:
    """Classical scaling of hop counts, which untangles the graph before the forces act."""
    n = affinity.shape[0]
    hops = csgraph.shortest_path(affinity, directed=False, unweighted=True)
    connected = np.isfinite(hops)
    squared = np.where(connected, hops, hops[connected].max() + 1) ** 2
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    _, axes = linalg.eigh(squared)
    # The jitter parts nodes that have the same neighbours.
    return 0.5 * np.sqrt(n) * axes[:, :2] + np.random.default_rng(0).normal(0, 0.05, (n, 2))
