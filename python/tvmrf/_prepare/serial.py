"""How much less rows are worth than independent ones, for any stationary autocorrelation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from tvmrf import _core
from tvmrf._prepare.bursts import Bursts
from tvmrf._prepare.working import WorkingCopy, panel_width
from tvmrf._runtime.tasks import Runner

_SAMPLE_ROWS = 8192
_PIECES = 4  # unbroken stretches, from all over a series that is longer than the sample
_PROBES = 16  # series that are searched at all lags even if their first three show nothing
_SIGNIFICANT = 4.2  # standard errors, which one lag in 40,000 passes by chance
_MATRIX_UP_TO = 1 << 20  # pairs, for which all at once are quicker than the wanted ones
_PRODUCTS = 256  # pairs whose products are measured
_BLOCKS, _LONGEST_BLOCK = 32, 512
_LARGEST_SQUARE = 16.0  # so that a true change of a link adds little to the noise

Reader = Callable[[np.ndarray], np.ndarray]


def sample_rows(n_rows: int, subjects: np.ndarray | None = None) -> np.ndarray:
    """Unbroken stretches of rows, (n_pieces, length), each subject's rows in a row."""
    if n_rows <= _SAMPLE_ROWS:
        rows = np.arange(n_rows)[None]
    else:
        length = _SAMPLE_ROWS // _PIECES
        rows = np.linspace(0, n_rows - length, _PIECES).astype(int)[:, None] + np.arange(length)
    return rows if subjects is None else np.argsort(subjects, kind="stable")[rows]


def autocorrelations(read: Reader, n_series: int, n_threads: int = 1) -> np.ndarray:
    """(n_series, n_lags) from lag 1, tapered to zero beyond the last that is not chance.

    `read` gives some series at the `sample_rows`: (n_chosen, n_pieces, length).
    """
    first = read(np.arange(min(_PROBES, n_series)))
    probes, width = tapered(first), max(_PROBES, panel_width(n_series, first[0].size))
    is_common = probes.any(axis=1).mean() > 0.2

    def of(start: int) -> np.ndarray:
        is_probed = n_series <= _PROBES
        values = first if is_probed else read(np.arange(start, min(start + width, n_series)))
        wanted = np.full(len(values), True) if is_common else _any_at_short_lags(values)
        part = np.zeros((len(values), probes.shape[1]), np.float32)
        if wanted.any():
            part[wanted] = probes[wanted] if is_probed else tapered(values[wanted])
        return part[:, : np.flatnonzero(part.any(axis=0)).max(initial=-1) + 1]

    parts = (
        [of(0)]
        if n_series <= width
        else Runner(n_threads).map("Memory", of, range(0, n_series, width))
    )
    n_lags = max(part.shape[1] for part in parts)
    return np.vstack([np.pad(part, [(0, 0), (0, n_lags - part.shape[1])]) for part in parts])


def _any_at_short_lags(values: np.ndarray) -> np.ndarray:
    pieces = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[2])
    energy, *products = _core.short_lags(pieces).reshape(*values.shape[:2], -1).sum(axis=1).T
    return np.abs(products).max(axis=0) * np.sqrt(values[0].size) > _SIGNIFICANT * energy


def tapered(values: np.ndarray) -> np.ndarray:
    """As `autocorrelations`, of `values`, (n_series, n_pieces, length), at every lag looked at."""
    _, n_pieces, length = values.shape
    n_lags = length // 4
    size = scipy.fft.next_fast_len(length + n_lags, real=True)
    spectrum = scipy.fft.rfft(values, size)
    sums = scipy.fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=1), size)
    found = sums[:, 1 : n_lags + 1] / np.maximum(sums[:, :1], 1e-30)
    # Bartlett: the variance at a lag beyond the true ones is (1 + 2 * the sum of squares) / n.
    chance = (1 + 2 * (np.cumsum(found**2, axis=1) - found**2)) / (n_pieces * length)
    lags = np.arange(1, n_lags + 1, dtype=np.float32)
    last = ((found**2 > _SIGNIFICANT**2 * chance) * lags).max(axis=1, keepdims=True, initial=0)
    # A flat top to twice the last significant lag keeps the tail that is too faint to show.
    return found * np.clip(3 - lags / np.maximum(last, 1e-3), 0.0, 1.0)


@dataclass(frozen=True)
class Serial:
    """The factor on the variance of a sum of products of a residual and another series."""

    of_series: np.ndarray  # autocorrelations, (n_series, n_lags)
    of_residuals: np.ndarray  # (n_targets, n_lags), of the same width
    excess: float = 1.0  # what the products themselves show beyond Bartlett's formula
    bursts: Bursts | None = None

    @classmethod
    def of(cls, series: np.ndarray, residuals: np.ndarray) -> Serial:
        missing = max(series.shape[1] - residuals.shape[1], 0)
        return cls(series, np.pad(residuals, [(0, 0), (0, missing)])[:, : series.shape[1]])

    def inflation(self, target: np.ndarray, member: np.ndarray) -> np.ndarray:
        """Bartlett's 1 + 2 * sum over all lags of the product of the two autocorrelations."""
        sums, n_lags = np.zeros(len(target)), self.of_series.shape[1]
        n_targets = len(self.of_residuals)
        if n_lags and len(target) > n_targets and n_targets * len(self.of_series) <= _MATRIX_UP_TO:
            sums[:] = self._all_pairs[target, member]
        elif n_lags:
            step = (1 << 20) // n_lags
            for part in (slice(k, k + step) for k in range(0, len(target), step)):
                sums[part] = np.vecdot(
                    self.of_residuals[target[part]], self.of_series[member[part]]
                )
        return np.maximum(1 + 2 * sums, 1.0) * self.excess

    @cached_property
    def _all_pairs(self) -> np.ndarray:
        return self.of_residuals @ self.of_series.T

    def of_pairs(self, target: np.ndarray, member: np.ndarray) -> np.ndarray:
        """`inflation`, with a pair's own bursts in place of the usual excess if they are larger."""
        found = self.inflation(target, member)
        if self.bursts is None:
            return found
        return found * np.maximum(self.bursts.inflation(target, member) / self.excess, 1.0)

    def own(self) -> np.ndarray:
        """For each target's own squares."""
        return self._own.copy()

    @cached_property
    def _own(self) -> np.ndarray:
        everyone = np.arange(len(self.of_residuals))
        return self.inflation(everyone, everyone)

    def typical(self) -> float:
        """For a pair of targets."""
        return self._typical

    @cached_property
    def _typical(self) -> float:
        everyone = np.arange(len(self.of_residuals))
        return float(np.median(self.inflation(everyone, np.roll(everyone, 1))))


def sample_pairs(n_targets: int, members: range) -> tuple[np.ndarray, np.ndarray]:
    """Pairs among a few targets and a few members, for `measure_excess`."""
    side = int(np.sqrt(_PRODUCTS))
    target, member = np.meshgrid(range(min(side, n_targets)), members[-side:])
    return target[target != member], member[target != member]


def measure_excess(
    left: np.ndarray, right: np.ndarray, i: np.ndarray, j: np.ndarray, expected: np.ndarray
) -> float:
    """The long-run variance of the products ``left[i] * right[j]``, over what is `expected`.

    Bartlett's formula is for Gaussian series. Values held between samples, bursts of noise and
    unnamed subjects add to it. Differences of neighbouring blocks measure that, and are blind to
    all but the moment of a true change.
    """
    length = int(np.clip(left.shape[1] // _BLOCKS, 1, _LONGEST_BLOCK))
    n_blocks = left.shape[1] // length

    def block_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        a, b = (x[:, : n_blocks * length].reshape(len(x), n_blocks, length) for x in (a, b))
        return (a.transpose(1, 0, 2) @ b.transpose(1, 2, 0))[:, i, j].T

    shared = block_products((left != 0).astype(np.float32), (right != 0).astype(np.float32))
    sizes = [np.vecdot(x, x) / np.maximum(np.count_nonzero(x, axis=1), 1) for x in (left, right)]
    rows = np.maximum(shared, 1)
    steps = np.diff(block_products(left, right) / rows, axis=1)
    chance = (sizes[0][i] * sizes[1][j] * expected)[:, None] * (1 / rows[:, 1:] + 1 / rows[:, :-1])
    known = (shared[:, 1:] > 0) & (shared[:, :-1] > 0)
    if known.sum() < _BLOCKS // 2:
        return 1.0
    squares = steps[known] ** 2 / chance[known]
    typical = max(float(np.median(squares)) / 0.455, 1.0)  # the median of a chi-square
    excess = np.minimum(squares, _LARGEST_SQUARE * typical).mean()
    # Less two standard errors, so that independent rows get exactly one. Pairs come both ways.
    return max(1.0, float(excess * (1 - 2 * np.sqrt(6 / (known.sum() + 24)))))


def measure_serial(work: WorkingCopy, subjects: np.ndarray | None) -> Serial:
    """The memory of the series as they are now."""
    rows = sample_rows(work.n_rows, subjects)
    found = autocorrelations(lambda some: work.sample(some, rows), work.n_series, work.n_threads)
    return Serial(found, found)
