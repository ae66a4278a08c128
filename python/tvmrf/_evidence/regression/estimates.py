"""Each period's estimate of each candidate's precision entry or lagged slope, with its error.

The slope b of variable i on j estimates ``-K[i, j] / K[i, i]`` without shrinkage, however large d
is, and the residual variance estimates ``1 / K[i, i]``. docs/method.md derives the formulas.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf import _core
from tvmrf._evidence.pairs import PairEvidence, compress
from tvmrf._evidence.regression.design import Design
from tvmrf._evidence.regression.neighbours import Neighbours
from tvmrf._prepare.serial import Serial
from tvmrf._runtime.tasks import Runner

# A pair's unit is this quantile over time of sqrt(K[i, i] * K[j, j]) * (1 - rho^2): what the
# diagonal would be without this link, and before any other has raised it.
_UNIT_QUANTILE = 0.1
_FAR = 2.5  # standard errors; nearer to its pilot, a short period's estimate is close to normal
_LEAST_VARIANCE = 1e-7  # of a residual, for series of unit variance: float32 shows no less
_CROWDED = 1e-6  # the weight of a regression that could not hold all its neighbours
# Between these partial correlations, a link's error becomes one in proportion to its value.
_STRONG_FROM, _STRONG = 0.3, 0.6
_ENTRIES_AT_ONCE = 1 << 15  # pairs times periods, whose many temporaries stay in the cache


@dataclass(frozen=True)
class _Slopes:
    """Arrays are (n_entries + 1, n_periods) or (n_entries + 1, n_stretches); the last is empty."""

    slope: np.ndarray
    rows: np.ndarray  # independent ones that each period is worth, given its noise; 0 if unseen
    noise: np.ndarray  # the period's residual variance over its stretch's
    pilot: np.ndarray
    leverage: np.ndarray
    diagonal: np.ndarray  # the target's, in each stretch
    trust: np.ndarray


def _regress(
    design: Design, neighbours: Neighbours, serial: Serial, n_threads: int
) -> tuple[_Slopes, np.ndarray, np.ndarray]:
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
    rows /= np.maximum(noise / chance, 1.0).astype(np.float32)[target]
    # Beyond there, 1 / noise is followed as it is, since its tangent would pass through zero.
    beyond = chance + (1 - chance / np.maximum(noise, chance)) * np.maximum(2 - chance, 0.0)
    noise = np.minimum(noise, beyond).astype(np.float32)
    rows /= serial.of_pairs(target, neighbours.member).astype(np.float32)[:, None]
    # The crate counts a degree of freedom a regressor, but a slow series spends more on each.
    n_regressors = np.bincount(target, neighbours.rank > 0, neighbours.n_targets) + 2
    lengths = np.diff(np.take(design.bounds, design.stretches))[design.stretch_of]
    rows /= (1 + np.outer(2 * n_regressors * (serial.own() - 1), 1 / lengths)).astype(np.float32)[
        target
    ]
    trust = np.where(crowded | neighbours.is_cut_short[:, None], _CROWDED, 1.0) * (unexplained > 0)
    parts = slope, rows, noise[target], pilot, leverage, diagonal[target], trust[target]
    fills = 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0
    padded = (
        np.pad(a, [(0, 1), (0, 0)], constant_values=b) for a, b in zip(parts, fills, strict=True)
    )
    return _Slopes(*padded), diagonal[:, design.stretch_of].T, variance


def link_evidence(
    design: Design, neighbours: Neighbours, serial: Serial, n_threads: int
) -> PairEvidence:
    """Each pair is estimated from both ends. Their noise differs, so the mean beats either."""
    found, diagonal, variance = _regress(design, neighbours, serial, n_threads)
    i, j, pair = neighbours.pairs()
    ends = np.full((2, len(i)), -1)
    ends[(neighbours.target > neighbours.member).astype(int), pair] = np.arange(len(pair))
    of_targets, step = diagonal[design.stretches[:-1]].T, max(_ENTRIES_AT_ONCE // len(diagonal), 1)

    def of(start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        some = slice(start, start + step)
        return _from_both_ends(found, ends[:, some], of_targets[[i[some], j[some]]], design)

    parts = Runner(n_threads).map("Evidence", of, range(0, max(len(i), 1), step))
    estimates, errors, unit = map(np.concatenate, zip(*parts, strict=True))
    return replace(_evidence(i, j, estimates, errors, unit, diagonal), variance=variance)


def _from_both_ends(
    found: _Slopes, ends: np.ndarray, diagonal: np.ndarray, design: Design
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some pairs' estimates, errors and units.

    `ends`, (2, n), are their entries or -1, and `diagonal`, (2, n, n_stretches), their variables'.
    """
    stretch, starts = design.stretch_of, design.stretches[:-1]

    rows, leverage, own = found.rows[ends], found.leverage[ends], found.diagonal[ends]
    own = np.where(ends[..., None] < 0, diagonal, own)
    spread = np.sqrt(own * leverage)  # of either end's estimate, for one row
    weight = found.trust[ends] / spread**2
    in_stretch = _shares(weight * np.add.reduceat(rows, starts, axis=2))
    pilots = -found.pilot[ends] * own
    pilot, product = (in_stretch * pilots).sum(axis=0), own.prod(axis=0)
    alike = np.minimum(np.sqrt(leverage.prod(axis=0) / product) + pilot**2 / product, 1.0)

    def by_period(array: np.ndarray) -> np.ndarray:
        return array.astype(np.float32).take(stretch, -1)

    shares = _shares(by_period(weight) * rows)
    # K = -b / variance, to first order in the period's slope and residual variance.
    each = -found.slope[ends] * by_period(own) - by_period(pilots) * (found.noise[ends] - 1)
    estimates = (shares * each).sum(axis=0)
    per_row = shares / np.sqrt(np.maximum(rows, 1e-20))
    parts = per_row * by_period(spread)
    variances = (parts**2).sum(axis=0) + by_period(2 * alike) * parts[0] * parts[1]
    variances += by_period(2 * pilot**2) * per_row.sum(axis=0) ** 2

    variances = _for_few_rows(estimates - by_period(pilot), variances, rows.max(axis=0))

    known = in_stretch.any(axis=0)
    apart = np.maximum(
        np.sqrt(product) - pilot**2 / np.sqrt(product), np.minimum(np.sqrt(product), 1.0)
    )
    sizes = np.sort(np.where(known, apart, np.inf), axis=1)
    unit = sizes[np.arange(len(sizes)), (_UNIT_QUANTILE * known.sum(axis=1)).astype(int)]
    unit = np.where(np.isfinite(unit), unit, 1.0)
    level, gain = _on_test_scale(pilot / unit[:, None], pilot / np.sqrt(product))
    gain = by_period(gain / unit[:, None])
    estimates = by_period(level) + gain * (estimates - by_period(pilot))
    return estimates, gain * np.sqrt(variances), unit


def lag_evidence(
    design: Design, neighbours: Neighbours, serial: Serial, n_threads: int
) -> PairEvidence:
    """The slopes of targets i on lagged series j, in units that give one row an error of one."""
    found, diagonal, _ = _regress(design, neighbours, serial, n_threads)
    spread = np.sqrt(found.leverage / found.diagonal)[:-1]
    unit = np.median(spread, axis=1)
    rows, pilot = found.rows[:-1], found.pilot[:-1]
    errors = spread[:, design.stretch_of] / np.sqrt(np.maximum(rows, 1e-20)) * (rows > 0)
    level, gain = _on_test_scale(pilot / unit[:, None], np.zeros(1))
    gain = (gain / unit[:, None])[:, design.stretch_of]
    estimates = level[:, design.stretch_of] + gain * (
        found.slope[:-1] - pilot[:, design.stretch_of]
    )
    return _evidence(neighbours.target, neighbours.member, estimates, gain * errors, unit, diagonal)


def unshrunk(evidence: PairEvidence, hidden: np.ndarray) -> PairEvidence:
    """Undo the pull of the factors' expected moments towards a network that never changes.

    A share h, `hidden`, of a variable's residual is taken for the factors, and is put back as its
    average over time. That leaves (1 - h[i]) * (1 - h[j]) of a change, and of its variance.
    """
    kept = 1 - np.clip(hidden, 0.0, 0.5)
    kept = kept[evidence.i] * kept[evidence.j]
    information = evidence.errors**-2.0
    mean = (information * evidence.estimates).sum(axis=0) / np.maximum(
        information.sum(axis=0), 1e-300
    )
    return replace(
        evidence,
        estimates=mean + (evidence.estimates - mean) / kept,
        errors=evidence.errors / np.sqrt(kept),
    )


def _for_few_rows(deviation: np.ndarray, variances: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Widen the variances of the periods that are far from their pilot.

    The mean x of m products of two normals has exponential tails. By Cramér's theorem its
    deviance is not z^2 = m * x^2, but m * (r - 1 - log((r + 1) / 2)) with r = sqrt(1 + 4 * x^2).
    """
    far = np.nonzero((deviation**2 > _FAR**2 * variances) & (variances > 0))
    squares = deviation[far].astype(float) ** 2 / variances[far] / rows[far]
    root = np.sqrt(1 + 4 * squares)
    variances[far] *= squares / (root - 1 - np.log((root + 1) / 2))
    return variances


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=0), 1e-30)


def _on_test_scale(pilot: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The compressed pilot, and the factor on deviations from it.

    For a strong link that is the tangent, by the delta method. A large entry of a weak link is
    mere noise, and gets the secant, which leaves its z-score as it was.
    """
    level, tangent = compress(pilot)
    secant = np.divide(level, pilot, np.ones_like(level), where=pilot != 0)
    strong = np.clip((np.abs(correlation) - _STRONG_FROM) / (_STRONG - _STRONG_FROM), 0.0, 1.0)
    return level, secant + strong * (tangent - secant)


def _evidence(
    i: np.ndarray,
    j: np.ndarray,
    estimates: np.ndarray,
    errors: np.ndarray,
    unit: np.ndarray,
    diagonal: np.ndarray,
) -> PairEvidence:
    """From arrays of shape (n_pairs, n_periods), in which an error of zero means unseen."""
    estimates, errors = (array.T.astype(float, order="C") for array in (estimates, errors))
    estimates[errors == 0] = 0.0
    errors[errors == 0] = np.inf
    return PairEvidence(i, j, estimates, errors, unit, diagonal)
