"""Series with ties, in the family of single series."""

from __future__ import annotations

import numpy as np

from tvmrf._sums.series import SeriesSums


def with_floors(found: SeriesSums, floors: np.ndarray) -> SeriesSums:
    """Add to each series' squares, in place, so that no stretch's variance is below its floor."""
    tied, totals = np.flatnonzero(floors), found.sums.totals
    totals[:, tied, 3] += totals[:, tied, 0] * (floors / found.unit**2)[tied]
    return found
