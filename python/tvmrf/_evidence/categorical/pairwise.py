"""The backward mapping that looks at each pair of variables alone."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from tvmrf._evidence.categorical.sample import Sample, readout_of

PSEUDO_COUNT = 0.5


def pairwise_mapping(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Estimate parameters from node and pair frequencies: pseudo-moment matching.

    This is the tree-reweighted mapping with every edge weight one, ``log(p_ij / (p_i * p_j))``,
    with half a row added to each cell. It is right for the edges of a tree, but it also links
    variables that are related only through others.

    Parameters
    ----------
    sample : Sample
        One period's rows.

    Returns
    -------
    estimates : ndarray of shape (n_features, n_features)
        The parameters.
    standard_errors : ndarray of shape (n_features, n_features)
        Their standard errors, infinite for a pair that was never observed together.
    """
    sizes = [len(contrasts) for contrasts in sample.contrasts]
    variables = np.repeat(np.arange(len(sizes)), sizes)
    categories = np.concatenate([np.arange(size) for size in sizes])
    indicators = (sample.codes[:, variables] == categories) * np.sqrt(sample.weights)[:, None]
    counts = indicators.T @ indicators + PSEUDO_COUNT
    # These rows read off features' coefficients and ignore constants, so p_i and p_j drop out.
    readout = linalg.block_diag(*map(readout_of, sample.contrasts))
    estimates = readout @ np.log(counts) @ readout.T
    if sample.frequencies:
        estimates -= readout @ np.log(_expected_counts(sample) + PSEUDO_COUNT) @ readout.T
    errors = np.sqrt(readout**2 @ (1 / counts) @ (readout**2).T)
    seen = (sample.codes[:, sample.owners] >= 0).astype(np.float32)
    return estimates, np.where(seen.T @ seen > 0, errors, np.inf)


def _expected_counts(sample: Sample) -> np.ndarray:
    """Of each two categories, were the variables independent given each row's frequencies."""
    parts = []
    for variable, contrasts in enumerate(sample.contrasts):
        codes, size = sample.codes[:, variable], len(contrasts)
        counts = np.bincount(codes + 1, sample.weights, size + 1)[1:]
        shares = (sample.frequencies or {}).get(variable, counts / max(counts.sum(), 1e-300))
        parts.append(shares * ((codes >= 0) * np.sqrt(sample.weights))[:, None])
    expected = np.hstack(parts)
    return expected.T @ expected
