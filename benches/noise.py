"""Ways to make Gaussian rows harder that leave their network as it is."""

import numpy as np
from scipy.signal import lfilter

GAUSSIAN, HEAVY, SLOW = KINDS = ("Gaussian", "t, 5 degrees of freedom", "AR(1), coefficient 0.6")


def distort(X: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    """X has shape (n_rows, d) or (n_times, n_rows, d), and so has the result."""
    rows = X.reshape(-1, X.shape[-1])
    if kind == HEAVY:
        rows = rows / np.sqrt(rng.chisquare(5, (len(rows), 1)) / 5)
    elif kind == SLOW:
        rows = lfilter([0.8], [1, -0.6], rows, axis=0)
    return rows.reshape(X.shape)
