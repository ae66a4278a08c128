"""The axis on which events' strengths are drawn."""

import numpy as np
from numpy.typing import NDArray

# An event this many times as strong as the weaker ones would press them onto the axis.
_LOPSIDED = 30


def strength_floor(strength: NDArray) -> float:
    """Return where the events' axis starts: at 0, or above it if the axis is to be logarithmic."""
    is_lopsided = len(strength) and 0 < _LOPSIDED * np.quantile(strength, 0.25) < strength.max()
    return float(max(strength.min(), 0) / 2) if is_lopsided else 0.0
