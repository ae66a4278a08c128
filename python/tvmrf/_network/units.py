"""Runs in the data's units: value / (scale[t, i] * scale[t, j]), where the scales may move."""

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.runs import canonical_runs


def check_scale(runs: NDArray, scale: NDArray) -> None:
    """Refuse scales that are not positive, or that take a value beyond floating point."""
    with np.errstate(all="ignore"):
        for extreme in (scale.min(axis=0), scale.max(axis=0)):
            square = extreme**2
            value = runs["value"] / (extreme[runs["i"]] * extreme[runs["j"]])
            sizes = np.append(square, np.abs(value))
            if not ((extreme > 0).all() and np.isfinite(sizes).all() and sizes.all()):
                raise ValueError(
                    "Every scale must be positive, and the precision entries must stay within "
                    "floating point. Rescale columns whose sizes are near 1e-150 or 1e150."
                )


def runs_in_units(runs: NDArray, scale: NDArray) -> NDArray:
    """Cut each run wherever the scale of one of its variables moves, and rescale the pieces."""
    n_times, n_variables = scale.shape
    variable, t = np.nonzero((scale[1:] != scale[:-1]).T)
    moves = variable * n_times + t + 1  # The variables' time axes, laid end to end.
    everyone = np.arange(len(runs))
    cuts = [everyone * n_times + runs["start"]]
    for side in ("i", "j"):
        origin = runs[side] * n_times
        first = np.searchsorted(moves, origin + runs["start"], side="right")
        count = np.searchsorted(moves, origin + runs["stop"]) - first
        inside = np.arange(count.sum()) + np.repeat(first - (np.cumsum(count) - count), count)
        cuts.append(np.repeat(everyone, count) * n_times + moves[inside] % n_times)
    every_cut = np.sort(np.concatenate(cuts), kind="stable")  # Merges the three sorted lists.
    run, start = np.divmod(every_cut[np.diff(every_cut, prepend=-1) > 0], n_times)

    i, j, stop = runs["i"][run], runs["j"][run], runs["stop"][run]
    stop[:-1] = np.where(run[1:] == run[:-1], start[1:], stop[:-1])
    value = runs["value"][run] / (scale[start, i] * scale[start, j])
    pieces = {"i": i, "j": j, "start": start, "stop": stop, "value": value}
    return canonical_runs(pieces, n_times, n_variables)[0]
