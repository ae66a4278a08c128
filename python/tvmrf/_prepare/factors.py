"""Strong common factors, such as the market, which no handful of neighbours can stand in for."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from tvmrf._data.windows import Periods
from tvmrf._prepare.dependence import sample_rows
from tvmrf._prepare.gram import standardized
from tvmrf._prepare.moments import Moments

_SAMPLE_VALUES = 30_000_000
_MAX_FACTORS = 12
_ROWS_PER_FACTOR = 20
# Sparse graphs reach a few times the noise edge by themselves, through hubs, chains and cliques.
_STRONG, _WEAK = 4.0, 2.5
_NEIGHBOURHOOD = 40  # variables; a component on fewer is left to the graph


def find_factors(periods: Periods, moments: Moments, inflation: float) -> np.ndarray:
    """Score weights (d, r) of the principal components far above the Marchenko-Pastur edge."""
    d = len(periods.names)
    most = int(min(_MAX_FACTORS, np.median(periods.sizes) // _ROWS_PER_FACTOR, d // 5))
    if most == 0:
        return np.zeros((d, 0))
    stretches = sample_rows(periods, int(np.clip(_SAMPLE_VALUES // d, 1000, 4000)))
    sample = np.hstack(
        [standardized(periods, moments, t, part=part, dtype=np.float32) for t, part in stretches]
    )
    edge = (1 + np.sqrt(d * inflation / sample.shape[1])) ** 2
    variances, directions = _leading_components(sample, most)
    reach = 1 / np.maximum((directions**4).sum(axis=0), 1e-30)  # variables that carry each
    strong = (variances > _STRONG * edge) & (reach > min(d / 4, _NEIGHBOURHOOD))
    variances, directions = variances[strong], directions[:, strong]
    if strong.any() and _left_by_hubs(sample, directions * np.sqrt(variances)) < _WEAK * edge:
        return np.zeros((d, 0))
    return directions / np.sqrt(variances)


def _leading_components(sample: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the correlation matrix; the rows of `sample` are scaled to unit length in place."""
    sample /= np.maximum(np.sqrt(np.einsum("ij,ij->i", sample, sample)), 1e-3)[:, None]
    # Subspace iteration from a fixed start: strong components converge in a few steps.
    shape = len(sample), min(len(sample), count + 4)
    basis = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
    for _ in range(3):
        basis = np.linalg.qr(sample @ (basis.T @ sample).T)[0]
    scores = basis.T @ sample
    variances, rotation = np.linalg.eigh((scores @ scores.T).astype(float))
    return variances[::-1][:count], basis @ rotation[:, ::-1][:, :count]


def _left_by_hubs(sample: np.ndarray, correlations: np.ndarray) -> float:
    """The top eigenvalue once the variable closest to each factor is regressed out.

    A factor that one variable accounts for is a hub of the graph, not something hidden behind it.
    """
    hubs = scipy.linalg.qr(correlations.T, mode="r", pivoting=True)[1][: correlations.shape[1]]
    span = np.linalg.qr(sample[hubs].T)[0]
    sample -= (sample @ span) @ span.T
    return float(_leading_components(sample, 1)[0][0])
