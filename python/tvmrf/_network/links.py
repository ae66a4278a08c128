"""One set of links, undirected or lagged: its runs, how sure they are, and their evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.checks import as_positions, require_between, require_finite, require_shape
from tvmrf._network.findings import PairSeries
from tvmrf._network.runs import ENDS, canonical_runs, find_runs, is_link, opens_pair

EVIDENCE = ("observed", "margin")


@dataclass(frozen=True)
class Links:
    """Canonical runs, with what is known about them."""

    runs: NDArray
    marks: dict[str, NDArray]  # some of runs.MARKS, each (n_runs,)
    evidence: dict[str, NDArray]  # empty, or EVIDENCE, each (T, n) for the n `pairs`

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike], n_times: int, n_variables: int) -> Links:
        """Check and sort what `arrays` returns, or the like from a caller or a file."""
        columns = {name: array for name, array in arrays.items() if name not in EVIDENCE}
        evidence = {name: np.asarray(arrays[name]) for name in EVIDENCE if name in arrays}
        links = cls(*canonical_runs(columns, n_times, n_variables), evidence)
        if ("earliest_start" in columns) != ("latest_start" in columns):
            raise ValueError("Give both earliest and latest, or neither.")
        if len(evidence) == 1:
            raise ValueError("Give both observed and margin, or neither.")
        if evidence:
            for name in EVIDENCE:
                require_shape(name, evidence[name], (n_times, len(links.pairs())))
            require_finite("observed", evidence["observed"])
            require_between("margin", evidence["margin"], 0, np.inf)
        return links

    def arrays(self) -> dict[str, NDArray]:
        fields = {name: self.runs[name] for name in self.runs.dtype.names or ()}
        return fields | self.marks | self.evidence

    def pairs(self) -> NDArray:
        """Return the first run of each pair that is ever linked."""
        return self.runs[opens_pair(self.runs) & is_link(self.runs)]


def series_to_arrays(series: PairSeries, n_times: int) -> dict[str, NDArray]:
    """Turn whole series into runs, as `Links.from_arrays` takes them."""
    i, j = as_positions(series.i, "i"), as_positions(series.j, "j")
    values = np.asarray(series.values)
    if i.ndim != 1 or i.shape != j.shape or values.shape != (n_times, len(i)):
        raise ValueError(
            f"With {n_times} times, i and j need shape (n_pairs,) and values "
            f"({n_times}, n_pairs), but they have {i.shape}, {j.shape} and {values.shape}."
        )
    given = {
        name: np.asarray(array)
        for name, array in vars(series).items()
        if array is not None and name not in ("i", "j", "values")
    }
    for name, array in given.items():
        require_shape(name, array, i.shape if name == "lag" else values.shape)
    if "lag" in given:
        keys, link = {"i": i, "j": j, "lag": given["lag"]}, np.ones(len(i), dtype=bool)
    else:
        keys, link = {"i": np.minimum(i, j), "j": np.maximum(i, j)}, i != j

    pair, start, stop = find_runs(values)
    arrays = {name: key[pair] for name, key in keys.items()}
    arrays |= {"start": start, "stop": stop, "value": values[start, pair]}
    marks = {"z_scores": "z", "change_probability": "probability"}
    for name in ("z_scores", "change_probability", "earliest", "latest"):
        if name in given:
            for end in ENDS:
                t = arrays[end] % n_times  # 0 at either end of time, where nothing changes
                is_change = (t > 0) & (link[pair] | (name == "z_scores"))
                arrays[f"{marks.get(name, name)}_{end}"] = np.where(
                    is_change, given[name][t, pair], 0
                )
    if "edge_probability" in given:
        # In column order the nonzero entries are the runs, one after the other.
        run = np.repeat(np.arange(len(pair)), stop - start)
        total = np.bincount(run, given["edge_probability"].T[values.T != 0], len(pair))
        arrays["probability"] = np.where(link[pair], total / (stop - start), 1.0)
    for name in arrays:
        if name.startswith("probability"):  # A sum of probabilities can round to above 1.
            arrays[name] = np.clip(arrays[name], 0.0, 1.0)
    if "observed" in given or "margin" in given:
        order = np.lexsort(list(keys.values())[::-1])
        kept = order[(link & values.any(axis=0))[order]]
        margin = given["margin"][:, kept]
        observed = np.where(np.isinf(margin), 0.0, given["observed"][:, kept])
        arrays |= {"observed": _compact(observed), "margin": _compact(margin)}
    return arrays


def _compact(array: NDArray) -> NDArray:
    """Halve the memory of numbers that are only drawn, unless float32 lacks their range."""
    largest = np.abs(array).max(axis=0, where=np.isfinite(array), initial=0.0)
    fits = (largest == 0) | ((largest > 1e-30) & (largest < 1e30))
    return array.astype(np.float32 if fits.all() else np.float64)
