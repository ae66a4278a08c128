"""The backward mapping that looks at each pair of variables alone."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from tvmrf._evidence.categorical.sample import Sample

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
    readout = linalg.block_diag(*map(_readout, sample.contrasts))
    estimates = readout @ np.log(counts) @ readout.T
    errors = np.sqrt(readout**2 @ (1 / counts) @ (readout**2).T)
    seen = (sample.codes[:, sample.owners] >= 0).astype(np.float32)
    return estimates, np.where(seen.T @ seen > 0, errors, np.inf)


def _readout(contrasts: np.ndarray) -> np.ndarray:
    if contrasts.size == 0:
        return contrasts.T
    return np.linalg.inv(np.column_stack([contrasts, np.ones(len(contrasts))]))[:-1]
