"""A sketch as `web/data.js` reads it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._report.clock import PAUSE, as_dates, as_numbers, on_the_clock
from tvmrf._report.sketch import Panel, Sketch
from tvmrf._report.words import label_texts

# A line is rounded to this share of its height, which is well below a pixel,
_STEP_OF_RANGE = 1 / 1000
_LARGEST_STEP = 0.05  # but never to more of a deviation than a heat map could show.
_SMALLEST_STEP = 1e-6  # float32 holds no more.


def sketch_content(
    sketch: Sketch, names: Sequence[str], units: Sequence[str] | None = None
) -> dict[str, Any]:
    """There is one of `names` and of `units` for each variable, whether it was kept or not."""
    labels, rows = sketch.labels, sketch.rows
    places = as_numbers(labels)
    steps = np.diff(places)
    is_to_scale = len(steps) > 1 and (steps > 0).all() and steps.max() <= PAUSE * steps.sum()
    dates = as_dates(labels) if is_to_scale else None
    if dates is not None:  # When the clocks go back, time stands still for an hour.
        places = np.maximum.accumulate(on_the_clock(places, dates.tz))
    title = labels.name if isinstance(labels.name, str) and dates is None else ""
    if is_to_scale and labels.dtype.kind == "m":
        title = f"{title or 'time'} (seconds)"
    return {
        "axis": {"isDates": dates is not None, "isToScale": bool(is_to_scale), "title": title},
        "rows": rows.tolist(),
        "places": (places if is_to_scale else rows).tolist(),
        "texts": label_texts(labels, np.arange(len(labels))),
        "nVariables": len(names),
        "variables": {
            "variable": sketch.columns.tolist(),
            "name": [names[k] for k in sketch.columns],
            "suffix": [units[k] if units else "" for k in sketch.columns],
            "centre": sketch.centre.tolist(),
            "unit": sketch.unit.tolist(),
        },
        "panels": [_panel(panel) for panel in sketch.panels],
        "colorBy": "level" if levels_move(sketch.panels[0].values[:, 1]) else "spread",
    }


def _panel(panel: Panel) -> dict[str, Any]:
    """Give the values as whole numbers of steps, which pack far smaller than decimals."""
    is_exact = (np.diff(panel.edges) == 1).all()
    values = panel.values[:, 1:2] if is_exact else panel.values
    low, high = (extreme.reduce(values, axis=(1, 2)) for extreme in (np.fmin, np.fmax))
    step = np.nan_to_num(_STEP_OF_RANGE * (high - low)).clip(_SMALLEST_STEP, _LARGEST_STEP)
    whole = np.nan_to_num(values / step.astype(float)[:, None, None]).round().clip(-(2**53), 2**53)
    return {
        "columns": panel.columns.tolist(),
        "edges": panel.edges.tolist(),
        "step": step.tolist(),
        "values": np.where(np.isnan(values), np.array(None), whole.astype(np.int64)).tolist(),
    }


def levels_move(means: NDArray) -> bool:
    """Whether a typical column's bins are more like their neighbours than noise would be."""
    means = np.nan_to_num(means).clip(-3, 3)
    return bool(np.sum(means[:, 1:] * means[:, :-1]) > 0.3 * np.sum(means**2))
