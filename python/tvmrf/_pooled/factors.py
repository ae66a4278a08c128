"""Strong common factors, such as the market, which no handful of neighbours can stand in for."""

from __future__ import annotations

import numpy as np

from .._dependence import sample_rows
from .._gram import standardized
from .._moments import Moments
from .._periods import Periods

_SAMPLE_VALUES = 30_000_000
_MAX_FACTORS = 12
_ROWS_PER_FACTOR = 20
# Sparse graphs reach a few times the noise edge by themselves, through hubs, chains and cliques.
_STRONG = 4.0


def find_factors(periods: Periods, moments: Moments, inflation: float) -> np.ndarray:
    """Loadings (d, r) of the principal components far above the Marchenko-Pastur edge."""
    d = len(periods.names)
    most = int(min(_MAX_FACTORS, np.median(periods.sizes) // _ROWS_PER_FACTOR, d // 5))
    if most == 0:
        return np.zeros((d, 0))
    stretches = sample_rows(periods, int(np.clip(_SAMPLE_VALUES // d, 1000, 4000)))
    sample = np.hstack(
        [standardized(periods, moments, t, part=part, dtype=np.float32) for t, part in stretches]
    )
    sample /= np.maximum(np.sqrt(np.einsum("ij,ij->i", sample, sample)), 1e-30)[:, None]
    # Subspace iteration from a fixed start: strong components converge in a few steps.
    basis = np.random.default_rng(0).standard_normal((d, min(d, most + 4)), dtype=np.float32)
    for _ in range(3):
        basis = np.linalg.qr(sample @ (basis.T @ sample).T)[0]
    scores = basis.T @ sample
    variances, rotation = np.linalg.eigh((scores @ scores.T).astype(float))
    variances, rotation = variances[::-1][:most], rotation[:, ::-1][:, :most]
    edge = (1 + np.sqrt(d * inflation / sample.shape[1])) ** 2
    strong = variances > _STRONG * edge
    return (basis @ rotation[:, strong]) / np.sqrt(variances[strong])
