"""How noisy the products of the regressions' residuals are."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from tvmrf._evidence.regression.design import Design
from tvmrf._evidence.regression.neighbours import Neighbours
from tvmrf._prepare.bursts import Bursts
from tvmrf._prepare.serial import (
    Serial,
    autocorrelations,
    measure_excess,
    sample_pairs,
    sample_rows,
)
from tvmrf._prepare.working import WorkingCopy

_EXCESS_ROWS = 32_768  # enough for 64 blocks of the longest kind
_CHUNK_VALUES = 1 << 21


def residual_noise(
    work: WorkingCopy,
    design: Design,
    neighbours: Neighbours,
    serial: Serial,
    subjects: np.ndarray | None,
) -> Serial:
    """Residuals have an autocorrelation of their own, and products may have more than that."""
    n_targets, weights = neighbours.n_targets, neighbours.residual_weights(work.n_series)
    is_lagged = work.n_series > n_targets

    def residuals(targets: np.ndarray, rows: np.ndarray) -> np.ndarray:
        parts = []
        for some in np.array_split(
            targets, min(len(targets), 1 + len(targets) * work.n_rows // _CHUNK_VALUES)
        ):
            own, ends = weights.of(some), enumerate(itertools.pairwise(design.bounds))
            values = np.hstack([own.residuals(work.values, s, a, b) for s, (a, b) in ends])
            if work.has_holes[some].any():
                values *= work.read(some) != 0
            parts.append(values.take(rows, 1))
        return np.concatenate(parts)

    serial = Serial(serial.of_series, serial.of_residuals)
    if serial.of_series.shape[1]:
        rows = sample_rows(work.n_rows, subjects)
        found = autocorrelations(
            lambda targets: residuals(targets, rows), n_targets, work.n_threads
        )
        serial = Serial.of(serial.of_series, found)
    members = range(n_targets if is_lagged else 0, work.n_series)
    target, member = sample_pairs(n_targets, members)
    middle = slice(max(work.n_rows - _EXCESS_ROWS, 0) // 2, (work.n_rows + _EXCESS_ROWS) // 2)
    left = residuals(np.arange(target.max() + 1), np.arange(work.n_rows)[middle])
    right = work.values[member.min() :, middle].astype(np.float32)
    expected = serial.inflation(target, member)
    excess = measure_excess(left, right, target, member - member.min(), expected)
    bursts = (
        None if is_lagged else Bursts.measure(residuals, n_targets, work.n_rows, work.n_threads)
    )
    return replace(serial, excess=excess, bursts=bursts)
