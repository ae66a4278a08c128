"""Each period's estimate of each candidate's precision entry or lagged slope, with its error.

The slope b of variable i on j estimates ``-K[i, j] / K[i, i]`` without shrinkage, however large d
is, and the residual variance estimates ``1 / K[i, i]``. docs/method.md derives the formulas.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf import _core
from tvmrf._evidence.pairs import PairEvidence
from tvmrf._evidence.regression.design import Design
from tvmrf._evidence.regression.neighbours import Neighbours
from tvmrf._prepare.serial import Serial

_LEAST_VARIANCE = 1e-7  # of a residual, for series of unit variance: float32 shows no less
_CROWDED = 1e-6  # the weight of a regression that could not hold all its neighbours


@dataclass(frozen=True)
class Slopes:
    """The fields are those of the crate's `Slopes`."""

    slope: np.ndarray  # (n_entries, n_periods)
    rows: np.ndarray  # independent ones that each period is worth, given its noise; 0 if unseen
    pilot: np.ndarray  # (n_entries, n_stretches)
    leverage: np.ndarray
    noise: np.ndarray  # (n_targets, n_periods): the residual variance over the stretch's
    diagonal: np.ndarray  # (n_targets, n_stretches)
    trust: np.ndarray


def regress(
    design: Design, neighbours: Neighbours, serial: Serial, n_threads: int
) -> tuple[Slopes, np.ndarray, np.ndarray]:
    """Also returns the `diagonal` and the `variance` of `PairEvidence`."""
    n_periods, n_stretches = len(design.bounds) - 1, len(design.stretches) - 1
    found = _core.estimate_slopes(design, neighbours, neighbours.rank, n_threads)
    widths = [n_periods, n_periods, n_stretches, n_stretches, n_periods, n_stretches, n_stretches]
    slope, rows, pilot, leverage, noise, unexplained, crowded = (
        part.reshape(-1, width) for part, width in zip(found, widths, strict=True)
    )
    variance = (noise * unexplained[:, design.stretch_of]).T
    # A series that the others determine to the last digit says no more than one that nearly is.
    unexplained = np.where(unexplained > 0, np.maximum(unexplained, _LEAST_VARIANCE), 0.0)
    leverage = np.minimum(leverage, 1 / _LEAST_VARIANCE)
    diagonal = np.divide(1.0, unexplained, np.ones_like(unexplained), where=unexplained > 0)
    # A period that is noisier than its stretch, beyond two standard errors, is worth less.
    chance = 1 + 2 * np.sqrt(2 * serial.own()[:, None] / np.diff(design.bounds))
    target = neighbours.target
    noisier = np.maximum(noise / chance, 1.0)
    # Beyond there, 1 / noise is followed as it is, since its tangent would pass through zero.
    beyond = chance + (1 - chance / np.maximum(noise, chance)) * np.maximum(2 - chance, 0.0)
    noise = np.minimum(noise, beyond).astype(np.float32)
    rows /= serial.of_pairs(target, neighbours.member).astype(np.float32)[:, None]
    # The crate counts a degree of freedom a regressor, but a slow series spends more on each.
    n_regressors = np.bincount(target, neighbours.rank > 0, neighbours.n_targets) + 2
    lengths = np.diff(np.take(design.bounds, design.stretches))[design.stretch_of]
    noisier *= 1 + np.outer(2 * n_regressors * (serial.own() - 1), 1 / lengths)
    rows /= noisier.astype(np.float32)[target]
    trust = np.where(crowded | neighbours.is_cut_short[:, None], _CROWDED, 1.0) * (unexplained > 0)
    slopes = Slopes(slope, rows, pilot, leverage, noise, diagonal, trust)
    return slopes, diagonal[:, design.stretch_of].T, variance


def link_evidence(
    design: Design, neighbours: Neighbours, serial: Serial, n_threads: int
) -> PairEvidence:
    """Each pair is estimated from both ends. Their noise differs, so the mean beats either."""
    found, diagonal, variance = regress(design, neighbours, serial, n_threads)
    i, j, pair = neighbours.pairs()
    ends = np.full((2, len(i)), -1)
    ends[(neighbours.target > neighbours.member).astype(int), pair] = np.arange(len(pair))
    pairs = np.stack([i, j, *ends], axis=1)
    estimates, errors, unit = _core.from_both_ends(found, design.stretches, pairs, n_threads)
    return PairEvidence(i, j, estimates, errors, unit, diagonal, variance)


def lag_evidence(
    design: Design, neighbours: Neighbours, serial: Serial, n_threads: int
) -> PairEvidence:
    """The slopes of targets i on lagged series j, in units that give one row an error of one."""
    found, diagonal, _ = regress(design, neighbours, serial, n_threads)
    spread = np.sqrt(found.leverage / found.diagonal[neighbours.target])
    unit, stretch = np.median(spread, axis=1), design.stretch_of
    errors = spread[:, stretch] / np.sqrt(np.maximum(found.rows, 1e-20))
    secant = _core.gains_to_test_scale(found.pilot / unit[:, None], np.zeros(spread.shape))
    gain, is_seen = (secant / unit[:, None])[:, stretch], (found.rows > 0) & (errors > 0)
    estimates = np.where(is_seen, gain * found.slope, 0.0).T.copy()
    errors = np.where(is_seen, gain * errors, np.inf).T.copy()
    return PairEvidence(neighbours.target, neighbours.member, estimates, errors, unit, diagonal)


def unshrunk(evidence: PairEvidence, hidden: np.ndarray) -> PairEvidence:
    """Undo the pull of the factors' expected moments towards a network that never changes.

    A share h, `hidden`, of a variable's residual is taken for the factors, and is put back as its
    average over time. That leaves (1 - h[i]) * (1 - h[j]) of a change, and of its variance.
    """
    kept = 1 - np.clip(hidden, 0.0, 0.5)
    kept = kept[evidence.i] * kept[evidence.j]
    information = 1 / evidence.errors**2
    mean = (information * evidence.estimates).sum(axis=0) / np.maximum(
        information.sum(axis=0), 1e-300
    )
    return replace(
        evidence,
        estimates=mean + (evidence.estimates - mean) / kept,
        errors=evidence.errors / np.sqrt(kept),
    )
