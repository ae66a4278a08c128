"""Learn the map that makes steady rows into uncorrelated, nearly normal cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from tvmrf import _core
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.penalties import Penalties
from tvmrf._solvers.dense import invert_definite, is_definite
from tvmrf._sums.pilot import Pilot
from tvmrf._sums.sets import link_sums

LEAST_CELLS = 30  # of a variable, to learn anything about it
_MOST_MEMORY = 0.995
_STILL = 1e-9  # the scale of a constant, over its size: any real move is then far off
_TAILS = 1e-3, 1e3  # the range of `c`, from normal to a variable that is nearly always at rest
_RIDGE = 1e-4  # of a variance: columns that are exact functions of others keep this much
_NEGLIGIBLE = 0.004  # an entry of the root that adds 0.002% to a whitened cell's variance
_FARTHEST = 1e30  # innovations are cut here, as in the crate
_MOST_SWEEPS = 30
_SHIFTED, _LOUDER = 0.5, 1.5  # smaller moves of a mean and a spread leave the terms as sharp


@dataclass(frozen=True)
class Whitener:
    """The crate's `Whitener`, which documents the fields."""

    pilot: Pilot  # its precision is that of the innovations once `tails` has made them normal
    tails: np.ndarray
    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray
    is_still: np.ndarray
    is_unseen: np.ndarray  # too rarely seen in the reference, and so taken to be always missing
    spreads: np.ndarray  # the root mean square of the normal innovations
    n_rows: int  # that it was fitted to

    def read(self, rows: np.ndarray, first: int = 0) -> list[np.ndarray]:
        """The normal innovations and whitened cells, (n, d), and the terms, (n, d + 1)."""
        return _core.whiten_rows(self, self.visible(rows), first)

    def restored(self, normal: np.ndarray) -> np.ndarray:
        """Normal innovations with their tails as they were."""
        with np.errstate(invalid="ignore", over="ignore"):
            sizes = np.sqrt(np.expm1(self.tails * normal**2) / self.tails)
        return np.where(self.tails > 0, np.copysign(sizes, normal), normal)

    def visible(self, rows: np.ndarray) -> np.ndarray:
        if self.is_unseen.any():
            rows = np.where(self.is_unseen, np.nan, rows)
        return np.ascontiguousarray(rows)


def fit_whitener(rows: np.ndarray) -> Whitener:
    """From consecutive `rows`, (n, d), with NaN in the cells that are not to be learnt from."""
    d, n_rows = rows.shape[1], int(np.isfinite(rows).any(axis=1).sum())
    is_unseen = np.isfinite(rows).sum(axis=0) < LEAST_CELLS
    rows = np.where(is_unseen, 0.0, rows)
    is_still = np.nanmax(rows, axis=0) == np.nanmin(rows, axis=0)
    moving = np.flatnonzero(~is_still)
    level, memory = np.nanmax(rows, axis=0), np.zeros(d)
    scale = _STILL * np.where(level == 0, 1.0, np.abs(level))
    tails, spreads, precision, root = np.zeros(d), np.ones(d), np.eye(d), np.eye(d)
    if len(moving):
        alone = _fit_each(rows[:, moving])
        z = _innovations(alone, rows[:, moving])
        tails[moving] = found = _fit_tails(z)
        # Spikes pull a mean away from the bulk, which must lie where the map is straight.
        shift = np.where(found > 0, np.nanmedian(z, axis=0), 0.0)
        alone = replace(alone, level=alone.level + shift * alone.scale / (1 - alone.memory))
        normal = _normal(z - shift, found)
        spreads[moving] = unit = np.sqrt(np.nanmean(normal**2, axis=0) + _STILL)
        standard = _fit_precision(normal / unit)
        level[moving], memory[moving], scale[moving] = alone.level, alone.memory, alone.scale
        precision[np.ix_(moving, moving)] = standard / np.outer(unit, unit)
        root[np.ix_(moving, moving)] = _root(standard) / unit
    sparse = scipy.sparse.csr_array(root)
    parts = sparse.indptr.astype(np.uintp), sparse.indices.astype(np.uintp), sparse.data
    pilot = Pilot.of(level, memory, scale, precision)
    return Whitener(pilot, tails, *parts, is_still, is_unseen, spreads, n_rows)


def adapt_whitener(old: Whitener, rows: np.ndarray) -> Whitener:
    """Change only what keeps the cells of these `rows` from being centred and of size 1 at most."""
    is_seen = np.isfinite(rows).sum(axis=0) >= LEAST_CELLS
    rows = np.where(is_seen, rows, old.pilot.level)

    def standard(pilot: Pilot) -> np.ndarray:
        return _normal(_innovations(pilot, rows), old.tails) / old.spreads

    is_shifted = np.abs(np.nanmean(standard(old.pilot), axis=0)) > _SHIFTED
    level = np.where(is_shifted, np.nanmedian(rows, axis=0), old.pilot.level)
    pilot = replace(
        old.pilot, level=level, memory=old.pilot.memory.copy(), scale=old.pilot.scale.copy()
    )
    is_louder = np.nanmean(standard(pilot) ** 2, axis=0) > _LOUDER**2
    is_louder &= np.nanmax(rows, axis=0) > np.nanmin(rows, axis=0)
    if is_louder.any():
        own = _fit_each(rows[:, is_louder])
        pilot.level[is_louder], pilot.memory[is_louder] = own.level, own.memory
        pilot.scale[is_louder] = own.scale
    new = replace(
        old, pilot=pilot, is_still=old.is_still & ~is_louder, is_unseen=old.is_unseen & ~is_seen
    )
    # Where a tight link broke, the cell that measured its slack is now far too large.
    sizes = np.sqrt((new.read(np.where(is_seen, rows, np.nan))[1] ** 2).mean(axis=0))
    shrinkage = np.repeat(np.where(sizes > _LOUDER, sizes, 1.0), np.diff(old.starts).astype(int))
    return replace(new, values=old.values / shrinkage)


def whitening_matrix(values: np.ndarray) -> np.ndarray:
    """(d, d): what makes the columns of complete `values`, (n, d), uncorrelated and of size 1."""
    unit = np.sqrt((values**2).mean(axis=0) + _STILL)
    return _root(_fit_precision(values / unit)) / unit


def _fit_each(rows: np.ndarray) -> Pilot:
    """Each column's own AR(1), from a copy in which no spike outweighs the rest."""
    low, high = np.nanquantile(rows, [0.01, 0.99], axis=0)
    margin = np.where(high > low, (high - low) / 2, np.inf)
    tame = np.clip(rows, low - margin, high + margin)
    level = np.nanmean(tame, axis=0)
    unit = np.nanmax(np.abs(tame - level), axis=0)
    tame = (tame - level) / unit
    earlier = np.where(np.isnan(tame[1:]), np.nan, tame[:-1])
    n_pairs = np.isfinite(earlier).sum(axis=0)
    slope = np.nansum(earlier * tame[1:], axis=0) / (np.nansum(earlier**2, axis=0) + _STILL)
    # Least squares falls short by about (1 + 3 slope) / n.
    slope = np.where(n_pairs >= LEAST_CELLS, slope + (1 + 3 * slope) / (n_pairs + 1), 0.0)
    memory = np.clip(slope, -_MOST_MEMORY, _MOST_MEMORY)
    pilot = Pilot.of(level, memory, unit, np.eye(len(level)))
    z = _innovations(pilot, level + tame * unit)
    return replace(pilot, scale=unit * np.maximum(np.sqrt(np.nanmean(z**2, axis=0)), _STILL))


def _innovations(pilot: Pilot, rows: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(rows), np.nan, pilot.rows(rows)[0].clip(-_FARTHEST, _FARTHEST))


def _normal(z: np.ndarray, tails: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(tails > 0, np.copysign(np.sqrt(np.log1p(tails * z**2) / tails), z), z)


def _fit_tails(z: np.ndarray) -> np.ndarray:
    """For each column that is plainly heavy-tailed, the `c` that brings its kurtosis to 3."""
    is_seen = np.isfinite(z)
    counts, squares = is_seen.sum(axis=0), np.where(is_seen, z - np.nanmedian(z, axis=0), 0.0) ** 2

    def kurtosis(squares: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return counts * (squares**2).sum(axis=0) / (squares.sum(axis=0) ** 2 + _STILL**4)

    excess = (kurtosis(squares, counts) - 3) / np.sqrt(24 / counts)
    # Where most columns are heavy-tailed, one that looks normal has probably been lucky.
    heavy = np.flatnonzero(excess > (0 if np.median(excess) > 3 else 3))
    squares, counts = squares[:, heavy], counts[heavy]
    low, high = (np.full(len(heavy), math.log(end)) for end in _TAILS)
    for _ in range(8):
        middle = (low + high) / 2
        is_short = kurtosis(np.log1p(np.exp(middle) * squares), counts) > 3
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    tails = np.zeros(z.shape[1])
    tails[heavy] = np.exp(high)
    return tails


def _fit_precision(values: np.ndarray) -> np.ndarray:
    """The likeliest precision of standardised `values`, (n, d), among those with their links."""
    n, d = values.shape
    if d == 1:
        return np.eye(1)
    centred = values - np.nanmean(values, axis=0)
    found = link_sums(centred.T, np.zeros(n, int), Runner(1))
    penalties = Penalties(None, None, d * (d - 1) // 2, 1)
    chosen = penalties.draft(found.estimates, found.errors)[0] != 0
    is_link = np.zeros((d, d), bool)
    is_link[found.i[chosen], found.j[chosen]] = True
    is_link |= is_link.T
    solved = invert_definite(_complete_covariance(_covariance(values), is_link))
    assert solved is not None
    sparse = np.where(is_link | np.eye(d, dtype=bool), solved[0], 0.0)
    # The other entries tend to zero, but slowly where columns are nearly collinear.
    is_settled = np.abs(sparse - solved[0]).max() < 10 * _NEGLIGIBLE and is_definite(sparse, 1 / d)
    return sparse if is_settled else solved[0]


def _covariance(values: np.ndarray) -> np.ndarray:
    """Each entry from the rows that have both variables; positive definite."""
    is_seen = np.isfinite(values)
    filled, seen = np.where(is_seen, values, 0.0), is_seen.astype(float)
    # Over each variable's squares in those same rows, so that exact copies stay exact.
    squares = (filled**2).T @ seen + _STILL
    covariance = filled.T @ filled / np.sqrt(squares * squares.T)
    if not is_definite(covariance, -_RIDGE / 2):
        eigenvalues, vectors = np.linalg.eigh(covariance)
        covariance = (vectors * np.abs(eigenvalues)) @ vectors.T
    return covariance + _RIDGE * np.eye(len(covariance))


def _complete_covariance(covariance: np.ndarray, is_link: np.ndarray) -> np.ndarray:
    """Keep the variances and the links' covariances, and maximise the determinant over the rest.

    The inverse is then zero off the links. Each step is exact for one variable, by regressing it
    on its neighbours, so the matrix stays positive definite.
    """
    result, neighbours = covariance.copy(), [np.flatnonzero(row) for row in is_link]
    for _ in range(_MOST_SWEEPS):
        before = result.copy()
        for i, near in enumerate(neighbours):
            block = result[near]
            column = np.linalg.solve(block[:, near], covariance[i, near]) @ block
            column[i] = covariance[i, i]
            result[i] = result[:, i] = column
        if np.abs(result - before).max() < _RIDGE:
            break
    return result


def _root(precision: np.ndarray) -> np.ndarray:
    """The symmetric square root: of all that whiten, it keeps each cell nearest its variable."""
    eigenvalues, vectors = np.linalg.eigh(precision)
    root = (vectors * np.sqrt(np.maximum(eigenvalues, 0.0))) @ vectors.T
    return np.where(np.abs(root) > _NEGLIGIBLE, root, 0.0)
