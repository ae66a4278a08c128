"""The automatic threshold and radius, as multiples of the noise that the data show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tvmrf._evidence.thresholded.proxy import ProbedColumns, Repair
from tvmrf._prepare.moments import Moments

_CHANCE_ENTRIES = 16  # that the threshold lets through in a row; so few keep the inverse stable
_LEAST_THRESHOLD, _LEAST_RADIUS = 1.0, 1.5  # standard errors
# The threshold biases the zero entries too, and each that strays makes two false changes.
_CAUTION = 5.0
_FALSE_SHARE = 0.15


@dataclass(frozen=True)
class Noise:
    correlation: np.ndarray  # (n_times,): the standard error of a correlation
    variance: np.ndarray  # (n_times,): a typical variable's, on the scale of the threshold
    d: int
    n_looks: float  # independent periods

    def threshold(self) -> np.ndarray:
        z = max(_tail(_CHANCE_ENTRIES / self.d), _LEAST_THRESHOLD)
        return z * self.correlation * self.variance

    def radius(self, threshold: np.ndarray, samples: list[ProbedColumns]) -> np.ndarray:
        """Cut where an entry is as likely an edge as noise, but no wider than the noise needs."""
        unit = self.correlation * [_typical(sample.diagonal) for sample in samples]
        shrinkage = np.median(threshold / self.variance / self.correlation)
        sizes = [np.abs(s.off_diagonal) / u for s, u in zip(samples, unit, strict=True)]
        n_entries = sum(map(len, sizes))
        scores = np.concatenate([size[size > _LEAST_RADIUS] for size in sizes]) + shrinkage
        widest = max(_tail(0.5 / (self.d * self.n_looks)), _LEAST_RADIUS)
        z = widest
        for _ in range(5):
            edges = scores[scores > z + shrinkage]
            if len(edges) == 0:
                break
            # The Bayes boundary between two normals: noise at zero and edges at their median.
            typical = np.median(edges)
            boundary = typical / 2 + np.log(_CAUTION * n_entries / len(edges)) / typical
            # Faint edges would nearly all be lost there: accept a share of false ones for them.
            lenient = max(0.75 * typical, _tail(_FALSE_SHARE * len(edges) / n_entries))
            # Where even the weaker edges are far out, a margin for uneven noise costs nothing.
            spare = np.clip(0.45 * (np.quantile(edges, 0.25) - shrinkage), widest, 1.5 * widest)
            z = np.clip(min(boundary, lenient) - shrinkage, _LEAST_RADIUS, spare)
        # Where the matrix is dense, inversion spreads noise to every entry, threshold or not.
        bulk = [np.median(size) / _tail(0.5) if len(size) > 2 * self.d else 0.0 for size in sizes]
        return np.maximum(z, (z + shrinkage) * np.minimum(bulk, 1.0)) * unit

    def repairs(self, threshold: np.ndarray, automatic: bool) -> list[Repair]:
        """A threshold that the user gave is followed to the letter unless it nearly fails."""
        relative = threshold / self.variance
        floors = np.clip(relative, 0.05, 0.3)
        triggers = floors if automatic else np.clip(relative / 10, 1e-8, 0.02)
        return [Repair(float(a), float(b)) for a, b in zip(triggers, floors, strict=True)]


def typical_variance(moments: Moments, spread: np.ndarray) -> np.ndarray:
    """The median variance of the usable variables in each period, (n_times,)."""
    return np.ma.median(np.ma.array(spread**2, mask=~moments.usable()), axis=1).filled(1.0)


def _typical(diagonal: np.ndarray) -> float:
    """The mean, but a variable whose scale one outlier has wrecked counts for little."""
    return float(np.minimum(diagonal, 4 * np.median(diagonal)).mean()) if len(diagonal) else 1.0


def _tail(probability: float) -> float:
    """The size that a standard normal exceeds with this probability."""
    return float(-ndtri(min(probability, 1.0) / 2))
