"""The evidence for each change, as a z-score."""

from __future__ import annotations

import numpy as np


def change_z_scores(values: np.ndarray, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Compare the pooled estimates of the runs on either side of each change.

    All arrays are (n_times, n). Entry t is after minus before for a change between t - 1 and t,
    and zero where there is none.
    """
    n_times, n = values.shape
    starts = np.ones((n, n_times), bool)
    starts[:, 1:] = (values[1:] != values[:-1]).T
    run = np.cumsum(starts.ravel()) - 1
    weights = errors.T.ravel() ** -2.0
    information = np.maximum(np.bincount(run, weights), 1e-300)
    means = np.bincount(run, weights * estimates.T.ravel()) / information
    scores = np.zeros((n, n_times))
    starts[:, 0] = False
    after = run[starts.ravel()]
    spread = np.sqrt(1 / information[after] + 1 / information[after - 1])
    scores[starts] = (means[after] - means[after - 1]) / spread
    return scores.T
