"""The cells whose category is rare, both overall and in the rows on either side of them."""

from __future__ import annotations

import numpy as np

from tvmrf import _constants as constants
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._prepare.excursions import Cells

_SIDE = 4 * constants.SHORTEST  # rows, which begin a shortest period away from the cell


def find_surprises(recording: Recording, subjects: np.ndarray | None) -> Cells:
    """A cell's z-score is that of the normal value whose density is as far below the peak as the
    cell's chance is below one. It is negative for the earlier category of a binary variable.
    """
    n_rows = len(recording.codes)
    order = np.arange(n_rows) if subjects is None else np.argsort(subjects, kind="stable")
    whose = np.zeros(n_rows, int) if subjects is None else subjects[order]
    parts = [Cells(order[:0], order[:0], np.zeros(0), np.zeros(0))]
    for variable, contrasts in enumerate(recording.contrasts):
        codes = recording.codes[order, variable]
        seen = np.flatnonzero(codes >= 0)
        for category in range(len(contrasts) if contrasts.size else 0):
            is_hit = codes[seen] == category
            if 0 < is_hit.mean() < np.exp(-constants.CELL_PRICE):
                sign = -1 if len(contrasts) == 2 and category == 0 else 1
                z_score = sign * np.sqrt(-2 * np.log(_chances(is_hit, whose[seen])))
                series, gain = np.full(len(z_score), variable), np.full(len(z_score), np.inf)
                parts.append(Cells(series, order[seen[is_hit]], z_score, gain))
    cells = Cells.joined(parts)
    return cells.where(cells.z_score**2 / 2 > constants.CELL_PRICE)


def _chances(is_hit: np.ndarray, whose: np.ndarray) -> np.ndarray:
    """Of each hit: the largest of its frequencies overall, in its subject and on either side.

    A hit that follows another is also as likely as it is for a run to outlast its first row.
    """
    at, totals = np.flatnonzero(is_hit), np.append(0, np.cumsum(is_hit))
    own = np.bincount(whose, is_hit)[whose[at]] / np.bincount(whose)[whose[at]]
    chance = np.maximum(own, is_hit.mean())
    for start in (at + constants.SHORTEST, at - constants.SHORTEST + 1 - _SIDE):
        first, end = np.clip([start, start + _SIDE], 0, len(is_hit))
        chance = np.maximum(chance, (totals[end] - totals[first]) / np.maximum(end - first, 1))
    repeats = np.diff(at, prepend=-2) == 1
    lasting = np.count_nonzero(repeats[1:] & ~repeats[:-1]) / np.count_nonzero(~repeats)
    return np.maximum(chance, lasting * repeats)
