"""Each period's own mean of each column, around which held-out rows are scored."""

from __future__ import annotations

import numpy as np

from tvmrf._estimators.stages import Intaken
from tvmrf._prepare.effects import Effects
from tvmrf._selection.grid import Grid

_CHUNK_VALUES = 1 << 22


def period_means(table: Intaken, grid: Grid, effects: Effects | None) -> np.ndarray:
    """(n_periods, d), in the user's columns: less the effects, and without wild cells."""
    intake, sums = table.intake, _cell_sums(table, grid.cells)
    counts = np.repeat(np.diff(grid.cells)[:, None], sums.shape[1], axis=1)
    is_plain = np.isfinite(sums).all(axis=0)[intake.order] & (effects is None)
    is_plain[list(intake.wild)] = False
    design = None if effects is None else effects.terms.design(table.periods.rows)

    def redo(panel: slice) -> None:
        series = panel.start + np.flatnonzero(~is_plain[panel])
        if len(series) == 0:
            return
        values = intake.read(table.source, series)
        if effects is not None and design is not None:
            values -= (design @ effects.coefficients[series].T).T
        seen, columns = ~np.isnan(values), intake.order[series]
        counts[:, columns] = np.add.reduceat(seen, grid.cells[:-1], axis=1, dtype=int).T
        found = np.add.reduceat(np.where(seen, values, 0), grid.cells[:-1], axis=1, dtype=float).T
        sums[:, columns] = found * intake.unit[series] + counts[:, columns] * intake.centre[series]

    table.work.map("Means", redo)
    overall = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    if grid.weights is not None:
        sums, counts = grid.weights @ sums, grid.weights @ counts
    return np.where(counts > 0, sums / np.maximum(counts, 1e-300), overall)


def _cell_sums(table: Intaken, cells: np.ndarray) -> np.ndarray:
    """Straight from the input, a row at a time, so a NaN spoils its column."""
    d = table.work.n_series
    sums, first, step = np.zeros((len(cells) - 1, d)), 0, max(1, _CHUNK_VALUES // d)
    for number, positions in table.source.rows.pieces:
        end = first + len(positions)
        starts = np.union1d(cells[(cells > first) & (cells < end)], range(first, end, step))
        owners = np.searchsorted(cells, starts, "right") - 1
        for cell, a, b in zip(owners, starts, [*starts[1:], end], strict=True):
            rows = positions[a - first : b - first]
            part = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
            with np.errstate(all="ignore"):
                sums[cell] += np.ones(b - a) @ table.source.blocks[number][part]
        first = end
    return sums
