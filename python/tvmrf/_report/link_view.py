"""Where the variables of a network are drawn, as `web/links.js` reads it."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from tvmrf._report.columns import Omissions, numbers
from tvmrf._report.groups import group_codes
from tvmrf._report.layout import MAX_FULLY_NAMED, force_layout, matrix_order
from tvmrf._report.routes import route_edges
from tvmrf._report.words import label_texts

_CLEARANCE = 0.025  # of the drawing's width: about a dot's diameter


def scene_content(
    names: pd.Index, affinity: sparse.csr_array, groups: Any, omissions: Omissions
) -> dict[str, Any]:
    """Give few variables a place in the unit square, and many a rank in a matrix.

    `affinity`, (d, d), is symmetric and not negative, and says which belong together.
    """
    d, everyone = len(names), np.arange(len(names))
    codes, labels = group_codes(names, groups, everyone)
    order = matrix_order(affinity, codes)
    omissions.note(len(order), d, "variables in the matrix")
    is_matrix = d > MAX_FULLY_NAMED
    places = np.full((d, 2), np.nan) if is_matrix else force_layout(affinity)
    return {
        "isMatrix": is_matrix,
        "order": order.tolist(),
        "groups": label_texts(labels, np.arange(len(labels))),
        "variables": {
            "name": label_texts(names, everyone),
            "group": codes.tolist(),
            "x": numbers(places[:, 0]),
            "y": numbers(places[:, 1]),
        },
    }


def bends(scene: dict[str, Any], i: NDArray, j: NDArray) -> list[Any]:
    """Return the control point of each link's curve, which keeps it clear of other variables."""
    if scene["isMatrix"]:
        return [None] * len(i)
    places = np.column_stack([scene["variables"][axis] for axis in "xy"])
    paths = route_edges(places, np.array([i, j], dtype=int).T, _CLEARANCE)
    # A quadratic curve's middle lies halfway between its control point and its chord's middle.
    return (2 * paths[:, paths.shape[1] // 2] - paths[:, [0, -1]].mean(axis=1)).round(3).tolist()
