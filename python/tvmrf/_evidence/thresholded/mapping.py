"""Build every period's proxy by the cheapest safe route, and read off the pairs that matter."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from tvmrf._data.windows import Periods
from tvmrf._evidence.thresholded.proxy import (
    BLOCK_COLUMNS,
    DenseProxy,
    ProbedColumns,
    Proxy,
    Repair,
    column_blocks,
    dense_bytes,
    dense_proxy,
    sparse_proxy,
)
from tvmrf._prepare.gram import PANEL_COLUMNS, column_panels, correlation
from tvmrf._prepare.moments import Moments
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import warn
from tvmrf._runtime.tasks import Runner, stop_if_cancelled

SPARSE_FROM = 600  # variables
_DENSE_SHARE = 0.05  # of a tile's entries surviving the threshold
_ALL_PAIRS_UP_TO = 64  # variables for which every pair's evidence is kept
_PROBES, _LEAST_PROBES = 1000, 32  # columns in all, and in each period
_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _Settings:
    spread: np.ndarray  # (n_times, d), on the scale that thresholds and radii refer to
    threshold: np.ndarray  # (n_times,)
    repairs: list[Repair]


class ThresholdedMapping:
    def __init__(
        self,
        periods: Periods,
        moments: Moments,
        spread: np.ndarray,
        threshold: np.ndarray,
        repairs: list[Repair],
        runner: Runner,
    ) -> None:
        self.periods, self.moments, self.runner = periods, moments, runner
        self.settings = _Settings(spread, threshold, repairs)
        self.proxies: dict[int, Proxy] = {}
        # The sparse route is float32, which has no room for extreme units.
        if len(periods.names) >= SPARSE_FROM and np.abs(np.log10(spread)).max() < 10:
            self._build_sparse()
        self._build_dense([t for t in range(len(periods)) if t not in self.proxies])

    def samples(self) -> list[ProbedColumns]:
        """Some columns of each proxy, spread over the usable variables."""
        result = []
        count = max(_LEAST_PROBES, _PROBES // len(self.periods))
        for t in range(len(self.periods)):
            usable = np.flatnonzero(self.moments.usable(t))
            probes = np.sort(np.random.default_rng(t).permutation(usable)[:count])
            while (sample := self.proxies[t].sample(probes)) is None:
                self._build_dense([t])
            result.append(sample)
        return result

    def screen(self, radius: np.ndarray) -> _Entries:
        """Pairs i <= j that cannot be zero throughout, and their proxies, (n_times, n_pairs)."""
        d = len(self.periods.names)
        blocks = column_blocks(d)[::-1]
        limits = np.full(len(radius), -1.0) if d <= _ALL_PAIRS_UP_TO else radius
        while True:
            proxies = [self.proxies[t] for t in range(len(self.periods))]
            # The first block is a trial: a route that fails should fail before much is spent.
            found = [_screen_block(proxies, limits, blocks[0])]
            if not isinstance(found[0], int):
                self._require_room(found[0][2].size * (len(blocks) + 1) // 2)
                found += self.runner.map("Inverses", _screen_block, blocks[1:], proxies, limits)
            entries = [part for part in found if not isinstance(part, int)]
            if len(entries) == len(blocks):
                i, j, values = (np.hstack(part) for part in zip(*entries, strict=True))
                return i, j, values
            self._build_dense(sorted({part for part in found if isinstance(part, int)}))

    def report_repairs(self) -> None:
        smallest = np.array([p.repaired for p in self.proxies.values() if p.repaired is not None])
        if len(smallest):
            indefinite = np.count_nonzero(smallest < 1e-8)
            more = len(smallest) - indefinite
            warn(
                f"The thresholded covariance was not positive definite in {indefinite} of "
                f"{len(self.periods)} periods{f', and nearly singular in {more}' if more else ''}; "
                "it was repaired by lifting its low eigenvalues. A strong common factor or few "
                "rows cause this, and PenalizedGMRF copes better with both."
            )

    def _build_sparse(self) -> None:
        d, shared = len(self.periods.names), (self.periods, self.moments, self.settings)
        panels = column_panels(d)
        first, *rest = itertools.combinations_with_replacement(panels, 2)
        # One tile a period shows whether the rest are worth building.
        times = range(len(self.periods))
        trials = self.runner.map("Covariances", _sparse_tile, [(t, *first) for t in times], *shared)
        parts = {t: [tile] for t, tile in enumerate(trials) if tile is not None}
        self._require_dense_room(len(times) - len(parts))
        tasks = [(t, *tile) for t in parts for tile in rest]
        for (t, *_), tile in zip(
            tasks, self.runner.map("Covariances", _sparse_tile, tasks, *shared), strict=True
        ):
            if tile is None:
                parts.pop(t, None)
            elif t in parts:
                parts[t].append(tile)
        for t, tiles in parts.items():
            i, j, values = (np.concatenate(part) for part in zip(*tiles, strict=True))
            upper = scipy.sparse.coo_array((values, (i, j)), shape=(d, d))
            proxy = sparse_proxy(upper, self.settings.spread[t], self.settings.repairs[t])
            if proxy is not None:
                self.proxies[t] = proxy

    def _build_dense(self, times: list[int]) -> None:
        self._require_dense_room(len(times))
        shared = (self.periods, self.moments, self.settings)
        # LAPACK holds the interpreter, so large matrices take turns and share out the BLAS threads.
        in_turn = len(self.periods.names) >= SPARSE_FROM
        built = self.runner.map("Inverses", _dense_period, times, *shared, in_turn=in_turn)
        self.proxies.update(zip(times, built, strict=True))

    def _require_dense_room(self, count: int) -> None:
        d = len(self.periods.names)
        if count:
            require_memory(
                count * dense_bytes(d) + 40 * d * d,
                f"Inverting dense covariances of {d:,} variables in {count:,} periods",
                "Raise threshold, remove the common factor, or use PenalizedGMRF.",
            )

    def _require_room(self, n_values: int) -> None:
        require_memory(64 * n_values, "So dense a network", "Raise radius or threshold.")


def memory_needed(periods: Periods, n_threads: int) -> int:
    """Bytes beyond the input, if the thresholded covariances turn out sparse."""
    d, n_times = len(periods.names), len(periods)
    held = n_times * (dense_bytes(d) if d < SPARSE_FROM else 400 * d)
    block = 8 * n_times * d * min(d, BLOCK_COLUMNS)
    tile = 16 * min(d, PANEL_COLUMNS) ** 2 + 8 * min(d * int(periods.sizes.max()), 1 << 24)
    return held + 200 * n_times * d + n_threads * max(block, tile)


def _dense_period(periods: Periods, moments: Moments, settings: _Settings, t: int) -> DenseProxy:
    matrix = correlation(periods, moments, t)
    return dense_proxy(matrix, settings.spread[t], settings.threshold[t], settings.repairs[t])


def _sparse_tile(
    periods: Periods, moments: Moments, settings: _Settings, task: tuple[int, slice, slice]
) -> _Entries | None:
    """The entries above the diagonal that survive the threshold, or None if many do."""
    t, left, right = task
    tile = correlation(periods, moments, t, left, right, np.float32)
    spread, threshold = settings.spread[t], settings.threshold[t]
    rows, columns = spread[left].astype(np.float32), spread[right].astype(np.float32)
    found = []
    for start in range(0, len(rows), 64):  # in pieces that stay in the cache
        part = slice(start, start + 64)
        passes = np.abs(tile[part]) * columns > (float(threshold) / rows[part])[:, None]
        found.append(np.flatnonzero(passes) + start * len(columns))
    if sum(map(len, found)) > _DENSE_SHARE * tile.size:
        return None
    flat = np.concatenate(found)
    i, j = flat // len(columns) + left.start, flat % len(columns) + right.start
    i, j, values = i[i < j], j[i < j], tile.ravel()[flat[i < j]]
    limit = threshold / (spread[i] * spread[j])
    return i, j, values - np.clip(values, -limit, limit)


def _screen_block(proxies: list[Proxy], limits: np.ndarray, block: slice) -> _Entries | int:
    """The block's pairs that leave the radius at some time, or the period that did not converge."""
    stack = []
    outside = np.zeros((block.stop - block.start, block.stop), bool)
    for t, proxy in enumerate(proxies):
        stop_if_cancelled()
        columns = proxy.columns(block)
        if columns is None:
            return t
        outside |= np.abs(columns) > float(limits[t])
        stack.append(columns)
    np.fill_diagonal(outside[:, block.start :], True)
    j, i = np.divmod(np.flatnonzero(outside), block.stop)
    i, j = i[i <= j + block.start], j[i <= j + block.start]
    return i, j + block.start, np.array([columns[j, i] for columns in stack], dtype=float)
