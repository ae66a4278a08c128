"""Series with ties, in the family of single series."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._sums.series import SeriesSums


def with_floors(found: SeriesSums, floors: np.ndarray) -> SeriesSums:
    """Add to each series' squares, in place, so that no stretch's variance is below its floor."""
    tied, totals = np.flatnonzero(floors), found.sums.totals
    floors = floors / found.unit**2
    totals[:, tied, 3] += totals[:, tied, 0] * floors[tied]
    return replace(found, floors=floors)
